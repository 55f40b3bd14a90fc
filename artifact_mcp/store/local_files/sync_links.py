"""Which artifact follows a file, for a given caller.

A link is stored under the identity of the caller who synced. A user follows only their own links. Callers that name no
user follow each other's too: each of them may read and change all of the workspace, and tokens get replaced.
"""

from __future__ import annotations

import os
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from artifact_mcp.content.names import well_formed
from artifact_mcp.model import Caller
from artifact_mcp.store.core import access
from artifact_mcp.store.local_files import file_links
from artifact_mcp.store.local_files.file_links import FileState
from artifact_mcp.store.storage.catalog import Row, Transaction, rows

# Steps along the primary key from one owner to the next, so that the cost does not grow with the number of links.
# The identities that name no user, "local" and "tok_…", sort before those that do.
_OWNERS_WITHOUT_USER = """
    WITH RECURSIVE owners (owner) AS (
        SELECT MIN(owner) FROM file_links WHERE workspace_id = :workspace
        UNION ALL
        SELECT (SELECT MIN(l.owner) FROM file_links l WHERE l.workspace_id = :workspace AND l.owner > owners.owner)
        FROM owners WHERE owners.owner < 'user:'
    )
    SELECT owner FROM owners WHERE owner < 'user:'
"""
_SHARED = "workspace_id = :workspace AND owner IN :owners AND purpose = 'sync'"


def of_file(transaction: Transaction, caller: Caller, path: Path) -> Row | None:
    key = well_formed(str(path))
    return _followed(transaction, caller, "path = :path", path=key).get(key)


def of_files(transaction: Transaction, caller: Caller, paths: Sequence[Path]) -> list[Row | None]:
    """Return the link of each path in turn, with one look-up for them all."""
    keys = [well_formed(str(path)) for path in paths]
    links = _followed(transaction, caller, "path IN :paths", paths=keys)
    return [links.get(key) for key in keys]


def within(transaction: Transaction, caller: Caller, folder: Path) -> dict[str, Row]:
    """Return the links of the files at any depth below `folder`, by path."""
    prefix = well_formed(os.path.join(folder, ""))  # noqa: PTH118
    return _followed(transaction, caller, "path > :prefix AND path < :end", prefix=prefix, end=prefix + "\U0010ffff")


def other_owners(transaction: Transaction, caller: Caller) -> list[str]:
    """Return the identities, beside its own, whose links the caller shares."""
    if caller.user:
        return []
    owners = transaction.column(_OWNERS_WITHOUT_USER, workspace=caller.workspace)
    return [owner for owner in owners if owner != caller.identity]


def record(transaction: Transaction, caller: Caller, path: Path, state: FileState, shared_with: list[str]) -> None:
    """Write the caller's link, and bring up to date those of its `other_owners` for the same file and artifact."""
    file_links.record(transaction, caller, "sync", path, state)
    if shared_with:
        transaction.execute(
            f"""UPDATE file_links SET version_id = :version_id, sha256 = :sha256, stamp = :stamp
                WHERE {_SHARED} AND path = :path AND artifact_id = :artifact_id""",
            workspace=caller.workspace,
            owners=shared_with,
            path=well_formed(str(path)),
            **state._asdict(),
        )


def _followed(transaction: Transaction, caller: Caller, condition: str, **parameters: object) -> dict[str, Row]:
    """Return one link for each path. A link counts only while its artifact is there and the caller may read it."""
    links = transaction.all(
        f"""SELECT l.* FROM (SELECT * FROM file_links WHERE {_SHARED} AND {condition}) l CROSS JOIN artifacts a
            WHERE a.id = l.artifact_id AND {rows.IS_LIVE} AND {access.readable(caller)}""",
        workspace=caller.workspace,
        owners=sorted([caller.identity, *other_owners(transaction, caller)]),
        user=caller.user,
        now=time.time(),
        **parameters,
    )
    by_path = defaultdict[str, list[Row]](list)
    for link in links:
        by_path[link["path"]].append(link)
    return {path: _chosen(candidates, caller) for path, candidates in by_path.items()}


def _chosen(candidates: list[Row], caller: Caller) -> Row:
    """Choose among a file's links. The caller's own link decides the artifact, if it has one.

    Of the links to that artifact the newest is right about the file, since an older server updates only its caller's.
    """
    own = next((link for link in candidates if link["owner"] == caller.identity), None)
    if own:
        candidates = [link for link in candidates if link["artifact_id"] == own["artifact_id"]]
    return max(candidates, key=lambda link: link["updated_at"])
