"""Writes each table of a file as typed Parquet, one after the other in one file."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import duckdb

from artifact_mcp.errors import quoted
from artifact_mcp.extract.jobs import Job, StoredTable
from artifact_mcp.extract.readers.sheets.database import identifier
from artifact_mcp.extract.tables import body, engine, header, shortcut, sources
from artifact_mcp.extract.tables.body import Body
from artifact_mcp.extract.tables.engine import literal
from artifact_mcp.extract.tables.sources import Rows
from artifact_mcp.extract.tables.values import Mark, Meaning

_MAX_TABLES_IN_A_SHEET = 20


class _Scratch(NamedTuple):
    text: Path
    parquet: Path


def load(job: Job, out_path: str) -> list[StoredTable]:
    scratch, found = _Scratch(Path(f"{out_path}.0"), Path(f"{out_path}.1")), []
    with engine.connected(job.limits) as database, Path(out_path).open("wb") as out:
        engine.confine(database, scratch)
        for name, has_columns, notes, is_below in _by_shortcut(job, database, scratch) or _row_by_row(
            job, database, scratch
        ):
            start = out.tell()
            if has_columns:
                with scratch.parquet.open("rb") as file:
                    shutil.copyfileobj(file, out, 2**20)
            found.append(StoredTable(name, start, out.tell() - start, notes, is_below))
    return found


_Written = tuple[str, bool, list[str], bool]
"""A table's name, whether it has any columns, what to say of it, and whether it stands below another."""


def _row_by_row(job: Job, database: duckdb.DuckDBPyConnection, scratch: _Scratch) -> Iterator[_Written]:
    for table in sources.of(job):
        rest: Iterator[sources.Numbered] | None = iter(table.rows)
        names = [table.name, *(f"{table.name or 't'}_{number}" for number in range(2, _MAX_TABLES_IN_A_SHEET + 1))]
        while rest and names:
            with scratch.text.open("w", encoding="utf-8", newline="") as file:
                found = body.gather(table, rest, file)
            name, rest = names.pop(0), found.rest if found else None
            notes = _write(database, found, table, scratch) if found else []
            if rest:
                notes.append(f"The rows below it are {f'the table {quoted(names[0], 60)}' if names else 'left out'}.")
            yield name, found is not None, [*table.notes, *notes], name != table.name


def _write(database: duckdb.DuckDBPyConnection, found: Body, table: Rows, scratch: _Scratch) -> list[str]:
    source = engine.text_columns(scratch.text, ["part", *(f"c{at}" for at in range(len(found.names)))])
    names, dropped = header.distinct(found.names), []
    if found.doubts:
        numbers = [
            f"CAST(SUM({each.sql.replace('{}', f'c{at}')}) AS DOUBLE)"
            for at, each in enumerate(_meanings(found, table, names))
            if each.is_number
        ]
        sums = database.execute(f"SELECT {', '.join(['CAST(part AS INTEGER)', *numbers])} FROM {source} GROUP BY 1")
        dropped = found.judge({part: own for part, *own in sums.fetchall()})
    meanings = _meanings(found, table, names)
    for at in table.nested:
        (shape,) = database.execute(f"SELECT json_group_structure(CAST(c{at} AS JSON)) FROM {source}").fetchall()[0]
        meanings[at] = _nested(database, shape)
    # A column with no name and no value is only a margin, or a separator at the end of each line.
    shown = [at for at, name in enumerate(found.names) if name or not found.columns[at].is_empty] or [0]
    where = f"WHERE part NOT IN ({', '.join(literal(str(part)) for part in dropped)})" if dropped else ""
    while failure := _convert(database, {at: (names[at], meanings[at]) for at in shown}, f"{source} {where}", scratch):
        at, value = failure
        meanings[at] = Meaning(notes=[f"{quoted(names[at], 40)} stays text, as {quoted(value, 40)} is out of range."])
    return [*found.left_out_note(), *found.notes, *(note for at in shown for note in meanings[at].notes)]


def _by_shortcut(job: Job, database: duckdb.DuckDBPyConnection, scratch: _Scratch) -> list[_Written] | None:
    """A long, tidy CSV file need not pass through Python: its first rows suggest the types, and DuckDB checks them."""
    if not (sample := shortcut.sample(job, scratch.text)):
        return None
    table, found = sample
    names = header.distinct(found.names)
    meanings = _meanings(found, table, names)
    if any(each.plain is None and each.type != "VARCHAR" for each in meanings) or not all(found.names):
        return None
    checked = {
        at: (name, shortcut.checking(meaning)) for at, (name, meaning) in enumerate(zip(names, meanings, strict=True))
    }
    source = engine.text_columns(scratch.text, [f"c{at}" for at in range(len(names))], table.separator)
    try:
        if _convert(database, checked, source, scratch, shortcut.is_tidy(len(names))):
            return None
    except (duckdb.InvalidInputException, duckdb.NotImplementedException):  # a row that is not as the others are
        return None
    notes = [*table.notes, *found.left_out_note(), *(note for each in meanings for note in each.notes)]
    return [("", True, notes, False)]


def _meanings(found: Body, table: Rows, names: Sequence[str]) -> list[Meaning]:
    proven = {column.mark for column in found.columns} - {None}
    mark: Mark | None = None if table.separator == ";" or len(proven) > 1 else "."
    if not table.separator:  # A sheet or a program stores its numbers with a point.
        mark, is_sure = ".", True
    elif is_sure := len(proven) == 1:
        mark = proven.pop()
    return [column.meaning(name, mark, is_sure=is_sure) for column, name in zip(found.columns, names, strict=True)]


def _nested(database: duckdb.DuckDBPyConnection, shape: str) -> Meaning:
    """Lists and structs, so that `address.city` and `unnest(items)` work."""
    shape = shape.replace('"NULL"', '"VARCHAR"').replace('"UBIGINT"', '"HUGEINT"').replace('"HUGEINT"', '"BIGINT"')
    try:
        database.execute(f"SELECT json_transform('null', {literal(shape)})")
    except duckdb.Error:
        return Meaning("JSON", "CAST({} AS JSON)")
    return Meaning("nested", f"json_transform({{}}, {literal(shape)})")


def _convert(
    database: duckdb.DuckDBPyConnection,
    columns: dict[int, tuple[str, Meaning]],
    source: str,
    scratch: _Scratch,
    condition: str = "",
) -> tuple[int, str] | None:
    """Returns the first column that has a value which could not be converted, and that value."""
    selected = []
    for at, (name, meaning) in columns.items():
        value = f"c{at}"
        if meaning.sql != "{}":
            blanks = f" OR {value} IN ({', '.join(map(literal, meaning.blanks))})" if meaning.blanks else ""
            converted = f"COALESCE({meaning.sql.replace('{}', value)}, error('column {at}: ' || {value}))"
            value = f"CASE WHEN {value} IS NULL{blanks} THEN NULL ELSE {converted} END"
        selected.append(f"{value} AS {identifier(name)}")
    where = f"WHERE CASE WHEN {condition} THEN true ELSE error('column 0: ') END" if condition else ""
    try:
        database.execute(
            f"COPY (SELECT {', '.join(selected)} FROM {source} {where}) TO {literal(str(scratch.parquet))} "
            "(FORMAT parquet, USE_TMP_FILE false)"
        )
    except duckdb.InvalidInputException as error:
        if not (failure := re.match(r"Invalid Input Error: column (\d+): (.*)", str(error))):
            raise
        return int(failure[1]), failure[2]
    return None
