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

from artifact_mcp.content import mime
from artifact_mcp.content.names import file_name, fold, numbered, path_segment, split_suffix
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Caller, Draft, new_id
from artifact_mcp.store.artifacts import bindings, drafts, threads
from artifact_mcp.store.artifacts.ingest import Ingest
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files.roots import real
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.caller_files import Folder
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.incoming import SizeLimit

LIFETIME_SECONDS = 24 * 3600
_KEPT_FROM_PREPARE = ("name", "kind", "mime_type", "description")


@dataclass(frozen=True, slots=True)
class Reservation:
    id: str
    path: Path
    name: str
    expires_at: float


def base_of(folder: Path) -> Path:
    """The staging root that `<root>/<workspace>/<thread>/<turn>` was made in."""
    return folder.parents[2]


def folder_holding(transaction: Transaction, path: Path) -> Row | None:
    """The recorded folder that `path` is or lies in, whoever owns it."""
    candidates = [text for each in (path, *path.parents) if _is_unicode(text := str(each))]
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
    """The caller's thread and turn, each empty if it has none."""
    ids = bindings.place_columns(caller.place)
    return ids["thread_id"] or "", ids["turn_id"] or ""


def files_in(folder: Path) -> Iterator[Path]:
    """Every entry but folders, at any depth. No link is followed."""
    if real(folder) == folder:
        for parent, folders, names in os.walk(folder):
            links = [name for name in folders if Path(parent, name).is_symlink()]
            yield from (Path(parent, name) for name in sorted(names + links))


def remove_empty_folders(folder: Path) -> None:
    """Those in a turn's folder, that folder, and then its thread's."""
    if real(folder) == folder:
        for path in [*(Path(parent) for parent, _, _ in os.walk(folder, topdown=False)), folder.parent]:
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
            raise invalid("displayName must be a file name, such as report.pdf.")
        name = draft.name
        if not split_suffix(name)[1] and draft.mime_type:  # most programs choose their format by the extension
            name += mime.extension_for(draft.mime_type.partition(";")[0].strip().lower()) or ""
        told = {field: getattr(draft, field) for field in _KEPT_FROM_PREPARE}
        return replace(self.reserve(caller, name, "reserved", json.dumps(told)), name=draft.name)

    def reserve(
        self, caller: Caller, name: str, state: Literal["reserved", "checked_out"], told: str = "{}"
    ) -> Reservation:
        # A copy to read changes nothing in the store, so a read-only caller may have one.
        writer = replace(caller, read_only=False) if state == "checked_out" else caller
        with self._core.change(writer) as change, disk.translated_errors():
            transaction, expires_at = change.transaction, change.now + LIFETIME_SECONDS
            if caller.place.thread_id:
                threads.find(transaction, caller, caller.place.thread_id)
            folder = self._own_folder(transaction, caller, expires_at)
            reserved = transaction.column("SELECT path FROM staged_files WHERE folder = :folder", folder=str(folder))
            taken = {fold(Path(each).name) for each in (*reserved, *folder.iterdir())}
            path = folder / next(each for each in numbered(file_name(name)) if fold(each) not in taken)
            reservation = Reservation(new_id("rsv"), path, name, expires_at)
            transaction.insert(
                "staged_files",
                path=str(path),
                id=reservation.id,
                folder=str(folder),
                workspace_id=caller.workspace,
                state=state,
                draft=told,
                expires_at=expires_at,
            )
        return reservation

    def fill(
        self, caller: Caller, reservation_id: str, chunks: Iterable[bytes], *, size: int | None = None
    ) -> tuple[int, str]:
        """Take the bytes for a reserved path from the network. Returns their size and SHA-256."""
        limit, contents = SizeLimit.for_upload(self._core.settings), self._core.contents
        with self._core.read() as transaction:
            _fillable(transaction, caller, reservation_id)
        self._ingest.plan(caller, Draft(), size=size, limit=limit)
        with contents.spool(chunks, limit) as content, self._core.change(caller, [content]) as change:
            row = _fillable(change.transaction, caller, reservation_id)
            _require_room(change, reservation_id, content.sha256)
            sql = "UPDATE staged_files SET upload_sha256 = :sha256, uploaded_at = :now, stamp = NULL WHERE id = :id"
            change.transaction.execute(sql, sha256=content.sha256, now=change.now, id=reservation_id)
            if row["upload_sha256"]:
                contents.release(change.transaction, caller.workspace, row["upload_sha256"])
        # The blob is what counts. On the node that has the folder, the file appears at its path as well.
        path = Path(row["path"])
        with suppress(OSError), Folder.reach(base_of(path.parent), path.parent) as folder:
            folder.remove(path.name)
            part = f".{new_id('part')}"  # at its own path, a copy that was cut short would pass for a later write
            try:
                with folder.create(part) as file:
                    file.writelines(contents.content(caller.workspace, content.sha256, content.size).chunks())
                os.utime(path.with_name(part), (change.now - 2,) * 2)  # so that only a later write outranks the blob
                folder.rename(part, path.name)
            finally:
                folder.remove(part)
        return content.size, content.sha256

    def _own_folder(self, transaction: Transaction, caller: Caller, expires_at: float) -> Path:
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
            if not row and not (os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir()))):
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
    change.require_room(sizes.pop(sha256, 0), held=sum(sizes.values()))


def _fillable(transaction: Transaction, caller: Caller, reservation_id: str) -> Row:
    row = transaction.one(
        """SELECT s.*, f.owner FROM staged_files s JOIN staging_folders f ON f.path = s.folder
           WHERE s.id = :id AND s.expires_at > :now""",
        id=reservation_id,
        now=time.time(),
    )
    if row is None or not is_owner(caller, row):
        raise ArtifactError(Reason.NOT_FOUND, "That reservation has expired. Call artifact_prepare again.")
    if row["state"] == "registered":
        raise already_registered(row["artifact_id"])
    return row
