"""Which version a file on a caller's disk came from or went into, so that an edit to either is not lost unseen."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage import live_databases
from artifact_mcp.store.storage.catalog import Row, Transaction

Purpose = Literal["sync", "copy"]
OWN = "l.workspace_id = :workspace AND l.owner = :owner AND l.purpose = :purpose"
_MAX_CHECKED_COPIES = 200


class ChangedCopy(NamedTuple):
    path: str
    artifact_id: str


def own(caller: Caller, purpose: Purpose) -> dict[str, str]:
    """The parameters of OWN."""
    return {"workspace": caller.workspace, "owner": caller.identity, "purpose": purpose}


def find(transaction: Transaction, caller: Caller, purpose: Purpose, path: Path) -> Row | None:
    sql = f"SELECT * FROM file_links l WHERE {OWN} AND l.path = :path"
    return transaction.one(sql, path=well_formed(str(path)), **own(caller, purpose))


def record(
    transaction: Transaction,
    caller: Caller,
    purpose: Purpose,
    path: Path,
    *,
    artifact_id: str,
    version_id: str,
    sha256: str,
    stamp: str | None = None,
) -> None:
    values = {"artifact_id": artifact_id, "version_id": version_id, "sha256": sha256, "stamp": stamp}
    values["thread_id"] = caller.place.thread_id or ""
    changes = ", ".join(f"{name} = excluded.{name}" for name in (*values, "updated_at"))
    transaction.insert(
        "file_links",
        values,
        workspace_id=caller.workspace,
        owner=caller.identity,
        purpose=purpose,
        path=well_formed(str(path)),
        updated_at=time.time(),
        on_conflict=f"(workspace_id, owner, purpose, path) DO UPDATE SET {changes}",
    )


def overwritten(transaction: Transaction, link: Row, saved: Artifact) -> str | None:
    """A warning, if `saved` went over a version that the file knew nothing of."""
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
    """If the file was a checked-out copy, remember that it is saved. Returns a warning, if there is cause for one."""
    with suppress(ArtifactError):  # The artifact is durable, so the caller must hear of it whatever happens here.
        with core.read() as transaction:
            if (link := find(transaction, caller, "copy", path)) is None:
                return None
            is_same = saved.id == link["artifact_id"]
            notice = overwritten(transaction, link, saved) if is_same else None
        if saved.version.number == 1 and saved.version.sha256 != link["sha256"]:
            notice = (
                f"This changed copy of {link['artifact_id']} was saved as a new artifact; the original is unchanged. "
                f"To update that, check this one out and register the copy with artifactId {link['artifact_id']}."
            )
        with core.catalog.write(caller.workspace, durable=False) as transaction:
            origin = saved.version.id if is_same else link["version_id"]
            sha256 = saved.version.sha256
            record(transaction, caller, "copy", path, artifact_id=link["artifact_id"], version_id=origin, sha256=sha256)
        return notice
    return None


def changed_copies(core: Core, caller: Caller) -> Sequence[ChangedCopy]:
    """Those of the caller's thread that hold bytes which the store has not been given."""
    with core.read() as transaction:
        links = transaction.all(
            f"""SELECT l.* FROM file_links l JOIN artifacts a ON a.id = l.artifact_id
                WHERE {OWN} AND l.purpose = 'copy' AND l.thread_id = :thread ORDER BY l.updated_at DESC LIMIT :limit""",
            thread=caller.place.thread_id or "",
            limit=_MAX_CHECKED_COPIES,
            **own(caller, "copy"),
        )
    changed = []
    for link in links:
        path = Path(link["path"])
        with suppress(ArtifactError), core.open_file(Path(path.anchor), path) as source:
            is_untouched = live_databases.stamp(path, source.status) == link["stamp"]
            if is_untouched or (sha256 := source.sha256()) == link["sha256"]:
                continue
            with core.read() as transaction:  # It may have been saved by another way.
                sql = "SELECT 1 FROM versions WHERE artifact_id = :id AND sha256 = :sha256 LIMIT 1"
                if not transaction.value(sql, id=link["artifact_id"], sha256=sha256):
                    changed.append(ChangedCopy(link["path"], link["artifact_id"]))
    return changed
