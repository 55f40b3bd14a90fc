"""Tables whose cells hold blocks of their own."""

from __future__ import annotations

from collections.abc import Sequence

from artifact_mcp.extract.blocks import Block, Heading, Table, is_empty, table
from artifact_mcp.extract.notation import run_together

Cell = Sequence[Block] | None
"""None where the cell above reaches down."""


def grid(rows: Sequence[Sequence[Cell]]) -> list[Block]:
    """A table that only lays the page out gives way to its content."""
    blocks = [block for row in rows for cell in row for block in cell or () if not is_empty(block)]
    records = sum(sum(not all(map(is_empty, cell or ())) for cell in row) > 1 for row in rows)
    has_table = any(isinstance(block, Table) for block in blocks)
    is_page = has_table and (records < 2 or (records < 3 and any(isinstance(block, Heading) for block in blocks)))
    if is_page or max(map(len, rows), default=0) < 2:
        return blocks
    texts: list[list[str]] = []
    for row in rows:
        above = texts[-1] if texts else []
        texts.append(
            [run_together(cell) if cell is not None else "".join(above[at : at + 1]) for at, cell in enumerate(row)]
        )
    # Columns that are empty throughout only come of ragged rows and spacing.
    used = sorted({at for row in texts for at, text in enumerate(row) if text})
    return [table([[row[at] for at in used if at < len(row)] for row in texts])]


class Spans:
    """Builds rows from cells that each say how far they reach, where the places that they cover are left out."""

    def __init__(self) -> None:
        self.rows: list[list[Cell]] = []
        self._last_rows: dict[int, int] = {}

    def add_row(self) -> None:
        if self.rows:
            self._fill(max((at + 1 for at, last in self._last_rows.items() if last >= len(self.rows)), default=0))
        self._last_rows = {at: last for at, last in self._last_rows.items() if last > len(self.rows)}
        self.rows.append([])

    def add_cell(self, blocks: Sequence[Block], columns: int, rows: int) -> None:
        if not self.rows:
            self.add_row()
        row = self.rows[-1]
        while self._last_rows.get(len(row), 0) >= len(self.rows):
            row.append(None)
        for offset in range(min(max(columns, 1), 100)):
            self._last_rows[len(row)] = len(self.rows) + rows - 1
            row.append([] if offset else blocks)

    def finished(self) -> list[Block]:
        self.add_row()
        return grid(self.rows[:-1])

    def _fill(self, width: int) -> None:
        row = self.rows[-1]
        row += [None if self._last_rows.get(at, 0) >= len(self.rows) else [] for at in range(len(row), width)]
