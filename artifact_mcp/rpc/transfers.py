"""One connection's uploads and downloads."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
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
"""This has a notification or a frame sent after the reply that is being made."""


@dataclass(slots=True)
class _OpenDownload:
    source: Download
    bytes_sent: int = 0
    """Chunks may be asked for in any order, so progress counts their bytes and not their offsets."""


class Transfers:
    def __init__(self, store: Store, caller: Caller, emit: Emit) -> None:
        self._store = store
        self._caller = caller
        self._emit = emit
        self._downloads: dict[str, _OpenDownload] = {}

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
        acknowledgement = notifications.ArtifactUploadChunkAckNotification(
            workspace_id=header.workspace_id,
            upload_id=upload.id,
            offset=header.offset,
            len=header.len,
            received_bytes=upload.received,
            next_offset=upload.received,
        )
        self._emit(acknowledgement)
        is_latest_chunk = upload.received == header.offset + header.len
        if is_latest_chunk and _passes_a_tenth(header.offset, upload.received, upload.size):
            progress = notifications.ArtifactUploadProgressNotification(
                workspace_id=header.workspace_id,
                upload_id=upload.id,
                received_bytes=upload.received,
                total_size_bytes=upload.size,
                next_offset=upload.received,
            )
            self._emit(progress)

    def reject_chunk(self, fields: dict[str, Any], error: ArtifactError) -> None:
        """`fields` is as much of the header as could be read, so any of them may be missing or of a wrong type."""
        rejection = notifications.ArtifactUploadChunkRejectedNotification(
            workspace_id=self._caller.workspace,
            upload_id=None,
            offset=None,
            next_offset=None,
            code=error.reason,
            message=error.message,
        )
        upload_id = fields.get("upload_id")
        if isinstance(upload_id, str):
            rejection.upload_id = well_formed(upload_id)
            with suppress(ArtifactError):
                rejection.next_offset = self._store.uploads.get(self._caller, upload_id).received
        if type(fields.get("offset")) is int:
            rejection.offset = fields["offset"]
        self._emit(rejection)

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
        download_id = new_id("dwn")
        self._downloads[download_id] = _OpenDownload(download)
        artifact = download.artifact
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
        chunk = download.source.read(params.offset, params.len)
        version = download.source.artifact.version
        header = messages.ArtifactDownloadChunkHeader(
            workspace_id=params.workspace_id,
            download_id=params.download_id,
            artifact_id=version.artifact_id,
            version_id=version.id,
            offset=params.offset,
            len=len(chunk.data),
            total_size_bytes=version.size,
            chunk_sha256=chunk.sha256,
            final_chunk=chunk.is_last,
        )
        self._emit(frames.encode(frames.DOWNLOAD, header, chunk.data))
        self._count_as_sent(download, header)
        return messages.ArtifactDownloadChunkResponse(
            download_id=params.download_id, offset=header.offset, len=header.len, queued=True
        )

    def finish_download(self, params: messages.ArtifactDownloadFinishParams) -> messages.ArtifactDownloadFinishResponse:
        self._end_download(params.download_id)
        return messages.ArtifactDownloadFinishResponse(download_id=params.download_id, status="finished")

    def abort_download(self, params: messages.ArtifactDownloadAbortParams) -> messages.ArtifactDownloadAbortResponse:
        self._end_download(params.download_id)
        return messages.ArtifactDownloadAbortResponse(download_id=params.download_id, status="aborted")

    def _count_as_sent(self, download: _OpenDownload, header: messages.ArtifactDownloadChunkHeader) -> None:
        before = download.bytes_sent
        download.bytes_sent = min(before + header.len, header.total_size_bytes)
        if _passes_a_tenth(before, download.bytes_sent, header.total_size_bytes):
            progress = notifications.ArtifactDownloadProgressNotification(
                workspace_id=header.workspace_id,
                download_id=header.download_id,
                artifact_id=header.artifact_id,
                received_bytes=download.bytes_sent,
                total_size_bytes=header.total_size_bytes,
            )
            self._emit(progress)

    def _download(self, download_id: str) -> _OpenDownload:
        self._drop_expired()
        if download_id not in self._downloads:
            message = f"This connection has no download {quoted(download_id)}. It may have expired: start it again."
            raise ArtifactError(Reason.NOT_FOUND, message)
        return self._downloads[download_id]

    def _end_download(self, download_id: str) -> None:
        self._download(download_id)  # This refuses one that is unknown or expired.
        del self._downloads[download_id]

    def _drop_expired(self) -> None:
        for download_id, download in list(self._downloads.items()):
            if download.source.expires_at <= time.time():
                del self._downloads[download_id]


def _check_chunk_size(size: int) -> None:
    if size > limits.MAX_CHUNK_BYTES:
        raise invalid(f"A chunk can have at most {limits.MAX_CHUNK_BYTES:,} bytes, not {size:,}. Split it.")


def _passes_a_tenth(bytes_before: int, bytes_after: int, total: int) -> bool:
    if total == 0:
        return False
    tenths_before = bytes_before * 10 // total
    tenths_after = bytes_after * 10 // total
    return tenths_after > tenths_before
