"""What lets a long CSV file go straight to DuckDB: its first rows suggest the types, and SQL checks all the others.

At the first cell that reading row by row might have taken otherwise, the file is read row by row after all.
"""

from __future__ import annotations

import io
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.content import mime_types
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.readers.plain import text
from artifact_mcp.extract.tables import sources
from artifact_mcp.extract.tables.body import FIRST_PART, TableBody, gather
from artifact_mcp.extract.tables.conversions import CELL, ColumnConversion
from artifact_mcp.extract.tables.engine import literal, text_column
from artifact_mcp.extract.tables.sources import NumberedRow, SourceTable
from artifact_mcp.extract.tables.suspects import SUMMARY_WORDS, TOTAL_WORDS

MIN_BYTES = 2**21
_MAX_SAMPLED_ROWS = 2000
_LINES_ALLOWED_PER_ROW = 4
"""The sample comes from the first piece of the text, and must stop short of the row that is cut off at its end."""

# Reading row by row strips white space, unwraps ="007", and suspects totals; and a line break hides a blank row.
_TEXT_THAT_NEEDS_PYTHON = rf'(?i)^(\s|="|\W*({SUMMARY_WORDS}))|(\s|\s({TOTAL_WORDS})\W*)$|\n'


class TidySample(NamedTuple):
    table: SourceTable
    body: TableBody
    """This describes only the first rows."""


def sample(job: Job, data_path: Path) -> TidySample | None:
    """If the file is long and begins tidily, describe its first rows and write all below its header to `data_path`."""
    is_delimited = mime_types.standard(job.source.mime_type) in mime_types.SEPARATORS
    if not is_delimited or Path(job.source.path).stat().st_size < MIN_BYTES:
        return None
    with text.decoded(job) as decoded:
        first_piece = next(decoded.pieces)
        table = sources.delimited_table(text.lines_of([first_piece]), job.source.mime_type)
        row_count = min(_MAX_SAMPLED_ROWS, first_piece.count("\n") // _LINES_ALLOWED_PER_ROW)
        rows = list(itertools.islice(table.rows, row_count))
        body = gather(table, iter(rows), io.StringIO())
        if body is None or not _is_tidy(table, body):
            return None
        first_data_line = _first_data_line(rows, body)
        if first_data_line is None:
            return None
        *_, below_header = first_piece.split("\n", first_data_line - 1)
        with data_path.open("w", encoding="utf-8", newline="") as file:
            file.write(below_header)
            file.writelines(decoded.pieces)
    table.notes += sources.charset_notes(decoded)
    return TidySample(table, body)


def _is_tidy(table: SourceTable, body: TableBody) -> bool:
    has_surprises = body.next_table_rows or body.suspects or body.notes or table.notes
    return len(body.names) > 1 and not has_surprises


def _first_data_line(rows: Sequence[NumberedRow], body: TableBody) -> int | None:
    """Return the line on which the data begins, or None if there is no data or a row among it was left out."""
    data_row_count = body.row_counts[FIRST_PART]
    if data_row_count == 0:
        return None
    filled_lines = [line for line, cells in rows if any(map(str.strip, cells))]
    first_data_line = filled_lines[-data_row_count]
    if any(line > first_data_line for line, _ in body.left_out):
        return None
    return first_data_line


def can_check(conversion: ColumnConversion) -> bool:
    return conversion.is_text or conversion.safe_pattern is not None


def with_check(conversion: ColumnConversion) -> ColumnConversion:
    """Return a conversion that fails on any value that reading row by row might have taken otherwise."""
    if conversion.safe_pattern is None:
        is_safe = f"NOT regexp_matches({CELL}, {literal(_TEXT_THAT_NEEDS_PYTHON)})"
    else:
        is_safe = f"regexp_full_match({CELL}, {literal(conversion.safe_pattern)})"
    return conversion._replace(sql=f"CASE WHEN {is_safe} THEN {conversion.sql} END")


def tidy_row_sql(width: int) -> str:
    """Return SQL that holds if the first cell and another are filled, which rules out notes and unlabelled totals."""
    other_cells = ", ".join(text_column(column) for column in range(1, width))
    return f"{text_column(0)} IS NOT NULL AND COALESCE({other_cells}) IS NOT NULL"
