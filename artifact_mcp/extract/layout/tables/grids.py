"""Finds the rules on a page that cross each other to form a grid."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter

from artifact_mcp.extract.layout.geometry import Box, Drawing, Rule

_NEAR_POINTS = 2.5
"""Parallel rules that are this close are one thick rule, and a rule that ends this close to another meets it."""
_MAX_BREAK_POINTS = 4
"""A rule goes on over a break this long, since shaded rows may be parted by a white line as thick."""
_MAX_STUB_POINTS = 2 * _NEAR_POINTS
"""A rule, or the overhang of one, that is no longer than this is only a corner or a joint."""
_MAX_RULES = 600
"""A page with more rules in one direction is a plan or a plot, and is not searched for grids."""
_MAX_WALL_DISTANCE_RATIO = 4
"""Text that is set on its side is in a cell if both walls are within this many times its own width."""
_WALL_TOLERANCE_POINTS = 1
"""Such text may overlap a wall by this much."""


class RuledGrid:
    """Rules that are all connected.

    `xs` are the edges of its columns and `ys` those of its rows, in order. Each is the place of a wall or a floor,
    except at a side of the table that has no rule drawn along it.
    """

    def __init__(self, across: list[Rule], down: list[Rule]) -> None:
        self._across = across
        self._down = down
        self.xs = _edges_of(down, crossing_rules=across)
        self.ys = _edges_of(across, crossing_rules=down)
        self.box = Box(self.xs[0], self.ys[0], self.xs[-1], self.ys[-1])

    def has_wall(self, x: float, y: float) -> bool:
        """Tell whether the wall at `x` is drawn at this height. A merged cell leaves a break in it."""
        return _is_drawn(self._down, at=x, along=y)

    def has_floor(self, x: float, y: float) -> bool:
        """Tell whether the floor at `y` is drawn at this x. A merged cell leaves a break in it."""
        return _is_drawn(self._across, at=y, along=x)


def merged_rules(rules: Sequence[Rule]) -> list[Rule]:
    """Make one rule of the pieces of a line, and of the two edges of a thick one. The result is sorted."""
    groups: list[list[Rule]] = []
    for rule in sorted(rules):
        if not groups or rule.at - groups[-1][0].at > _NEAR_POINTS:
            groups.append([])
        groups[-1].append(rule)
    merged = []
    for group in groups:
        merged += _joined_end_to_end(group)
    return [rule for rule in merged if rule.end - rule.start > _MAX_STUB_POINTS]


def _joined_end_to_end(pieces: Sequence[Rule]) -> list[Rule]:
    """Join sorted pieces that lie on nearly one line, wherever they overlap or nearly meet."""
    at = (pieces[0].at + pieces[-1].at) / 2
    joined: list[Rule] = []
    for piece in sorted(pieces, key=attrgetter("start")):
        if joined and piece.start <= joined[-1].end + _MAX_BREAK_POINTS:
            joined[-1] = Rule(at, joined[-1].start, max(piece.end, joined[-1].end))
        else:
            joined.append(Rule(at, piece.start, piece.end))
    return joined


def find_grids(drawing: Drawing) -> list[RuledGrid]:
    """Return the grids, with the smallest first, so that a table within a frame is found before the frame."""
    across, down = drawing.across, drawing.down
    if not down or max(len(across), len(down)) > _MAX_RULES:
        return []
    group_of_across, group_of_down = _connected_groups(across, down)
    floors_by_group = defaultdict(list)
    for rule, group in zip(across, group_of_across, strict=True):
        floors_by_group[group].append(rule)
    walls_by_group = defaultdict(list)
    for rule, group in zip(down, group_of_down, strict=True):
        walls_by_group[group].append(rule)
    groups_with_both = sorted(floors_by_group.keys() & walls_by_group.keys())
    grids = [RuledGrid(floors_by_group[group], walls_by_group[group]) for group in groups_with_both]
    return sorted(grids, key=lambda grid: grid.box.area)


def _connected_groups(across: Sequence[Rule], down: Sequence[Rule]) -> tuple[list[int], list[int]]:
    """Give a number to each rule across, and to each rule down, such that rules which are connected share theirs.

    This is a union-find, in which the rules down are numbered after the rules across.
    """
    parents = list(range(len(across) + len(down)))

    def root_of(number: int) -> int:
        while parents[number] != number:
            parents[number] = parents[parents[number]]
            number = parents[number]
        return number

    wall_xs = [wall.at for wall in down]
    for floor_number, floor in enumerate(across):
        first_in_reach = bisect_left(wall_xs, floor.start - _NEAR_POINTS)
        end_of_reach = bisect_right(wall_xs, floor.end + _NEAR_POINTS)
        for index in range(first_in_reach, end_of_reach):
            wall = down[index]
            if wall.start - _NEAR_POINTS <= floor.at <= wall.end + _NEAR_POINTS:
                parents[root_of(len(across) + index)] = root_of(floor_number)
    groups = [root_of(number) for number in range(len(parents))]
    return groups[: len(across)], groups[len(across) :]


def is_in_a_cell(box: Box, drawing: Drawing) -> bool:
    """Tell whether walls stand close by on both sides of a box."""
    reach = _MAX_WALL_DISTANCE_RATIO * box.width
    wall_xs = [wall.at for wall in drawing.down if wall.start < box.middle_y < wall.end]
    has_left_wall = any(0 <= box.left + _WALL_TOLERANCE_POINTS - x < reach for x in wall_xs)
    has_right_wall = any(0 <= x + _WALL_TOLERANCE_POINTS - box.right < reach for x in wall_xs)
    return has_left_wall and has_right_wall


def _edges_of(rules: Sequence[Rule], crossing_rules: Sequence[Rule]) -> list[float]:
    """Return the edges of the columns that walls make, or of the rows that floors make.

    A table may have no rule along its side. The crossing rules then reach past the outermost rule, and their end is
    one more edge.
    """
    places = sorted({rule.at for rule in rules})
    start = min(rule.start for rule in crossing_rules)
    end = max(rule.end for rule in crossing_rules)
    if start < places[0] - _MAX_STUB_POINTS:
        places.insert(0, start)
    if end > places[-1] + _MAX_STUB_POINTS:
        places.append(end)
    return places


def _is_drawn(sorted_rules: Sequence[Rule], at: float, along: float) -> bool:
    """Tell whether one of the rules that lie `at` a place runs through the point `along` it."""
    first = bisect_left(sorted_rules, at, key=attrgetter("at"))
    for rule in sorted_rules[first:]:
        if rule.at != at:
            break
        if rule.start <= along <= rule.end:
            return True
    return False


def index_between(edges: Sequence[float], place: float) -> int:
    """Return the number of the row or column that holds a place, or of the nearest one if it lies outside the edges."""
    last_index = len(edges) - 2
    return min(max(bisect_right(edges, place) - 1, 0), last_index)
