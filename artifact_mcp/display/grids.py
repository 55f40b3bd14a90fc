"""Tables as a spreadsheet shows them: with the file's own row numbers, and a sheet's column letters."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

from artifact_mcp import extract
from artifact_mcp.extract import Section
from artifact_mcp.extract.notation import Spelt, cells_of
from artifact_mcp.extract.readers.sheets.delimited import header_index
from artifact_mcp.store.derived.text_view import TextView

MAX_ROWS = 1000
_MAX_COLUMNS, _MAX_CELLS = 200, 20_000
_MAX_CELL_CHARS, _MAX_GRID_CHARS = 500, 500_000
_PAGE_BYTES, _HEAD_BYTES = 2**17, 2**18
_NUMBER = re.compile(r"[-+−(]?[$€£¥]?\d[\d,. ]{0,30}([eE][-+]?\d+)?\s?[%€)]?")
Row = Sequence[str]
"""Its number, then its cells."""


@dataclass(frozen=True, slots=True)
class Grid:
    letters: Sequence[str]
    head: Sequence[Row]
    """Any titles, and then the names of the columns."""
    rows: Sequence[Row]
    numeric: Sequence[bool]
    total_rows: int | None
    """Below the head. None where the table goes on in another page."""
    total_columns: int


def of_table(table: extract.SheetPreview) -> Grid:
    numbers = map(str, table.numbers) if table.numbers else ("", *map(str, range(1, len(table.rows))))
    rows = [[number, *cells] for number, cells in zip(numbers, table.rows, strict=True)]
    names = 1 + (header_index(table.rows[:20]) if table.numbers else 0)
    body = rows[names : names + _MAX_CELLS // min(max(1, len(table.rows[0])), _MAX_COLUMNS)]
    fitting = bisect_right(list(accumulate(sum(map(len, _cut(row))) for row in body)), _MAX_GRID_CHARS)
    return _grid([], rows[:names], body[: max(1, fitting)], table.total_rows - names)


def chosen_sheet(view: TextView, sheets: Sequence[Section], number: int) -> Section:
    """By default, the first that holds a table."""
    if number:
        return sheets[min(number, len(sheets)) - 1]
    return next(
        (each for each in sheets if any(s.kind == "table" for s in view.spans(each.start, each.end))), sheets[0]
    )


def page_of(view: TextView, sheet: Section, offset: int, before: int, found_at: int) -> range:
    """Whole lines of a sheet's text: those that end at `before`, start at `offset`, or hold `found_at`."""
    if sheet.start < before <= sheet.end:
        start = max(sheet.start, before - _PAGE_BYTES)
        lines = view.read(start, before - start).split(b"\n")[start > sheet.start :][-MAX_ROWS - 1 :]
        return range(before - len(b"\n".join(lines)) if any(lines) else start, before)
    start = offset if sheet.start < offset < sheet.end else sheet.start
    data = view.read(start, min(_PAGE_BYTES, sheet.end - start))
    if start + len(data) < sheet.end or data.count(b"\n") > MAX_ROWS + 10:
        data = b"".join(line + b"\n" for line in data.split(b"\n")[:-1][:MAX_ROWS]) or data
    if start + len(data) <= found_at < sheet.end:
        lead = max(sheet.start, found_at - _PAGE_BYTES // 2)
        return page_of(view, sheet, lead + view.read(lead, found_at - lead).rfind(b"\n") + 1, 0, 0)
    return range(start, start + len(data))


def parts_of(view: TextView, page: range) -> Iterator[Grid | list[Spelt]]:
    """Each table, and the blocks between them: charts, pictures and comments."""
    spans = iter(each for each in view.spans(page.start, page.stop) if each.kind == "table")
    blocks = [each for each in view.blocks(page.start, page.stop) if each.kind != "section"]
    for is_table, run in groupby(blocks, key=lambda block: block.kind == "table"):
        if not is_table:
            if notes := [each for each in run if each.lead != "(Empty)"]:
                yield notes
            continue
        for block, span in zip(run, spans, strict=False):
            first = view.read(span.start, min(_HEAD_BYTES, span.end - span.start)).split(b"\n")[: 2 + span.level]
            letters, *head = (cells_of(line.decode(errors="replace")) for line in (first[0], *first[2:]))
            lines = block.rest.split("\n")
            if page.start > span.start and view.read(page.start - 1, 1) != b"\n":
                del lines[0]  # the rest of a row that was longer than a page
            numbers = {"", "---", *(row[0] for row in head)}
            rows = [row for row in map(cells_of, lines) if row[0] not in numbers]
            yield _grid(letters[1:], head, rows, len(rows) if span.start in page and span.end <= page.stop else None)


def _grid(letters: Sequence[str], head: Sequence[Row], rows: Sequence[Row], total_rows: int | None) -> Grid:
    total_columns = len(letters) or len(head[0]) - 1
    width = 1 + min(total_columns, _MAX_COLUMNS)
    head, rows = ([_cut([*row, *[""] * (width - len(row))]) for row in each] for each in (head, rows))
    columns = ([row[column].strip() for row in rows if row[column].strip()] for column in range(1, width))
    numeric = [bool(cells) and all(map(_NUMBER.fullmatch, cells)) for cells in columns]
    return Grid(letters[:_MAX_COLUMNS], head, rows, numeric, total_rows, total_columns)


def _cut(row: Row) -> list[str]:
    return [cell if len(cell) <= _MAX_CELL_CHARS else cell[:_MAX_CELL_CHARS] + "…" for cell in row[: 1 + _MAX_COLUMNS]]
