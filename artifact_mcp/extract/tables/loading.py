"""Writes each table of a file as typed Parquet, one after the other in one file."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import duckdb

from artifact_mcp.errors import quoted
from artifact_mcp.extract.jobs import Job, StoredTable
from artifact_mcp.extract.readers.sheets.database import identifier
from artifact_mcp.extract.tables import conversions, engine, header, shortcut, sources
from artifact_mcp.extract.tables.body import TableBody, gather
from artifact_mcp.extract.tables.columns import QUOTED_CHARS
from artifact_mcp.extract.tables.conversions import CELL, ColumnConversion
from artifact_mcp.extract.tables.engine import literal, text_column
from artifact_mcp.extract.tables.sources import QUOTED_NAME_CHARS, SourceTable
from artifact_mcp.extract.tables.suspects import ColumnSums

_MAX_TABLES_IN_A_SHEET = 20
_COPY_BYTES = 2**20
# DuckDB gives what our SQL passes to `error()` no type of its own, so only the text tells it from other bad input.
_OUR_CONVERSION_ERROR = re.compile(r"Invalid Input Error: column (\d+): (.*)")


class _ConvertedTable(NamedTuple):
    """A table whose Parquet, if it has any columns, is in the scratch file until the next is converted."""

    name: str
    notes: list[str]
    has_columns: bool = True
    is_below_another: bool = False


class _UnconvertedCell(NamedTuple):
    column: int
    text: str


def load(job: Job, out_path: str) -> list[StoredTable]:
    text_path = Path(f"{out_path}.0")
    parquet_path = Path(f"{out_path}.1")
    stored = []
    with engine.connected(job.limits) as database, Path(out_path).open("wb") as out:
        engine.confine(database, [text_path, parquet_path])
        for table in _TableConverter(database, text_path, parquet_path).convert(job):
            start = out.tell()
            if table.has_columns:
                with parquet_path.open("rb") as parquet:
                    shutil.copyfileobj(parquet, out, _COPY_BYTES)
            stored.append(StoredTable(table.name, start, out.tell() - start, table.notes, table.is_below_another))
    return stored


class _TableConverter:
    """Converts one table at a time, from a scratch file of text to a scratch file of Parquet."""

    def __init__(self, database: duckdb.DuckDBPyConnection, text_path: Path, parquet_path: Path) -> None:
        self._database = database
        self._text_path = text_path
        self._parquet_path = parquet_path

    def convert(self, job: Job) -> Iterator[_ConvertedTable]:
        converted = self._convert_by_shortcut(job)
        if converted:
            yield converted
            return
        for table in sources.tables_in(job):
            yield from self._convert_row_by_row(table)

    def _convert_by_shortcut(self, job: Job) -> _ConvertedTable | None:
        """Convert a long, tidy CSV file without passing its rows through Python. Return None for any other file."""
        sample = shortcut.sample(job, self._text_path)
        if sample is None:
            return None
        table, body = sample
        names = header.distinct(body.names)
        planned = conversions.for_table(body.columns, names, table.separator)
        if not all(body.names) or not all(map(shortcut.can_check, planned)):
            return None
        checked = dict(enumerate(map(shortcut.with_check, planned)))
        source = engine.read_text(self._text_path, _text_columns(len(names)), table.separator)
        # A row that may not be data is reported in the same way as a cell that cannot be converted.
        only_tidy_rows = f"WHERE CASE WHEN {shortcut.tidy_row_sql(len(names))} THEN true ELSE error('column 0: ') END"
        try:
            failure = self._write_parquet(names, checked, f"{source} {only_tidy_rows}")
        except (duckdb.InvalidInputException, duckdb.NotImplementedException):  # A row is not shaped as the others are.
            return None
        if failure:
            return None
        return _ConvertedTable("", [*table.notes, *body.all_notes(), *_notes_of(planned)])

    def _convert_row_by_row(self, table: SourceTable) -> Iterator[_ConvertedTable]:
        """Convert the table at the top of a sheet or file, and then each that stands below it."""
        rows = iter(table.rows)
        for number in range(1, _MAX_TABLES_IN_A_SHEET + 1):
            name = _table_name(table, number)
            with self._text_path.open("w", encoding="utf-8", newline="") as file:
                body = gather(table, rows, file)
            if body is None:
                yield _ConvertedTable(name, list(table.notes), has_columns=False, is_below_another=number > 1)
                return
            notes = [*table.notes, *self._convert_body(table, body)]
            if body.next_table_rows is not None:
                notes.append(_note_on_rows_below(table, number))
            yield _ConvertedTable(name, notes, is_below_another=number > 1)
            if body.next_table_rows is None:
                return
            rows = body.next_table_rows

    def _convert_body(self, table: SourceTable, body: TableBody) -> list[str]:
        """Write the data among the gathered rows as Parquet, and return the notes on how it was read."""
        names = header.distinct(body.names)
        source = engine.read_text(self._text_path, ["part", *_text_columns(len(names))])
        only_data = ""
        if body.suspects:
            provisional = conversions.for_table(body.columns, names, table.separator)
            left_out_parts = body.judge_suspects(self._sums_by_part(provisional, source))
            if left_out_parts:
                only_data = f"WHERE part NOT IN ({', '.join(literal(str(part)) for part in left_out_parts)})"

        # The suspects that were kept may have changed the types, so these are chosen only now.
        planned = conversions.for_table(body.columns, names, table.separator)
        for column in table.json_columns:
            planned[column] = self._conversion_for_json(column, source)
        wanted = {column: planned[column] for column in _wanted_columns(body)}
        while failure := self._write_parquet(names, wanted, f"{source} {only_data}"):
            name = quoted(names[failure.column], QUOTED_CHARS)
            note = f"{name} stays text, as {quoted(failure.text, QUOTED_CHARS)} is out of range."
            wanted[failure.column] = ColumnConversion(notes=[note])
        return [*body.all_notes(), *_notes_of(wanted.values())]

    def _sums_by_part(self, planned: Sequence[ColumnConversion], source: str) -> dict[int, ColumnSums]:
        selected = ["CAST(part AS INTEGER)"]
        for column, conversion in enumerate(planned):
            if conversion.is_number:
                selected.append(f"CAST(SUM({conversion.sql_for(text_column(column))}) AS DOUBLE)")
        rows = self._database.execute(f"SELECT {', '.join(selected)} FROM {source} GROUP BY 1").fetchall()
        return {part: sums for part, *sums in rows}

    def _conversion_for_json(self, column: int, source: str) -> ColumnConversion:
        """Convert JSON to lists and structs where DuckDB can, so that `address.city` and `unnest(items)` work."""
        query = f"SELECT json_group_structure(CAST({text_column(column)} AS JSON)) FROM {source}"
        (structure,) = self._database.execute(query).fetchall()[0]
        for found_type, wanted_type in (("NULL", "VARCHAR"), ("UBIGINT", "BIGINT"), ("HUGEINT", "BIGINT")):
            structure = structure.replace(f'"{found_type}"', f'"{wanted_type}"')
        try:
            self._database.execute(f"SELECT json_transform('null', {literal(structure)})")
        except duckdb.Error:
            return ColumnConversion("JSON", f"CAST({CELL} AS JSON)")
        return ColumnConversion("nested", f"json_transform({CELL}, {literal(structure)})")

    def _write_parquet(
        self, names: Sequence[str], wanted: Mapping[int, ColumnConversion], source: str
    ) -> _UnconvertedCell | None:
        """Write the wanted columns, or stop at the first cell that cannot be converted and return it."""
        selected = ", ".join(
            f"{_converted_or_error(column, conversion)} AS {identifier(names[column])}"
            for column, conversion in wanted.items()
        )
        target = literal(str(self._parquet_path))
        try:
            self._database.execute(
                f"COPY (SELECT {selected} FROM {source}) TO {target} (FORMAT parquet, USE_TMP_FILE false)"
            )
        except duckdb.InvalidInputException as error:
            failure = _OUR_CONVERSION_ERROR.match(str(error))
            if failure is None:
                raise
            return _UnconvertedCell(int(failure[1]), failure[2])
        return None


def _converted_or_error(column: int, conversion: ColumnConversion) -> str:
    """Return SQL for the column's typed values. It raises an error rather than turn a value into NULL unnoticed."""
    cell = text_column(column)
    if conversion.sql == CELL:
        return cell
    is_missing = f"{cell} IS NULL"
    if conversion.missing_value_spellings:
        is_missing += f" OR {cell} IN ({', '.join(map(literal, conversion.missing_value_spellings))})"
    converted = f"COALESCE({conversion.sql_for(cell)}, error('column {column}: ' || {cell}))"
    return f"CASE WHEN {is_missing} THEN NULL ELSE {converted} END"


def _wanted_columns(body: TableBody) -> list[int]:
    """Leave out the columns with no name and no value: they are margins, or a separator at the end of each line."""
    wanted = [column for column, name in enumerate(body.names) if name or not body.columns[column].is_empty]
    return wanted or [0]


def _text_columns(count: int) -> list[str]:
    return [text_column(column) for column in range(count)]


def _notes_of(planned: Iterable[ColumnConversion]) -> list[str]:
    return [note for conversion in planned for note in conversion.notes]


def _table_name(table: SourceTable, number: int) -> str:
    """Name the tables of one sheet from the top down, as in `Sales`, `Sales_2` and `Sales_3`."""
    if number == 1:
        return table.name
    return f"{table.name or 't'}_{number}"


def _note_on_rows_below(table: SourceTable, number: int) -> str:
    if number == _MAX_TABLES_IN_A_SHEET:
        return "The rows below it are left out."
    return f"The rows below it are the table {quoted(_table_name(table, number + 1), QUOTED_NAME_CHARS)}."
