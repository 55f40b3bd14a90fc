"""Tables whose cells hold blocks of their own."""

from __future__ import annotations

from collections.abc import Sequence

from artifact_mcp.extract.blocks import Block, Table, table
from artifact_mcp.extract.notation import run_together


def grid(rows: Sequence[Sequence[Sequence[Block]]]) -> list[Block]:
    """A table that only lays the page out gives way to its content."""
    blocks = [block for row in rows for cell in row for block in cell]
    if max(map(len, rows), default=0) < 2 or any(isinstance(block, Table) and block.rows for block in blocks):
        return blocks
    return [table([list(map(run_together, row)) for row in rows])]
