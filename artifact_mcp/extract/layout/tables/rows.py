"""Tells the lines of a table that begin a row from those that only go on with a wrapped cell."""

from __future__ import annotations

import itertools
import re
from bisect import bisect_right
from collections.abc import Sequence
from enum import Enum, auto

from artifact_mcp.extract.layout.geometry import Phrase
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.patterns import BULLETS, is_number

_COLUMN_PROBE_EMS = 3
"""A long phrase belongs to the column this far from its start, since its end may run on into the next."""

OVERLAPPING_DROP_EMS = 0.85
"""Lines that are closer than this overlap in height, so they are not two lines of one cell or column."""

# These tell whether rows are set further apart than the lines within a row.
_MAX_WRAPPED_DROP_EMS = 1.45
"""If even the closest lines are further apart than this, no cell is wrapped."""
_DROP_TOLERANCE_EMS = 0.16
"""A drop that exceeds the smallest by no more than this is the same spacing."""
_MIN_WIDE_DROPS = 2
"""One wide drop may only set off the header or a total."""
_MIN_WIDE_DROP_SHARE = 0.12
"""If a smaller share of the drops are wide, they part groups of rows and not rows."""
_MAX_STACKED_FIGURE_RATIO = 0.1
"""Close lines with a number over a number are two rows. Only this many for each wide drop can be put down to chance."""

# These tell whether one line goes on with a row.
_MAX_CLOSE_CELL_DROP_EMS = 1.1
"""Text that lies this close under the text of its own column goes on with it, whatever the line's drop."""
_MAX_CONTINUING_DROP_EMS = 1.6
"""A line that lies further down begins a row, however it is worded."""

LABEL_COLUMN = 0

LineCells = dict[int, Phrase]
"""The phrases of a line, by the numbers of their columns."""

_OPEN_ENDED = re.compile(r"(?:[,/&-]|\b(?:and|or|of|the|for|to|in|with|by|on|from|at|a))$")


class _RowSpacing(Enum):
    """Says what the drop above a line shows, when it is compared with the table's other drops."""

    WITHIN_A_ROW = auto()
    BETWEEN_ROWS = auto()
    UNCLEAR = auto()


def column_of(phrase: Phrase, gutters: Sequence[float]) -> int:
    """Return the number of the column that holds the middle of a short phrase, or the start of a long one."""
    return bisect_right(gutters, min(phrase.middle_x, phrase.left + _COLUMN_PROBE_EMS * phrase.size))


def cells_of(line: Line, gutters: Sequence[float]) -> LineCells:
    """Return the line's phrases by column. Of several in one column, the first stands for all."""
    cells: LineCells = {}
    for phrase in line.phrases:
        cells.setdefault(column_of(phrase, gutters), phrase)
    return cells


def figures_in(cells: LineCells, label_column: int = LABEL_COLUMN) -> list[Phrase]:
    """Return the numbers that stand right of the column of labels."""
    return [phrase for column, phrase in cells.items() if column > label_column and is_number(phrase.raw_text)]


def is_label_alone(cells: LineCells) -> bool:
    return len(cells) == 1 and LABEL_COLUMN in cells


def group_rows(lines: Sequence[Line], gutters: Sequence[float]) -> list[list[Line]]:
    """Return the lines of each row."""
    cells_by_line = [cells_of(line, gutters) for line in lines]
    drops = [below.base - above.base for above, below in itertools.pairwise(lines)]
    max_drop_in_row = _max_drop_within_a_row(drops, cells_by_line, lines[0].size)
    rows = [[lines[0]]]
    row_cells = cells_by_line[0]  # This holds the lowest phrase so far in each column of the last row.
    for line, cells, drop in zip(lines[1:], cells_by_line[1:], drops, strict=True):
        if _continues_row(row_cells, cells, drop / line.size, _spacing_of(drop, max_drop_in_row)):
            rows[-1].append(line)
            row_cells = row_cells | cells
        else:
            rows.append([line])
            row_cells = cells
    return rows


def _spacing_of(drop: float, max_drop_in_row: float | None) -> _RowSpacing:
    if max_drop_in_row is None:
        return _RowSpacing.UNCLEAR
    if drop <= max_drop_in_row:
        return _RowSpacing.WITHIN_A_ROW
    return _RowSpacing.BETWEEN_ROWS


def _max_drop_within_a_row(drops: Sequence[float], cells_by_line: Sequence[LineCells], size: float) -> float | None:
    """Return the greatest drop between two lines of one row, or None if the spacing does not tell the rows apart."""
    full_drops = [drop for drop in drops if drop > OVERLAPPING_DROP_EMS * size]
    has_wrapped_cells = bool(full_drops) and min(full_drops) <= _MAX_WRAPPED_DROP_EMS * size
    if not has_wrapped_cells:  # Only lines that overlap in height can then share a row.
        return OVERLAPPING_DROP_EMS * size

    max_close_drop = min(full_drops) + _DROP_TOLERANCE_EMS * size
    wide_drops = 0
    close_rows_of_figures = 0
    for drop, (above, below) in zip(drops, itertools.pairwise(cells_by_line), strict=True):
        if drop > max_close_drop:
            wide_drops += 1
        elif LABEL_COLUMN in below and _has_number_under_number(above, below):
            close_rows_of_figures += 1
    if wide_drops < max(_MIN_WIDE_DROPS, _MIN_WIDE_DROP_SHARE * len(drops)):
        return None
    if close_rows_of_figures > _MAX_STACKED_FIGURE_RATIO * wide_drops:
        return None
    return max_close_drop


def _has_number_under_number(above: LineCells, below: LineCells) -> bool:
    """Tell whether some column has a number in both. A number is never wrapped, so these are two rows."""
    shared_columns = above.keys() & below.keys()
    return any(is_number(above[column].raw_text) and is_number(below[column].raw_text) for column in shared_columns)


def _continues_row(row: LineCells, line: LineCells, drop_ems: float, spacing: _RowSpacing) -> bool:
    """Tell whether a line goes on with the row above it."""
    is_centred_beside_taller_cell = drop_ems < OVERLAPPING_DROP_EMS and row.keys().isdisjoint(line)
    if is_centred_beside_taller_cell:
        return True
    if _has_number_under_number(row, line):
        return False
    if spacing is _RowSpacing.UNCLEAR:
        return _reads_as_continued(row, line, drop_ems)
    if spacing is _RowSpacing.BETWEEN_ROWS:
        return _lies_close_under_its_columns(row, line)
    # The title of a group of rows is often set as close to the first of them as a wrapped label would be.
    may_be_under_a_title = is_label_alone(row) and LABEL_COLUMN in line
    if may_be_under_a_title:
        return _reads_as_continued(row, line, drop_ems)
    return True


def _lies_close_under_its_columns(row: LineCells, line: LineCells) -> bool:
    """Tell whether the line has text under that of the row, and all such text lies close under it."""
    drops = [line[column].base - row[column].base for column in row.keys() & line.keys()]
    first_phrase = line[min(line)]
    return bool(drops) and max(drops) < _MAX_CLOSE_CELL_DROP_EMS * first_phrase.size


def _reads_as_continued(row: LineCells, line: LineCells, drop_ems: float) -> bool:
    """Tell from the columns that a line fills, and from its wording, whether it goes on with the row above it."""
    if drop_ems > _MAX_CONTINUING_DROP_EMS:
        return False
    if LABEL_COLUMN not in line:
        fills_empty_columns = row.keys().isdisjoint(line)
        return fills_empty_columns or not figures_in(line)
    if LABEL_COLUMN not in row:
        return False

    label_above = row[LABEL_COLUMN].raw_text
    first_character = line[LABEL_COLUMN].words[0].text[:1]
    is_label_wrapped = first_character.islower() or first_character == "(" or _OPEN_ENDED.search(label_above)
    if not is_label_wrapped:
        return False
    if is_label_alone(row):
        is_title_of_group = label_above.endswith(":") or first_character in BULLETS
        return not is_title_of_group
    # Where labels begin with small letters anyway, such a letter is no sign of wrapping.
    is_row_of_its_own = label_above[:1].islower() and len(line) > 1
    return len(line) < len(row) and not is_row_of_its_own
