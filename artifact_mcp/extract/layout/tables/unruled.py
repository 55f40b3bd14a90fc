"""Finds the columns and rows that a grid leaves undivided, as one does that has rules only round groups of them.

A *section* is what lies between two floors of the grid. It may be one row or several.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Phrase
from artifact_mcp.extract.layout.lines import Line, lines_of
from artifact_mcp.extract.layout.patterns import MARKER
from artifact_mcp.extract.layout.tables.grids import RuledGrid, index_between
from artifact_mcp.extract.layout.tables.gutters import find_gutters
from artifact_mcp.extract.layout.tables.rows import LineCells, cells_of, figures_in, group_rows

# These tell several columns between two walls.
_MIN_SPLIT_LINES = 3
"""Fewer lines may have a gap in the same place by chance."""
_MIN_SPLIT_LINE_SHARE = 0.5
"""At least this share of the lines between the walls must be split."""

# These tell several rows between two floors.
_MIN_RECORDS = 2
"""The wrapped cells of one row do not make this many records."""
_MIN_RECORDS_IN_HEADER = 3
"""A header's lines may have years or numbers of columns, so the top section needs this many."""
_MAX_SECTIONS = 3
"""A grid with text in at most this many sections rules off its header, its body and its total, and not each row."""
_MIN_BODY_LINES = 4
"""In such a grid, a section below the top one is the body if it has this many lines."""


def unruled_column_edges(grid: RuledGrid, phrases: Sequence[Phrase]) -> Iterator[float]:
    """Yield the gutters that run between two walls of the grid."""
    phrases_by_column = defaultdict(list)
    for phrase in phrases:
        phrases_by_column[index_between(grid.xs, phrase.middle_x)].append(phrase)
    for column, column_phrases in phrases_by_column.items():
        lines = lines_of(column_phrases)
        split_lines = [line for line in lines if len(line.phrases) > 1 and not _is_list_item(line)]
        if len(split_lines) < max(_MIN_SPLIT_LINES, _MIN_SPLIT_LINE_SHARE * len(lines)):
            continue
        for gutter in find_gutters(split_lines):
            if grid.xs[column] < gutter < grid.xs[column + 1]:
                yield gutter


def _is_list_item(line: Line) -> bool:
    return MARKER.fullmatch(line.phrases[0].raw_text) is not None


def unruled_row_edges(grid: RuledGrid, column_edges: Sequence[float], phrases: Sequence[Phrase]) -> Iterator[float]:
    """Yield the y between each two rows that have no floor between them."""
    phrases_by_section = defaultdict(list)
    for phrase in phrases:
        phrases_by_section[index_between(grid.ys, phrase.middle_y)].append(phrase)
    gutters = column_edges[1:-1]
    top_section = min(phrases_by_section)
    has_few_sections = len(phrases_by_section) <= _MAX_SECTIONS

    for section, section_phrases in phrases_by_section.items():
        lines = lines_of(section_phrases)
        if len(lines) <= 1:
            continue
        records = _count_records(lines, gutters)
        if section == top_section:
            has_several_rows = records >= _MIN_RECORDS_IN_HEADER
        else:
            has_several_rows = records >= _MIN_RECORDS or (has_few_sections and len(lines) >= _MIN_BODY_LINES)
        if has_several_rows:
            for row_above, row_below in itertools.pairwise(group_rows(lines, gutters)):
                yield _y_between(row_above[-1], row_below[0])
        elif section == top_section:
            unruled_gutters = [gutter for gutter in gutters if gutter not in grid.xs]
            yield from _edges_under_shared_headings(lines, unruled_gutters)


def _y_between(above: Line, below: Line) -> float:
    return (above.bottom + below.top) / 2


def _edges_under_shared_headings(lines: Sequence[Line], gutters: Sequence[float]) -> Iterator[float]:
    """Yield the y between a heading over several columns and the line that gives each of them its own."""
    for above, below in itertools.pairwise(lines):
        has_more_headings = len(below.phrases) > len(above.phrases)
        if has_more_headings and _crosses_a_gutter(above, gutters) and not _crosses_a_gutter(below, gutters):
            yield _y_between(above, below)


def _crosses_a_gutter(line: Line, gutters: Sequence[float]) -> bool:
    return any(phrase.left < gutter < phrase.right for phrase in line.phrases for gutter in gutters)


def _count_records(lines: Sequence[Line], gutters: Sequence[float]) -> int:
    """Count the lines that have a label and a figure. The labels are in the first column that these lines use."""
    cells_by_line = [cells_of(line, gutters) for line in lines]
    label_column = min(min(cells) for cells in cells_by_line)
    return how_many(_is_record(cells, label_column) for cells in cells_by_line)


def _is_record(cells: LineCells, label_column: int) -> bool:
    """Tell whether a line has a label and a figure. Text in brackets only adds to the label above it."""
    label = cells.get(label_column)
    if label is None or label.raw_text.startswith("("):
        return False
    return bool(figures_in(cells, label_column))
