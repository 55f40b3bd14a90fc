"""A version's bytes, taken a range at a time over a while."""

from __future__ import annotations

import hashlib
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from artifact_mcp.errors import invalid
from artifact_mcp.model import Caller
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.content_store import damaged

IDLE_SECONDS = 3600
_READERS = ThreadPoolExecutor(4, "read-ahead")


class DownloadedChunk(NamedTuple):
    data: bytes
    sha256: str
    is_last: bool


class _ReadAhead(NamedTuple):
    """The range that is expected to be asked for next, which another thread is reading."""

    offset: int
    length: int
    chunk: Future[DownloadedChunk]


class Download:
    """Each range is checked for access again. The last is given only if the whole still matches its hash."""

    def __init__(
        self, artifacts: ArtifactDetails, caller: Caller, reference: str, version_id: str | None = None
    ) -> None:
        self._artifacts = artifacts
        self._caller = caller
        self.artifact, self._content = artifacts.open(caller, reference, version_id)
        self.expires_at = time.time() + IDLE_SECONDS
        self._hash = hashlib.sha256()
        self._hashed_bytes = 0
        self._ahead: _ReadAhead | None = None

    def read(self, offset: int, length: int) -> DownloadedChunk:
        """Return up to `length` bytes. Ranges may come in any order, but cost least from first to last."""
        self._check_range(offset, length)
        self._artifacts.get(self._caller, self.artifact.id, self.artifact.version.id)
        self.expires_at = time.time() + IDLE_SECONDS
        chunk = self._take_read_ahead(offset, length) or self._read_chunk(offset, length)
        if len(chunk.data) == self._content.size:  # A read of the whole checks itself.
            return chunk
        if chunk.is_last:
            self._verify_whole(offset, chunk.data)
            return chunk
        if offset == self._hashed_bytes:
            # The ranges have come in order so far, so the next is read while this one is hashed and sent.
            next_offset = offset + length
            self._ahead = _ReadAhead(next_offset, length, _READERS.submit(self._read_chunk, next_offset, length))
        self._extend_hash(offset, chunk.data)
        return chunk

    def _check_range(self, offset: int, length: int) -> None:
        """An empty file has one range, which starts at 0 and may be empty."""
        size = self._content.size
        if not 0 <= offset < max(size, 1):
            raise invalid(f"The offset {offset:,} is outside the file, which has {size:,} bytes.")
        if length < min(1, size):
            raise invalid("Ask for at least one byte.")

    def _take_read_ahead(self, offset: int, length: int) -> DownloadedChunk | None:
        """Return the chunk if it is the one expected. One that still waits behind other downloads is not waited for."""
        ahead = self._ahead
        self._ahead = None
        if ahead is None:
            return None
        has_started = not ahead.chunk.cancel()
        if has_started and ahead.offset == offset and ahead.length == length:
            return ahead.chunk.result()
        return None

    def _read_chunk(self, offset: int, length: int) -> DownloadedChunk:
        content = self._content
        data = content.read(offset, length)
        sha256 = content.sha256
        if len(data) != content.size:
            sha256 = hashlib.sha256(data).hexdigest()
        return DownloadedChunk(data, sha256, is_last=offset + len(data) == content.size)

    def _verify_whole(self, last_offset: int, last_data: bytes) -> None:
        """Hash whatever the caller skipped or took out of order, and then the last range."""
        for start in range(self._hashed_bytes, last_offset, disk.CHUNK_BYTES):
            self._extend_hash(start, self._content.read(start, min(disk.CHUNK_BYTES, last_offset - start)))
        self._extend_hash(last_offset, last_data)
        if self._hash.hexdigest() != self._content.sha256:
            raise damaged("they no longer match their SHA-256")

    def _extend_hash(self, offset: int, data: bytes) -> None:
        """Hash the part of a range that continues what has been hashed, if it has such a part."""
        end = offset + len(data)
        if offset <= self._hashed_bytes < end:
            self._hash.update(memoryview(data)[self._hashed_bytes - offset :])
            self._hashed_bytes = end
