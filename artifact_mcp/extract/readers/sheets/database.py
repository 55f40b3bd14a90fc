"""SQLite and Parquet files: each table's columns, and its first rows."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content import mime_types
from artifact_mcp.extract import blocks, failures
from artifact_mcp.extract.blocks import Aside
from artifact_mcp.extract.jobs import Job, SheetPreview
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.notices import Notice

_FIRST_ROWS = 100
_MAX_CELL_CHARS = 2000
_QUOTED_NAME_CHARS = 80


class _TableSample(NamedTuple):
    name: str
    column_names: list[str]
    column_types: list[str]
    rows: list[list[str]]
    row_count: int
    """This counts the rows of the whole table."""


def extract(job: Job, out: TextWriter) -> None:
    number = 0
    for number, sample in enumerate(_samples(job, _FIRST_ROWS, out), 1):
        with out.section("sheet", number, sample.name):
            columns = zip(sample.column_names, sample.column_types, strict=True)
            listed = ", ".join(f"{name} {kind}".strip() for name, kind in columns)
            out.blocks([Aside(f"{sample.row_count:,} row(s). Columns:", listed)])
            if sample.rows:
                out.blocks([blocks.Table([sample.column_names, *sample.rows])])
        if sample.row_count > len(sample.rows):
            out.missing(Notice(f"Only the first {_FIRST_ROWS} rows of each table are shown.", Advice.QUERY_ALL_ROWS))
    if number == 0:
        out.blocks([Aside("A database with no tables.")])


def summarize(job: Job) -> dict[str, Any]:
    described = [
        {"name": sample.name, "columns": sample.column_names, "rowCount": sample.row_count}
        for sample in _samples(job, max_rows=0)
    ]
    return {"type": "database", "tableCount": len(described), "tables": described}


def tables(job: Job, max_rows: int) -> list[SheetPreview]:
    """Return a preview of each table, in which the column names count as a row."""
    return [
        SheetPreview(sample.name, [sample.column_names, *sample.rows], sample.row_count + 1)
        for sample in _samples(job, max_rows - 1)
    ]


@contextlib.contextmanager
def opened(path: str) -> Iterator[sqlite3.Connection]:
    """Open a SQLite file so that nothing is written to it or beside it, and without trusting its schema."""
    with contextlib.closing(sqlite3.connect(f"{Path(path).as_uri()}?mode=ro&immutable=1", uri=True)) as connection:
        connection.text_factory = lambda data: data.decode(errors="replace")
        with _refusing_if_damaged():
            connection.execute("PRAGMA trusted_schema = OFF")
        yield connection


def table_names(connection: sqlite3.Connection, *, with_views: bool) -> list[str]:
    kinds = "'table', 'view'" if with_views else "'table'"
    sql = f"SELECT name FROM sqlite_master WHERE type IN ({kinds}) AND name NOT GLOB 'sqlite_*' ORDER BY type, rowid"
    with _refusing_if_damaged():
        return [name for (name,) in connection.execute(sql)]


def column_names(cursor: sqlite3.Cursor) -> list[str]:
    return [name for name, *_ in cursor.description]


def identifier(name: str) -> str:
    """Quote a name for the SQL of SQLite or DuckDB, neither of which can take a NUL in one."""
    return '"' + name.replace('"', '""').replace("\0", "") + '"'


@contextlib.contextmanager
def _refusing_if_damaged() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error:
        raise failures.damaged("SQLite database", "it is encrypted, truncated or damaged") from None


def _samples(job: Job, max_rows: int, out: TextWriter | None = None) -> Iterator[_TableSample]:
    """Yield a sample of each table that can be read. `out` is told of those that cannot."""
    if mime_types.standard(job.source.mime_type) == mime_types.PARQUET:
        yield _parquet_sample(job, max_rows)
        return
    with opened(job.source.path) as connection:
        for name in table_names(connection, with_views=False):
            try:
                yield _sqlite_sample(connection, name, max_rows)
            except sqlite3.Error:
                if out:
                    shown_name = identifier(name)[:_QUOTED_NAME_CHARS]
                    out.missing(f"The table {shown_name} is damaged or needs an extension, and is left out.")


def _sqlite_sample(connection: sqlite3.Connection, table: str, max_rows: int) -> _TableSample:
    declared_types = dict(connection.execute("SELECT name, type FROM pragma_table_xinfo(?)", [table]))
    cursor = connection.execute(f"SELECT * FROM {identifier(table)} LIMIT ?", [max_rows])
    names = column_names(cursor)
    rows = [_shown_row(row) for row in cursor]
    (row_count,) = connection.execute(f"SELECT COUNT(*) FROM {identifier(table)}").fetchone()
    return _TableSample(table, names, [declared_types.get(name, "") for name in names], rows, row_count)


def _parquet_sample(job: Job, max_rows: int) -> _TableSample:
    import duckdb

    from artifact_mcp.extract.tables import engine, read_only_files

    whole_file = read_only_files.ParquetRange(job.source.path, 0, Path(job.source.path).stat().st_size)
    try:
        with engine.connected(job.limits) as database, read_only_files.mounted(database, [whole_file]) as (source,):
            relation = database.sql(f"FROM {source}")
            rows = [_shown_row(row) for row in relation.limit(max_rows).project("COLUMNS(*)::VARCHAR").fetchall()]
            row_count, _ = relation.shape
            return _TableSample("data", relation.columns, [str(kind) for kind in relation.types], rows, row_count)
    except duckdb.Error:
        raise failures.damaged("Parquet file") from None


def _shown_row(row: Sequence[object]) -> list[str]:
    return [_shown_value(value) for value in row]


def _shown_value(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bytes):
        return f"({len(value):,} bytes)"
    text = str(value)
    if len(text) > _MAX_CELL_CHARS:
        return f"{text[:_MAX_CELL_CHARS]}… ({len(text):,} characters)"
    return text


READER = FormatReader(extract=extract, summarize=summarize, tables=tables)
