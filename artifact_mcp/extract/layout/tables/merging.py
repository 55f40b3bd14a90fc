"""Merges the squares of a grid into cells, wherever no rule is drawn between them: first across, and then down."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter

from artifact_mcp.extract.layout.geometry import Phrase
from artifact_mcp.extract.layout.patterns import is_number
from artifact_mcp.extract.layout.tables.cells import PlacedCell, only
from artifact_mcp.extract.layout.tables.grids import RuledGrid, index_between

_OVERHANG_EMS = 0.4
"""Text may reach this far into the next square without lying in it."""
_HEADER_ROWS = 2
"""A lone number in one of this many top rows may be a year that heads several columns. Lower down it is a figure."""
_MIN_WORDED_ENTRIES = 3
"""Fewer squares of words above each other, with no floor between them, are more likely one wrapped cell."""


def merged_cells(
    grid: RuledGrid, column_edges: Sequence[float], row_edges: Sequence[float], phrases: Sequence[Phrase]
) -> list[PlacedCell]:
    """Return the cells of a grid. The edges are those of its rules, and those that white space adds."""
    phrases_by_square = defaultdict(list)
    for phrase in phrases:
        square = index_between(row_edges, phrase.middle_y), index_between(column_edges, phrase.middle_x)
        phrases_by_square[square].append(phrase)

    cells_by_columns = defaultdict(list)
    for row, (top, bottom) in enumerate(itertools.pairwise(row_edges)):
        for columns in _spans_between_walls(grid, column_edges, y=(top + bottom) / 2):
            held = [phrase for column in columns for phrase in phrases_by_square.get((row, column), ())]
            for cell in _merged_across(PlacedCell(only(row), columns, held), column_edges):
                cells_by_columns[cell.columns].append(cell)

    cells: list[PlacedCell] = []
    for columns, column_cells in cells_by_columns.items():
        first_column_x = (column_edges[columns.start] + column_edges[columns.start + 1]) / 2
        for stack in _stacks_between_floors(column_cells, grid, row_edges, first_column_x):
            cells += _merged_down(stack)
    return cells


def _spans_between_walls(grid: RuledGrid, column_edges: Sequence[float], y: float) -> Iterator[range]:
    """Yield the columns between each two walls that are drawn at this height."""
    column_count = len(column_edges) - 1
    start = 0
    for column in range(1, column_count):
        if grid.has_wall(column_edges[column], y):
            yield range(start, column)
            start = column
    yield range(start, column_count)


def _merged_across(between_walls: PlacedCell, column_edges: Sequence[float]) -> list[PlacedCell]:
    """Return the squares between two walls as one cell, unless several hold text of their own or one holds a figure."""
    is_plain_square = len(between_walls.columns) == 1 and len(between_walls.phrases) <= 1
    if is_plain_square:
        return [between_walls]
    separate = _cells_by_their_text(between_walls, column_edges)
    if len(separate) > 1 or _holds_a_lone_figure(between_walls, column_edges):
        return separate
    return [between_walls]


def _cells_by_their_text(between_walls: PlacedCell, column_edges: Sequence[float]) -> list[PlacedCell]:
    """Return a cell for each group of phrases that share no column with the others, spanning just what they cover."""
    cells: list[PlacedCell] = []
    for phrase in sorted(between_walls.phrases, key=lambda phrase: _end_columns(phrase, column_edges)):
        # The ends of a very narrow phrase come out the wrong way round.
        first, last = sorted(_clamped(column, between_walls.columns) for column in _end_columns(phrase, column_edges))
        if cells and first < cells[-1].columns.stop:
            previous = cells[-1]
            columns = range(previous.columns.start, max(previous.columns.stop, last + 1))
            cells[-1] = PlacedCell(between_walls.rows, columns, [*previous.phrases, phrase])
        else:
            cells.append(PlacedCell(between_walls.rows, range(first, last + 1), [phrase]))
    return cells


def _end_columns(phrase: Phrase, column_edges: Sequence[float]) -> tuple[int, int]:
    """Return the columns in which a phrase begins and ends."""
    overhang = _OVERHANG_EMS * phrase.size
    return index_between(column_edges, phrase.left + overhang), index_between(column_edges, phrase.right - overhang)


def _clamped(column: int, columns: range) -> int:
    """Return the column, or the nearest of `columns` if it is not among them."""
    return min(max(column, columns[0]), columns[-1])


def _holds_a_lone_figure(cell: PlacedCell, column_edges: Sequence[float]) -> bool:
    """Tell whether a cell below the header holds only a number that lies within one column, and so belongs to that."""
    if len(cell.phrases) != 1 or cell.rows.start < _HEADER_ROWS:
        return False
    phrase = cell.phrases[0]
    first, last = _end_columns(phrase, column_edges)
    return first == last and is_number(phrase.raw_text)


def _stacks_between_floors(
    cells: Sequence[PlacedCell], grid: RuledGrid, row_edges: Sequence[float], x: float
) -> list[list[PlacedCell]]:
    """Group cells of the same columns, given from the top down, that follow each other with no floor drawn at `x`."""
    stacks = [[cells[0]]]
    for above, cell in itertools.pairwise(cells):
        y = row_edges[cell.rows.start]
        is_directly_below = above.rows.stop == cell.rows.start
        # An edge that only white space gave is none of the grid's, and always parts two rows.
        is_floor_left_out = y in grid.ys and not grid.has_floor(x, y)
        if is_directly_below and is_floor_left_out:
            stacks[-1].append(cell)
        else:
            stacks.append([cell])
    return stacks


def _merged_down(stack: Sequence[PlacedCell]) -> list[PlacedCell]:
    """Return the squares between two floors as one cell, unless each holds an entry of its own."""
    filled = [cell for cell in stack if cell.phrases]
    if not filled:
        return []
    if len(filled) > 1 and _are_separate_entries(filled, stack_height=len(stack)):
        return filled
    rows = range(stack[0].rows.start, stack[-1].rows.stop)
    phrases = [phrase for cell in filled for phrase in cell.phrases]
    return [PlacedCell(rows, stack[0].columns, phrases)]


def _are_separate_entries(filled: Sequence[PlacedCell], stack_height: int) -> bool:
    """Tell whether the squares all begin with numbers, or else fill a tall stack and none begins in mid-sentence."""
    beginnings = [min(cell.phrases, key=attrgetter("base", "left")).raw_text for cell in filled]
    if all(is_number(text) for text in beginnings):
        return True
    if len(filled) < stack_height or stack_height < _MIN_WORDED_ENTRIES:
        return False
    return not any(text[:1].islower() for text in beginnings)
