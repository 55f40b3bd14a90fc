"""Finds the rules on a page that cross each other to form a grid."""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

from artifact_mcp.extract.layout.geometry import Box, Drawing, Rule

_NEAR = 2.5
"""In points: rules this close are one, or meet."""
_WIDEST_BREAK = 4
"""Shaded rows may be parted by a white line as thick as this."""
_MAX_RULES = 600


class Grid:
    def __init__(self, across: list[Rule], down: list[Rule]) -> None:
        self._across, self._down = across, down
        # A table may be open at its sides, where only the ends of its rules show how far it reaches.
        self.xs = _places([rule.at for rule in down], across)
        self.ys = _places([rule.at for rule in across], down)
        self.box = Box(self.xs[0], self.ys[0], self.xs[-1], self.ys[-1])

    def has_wall(self, x: float, y: float) -> bool:
        return _is_ruled(self._down, x, y)

    def has_floor(self, x: float, y: float) -> bool:
        return _is_ruled(self._across, y, x)


def merged(rules: Sequence[Rule]) -> list[Rule]:
    """Pieces of one line, and the two edges of a thick one, as one rule each. In order of place."""
    groups: list[list[Rule]] = []
    for rule in sorted(rules):
        groups[-1].append(rule) if groups and rule.at - groups[-1][0].at <= _NEAR else groups.append([rule])
    whole: list[Rule] = []
    for group in groups:
        at, first = (group[0].at + group[-1].at) / 2, len(whole)
        for _, start, end in sorted(group, key=lambda rule: rule.start):
            if len(whole) > first and start <= whole[-1].end + _WIDEST_BREAK:
                whole[-1] = Rule(at, whole[-1].start, max(end, whole[-1].end))
            else:
                whole.append(Rule(at, start, end))
    return [rule for rule in whole if rule.end - rule.start > 2 * _NEAR]


def grids(drawing: Drawing) -> Iterator[Grid]:
    """The smallest first, so that a table within a frame is found before the frame."""
    across, down = drawing.across, drawing.down
    if not down or max(len(across), len(down)) > _MAX_RULES:
        return
    places = [rule.at for rule in down]
    owner = list(range(len(across) + len(down)))

    def root(index: int) -> int:
        while owner[index] != index:
            owner[index] = owner[owner[index]]
            index = owner[index]
        return index

    for index, rule in enumerate(across):
        for other in range(bisect_left(places, rule.start - _NEAR), bisect_right(places, rule.end + _NEAR)):
            if down[other].start - _NEAR <= rule.at <= down[other].end + _NEAR:
                owner[root(len(across) + other)] = root(index)
    found = []
    for _, members in itertools.groupby(sorted(range(len(owner)), key=root), key=root):
        indexes = list(members)
        own = (
            [across[at] for at in indexes if at < len(across)],
            [down[at - len(across)] for at in indexes if at >= len(across)],
        )
        if all(own):
            found.append(Grid(*own))
    yield from sorted(found, key=lambda grid: grid.box.area)


def is_in_a_cell(box: Box, drawing: Drawing) -> bool:
    """Walls stand close by on both sides of it."""
    y, reach = (box.top + box.bottom) / 2, 4 * (box.right - box.left)
    walls = [rule.at for rule in drawing.down if rule.start < y < rule.end]
    return any(0 <= box.left + 1 - x < reach for x in walls) and any(0 <= x + 1 - box.right < reach for x in walls)


def _places(ats: list[float], crossing: Sequence[Rule]) -> list[float]:
    places = sorted(set(ats))
    start, end = min(rule.start for rule in crossing), max(rule.end for rule in crossing)
    return [start] * (start < places[0] - 2 * _NEAR) + places + [end] * (end > places[-1] + 2 * _NEAR)


def _is_ruled(rules: Sequence[Rule], at: float, along: float) -> bool:
    first = bisect_left(rules, (at,))
    return any(
        rule.start <= along <= rule.end for rule in itertools.takewhile(lambda rule: rule.at == at, rules[first:])
    )
