"""Runs one read-only statement on the tables that it was given, and on nothing else."""

from __future__ import annotations

import contextlib
import datetime
import decimal
import json
import math
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import duckdb

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job, OfferedTable, SelectedRows
from artifact_mcp.extract.readers.sheets.database import identifier
from artifact_mcp.extract.tables import engine, read_only_files, statement
from artifact_mcp.extract.tables.read_only_files import Stretch

_SAMPLE_ROWS, _SAMPLE_CHARS = 3, 200
_LEAST_CHARS = 40  # A value that is cut shorter can hardly be recognised.
_BYTES_PER_OTHER_CHARACTER = 3
_SHORTEST_ROW_BYTES = len("[1],")
_EXPLAINED_TABLES, _EXPLAINED_COLUMNS = 6, 100
_INTERRUPT_AGAIN_SECONDS = 0.1
_FETCHED_AS_TEXT = re.compile("TIME ZONE|INTERVAL")


class _Room(NamedTuple):
    """How much of a result is wanted."""

    least_rows: int
    """So many are given even if they do not fit."""
    most_rows: int
    row_bytes: int
    """This is for all rows together, as JSON."""
    value_chars: int
    """This is for the long values of a row, which share it."""


def run(
    job: Job, tables: Sequence[OfferedTable], sql: str | None, *, seconds: float, max_bytes: int
) -> list[SelectedRows]:
    """Give the statement's result, or without `sql` a description of each table.

    Two guards keep a statement from writing, and either is enough: its check, and the files that DuckDB is given.
    """
    with engine.connected(job.limits) as database:
        subquery = None if sql is None else statement.subquery(database, sql)
        if subquery:
            tables = statement.check(database, f"FROM {subquery}", tables)
        stretches = [Stretch(table.path, table.start, table.size) for table in tables]
        with read_only_files.mounted(database, stretches) as sources:
            for table, source in zip(tables, sources, strict=True):
                _create_views(database, table, source)
            return _answer(database, tables, subquery, seconds, max_bytes)


def _answer(
    database: duckdb.DuckDBPyConnection,
    tables: Sequence[OfferedTable],
    subquery: str | None,
    seconds: float,
    max_bytes: int,
) -> list[SelectedRows]:
    def check_and_execute(text: str) -> duckdb.DuckDBPyConnection:
        """A caller's SQL never goes through DuckDB's relations, which would rewrite it after the check."""
        statement.check(database, text, tables)
        return database.execute(text)

    try:
        with _interrupted_after(database, seconds):
            if subquery is None:
                return [_described(database, table, max_bytes // len(tables)) for table in tables]
            most_rows = max(1, max_bytes // _SHORTEST_ROW_BYTES)
            room = _Room(least_rows=1, most_rows=most_rows, row_bytes=max_bytes, value_chars=max_bytes // 2)
            return [_selected(check_and_execute, subquery, room, [table.names[0] for table in tables])]
    except duckdb.InterruptException:
        message = f"The query was stopped at the limit of {seconds:g} s. Narrow it, or look for a missing join"
        raise ArtifactError(Reason.LIMIT_EXCEEDED, f"{message}; or raise ARTIFACT_MCP_MAX_QUERY_SECONDS.") from None
    except duckdb.OutOfMemoryException:
        raise
    except duckdb.Error as error:
        raise _explained(error, database, tables) from None


@contextlib.contextmanager
def _interrupted_after(database: duckdb.DuckDBPyConnection, seconds: float) -> Iterator[None]:
    """DuckDB forgets an interrupt that comes between two statements, so it is repeated."""
    is_over = threading.Event()

    def interrupt() -> None:
        pause = seconds
        while not is_over.wait(pause):
            database.interrupt()
            pause = _INTERRUPT_AGAIN_SECONDS

    (thread := threading.Thread(target=interrupt, daemon=True)).start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def _create_views(database: duckdb.DuckDBPyConnection, table: OfferedTable, source: str) -> None:
    try:
        found = database.sql(f"FROM {source}")
    except (duckdb.InvalidInputException, duckdb.IOException):
        raise failures.damaged("Parquet file") from None
    # With room for products and sums.
    columns = [
        f"CAST({identifier(name)} AS DECIMAL(38{str(kind)[10:]}) AS {identifier(name)}"
        if str(kind).startswith("DECIMAL(18,")
        else identifier(name)
        for name, kind in zip(found.columns, found.types, strict=True)
    ]
    for name in table.names:
        database.execute(f"CREATE VIEW {identifier(name)} AS SELECT {', '.join(columns)} FROM {source}")


def _described(database: duckdb.DuckDBPyConnection, table: OfferedTable, max_bytes: int) -> SelectedRows:
    room = _Room(least_rows=0, most_rows=_SAMPLE_ROWS, row_bytes=max_bytes // 2, value_chars=_SAMPLE_CHARS)
    return _selected(database.execute, f"(FROM {identifier(table.names[0])})", room, table.names[:1])


def _selected(
    execute: Callable[[str], duckdb.DuckDBPyConnection], subquery: str, room: _Room, used: Sequence[str]
) -> SelectedRows:
    columns = execute(f"DESCRIBE {subquery}").fetchall()
    names, kinds = [column[0] for column in columns], [column[1] for column in columns]
    result = execute(f"SELECT {_fetchable(kinds)} FROM {subquery} LIMIT {room.most_rows + 1}")
    rows: list[list[Any]] = []
    size, is_whole, has_cut_values = 0, True, False
    for row in iter(result.fetchone, None):
        whole = [_as_json(value) for value in row]
        chars_each = room.value_chars // max(1, len(whole) // 2)  # About half of a row's values tend to be short.
        values = [_cut(value, chars_each) for value in whole]
        size += len(json.dumps(values, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")) + 1
        is_full = len(rows) == room.most_rows or size > room.row_bytes
        if is_full and len(rows) >= room.least_rows:
            is_whole = False
            break
        rows.append(values)
        has_cut_values = has_cut_values or values != whole
    count = len(rows) if is_whole else execute(f"SELECT count(*) FROM {subquery}").fetchall()[0][0]
    return SelectedRows(names, kinds, rows, count, list(used), has_cut_values)


def _fetchable(kinds: Sequence[str]) -> str:
    """Intervals, and values with a time zone, come as text. Python's side of them needs libraries that we lack."""
    return ", ".join(
        f"#{number}::VARCHAR" if _FETCHED_AS_TEXT.search(kind) else f"#{number}" for number, kind in enumerate(kinds, 1)
    )


def _cut(value: Any, max_chars: int) -> Any:
    if not isinstance(value, str | list | dict):
        return value
    text = value if isinstance(value, str) else json.dumps(value)
    if not text.isascii():
        max_chars //= _BYTES_PER_OTHER_CHARACTER
    max_chars = max(max_chars, _LEAST_CHARS)
    return value if len(text) <= max_chars else f"{text[:max_chars]}… ({len(text):,} characters)"


def _as_json(value: Any) -> Any:
    match value:
        case None | bool() | int() | str():
            return value
        case decimal.Decimal():
            return int(value) if value == value.to_integral_value() else float(value)
        case float():
            return float(f"{value:.15g}") if math.isfinite(value) else str(value)
        case datetime.date() | datetime.time():
            return value.isoformat()
        case list() | tuple():
            return list(map(_as_json, value))
        case dict():
            return {str(key): _as_json(each) for key, each in value.items()}
        case bytes():
            return f"({len(value):,} bytes)"
    return str(value)


def _explained(error: Exception, database: duckdb.DuckDBPyConnection, tables: Sequence[OfferedTable]) -> ArtifactError:
    message = re.split(r"\n\s*(?:LINE \d|Candidate|Did you mean)", str(error))[0]
    message = " ".join(message.split())[:500].rstrip(".!") + "."
    if isinstance(error, duckdb.BinderException | duckdb.ConversionException):
        for table in tables[:_EXPLAINED_TABLES]:
            found = database.sql(f"FROM {identifier(table.names[0])}")
            columns = [
                f"{identifier(name)} {str(kind)[:60]}" for name, kind in zip(found.columns, found.types, strict=True)
            ]
            listed = ", ".join(columns[:_EXPLAINED_COLUMNS])
            if len(columns) > _EXPLAINED_COLUMNS:
                listed += f", and {len(columns) - _EXPLAINED_COLUMNS:,} more"
            message += f" The columns of {identifier(table.names[0])} are: {listed}."
    return invalid(message, tables=[each.names[0] for each in tables])
