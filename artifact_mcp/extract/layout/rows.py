"""Tells the lines of a table that begin a row from those that only go on with a wrapped cell."""

from __future__ import annotations

import itertools
import re
from bisect import bisect_right
from collections.abc import Sequence

from artifact_mcp.extract.layout.geometry import BULLETS, Line, Phrase, is_number

_OPEN_ENDED = re.compile(r"(?:[,/&-]|\b(?:and|or|of|the|for|to|in|with|by|on|from|at|a))$")


def cells_of(line: Line, edges: Sequence[float]) -> dict[int, Phrase]:
    """By column; `edges` lie between the columns."""
    return {bisect_right(edges, min(each.middle[0], each.left + 3 * each.size)): each for each in line.phrases[::-1]}


def group_rows(lines: Sequence[Line], edges: Sequence[float]) -> list[list[Line]]:
    cells = [cells_of(line, edges) for line in lines]
    drops = [below.base - above.base for above, below in itertools.pairwise(lines)]
    tight = _tight_drop(lines, cells, drops)
    rows = [[lines[0]]]
    filled = dict(cells[0])
    for line, drop, own, following in zip(lines[1:], drops, cells[1:], [*cells[2:], {}], strict=False):
        if _goes_on(filled, own, following, drop / line.size, None if tight is None else drop <= tight):
            rows[-1].append(line)
            filled |= own
        else:
            rows.append([line])
            filled = dict(own)
    return rows


def _tight_drop(lines: Sequence[Line], cells: Sequence[dict[int, Phrase]], drops: Sequence[float]) -> float | None:
    """Where rows are set further apart than the lines within one: the most that such lines are apart."""
    size = lines[0].size
    plain = sorted(drop for drop in drops if drop > 0.85 * size)
    if not plain or plain[0] > 1.45 * size:
        return 0.85 * size
    limit = plain[0] + 0.16 * size
    stacked_numbers = sum(
        drop <= limit and 0 in below and any(_are_numbers(above.get(at), below[at]) for at in below)
        for drop, (above, below) in zip(drops, itertools.pairwise(cells), strict=True)
    )
    wide = sum(drop > limit for drop in drops)
    return limit if wide >= max(2, 0.12 * len(drops)) and stacked_numbers <= 0.1 * wide else None


def _are_numbers(above: Phrase | None, below: Phrase) -> bool:
    return above is not None and is_number(above.raw) and is_number(below.raw)


def _goes_on(
    row: dict[int, Phrase], line: dict[int, Phrase], following: dict[int, Phrase], ems: float, is_tight: bool | None
) -> bool:
    shared = row.keys() & line.keys()
    if ems < 0.85 and not shared:  # centred beside a taller cell
        return True
    if any(_are_numbers(row[at], line[at]) for at in shared):
        return False
    is_label_only = len(row) == 1 and 0 in row
    if is_tight is not None and not (is_tight and is_label_only and 0 in line):
        return is_tight or (
            bool(shared) and max(line[at].base - row[at].base for at in shared) < 1.1 * line[min(line)].size
        )
    if ems > 1.6:
        return False
    if 0 not in line:
        return not shared or not any(is_number(each.raw) for each in line.values())
    if 0 not in row:
        return False
    above, start = row[0], line[0].words[0].text[:1]
    is_wrapped = start.islower() or start == "(" or _OPEN_ENDED.search(above.raw) is not None
    if is_label_only:
        return is_wrapped and not above.raw.endswith(":") and start not in BULLETS
    return is_wrapped and len(line) < len(row) and not (above.raw[:1].islower() and len(line) > 1)
