"""A version's bytes, taken a range at a time over a while."""

from __future__ import annotations

import hashlib
import time
from typing import NamedTuple

from artifact_mcp.errors import invalid
from artifact_mcp.model import Caller
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.content_store import damaged

IDLE_SECONDS = 3600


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

    def read(self, offset: int, length: int) -> Chunk:
        """Up to `length` bytes. Ranges may come in any order, but cost least from first to last."""
        content = self._content
        if not 0 <= offset < max(content.size, 1):
            raise invalid(f"The offset {offset:,} is outside the file, which has {content.size:,} bytes.")
        if length < min(1, content.size):
            raise invalid("Ask for at least one byte.")
        self._artifacts.get(self._caller, self.artifact.id, self.artifact.version.id)
        self.expires_at = time.time() + IDLE_SECONDS
        data = content.read(offset, length)
        if len(data) == content.size:  # a read of the whole checks itself
            return Chunk(data, content.sha256, is_last=True)
        if is_last := offset + len(data) == content.size:
            for start in range(self._hashed, offset, disk.CHUNK_BYTES):
                self._take(start, content.read(start, min(disk.CHUNK_BYTES, offset - start)))
        self._take(offset, data)
        if is_last and self._hash.hexdigest() != content.sha256:
            raise damaged("they no longer match their SHA-256")
        return Chunk(data, hashlib.sha256(data).hexdigest(), is_last)

    def _take(self, offset: int, data: bytes) -> None:
        if offset <= self._hashed < offset + len(data):
            self._hash.update(memoryview(data)[self._hashed - offset :])
            self._hashed = offset + len(data)
