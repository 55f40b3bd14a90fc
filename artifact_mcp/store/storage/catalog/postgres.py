"""The shared catalog: a PostgreSQL schema that any number of machines use."""

from __future__ import annotations

import hashlib
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import psycopg
from psycopg import errors
from psycopg.pq import TransactionStatus

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.store.storage.catalog import migrations, postgres_dialect, write_turns
from artifact_mcp.store.storage.catalog.base import Catalog, Row, Transaction
from artifact_mcp.store.storage.catalog.postgres_dialect import NamedRow
from artifact_mcp.store.storage.catalog.postgres_errors import translated_errors
from artifact_mcp.store.storage.catalog.postgres_pool import Pool, PostgresConnection, busy, milliseconds
from artifact_mcp.store.storage.catalog.postgres_words import PostgresWords
from artifact_mcp.store.storage.catalog.write_turns import WriteTurns

_HEARTBEAT_SECONDS = 5
_POLL_SECONDS = 0.25


class _PostgresTransaction(Transaction):
    def __init__(self, connection: PostgresConnection, pool: Pool) -> None:
        self._connection = connection
        self._pool = pool
        self.announces = False

    def take_time(self) -> None:
        self.execute("SET LOCAL statement_timeout = 0")
        self.execute("SET LOCAL lock_timeout = 0")
        self.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        self.execute("SET LOCAL enable_seqscan = on")
        self._connection.is_still_working = partial(self._pool.is_running, self.value("SELECT pg_backend_pid()"))

    def _run(self, sql: str, parameters: Mapping[str, Any]) -> tuple[Sequence[Row], int]:
        with translated_errors():
            cursor = self._connection.execute(*postgres_dialect.statement(sql, parameters), binary=True)
            result = cursor.pgresult
            if result is None or not result.nfields:
                return (), cursor.rowcount
            # Of two columns with one name, the first is meant.
            places: dict[str, int] = {}
            for place in range(result.nfields):
                places.setdefault((result.fname(place) or b"").decode(), place)
            return [NamedRow(places, values) for values in cursor.fetchall()], cursor.rowcount


class _MigratingTransaction(_PostgresTransaction):
    def _run(self, sql: str, parameters: Mapping[str, Any]) -> tuple[Sequence[Row], int]:
        first, *rest = postgres_dialect.definition(sql)
        result = super()._run(first, parameters)
        for statement in rest:
            super()._run(statement, {})
        return result


class PostgresCatalog(Catalog):
    dialect = "postgres"
    words = PostgresWords
    saves_per_commit = 100
    skip_locked = "FOR UPDATE SKIP LOCKED"

    def __init__(self, url: str, variables: Mapping[str, str], *, connections: int, timeout: float) -> None:
        self._pool = Pool(url, variables, size=connections, timeout=timeout)
        self._timeout = min(timeout, threading.TIMEOUT_MAX)
        self._schema: str | None = None  # known once the catalog is in the current format
        self._turns: WeakValueDictionary[str | None, WriteTurns] = WeakValueDictionary()
        self._turns_lock = threading.Lock()

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        self._migrate()
        with self._pool.connection("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", self._deadline()) as connection:
            yield _PostgresTransaction(connection, self._pool)
            # Unlike a rollback, this lets the driver keep its prepared statements. What was read stands either way.
            with suppress(psycopg.Error):
                connection.execute("COMMIT", prepare=False)

    @contextmanager
    def write(self, workspace: str | None, *, durable: bool = True) -> Iterator[Transaction]:
        schema = self._migrate()
        patience = write_turns.patience.get()
        deadline = time.monotonic() + (patience or self._timeout)
        # Each statement sees what was committed before it, and so all that the lock's last holder did. The server ends
        # the transaction of a node that freezes or drops off the network while it holds the lock.
        opening = f"""BEGIN ISOLATION LEVEL READ COMMITTED;
            SET LOCAL idle_in_transaction_session_timeout = {milliseconds(self._timeout)};
            SET LOCAL lock_timeout = {milliseconds(0.9 * (patience or self._timeout))};
            SELECT pg_advisory_xact_lock({_lock_number(schema, workspace)})"""
        too_late = partial(busy, "earlier writes have been waiting for it for too long")
        with (
            self._queue(workspace).taken(deadline, too_late),
            self._pool.connection(opening, deadline) as connection,
        ):
            transaction = _PostgresTransaction(connection, self._pool)
            yield transaction
            if connection.pgconn.transaction_status != TransactionStatus.INTRANS:  # COMMIT would quietly roll back
                raise busy("a step of this change failed")
            if transaction.announces:
                # Always durable: listeners outlive a crash of the server, and would skip a number that it gave twice.
                # NOTIFY comes after, since inside a transaction it makes all others that notify wait for its flush.
                ending = f"COMMIT; NOTIFY {_channel(schema)}"
            elif durable:
                ending = "COMMIT"
            else:
                ending = "SET LOCAL synchronous_commit = off; COMMIT"
            with translated_errors(committing=True):
                connection.execute(ending, prepare=False)

    def give_way(self, workspace: str | None) -> None:
        """The database itself serves other processes in the order in which they ask."""
        self._queue(workspace).let_waiting_threads_go()

    def watch(self, changed: Callable[[], None], stop: threading.Event) -> None:
        while not stop.is_set():
            with suppress(ArtifactError, psycopg.Error):
                listen = f"LISTEN {_channel(self._migrate())}"
                if self._pool.is_behind_pooler:
                    self._poll(changed, stop)
                    continue
                with closing(self._pool.connect(self._deadline())) as connection:
                    while not stop.is_set():
                        connection.execute(listen, prepare=False)  # repeated, to learn if the connection has died
                        changed()  # for whatever happened while nobody listened
                        heartbeat = time.monotonic() + _HEARTBEAT_SECONDS
                        while not stop.is_set() and time.monotonic() < heartbeat:
                            if list(connection.notifies(timeout=_POLL_SECONDS, stop_after=1)):
                                changed()
            stop.wait(_POLL_SECONDS * 2)

    def announce(self, transaction: Transaction) -> None:
        assert isinstance(transaction, _PostgresTransaction)
        transaction.announces = True

    def problems(self) -> list[str]:
        with self.read() as transaction:
            return transaction.column(
                """SELECT 'the index ' || c.relname || ' is not valid; REINDEX it'
                   FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_namespace n ON n.oid = c.relnamespace
                   WHERE n.nspname = current_schema() AND NOT i.indisvalid
                   UNION ALL SELECT checksum_failures || ' read(s) of a page have failed its checksum'
                   FROM pg_stat_database WHERE datname = current_database() AND checksum_failures > 0"""
            )

    def scrub(self) -> Iterator[None]:
        """Free the space of deleted rows. PostgreSQL overwrites it, and its log, only in its own time."""
        self._migrate()
        # What does not finish in time, autovacuum will.
        with self._pool.connection("", self._deadline()) as connection, suppress(psycopg.Error):
            tables = "blobs, artifacts, search_postings, search_vocabulary, search_words"
            connection.execute(f"VACUUM (SKIP_LOCKED, TRUNCATE false) {tables}", prepare=False)
        yield

    def close(self) -> None:
        self._pool.close()

    def _poll(self, changed: Callable[[], None], stop: threading.Event) -> None:
        """A pooler lends a session for one transaction, so nothing can listen."""
        seen = None
        while not stop.wait(_POLL_SECONDS):
            with self.read() as transaction:
                total = transaction.value("SELECT COALESCE(SUM(last_seq), 0) FROM workspaces")
            if total != seen:
                seen = total
                changed()

    def _deadline(self) -> float:
        return time.monotonic() + self._timeout

    def _queue(self, workspace: str | None) -> WriteTurns:
        """Threads wait here, so that one busy workspace cannot fill the pool with waiting writers."""
        with self._turns_lock:
            return self._turns.setdefault(workspace, WriteTurns())

    def _migrate(self) -> str:
        """Bring the catalog to the current format, once, and return the name of its schema."""
        if self._schema is not None:
            return self._schema
        with self._pool.connection("BEGIN ISOLATION LEVEL READ COMMITTED", self._deadline()) as connection:
            transaction = _MigratingTransaction(connection, self._pool)
            schema: str | None = transaction.value("SELECT current_schema()")
            if schema is None:
                raise _unsuitable("has no schema of the name in its search_path. Create it")
            if (encoding := transaction.value("SHOW server_encoding")) != "UTF8":
                raise _unsuitable(f"has the encoding {encoding}. Create one with `createdb -E UTF8 -T template0`")
            try:
                sql = "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'migrations'"
                applied = transaction.column("SELECT number FROM migrations") if transaction.value(sql) else []
                if migrations.missing(self.dialect, applied):
                    transaction.take_time()
                    transaction.execute(f"SELECT pg_advisory_xact_lock({_lock_number(schema, None)})")
                    migrations.migrate(transaction, self.dialect)
            except (errors.DuplicateTable, errors.UndefinedColumn):
                raise _unsuitable("holds another program's tables. Give the store a database of its own") from None
            with translated_errors():
                connection.execute("COMMIT")
        self._schema = schema
        return schema


def _lock_number(schema: str, workspace: str | None) -> int:
    """Advisory locks are shared by a whole database, which may hold a store in each schema."""
    return int.from_bytes(hashlib.sha256(ascii((schema, workspace)).encode()).digest()[:8]) >> 1


def _channel(schema: str) -> str:
    return f"artifact_mcp_{_lock_number(schema, None):x}"


def _unsuitable(why: str) -> ArtifactError:
    return ArtifactError(Reason.INCOMPATIBLE_STORE, f"The database of ARTIFACT_MCP_DATABASE_URL {why}.")
