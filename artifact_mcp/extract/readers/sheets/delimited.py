"""Rows of CSV and its relatives, whatever the separator; and the header of any table."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_SEPARATORS = ",;\t|"


def separated(lines: Iterable[str], preferred: str) -> tuple[str, Iterator[str], int]:
    """The separator, the lines of the table, and how many lines came before them."""
    csv.field_size_limit(2**31 - 1)
    lines = iter(lines)
    sample = list(itertools.islice(lines, 100))
    if sample and (stated := re.fullmatch(r'(?i)"?sep=([^"\n])"?\n?', sample[0])):  # Excel's way to say it.
        return stated[1], itertools.chain(sample[1:], lines), 1
    return max(preferred + _SEPARATORS, key=lambda each: _fit(sample, each)), itertools.chain(sample, lines), 0


def read_rows(lines: Iterable[str], preferred: str) -> tuple[str, Iterator[list[str]]]:
    """The separator, and the rows that are not blank."""
    separator, rows = numbered_rows(lines, preferred)
    return separator, (row for _, row in rows)


def numbered_rows(lines: Iterable[str], preferred: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    separator, lines, _ = separated(lines, preferred)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return separator, ((number, row) for number, row in enumerate(rows, 1) if any(map(str.strip, row)))


def describe(rows: Iterable[Sequence[str]]) -> dict[str, Any]:
    """The column names, and the number of rows below them. A title above the header is passed over."""
    rows = iter(rows)
    first = list(itertools.islice(rows, 20))
    start = header_index(first)
    columns = [cell.strip() for cell in first[start]] if first else []
    while columns and not columns[-1]:
        columns.pop()
    return {"columns": columns, "rowCount": len(first[start + 1 :]) + sum(1 for _ in rows)}


def header_index(first_rows: Sequence[Sequence[str]]) -> int:
    filled = [sum(bool(cell.strip()) for cell in row) for row in first_rows]
    return next((index for index, count in enumerate(filled) if count > max(filled) / 2), 0)


def _fit(sample: Sequence[str], separator: str) -> tuple[float, bool, int]:
    """How evenly the separator splits the lines."""
    rows = [row for row in csv.reader(sample, delimiter=separator, skipinitialspace=True) if row]
    width, count = max(
        Counter(len(row) for row in rows if len(row) > 1).items(), key=lambda item: item[::-1], default=(0, 0)
    )
    # Decimal commas split evenly too, but leave the real separator between numbers inside a cell.
    is_clean = not any(re.search(r"\d[;\t]|[;\t]\d", cell) for row in rows[:10] for cell in row)
    return round(count / max(len(rows), 1), 1), is_clean, width
