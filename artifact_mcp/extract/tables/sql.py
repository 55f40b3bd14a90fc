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
from artifact_mcp.extract.tables.read_only_files import ParquetRange

_SAMPLE_ROWS = 3
_SAMPLE_CHARS = 200
_LEAST_CHARS = 40  # A value that is cut shorter can hardly be recognised.
_BYTES_PER_OTHER_CHARACTER = 3
_SHORTEST_ROW_BYTES = len("[1],")
_EXPLAINED_TABLES = 6
_EXPLAINED_COLUMNS = 100
_EXPLAINED_TYPE_CHARS = 60
_ERROR_CHARS = 500
_INTERRUPT_AGAIN_SECONDS = 0.1
_FETCHED_AS_TEXT = re.compile("TIME ZONE|INTERVAL")
_STORED_DECIMAL = "DECIMAL(18,"
_WIDEST_DECIMAL = "DECIMAL(38,"
# DuckDB gives an error's cause, its excerpt of the SQL and its suggestions as one text, so only their words part them.
_END_OF_CAUSE = re.compile(r"\n\s*(?:LINE \d|Candidate|Did you mean)")


class _ResultBudget(NamedTuple):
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
        subquery = None
        if sql is not None:
            subquery = statement.subquery(database, sql)
            tables = statement.check(database, f"FROM {subquery}", tables)
        ranges = [ParquetRange(table.path, table.start, table.size) for table in tables]
        with read_only_files.mounted(database, ranges) as sources:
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
            budget = _ResultBudget(least_rows=1, most_rows=most_rows, row_bytes=max_bytes, value_chars=max_bytes // 2)
            return [_selected(check_and_execute, subquery, budget, [table.names[0] for table in tables])]
    except duckdb.InterruptException:
        message = (
            f"The query was stopped at the limit of {seconds:g} s. "
            "Narrow it, or look for a missing join; or raise ARTIFACT_MCP_MAX_QUERY_SECONDS."
        )
        raise ArtifactError(Reason.LIMIT_EXCEEDED, message) from None
    except duckdb.OutOfMemoryException:  # `engine.connected` reports this as the worker's limit.
        raise
    except duckdb.Error as error:
        raise _explained(error, database, tables) from None


@contextlib.contextmanager
def _interrupted_after(database: duckdb.DuckDBPyConnection, seconds: float) -> Iterator[None]:
    """Interrupt the database once the time is up, and again and again: it forgets an interrupt between statements."""
    is_over = threading.Event()

    def interrupt() -> None:
        pause = seconds
        while not is_over.wait(pause):
            database.interrupt()
            pause = _INTERRUPT_AGAIN_SECONDS

    thread = threading.Thread(target=interrupt, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def _create_views(database: duckdb.DuckDBPyConnection, table: OfferedTable, source: str) -> None:
    try:
        relation = database.sql(f"FROM {source}")
    except (duckdb.InvalidInputException, duckdb.IOException):
        raise failures.damaged("Parquet file") from None
    columns = [_widened(name, str(kind)) for name, kind in zip(relation.columns, relation.types, strict=True)]
    for name in table.names:
        database.execute(f"CREATE VIEW {identifier(name)} AS SELECT {', '.join(columns)} FROM {source}")


def _widened(name: str, kind: str) -> str:
    """Give SQL for a column of a view, in which a decimal has room for products and sums."""
    column = identifier(name)
    if not kind.startswith(_STORED_DECIMAL):
        return column
    wide_kind = _WIDEST_DECIMAL + kind.removeprefix(_STORED_DECIMAL)
    return f"CAST({column} AS {wide_kind}) AS {column}"


def _described(database: duckdb.DuckDBPyConnection, table: OfferedTable, max_bytes: int) -> SelectedRows:
    budget = _ResultBudget(least_rows=0, most_rows=_SAMPLE_ROWS, row_bytes=max_bytes // 2, value_chars=_SAMPLE_CHARS)
    return _selected(database.execute, f"(FROM {identifier(table.names[0])})", budget, table.names[:1])


def _selected(
    execute: Callable[[str], duckdb.DuckDBPyConnection], subquery: str, budget: _ResultBudget, used: Sequence[str]
) -> SelectedRows:
    """Give as many of the subquery's rows as the budget allows, and the number of all of them."""
    columns = execute(f"DESCRIBE {subquery}").fetchall()
    names = [column[0] for column in columns]
    kinds = [column[1] for column in columns]
    result = execute(f"SELECT {_fetchable(kinds)} FROM {subquery} LIMIT {budget.most_rows + 1}")
    chars_per_value = budget.value_chars // max(1, len(columns) // 2)  # About half of a row's values tend to be short.
    rows: list[list[Any]] = []
    size = 0
    has_more_rows = False
    has_cut_values = False
    for row in iter(result.fetchone, None):
        whole_values = [_as_json(value) for value in row]
        values = [_cut(value, chars_per_value) for value in whole_values]
        size += _json_bytes(values) + len(",")
        is_full = len(rows) == budget.most_rows or size > budget.row_bytes
        if is_full and len(rows) >= budget.least_rows:
            has_more_rows = True
            break
        rows.append(values)
        if values != whole_values:
            has_cut_values = True
    row_count = len(rows)
    if has_more_rows:
        (row_count,) = execute(f"SELECT count(*) FROM {subquery}").fetchall()[0]
    return SelectedRows(names, kinds, rows, row_count, list(used), has_cut_values)


def _json_bytes(values: list[Any]) -> int:
    return len(json.dumps(values, ensure_ascii=False, separators=(",", ":")).encode(errors="replace"))


def _fetchable(kinds: Sequence[str]) -> str:
    """Select intervals, and values with a time zone, as text. Python's side of them needs libraries that we lack."""
    columns = []
    for number, kind in enumerate(kinds, 1):
        if _FETCHED_AS_TEXT.search(kind):
            columns.append(f"#{number}::VARCHAR")
        else:
            columns.append(f"#{number}")
    return ", ".join(columns)


def _cut(value: Any, max_chars: int) -> Any:
    """Give a text, list or struct that is too long as its beginning and its length."""
    if isinstance(value, str):
        text = value
    elif isinstance(value, list | dict):
        text = json.dumps(value)
    else:
        return value
    if not text.isascii():
        max_chars //= _BYTES_PER_OTHER_CHARACTER
    max_chars = max(max_chars, _LEAST_CHARS)
    if len(text) <= max_chars:
        return value
    return f"{text[:max_chars]}… ({len(text):,} characters)"


def _as_json(value: Any) -> Any:
    match value:
        case None | bool() | int() | str():
            return value
        case decimal.Decimal():
            return int(value) if value == value.to_integral_value() else float(value)
        case float():
            if not math.isfinite(value):
                return str(value)
            return float(f"{value:.15g}")  # Further digits are the noise of binary fractions.
        case datetime.date() | datetime.time():
            return value.isoformat()
        case list() | tuple():
            return list(map(_as_json, value))
        case dict():
            return {str(key): _as_json(member) for key, member in value.items()}
        case bytes():
            return f"({len(value):,} bytes)"
    return str(value)


def _explained(error: Exception, database: duckdb.DuckDBPyConnection, tables: Sequence[OfferedTable]) -> ArtifactError:
    """Give the cause of DuckDB's error, and after a wrong name or type the columns that there are."""
    cause = _END_OF_CAUSE.split(str(error))[0]
    sentences = [" ".join(cause.split())[:_ERROR_CHARS].rstrip(".!") + "."]
    if isinstance(error, duckdb.BinderException | duckdb.ConversionException):
        sentences += [_columns_in_words(database, table) for table in tables[:_EXPLAINED_TABLES]]
    return invalid(" ".join(sentences), tables=[table.names[0] for table in tables])


def _columns_in_words(database: duckdb.DuckDBPyConnection, table: OfferedTable) -> str:
    table_name = identifier(table.names[0])
    relation = database.sql(f"FROM {table_name}")
    columns = []
    for name, kind in zip(relation.columns, relation.types, strict=True):
        columns.append(f"{identifier(name)} {str(kind)[:_EXPLAINED_TYPE_CHARS]}")
    listed = ", ".join(columns[:_EXPLAINED_COLUMNS])
    if len(columns) > _EXPLAINED_COLUMNS:
        listed += f", and {len(columns) - _EXPLAINED_COLUMNS:,} more"
    return f"The columns of {table_name} are: {listed}."
