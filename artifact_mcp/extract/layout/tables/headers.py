"""Finds the header of a table that has no grid, and the columns that each of its headings stands over."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Phrase, Rule, bounds
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.tables.cells import PlacedCell, only
from artifact_mcp.extract.layout.tables.floors import rules_between, wide_rules
from artifact_mcp.extract.layout.tables.rows import (
    LABEL_COLUMN,
    LineCells,
    cells_of,
    column_of,
    figures_in,
    is_label_alone,
)

_MAX_HEADER_LINES = 8
"""The end of a header is looked for no further down than this."""
_MAX_LABELLED_HEADER_LINES = 2
"""If more lines above the first figure have both a label and other cells, they are rows of words and no header."""
_BODY_LINES_CONSULTED = 2
"""This many lines of the body show the columns under a heading that is alone on its line."""
_MIN_REACH_EMS = 1
"""A heading that reaches this far past a gutter, on both sides, surely spans it."""
_MAX_OFF_CENTRE_SHARE = 0.3
"""A shorter heading spans a gutter only if that lies within this share of its width from its middle."""

_YEAR_OR_COLUMN_NUMBER = re.compile(r"(19|20)\d\d\S*|\(\d+\)")


class _ColumnHeading(NamedTuple):
    """A heading, which may be wrapped over several lines, and the columns that it stands over."""

    columns: range
    phrases: list[Phrase]


def count_header_lines(lines: Sequence[Line], gutters: Sequence[float], rules: Sequence[Rule]) -> int:
    """Count the lines of a table's header, which is 0 if none can be told.

    A rule across the table ends the header, if it lies above the first record. Otherwise that record ends it.
    """
    top_lines = [cells_of(line, gutters) for line in lines[: _MAX_HEADER_LINES + 1]]
    first_record = _index_of_first_record(top_lines)
    longest_header = _MAX_HEADER_LINES
    if first_record is not None:
        longest_header = max(first_record, 1)  # A rule under the first line makes it a header, even if it has figures.

    labels_end = gutters[0] - lines[0].size
    rules_across_labels = [rule for rule in wide_rules(rules, bounds(lines)) if rule.start < labels_end]
    for count in range(1, min(longest_header + 1, len(lines))):
        if rules_between(lines[count - 1], lines[count], rules_across_labels):
            return count

    if first_record is None:
        return 0
    return _count_lines_of_unruled_header(top_lines[:first_record])


def _count_lines_of_unruled_header(above_first_record: Sequence[LineCells]) -> int:
    """Count how many of the lines above the first record are a header, rather than rows or a title of rows."""
    header = list(above_first_record)
    while header and is_label_alone(header[-1]):  # This is the title of the first group of rows.
        header.pop()
    labelled_lines = how_many(LABEL_COLUMN in cells and len(cells) > 1 for cells in header)
    if labelled_lines > _MAX_LABELLED_HEADER_LINES:
        return 0
    return len(header)


def _index_of_first_record(cells_by_line: Sequence[LineCells]) -> int | None:
    """Return the index of the first line that has a label, and a figure of a kind that headers do not have."""
    for index, cells in enumerate(cells_by_line):
        has_data = any(not _YEAR_OR_COLUMN_NUMBER.fullmatch(figure.raw_text) for figure in figures_in(cells))
        if has_data and LABEL_COLUMN in cells:
            return index
    return None


def header_cells(
    header: Sequence[Line], body: Sequence[Line], gutters: Sequence[float], rules: Sequence[Rule]
) -> list[PlacedCell]:
    """Return the cells of a header. Lines over the same columns are one heading."""
    headings: list[_ColumnHeading] = []
    for index, line in enumerate(header):
        lines_below = list(header[index + 1 :])
        if len(line.phrases) == 1:
            lines_below += body[:_BODY_LINES_CONSULTED]
        for phrase in line.phrases:
            columns = _columns_under(phrase, line, lines_below, gutters, rules)
            heading = _heading_continued_by(phrase, columns, headings)
            if heading is None:
                headings.append(_ColumnHeading(columns, [phrase]))
            else:
                heading.phrases.append(phrase)
    return _placed_in_rows(headings)


def _heading_continued_by(phrase: Phrase, columns: range, headings: Sequence[_ColumnHeading]) -> _ColumnHeading | None:
    """Return the latest heading over a phrase's first column, if the phrase is a further part of it."""
    for heading in reversed(headings):
        if columns[0] not in heading.columns:
            continue
        is_rest_of_its_line = len(columns) == 1 and heading.phrases[-1].base == phrase.base
        if heading.columns == columns or is_rest_of_its_line:
            return heading
        return None
    return None


def _placed_in_rows(headings: Sequence[_ColumnHeading]) -> list[PlacedCell]:
    """Put each heading in the row under those above it. One that has none below it goes in the header's last row."""
    rows_taken: Counter[int] = Counter()  # This is by column.
    highest_rows = []
    for heading in headings:
        row = max(rows_taken[column] for column in heading.columns)
        highest_rows.append(row)
        for column in heading.columns:
            rows_taken[column] = row + 1

    last_row = max(highest_rows, default=0)
    cells = []
    for heading, row in zip(headings, highest_rows, strict=True):
        has_heading_below = any(rows_taken[column] > row + 1 for column in heading.columns)
        cells.append(PlacedCell(only(row if has_heading_below else last_row), heading.columns, heading.phrases))
    return cells


def _columns_under(
    heading: Phrase, line: Line, lines_below: Sequence[Line], gutters: Sequence[float], rules: Sequence[Rule]
) -> range:
    """Return the columns that a heading stands over: those of its own rule, or else those that it is centred on."""
    phrases_below = [phrase for below in lines_below for phrase in below.phrases]
    if lines_below:
        for rule in rules_between(line, lines_below[0], rules):
            underlined = _columns_of_own_rule(heading, line, rule, phrases_below, gutters)
            if underlined:
                return underlined
    columns = _columns_spanned(heading, gutters, has_text_below=bool(phrases_below))
    if len(columns) == 1:
        return columns

    # A heading is often narrower than the columns that it is centred on, so it takes in a free column on each side.
    def is_free(column: int) -> bool:
        return _is_free_for(heading, column, line, phrases_below, gutters)

    while is_free(columns[0] - 1) and is_free(columns[-1] + 1):
        columns = range(columns.start - 1, columns.stop + 1)
    return columns


def _columns_of_own_rule(
    heading: Phrase, line: Line, rule: Rule, phrases_below: Sequence[Phrase], gutters: Sequence[float]
) -> range | None:
    """Return the columns of the text under a rule, if that rule underlines this heading and no other."""
    underlined = [phrase for phrase in line.phrases if rule.start < phrase.middle_x < rule.end]
    if underlined != [heading]:
        return None
    columns = [column_of(phrase, gutters) for phrase in phrases_below if rule.start < phrase.middle_x < rule.end]
    if not columns:
        return None
    # A rule that runs under the labels too, where the heading does not, is the whole table's.
    if LABEL_COLUMN in columns and heading.left >= gutters[0]:
        return None
    return range(min(columns), max(columns) + 1)


def _columns_spanned(heading: Phrase, gutters: Sequence[float], *, has_text_below: bool) -> range:
    """Return the columns that a heading's own text lies over, not counting one into which it merely overhangs."""
    reach = _MIN_REACH_EMS * heading.size
    first = bisect_right(gutters, heading.left + reach)
    last = bisect_right(gutters, heading.right - reach)
    if first < last:
        return range(first, last + 1)

    first = bisect_right(gutters, heading.left)
    last = bisect_right(gutters, heading.right)
    if first < last and has_text_below:
        is_centred_on_gutter = abs(heading.middle_x - gutters[first]) < _MAX_OFF_CENTRE_SHARE * heading.width
        if is_centred_on_gutter:
            return range(first, last + 1)
    return only(bisect_right(gutters, heading.middle_x))


def _is_free_for(
    heading: Phrase, column: int, line: Line, phrases_below: Sequence[Phrase], gutters: Sequence[float]
) -> bool:
    """Tell whether a column right of the labels has text, to which this heading is the nearest of its line."""
    entries = [phrase for phrase in phrases_below if column_of(phrase, gutters) == column]
    if column <= LABEL_COLUMN or not entries:
        return False
    x = entries[0].middle_x
    distance = abs(heading.middle_x - x)
    return all(abs(other.middle_x - x) > distance for other in line.phrases if other is not heading)
