"""Uploads that arrive in chunks, outlive their connection and their process, and are checked before they count."""

from __future__ import annotations

import hashlib
import json
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Attachment, Caller, Draft, Place, new_id
from artifact_mcp.settings import variable
from artifact_mcp.store.artifacts import drafts, threads
from artifact_mcp.store.artifacts.ingest import Ingest
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Row, rows
from artifact_mcp.store.storage.incoming import SizeLimit
from artifact_mcp.store.transfers.partial_files import PartialFile, PartialFiles

MAX_FILES_PER_TURN = 32
LIFETIME_SECONDS = 3600
REMEMBER_SECONDS = 86400
"""For this long a finished upload can be finished again, and counts toward its turn."""

_MAX_TYPE_CHARS = 1024
_UNRECORDED_SECONDS = 600  # A partial file is made just before its row commits, so a new one may have none.
_OPEN = "workspace_id = :workspace AND owner = :owner AND artifact_id IS NULL AND expires_at > :now"


@dataclass(frozen=True, slots=True, kw_only=True)
class Offer:
    """What a client says about a file before it sends it."""

    name: str
    size: int
    sha256: str | None
    """This is None only where the client cannot work it out. Then only the size is checked."""
    mime_type: str | None = None
    thread_id: str | None = None
    turn_id: str | None = None
    attachment_id: str | None = None
    """This is the client's own name for the upload. Offering the same bytes under it again resumes."""
    metadata: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class UploadProgress:
    id: str
    size: int
    received: int
    expires_at: float


class Uploads:
    """An upload belongs to the caller who started it; to any other it does not exist."""

    def __init__(self, core: Core, ingest: Ingest) -> None:
        self._core = core
        self._ingest = ingest
        self._partials = PartialFiles(core.contents.spool_folder, core.settings.storage_timeout_seconds)

    def start(self, caller: Caller, offer: Offer) -> UploadProgress:
        """Begin an upload, or resume one. Where its bytes are on another node, it begins anew under a new id."""
        columns = _columns(offer)
        limit = SizeLimit.for_upload(self._core.settings)
        self._ingest.plan(caller, _draft(columns), size=offer.size, limit=limit)
        with self._core.change(caller) as change:
            if offer.thread_id:
                threads.find(change.transaction, caller, offer.thread_id)
            # The row is written again, so that the latest offer names and places the file.
            earlier = change.transaction.one(
                f"DELETE FROM uploads WHERE {_OPEN} AND attachment_id = :name AND sha256 = :sha256 RETURNING id, size",
                name=offer.attachment_id,
                sha256=columns["sha256"],
                **_scope(caller),
            )
            self._check_limits(change, caller, offer)
            upload = self._resume_or_begin(earlier, offer.size, expires_at=change.now + LIFETIME_SECONDS)
            owner = {"workspace_id": caller.workspace, "owner": caller.identity}
            change.transaction.insert("uploads", columns, id=upload.id, expires_at=upload.expires_at, **owner)
        if earlier and earlier["id"] != upload.id:
            self._partials.remove(earlier["id"])
        return upload

    def _resume_or_begin(self, earlier: Row | None, size: int, expires_at: float) -> UploadProgress:
        if earlier and earlier["size"] == size:
            received = self._partials.size(earlier["id"])
            if received is not None and received <= size:
                return UploadProgress(earlier["id"], size, received, expires_at)
        upload_id = new_id("upl")
        self._partials.create(upload_id)
        return UploadProgress(upload_id, size, 0, expires_at)

    def get(self, caller: Caller, upload_id: str) -> UploadProgress:
        row = self._row(caller, upload_id)
        if row["artifact_id"]:
            return UploadProgress(upload_id, row["size"], row["size"], row["expires_at"])
        received = self._partials.size(upload_id)
        if received is None:
            raise _elsewhere(upload_id)
        return UploadProgress(upload_id, row["size"], received, row["expires_at"])

    def write(
        self, caller: Caller, upload_id: str, offset: int, data: bytes | memoryview, sha256: str | None = None
    ) -> UploadProgress:
        """Take a chunk, of which any part may have come before. One that is refused changes nothing."""
        row = self._row(caller, upload_id)
        end = offset + len(data)
        if offset < 0 or end > row["size"]:
            raise invalid(f"The chunk spans bytes {offset:,} to {end:,}, but the upload has {row['size']:,} bytes.")
        if sha256 is not None and hashlib.sha256(data).hexdigest() != sha256.lower():
            raise ArtifactError(Reason.CONTENT_MISMATCH, "The chunk does not match its SHA-256. Send it again.")
        with self._partial(caller, row) as partial:
            if partial is None:
                return self.get(caller, upload_id)
            if offset > partial.size:
                raise invalid(f"The chunk at {offset:,} would leave a gap. Send from byte {partial.size:,}.")
            if end > partial.size:
                partial.append(data[partial.size - offset :])
        return UploadProgress(upload_id, row["size"], partial.size, self._renewed(row))

    def finish(self, caller: Caller, upload_id: str) -> Artifact:
        """Make the artifact, or give the one already made. Only a wrong hash discards the bytes."""
        row = self._row(caller, upload_id)
        try:
            with self._partial(caller, row) as partial:
                row = self._row(caller, upload_id)  # Whoever held the lock may have finished it.
                if partial and not row["artifact_id"]:
                    self._commit(caller, row, partial)
                    row = self._row(caller, upload_id)
        except ArtifactError as error:
            if error.reason is Reason.CONTENT_MISMATCH:
                self.abort(caller, upload_id)
            raise
        self._partials.remove(upload_id)
        with self._core.read() as transaction:
            return lookup.find(transaction, caller, row["artifact_id"], row["version_id"], deleted=True)

    def abort(self, caller: Caller, upload_id: str) -> None:
        self._row(caller, upload_id)
        with self._core.change(caller) as change:
            sql = "DELETE FROM uploads WHERE id = :id AND artifact_id IS NULL"
            aborted = change.transaction.execute(sql, id=upload_id)
        if not aborted:
            artifact_id = self._row(caller, upload_id)["artifact_id"]
            message = f"The upload is already finished, as {artifact_id}. Delete that artifact instead."
            raise ArtifactError(Reason.CONFLICT, message, artifact_id=artifact_id)
        self._partials.remove(upload_id)

    def clear_expired(self, *, dry_run: bool = False) -> int:
        """Remove expired uploads, and the partial files on this node that no open upload owns. Return how many."""
        now = time.time()
        on_disk = set(self._partials.created_before(now - _UNRECORDED_SECONDS))
        with self._core.catalog.read() as transaction:
            unfinished = transaction.all("SELECT id, expires_at FROM uploads WHERE artifact_id IS NULL")
            workspaces = transaction.column(
                "SELECT DISTINCT workspace_id FROM uploads WHERE expires_at <= :now", now=now
            )
        cleared = on_disk - {row["id"] for row in unfinished}
        if dry_run:
            expired_ids = {row["id"] for row in unfinished if row["expires_at"] <= now}
            return len(cleared | expired_ids)
        sql = "DELETE FROM uploads WHERE workspace_id = :workspace AND expires_at <= :now RETURNING id, artifact_id"
        for workspace in workspaces:
            with self._core.catalog.write(workspace, durable=False) as transaction:
                expired = transaction.all(sql, workspace=workspace, now=now)
            cleared |= {row["id"] for row in expired if not row["artifact_id"]}
        for upload_id in cleared:
            self._partials.remove(upload_id)
        return len(cleared)

    def _row(self, caller: Caller, upload_id: str) -> Row:
        access.require_write(caller)
        with self._core.read() as transaction:
            row = transaction.one(
                """SELECT * FROM uploads
                   WHERE id = :id AND workspace_id = :workspace AND owner = :owner AND expires_at > :now""",
                id=check_id(upload_id, "upload id"),
                **_scope(caller),
            )
        if row is None:
            raise _not_found(upload_id)
        return row

    @contextmanager
    def _partial(self, caller: Caller, row: Row) -> Iterator[PartialFile | None]:
        """Give the upload's bytes under their lock, or None if the upload is finished."""
        with self._partials.locked(row["id"]) as partial:
            if partial is None and not self._row(caller, row["id"])["artifact_id"]:
                raise _elsewhere(row["id"])
            yield partial

    def _commit(self, caller: Caller, row: Row, partial: PartialFile) -> None:
        if partial.size < row["size"]:
            message = f"Only {partial.size:,} of {row['size']:,} bytes have arrived. Send the rest, then finish again."
            raise invalid(message, next_offset=partial.size)
        found = partial.digest().sha256
        if row["sha256"] and row["sha256"] != found:
            raise ArtifactError(
                Reason.CONTENT_MISMATCH,
                f"The bytes that arrived have the SHA-256 {found}, not {row['sha256']}, so they were discarded. "
                "Start the upload again.",
            )
        with partial.spooled() as content:
            write = self._ingest.plan(caller, _draft(row)).for_content(content)
            with self._core.change(caller, [content]) as change:
                artifact = write(change)
                was_open = change.transaction.execute(
                    """UPDATE uploads SET artifact_id = :artifact, version_id = :version, expires_at = :expires_at
                       WHERE id = :id AND artifact_id IS NULL""",
                    artifact=artifact.id,
                    version=artifact.version.id,
                    expires_at=change.now + REMEMBER_SECONDS,
                    id=row["id"],
                )
                if not was_open:  # It was aborted meanwhile.
                    raise _not_found(row["id"])

    def _renewed(self, row: Row) -> float:
        """Return when the upload expires. A slow one is given more time, at the cost of a commit every half hour."""
        expires_at = time.time() + LIFETIME_SECONDS
        if row["expires_at"] > expires_at - LIFETIME_SECONDS / 2:
            return float(row["expires_at"])
        with self._core.catalog.write(row["workspace_id"], durable=False) as transaction:
            sql = "UPDATE uploads SET expires_at = :expires_at WHERE id = :id AND artifact_id IS NULL"
            transaction.execute(sql, expires_at=expires_at, id=row["id"])
        return expires_at

    def _check_limits(self, change: Change, caller: Caller, offer: Offer) -> None:
        if offer.turn_id and _files_of_turn(change, caller, offer) >= MAX_FILES_PER_TURN:
            raise ArtifactError(
                Reason.LIMIT_EXCEEDED,
                f"The turn {quoted(offer.turn_id)} has its limit of {MAX_FILES_PER_TURN} files. "
                "Abort or delete one, or send several as an archive.",
            )
        limit = self._core.settings.max_open_uploads
        if change.transaction.value(f"SELECT COUNT(*) FROM uploads WHERE {_OPEN}", **_scope(caller)) >= limit:
            raise ArtifactError(
                Reason.LIMIT_EXCEEDED,
                f"This caller has its limit of {limit:,} unfinished uploads ({variable('max_open_uploads')}). "
                "Finish or abort one, or wait for one to expire.",
            )


def _files_of_turn(change: Change, caller: Caller, offer: Offer) -> int:
    """Count the turn's uploads. A turn's id is unique only in its thread or, without one, for its caller."""
    same_thread = "u.thread_id = :thread" if offer.thread_id else "u.thread_id IS NULL AND u.owner = :owner"
    sql = f"""SELECT COUNT(*) FROM uploads u LEFT JOIN artifacts a ON a.id = u.artifact_id
              WHERE u.workspace_id = :workspace AND u.turn_id = :turn AND {same_thread}
              AND u.expires_at > :now AND {rows.IS_LIVE}"""
    return int(change.transaction.value(sql, turn=offer.turn_id, thread=offer.thread_id, **_scope(caller)))


def _scope(caller: Caller) -> dict[str, Any]:
    return {"workspace": caller.workspace, "owner": caller.identity, "now": time.time()}


def _columns(offer: Offer) -> dict[str, Any]:
    """Check an offer, and return what its row in `uploads` says of it."""
    has_bad_hash = offer.sha256 is not None and not re.fullmatch("[0-9a-fA-F]{64}", offer.sha256)
    if offer.size < 0 or has_bad_hash:
        raise invalid("An upload needs the file's size, and its SHA-256 as 64 hex digits.")
    if len(offer.mime_type or "") > _MAX_TYPE_CHARS:
        raise invalid(f"A MIME type can have at most {_MAX_TYPE_CHARS:,} characters.")
    ids = {"attachment_id": offer.attachment_id, "thread_id": offer.thread_id, "turn_id": offer.turn_id}
    for column, value in ids.items():
        if value is not None:
            check_id(value, column)
    return {
        **ids,
        "sha256": (offer.sha256 or "").lower(),
        "size": offer.size,
        "draft": json.dumps({"name": offer.name, "mime_type": offer.mime_type, "metadata": dict(offer.metadata)}),
    }


def _draft(row: Row | Mapping[str, Any]) -> Draft:
    place = Place(thread_id=row["thread_id"], turn_id=row["turn_id"])
    attachment = None
    if place.thread_id:
        attachment = Attachment(place=place, kind="draft_upload", direction="input", role="user")
    said = json.loads(row["draft"])
    return Draft(namespace=drafts.UPLOAD_NAMESPACE, attachment=attachment, **said)


def _not_found(upload_id: str) -> ArtifactError:
    message = f"This caller has no upload {quoted(upload_id)}. It may have expired or been aborted: start it again."
    return ArtifactError(Reason.NOT_FOUND, message)


def _elsewhere(upload_id: str) -> ArtifactError:
    message = f"The bytes of the upload {upload_id} are not on this node. Start it again, and send it from byte 0."
    return ArtifactError(Reason.NOT_FOUND, message)
