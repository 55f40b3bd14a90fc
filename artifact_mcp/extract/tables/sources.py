"""The rows of each table in a file, as text."""

from __future__ import annotations

import csv
import io
import itertools
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from artifact_mcp.advice import Advice
from artifact_mcp.content import mime_types
from artifact_mcp.content.mime import kind_of
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import ExtractLimits, Job
from artifact_mcp.extract.output import TextWriter, mend_surrogates
from artifact_mcp.extract.readers.plain import shapes, text
from artifact_mcp.extract.readers.sheets import database, delimited
from artifact_mcp.extract.registry import reader_for
from artifact_mcp.notices import Notice

NumberedRow = tuple[int, list[str]]
"""This is a row's line in the file, and its cells. It is a bare tuple because one is made for every row."""

QUOTED_NAME_CHARS = 60
"""A message quotes this much of a table's name."""

_END_OF_FILE = "\ue000"
"""This is read after a CSV file's last line. It comes back as a row of its own unless a quote is still open."""
_MAX_NOTES_ON_QUOTES = 3
_MIN_SEPARATORS_OF_ROW = 2
"""A quoted cell needs this many separators for each line break to look like rows. One comma is usual in prose."""
_MAX_JSON_TABLES = 50
_MAX_JSON_TABLE_DEPTH = 3
"""Lists of records are looked for this many objects deep, as counted by the underscores in their table's name."""


@dataclass
class SourceTable:
    name: str
    rows: Iterable[NumberedRow]
    names: Sequence[str] | None = None
    """The column names are given where a program wrote the table. Then there is no title or total to look for."""
    separator: str = ""
    """Only a delimited file has one."""
    json_columns: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    """Reading the rows can add to these."""


def tables_in(job: Job) -> Iterator[SourceTable]:
    match reader_for(job.source.mime_type):
        case "sheet":
            return _workbook_tables(job)
        case "database":
            return _sqlite_tables(job)
        case "text":
            return _text_tables(job)
    raise invalid(
        Notice(
            f"A file of type {mime_types.standard(job.source.mime_type)} cannot be queried.",
            "CSV, TSV, workbooks, JSON, JSON Lines, Parquet and SQLite can.",
            Advice.QUERY_A_MEMBER,
        )
    )


def _text_tables(job: Job) -> Iterator[SourceTable]:
    mime_type = mime_types.standard(job.source.mime_type)
    with text.decoded(job) as decoded:
        tables: Iterable[SourceTable]
        if kind_of(mime_type) == "json" or mime_type == "text/x-jsonl":
            tables = _json_tables(_parse_json_or_lines("".join(decoded.pieces), job.limits))
        else:
            tables = [delimited_table(text.lines_of(decoded.pieces), mime_type)]
        for table in tables:
            table.rows = _rows_then_charset_notes(table.rows, table.notes, decoded)
            yield table


def _rows_then_charset_notes(
    rows: Iterable[NumberedRow], notes: list[str], decoded: text.DecodedFile
) -> Iterator[NumberedRow]:
    """Yield the rows, and only then add the notes, since what decoding lost is known only at the end."""
    yield from rows
    notes.extend(charset_notes(decoded))


def charset_notes(decoded: text.DecodedFile) -> list[str]:
    notes = []
    if decoded.charset.guessed:
        notes.append(f"The charset was guessed as {decoded.charset.name}.")
    if decoded.decoder.losses:
        notes.append(decoded.decoder.losses)
    return notes


def delimited_table(lines: Iterable[str], mime_type: str) -> SourceTable:
    usual_separator = mime_types.SEPARATORS.get(mime_types.standard(mime_type), ",")
    separated = delimited.find_separator(lines, usual_separator)
    notes: list[str] = []
    return SourceTable("", _delimited_rows(separated, notes), separator=separated.separator, notes=notes)


def _delimited_rows(separated: delimited.SeparatedLines, notes: list[str]) -> Iterator[NumberedRow]:
    """Yield each row with the line on which it begins. Add to `notes` where a stray quote may have swallowed rows."""
    separator, lines, skipped_lines = separated
    reader = csv.reader(itertools.chain(lines, ["\n", _END_OF_FILE]), delimiter=separator, skipinitialspace=True)
    line = skipped_lines + 1
    for cells in reader:
        if cells and cells[-1].endswith(_END_OF_FILE):
            if cells != [_END_OF_FILE]:
                raise failures.damaged("table", f"a quote opens in the row on line {line:,}, and never ends")
            return
        last_line = skipped_lines + reader.line_num
        if last_line > line and len(notes) < _MAX_NOTES_ON_QUOTES and _has_cell_that_holds_rows(cells, separator):
            notes.append(f"A quote on line {line:,} takes in lines that look like rows.")
        yield line, cells
        line = last_line + 1


def _has_cell_that_holds_rows(cells: Sequence[str], separator: str) -> bool:
    separators_per_row = max(_MIN_SEPARATORS_OF_ROW, len(cells) - 1)
    return any("\n" in cell and cell.count(separator) >= cell.count("\n") * separators_per_row for cell in cells)


def _workbook_tables(job: Job) -> Iterator[SourceTable]:
    from artifact_mcp.extract.readers.sheets.workbook import WorkbookReader

    out = TextWriter(io.BytesIO(), job.limits)
    reader = WorkbookReader(job, out, as_stored=True)
    for sheet in reader.sheets():
        notes: list[str] = []
        gaps = out.info().incomplete
        # Other gaps, such as unread pictures, concern only the text. Formulas in place of values change the answers.
        if gaps and reader.lacks_formula_results:
            notes.append(gaps)
        if sheet.hidden_rows:
            notes.append(f"{len(sheet.hidden_rows):,} hidden row(s) are included.")
        if sheet.is_hidden:
            notes.append("It is a hidden sheet.")
        yield SourceTable(sheet.name, sheet.numbered(), notes=notes)


def _sqlite_tables(job: Job) -> Iterator[SourceTable]:
    with database.opened(job.source.path) as connection:
        for name in database.table_names(connection, with_views=True):
            try:
                cursor = connection.execute(f"SELECT * FROM {database.identifier(name)}")
            except sqlite3.Error:
                note = "It is damaged or needs an extension, and is left out."
                yield SourceTable(name, rows=(), names=(), notes=[note])
            else:
                yield SourceTable(name, _sqlite_rows(cursor, name), names=database.column_names(cursor))


def _sqlite_rows(cursor: sqlite3.Cursor, table_name: str) -> Iterator[NumberedRow]:
    try:
        yield from _numbered_as_text(cursor)
    except sqlite3.Error:
        cause = f"its table {quoted(table_name, QUOTED_NAME_CHARS)} is damaged"
        raise failures.damaged("SQLite database", cause) from None


def _parse_json_or_lines(content: str, limits: ExtractLimits) -> Any:
    """Return the one value of a JSON file, or a list of the values of a JSON Lines file, whichever its name claims."""
    try:
        return shapes.parse_json(content, limits, is_exact=True)
    except json.JSONDecodeError as error:
        if not shapes.follows_whole_value(error):
            raise failures.damaged("JSON", f"{error.msg} at line {error.lineno}, column {error.colno}") from None
    values = []
    for number, line in enumerate(content.split("\n"), 1):
        if not line.strip():
            continue
        try:
            values.append(shapes.parse_json(line, limits, is_exact=True))
        except json.JSONDecodeError as error:
            raise failures.damaged("JSON Lines file", f"line {number:,} is not JSON ({error.msg})") from None
    return values


def _json_tables(document: Any) -> Iterator[SourceTable]:
    """Yield a table for each list of records within an object, the longest first; or else the document as one table."""
    named_lists = []
    if isinstance(document, dict):
        named_lists = list(_lists_of_records(document))
    if not named_lists:
        yield _table_of_records("", _as_records(document))
        return
    named_lists.sort(key=lambda name_and_records: len(name_and_records[1]), reverse=True)
    for name, records in named_lists[:_MAX_JSON_TABLES]:
        table = _table_of_records(name, records)
        table.notes.append(f"Its rows are the items of {quoted(name, QUOTED_NAME_CHARS)}.")
        yield table


def _lists_of_records(json_object: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Yield each list of objects or lists, named by the keys that lead to it."""
    for key, value in json_object.items():
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            yield prefix + key, value
        elif isinstance(value, dict) and prefix.count("_") < _MAX_JSON_TABLE_DEPTH:
            yield from _lists_of_records(value, f"{prefix}{key}_")


def _as_records(document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    if not isinstance(document, dict) or not document:
        return [document]
    has_record_for_each_key = len(document) > 1 and all(isinstance(value, dict) for value in document.values())
    if has_record_for_each_key:
        return [{"key": key} | record for key, record in document.items()]
    has_column_for_each_key = all(isinstance(value, list) for value in document.values())
    if has_column_for_each_key:
        rows = itertools.zip_longest(*document.values())
        return [dict(zip(document.keys(), row, strict=True)) for row in rows]
    return [document]


def _table_of_records(name: str, records: list[Any]) -> SourceTable:
    """Make a column of each key. Records that are all lists have no keys, and are read as the rows of a sheet are."""
    if records and all(isinstance(record, list) for record in records):
        return SourceTable(name, _numbered_as_text(records))
    objects = [record if isinstance(record, dict) else {"value": record} for record in records]
    keys = list(dict.fromkeys(itertools.chain.from_iterable(objects)))
    nested_keys = _keys_with_nested_values(objects)
    return SourceTable(
        name,
        _rows_of_objects(objects, keys, nested_keys),
        names=[mend_surrogates(key) for key in keys],
        json_columns={column for column, key in enumerate(keys) if key in nested_keys},
    )


def _keys_with_nested_values(objects: Iterable[dict[str, Any]]) -> set[str]:
    keys = set()
    for json_object in objects:
        for key, value in json_object.items():
            if isinstance(value, dict | list):
                keys.add(key)
    return keys


def _rows_of_objects(
    objects: Iterable[dict[str, Any]], keys: Sequence[str], nested_keys: set[str]
) -> Iterator[NumberedRow]:
    """Yield a row for each object. Under a key that has any nested value, every value is written as JSON."""
    for number, json_object in enumerate(objects, 1):
        cells = []
        for key in keys:
            value = json_object.get(key)
            if key in nested_keys and value is not None:
                cells.append(json.dumps(value))
            else:
                cells.append(_as_text(value))
        yield number, cells


def _numbered_as_text(rows: Iterable[Iterable[Any]]) -> Iterator[NumberedRow]:
    for number, row in enumerate(rows, 1):
        yield number, [_as_text(value) for value in row]


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isascii() else mend_surrogates(value)
    if value is None:
        return ""
    if type(value) in (int, float):  # `isinstance` would take a boolean for an integer.
        return repr(value)
    if isinstance(value, bytes):
        return f"({len(value):,} bytes)"
    return json.dumps(value)
