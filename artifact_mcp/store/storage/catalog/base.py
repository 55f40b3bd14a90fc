"""What the store needs of a database."""

from __future__ import annotations

import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any, ClassVar, Protocol

from artifact_mcp.store.storage.catalog.word_index import WordIndex

LOCK_HELD = "another process holds its write lock, and may be stopped"


class Row(Protocol):
    def __getitem__(self, column: str, /) -> Any: ...

    def keys(self) -> Iterable[str]: ...


class Transaction(ABC):
    """Runs SQL with `:name` parameters. A list or tuple fills an `IN :name`."""

    def all(self, sql: str, /, **parameters: Any) -> Sequence[Row]:
        return self._run(*_expand(sql, parameters))[0]

    def one(self, sql: str, /, **parameters: Any) -> Row | None:
        rows = self.all(sql, **parameters)
        if not rows:
            return None
        return rows[0]

    def column(self, sql: str, /, **parameters: Any) -> list[Any]:
        return [row[next(iter(row.keys()))] for row in self.all(sql, **parameters)]

    def value(self, sql: str, /, **parameters: Any) -> Any:
        return next(iter(self.column(sql, **parameters)), None)

    def execute(self, sql: str, /, **parameters: Any) -> int:
        """Return the number of rows changed."""
        return self._run(*_expand(sql, parameters))[1]

    def insert(
        self, table: str, known: Mapping[str, Any] | None = None, /, *, on_conflict: str = "", **more: Any
    ) -> int:
        values = {**(known or {}), **more}
        return self._run(_insert_statement(table, tuple(values), on_conflict), values)[1]

    def take_time(self) -> None:  # noqa: B027 - only a database server has a timeout to lift
        """Let this transaction's work outlast the storage timeout, for as long as the database answers."""

    @abstractmethod
    def _run(self, sql: str, parameters: Mapping[str, Any]) -> tuple[Sequence[Row], int]: ...


@lru_cache(maxsize=256)  # A save runs the same seven statements every time.
def _insert_statement(table: str, columns: tuple[str, ...], on_conflict: str) -> str:
    placeholders = [f":{column}" for column in columns]
    sql = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join(placeholders)})"
    if on_conflict:
        sql += f" ON CONFLICT {on_conflict}"
    return sql


def _expand(sql: str, parameters: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Replace each parameter that is a list by one parameter for each of its items."""
    names_of_lists = [name for name, value in parameters.items() if isinstance(value, list | tuple)]
    for name in names_of_lists:
        items = {f"{name}_{index}": item for index, item in enumerate(parameters.pop(name))}
        placeholders = ", ".join(f":{key}" for key in items)
        sql = re.sub(rf":{name}\b", f"({placeholders or 'NULL'})", sql)  # SQL has no empty list.
        parameters |= items
    return sql, parameters


class Catalog(ABC):
    """Transactions, and the few things that the two databases do differently.

    Every method raises ArtifactError, never a driver's error. Do not open one transaction inside another.
    """

    dialect: ClassVar[str]

    words: ClassVar[type[WordIndex]]
    """This makes a workspace's search index."""

    skip_locked: ClassVar[str] = ""
    """This ends a SELECT that takes work from a queue."""

    saves_per_commit: ClassVar[int]
    """So many small files can be saved in one transaction that holds the write lock for about a tenth of a second."""

    @abstractmethod
    def read(self) -> AbstractContextManager[Transaction]:
        """Open a transaction that sees one snapshot."""

    @abstractmethod
    def write(self, workspace: str | None, *, durable: bool = True) -> AbstractContextManager[Transaction]:
        """Open a transaction that runs alone in its workspace, so that the workspace's numbers commit in order.

        None stands for the rows that belong to no workspace. Without `durable`, a power cut may undo the commit,
        but not once a later durable one has returned.
        """

    @abstractmethod
    def give_way(self, workspace: str | None) -> None:
        """Let any other writer who wants the lock go first. Call this before each write of a long series."""

    @abstractmethod
    def watch(self, changed: Callable[[], None], stop: threading.Event) -> None:
        """Until `stop` is set, call `changed` soon after any process adds events. Extra calls do no harm."""

    @abstractmethod
    def announce(self, transaction: Transaction) -> None:
        """Have watchers woken when this transaction commits."""

    @abstractmethod
    def problems(self) -> list[str]:
        """Return what the database's own consistency check finds."""

    @abstractmethod
    def scrub(self) -> Iterator[None]:
        """Leave no trace of deleted rows in the database's files, as far as it allows, in short steps."""

    def shrink(self) -> Iterator[None]:
        """Give the room of deleted rows back to the disk, likewise. PostgreSQL keeps it for new rows."""
        yield from ()

    @abstractmethod
    def close(self) -> None: ...
