"""One connection's uploads and downloads."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from artifact_mcp.content.names import file_name, well_formed
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Caller, new_id
from artifact_mcp.rpc import frames, limits
from artifact_mcp.rpc.messages import notifications
from artifact_mcp.rpc.messages import transfers as messages
from artifact_mcp.rpc.messages.artifacts import ArtifactRef
from artifact_mcp.store import Store
from artifact_mcp.store.core import access
from artifact_mcp.store.transfers.downloads import Download
from artifact_mcp.store.transfers.uploads import MAX_FILES_PER_TURN, Offer

Emit = Callable[[notifications.Notification | bytes], None]
"""Has a notification or a frame sent after the reply that is being made."""


class Transfers:
    def __init__(self, store: Store, caller: Caller, emit: Emit) -> None:
        self._store = store
        self._caller = caller
        self._emit = emit
        self._downloads: dict[str, Download] = {}
        self._bytes_sent: dict[str, int] = {}

    def capabilities(self, _: messages.ArtifactCapabilitiesParams) -> messages.ArtifactCapabilitiesResponse:
        return messages.ArtifactCapabilitiesResponse(
            upload=messages.ArtifactUploadCapabilities(
                required_for_local_paths=True,
                recommended_chunk_size_bytes=limits.RECOMMENDED_CHUNK_BYTES,
                max_chunk_size_bytes=limits.MAX_CHUNK_BYTES,
                max_file_size_bytes=self._store.settings.max_upload_bytes,
                max_files_per_turn=MAX_FILES_PER_TURN,
            ),
            download=messages.ArtifactDownloadCapabilities(
                recommended_chunk_size_bytes=limits.RECOMMENDED_CHUNK_BYTES,
                max_chunk_size_bytes=limits.MAX_CHUNK_BYTES,
                max_concurrent_downloads=limits.MAX_DOWNLOADS,
            ),
        )

    def start_upload(self, params: messages.ArtifactUploadStartParams) -> messages.ArtifactUploadStartResponse:
        offer = Offer(
            name=params.file_name,
            size=params.size_bytes,
            sha256=params.sha256,
            mime_type=params.mime_type,
            thread_id=params.thread_id,
            turn_id=params.planned_turn_id,
            attachment_id=params.client_attachment_id,
            metadata=params.model_dump(include={"source_kind", "client_attachment_id"}, exclude_none=True),
        )
        upload = self._store.uploads.start(self._caller, offer)
        return messages.ArtifactUploadStartResponse(
            upload_id=upload.id,
            recommended_chunk_size_bytes=limits.RECOMMENDED_CHUNK_BYTES,
            max_chunk_size_bytes=limits.MAX_CHUNK_BYTES,
            max_size_bytes=self._store.settings.max_upload_bytes,
            expires_at_unix=int(upload.expires_at),
            next_offset=upload.received,
        )

    def take_chunk(self, fields: dict[str, Any], data: memoryview) -> None:
        header = messages.ArtifactUploadChunkHeader.parse(fields)
        access.require_workspace(self._caller, header.workspace_id)
        _check_chunk_size(len(data))
        if header.len != len(data):
            raise invalid(f"The header's len is {header.len:,}, but {len(data):,} bytes follow it.")
        upload = self._store.uploads.write(self._caller, header.upload_id, header.offset, data, header.chunk_sha256)
        state: dict[str, Any] = {"workspace_id": header.workspace_id, "upload_id": upload.id}
        state |= {"received_bytes": upload.received, "next_offset": upload.received}
        self._emit(notifications.ArtifactUploadChunkAckNotification(offset=header.offset, len=header.len, **state))
        if upload.received == header.offset + header.len and _passes_a_tenth(header.offset, header.len, upload.size):
            self._emit(notifications.ArtifactUploadProgressNotification(total_size_bytes=upload.size, **state))

    def reject_chunk(self, fields: dict[str, Any], error: ArtifactError) -> None:
        """`fields` is as much of the header as could be read."""
        upload_id, offset, next_offset = fields.get("upload_id"), fields.get("offset"), None
        if isinstance(upload_id, str):
            with suppress(ArtifactError):
                next_offset = self._store.uploads.get(self._caller, upload_id).received
        self._emit(
            notifications.ArtifactUploadChunkRejectedNotification(
                workspace_id=self._caller.workspace,
                upload_id=well_formed(upload_id) if isinstance(upload_id, str) else None,
                offset=offset if type(offset) is int else None,
                next_offset=next_offset,
                code=error.reason,
                message=error.message,
            )
        )

    def finish_upload(self, params: messages.ArtifactUploadFinishParams) -> messages.ArtifactUploadFinishResponse:
        artifact = self._store.uploads.finish(self._caller, params.upload_id)
        return messages.ArtifactUploadFinishResponse(upload_id=params.upload_id, artifact=ArtifactRef.of(artifact))

    def abort_upload(self, params: messages.ArtifactUploadAbortParams) -> messages.ArtifactUploadAbortResponse:
        self._store.uploads.abort(self._caller, params.upload_id)
        return messages.ArtifactUploadAbortResponse(upload_id=params.upload_id, status="aborted")

    def start_download(self, params: messages.ArtifactDownloadStartParams) -> messages.ArtifactDownloadStartResponse:
        download = Download(self._store.artifacts, self._caller, params.artifact_id, params.version_id)
        self._drop_expired()
        if len(self._downloads) >= limits.MAX_DOWNLOADS:
            message = f"This connection has its limit of {limits.MAX_DOWNLOADS} downloads. Finish or abort one first."
            raise ArtifactError(Reason.LIMIT_EXCEEDED, message)
        download_id, artifact = new_id("dwn"), download.artifact
        self._downloads[download_id], self._bytes_sent[download_id] = download, 0
        preferred = params.preferred_chunk_size_bytes or limits.RECOMMENDED_CHUNK_BYTES
        return messages.ArtifactDownloadStartResponse(
            download_id=download_id,
            artifact=ArtifactRef.of(artifact),
            file_name=file_name(artifact.name),
            size_bytes=artifact.version.size,
            sha256=artifact.version.sha256,
            recommended_chunk_size_bytes=min(preferred, limits.MAX_CHUNK_BYTES),
            max_chunk_size_bytes=limits.MAX_CHUNK_BYTES,
            expires_at_unix=int(download.expires_at),
        )

    def send_chunk(self, params: messages.ArtifactDownloadChunkParams) -> messages.ArtifactDownloadChunkResponse:
        download = self._download(params.download_id)
        _check_chunk_size(params.len)
        chunk, version = download.read(params.offset, params.len), download.artifact.version
        about: dict[str, Any] = {"workspace_id": params.workspace_id, "download_id": params.download_id}
        about |= {"artifact_id": version.artifact_id, "total_size_bytes": version.size}
        header = messages.ArtifactDownloadChunkHeader(
            version_id=version.id,
            offset=params.offset,
            len=len(chunk.data),
            chunk_sha256=chunk.sha256,
            final_chunk=chunk.is_last,
            **about,
        )
        self._emit(frames.encode(frames.DOWNLOAD, header, chunk.data))
        before = self._bytes_sent[params.download_id]
        sent = self._bytes_sent[params.download_id] = min(before + header.len, version.size)
        if _passes_a_tenth(before, sent - before, version.size):
            self._emit(notifications.ArtifactDownloadProgressNotification(received_bytes=sent, **about))
        return messages.ArtifactDownloadChunkResponse(
            download_id=params.download_id, offset=header.offset, len=header.len, queued=True
        )

    def finish_download(self, params: messages.ArtifactDownloadFinishParams) -> messages.ArtifactDownloadFinishResponse:
        self._download(params.download_id)
        self._drop(params.download_id)
        return messages.ArtifactDownloadFinishResponse(download_id=params.download_id, status="finished")

    def abort_download(self, params: messages.ArtifactDownloadAbortParams) -> messages.ArtifactDownloadAbortResponse:
        self._download(params.download_id)
        self._drop(params.download_id)
        return messages.ArtifactDownloadAbortResponse(download_id=params.download_id, status="aborted")

    def _download(self, download_id: str) -> Download:
        self._drop_expired()
        if download_id not in self._downloads:
            message = f"This connection has no download {quoted(download_id)}. It may have expired: start it again."
            raise ArtifactError(Reason.NOT_FOUND, message)
        return self._downloads[download_id]

    def _drop_expired(self) -> None:
        for download_id, download in list(self._downloads.items()):
            if download.expires_at <= time.time():
                self._drop(download_id)

    def _drop(self, download_id: str) -> None:
        del self._downloads[download_id], self._bytes_sent[download_id]


def _check_chunk_size(size: int) -> None:
    if size > limits.MAX_CHUNK_BYTES:
        raise invalid(f"A chunk can have at most {limits.MAX_CHUNK_BYTES:,} bytes, not {size:,}. Split it.")


def _passes_a_tenth(offset: int, length: int, total: int) -> bool:
    return total > 0 and (offset + length) * 10 // total > offset * 10 // total
