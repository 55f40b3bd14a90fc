"""SQLite and Parquet files: each table's columns, and its first rows."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from artifact_mcp.content import mime_types as types
from artifact_mcp.extract import blocks, failures
from artifact_mcp.extract.blocks import Aside
from artifact_mcp.extract.jobs import Job, SheetPreview
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader

_FIRST_ROWS = 100
_MAX_CELL_CHARS = 2000


class _Sample(NamedTuple):
    name: str
    columns: list[tuple[str, str]]
    """Each with its type."""
    rows: list[list[str]]
    row_count: int


def extract(job: Job, out: Output) -> None:
    number = 0
    for number, sample in enumerate(_samples(job, _FIRST_ROWS, out), 1):
        with out.section("sheet", number, sample.name):
            columns = ", ".join(f"{name} {kind}".strip() for name, kind in sample.columns)
            out.blocks([Aside(f"{sample.row_count:,} row(s). Columns:", columns)])
            out.blocks([blocks.Table([[name for name, _ in sample.columns], *sample.rows] if sample.rows else [])])
        if sample.row_count > len(sample.rows):
            out.missing(f"Only the first {_FIRST_ROWS} rows of each table are shown. artifact_query has them all.")
    if not number:
        out.blocks([Aside("A database with no tables.")])


def summarize(job: Job) -> dict[str, Any]:
    found = [
        {"name": each.name, "columns": [name for name, _ in each.columns], "rowCount": each.row_count}
        for each in _samples(job, 0)
    ]
    return {"type": "database", "tableCount": len(found), "tables": found}


def tables(job: Job, max_rows: int) -> list[SheetPreview]:
    samples = _samples(job, max_rows - 1)
    return [
        SheetPreview(each.name, [[name for name, _ in each.columns], *each.rows], each.row_count + 1)
        for each in samples
    ]


def _samples(job: Job, count: int, out: Output | None = None) -> Iterator[_Sample]:
    if types.standard(job.source.mime_type) == types.PARQUET:
        return iter([_of_parquet(job, count)])
    return _of_sqlite(job.source.path, count, out)


@contextlib.contextmanager
def opened(path: str, *, with_views: bool) -> Iterator[tuple[sqlite3.Connection, list[str]]]:
    """A SQLite file, and the names of its tables or views."""
    with contextlib.closing(sqlite3.connect(f"{Path(path).as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        database.text_factory = lambda data: data.decode(errors="replace")
        try:
            database.execute("PRAGMA trusted_schema = OFF")
            sql = "SELECT name FROM sqlite_master WHERE type IN ('table', ?) AND name NOT GLOB 'sqlite_*'"
            names = [name for (name,) in database.execute(f"{sql} ORDER BY type, rowid", ["view" * with_views])]
        except sqlite3.Error:
            raise failures.damaged("SQLite database", "it is encrypted, truncated or damaged") from None
        yield database, names


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""').replace("\0", "") + '"'


def _of_sqlite(path: str, count: int, out: Output | None) -> Iterator[_Sample]:
    with opened(path, with_views=False) as (database, names):
        for name in names:
            quoted = identifier(name)
            try:
                kinds = dict(database.execute("SELECT name, type FROM pragma_table_xinfo(?)", [name]))
                found = database.execute(f"SELECT * FROM {quoted} LIMIT ?", [count])
                columns = [(each[0], kinds.get(each[0], "")) for each in found.description]
                yield _Sample(
                    name,
                    columns,
                    list(map(_shown, found)),
                    *database.execute(f"SELECT COUNT(*) FROM {quoted}").fetchone(),
                )
            except sqlite3.Error:
                if out:
                    out.missing(f"The table {quoted[:80]} is damaged or needs an extension, and is left out.")


def _of_parquet(job: Job, count: int) -> _Sample:
    import duckdb

    from artifact_mcp.extract.tables import engine, read_only_files

    whole = read_only_files.Stretch(job.source.path, 0, Path(job.source.path).stat().st_size)
    try:
        with engine.connected(job.limits) as database, read_only_files.mounted(database, [whole]) as (source,):
            relation = database.sql(f"FROM {source}")
            rows = relation.limit(count).project("COLUMNS(*)::VARCHAR").fetchall()
            columns = list(zip(relation.columns, map(str, relation.types), strict=True))
            return _Sample("data", columns, list(map(_shown, rows)), relation.shape[0])
    except duckdb.Error:
        raise failures.damaged("Parquet file") from None


def _shown(row: Sequence[object]) -> list[str]:
    texts = ("" if each is None else f"({len(each):,} bytes)" if isinstance(each, bytes) else str(each) for each in row)
    return [
        text if len(text) <= _MAX_CELL_CHARS else f"{text[:_MAX_CELL_CHARS]}… ({len(text):,} characters)"
        for text in texts
    ]


READER = FormatReader(extract=extract, summarize=summarize, tables=tables)
