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
from artifact_mcp.store.storage.caller_files import LastFolder, Source
from artifact_mcp.store.storage.descriptors import SQLITE_START
from artifact_mcp.store.storage.incoming import SizeLimit
from artifact_mcp.store.storage.scratch import scratch_file
from artifact_mcp.system import cancellation

_LOG = "-wal"
_INDEX = "-shm"
_JOURNAL = "-journal"
_ACTIVE_JOURNAL_START = bytes.fromhex("d9d505f920a163d7")
# An ordinary commit or restart of the log is over within these tries.
_TRIES = 10
_PAUSE_SECONDS = 0.05


@contextmanager
def open_whole(
    base: Path, path: Path, spool_folder: Path, limit: SizeLimit, last_folder: LastFolder | None = None
) -> Iterator[Source]:
    """Open a file as `caller_files.open_within` does. A database comes with all that was committed to it."""
    with caller_files.open_within(base, path, last_folder) as file:
        files = _DatabaseFiles(base, path)
        if not (_is_database(file) and files.are_in_use()):
            yield file
            return
        with scratch_file(spool_folder) as copy, ExitStack() as stack:
            yield _DatabaseSnapshot(file, files.stamp_of_log(), lambda: stack.enter_context(files.copied(copy, limit)))


def has_log(path: str) -> bool:
    """Say whether a file may have changed although its own size and times are as they were."""
    return os.path.lexists(path + _LOG)


def stamp(path: Path, status: os.stat_result) -> str:
    """Give a stamp as `caller_files.stamp` does, but one that a commit to the file's log changes too."""
    with suppress(OSError):
        log = os.lstat(f"{path}{_LOG}")
        if log.st_size:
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


class _DatabaseSnapshot(Source):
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
            if log is None:
                return None
            return log.settled_stamp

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
        """Copy the database and lay its log over it. Return False if the app got in the way.

        The app may move pages from the log into the database meanwhile. That does no harm unless the log is started
        anew, since the log is read last, and those pages are then laid over the copy again.
        """
        with caller_files.open_within(self._base, self._path) as database, self._companion(_LOG) as log:
            if self._is_half_written():
                return False
            header = _header_of(log)
            limit.check(database.size)
            if log:
                limit.check(log.size)
            _copy_as_it_is(database, out, limit)
            changes = None
            if log:
                changes = sqlite_log.committed(header, log.read_at)
            if log and changes:
                limit.check(changes.page_count * changes.page_bytes)
                _lay_over(out, log, changes)
            elif database.has_changed():
                return False
        return self._log_header() == header

    def _log_header(self) -> bytes:
        with self._companion(_LOG) as log:
            return _header_of(log)

    def _is_half_written(self) -> bool:
        """A database without a log is written in place, while its journal holds the pages as they were."""
        with self._companion(_JOURNAL) as journal:
            return journal is not None and journal.head(len(_ACTIVE_JOURNAL_START)) == _ACTIVE_JOURNAL_START

    @contextmanager
    def _companion(self, suffix: str) -> Iterator[Source | None]:
        """Open the file beside the database that has this suffix, or give None if there is none."""
        path = self._path.with_name(self._path.name + suffix)
        file = None
        with ExitStack() as stack:
            try:
                if os.path.lexists(path):  # Its name may be too long to exist.
                    file = stack.enter_context(caller_files.open_within(self._base, path))
            except ArtifactError as error:
                if error.reason is not Reason.FILE_NOT_FOUND:
                    raise
            yield file


def _header_of(log: Source | None) -> bytes:
    if log is None:
        return b""
    return log.head(sqlite_log.HEADER_BYTES)


def _copy_as_it_is(database: Source, out: BinaryIO, limit: SizeLimit) -> None:
    while chunk := database.read_at(out.tell(), disk.CHUNK_BYTES):
        cancellation.check()
        out.write(chunk)
        limit.check(out.tell())


def _lay_over(out: BinaryIO, log: Source, changes: sqlite_log.CommittedPages) -> None:
    for number, offset in sorted(changes.offsets.items()):
        out.seek((number - 1) * changes.page_bytes)
        out.write(log.read_at(offset, changes.page_bytes))
    out.truncate(changes.page_count * changes.page_bytes)
