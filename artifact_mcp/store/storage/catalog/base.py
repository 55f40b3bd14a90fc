"""What the store needs of a database."""

from __future__ import annotations

import re
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar, Protocol

from artifact_mcp.store.storage.catalog.word_index import WordIndex

DERIVED_SHARE, UPKEEP_SHARE = 0.09, 0.6
"""Of its time that such work may hold the write lock. A process that is stopped then holds up all others."""
LOCK_HELD = "another process holds its write lock, and may be stopped"
_MAX_REST_SECONDS = 2


class Row(Protocol):
    def __getitem__(self, column: str, /) -> Any: ...

    def keys(self) -> Iterable[str]: ...


class Transaction(ABC):
    """Runs SQL with `:name` parameters. A list or tuple fills an `IN :name`."""

    def all(self, sql: str, /, **parameters: Any) -> Sequence[Row]:
        return self._run(*_expand(sql, parameters))[0]

    def one(self, sql: str, /, **parameters: Any) -> Row | None:
        rows = self.all(sql, **parameters)
        return rows[0] if rows else None

    def column(self, sql: str, /, **parameters: Any) -> list[Any]:
        return [row[next(iter(row.keys()))] for row in self.all(sql, **parameters)]

    def value(self, sql: str, /, **parameters: Any) -> Any:
        return next(iter(self.column(sql, **parameters)), None)

    def execute(self, sql: str, /, **parameters: Any) -> int:
        """Returns the number of rows changed."""
        return self._run(*_expand(sql, parameters))[1]

    def insert(
        self, table: str, known: Mapping[str, Any] | None = None, /, *, on_conflict: str = "", **more: Any
    ) -> int:
        values = {**(known or {}), **more}
        sql = f"INSERT INTO {table} ({', '.join(values)}) VALUES ({', '.join(':' + name for name in values)})"
        return self._run(f"{sql} ON CONFLICT {on_conflict}" if on_conflict else sql, values)[1]

    def take_time(self) -> None:  # noqa: B027 - only a database server has a timeout to lift
        """Let this transaction's work outlast the storage timeout, for as long as the database answers."""

    @abstractmethod
    def _run(self, sql: str, parameters: Mapping[str, Any]) -> tuple[Sequence[Row], int]: ...


def _expand(sql: str, parameters: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    for name in [name for name, value in parameters.items() if isinstance(value, list | tuple)]:
        items = {f"{name}_{index}": item for index, item in enumerate(parameters.pop(name))}
        sql = re.sub(rf":{name}\b", "(" + (", ".join(":" + key for key in items) or "NULL") + ")", sql)
        parameters |= items
    return sql, parameters


lock_wait: ContextVar[float | None] = ContextVar("lock_wait", default=None)


@contextmanager
def impatient(seconds: float) -> Iterator[None]:
    """Have this thread's writes wait no longer than this for their turn."""
    token = lock_wait.set(seconds)
    try:
        yield
    finally:
        lock_wait.reset(token)


class _Holding(threading.local):
    """Of one thread, since it last rested."""

    seconds = 0.0
    since = 0.0


_holding = _Holding()


@contextmanager
def holding_lock() -> Iterator[None]:
    started = time.monotonic()
    _holding.since = _holding.since if _holding.seconds else started
    try:
        yield
    finally:
        _holding.seconds += time.monotonic() - started


def rest_due(share: float) -> float:
    """How long this thread should now wait, to have held the write lock for only that share of its time."""
    held, _holding.seconds = _holding.seconds, 0
    return held and max(0, min(_MAX_REST_SECONDS, _holding.since + held / share - time.monotonic()))


@contextmanager
def turn(lock: threading.Lock, deadline: float, too_late: Callable[[], Exception]) -> Iterator[None]:
    """Hold the lock at which a process's own writers queue."""
    if not lock.acquire(timeout=min(max(0, deadline - time.monotonic()), threading.TIMEOUT_MAX)):
        raise too_late()
    try:
        yield
    finally:
        lock.release()


class Catalog(ABC):
    """Transactions, and the few things that the two databases do differently.

    Every method raises ArtifactError, never a driver's error. Do not open one transaction inside another.
    """

    dialect: ClassVar[str]

    words: ClassVar[type[WordIndex]]
    """A workspace's search index."""

    skip_locked: ClassVar[str] = ""
    """Ends a SELECT that takes work from a queue."""

    @abstractmethod
    def read(self) -> AbstractContextManager[Transaction]:
        """A transaction that sees one snapshot."""

    @abstractmethod
    def write(self, workspace: str | None, *, durable: bool = True) -> AbstractContextManager[Transaction]:
        """A transaction that runs alone in its workspace, so a workspace's sequence numbers commit in order.

        None stands for the rows that belong to no workspace. Without `durable`, a power cut may undo the commit,
        but not once a later durable one has returned.
        """

    @abstractmethod
    def watch(self, changed: Callable[[], None], stop: threading.Event) -> None:
        """Until `stop` is set, call `changed` soon after any process adds events. Extra calls do no harm."""

    @abstractmethod
    def announce(self, transaction: Transaction) -> None:
        """Have watchers woken when this transaction commits."""

    @abstractmethod
    def problems(self) -> list[str]:
        """What the database's own consistency check finds."""

    @abstractmethod
    def scrub(self) -> Iterator[None]:
        """Leave no trace of deleted rows in the database's files, as far as it allows, in short steps."""

    def shrink(self) -> Iterator[None]:
        """Give the room of deleted rows back to the disk, likewise. PostgreSQL keeps it for new rows."""
        yield from ()

    @abstractmethod
    def close(self) -> None: ...
