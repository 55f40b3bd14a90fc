"""Bytes on their way in: hashed while they stream, in memory if they are few and in a temporary file if not."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from artifact_mcp.content.digest import Digest
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import TextForm
from artifact_mcp.settings import Settings, variable
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.scratch import scratch_file

INLINE_BYTES = 64 * 1024
"""Blobs up to this size live in the catalog, which makes their write one commit."""


class SizeLimit(NamedTuple):
    max_bytes: int
    setting: str

    @classmethod
    def for_upload(cls, settings: Settings) -> SizeLimit:
        return cls(settings.max_upload_bytes, "max_upload_bytes")

    @classmethod
    def for_file(cls, settings: Settings) -> SizeLimit:
        return cls(settings.max_file_bytes, "max_file_bytes")

    @classmethod
    def for_cache(cls, settings: Settings) -> SizeLimit:
        return cls(settings.max_cache_bytes, "max_cache_bytes")

    def check(self, size: int) -> None:
        if size > self.max_bytes:
            raise ArtifactError(
                Reason.FILE_TOO_LARGE,
                f"The file is larger than the limit of {human_size(self.max_bytes)} ({self.max_bytes:,} bytes). "
                f"Split or compress it, or raise {variable(self.setting)}.",
            )


@dataclass(frozen=True, slots=True)
class Spooled:
    """Bytes that have all arrived and been hashed, but that no row names yet."""

    sha256: str
    size: int
    text_form: TextForm
    content: bytes | Path
    checksums: bytes

    @classmethod
    def of(cls, digest: Digest, content: bytes | Path) -> Spooled:
        """Wrap the content that `digest` has seen. A file must lie below the blob store's spool folder."""
        if isinstance(content, Path) and digest.size <= INLINE_BYTES:
            with disk.translated_errors():
                content = content.read_bytes()
        return cls(digest.sha256, digest.size, digest.text_form, content, digest.checksums.value())

    @classmethod
    def of_file(cls, path: Path) -> Spooled:
        digest = Digest()
        with disk.translated_errors(), path.open("rb") as file:
            for chunk in disk.chunks(file):
                digest.update(chunk)
        return cls.of(digest, path)

    def open(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")


@contextmanager
def spool(folder: Path, chunks: Iterable[bytes], limit: SizeLimit | None) -> Iterator[Spooled]:
    """Take in a stream. If it is too long to live in the catalog, it lies in a scratch file while the block runs."""
    digest = Digest()
    rest = _digested(chunks, digest, limit)
    head = []
    for chunk in rest:
        head.append(chunk)
        if digest.size > INLINE_BYTES:
            break
    if digest.size <= INLINE_BYTES:
        yield Spooled.of(digest, b"".join(head))
        return
    with scratch_file(folder) as path:
        with disk.translated_errors(), path.open("xb") as file:
            file.writelines(head)
            _write_behind(file, rest)
        yield Spooled.of(digest, path)


def _digested(chunks: Iterable[bytes], digest: Digest, limit: SizeLimit | None) -> Iterator[bytes]:
    for chunk in chunks:
        if limit:
            limit.check(digest.size + len(chunk))
        digest.update(chunk)
        yield chunk


def _write_behind(file: BinaryIO, chunks: Iterable[bytes]) -> None:
    """Write each chunk while the next is read and hashed."""
    from concurrent.futures import ThreadPoolExecutor  # Most commands write no file, so they need not import this.

    with ThreadPoolExecutor(1, "write") as writer:
        pending = None
        for chunk in chunks:
            if pending:
                pending.result()
            pending = writer.submit(disk.write_through, file, chunk)
        if pending:
            pending.result()
