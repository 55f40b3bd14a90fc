"""A caller's SQLite database that an app has open, as one whole file.

Its newest rows lie in a second file, the `-wal` log. They are laid over a private copy of the database, which gives the
bytes that the app would leave if it closed now. No lock is taken, and nothing is written beside the caller's file.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.store.storage import caller_files, disk, sqlite_log
from artifact_mcp.store.storage.caller_files import Source
from artifact_mcp.store.storage.descriptors import SQLITE_START
from artifact_mcp.store.storage.incoming import SizeLimit
from artifact_mcp.store.storage.scratch import scratch_file
from artifact_mcp.system import cancellation

_LOG, _INDEX, _JOURNAL = "-wal", "-shm", "-journal"
_ACTIVE_JOURNAL_START = bytes.fromhex("d9d505f920a163d7")
_TRIES, _PAUSE_SECONDS = 10, 0.05  # An ordinary commit or restart of the log is over within that.


@contextmanager
def open_whole(base: Path, path: Path, spool_folder: Path, limit: SizeLimit) -> Iterator[Source]:
    """Open a file as `caller_files.open_within` does. A database comes with all that was committed to it."""
    with caller_files.open_within(base, path) as file, ExitStack() as stack:
        files = _DatabaseFiles(base, path)
        if _is_database(file) and files.are_in_use():
            copy = stack.enter_context(scratch_file(spool_folder))
            yield _Snapshot(file, files.stamp_of_log(), lambda: stack.enter_context(files.copied(copy, limit)))
        else:
            yield file


def has_log(path: str) -> bool:
    """Say whether a file may have changed although its own size and times are as they were."""
    return os.path.lexists(path + _LOG)


def stamp(path: Path, status: os.stat_result) -> str:
    """Give a stamp as `caller_files.stamp` does, but one that a commit to the file's log changes too."""
    with suppress(OSError):
        if (log := os.lstat(f"{path}{_LOG}")).st_size:
            return f"{caller_files.stamp(status)}+{caller_files.stamp(log)}"
    return caller_files.stamp(status)


def is_companion(base: Path, path: Path | str) -> bool:
    """Say whether SQLite keeps this file beside a database. Saved apart, it could only damage a later copy of that."""
    for suffix in (_LOG, _INDEX, _JOURNAL):
        if str(path).endswith(suffix):
            database = Path(str(path).removesuffix(suffix))
            with suppress(ArtifactError), caller_files.open_within(base, database) as file:
                return _is_database(file)
    return False


def _is_database(file: Source) -> bool:
    return file.head(len(SQLITE_START)) == SQLITE_START


class _Snapshot(Source):
    """The copy is made only if its size or bytes are asked for, which a caller who knows its stamp need not do."""

    def __init__(self, file: Source, stamp_of_log: str | None, copy: Callable[[], Source]) -> None:
        super().__init__(file.path, file.descriptor)
        self._make_copy = copy
        if self.settled_stamp and stamp_of_log:
            self.settled_stamp = f"{self.settled_stamp}+{stamp_of_log}"
        else:
            self.settled_stamp = None

    @property
    def size(self) -> int:
        return self._copy.size

    def chunks(self, progress: Callable[[int, int], None] | None = None) -> Iterator[bytes]:
        return self._copy.chunks(progress)

    @cached_property
    def _copy(self) -> Source:
        return self._make_copy()


class _DatabaseFiles:
    def __init__(self, base: Path, path: Path) -> None:
        self._base = base
        self._path = path

    def are_in_use(self) -> bool:
        return bool(self._log_header()) or self._is_half_written()

    def stamp_of_log(self) -> str | None:
        with self._companion(_LOG) as log:
            return log.settled_stamp if log else None

    @contextmanager
    def copied(self, copy: Path, limit: SizeLimit) -> Iterator[Source]:
        for _ in range(_TRIES):
            with disk.translated_errors(), copy.open("wb") as out:
                is_whole = self._copy_once(out, limit)
            if is_whole:
                with caller_files.open_within(copy.parent, copy) as source:
                    yield source
                return
            time.sleep(_PAUSE_SECONDS)
        raise ArtifactError(
            Reason.CONTENT_MISMATCH,
            f"The database {quoted(str(self._path))} is in the middle of a write, so no whole copy could be taken. Try "
            "again when its app is idle. If that app has crashed, first open the database once with SQLite.",
        )

    def _copy_once(self, out: BinaryIO, limit: SizeLimit) -> bool:
        """Return False if the app got in the way.

        It may move pages from the log into the database meanwhile. That does no harm as long as the log is not started
        anew, since the log is read last, and those pages are then laid over the copy again.
        """
        with caller_files.open_within(self._base, self._path) as database, self._companion(_LOG) as log:
            if self._is_half_written():
                return False
            header = log.head(sqlite_log.HEADER_BYTES) if log else b""
            limit.check(max(database.size, log.size if log else 0))
            _copy_as_it_is(database, out, limit)
            changes = sqlite_log.committed(header, log.read_at) if log else None
            if log and changes:
                limit.check(changes.page_count * changes.page_bytes)
                _lay_over(out, log, changes)
            elif database.has_changed():
                return False
        return self._log_header() == header

    def _log_header(self) -> bytes:
        with self._companion(_LOG) as log:
            return log.head(sqlite_log.HEADER_BYTES) if log else b""

    def _is_half_written(self) -> bool:
        """A database without a log is written in place, while its journal holds the pages as they were."""
        with self._companion(_JOURNAL) as journal:
            return journal is not None and journal.head(len(_ACTIVE_JOURNAL_START)) == _ACTIVE_JOURNAL_START

    @contextmanager
    def _companion(self, suffix: str) -> Iterator[Source | None]:
        path, file = self._path.with_name(self._path.name + suffix), None
        with ExitStack() as stack:
            try:
                if os.path.lexists(path):  # Its name may be too long to exist.
                    file = stack.enter_context(caller_files.open_within(self._base, path))
            except ArtifactError as error:
                if error.reason is not Reason.FILE_NOT_FOUND:
                    raise
            yield file


def _copy_as_it_is(database: Source, out: BinaryIO, limit: SizeLimit) -> None:
    while chunk := database.read_at(out.tell(), disk.CHUNK_BYTES):
        cancellation.check()
        out.write(chunk)
        limit.check(out.tell())


def _lay_over(out: BinaryIO, log: Source, changes: sqlite_log.Committed) -> None:
    for number, offset in sorted(changes.offsets.items()):
        out.seek((number - 1) * changes.page_bytes)
        out.write(log.read_at(offset, changes.page_bytes))
    out.truncate(changes.page_count * changes.page_bytes)
