"""Rows of CSV and its relatives, whatever the separator; and the header of any table."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

_SEPARATORS = ",;\t|"
_LINES_SAMPLED_FOR_SEPARATOR = 100
_ROWS_SEARCHED_FOR_OTHER_SEPARATORS = 10
_ROWS_SEARCHED_FOR_HEADER = 20
_MAX_CELL_CHARS = 2**31 - 1
"""This is the highest limit that `csv` takes on every system."""

_STATED_SEPARATOR = re.compile(r'(?i)"?sep=([^"\n])"?\n?')  # Excel reads such a first line.
_SEPARATOR_BESIDE_DIGIT = re.compile(r"\d[;\t]|[;\t]\d")


class SeparatedLines(NamedTuple):
    separator: str
    lines: Iterator[str]
    skipped_lines: int
    """So many lines of the file came before `lines`."""


class _SeparatorFit(NamedTuple):
    """How well a separator splits some lines. Fits are compared field by field, and the greater is the better."""

    share_of_even_rows: float
    """This share of the rows has the usual width. It is rounded, so that a title does not decide."""
    leaves_clean_cells: bool
    """Decimal commas split evenly too, but leave the real separator between numbers inside a cell."""
    usual_width: int


def find_separator(lines: Iterable[str], preferred: str) -> SeparatedLines:
    """Find the separator that the file states, or else the one that fits best. `preferred` wins a tie."""
    csv.field_size_limit(_MAX_CELL_CHARS)
    lines = iter(lines)
    sample = list(itertools.islice(lines, _LINES_SAMPLED_FOR_SEPARATOR))
    stated = _STATED_SEPARATOR.fullmatch(sample[0]) if sample else None
    if stated:
        return SeparatedLines(stated[1], itertools.chain(sample[1:], lines), skipped_lines=1)
    separator = max(preferred + _SEPARATORS, key=lambda candidate: _fit(sample, candidate))
    return SeparatedLines(separator, itertools.chain(sample, lines), skipped_lines=0)


def read_rows(lines: Iterable[str], preferred: str) -> tuple[str, Iterator[list[str]]]:
    """Return the separator, and the rows that are not blank."""
    separator, rows = numbered_rows(lines, preferred)
    return separator, (row for _, row in rows)


def numbered_rows(lines: Iterable[str], preferred: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """Return the separator, and the rows that are not blank with the numbers that a spreadsheet gives them."""
    separated = find_separator(lines, preferred)
    rows = csv.reader(separated.lines, delimiter=separated.separator, skipinitialspace=True)
    filled_rows = ((number, row) for number, row in enumerate(rows, 1) if any(map(str.strip, row)))
    return separated.separator, filled_rows


def describe(rows: Iterable[Sequence[str]]) -> dict[str, Any]:
    """Return the column names, and the number of rows below them. A title above the header is passed over."""
    rows = iter(rows)
    first_rows = list(itertools.islice(rows, _ROWS_SEARCHED_FOR_HEADER))
    if not first_rows:
        return {"columns": [], "rowCount": 0}
    header, *first_data_rows = first_rows[header_index(first_rows) :]
    columns = [cell.strip() for cell in header]
    while columns and not columns[-1]:
        columns.pop()
    return {"columns": columns, "rowCount": len(first_data_rows) + sum(1 for _ in rows)}


def header_index(first_rows: Sequence[Sequence[str]]) -> int:
    """Return the index of the first row that is more than half as full as the fullest."""
    filled_counts = [_filled_count(row) for row in first_rows]
    for index, count in enumerate(filled_counts):
        if count > max(filled_counts) / 2:
            return index
    return 0


def _filled_count(row: Sequence[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def _fit(sample: Sequence[str], separator: str) -> _SeparatorFit:
    rows = [row for row in csv.reader(sample, delimiter=separator, skipinitialspace=True) if row]
    first_cells = itertools.chain.from_iterable(rows[:_ROWS_SEARCHED_FOR_OTHER_SEPARATORS])
    leaves_clean_cells = not any(map(_SEPARATOR_BESIDE_DIGIT.search, first_cells))
    rows_by_width = Counter(len(row) for row in rows if len(row) > 1)
    if not rows_by_width:
        return _SeparatorFit(0.0, leaves_clean_cells, usual_width=0)
    usual_width = max(rows_by_width, key=lambda width: (rows_by_width[width], width))
    return _SeparatorFit(round(rows_by_width[usual_width] / len(rows), 1), leaves_clean_cells, usual_width)
