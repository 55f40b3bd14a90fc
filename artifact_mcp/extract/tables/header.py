"""Where a table begins, and what its columns are called."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.extract.tables.values import is_value, is_word

HEAD_ROWS = 60
Cells = Sequence[str]


class Header(NamedTuple):
    start: int
    """The rows before it are titles."""
    end: int
    """Equal to `start` if the table has no header."""
    names: list[str]


def find(rows: Sequence[Cells]) -> Header:
    """Among the first rows that are not blank."""
    most = max(map(_filled, rows))
    usual = sorted(map(_filled, rows))[len(rows) // 2]
    wide = [at for at, row in enumerate(rows) if 2 * _filled(row) > usual and not _is_remark(row, most)] or [0]
    if most > 1 and _filled(rows[wide[0]]) == 1:
        wide = [at for at in wide if _filled(rows[at]) > 1]
    start = wide[0]
    # Lines such as "Period, May" are narrower than the header that follows them.
    for at in wide[1:10]:
        if _extent(rows[at]) > _extent(rows[start]):
            if not _is_names(rows[at]) or not (_names_values(rows, at) or _extent(rows[at]) > _extent(rows[start]) + 1):
                break
            if at == start + 1 and _extent(rows[start]) > 2 and _is_names(rows[start]):
                break  # the upper half of a header
            start = at
    if not (_is_names(rows[start]) or _names_values(rows, start)):
        return Header(start, start, [])
    # Names that repeat are told apart by the groups above them.
    if start and len(set(filter(None, rows[start]))) < _filled(rows[start]) and _filled(rows[start - 1]) > 1:
        start -= _is_names(rows[start - 1]) and _names_values(rows, start) > 0
    upper, lower = rows[start], rows[start + 1] if start + 2 < len(rows) else ()
    is_units = "" in lower and _names_values(rows, start + 1) == _filled(lower)
    is_grouping = is_units or len({cell for cell in upper if cell}) < _extent(lower)
    if lower and _is_names(lower) and _names_values(rows, start + 1) >= (1 if is_grouping else 2):
        groups = [next(filter(None, reversed(upper[: at + 1])), "") for at in range(max(len(upper), len(lower)))]
        pairs = zip(groups, [*lower, *[""] * (len(upper) - len(lower))], strict=False)
        return Header(start, start + 2, [" ".join(dict.fromkeys(filter(None, pair))) for pair in pairs])
    return Header(start, start + 1, list(upper))


def distinct(names: Sequence[str], stand_in: str = "column") -> list[str]:
    """Fit for SQL, which ignores case."""
    given = [" ".join(name.split())[:200] for name in names]
    reserved, taken, found = {name.lower() for name in given}, set[str](), []
    for number, name in enumerate(given, 1):
        stem = name or f"{stand_in}{number}"
        others = (f"{stem}_{count}" for count in itertools.count(2))
        if stem.lower() in taken or (not name and stem.lower() in reserved):
            stem = next(each for each in others if each.lower() not in taken and each.lower() not in reserved)
        taken.add(stem.lower())
        found.append(stem)
    return found


def _filled(row: Cells) -> int:
    return sum(map(bool, row))


def _extent(row: Cells) -> int:
    return max((at for at, cell in enumerate(row, 1) if cell), default=0)


def _is_remark(row: Cells, most: int) -> bool:
    first = next(filter(None, row))
    return (first.startswith(("# ", "//")) and _filled(row) < most) or (
        first.endswith(":") and _filled(row) <= 2 and not all(cell.endswith(":") for cell in filter(None, row[1:]))
    )


def _is_names(row: Cells) -> bool:
    """Words, or years or dates in their order."""
    values = [cell for cell in row if is_value(cell) or re.fullmatch("0[0-9]+", cell)]
    is_periods = all(re.fullmatch(r"(19|20)\d\d(-\d\d-\d\d)?", each) for each in values)
    is_run = len(set(values)) == len(values) > 1 and values in (sorted(values), sorted(values, reverse=True))
    return not values or (is_periods and is_run and len(values) >= _filled(row) / 2)


def _names_values(rows: Sequence[Cells], at: int) -> int:
    """How many columns have a word in this row, and mostly numbers or dates below it."""
    count = 0
    for place, cell in enumerate(rows[at]):
        below = [row[place] for row in rows[at + 1 : at + 20] if place < len(row) and row[place]]
        count += is_word(cell) and 2 * sum(map(is_value, below)) > len(below)
    return count
