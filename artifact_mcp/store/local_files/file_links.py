"""Which version a file on a caller's disk came from or went into, so that an edit to either is not lost unseen."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.notices import Notice, advise
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage import live_databases
from artifact_mcp.store.storage.catalog import Row, Transaction

Purpose = Literal["sync", "copy"]
_OWN = "l.workspace_id = :workspace AND l.owner = :owner AND l.purpose = :purpose"
_REPLACE_LINK = """(workspace_id, owner, purpose, path) DO UPDATE SET artifact_id = excluded.artifact_id,
    version_id = excluded.version_id, sha256 = excluded.sha256, stamp = excluded.stamp,
    thread_id = excluded.thread_id, updated_at = excluded.updated_at"""
_MAX_CHECKED_COPIES = 200


class FileState(NamedTuple):
    """What a link remembers of a file, as of when the file was last written or saved."""

    artifact_id: str
    version_id: str
    """The file last came from this version, or went into it."""
    sha256: str
    stamp: str | None = None
    """This is None if the file's size and times cannot be trusted to show a change."""


class ChangedCopy(NamedTuple):
    path: str
    artifact_id: str


def record(transaction: Transaction, caller: Caller, purpose: Purpose, path: Path, state: FileState) -> None:
    transaction.insert(
        "file_links",
        state._asdict(),
        workspace_id=caller.workspace,
        owner=caller.identity,
        purpose=purpose,
        path=well_formed(str(path)),
        thread_id=caller.place.thread_id or "",
        updated_at=time.time(),
        on_conflict=_REPLACE_LINK,
    )


def overwritten(transaction: Transaction, link: Row, saved: Artifact) -> str | None:
    """Return a warning if `saved` went over a version that the file knew nothing of."""
    before = transaction.one(
        """SELECT id, sha256 FROM versions WHERE artifact_id = :id AND number = :number
           AND sha256 <> (SELECT sha256 FROM versions WHERE id = :origin)""",
        id=saved.id,
        number=saved.version.number - 1,
        origin=link["version_id"],
    )
    if before is None or before["sha256"] == saved.version.sha256:
        return None
    return (
        f"The file was based on version {link['version_id']}, but {saved.id} had moved on to {before['id']}, whose "
        "changes are not in the version just saved. Read that version and redo them, or revert to it."
    )


def note_saved_copy(core: Core, caller: Caller, path: Path, saved: Artifact) -> str | None:
    """If the file was a checked-out copy, remember that it is saved. Return a warning if there is cause for one."""
    with suppress(ArtifactError):  # The artifact is durable, so the caller must hear of it whatever happens here.
        with core.read() as transaction:
            sql = f"SELECT * FROM file_links l WHERE {_OWN} AND l.path = :path"
            link = transaction.one(sql, path=well_formed(str(path)), **_own_copies(caller))
            if link is None:
                return None
            warning = _warning_for_copy(transaction, link, saved)
        origin_id = link["version_id"]
        if saved.id == link["artifact_id"]:
            origin_id = saved.version.id
        with core.catalog.write(caller.workspace, durable=False) as transaction:
            record(transaction, caller, "copy", path, FileState(link["artifact_id"], origin_id, saved.version.sha256))
        return warning
    return None


def _warning_for_copy(transaction: Transaction, link: Row, saved: Artifact) -> str | None:
    original_id = link["artifact_id"]
    if saved.version.number == 1 and saved.version.sha256 != link["sha256"]:
        return Notice(
            f"This changed copy of {original_id} was saved as a new artifact; the original is unchanged.",
            advise(Advice.UPDATE_THE_ORIGINAL, artifact_id=original_id),
        )
    if saved.id == original_id:
        return overwritten(transaction, link, saved)
    return None


def changed_copies(core: Core, caller: Caller) -> Sequence[ChangedCopy]:
    """Return the copies checked out in the caller's thread that hold bytes which the store has not been given."""
    with core.read() as transaction:
        links = transaction.all(
            f"""SELECT l.* FROM file_links l JOIN artifacts a ON a.id = l.artifact_id
                WHERE {_OWN} AND l.purpose = 'copy' AND l.thread_id = :thread
                ORDER BY l.updated_at DESC LIMIT :limit""",
            thread=caller.place.thread_id or "",
            limit=_MAX_CHECKED_COPIES,
            **_own_copies(caller),
        )
    changed = []
    for link in links:
        with suppress(ArtifactError):  # A copy that is gone or unreadable holds nothing to save.
            if _has_unsaved_bytes(core, link):
                changed.append(ChangedCopy(link["path"], link["artifact_id"]))
    return changed


def _has_unsaved_bytes(core: Core, link: Row) -> bool:
    path = Path(link["path"])
    with core.open_file(Path(path.anchor), path) as source:
        if live_databases.stamp(path, source.status) == link["stamp"]:
            return False
        sha256 = source.sha256()
    if sha256 == link["sha256"]:
        return False
    with core.read() as transaction:  # It may have been saved by another way.
        sql = "SELECT 1 FROM versions WHERE artifact_id = :id AND sha256 = :sha256 LIMIT 1"
        return not transaction.value(sql, id=link["artifact_id"], sha256=sha256)


def _own_copies(caller: Caller) -> dict[str, str]:
    """Return the parameters with which `_OWN` selects the caller's checked-out copies."""
    return {"workspace": caller.workspace, "owner": caller.identity, "purpose": "copy"}
