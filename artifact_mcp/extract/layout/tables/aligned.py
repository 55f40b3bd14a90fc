"""Reads the tables that have no grid, whose phrases only line up in columns."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from artifact_mcp.extract.blocks import Table
from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Drawing, Rule, bounds
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.patterns import CAPTION, MARKER
from artifact_mcp.extract.layout.tables.candidates import candidate_tables
from artifact_mcp.extract.layout.tables.cells import (
    MIN_COLUMNS,
    MIN_ROWS,
    PlacedCell,
    cut_at_gutters,
    is_within_one_column,
    only,
    table_of,
)
from artifact_mcp.extract.layout.tables.checks import is_table
from artifact_mcp.extract.layout.tables.floors import rules_between, wide_rules
from artifact_mcp.extract.layout.tables.gutters import find_gutters
from artifact_mcp.extract.layout.tables.headers import count_header_lines, header_cells
from artifact_mcp.extract.layout.tables.rows import cells_of, column_of, figures_in, group_rows

_FOOTNOTE_WIDTH_EMS = 20
"""Wider text after a marker is a footnote or a list item next to the table, and not one of its rows."""
_MIN_RULED_ROWS = 3
"""Rules that cut the body into fewer parts only set off a total or a group."""

# These take in a line above the table as part of its header.
_MAX_GAP_UNDER_HEADING_EMS = 1.3
"""A line with a taller gap under it stands apart from the table."""
_MAX_HEADING_SIZE_RATIO = 1.15
"""A line in larger type than this is a heading of the document."""

# These take in a line below the table as the rest of a wrapped cell.
_MAX_WRAPPED_DROP_EMS = 1.4
"""The lines of one cell are no further apart than this."""
_SAME_SIZE_TOLERANCE_SHARE = 0.08
"""They differ in size by less than this share, whereas a note under the table is set smaller."""


class _FoundTable(NamedTuple):
    """A table that takes the place of `lines[start:end]`."""

    start: int
    end: int
    table: Table


def with_aligned_tables(lines: list[Line], drawing: Drawing, hyphens: Hyphens) -> Iterator[Line | Table]:
    """Yield the lines of a region, with a table in place of those that form one."""
    first_free = 0  # The lines before this one have been yielded.
    for candidate in candidate_tables(lines):
        if candidate.start < first_free:
            continue
        found = _find_table(lines, candidate, first_free, drawing, hyphens)
        if found is not None:
            yield from lines[first_free : found.start]
            yield found.table
            first_free = found.end
    yield from lines[first_free:]


def _find_table(
    lines: list[Line], candidate: range, first_free: int, drawing: Drawing, hyphens: Hyphens
) -> _FoundTable | None:
    """Check a candidate, settle where its table begins and ends, and read it. Return None if it is no table."""
    start, end = candidate.start, candidate.stop
    split_lines = [line for line in lines[start:end] if len(line.phrases) > 1]
    if len(split_lines) < MIN_ROWS:
        return None
    gutters = find_gutters(split_lines)
    if not gutters:
        return None

    while start < end and not _is_row(lines[start], gutters):
        start += 1
    while end > start and not _is_row(lines[end - 1], gutters):
        end -= 1
    if end - start < MIN_ROWS:
        return None
    box = bounds(lines[start:end])
    rules = [rule for rule in drawing.across if rule.start < box.right and rule.end > box.left]
    if not is_table(lines[start:end], gutters, rules, drawing.shapes):
        return None

    while start > first_free and _is_header_line(lines[start - 1], lines[start], gutters, rules):
        start -= 1
    while end < len(lines) and _is_wrapped_from(lines[end - 1], lines[end], gutters, rules):
        end += 1
    table = table_of(_cells(lines[start:end], gutters, rules), hyphens)
    if table is None:
        return None
    return _FoundTable(start, end, table)


def _is_row(line: Line, gutters: Sequence[float]) -> bool:
    """Tell whether a line at the top or bottom of a candidate fills several of its columns, and is no footnote."""
    if len(cells_of(line, gutters)) < MIN_COLUMNS:
        return False
    first, *others = line.phrases
    is_marker_and_text = len(others) == 1 and MARKER.fullmatch(first.raw_text) is not None
    is_long = any(phrase.width > _FOOTNOTE_WIDTH_EMS * line.size for phrase in line.phrases)
    return not (is_marker_and_text and is_long)


def _is_header_line(line: Line, first_of_table: Line, gutters: Sequence[float], rules: Sequence[Rule]) -> bool:
    """Tell whether the line just above a table is part of its header: it is close, and stands right of the labels."""
    if line.block or CAPTION.match(line.phrases[0].raw_text):
        return False
    gap = first_of_table.top - line.bottom
    if gap > _MAX_GAP_UNDER_HEADING_EMS * line.size or line.size > _MAX_HEADING_SIZE_RATIO * first_of_table.size:
        return False
    labels_end = gutters[0] - line.size
    for rule in rules_between(line, first_of_table, rules):
        is_top_of_table = rule.start < labels_end and rule.end > gutters[-1]
        if is_top_of_table:
            return False
    return line.left > labels_end


def _is_wrapped_from(last_of_table: Line, line: Line, gutters: Sequence[float], rules: Sequence[Rule]) -> bool:
    """Tell whether the line just below a table goes on with the cells of its last row."""
    is_close = line.base - last_of_table.base <= _MAX_WRAPPED_DROP_EMS * line.size
    if line.block or not is_close or rules_between(last_of_table, line, rules):
        return False
    is_same_size = abs(line.size - last_of_table.size) < _SAME_SIZE_TOLERANCE_SHARE * last_of_table.size
    if not is_same_size or not all(is_within_one_column(phrase, gutters) for phrase in line.phrases):
        return False
    # Text under the labels could as well begin a paragraph, so it must begin in mid-sentence.
    return line.left > gutters[0] or line.phrases[0].raw_text[:1].islower()


def _cells(table_lines: Sequence[Line], gutters: Sequence[float], rules: Sequence[Rule]) -> list[PlacedCell]:
    """Return the cells of a table's header, and then those of its body."""
    lines = [Line(cut_at_gutters(line.phrases, gutters)) for line in table_lines]
    header_length = count_header_lines(lines, gutters, rules)
    header, body = lines[:header_length], lines[header_length:]
    cells = header_cells(header, body, gutters, rules)
    first_body_row = max((cell.rows.stop for cell in cells), default=0)
    for row, row_lines in enumerate(_body_rows(body, gutters, rules), first_body_row):
        phrases_by_column = defaultdict(list)
        for line in row_lines:
            for phrase in line.phrases:
                phrases_by_column[column_of(phrase, gutters)].append(phrase)
        for column, phrases in phrases_by_column.items():
            cells.append(PlacedCell(only(row), only(column), phrases))
    return cells


def _body_rows(body: Sequence[Line], gutters: Sequence[float], rules: Sequence[Rule]) -> list[list[Line]]:
    """Return the lines of each row. Wide rules cut the body into sections, which may be its rows or hold several."""
    if not body:
        return []
    floors = wide_rules(rules, bounds(body))
    sections = [[body[0]]]
    for above, line in itertools.pairwise(body):
        if rules_between(above, line, floors):
            sections.append([])
        sections[-1].append(line)
    if len(sections) >= _MIN_RULED_ROWS and all(_may_be_one_row(section, gutters) for section in sections):
        return sections
    return [row for section in sections for row in group_rows(section, gutters)]


def _may_be_one_row(lines: Sequence[Line], gutters: Sequence[float]) -> bool:
    """Tell whether at most one of the lines has figures, since a figure is never wrapped."""
    return len(lines) == 1 or how_many(figures_in(cells_of(line, gutters)) for line in lines) <= 1
