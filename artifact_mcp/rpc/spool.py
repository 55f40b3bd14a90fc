"""Replies that are too large to wait in memory for a client that may never read them."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from artifact_mcp.errors import ArtifactError
from artifact_mcp.rpc import limits
from artifact_mcp.settings import KIB
from artifact_mcp.store.storage import disk

MAX_BYTES_IN_MEMORY = 2 * limits.MAX_CHUNK_BYTES
"""This holds a chunk or a read with its base64, so the replies to ordinary calls never touch the disk."""
_PIECE_LENGTH = 256 * KIB


class Piece(NamedTuple):
    """A piece is a part of a message. The next piece goes on with the same message if `has_more`."""

    content: str | bytes
    has_more: bool


class _PieceOnDisk(NamedTuple):
    size: int
    is_text: bool
    has_more: bool


class SpoolFailed(Exception):
    """The disk could not keep a message, so the conversation has a gap and cannot go on."""


class Spool:
    """A spool keeps messages in order, in a temporary file in `folder` once they are large. It blocks on the disk.

    With no folder they stay in memory, as suits a process that has a single client.
    """

    def __init__(self, folder: Path | None) -> None:
        self.size = 0
        self._folder = folder
        self._in_memory: list[Piece] = []
        self._on_disk: list[_PieceOnDisk] = []
        self._file: IO[bytes] | None = None

    def add(self, content: str | bytes, *, has_more: bool = False) -> None:
        self._in_memory.append(Piece(content, has_more))
        self.size += len(content)
        if self._folder is not None and self.size > MAX_BYTES_IN_MEMORY:
            try:
                self._move_to_disk(self._folder)
            except (OSError, ArtifactError) as error:
                self.close()
                raise SpoolFailed from error

    def outgoing(self) -> list[str | bytes | Spool]:
        """Give the whole messages if they are still in memory, and otherwise the spool itself."""
        if self._file is not None:
            return [self]
        return list(_joined(self._in_memory))

    def pieces(self) -> Iterator[Piece]:
        """Read back what was moved to the disk."""
        assert self._file is not None
        try:
            self._file.seek(0)
            for stored in self._on_disk:
                data = self._file.read(stored.size)
                content = data.decode() if stored.is_text else data
                yield Piece(content, stored.has_more)
        except OSError as error:
            raise SpoolFailed from error

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # closing tries a failed write again
                self._file.close()

    def _move_to_disk(self, folder: Path) -> None:
        if self._file is None:
            disk.make_folder(folder)
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - closed once it has been sent
        for whole in self._in_memory:
            for content, has_more in _cut(whole):
                data = content.encode() if isinstance(content, str) else content
                self._file.write(data)
                self._on_disk.append(_PieceOnDisk(len(data), isinstance(content, str), has_more))
        self._file.flush()
        self._in_memory.clear()


def _cut(piece: Piece) -> Iterator[Piece]:
    length = len(piece.content)
    for start in range(0, length, _PIECE_LENGTH):
        end = start + _PIECE_LENGTH
        yield Piece(piece.content[start:end], has_more=piece.has_more or end < length)


def _joined(pieces: Iterable[Piece]) -> Iterator[str | bytes]:
    """Only text is ever added in several pieces."""
    texts = []
    for content, has_more in pieces:
        if isinstance(content, bytes):
            yield content
            continue
        texts.append(content)
        if not has_more:
            yield "".join(texts)
            texts.clear()
