"""A version's bytes, taken a range at a time over a while."""

from __future__ import annotations

import hashlib
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from artifact_mcp.errors import invalid
from artifact_mcp.model import Caller
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.content_store import damaged

IDLE_SECONDS = 3600
_READERS = ThreadPoolExecutor(4, "read-ahead")


class Chunk(NamedTuple):
    data: bytes
    sha256: str
    is_last: bool


class Download:
    """Each range is checked for access again. The last is given only if the whole still matches its hash."""

    def __init__(self, artifacts: Artifacts, caller: Caller, reference: str, version_id: str | None = None) -> None:
        self._artifacts = artifacts
        self._caller = caller
        self.artifact, self._content = artifacts.open(caller, reference, version_id)
        self.expires_at = time.time() + IDLE_SECONDS
        self._hash, self._hashed = hashlib.sha256(), 0
        self._ahead: tuple[int, int, Future[Chunk]] | None = None

    def read(self, offset: int, length: int) -> Chunk:
        """Up to `length` bytes. Ranges may come in any order, but cost least from first to last."""
        content = self._content
        if not 0 <= offset < max(content.size, 1):
            raise invalid(f"The offset {offset:,} is outside the file, which has {content.size:,} bytes.")
        if length < min(1, content.size):
            raise invalid("Ask for at least one byte.")
        self._artifacts.get(self._caller, self.artifact.id, self.artifact.version.id)
        self.expires_at = time.time() + IDLE_SECONDS
        chunk = self._read_ahead(offset, length) or self._chunk(offset, length)
        if len(chunk.data) == content.size:  # a read of the whole checks itself
            return chunk
        if chunk.is_last:
            for start in range(self._hashed, offset, disk.CHUNK_BYTES):
                self._take(start, content.read(start, min(disk.CHUNK_BYTES, offset - start)))
        elif offset == self._hashed:  # in order so far, so the next is read while this one is hashed and sent
            self._ahead = offset + length, length, _READERS.submit(self._chunk, offset + length, length)
        self._take(offset, chunk.data)
        if chunk.is_last and self._hash.hexdigest() != content.sha256:
            raise damaged("they no longer match their SHA-256")
        return chunk

    def _read_ahead(self, offset: int, length: int) -> Chunk | None:
        """The chunk, if it is the one guessed. One that still waits behind other downloads is not waited for."""
        ahead, self._ahead = self._ahead, None
        if ahead and not ahead[2].cancel() and ahead[:2] == (offset, length):
            return ahead[2].result()
        return None

    def _chunk(self, offset: int, length: int) -> Chunk:
        content = self._content
        data = content.read(offset, length)
        sha256 = content.sha256 if len(data) == content.size else hashlib.sha256(data).hexdigest()
        return Chunk(data, sha256, is_last=offset + len(data) == content.size)

    def _take(self, offset: int, data: bytes) -> None:
        if offset <= self._hashed < offset + len(data):
            self._hash.update(memoryview(data)[self._hashed - offset :])
            self._hashed = offset + len(data)
