"""Tables as a spreadsheet shows them: with the file's own row numbers, and a sheet's column letters."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

from artifact_mcp import extract
from artifact_mcp.extract import Section, marks
from artifact_mcp.extract.blocks import Aside
from artifact_mcp.extract.notation import WrittenBlock
from artifact_mcp.extract.readers.sheets.delimited import header_index
from artifact_mcp.extract.reading_back import block_of, cells_of
from artifact_mcp.extract.structure import Span
from artifact_mcp.store.derived.text_view import TextView

# These keep a page small enough for a browser to lay out at once.
MAX_ROWS = 1000
_MAX_COLUMNS = 200
_MAX_CELLS = 20_000
_MAX_CELL_CHARS = 500
_MAX_GRID_CHARS = 500_000
_PAGE_BYTES = 2**17

_SPARE_LINES = 10
"""A sheet's last page may be longer by so many lines, rather than leave them for a page of their own."""
_HEAD_BYTES = 2**18
_ROWS_SEARCHED_FOR_NAMES = 20
_NUMBER = re.compile(r"[-+−(]?[$€£¥]?\d[\d,. ]{0,30}([eE][-+]?\d+)?\s?[%€)]?")

Row = Sequence[str]
"""A row is its number, and then its cells."""


@dataclass(frozen=True, slots=True)
class Grid:
    letters: Sequence[str]
    head: Sequence[Row]
    """These are any titles, and then the names of the columns."""
    rows: Sequence[Row]
    numeric: Sequence[bool]
    total_rows: int | None
    """It counts the rows below the head, and is None where the table goes on in another page."""
    total_columns: int


def of_table(table: extract.SheetPreview) -> Grid:
    """Make a grid of as many of a table's first rows as fit on a page."""
    if table.numbers:
        numbers = [str(number) for number in table.numbers]
        head_length = 1 + header_index(table.rows[:_ROWS_SEARCHED_FOR_NAMES])
    else:
        numbers = ["", *map(str, range(1, len(table.rows)))]
        head_length = 1
    rows = [[number, *cells] for number, cells in zip(numbers, table.rows, strict=True)]
    column_count = min(max(1, len(table.rows[0])), _MAX_COLUMNS)
    body = rows[head_length : head_length + _MAX_CELLS // column_count]
    running_lengths = list(accumulate(sum(map(len, _shortened_row(row))) for row in body))
    fitting_count = max(1, bisect_right(running_lengths, _MAX_GRID_CHARS))
    return _grid([], rows[:head_length], body[:fitting_count], table.total_rows - head_length)


def chosen_sheet(view: TextView, sheets: Sequence[Section], number: int) -> Section:
    """Return the sheet of this number. Without a number, return the first that holds a table."""
    if number:
        return sheets[min(number, len(sheets)) - 1]
    for sheet in sheets:
        # A sheet's tables come before its notes, and a look at all of it would load every mark of a long one.
        if _tables_within(view, sheet.start, min(sheet.end, sheet.start + _PAGE_BYTES)):
            return sheet
    return sheets[0]


def page_of(view: TextView, sheet: Section, offset: int, before: int, found_at: int) -> range:
    """Return whole lines of a sheet's text: those that end at `before`, start at `offset`, or hold `found_at`."""
    if sheet.start < before <= sheet.end:
        return _page_before(view, sheet, before)
    page = _page_from(view, sheet, offset)
    if page.stop <= found_at < sheet.end:
        earliest = max(sheet.start, found_at - _PAGE_BYTES // 2)
        line_start = earliest + view.read(earliest, found_at - earliest).rfind(b"\n") + 1
        return _page_from(view, sheet, line_start)
    return page


def parts_of(view: TextView, page: range) -> Iterator[Grid | list[WrittenBlock]]:
    """Yield each table of a page, and the blocks between them: charts, pictures and comments."""
    tables = iter(_tables_within(view, page.start, page.stop))
    blocks = filter(_is_shown, view.blocks(page.start, page.stop))
    for are_tables, neighbours in groupby(blocks, key=lambda block: block.kind == "table"):
        if are_tables:
            for block in neighbours:
                yield _grid_on_page(view, page, next(tables), marks.with_marks(block.rest, block.marks))
        else:
            yield list(neighbours)


def _page_from(view: TextView, sheet: Section, offset: int) -> range:
    start = offset if sheet.start < offset < sheet.end else sheet.start
    data = view.read(start, min(_PAGE_BYTES, sheet.end - start))
    is_last_page = start + len(data) >= sheet.end and data.count(b"\n") <= MAX_ROWS + _SPARE_LINES
    whole_lines = data.split(b"\n")[:-1]
    if is_last_page or not whole_lines:
        return range(start, start + len(data))
    return range(start, start + sum(len(line) + 1 for line in whole_lines[:MAX_ROWS]))


def _page_before(view: TextView, sheet: Section, end: int) -> range:
    earliest = max(sheet.start, end - _PAGE_BYTES)
    lines = view.read(earliest, end - earliest).split(b"\n")
    if earliest > sheet.start:
        del lines[0]  # It may be only the end of a line.
    lines = lines[-MAX_ROWS - 1 :]
    if not any(lines):  # One row is longer than a page.
        return range(earliest, end)
    return range(end - len(b"\n".join(lines)), end)


def _tables_within(view: TextView, start: int, end: int) -> list[Span]:
    return [span for span in view.spans(start, end) if span.kind == "table"]


def _is_shown(written: WrittenBlock) -> bool:
    """Leave out what the page says in its own way: the name of the sheet, and that it is empty."""
    if written.kind != "aside":
        return written.kind != "section"
    aside = block_of(written)
    return not (isinstance(aside, Aside) and aside.reports_emptiness)


def _grid_on_page(view: TextView, page: range, table: Span, text: str) -> Grid:
    """Make a grid of `text`, the part of a table that is on a page, under the table's own head."""
    letters, *head = _head_rows(view, table)
    lines = marks.split(text, "\n")
    starts_within_a_row = page.start > table.start and view.read(page.start - 1, 1) != b"\n"
    if starts_within_a_row:
        del lines[0]
    # The first cell of every line is ours: nothing for the letters, dashes for the rule, and else the row's number.
    first_cells_of_head = {"", "---", *(row[0] for row in head)}
    rows = [row for row in map(cells_of, lines) if row[0] not in first_cells_of_head]
    is_whole = table.start in page and table.end <= page.stop
    return _grid(letters[1:], head, rows, len(rows) if is_whole else None)


def _head_rows(view: TextView, table: Span) -> list[list[str]]:
    """Return the row of letters, any titles, and the names of the columns, without the rule below the letters."""
    line_count = 2 + table.level
    start = view.read(table.start, min(_HEAD_BYTES, table.end - table.start))
    length = len(b"\n".join(start.split(b"\n", line_count)[:line_count]))
    lines = marks.split(view.marked(table.start, table.start + length), "\n")
    return [cells_of(line) for line in (lines[0], *lines[2:])]


def _grid(letters: Sequence[str], head: Sequence[Row], rows: Sequence[Row], total_rows: int | None) -> Grid:
    total_columns = len(letters) or len(head[0]) - 1
    width = 1 + min(total_columns, _MAX_COLUMNS)
    head = [_shortened_row(_padded(row, width)) for row in head]
    rows = [_shortened_row(_padded(row, width)) for row in rows]
    numeric = [_holds_only_numbers(rows, column) for column in range(1, width)]
    return Grid(letters[:_MAX_COLUMNS], head, rows, numeric, total_rows, total_columns)


def _holds_only_numbers(rows: Sequence[Row], column: int) -> bool:
    filled = [row[column].strip() for row in rows if row[column].strip()]
    return bool(filled) and all(map(_NUMBER.fullmatch, filled))


def _padded(row: Row, width: int) -> Row:
    return [*row, *[""] * (width - len(row))]


def _shortened_row(row: Row) -> list[str]:
    return [_shortened_cell(cell) for cell in row[: 1 + _MAX_COLUMNS]]


def _shortened_cell(cell: str) -> str:
    if len(cell) <= _MAX_CELL_CHARS:
        return cell
    return marks.joined([marks.sliced(cell, 0, _MAX_CELL_CHARS), "…"])
