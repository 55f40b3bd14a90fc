"""Tables whose cells hold blocks of their own."""

from __future__ import annotations

from collections.abc import Sequence

from artifact_mcp.extract.blocks import Block, Heading, Table, is_empty, table
from artifact_mcp.extract.notation import run_together

Cell = Sequence[Block] | None
"""A cell is None where the cell above reaches down."""

_MAX_COLUMNS_OF_A_CELL = 100


def grid(rows: Sequence[Sequence[Cell]]) -> list[Block]:
    """Make a table of the cells. One that only lays the page out gives way to its content."""
    contents = [block for row in rows for cell in row for block in _content(cell)]
    has_one_column = all(len(row) < 2 for row in rows)
    if has_one_column or _lays_out_a_page(rows, contents):
        return contents
    return [table(_without_empty_columns(_texts(rows)))]


def _content(cell: Cell) -> list[Block]:
    return [block for block in cell or () if not is_empty(block)]


def _lays_out_a_page(rows: Sequence[Sequence[Cell]], contents: Sequence[Block]) -> bool:
    """A table around another is layout if it has hardly any records, which are rows with several filled cells."""
    if not any(isinstance(block, Table) for block in contents):
        return False
    records = [row for row in rows if len(list(filter(_content, row))) > 1]
    has_heading = any(isinstance(block, Heading) for block in contents)
    if has_heading:
        return len(records) <= 2
    return len(records) <= 1


def _texts(rows: Sequence[Sequence[Cell]]) -> list[list[str]]:
    """Return the text of each cell. One that reaches down is repeated, so that every row reads on its own."""
    texts = []
    above: list[str] = []
    for row in rows:
        row_texts = []
        for column, cell in enumerate(row):
            if cell is not None:
                row_texts.append(run_together(cell))
            elif column < len(above):
                row_texts.append(above[column])
            else:
                row_texts.append("")
        texts.append(row_texts)
        above = row_texts
    return texts


def _without_empty_columns(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Columns that are empty throughout only come of ragged rows and spacing."""
    used_columns = sorted({column for row in rows for column, text in enumerate(row) if text})
    return [[row[column] for column in used_columns if column < len(row)] for row in rows]


class SpanningCells:
    """Builds rows from cells that each say how far they reach, where the places that they cover are left out."""

    def __init__(self) -> None:
        self.rows: list[list[Cell]] = []
        self._last_covered_row: dict[int, int] = {}
        """For each column, this is the number of the last row that its latest cell covers. Rows count from 1."""

    def add_row(self) -> None:
        if self.rows:
            self._complete_row()
        finished_rows = len(self.rows)
        self._last_covered_row = {
            column: last for column, last in self._last_covered_row.items() if last > finished_rows
        }
        self.rows.append([])

    def add_cell(self, blocks: Sequence[Block], columns: int, rows: int) -> None:
        if not self.rows:
            self.add_row()
        row = self.rows[-1]
        while self._is_covered(len(row)):
            row.append(None)
        for offset in range(min(max(columns, 1), _MAX_COLUMNS_OF_A_CELL)):
            self._last_covered_row[len(row)] = len(self.rows) + rows - 1
            row.append(blocks if offset == 0 else [])

    def finished(self) -> list[Block]:
        self.add_row()
        return grid(self.rows[:-1])

    def _is_covered(self, column: int) -> bool:
        return self._last_covered_row.get(column, 0) >= len(self.rows)

    def _complete_row(self) -> None:
        """Add the places, after a row's own cells, that cells of earlier rows reach down to."""
        row = self.rows[-1]
        last_column = max(filter(self._is_covered, self._last_covered_row), default=-1)
        for column in range(len(row), last_column + 1):
            row.append(None if self._is_covered(column) else [])
