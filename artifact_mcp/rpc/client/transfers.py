"""An upload and a download, each able to go on over a new link from where the last one ended."""

from __future__ import annotations

import asyncio
import hashlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.rpc import frames
from artifact_mcp.rpc.client.link import Inbox, PendingReply, ServerLink, error_from
from artifact_mcp.rpc.messages import transfers as messages
from artifact_mcp.rpc.messages.artifacts import ArtifactRef
from artifact_mcp.rpc.messages.notifications import ArtifactUploadChunkRejectedNotification

Progress = Callable[[int, int], None]
"""This is told the bytes done and the bytes in all."""

_MAX_CHUNKS_IN_FLIGHT = 4
_RELEASE_SECONDS = 5


class ResumableUpload:
    def __init__(self, file: BinaryIO, offer: dict[str, Any], progress: Progress | None) -> None:
        self.bytes_done = 0
        self._file = file
        self._offer = offer
        self._progress = progress
        self._size: int = offer["size_bytes"]
        self._fully_sent_id: str | None = None

    async def run_over(self, link: ServerLink) -> ArtifactRef:
        if self._fully_sent_id:  # The reply to `finish` may be all that was lost, and a new start would make a twin.
            try:
                return await self._finish(link)
            except ArtifactError as error:
                if error.reason is not Reason.NOT_FOUND:
                    raise
                self._fully_sent_id = None
        reply = await link.call("artifact/upload/start", **self._offer)
        start = messages.ArtifactUploadStartResponse.model_validate(reply)
        await self._send(link, start)
        self._fully_sent_id = start.upload_id
        return await self._finish(link)

    async def _send(self, link: ServerLink, start: messages.ArtifactUploadStartResponse) -> None:
        self._reached(start.next_offset)
        in_flight = 0
        with link.transfer(start.upload_id) as receipts:
            for offset in range(start.next_offset, self._size, start.max_chunk_size_bytes):
                if in_flight == _MAX_CHUNKS_IN_FLIGHT:
                    await self._take_receipt(receipts)
                    in_flight -= 1
                length = min(start.max_chunk_size_bytes, self._size - offset)
                header = messages.ArtifactUploadChunkHeader(
                    workspace_id=link.workspace, upload_id=start.upload_id, offset=offset, len=length
                )
                await link.send(await asyncio.to_thread(self._frame, header))
                in_flight += 1
            for _ in range(in_flight):
                await self._take_receipt(receipts)

    async def _take_receipt(self, receipts: Inbox[Any]) -> None:
        receipt = await anext(receipts)
        if isinstance(receipt, ArtifactUploadChunkRejectedNotification):
            raise error_from(receipt.code, receipt.message)
        self._reached(receipt.next_offset)

    def _frame(self, header: messages.ArtifactUploadChunkHeader) -> bytes:
        self._file.seek(header.offset)
        chunk = self._file.read(header.len)
        if len(chunk) < header.len:
            raise ArtifactError(Reason.CONTENT_MISMATCH, "The file changed while it was being sent. Upload it again.")
        return frames.encode(frames.UPLOAD, header, chunk)

    async def _finish(self, link: ServerLink) -> ArtifactRef:
        reply = await link.call("artifact/upload/finish", upload_id=self._fully_sent_id)
        artifact = messages.ArtifactUploadFinishResponse.model_validate(reply).artifact
        if artifact.sha256 != self._offer["sha256"]:
            raise ArtifactError(Reason.CONTENT_MISMATCH, f"{artifact.artifact_id} is not the file that was sent.")
        return artifact

    def _reached(self, offset: int) -> None:
        self.bytes_done = offset
        if self._progress:
            self._progress(offset, self._size)


class ResumableDownload:
    def __init__(self, file: BinaryIO, artifact_id: str, version_id: str | None, progress: Progress | None) -> None:
        self.bytes_done = 0
        self._file = file
        self._artifact_id = artifact_id
        self._version_id = version_id
        self._progress = progress
        self._hash = hashlib.sha256()

    async def run_over(self, link: ServerLink) -> ArtifactRef:
        reply = await link.ask("artifact/download/start", artifact_id=self._artifact_id, version_id=self._version_id)
        ending = "abort"
        try:
            start = messages.ArtifactDownloadStartResponse.model_validate(await link.outcome(reply))
            self._version_id = start.artifact.version_id  # a resumed download must not move on to a newer one
            await self._fetch(link, start)
            if self._hash.hexdigest() != start.sha256:
                raise ArtifactError(Reason.CONTENT_MISMATCH, "The bytes that arrived do not match their SHA-256.")
            ending = "finish"
            return start.artifact
        finally:  # even when cancelled, since a connection has few places for downloads
            with suppress(ArtifactError, ConnectionError, TimeoutError):
                async with asyncio.timeout(_RELEASE_SECONDS):
                    download_id = (await link.outcome(reply))["download_id"]
                    await link.call(f"artifact/download/{ending}", download_id=download_id)

    async def _fetch(self, link: ServerLink, start: messages.ArtifactDownloadStartResponse) -> None:
        step = start.max_chunk_size_bytes
        unasked = deque(range(self.bytes_done, start.size_bytes, step))
        asked: deque[PendingReply] = deque()
        with link.transfer(start.download_id) as arrivals:
            while self.bytes_done < start.size_bytes:
                while unasked and len(asked) < _MAX_CHUNKS_IN_FLIGHT:
                    offset = unasked.popleft()
                    length = min(step, start.size_bytes - offset)
                    reply = await link.ask(
                        "artifact/download/chunk", download_id=start.download_id, offset=offset, len=length
                    )
                    asked.append(reply)
                await link.outcome(asked.popleft())
                header, chunk = await anext(arrivals)
                await asyncio.to_thread(self._keep, header, chunk)
                if self._progress:
                    self._progress(self.bytes_done, start.size_bytes)

    def _keep(self, header: dict[str, Any], chunk: memoryview) -> None:
        if header["offset"] != self.bytes_done or hashlib.sha256(chunk).hexdigest() != header["chunk_sha256"]:
            raise ArtifactError(Reason.CONTENT_MISMATCH, f"The chunk at {self.bytes_done:,} was damaged on its way.")
        self._file.write(chunk)
        self._hash.update(chunk)
        self.bytes_done += len(chunk)
