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

from artifact_mcp.content import mime_types as types
from artifact_mcp.content.charset import Charset, Decoder
from artifact_mcp.content.mime import kind_of
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output, mend_surrogates
from artifact_mcp.extract.readers.plain import shapes, text
from artifact_mcp.extract.readers.sheets import database, delimited
from artifact_mcp.extract.registry import reader_for

Numbered = tuple[int, list[str]]
"""A row, after its number in the file."""
_END = "\ue000"


@dataclass
class Rows:
    name: str
    rows: Iterable[Numbered]
    names: Sequence[str] | None = None
    """Given where a program wrote the table. Then there is no title or total to look for."""
    separator: str = ""
    """Of a delimited file."""
    nested: set[int] = field(default_factory=set)
    """The columns that hold JSON."""
    notes: list[str] = field(default_factory=list)


def of(job: Job) -> Iterator[Rows]:
    mime_type, reader = types.standard(job.source.mime_type), reader_for(job.source.mime_type)
    if reader == "sheet":
        yield from _sheets(job)
    elif reader == "database":
        yield from _sqlite(job)
    elif reader != "text":
        raise invalid(
            f"A file of type {mime_type} cannot be queried. CSV, TSV, workbooks, JSON, JSON Lines, Parquet and SQLite "
            "can, also as a `member` of an archive."
        )
    else:
        with text.decoded(job) as (found, decoder, pieces):
            is_json = kind_of(mime_type) == "json" or mime_type == "text/x-jsonl"
            for table in (
                _json("".join(pieces), job) if is_json else [delimited_table(text.lines_of(pieces), mime_type)]
            ):
                table.rows = _then_noting(table, table.rows, found, decoder)
                yield table


def charset_notes(found: Charset, decoder: Decoder) -> list[str]:
    return [f"The charset was guessed as {found.name}."] * found.guessed + list(filter(None, [decoder.losses]))


def _then_noting(table: Rows, rows: Iterable[Numbered], found: Charset, decoder: Decoder) -> Iterator[Numbered]:
    yield from rows
    table.notes += charset_notes(found, decoder)


def delimited_table(lines: Iterable[str], mime_type: str) -> Rows:
    separator, lines, skipped = delimited.separated(lines, "\t" if mime_type.endswith("values") else ",")
    table = Rows("", (), separator=separator)

    def rows() -> Iterator[Numbered]:
        reader = csv.reader(itertools.chain(lines, ["\n", _END]), delimiter=separator, skipinitialspace=True)
        line = 1
        for row in reader:
            if row and row[-1].endswith(_END):
                if len(row) > 1 or row[0] != _END:
                    raise failures.damaged(
                        "table", f"a quote opens in the row on line {line + skipped:,}, and never ends"
                    )
                return
            if (
                reader.line_num > line
                and len(table.notes) < 3
                and any(_holds_rows(each, separator, row) for each in row)
            ):
                table.notes.append(f"A quote on line {line + skipped:,} takes in lines that look like rows.")
            yield line + skipped, row
            line = reader.line_num + 1

    table.rows = rows()
    return table


def _holds_rows(cell: str, separator: str, row: Sequence[str]) -> bool:
    return "\n" in cell and cell.count(separator) >= cell.count("\n") * max(2, len(row) - 1)


def _sheets(job: Job) -> Iterator[Rows]:
    from artifact_mcp.extract.readers.sheets import workbook

    out = Output(io.BytesIO(), job.limits)
    for sheet in workbook.sheets_of(job, out, as_stored=True):
        notes: list[str] = [gap for gap in [out.info().incomplete] if gap and "formulas" in gap]
        notes += [f"{len(sheet.hidden_rows):,} hidden row(s) are included."] * bool(sheet.hidden_rows)
        notes += ["It is a hidden sheet."] * sheet.is_hidden
        yield Rows(sheet.name, sheet.numbered(), notes=notes)


def _sqlite(job: Job) -> Iterator[Rows]:
    with database.opened(job.source.path, with_views=True) as (connection, names):
        for name in names:
            table = Rows(name, (), ())
            try:
                found = connection.execute(f"SELECT * FROM {database.identifier(name)}")
                table.names, table.rows = [each[0] for each in found.description], _fetched(found, name)
            except sqlite3.Error:
                table.notes.append("It is damaged or needs an extension, and is left out.")
            yield table


def _fetched(cursor: sqlite3.Cursor, name: str) -> Iterator[Numbered]:
    try:
        yield from enumerate(([_as_text(value) for value in row] for row in cursor), 1)
    except sqlite3.Error:
        raise failures.damaged("SQLite database", f"its table {quoted(name, 60)} is damaged") from None


def _json(content: str, job: Job) -> Iterator[Rows]:
    try:
        value = shapes.parse_json(content, job.limits, is_exact=True)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise failures.damaged("JSON", f"{error.msg} at line {error.lineno}, column {error.colno}") from None
        value = [_json_line(line, number, job) for number, line in enumerate(content.split("\n"), 1) if line.strip()]
    if not isinstance(value, dict):
        yield _records("", value if isinstance(value, list) else [value])
    elif lists := sorted(_lists_of_records(value), key=lambda pair: -len(pair[1])):
        for name, records in lists[:50]:
            (table := _records(name, records)).notes.append(f"Its rows are the items of {quoted(name, 60)}.")
            yield table
    elif len(value) > 1 and all(isinstance(each, dict) for each in value.values()):
        yield _records("", [{"key": key} | each for key, each in value.items()])
    elif value and all(isinstance(each, list) for each in value.values()):
        yield _records("", [dict(zip(value, row, strict=True)) for row in itertools.zip_longest(*value.values())])
    else:
        yield _records("", [value])


def _json_line(line: str, number: int, job: Job) -> Any:
    try:
        return shapes.parse_json(line, job.limits, is_exact=True)
    except json.JSONDecodeError as error:
        raise failures.damaged("JSON Lines file", f"line {number:,} is not JSON ({error.msg})") from None


def _lists_of_records(value: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, each in value.items():
        if isinstance(each, list) and each and isinstance(each[0], dict | list):
            yield prefix + key, each
        elif isinstance(each, dict) and prefix.count("_") < 3:
            yield from _lists_of_records(each, f"{prefix}{key}_")


def _records(name: str, items: list[Any]) -> Rows:
    if items and all(isinstance(each, list) for each in items):
        return Rows(name, enumerate(([_as_text(value) for value in each] for each in items), 1))
    records = [each if isinstance(each, dict) else {"value": each} for each in items]
    keys = list(dict.fromkeys(itertools.chain.from_iterable(records)))
    holders = {key for record in records for key, value in record.items() if isinstance(value, dict | list)}

    def cell(key: str, value: Any) -> str:
        return json.dumps(value) if key in holders and value is not None else _as_text(value)

    rows = ([cell(key, record.get(key)) for key in keys] for record in records)
    nested = {place for place, key in enumerate(keys) if key in holders}
    return Rows(name, enumerate(rows, 1), list(map(mend_surrogates, keys)), nested=nested)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isascii() else mend_surrogates(value)
    if isinstance(value, bytes):
        return f"({len(value):,} bytes)"
    return "" if value is None else repr(value) if type(value) in (int, float) else json.dumps(value)
