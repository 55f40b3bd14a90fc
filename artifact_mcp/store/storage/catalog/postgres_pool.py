"""Connections to PostgreSQL, none of which waits without end.

A connection is made by the thread that needs it, so a failure is reported at once and by its cause, and the first call
after an outage succeeds. psycopg_pool connects in the background and backs off, which gives neither.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import Conninfo, TransactionStatus
from psycopg.types.string import StrDumper

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.store.storage.catalog.postgres_errors import Silence, translated_errors

_T = TypeVar("_T")

_DEFAULTS = {"application_name": "artifact-mcp", "keepalives_idle": 60}  # firewalls silently drop idle connections

# Every query is written to be answered from an index. A plan made while a table was small must not scan it once large.
_SETTINGS = """
    SET {scope} statement_timeout = {milliseconds}; SET {scope} jit = off; SET {scope} enable_seqscan = off;
    SET {scope} random_page_cost = 1.1; SET {scope} max_parallel_workers_per_gather = 0;
    SET {scope} standard_conforming_strings = on;
    SELECT set_config('synchronous_commit', 'on', '{scope}' = 'LOCAL')
        WHERE current_setting('synchronous_commit') = 'off'"""


class PostgresConnection(psycopg.Connection[tuple[Any, ...]]):
    """Gives up on a silent server. A stopped process still acknowledges packets, so no TCP setting would notice."""

    patience = math.inf
    """The server may be silent for this many seconds."""
    is_still_working: Callable[[], bool] | None = None
    """It is asked each time patience runs out, and the wait goes on if it says yes."""

    def wait(self, gen: Generator[Any, Any, _T], *arguments: Any, **options: Any) -> _T:
        try:
            return super().wait(self._impatient(gen), *arguments, **options)
        except Silence:
            self.close()
            raise

    def _impatient(self, steps: Generator[Any, Any, _T]) -> Generator[Any, Any, _T]:
        """Pass on the steps of an exchange with the server, and raise `Silence` once it has been quiet for too long.

        psycopg's generator yields what it waits for on the socket. It is sent what became ready, which is nothing if a
        short interval has passed instead.
        """
        last_heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted
                if ready:
                    last_heard = time.monotonic()
                elif time.monotonic() - last_heard > self.patience:
                    if self.is_still_working is None or not self.is_still_working():
                        raise Silence
                    last_heard = time.monotonic()
                wanted = steps.send(ready)
        except StopIteration as done:
            result: _T = done.value
            return result


class Pool:
    def __init__(self, url: str, variables: Mapping[str, str], *, size: int, timeout: float) -> None:
        try:
            given = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            raise invalid(
                "ARTIFACT_MCP_DATABASE_URL is not a valid postgresql://user:password@host:port/database address. "
                "Percent-encode any of @ / : % ? in the password."
            ) from None
        self._options: dict[str, Any] = {**_DEFAULTS, **_options_in(variables), **given, "client_encoding": "UTF8"}
        self._timeout = timeout
        self._slots = threading.BoundedSemaphore(size)
        self._idle: list[PostgresConnection] = []
        self._closed = False
        self.is_behind_pooler = False
        """A pooler such as PgBouncer shares sessions with other clients, so nothing may be left in one."""

    @contextmanager
    def connection(self, opening: str, deadline: float) -> Iterator[PostgresConnection]:
        """Lend a connection that has run `opening`. Whatever it has not committed is rolled back afterwards."""
        if not self._slots.acquire(timeout=max(0, deadline - time.monotonic())):
            raise busy("every connection to it has been in use for too long")
        try:
            with translated_errors():
                connection = self._take_and_open(opening, deadline)
            reusable = False
            try:
                yield connection
                reusable = True
            except ArtifactError as error:
                # The server may have become a standby, say, and a new connection may reach its successor.
                reusable = not error.details.get("unreachable")
                raise
            finally:
                self._give_back(connection, reusable)
        finally:
            self._slots.release()

    def connect(self, deadline: float) -> PostgresConnection:
        """Make a new connection that is not counted, and is the caller's to close."""
        options = {"connect_timeout": max(1, math.ceil(deadline - time.monotonic())), **self._options}
        connection = PostgresConnection.connect(autocommit=True, cursor_factory=psycopg.RawCursor, **options)
        try:
            connection.adapters.register_dumper(str, StrDumper)  # typed, so that `:name IS NULL` can be planned
            connection.patience = self._timeout
            # A pooler makes up the process id that it tells a client.
            answer = connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()
            if answer != (connection.info.backend_pid,):
                self.is_behind_pooler = True
                connection.prepare_threshold = None  # A prepared statement would be left in the session.
            else:
                connection.execute(self._settings("SESSION"))
        except BaseException:
            connection.close()
            raise
        return connection

    def is_running(self, process: int) -> bool:
        """Say whether the server answers, and that process of it is still at work."""
        with suppress(psycopg.Error), self.connect(time.monotonic() + self._timeout) as connection:
            # One that has only just finished has an answer on its way.
            sql = """SELECT 1 FROM pg_stat_activity
                     WHERE pid = $1 AND (state = 'active' OR state_change > now() - interval '1 second')"""
            return connection.execute(sql, [process]).fetchone() is not None
        return False

    def close(self) -> None:
        self._closed = True
        self._close_idle()

    def _settings(self, scope: str) -> str:
        return _SETTINGS.format(scope=scope, milliseconds=milliseconds(self._timeout))

    def _take_and_open(self, opening: str, deadline: float) -> PostgresConnection:
        """Return a connection that has run `opening`: an idle one if that still works, or else a new one."""
        try:
            connection = self._idle.pop()
        except IndexError:
            pass
        else:
            try:
                return self._open(connection, opening, deadline)
            except psycopg.Error:
                self._close_idle()  # what ended this one, such as a restart, has ended them all
                if time.monotonic() >= deadline:
                    raise
        return self._open(self.connect(deadline), opening, deadline)

    def _open(self, connection: PostgresConnection, opening: str, deadline: float) -> PostgresConnection:
        """Run `opening` on a connection, and close the connection if that fails."""
        try:
            connection.patience = deadline - time.monotonic()
            connection.is_still_working = None
            is_through_pooler = connection.prepare_threshold is None
            if opening and is_through_pooler:  # The session cannot keep our settings, so each transaction makes them.
                begin, _, rest = opening.partition(";")
                opening = f"{begin}; {self._settings('LOCAL')}; {rest}"
            connection.execute(opening, prepare=False)
            connection.patience = self._timeout
        except BaseException:
            connection.close()
            raise
        return connection

    def _give_back(self, connection: PostgresConnection, reusable: bool) -> None:
        status = connection.pgconn.transaction_status
        if reusable and status != TransactionStatus.IDLE:
            try:
                connection.execute("ROLLBACK", prepare=False)
            except psycopg.Error:
                reusable = False
        if reusable and not self._closed:
            self._idle.append(connection)
        else:
            connection.close()

    def _close_idle(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()


def _options_in(variables: Mapping[str, str]) -> dict[str, str]:
    """Turn variables such as PGHOST into options. libpq reads the environment, but these may come from an env file."""
    keywords = {option.envvar.decode(): option.keyword.decode() for option in Conninfo.get_defaults() if option.envvar}
    for name in variables.keys() - keywords.keys():  # such as PGSERVICEFILE, for which there is no option
        os.environ.setdefault(name, variables[name])
    return {keywords[name]: value for name, value in variables.items() if name in keywords}


def milliseconds(seconds: float) -> int:
    """Convert a timeout for PostgreSQL, whose settings hold no more than a 32-bit integer."""
    return min(int(seconds * 1000), 2**31 - 1)


def busy(cause: str) -> ArtifactError:
    message = f"The PostgreSQL catalog is unavailable: {cause}. Nothing was changed. Try again."
    return ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True, unreachable=True)
