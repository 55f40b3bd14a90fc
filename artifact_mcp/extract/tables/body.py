"""Reads the rows below a header into a scratch CSV file, and sets aside what is not, or may not be, the table's data.

In that file each row begins with the number of its part, by which `suspects.py` has the rows summed and left out.
"""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO

from artifact_mcp.errors import quoted
from artifact_mcp.extract import failures
from artifact_mcp.extract.output import numbers_in_brief
from artifact_mcp.extract.tables import header, suspects
from artifact_mcp.extract.tables.columns import ColumnProfile
from artifact_mcp.extract.tables.sources import NumberedRow, SourceTable
from artifact_mcp.extract.tables.suspects import ColumnSums, SuspectRow, Suspicion
from artifact_mcp.extract.tables.values import is_value, is_word

FIRST_PART = 0

_MAX_COLUMNS = 2000
_BATCH_ROWS = 2000
"""Rows are profiled and written this many at a time."""
_MAX_SUSPECTS = 5000
"""Suspects are kept in memory, so after this many the rows are taken for data."""
_MAX_TOO_WIDE_PERCENT = 1
"""If more of the rows than this have too many cells, the table is refused rather than loaded without them."""
_MIN_ROWS_TO_SHOW_ROW_NAMES = 3
"""So many rows must have one cell more than the header before that cell is taken for the row's name."""
_MIN_NAMES_OF_NEXT_TABLE = 2
"""A single word after a blank row is a title or a note, not the header of another table."""
_LISTED_ROWS_AT_EITHER_END = 3
"""The note on what was left out names this many of the first rows, and this many of the last."""
_LISTED_ROW_CHARS = 30

# Exports write ="007" to keep Excel from dropping the zeros.
_GUARDED_TEXT = re.compile(r'^="(.*)"$')


@dataclass
class TableBody:
    """What is known of a table once its rows are in the scratch file."""

    names: list[str]
    """These are as the file has them, so they may be empty or repeat."""
    columns: list[ColumnProfile]
    row_counts: Counter[int] = field(default_factory=Counter)
    """This has the number of rows in each part."""
    suspects: list[SuspectRow] = field(default_factory=list)
    left_out: list[NumberedRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    next_table_rows: Iterator[NumberedRow] | None = None
    """These are the rows that are still unread, if another table begins below this one."""

    def judge_suspects(self, sums: Mapping[int, ColumnSums]) -> list[int]:
        """Decide on the suspects by the sums of each part, and return the parts to leave out."""
        verdicts = suspects.judge(self.suspects, self.columns, self.row_counts, sums)
        self.left_out += [(row.line, row.cells) for row in verdicts.left_out]
        if verdicts.kept_though_called_total:
            lines = numbers_in_brief([row.line for row in verdicts.kept_though_called_total])
            self.notes.append(f"Row {lines} says total but is no sum of the rows above, so it is kept.")
        return [row.part for row in verdicts.left_out]

    def all_notes(self) -> list[str]:
        if self.left_out:
            return [_note_on_left_out(sorted(self.left_out)), *self.notes]
        return list(self.notes)


def _note_on_left_out(rows: list[NumberedRow]) -> str:
    shown = rows
    if len(rows) > 2 * _LISTED_ROWS_AT_EITHER_END:
        shown = rows[:_LISTED_ROWS_AT_EITHER_END] + rows[-_LISTED_ROWS_AT_EITHER_END:]
    descriptions = []
    for line, cells in shown:
        first_text = next(filter(None, cells))
        descriptions.append(f"row {line:,} ({quoted(first_text, _LISTED_ROW_CHARS)})")
    listed = ", ".join(descriptions)
    if len(rows) > len(shown):
        listed += f" and {len(rows) - len(shown):,} more"
    return f"Left out as titles, totals or notes: {listed}."


def gather(table: SourceTable, rows: Iterator[NumberedRow], file: IO[str]) -> TableBody | None:
    """Write the first table among the rows to the file. Return None if there is no table in them."""
    if table.names is not None:
        return _gather_as_given(table.names, rows, file)
    rows = _filled_rows(rows)
    top_rows = list(itertools.islice(rows, header.SEARCHED_ROWS))
    if not top_rows:
        return None
    found_header = header.find([cells for _, cells in top_rows])
    first_data_rows = top_rows[found_header.end :]

    names = _column_names(found_header.names, first_data_rows, table.separator)
    body = TableBody(names, _new_profiles(len(names)), left_out=top_rows[: found_header.start])
    if found_header.row_count == 0:
        body.notes.append("It has no header, so its columns are numbered.")
    elif found_header.row_count == 2:
        header_line, _ = top_rows[found_header.start]
        body.notes.append(f"Rows {header_line} and {header_line + 1} make the header.")

    sorter = _RowSorter(body, found_header.names, file)
    sorter.sort(itertools.chain(first_data_rows, rows), _line_before(top_rows, found_header.end))
    sorter.note_uneven_rows(table.separator)
    return body


def _gather_as_given(names: Sequence[str], rows: Iterator[NumberedRow], file: IO[str]) -> TableBody | None:
    """Take every row for data, since a program that names its columns writes no titles or totals."""
    if not names:
        return None
    body = TableBody(list(names), _new_profiles(len(names)))
    writer = csv.writer(file)
    part = str(FIRST_PART)
    while batch := [[part, *cells] for _, cells in itertools.islice(rows, _BATCH_ROWS)]:
        body.row_counts[FIRST_PART] += len(batch)
        writer.writerows(batch)
        _, *cells_by_column = zip(*batch, strict=True)
        for column, cells in zip(body.columns, cells_by_column, strict=True):
            column.add(cells)
    return body


def _filled_rows(rows: Iterator[NumberedRow]) -> Iterator[NumberedRow]:
    """Yield the rows that are not blank, without the white space around their cells."""
    for line, padded_cells in rows:
        cells = list(map(str.strip, padded_cells))
        if any(cells):
            yield line, cells


def _line_before(rows: Sequence[NumberedRow], index: int) -> int:
    """Return the line of the row before `rows[index]`. For the first row, that is the line just above it."""
    if index == 0:
        first_line, _ = rows[0]
        return first_line - 1
    line, _ = rows[index - 1]
    return line


def _column_names(header_names: list[str], first_rows: Sequence[NumberedRow], separator: str) -> list[str]:
    """Return a name for each column, which is empty where the header has none."""
    if not header_names:
        widths = sorted(len(cells) for _, cells in first_rows)
        median_width = widths[len(widths) // 2]
        return [""] * median_width
    if separator and _rows_begin_with_their_names(first_rows, len(header_names)):
        return ["", *header_names]
    return list(header_names)


def _rows_begin_with_their_names(rows: Sequence[NumberedRow], header_width: int) -> bool:
    """Tell whether the file is as R writes it, with a name before each row and no cell for that in the header."""
    if len(rows) < _MIN_ROWS_TO_SHOW_ROW_NAMES:
        return False
    return all(len(cells) == header_width + 1 and cells[-1] for _, cells in rows)


def _new_profiles(count: int) -> list[ColumnProfile]:
    if count > _MAX_COLUMNS:
        raise failures.unreadable(f"The table has {count:,} columns, and at most {_MAX_COLUMNS:,} can be queried.")
    return [ColumnProfile() for _ in range(count)]


class _RowSorter:
    """Sorts the rows below a header into data, suspects, rows to leave out, and the rows of the next table."""

    def __init__(self, body: TableBody, header_names: list[str], file: IO[str]) -> None:
        self._body = body
        self._header_names = header_names
        self._width = len(body.names)
        self._writer = _PartWriter(body, file)
        self._held_row: NumberedRow | None = None
        """The latest row of data waits here until the next shows whether it ends its run, and so may be a total."""
        self._has_gap_since_data = False
        self._too_wide_lines: list[int] = []
        self._too_narrow_lines: list[int] = []

    def sort(self, rows: Iterator[NumberedRow], previous_line: int) -> None:
        for line, cells in rows:
            follows_blank_row = line > previous_line + 1 and not self._held_row_spans_lines()
            previous_line = line
            if cells == self._header_names:  # A printed report repeats its header on each page.
                self._body.left_out.append((line, cells))
                continue
            if follows_blank_row:
                self._has_gap_since_data = True
            if self._has_gap_since_data and self._starts_another_table(cells):
                self._body.next_table_rows = itertools.chain([(line, cells)], rows)
                break
            self._sort_row(line, cells, follows_blank_row)
        self._end_run_of_data()
        self._writer.flush()

    def note_uneven_rows(self, separator: str) -> None:
        """Add notes on the rows with too many or too few cells, or refuse the table if the first kind is common."""
        if self._too_wide_lines:
            lines = numbers_in_brief(self._too_wide_lines)
            cause = f"has more cells than the header. A value may hold {quoted(separator)} without quotes"
            if 100 * len(self._too_wide_lines) > _MAX_TOO_WIDE_PERCENT * self._body.row_counts.total():
                raise failures.damaged("table", f"row {lines} {cause}")
            self._body.notes.append(f"Row {lines} IS LEFT OUT: it {cause}.")
        if self._too_narrow_lines:
            lines = numbers_in_brief(self._too_narrow_lines)
            self._body.notes.append(f"Row {lines} has too few cells; the last are NULL.")

    def _sort_row(self, line: int, cells: list[str], follows_blank_row: bool) -> None:
        width = self._width
        is_too_narrow = len(cells) < width
        if is_too_narrow:
            cells = cells + [""] * (width - len(cells))
        elif len(cells) > width:
            if any(cells[width:]):
                self._too_wide_lines.append(line)
                return
            cells = cells[:width]

        suspicion = suspects.suspicion_of(cells)
        if suspicion is not None and len(self._body.suspects) < _MAX_SUSPECTS:
            self._end_run_of_data()
            self._writer.add_suspect(line, cells, suspicion, is_set_apart=follows_blank_row or is_too_narrow)
            return

        if is_too_narrow:
            self._too_narrow_lines.append(line)
        if self._held_row:
            _, held_cells = self._held_row
            self._writer.add_data(held_cells)
        self._held_row = (line, cells)
        self._has_gap_since_data = False

    def _end_run_of_data(self) -> None:
        if self._held_row is None:
            return
        line, cells = self._held_row
        self._held_row = None
        if suspects.may_be_unlabelled_total(cells):
            self._writer.add_suspect(line, cells, Suspicion.UNLABELLED_TOTAL, is_set_apart=False)
        else:
            self._writer.add_data(cells)

    def _held_cells(self) -> list[str]:
        if self._held_row is None:
            return [""] * self._width
        _, cells = self._held_row
        return cells

    def _held_row_spans_lines(self) -> bool:
        """Tell whether a jump in the numbers of the lines can be due to a quoted line break, not to a blank row."""
        return any("\n" in cell for cell in self._held_cells())

    def _starts_another_table(self, cells: list[str]) -> bool:
        """Tell whether the row has only words, and one of them stands under a column of numbers or dates."""
        names = [cell for cell in cells if cell]
        if len(names) < _MIN_NAMES_OF_NEXT_TABLE or not all(map(is_word, names)) or suspects.mentions_total(names[0]):
            return False
        self._writer.flush()
        for column, cell, held_cell in zip(self._body.columns, cells, self._held_cells(), strict=False):
            if not column.accepts(cell):
                return True
            # The profile has not seen the held row, which may have the column's only value.
            if cell and column.is_empty and is_value(held_cell):
                return True
        return False


class _PartWriter:
    """Writes rows to the scratch file under the numbers of their parts, and shows the data to the columns' profiles."""

    def __init__(self, body: TableBody, file: IO[str]) -> None:
        self._body = body
        self._csv_writer = csv.writer(file)
        self._data_part = FIRST_PART
        self._batch: list[list[str]] = []

    def add_data(self, cells: list[str]) -> None:
        self._batch.append(cells)
        if len(self._batch) == _BATCH_ROWS:
            self.flush()

    def add_suspect(self, line: int, cells: list[str], suspicion: Suspicion, *, is_set_apart: bool) -> None:
        """Write the row as a part of its own. The profiles see it only if it is later judged to be data."""
        self.flush()
        part = self._data_part + 1
        self._body.suspects.append(SuspectRow(line, cells, suspicion, part, is_set_apart))
        self._body.row_counts[part] = 1
        self._csv_writer.writerow([part, *cells])
        self._data_part = part + 1

    def flush(self) -> None:
        if not self._batch:
            return
        cells_by_column = [_unguarded(cells) for cells in zip(*self._batch, strict=True)]
        for column, cells in zip(self._body.columns, cells_by_column, strict=True):
            column.add(cells)
        self._csv_writer.writerows(zip(itertools.repeat(self._data_part), *cells_by_column))
        self._body.row_counts[self._data_part] += len(self._batch)
        self._batch = []


def _unguarded(cells: Sequence[str]) -> Sequence[str]:
    """Turn `="007"` into `007`, if the first of a column's cells is written that way."""
    if cells[0].startswith('="'):
        return [_GUARDED_TEXT.sub(r"\1", cell) for cell in cells]
    return cells
