"""Stored Parquet as DuckDB gets it: through a file system of ours, which cannot write.

DuckDB may write to every path that it is allowed to read. So it is told no real path, and has the disk taken away.
"""

from __future__ import annotations

import contextlib
import datetime
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import duckdb
from fsspec import AbstractFileSystem

from artifact_mcp.extract.tables import engine

_PROTOCOL = "table"
_NEVER_CHANGED = datetime.datetime.fromtimestamp(0, datetime.UTC)


class Stretch(NamedTuple):
    """The bytes of one Parquet file, which may lie with others in a larger file."""

    path: str
    start: int
    size: int


@contextlib.contextmanager
def mounted(database: duckdb.DuckDBPyConnection, stretches: Sequence[Stretch]) -> Iterator[list[str]]:
    """Give a table expression for each stretch. From now on the database can open nothing else, and write nothing."""
    with contextlib.ExitStack() as opened:
        paths = {stretch.path for stretch in stretches}
        files = {path: _SharedFile(opened.enter_context(Path(path).open("rb"))) for path in paths}
        windows = {str(number): _Window(files[stretch.path], stretch) for number, stretch in enumerate(stretches)}
        database.register_filesystem(_ReadOnlyFileSystem(windows))
        addresses = [f"{_PROTOCOL}://{name}" for name in windows]
        database.execute("SET disabled_filesystems = 'LocalFileSystem'; SET enable_external_file_cache = false")
        engine.confine(database, addresses)
        yield [f"read_parquet('{address}', hive_partitioning = false)" for address in addresses]


class _SharedFile:
    """An open file that several threads read, each at a place of its own."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._lock = threading.Lock()

    def read(self, offset: int, length: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(length)


class _Window(NamedTuple):
    file: _SharedFile
    stretch: Stretch


class _Handle:
    """An open stretch. DuckDB's threads seek and read in one handle with no lock, so each has its own position."""

    def __init__(self, window: _Window) -> None:
        self._file = window.file
        self._stretch = window.stretch
        self._positions: dict[int, int] = {}

    def tell(self) -> int:
        return self._positions.get(threading.get_ident(), 0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self.tell(), os.SEEK_END: self._stretch.size}
        position = max(0, origins[whence] + offset)
        self._positions[threading.get_ident()] = position
        return position

    def read(self, length: int = -1) -> bytes:
        position = self.tell()
        left = max(0, self._stretch.size - position)
        if not 0 <= length <= left:
            length = left
        data = self._file.read(self._stretch.start + position, length)
        self.seek(position + len(data))
        return data

    def close(self) -> None:
        """The file stays open for the other handles."""


class _ReadOnlyFileSystem(AbstractFileSystem):  # type: ignore[misc]  # fsspec has no types
    protocol = _PROTOCOL
    cachable = False

    def __init__(self, windows: dict[str, _Window]) -> None:
        super().__init__()
        self._windows = windows

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return {"name": path, "size": self._window(path).stretch.size, "type": "file"}

    def modified(self, path: str) -> datetime.datetime:
        return _NEVER_CHANGED

    def open(self, path: str, mode: str = "rb", **_: Any) -> _Handle:
        if mode != "rb":
            raise PermissionError("A table can only be read.")
        return _Handle(self._window(path))

    def _window(self, path: str) -> _Window:
        name = self._strip_protocol(path)
        if name not in self._windows:
            raise FileNotFoundError(path)
        return self._windows[name]
