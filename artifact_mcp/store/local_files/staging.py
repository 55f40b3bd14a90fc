"""Staging: folders that we make for a caller's turn, and the paths reserved in them."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from artifact_mcp.advice import Advice
from artifact_mcp.content import mime
from artifact_mcp.content.names import file_name, fold, numbered, path_segment, split_suffix
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Caller, Draft, new_id
from artifact_mcp.notices import Notice, advise
from artifact_mcp.store.artifacts import bindings, drafts, threads
from artifact_mcp.store.artifacts.ingest import Ingest
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files.roots import real
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.caller_files import Folder
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.incoming import SizeLimit

LIFETIME_SECONDS = 24 * 3600
_BACKDATE_SECONDS = 2
"""The file of an upload is dated before the upload, so that only a later write outranks the blob."""
_KEPT_FROM_PREPARE = ("name", "kind", "mime_type", "description")


@dataclass(frozen=True, slots=True)
class Reservation:
    id: str
    path: Path
    name: str
    expires_at: float


def base_of(folder: Path) -> Path:
    """Return the staging root that `<root>/<workspace>/<thread>/<turn>` was made in."""
    return folder.parents[2]


def folder_holding(transaction: Transaction, path: Path) -> Row | None:
    """Return the recorded folder that `path` is or lies in, whoever owns it."""
    candidates = [str(folder) for folder in (path, *path.parents) if _is_unicode(str(folder))]
    return transaction.one("SELECT * FROM staging_folders WHERE path IN :paths", paths=candidates)


def folders_of_turn(transaction: Transaction, workspace: str, thread_id: str, turn_id: str) -> Sequence[Row]:
    sql = "SELECT * FROM staging_folders WHERE workspace_id = :workspace AND thread_id = :thread AND turn_id = :turn"
    return transaction.all(sql, workspace=workspace, thread=thread_id, turn=turn_id)


def is_owner(caller: Caller, folder: Row) -> bool:
    return (folder["workspace_id"], folder["owner"]) == (caller.workspace, caller.identity)


def caller_in(caller: Caller, folder: Row) -> Caller:
    """A staged file binds to the thread and turn of its folder, whichever the caller is in by now."""
    if (folder["thread_id"], folder["turn_id"]) == turn_of(caller):
        return caller
    place = replace(caller.place, thread_id=folder["thread_id"] or None, turn_id=folder["turn_id"] or None)
    return replace(caller, place=place)


def turn_of(caller: Caller) -> tuple[str, str]:
    """Return the caller's thread and turn. Either is empty if it has none."""
    ids = bindings.place_columns(caller.place)
    return ids["thread_id"] or "", ids["turn_id"] or ""


def files_in(folder: Path) -> Iterator[Path]:
    """Yield every entry but folders, at any depth. No link is followed."""
    if real(folder) != folder:
        return
    for parent, folders, names in os.walk(folder):
        links = [name for name in folders if Path(parent, name).is_symlink()]
        for name in sorted(names + links):
            yield Path(parent, name)


def remove_empty_folders(folder: Path) -> None:
    """Remove the empty folders in a turn's folder, then that folder and its thread's if they are empty too."""
    if real(folder) != folder:
        return
    deepest_first = [Path(parent) for parent, _, _ in os.walk(folder, topdown=False)]
    for path in [*deepest_first, folder.parent]:
        with suppress(OSError):
            path.rmdir()


def already_registered(artifact_id: str) -> ArtifactError:
    message = f"That file is already registered as {artifact_id}, and has left staging. Use that id."
    return ArtifactError(Reason.ALREADY_REGISTERED, message, artifact_id=artifact_id)


def _is_unicode(text: str) -> bool:
    return text.encode(errors="ignore").decode() == text


class Staging:
    def __init__(self, core: Core, ingest: Ingest) -> None:
        self._core = core
        self._ingest = ingest

    def prepare(self, caller: Caller, draft: Draft) -> Reservation:
        """Reserve a path for a file that is yet to be written. Only its folder is made."""
        draft = drafts.checked(draft, self._core.settings)
        if not draft.name:
            raise invalid(advise(Advice.NAME_MUST_BE_FILE_NAME, example="report.pdf"))
        name = draft.name
        if not split_suffix(name)[1] and draft.mime_type:  # Most programs choose their format by the extension.
            name += mime.extension_for(draft.mime_type.partition(";")[0].strip().lower()) or ""
        kept = {field: getattr(draft, field) for field in _KEPT_FROM_PREPARE}
        reservation = self.reserve(caller, name, "reserved", json.dumps(kept))
        return replace(reservation, name=draft.name)

    def reserve(
        self, caller: Caller, name: str, state: Literal["reserved", "checked_out"], draft_json: str = "{}"
    ) -> Reservation:
        """Reserve a free path in the caller's staging folder. Registering that path inherits from `draft_json`."""
        writer = caller
        if state == "checked_out":  # A copy to read changes nothing in the store, so a read-only caller may have one.
            writer = replace(caller, read_only=False)
        with self._core.change(writer) as change, disk.translated_errors():
            transaction = change.transaction
            expires_at = change.now + LIFETIME_SECONDS
            if caller.place.thread_id:
                threads.find(transaction, caller, caller.place.thread_id)
            folder = self._own_folder(transaction, caller, expires_at)
            path = _free_path(transaction, folder, name)
            reservation = Reservation(new_id("rsv"), path, name, expires_at)
            transaction.insert(
                "staged_files",
                path=str(path),
                id=reservation.id,
                folder=str(folder),
                workspace_id=caller.workspace,
                state=state,
                draft=draft_json,
                expires_at=expires_at,
            )
        return reservation

    def fill(
        self, caller: Caller, reservation_id: str, chunks: Iterable[bytes], *, size: int | None = None
    ) -> tuple[int, str]:
        """Take the bytes for a reserved path from the network, and return their size and SHA-256."""
        limit = SizeLimit.for_upload(self._core.settings)
        contents = self._core.contents
        with self._core.read() as transaction:
            _open_reservation(transaction, caller, reservation_id)
        self._ingest.plan(caller, Draft(), size=size, limit=limit)
        with contents.spool(chunks, limit) as content, self._core.change(caller, [content]) as change:
            row = _open_reservation(change.transaction, caller, reservation_id)
            _require_room(change, reservation_id, content.sha256)
            sql = "UPDATE staged_files SET upload_sha256 = :sha256, uploaded_at = :now, stamp = NULL WHERE id = :id"
            change.transaction.execute(sql, sha256=content.sha256, now=change.now, id=reservation_id)
            if row["upload_sha256"]:
                contents.release(change.transaction, caller.workspace, row["upload_sha256"])
        # The blob is what counts. On the node that has the folder, the file appears at its path as well.
        stored = contents.content(caller.workspace, content.sha256, content.size)
        with suppress(OSError):
            _write_uploaded_file(Path(row["path"]), stored, uploaded_at=change.now)
        return content.size, content.sha256

    def _own_folder(self, transaction: Transaction, caller: Caller, expires_at: float) -> Path:
        """Make or renew the folder of the caller's turn. It gets a number if its plain name is another's."""
        thread_id, turn_id = turn_of(caller)
        disk.make_folder(self._core.settings.staging_root)
        base = real(self._core.settings.staging_root)
        parent = base / path_segment(caller.workspace) / path_segment(thread_id or "no-thread")
        for name in numbered(path_segment(turn_id or "no-turn")):
            folder = parent / name
            row = transaction.one("SELECT * FROM staging_folders WHERE path = :path", path=str(folder))
            if row and is_owner(caller, row) and (row["thread_id"], row["turn_id"]) == (thread_id, turn_id):
                break
            # A folder with someone's files in it is not ours to clean up later.
            if not row and _is_absent_or_empty(folder):
                break
        with Folder.reach(base, folder, create=True):
            transaction.insert(
                "staging_folders",
                path=str(folder),
                workspace_id=caller.workspace,
                thread_id=thread_id,
                turn_id=turn_id,
                owner=caller.identity,
                expires_at=expires_at,
                on_conflict="(path) DO UPDATE SET expires_at = excluded.expires_at",
            )
        return folder


def _is_absent_or_empty(folder: Path) -> bool:
    if not os.path.lexists(folder):
        return True
    return folder.is_dir() and not any(folder.iterdir())


def _free_path(transaction: Transaction, folder: Path, name: str) -> Path:
    """Number the name until it is neither reserved nor on disk, also where the file system ignores case."""
    reserved = transaction.column("SELECT path FROM staged_files WHERE folder = :folder", folder=str(folder))
    taken = {fold(Path(path).name) for path in (*reserved, *folder.iterdir())}
    return folder / next(candidate for candidate in numbered(file_name(name)) if fold(candidate) not in taken)


def _write_uploaded_file(path: Path, content: Content, uploaded_at: float) -> None:
    with Folder.reach(base_of(path.parent), path.parent) as folder:
        folder.remove(path.name)
        part = f".{new_id('part')}"  # At its own path, a copy that was cut short would pass for a later write.
        try:
            with folder.create(part) as file:
                file.writelines(content.chunks())
            written_at = uploaded_at - _BACKDATE_SECONDS
            os.utime(path.with_name(part), (written_at, written_at))
            folder.rename(part, path.name)
        finally:
            folder.remove(part)


def _require_room(change: Change, reservation_id: str, sha256: str) -> None:
    """Uploads that wait to be registered must fit in the quota together, or they could fill the disk."""
    waiting = change.transaction.all(
        """SELECT sha256, size FROM blobs WHERE workspace_id = :workspace AND live_versions = 0 AND sha256 IN (
           SELECT upload_sha256 FROM staged_files WHERE workspace_id = :workspace AND upload_sha256 IS NOT NULL
           AND id <> :id UNION SELECT :sha256)""",
        workspace=change.workspace,
        id=reservation_id,
        sha256=sha256,
    )
    sizes = {row["sha256"]: row["size"] for row in waiting}
    own_size = sizes.pop(sha256, 0)
    change.require_room(own_size, held=sum(sizes.values()))


def _open_reservation(transaction: Transaction, caller: Caller, reservation_id: str) -> Row:
    row = transaction.one(
        """SELECT s.*, f.owner FROM staged_files s JOIN staging_folders f ON f.path = s.folder
           WHERE s.id = :id AND s.expires_at > :now""",
        id=reservation_id,
        now=time.time(),
    )
    if row is None or not is_owner(caller, row):
        raise ArtifactError(Reason.NOT_FOUND, Notice("That reservation has expired.", Advice.PREPARE_AGAIN))
    if row["state"] == "registered":
        raise already_registered(row["artifact_id"])
    return row
