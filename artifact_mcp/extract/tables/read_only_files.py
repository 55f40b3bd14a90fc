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


class ParquetRange(NamedTuple):
    """The bytes of one Parquet file, which may lie with others in a larger file."""

    path: str
    start: int
    size: int


@contextlib.contextmanager
def mounted(database: duckdb.DuckDBPyConnection, ranges: Sequence[ParquetRange]) -> Iterator[list[str]]:
    """Give a table expression for each range. From now on the database can open nothing else, and write nothing."""
    with contextlib.ExitStack() as opened:
        paths = {parquet_range.path for parquet_range in ranges}
        files = {path: _SharedFile(opened.enter_context(Path(path).open("rb"))) for path in paths}
        ranges_by_name = {}
        for number, parquet_range in enumerate(ranges):
            ranges_by_name[str(number)] = _MountedRange(files[parquet_range.path], parquet_range)
        database.register_filesystem(_ReadOnlyFileSystem(ranges_by_name))
        addresses = [f"{_PROTOCOL}://{name}" for name in ranges_by_name]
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


class _MountedRange(NamedTuple):
    file: _SharedFile
    parquet_range: ParquetRange


class _OpenRange:
    """DuckDB's threads seek and read in one such handle with no lock, so each thread has its own position."""

    def __init__(self, mounted_range: _MountedRange) -> None:
        self._file = mounted_range.file
        self._range = mounted_range.parquet_range
        self._positions: dict[int, int] = {}

    def tell(self) -> int:
        return self._positions.get(threading.get_ident(), 0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self.tell(), os.SEEK_END: self._range.size}
        position = max(0, origins[whence] + offset)
        self._positions[threading.get_ident()] = position
        return position

    def read(self, length: int = -1) -> bytes:
        position = self.tell()
        bytes_left = max(0, self._range.size - position)
        if not 0 <= length <= bytes_left:
            length = bytes_left
        data = self._file.read(self._range.start + position, length)
        self.seek(position + len(data))
        return data

    def close(self) -> None:
        """Do nothing, since the file must stay open for the other handles."""


class _ReadOnlyFileSystem(AbstractFileSystem):  # type: ignore[misc]  # fsspec has no types
    protocol = _PROTOCOL
    cachable = False

    def __init__(self, ranges: dict[str, _MountedRange]) -> None:
        super().__init__()
        self._ranges = ranges

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return {"name": path, "size": self._look_up(path).parquet_range.size, "type": "file"}

    def modified(self, path: str) -> datetime.datetime:
        return _NEVER_CHANGED

    def open(self, path: str, mode: str = "rb", **_: Any) -> _OpenRange:
        if mode != "rb":
            raise PermissionError("A table can only be read.")
        return _OpenRange(self._look_up(path))

    def _look_up(self, path: str) -> _MountedRange:
        name = self._strip_protocol(path)
        if name not in self._ranges:
            raise FileNotFoundError(path)
        return self._ranges[name]
