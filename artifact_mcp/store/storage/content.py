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
        """Streams in constant memory. Damaged content never streams to its end."""
        length = max(0, self.size - offset if length is None else min(length, self.size - offset))
        if self.size <= INLINE_BYTES:
            yield self._inline()[offset : offset + length]
            return
        yield from self._whole() if length == self.size else self._range(offset, length)

    def verify_for_parsing(self) -> None:
        """What comes from a remote store is checked as it arrives."""
        if self.size <= INLINE_BYTES:
            self._inline()
        elif path := self._store.blobs.local_path(self._key):
            self._store.verify_unless_recent(self, path)

    def verify(self) -> None:
        for _ in self.chunks():
            pass

    @contextmanager
    def as_file(self, *, verified: bool) -> Iterator[Path]:
        """A path to read the bytes at, for as long as the block runs."""
        if self.size > INLINE_BYTES and (path := self._store.blobs.local_path(self._key)):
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
            return
        cache, is_remote = self._store.cache, self.size > INLINE_BYTES
        with scratch_file(self._store.spool_folder) as path:
            if not (is_remote and cache.lend(self._key, self.size, path)):
                with disk.translated_errors(), path.open("xb") as file:
                    file.writelines(self.chunks())
                if is_remote and not verified:  # a few pages are wanted, and more soon will be
                    cache.keep(self._key, path)
            yield path

    def _whole(self) -> Iterator[bytes]:
        digest, held = hashlib.sha256(), b""
        for chunk in self._blocks(0, self.size):
            if held:
                yield held
            digest.update(held := chunk)
        if digest.hexdigest() != self.sha256:
            raise damaged("they no longer match their SHA-256")
        yield held

    def _range(self, offset: int, length: int) -> Iterator[bytes]:
        if not length:
            return
        self._checksums = self._checksums or self._store.checksums(self._workspace, self.sha256)
        end, position = offset + length, offset - offset % BLOCK_BYTES
        for chunk in self._blocks(position, min(self.size, end - end % -BLOCK_BYTES) - position):
            (found := Checksums()).update(chunk)
            at = position // BLOCK_BYTES * CHECKSUM_BYTES
            if not (self._checksums or b"").startswith(found.value(), at):
                # There are none yet, or they may be what is damaged. The hash decides.
                self._checksums = self._fresh_checksums()
                if not self._checksums.startswith(found.value(), at):
                    raise damaged("they do not read the same twice")
            yield chunk[max(0, offset - position) : end - position]
            position += len(chunk)

    def _fresh_checksums(self) -> bytes:
        checksums = Checksums()
        for chunk in self._whole():
            checksums.update(chunk)
        self._store.keep_checksums(self._workspace, self.sha256, checksums.value())
        return checksums.value()

    def _blocks(self, offset: int, length: int) -> Iterator[bytes]:
        """In chunks of whole blocks, but for the last of the blob."""
        received, rest = 0, b""
        with _present():
            for chunk in self._store.blobs.read(self._key, offset, length):
                received, rest = received + len(chunk), rest + chunk
                if whole := len(rest) if received == length else len(rest) - len(rest) % BLOCK_BYTES:
                    yield rest[:whole]
                    rest = rest[whole:]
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


@contextmanager
def _present() -> Iterator[None]:
    try:
        yield
    except BlobMissing:
        raise damaged("their file is missing") from None
