"""Where a table begins, and what its columns are called.

Every row here has at least one filled cell, and its cells have no white space around them.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.extract.tables.values import is_value, is_word, is_zero_padded

Cells = Sequence[str]

SEARCHED_ROWS = 60
"""The header is looked for among this many rows at the top."""
_MAX_CANDIDATES = 10
"""Only so many of the rows that are full enough are tried as the header."""
_ROWS_SAMPLED_BELOW = 19
"""So many rows below a cell tell whether it heads numbers or dates."""
_LABEL_AND_VALUE_CELLS = 2
"""A line above a table, such as "Period:, May", has at most this many cells."""
_CLEARLY_WIDER_BY = 2
"""A row of words that is this many columns wider than a candidate replaces it, even with no values below."""
_VALUE_COLUMNS_UNDER_GROUPS = 1
"""A second row of names must head this many columns of values, if the first looks like groups or it like units."""
_VALUE_COLUMNS_UNDER_FULL_NAMES = 2
"""It must head this many if the first row could be the whole header."""
_MAX_NAME_CHARS = 200

_COMMENT_STARTS = ("# ", "//")
_YEAR_OR_ISO_DATE = re.compile(r"(19|20)\d\d(-\d\d-\d\d)?")


class TableHeader(NamedTuple):
    start: int
    """This is the index of its first row. The rows before it are titles."""
    end: int
    """This is the index of the first row of data. It equals `start` if the table has no header."""
    names: list[str]

    @property
    def row_count(self) -> int:
        return self.end - self.start


def find(rows: Sequence[Cells]) -> TableHeader:
    """Find the header, of no, one or two rows, among the first rows of a table."""
    start = _first_row_below_titles(rows)
    is_data = not _could_be_names(rows[start]) and _value_columns_headed(rows, start) == 0
    if is_data:
        return TableHeader(start, start, [])
    if _has_groups_above(rows, start):
        start -= 1
    if _has_second_row_of_names(rows, start):
        return TableHeader(start, start + 2, _joined_names(rows[start], rows[start + 1]))
    return TableHeader(start, start + 1, list(rows[start]))


def distinct(names: Sequence[str]) -> list[str]:
    """Make the names fit for SQL, which ignores case. A name that is made up avoids all those that the file has."""
    given = [" ".join(name.split())[:_MAX_NAME_CHARS] for name in names]
    in_the_file = {name.lower() for name in given}
    taken: set[str] = set()
    result = []
    for number, name in enumerate(given, 1):
        if not name or name.lower() in taken:
            name = _unused_name(name or f"column{number}", taken, in_the_file)
        taken.add(name.lower())
        result.append(name)
    return result


def _unused_name(stem: str, taken: set[str], in_the_file: set[str]) -> str:
    name = stem
    number = 1
    while name.lower() in taken or name.lower() in in_the_file:
        number += 1
        name = f"{stem}_{number}"
    return name


def _first_row_below_titles(rows: Sequence[Cells]) -> int:
    """Take the first candidate, and move on while a wider header follows: "Period, May" is narrower than its table."""
    start, *later_candidates = _candidates(rows)[:_MAX_CANDIDATES]
    for candidate in later_candidates:
        if _width(rows[candidate]) <= _width(rows[start]):
            continue
        if not _is_better_header(rows, candidate, start):
            break
        start = candidate
    return start


def _candidates(rows: Sequence[Cells]) -> list[int]:
    """Return the indexes of the rows that are more than half as full as the median row, and are not remarks."""
    filled_counts = [_filled_count(row) for row in rows]
    most_filled = max(filled_counts)
    median_filled = sorted(filled_counts)[len(rows) // 2]
    candidates = []
    for index, row in enumerate(rows):
        if filled_counts[index] > median_filled / 2 and not _is_remark(row, most_filled):
            candidates.append(index)
    if not candidates:
        candidates = [0]
    starts_with_title = most_filled > 1 and filled_counts[candidates[0]] == 1
    if not starts_with_title:
        return candidates
    with_several_cells = [index for index in candidates if filled_counts[index] > 1]
    if not with_several_cells:  # Only remarks have several. Under a narrower header, their cells would be lost.
        return [filled_counts.index(most_filled)]
    return with_several_cells


def _is_remark(row: Cells, most_filled: int) -> bool:
    """Tell whether the row is a comment, or a label with its value."""
    filled = [cell for cell in row if cell]
    first, *others = filled
    if first.startswith(_COMMENT_STARTS) and len(filled) < most_filled:
        return True
    if not first.endswith(":") or len(filled) > _LABEL_AND_VALUE_CELLS:
        return False
    # "Name:, Age:" is a header, since neither cell is the value of the other.
    return any(not cell.endswith(":") for cell in others)


def _is_better_header(rows: Sequence[Cells], wider: int, current: int) -> bool:
    """Tell whether a later and wider row is the header, and the current candidate only a line above the table."""
    if not _could_be_names(rows[wider]):
        return False
    current_width = _width(rows[current])
    is_clearly_wider = _width(rows[wider]) - current_width >= _CLEARLY_WIDER_BY
    if not is_clearly_wider and _value_columns_headed(rows, wider) == 0:
        return False
    is_lower_half_of_header = (
        wider == current + 1 and current_width > _LABEL_AND_VALUE_CELLS and _could_be_names(rows[current])
    )
    return not is_lower_half_of_header


def _has_groups_above(rows: Sequence[Cells], start: int) -> bool:
    """Tell whether names repeat, as in "Q1, Q2, Q1, Q2", and the row above has the groups that tell them apart."""
    names_repeat = _distinct_count(rows[start]) < _filled_count(rows[start])
    if start == 0 or not names_repeat:
        return False
    above = rows[start - 1]
    return _filled_count(above) > 1 and _could_be_names(above) and _value_columns_headed(rows, start) > 0


def _has_second_row_of_names(rows: Sequence[Cells], start: int) -> bool:
    """Tell whether the next row belongs to the header too, as the names under groups or the units under names do."""
    has_data_below_both = start + 2 < len(rows)
    if not has_data_below_both:
        return False
    upper = rows[start]
    lower = rows[start + 1]
    if not _could_be_names(lower):
        return False
    value_columns = _value_columns_headed(rows, start + 1)
    upper_has_groups = _distinct_count(upper) < _width(lower)
    lower_has_units = "" in lower and value_columns == _filled_count(lower)
    if upper_has_groups or lower_has_units:
        return value_columns >= _VALUE_COLUMNS_UNDER_GROUPS
    return value_columns >= _VALUE_COLUMNS_UNDER_FULL_NAMES


def _joined_names(upper: Cells, lower: Cells) -> list[str]:
    """Put each column's group before its name. A group reaches to the right over the empty cells that follow it."""
    names = []
    group = ""
    for upper_cell, name in itertools.zip_longest(upper, lower, fillvalue=""):
        if upper_cell:
            group = upper_cell
        if group and name and group != name:
            names.append(f"{group} {name}")
        else:
            names.append(group or name)
    return names


def _could_be_names(row: Cells) -> bool:
    """Tell whether the row has only words, or is at least half made of years or dates that stand in their order."""
    values = [cell for cell in row if is_value(cell) or is_zero_padded(cell)]
    if not values:
        return True
    return _is_series_of_periods(values) and len(values) >= _filled_count(row) / 2


def _is_series_of_periods(values: list[str]) -> bool:
    if len(values) < 2 or not all(_YEAR_OR_ISO_DATE.fullmatch(value) for value in values):
        return False
    rising = sorted(set(values))
    return values in (rising, rising[::-1])


def _value_columns_headed(rows: Sequence[Cells], index: int) -> int:
    """Count the columns that have a word in this row, and mostly numbers or dates below it."""
    rows_below = rows[index + 1 : index + 1 + _ROWS_SAMPLED_BELOW]
    count = 0
    for column, cell in enumerate(rows[index]):
        if is_word(cell) and _is_mostly_values(rows_below, column):
            count += 1
    return count


def _is_mostly_values(rows: Sequence[Cells], column: int) -> bool:
    filled = [row[column] for row in rows if column < len(row) and row[column]]
    values = [cell for cell in filled if is_value(cell)]
    return len(values) > len(filled) / 2


def _filled_count(row: Cells) -> int:
    return len(row) - row.count("")


def _distinct_count(row: Cells) -> int:
    return len({cell for cell in row if cell})


def _width(row: Cells) -> int:
    """Count the cells up to the last one that is filled."""
    return max((number for number, cell in enumerate(row, 1) if cell), default=0)
