"""The embedded catalog: one SQLite file that many processes share."""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.catalog import migrations, sqlite_scrub, write_turns
from artifact_mcp.store.storage.catalog.base import LOCK_HELD, Catalog, Row, Transaction
from artifact_mcp.store.storage.catalog.sqlite_words import SqliteWords

_POLL_SECONDS = 0.05
_IDLE_CONNECTIONS = 8
_STEP_PAGES = 200
_BRIEF_SECONDS = 0.5
_QUICK_TO_REWRITE_BYTES = 2**25
_FREE_SHARE_WORTH_A_REWRITE = 0.1
_LOG_BYTES = 2**22
"""The log's file is cut back to this size when it starts anew. So a longer file is due for a checkpoint."""
_PRAGMAS = (
    "cache_size = -8000",  # This is in KiB. The default of 2 MB cannot hold the pages that a batch of saves touches.
    "foreign_keys = ON",
    "secure_delete = ON",
    "fullfsync = ON",
    "temp_store = MEMORY",
    "wal_autocheckpoint = 0",
)
_FIRST_PAUSE_SECONDS = 0.0002  # Most writes are over in less than a millisecond.
_LONGEST_PAUSE_SECONDS = 1.0
_OLDEST_VERSION = (3, 37)
_WAL_RESET_MENDED_IN = (3, 51, 3)
_WAL_RESET_BACKPORTS = ((3, 44, 6), (3, 50, 7))
_CAUSES = {
    sqlite3.SQLITE_BUSY: LOCK_HELD,
    sqlite3.SQLITE_PROTOCOL: LOCK_HELD,
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk failed a read or write, and may be full",
    sqlite3.SQLITE_READONLY: "the store's folder is read-only",
    sqlite3.SQLITE_PERM: "permission is denied",
    sqlite3.SQLITE_CANTOPEN: "its file cannot be opened; the store's folder may be read-only",
}


class _SqliteTransaction(Transaction):
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def _run(self, sql: str, parameters: Mapping[str, Any]) -> tuple[Sequence[Row], int]:
        try:
            cursor = self._connection.execute(sql, parameters)
        except (UnicodeEncodeError, OverflowError):
            raise invalid("An argument holds half a surrogate pair, or a number that is too large.") from None
        return cursor.fetchall(), cursor.rowcount


class SqliteCatalog(Catalog):
    dialect = "sqlite"
    words = SqliteWords
    saves_per_commit = 250

    def __init__(self, path: Path, *, timeout: float) -> None:
        self.path = path
        self._log = Path(f"{os.path.realpath(path)}-wal")
        self._timeout = timeout
        self._idle: list[sqlite3.Connection] = []
        self._migrated = False
        self._opening = threading.Lock()
        self._writing = write_turns.WriteTurns()  # Threads queue here, not in SQLite's sleeping busy handler.
        self._closed = False
        self._kept_out_at = -_BRIEF_SECONDS

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self.connection() as connection:
            connection.execute("BEGIN")
            yield _SqliteTransaction(connection)

    @contextmanager
    def write(self, workspace: str | None, *, durable: bool = True) -> Iterator[Transaction]:
        deadline = time.monotonic() + (write_turns.patience.get() or self._timeout)
        with self._writing.taken(deadline, self._too_late), self.connection() as connection:
            connection.execute("PRAGMA synchronous = FULL" if durable else "PRAGMA synchronous = NORMAL")
            self._insist(connection, "BEGIN IMMEDIATE", deadline)
            try:
                yield _SqliteTransaction(connection)
                connection.execute("COMMIT")
            finally:
                connection.rollback()
            if self._log_bytes() > _LOG_BYTES:
                with suppress(ArtifactError, sqlite3.Error):  # The write is done, and a later one tries again.
                    self._checkpoint(connection, deadline=time.monotonic())

    def give_way(self, workspace: str | None) -> None:
        self._writing.let_waiting_threads_go()
        self._writing.leave_gap()

    def watch(self, changed: Callable[[], None], stop: threading.Event) -> None:
        while not stop.is_set():
            with suppress(ArtifactError), self.connection() as connection:
                seen = None
                while not stop.wait(_POLL_SECONDS):
                    (version,) = connection.execute("PRAGMA data_version").fetchone()
                    if version != seen:
                        seen = version
                        changed()
            stop.wait(1)

    def announce(self, transaction: Transaction) -> None:
        """Watchers poll, so there is nothing to send."""

    def problems(self) -> list[str]:
        with self.read() as transaction:
            found = [line for line in transaction.column("PRAGMA integrity_check") if line != "ok"]
            broken = transaction.all("PRAGMA foreign_key_check")
        return found + [f"a row of {row['table']} names a missing row of {row['parent']}" for row in broken]

    def scrub(self) -> Iterator[None]:
        yield from sqlite_scrub.steps(self)
        yield from self._empty_log()

    def shrink(self) -> Iterator[None]:
        with self.read() as transaction:
            pragmas = ("auto_vacuum", "freelist_count", "page_count", "page_size")
            is_stepwise, free, pages, page_bytes = (transaction.value(f"PRAGMA {name}") for name in pragmas)
        if is_stepwise:
            yield from self._release_pages(free)
        elif free > _FREE_SHARE_WORTH_A_REWRITE * pages:
            self._rewrite(is_quick=(pages - free) * page_bytes <= _QUICK_TO_REWRITE_BYTES)
        yield from self._empty_log()

    def _release_pages(self, count: int) -> Iterator[None]:
        for _ in range(0, count, _STEP_PAGES):
            with self.write(None, durable=False) as transaction:
                for _ in range(min(count, _STEP_PAGES)):  # Python takes only the first step of this statement.
                    transaction.execute("PRAGMA incremental_vacuum(1)")
            yield

    def _rewrite(self, *, is_quick: bool) -> None:
        """A catalog made in format 005 must be rewritten once, to shrink in steps. A large one waits to be alone."""
        self._close_idle()
        with suppress(ArtifactError), _translated_errors(), closing(self._connect()) as connection:
            connection.execute(f"PRAGMA locking_mode = {'NORMAL' if is_quick else 'EXCLUSIVE'}")
            self._insist(connection, "BEGIN EXCLUSIVE", time.monotonic() + _BRIEF_SECONDS)
            connection.execute("COMMIT")
            connection.executescript("PRAGMA temp_store = FILE; PRAGMA auto_vacuum = INCREMENTAL; VACUUM")

    def _checkpoint(self, holder: sqlite3.Connection, deadline: float | None = None) -> None:
        """Move the log's pages into the catalog, while `holder` keeps every writer out.

        Up to SQLite 3.51.2, a checkpoint can lose commits if a writer starts the log anew at that very moment. SQLite's
        own checkpoints do not prevent that, not even TRUNCATE when the lock is busy. So this is the only kind we make.
        """
        self._insist(holder, "BEGIN IMMEDIATE", deadline)
        try:
            with self.connection() as mover:
                mover.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        finally:
            holder.rollback()

    def _empty_log(self) -> Iterator[None]:
        """Waiting for readers would keep writers out meanwhile, so it is tried now and then instead."""
        deadline = time.monotonic() + self._timeout
        pause = _POLL_SECONDS
        while not self._restart_log() and time.monotonic() < deadline:
            time.sleep(pause)
            # Readers who begin after a whole checkpoint leave the log alone. The second pause is for the others to end.
            with self._writing.taken(time.monotonic() + self._timeout, self._too_late), self.connection() as connection:
                self._checkpoint(connection)
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            yield

    def _restart_log(self) -> bool:
        """Return whether nothing of the old log is left. The first write after a whole checkpoint cuts it off."""
        deadline = time.monotonic() + self._timeout
        with self._writing.taken(deadline, self._too_late), self.connection() as connection:
            self._checkpoint(connection, deadline)
            connection.executescript("PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 0")
            try:
                self._insist(connection, "PRAGMA user_version = 0", deadline)  # It writes one page, as it was.
            finally:
                connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
            (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
            return bool(self._log_bytes() < 2 * page_bytes)

    def _log_bytes(self) -> int:
        try:
            return self._log.stat().st_size
        except OSError:
            return 0

    def _too_late(self) -> ArtifactError:
        is_another_process = time.monotonic() < self._kept_out_at + _BRIEF_SECONDS
        return _unavailable(LOCK_HELD if is_another_process else "other writes have held it for too long")

    def close(self) -> None:
        self._closed = True
        self._close_idle()

    def _close_idle(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        """Lend a connection from the pool, to a catalog in the current format."""
        with _translated_errors():
            try:
                connection = self._idle.pop()
            except IndexError:
                connection = self._connect()
            reusable = False
            try:
                yield connection
                reusable = True
            except ArtifactError:
                reusable = True
                raise
            except sqlite3.Error as error:
                # On a full disk this connection can still read, and a new one could not open. After any other
                # failure a new one is needed: this one may be stuck read-only.
                reusable = _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY)
                raise
            finally:
                if reusable and not self._closed and len(self._idle) < _IDLE_CONNECTIONS:
                    connection.rollback()
                    self._idle.append(connection)
                else:
                    connection.close()

    def _connect(self) -> sqlite3.Connection:
        with self._opening:
            if not self._migrated:
                _require_recent_library()
                with disk.translated_errors():
                    disk.make_folder(self.path.parent)
                    disk.create_private_file(self.path)
            connection = sqlite3.connect(
                self.path, timeout=self._timeout, isolation_level=None, check_same_thread=False
            )
            try:
                connection.row_factory = sqlite3.Row
                for pragma in _PRAGMAS:
                    connection.execute(f"PRAGMA {pragma}")
                if not self._migrated:
                    self._migrate(connection)
                    self._migrated = True
                connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
            except BaseException:
                connection.close()
                raise
            return connection

    def _migrate(self, connection: sqlite3.Connection) -> None:
        transaction = _SqliteTransaction(connection)
        applied = []
        if self._insist(connection, "SELECT 1 FROM sqlite_master WHERE name = 'migrations'"):
            applied = transaction.column("SELECT number FROM migrations")
        else:
            self._insist(connection, "PRAGMA auto_vacuum = INCREMENTAL")
        missing = migrations.missing(self.dialect, applied)
        self._insist(connection, "PRAGMA journal_mode = WAL")
        if missing:
            connection.execute("PRAGMA synchronous = FULL")
            self._insist(connection, "BEGIN IMMEDIATE")
            migrations.migrate(transaction, self.dialect)
            connection.execute("COMMIT")

    def _insist(self, connection: sqlite3.Connection, sql: str, deadline: float | None = None) -> list[Any]:
        """Run a statement that takes a lock, polling for it.

        SQLite's own waiting backs off to 100 ms, which starves a writer among busy ones, and a change of journal mode
        does not wait at all.
        """
        deadline = deadline or time.monotonic() + self._timeout
        pause = _FIRST_PAUSE_SECONDS
        connection.execute("PRAGMA busy_timeout = 0")
        try:
            while True:
                try:
                    return connection.execute(sql).fetchall()
                except sqlite3.OperationalError as error:
                    is_locked = _code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL)
                    if not is_locked or time.monotonic() > deadline:
                        raise
                self._kept_out_at = time.monotonic()
                time.sleep(pause)
                pause = min(pause * 2, write_turns.POLL_SECONDS)
        finally:
            connection.execute(f"PRAGMA busy_timeout = {int(self._timeout * 1000)}")


def has_wal_reset_bug(version: tuple[int, int, int]) -> bool:
    """Say whether checkpoints can lose commits in this release of SQLite. See sqlite.org/wal.html#walresetbug."""
    is_backported = any(version[:2] == mended[:2] and version >= mended for mended in _WAL_RESET_BACKPORTS)
    return version < _WAL_RESET_MENDED_IN and not is_backported


def _require_recent_library() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_VERSION:
        raise ArtifactError(
            Reason.INCOMPATIBLE_STORE,
            f"This Python uses SQLite {sqlite3.sqlite_version}, and the store needs 3.37 or newer. Install "
            "artifact-mcp with a Python that brings its own, as those of python.org, uv and conda do.",
        )


def _unavailable(cause: str) -> ArtifactError:
    message = f"The catalog is unavailable: {cause}. Nothing was changed. Try again once that is mended."
    return ArtifactError(Reason.STORAGE_UNAVAILABLE, message)


def _code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        if _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            message = "The store's catalog is damaged. Keep a copy of the home as it is, and restore a backup."
            raise ArtifactError(Reason.CORRUPT, message) from error
        if cause := _CAUSES.get(_code(error)):
            raise _unavailable(cause) from error
        raise
