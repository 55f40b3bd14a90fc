"""A catalog's rows, copied table by table. The tables are read off the migrations, so a new one is never forgotten."""

from __future__ import annotations

import hashlib
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from artifact_mcp.store.storage import pairing
from artifact_mcp.store.storage.catalog import Row, Transaction, migrations
from artifact_mcp.store.storage.incoming import INLINE_BYTES
from artifact_mcp.store.upkeep.replication.blob_files import Blob

_PAGE_ROWS = 200
_ROWS_PER_INSERT = 40
# The search index differs between databases, and is rebuilt. The rest speak of one catalog's own blob store or format.
_LEFT_OUT = (
    "search_",
    "indexed_texts",
    "index_jobs",
    "derived_jobs",
    "blob_claims",
    "blob_deletions",
    "migrations",
    "sqlite_",
)


class CatalogTable(NamedTuple):
    name: str
    columns: Sequence[str]
    key: Sequence[str]


class _ModelTransaction(Transaction):
    def __init__(self, connection: sqlite3.Connection) -> None:
        connection.row_factory = sqlite3.Row
        self._connection = connection

    def _run(self, sql: str, parameters: Mapping[str, Any]) -> tuple[Sequence[Row], int]:
        cursor = self._connection.execute(sql, parameters)
        return cursor.fetchall(), cursor.rowcount


@cache
def copied() -> Sequence[CatalogTable]:
    """Return the tables to copy, each after the tables that it refers to."""
    with closing(sqlite3.connect(":memory:")) as connection:
        model = _ModelTransaction(connection)
        migrations.migrate(model, "sqlite")
        names = model.column("SELECT name FROM sqlite_master WHERE type = 'table'")
        parents = {name: model.column('SELECT "table" FROM pragma_foreign_key_list(:t)', t=name) for name in names}
        return [
            CatalogTable(
                name,
                model.column("SELECT name FROM pragma_table_info(:t)", t=name),
                model.column("SELECT name FROM pragma_table_info(:t) WHERE pk ORDER BY pk", t=name),
            )
            for name in TopologicalSorter(parents).static_order()
            if not name.startswith(_LEFT_OUT)
        ]


def replace_rows(source: Transaction, target: Transaction, advance: Callable[[int], None]) -> list[Blob]:
    """Make the target's rows those of the source. Return the small blobs that do not match their hash."""
    damaged = []
    for table in reversed(copied()):
        if table.name == "meta":
            target.execute("DELETE FROM meta WHERE name NOT IN :own", own=pairing.OWN_ROWS)
        else:
            target.execute(f"DELETE FROM {table.name}")
    for table in copied():
        for page in _pages(source, table):
            if table.name == "meta":
                page = [row for row in page if row["name"] not in pairing.OWN_ROWS]
            elif table.name == "blobs":
                small = [row for row in page if row["size"] <= INLINE_BYTES]
                damaged += [
                    Blob(row["workspace_id"], row["sha256"], row["size"]) for row in small if not _is_whole(row)
                ]
                advance(sum(row["size"] for row in small))
            for start in range(0, len(page), _ROWS_PER_INSERT):
                _insert(target, table, page[start : start + _ROWS_PER_INSERT])
    return damaged


def _is_whole(blob: dict[str, Any]) -> bool:
    if isinstance(blob["data"], str):  # Only a damaged SQLite row can hold text, and PostgreSQL would refuse it.
        blob["data"] = blob["data"].encode()
    return isinstance(blob["data"], bytes) and hashlib.sha256(blob["data"]).hexdigest() == blob["sha256"]


def _pages(source: Transaction, table: CatalogTable) -> Iterator[list[dict[str, Any]]]:
    key = ", ".join(table.key)
    following = f"WHERE ({key}) > ({', '.join(':' + column for column in table.key)})"
    last: dict[str, Any] = {}
    while True:
        sql = f"SELECT * FROM {table.name} {following if last else ''} ORDER BY {key} LIMIT {_PAGE_ROWS}"
        page = [{column: row[column] for column in table.columns} for row in source.all(sql, **last)]
        yield page
        if len(page) < _PAGE_ROWS:
            return
        last = {column: page[-1][column] for column in table.key}


def _insert(target: Transaction, table: CatalogTable, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert several rows with one statement, since a server may be a network away."""
    tuples = []
    parameters = {}
    for number, row in enumerate(rows):
        values = {f"{column}_{number}": row[column] for column in table.columns}
        placeholders = ", ".join(f":{name}" for name in values)
        tuples.append(f"({placeholders})")
        parameters.update(values)
    target.execute(f"INSERT INTO {table.name} ({', '.join(table.columns)}) VALUES {', '.join(tuples)}", **parameters)
