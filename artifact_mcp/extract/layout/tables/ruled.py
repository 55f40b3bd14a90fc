"""Reads the tables that have a grid.

The walls and floors of a grid cut it into *squares*. White space cuts these further where rules are missing
(`unruled.py`), and squares with no rule drawn between them are merged into one cell (`merging.py`).
"""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections.abc import Sequence
from statistics import median

from artifact_mcp.extract.blocks import Table
from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Box, Drawing, Phrase
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.tables.cells import MIN_COLUMNS, MIN_ROWS, cut_at_gutters, table_of
from artifact_mcp.extract.layout.tables.grids import RuledGrid, find_grids
from artifact_mcp.extract.layout.tables.merging import merged_cells
from artifact_mcp.extract.layout.tables.unruled import unruled_column_edges, unruled_row_edges

_MAX_SQUARES = 20_000
"""A finer grid is graph paper, and would take long to read."""
_MIN_PHRASES = 3
"""A grid with less text is a frame or a diagram."""
_MIN_GAP_AT_WALL_EMS = 0.1
"""A drawn wall parts two words across even this narrow a gap."""

# These tell a chart, whose lines and bars make a grid too.
_MIN_FILLED_SHARE = 0.25
"""A grid that has text in a smaller share of its squares is a chart, unless it has a header as a blank form does."""
_MIN_FILLED_SHARE_WITH_SHAPES = 0.6
"""A grid that has curves or slanted lines in it needs text in this share of its squares."""
_MIN_PLOT_AREA_SHARE = 0.03
"""A shape that covers less of the grid is an icon or a tick."""
_MAX_PLOT_AREA_SHARE = 0.9
"""A shape that covers more of the grid is its border, with rounded corners."""
_MIN_PLOT_HEIGHT_EMS = 5
"""A less tall shape fits in a row, as the diagonal of a corner cell does."""


def with_ruled_tables(phrases: list[Phrase], drawing: Drawing, hyphens: Hyphens) -> list[Phrase]:
    """Return the phrases of a page, with a stand-in for each table in place of those within it."""
    for grid in find_grids(drawing):
        if not _has_size_of_a_table(grid):
            continue
        inside = [phrase for phrase in phrases if grid.box.holds(phrase.middle_x, phrase.middle_y)]
        table = _table_in(grid, inside, drawing.shapes, hyphens)
        if table is None:
            continue
        size = median(phrase.size for phrase in inside)
        order = min(phrase.order for phrase in inside)
        outside = [phrase for phrase in phrases if not grid.box.holds(phrase.middle_x, phrase.middle_y)]
        phrases = [*outside, Phrase.standing_for(table, grid.box, size, order)]
    return phrases


def _has_size_of_a_table(grid: RuledGrid) -> bool:
    columns = len(grid.xs) - 1
    rows = len(grid.ys) - 1
    return columns >= MIN_COLUMNS and rows >= MIN_ROWS and len(grid.xs) * len(grid.ys) <= _MAX_SQUARES


def _table_in(grid: RuledGrid, phrases: Sequence[Phrase], shapes: Sequence[Box], hyphens: Hyphens) -> Table | None:
    """Read the phrases within a grid as a table, or return None if the grid is something else."""
    is_frame_of_a_table = any(phrase.block for phrase in phrases)
    if is_frame_of_a_table or len(phrases) < _MIN_PHRASES:
        return None
    phrases = _cut_at_walls(phrases, grid)
    if _is_chart(grid, phrases, shapes):
        return None
    column_edges = sorted({*grid.xs, *unruled_column_edges(grid, phrases)})
    phrases = cut_at_gutters(phrases, column_edges)
    row_edges = sorted({*grid.ys, *unruled_row_edges(grid, column_edges, phrases)})
    return table_of(merged_cells(grid, column_edges, row_edges, phrases), hyphens)


def _cut_at_walls(phrases: Sequence[Phrase], grid: RuledGrid) -> list[Phrase]:
    """Cut each phrase where a wall is drawn between two of its words."""
    cut = []
    for phrase in phrases:
        crossed_xs = grid.xs[bisect_right(grid.xs, phrase.left) : bisect_right(grid.xs, phrase.right)]
        walls = [x for x in crossed_xs if grid.has_wall(x, phrase.middle_y)]
        cut += cut_at_gutters([phrase], walls, _MIN_GAP_AT_WALL_EMS)
    return cut


def _is_chart(grid: RuledGrid, phrases: Sequence[Phrase], shapes: Sequence[Box]) -> bool:
    """Tell whether too few of the grid's squares hold text for it to be a table."""
    filled = {(bisect_right(grid.ys, phrase.middle_y), bisect_right(grid.xs, phrase.middle_x)) for phrase in phrases}
    size = median(phrase.size for phrase in phrases)
    rows = _count_spaces_for_text(grid.ys, size)
    columns = _count_spaces_for_text(grid.xs, size)

    inner_shapes = [shape for shape in shapes if _lies_within(shape, grid.box)]
    if len(inner_shapes) > len(filled) or any(_is_plot(shape, grid, size) for shape in inner_shapes):
        return len(filled) < _MIN_FILLED_SHARE_WITH_SHAPES * rows * columns
    top_row = min(row for row, _ in filled)
    headings = how_many(row == top_row for row, _ in filled)
    has_header = headings >= max(MIN_COLUMNS, columns - 1)  # The corner above the labels may be empty.
    return not has_header and len(filled) < _MIN_FILLED_SHARE * rows * columns


def _count_spaces_for_text(places: Sequence[float], size: float) -> int:
    """Count the spaces between rules that text would fit in. The others lie within double rules."""
    return how_many(after - before > size for before, after in itertools.pairwise(places))


def _lies_within(shape: Box, box: Box) -> bool:
    return box.holds(shape.left, shape.top) and box.holds(shape.right, shape.bottom)


def _is_plot(shape: Box, grid: RuledGrid, size: float) -> bool:
    """Tell whether a shape within the grid is large enough to be a chart's curve."""
    area_share = shape.area / grid.box.area
    return _MIN_PLOT_AREA_SHARE < area_share < _MAX_PLOT_AREA_SHARE and shape.height > _MIN_PLOT_HEIGHT_EMS * size
