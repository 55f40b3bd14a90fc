"""Reading stored bytes. Whatever is given out has been checked, so damage is never served as good."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from artifact_mcp.content.digest import BLOCK_BYTES, CHECKSUM_BYTES, Checksums
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.blobs import BlobMissing
from artifact_mcp.store.storage.blobs.keys import blob_key
from artifact_mcp.store.storage.incoming import INLINE_BYTES
from artifact_mcp.store.storage.scratch import scratch_file

if TYPE_CHECKING:
    from artifact_mcp.store.storage.content_store import ContentStore


def damaged(how: str) -> ArtifactError:
    message = f"The stored bytes are damaged: {how}. Saving the same bytes again heals them; see `artifact-mcp check`."
    return ArtifactError(Reason.CORRUPT, message, transient=True)


def no_longer_text() -> ArtifactError:
    """Return the error for stored text that fails to decode. It was valid UTF-8 when it was stored."""
    return damaged("they are no longer valid text")


class Content:
    """Stored bytes. The whole is checked against the hash, and a range against its blocks' checksums."""

    def __init__(self, store: ContentStore, workspace: str, sha256: str, size: int) -> None:
        self._store = store
        self._workspace = workspace
        self.sha256 = sha256
        self.size = size
        self._data: bytes | None = None
        self._checksums: bytes | None = None

    def read(self, offset: int = 0, length: int | None = None) -> bytes:
        return b"".join(self.chunks(offset, length))

    def chunks(self, offset: int = 0, length: int | None = None) -> Iterator[bytes]:
        """Stream the bytes in constant memory. Damaged content never streams to its end."""
        available = self.size - offset
        if length is None or length > available:
            length = available
        length = max(0, length)
        if self.size <= INLINE_BYTES:
            yield self._inline()[offset : offset + length]
        elif length == self.size:
            yield from self._whole()
        elif length > 0:
            yield from self._range(offset, length)

    def verify_for_parsing(self) -> None:
        """Check bytes that a parser is to read. Those of a remote store need nothing: they are checked on arrival."""
        if self.size <= INLINE_BYTES:
            self._inline()
            return
        path = self._local_path()
        if path:
            self._store.verify_unless_recent(self, path)

    def verify(self) -> None:
        for _ in self.chunks():
            pass

    @contextmanager
    def as_file(self, *, verified: bool) -> Iterator[Path]:
        """Give a path to read the bytes at, for as long as the block runs.

        With `verified`, a local file is hashed even if that was done a moment ago, and a download is not cached.
        """
        path = self._local_path()
        if path is None:
            with self._as_scratch_file(may_cache=not verified) as copy:
                yield copy
            return
        if verified:
            self.verify()
        else:
            self.verify_for_parsing()
        try:
            yield path
        except ArtifactError:
            if not path.exists():  # A cache or a purge took it before the parser came to open it.
                raise damaged("their file is missing") from None
            raise

    def _local_path(self) -> Path | None:
        if self.size <= INLINE_BYTES:
            return None
        return self._store.blobs.local_path(self._key)

    @contextmanager
    def _as_scratch_file(self, *, may_cache: bool) -> Iterator[Path]:
        cache = self._store.cache
        is_remote = self.size > INLINE_BYTES
        with scratch_file(self._store.spool_folder) as path:
            is_from_cache = is_remote and cache.lend(self._key, self.size, path)
            if not is_from_cache:
                with disk.translated_errors(), path.open("xb") as file:
                    file.writelines(self.chunks())
                if is_remote and may_cache:  # A few pages are wanted, and more soon will be.
                    cache.keep(self._key, path)
            yield path

    def _whole(self) -> Iterator[bytes]:
        """Stream everything, but hold the last chunk back until the hash has matched."""
        digest = hashlib.sha256()
        held_back = b""
        for chunk in self._blocks(0, self.size):
            if held_back:
                yield held_back
            digest.update(chunk)
            held_back = chunk
        if digest.hexdigest() != self.sha256:
            raise damaged("they no longer match their SHA-256")
        yield held_back

    def _range(self, offset: int, length: int) -> Iterator[bytes]:
        """Read and check the whole blocks that a range touches, and yield the range's part of them."""
        if not self._checksums:
            self._checksums = self._store.checksums(self._workspace, self.sha256)
        end = offset + length
        blocks_start = _round_down_to_block(offset)
        blocks_end = min(self.size, _round_down_to_block(end + BLOCK_BYTES - 1))
        position = blocks_start
        for chunk in self._blocks(blocks_start, blocks_end - blocks_start):
            self._check_blocks(position, chunk)
            yield chunk[max(0, offset - position) : end - position]
            position += len(chunk)

    def _check_blocks(self, position: int, blocks: bytes) -> None:
        found = Checksums()
        found.update(blocks)
        start = position // BLOCK_BYTES * CHECKSUM_BYTES
        if self._checksums and self._checksums.startswith(found.value(), start):
            return
        # There are no checksums yet, or they may be what is damaged. The hash decides.
        self._checksums = self._fresh_checksums()
        if not self._checksums.startswith(found.value(), start):
            raise damaged("they do not read the same twice")

    def _fresh_checksums(self) -> bytes:
        checksums = Checksums()
        for chunk in self._whole():
            checksums.update(chunk)
        self._store.keep_checksums(self._workspace, self.sha256, checksums.value())
        return checksums.value()

    def _blocks(self, offset: int, length: int) -> Iterator[bytes]:
        """Read from the blob store in chunks of whole blocks. Only the last chunk may end within a block."""
        received = 0
        pending = b""
        with _missing_as_damage():
            for chunk in self._store.blobs.read(self._key, offset, length):
                received += len(chunk)
                pending += chunk
                ready = len(pending)
                if received != length:
                    ready = _round_down_to_block(ready)
                if ready:
                    yield pending[:ready]
                    pending = pending[ready:]
        if received != length:
            raise damaged("they are cut short")

    @property
    def _key(self) -> str:
        return blob_key(self._workspace, self.sha256)

    def _inline(self) -> bytes:
        if self._data is None:
            data = self._store.inline_data(self._workspace, self.sha256)
            if data is None:
                raise damaged("they are missing")
            if hashlib.sha256(data).hexdigest() != self.sha256:
                raise damaged("they no longer match their SHA-256")
            self._data = data
        return self._data


def _round_down_to_block(position: int) -> int:
    return position - position % BLOCK_BYTES


@contextmanager
def _missing_as_damage() -> Iterator[None]:
    try:
        yield
    except BlobMissing:
        raise damaged("their file is missing") from None
