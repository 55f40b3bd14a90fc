"""Cuts a page into regions that are each read from top to bottom, and puts them in reading order."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter
from statistics import median
from typing import NamedTuple

from artifact_mcp.extract.layout.geometry import MARKER, Line, Phrase, Rule, bounds, is_number, lines_of
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT

_MAX_DEPTH = 8
_MAX_GUTTERS_TRIED = 12


class _Band(NamedTuple):
    """What stands on either side of a gutter, over some height."""

    left: list[Phrase]
    right: list[Phrase]

    @classmethod
    def whole(cls, pieces: Sequence[_Band]) -> _Band:
        return cls(
            [each for piece in pieces for each in piece.left], [each for piece in pieces for each in piece.right]
        )

    def joined(self, other: _Band) -> _Band:
        return _Band(self.left + other.left, self.right + other.right)

    @property
    def changes_of_side(self) -> int | None:
        """How often the drawing crosses the gutter, if its order is known."""
        drawn = sorted((phrase.order, side) for side, phrases in enumerate(self) for phrase in phrases if phrase.order)
        return sum(a[1] != b[1] for a, b in itertools.pairwise(drawn)) if drawn else None

    @property
    def ink(self) -> float:
        return sum((each.right - each.left) * (each.bottom - each.top) for each in self.left + self.right)


def regions(phrases: list[Phrase], across: Sequence[Rule], depth: int = 0) -> Iterator[list[Phrase]]:
    places = _gutters(phrases) if depth < _MAX_DEPTH else []
    found = [band for x in places for band in _column_bands(phrases, x, across)]
    if not found:
        beside = (parts for x in sorted(places)[:3] if (parts := _with_side_heads(phrases, x, across)))
        yield from filter(None, next(beside, [phrases]))
        return
    band = max(found, key=attrgetter("ink"))
    inside, middle = {id(each) for each in band.left + band.right}, bounds(band.left + band.right)
    others = [each for each in phrases if id(each) not in inside]
    above = [each for each in others if each.middle[1] < (middle.top + middle.bottom) / 2]
    below = [each for each in others if each.middle[1] >= (middle.top + middle.bottom) / 2]
    for part in (above, *(band[::-1] if _reads_leftward(band.left + band.right) else band), below):
        yield from regions(part, across, depth + 1)


def _with_side_heads(phrases: list[Phrase], x: float, across: Sequence[Rule]) -> list[list[Phrase]]:
    """Where headings or terms stand in a margin beside prose: each of them, and then the text that it heads."""
    band = max(map(_Band.whole, _pieces(phrases, x, ())), key=attrgetter("ink"), default=None)
    if not (band and band.left and band.right) or _are_markers(band.left) or any(each.block for each in band.left):
        return []
    margin, body = bounds(band.left), bounds(band.right)
    if 2 * (margin.right - margin.left) > body.right - body.left or 3 * _count_long(band.right) < len(band.right):
        return []
    lines = lines_of(band.right)
    rules = sum(margin.top < rule.at < margin.bottom and rule.start < x - 20 < x < rule.end for rule in across)
    heads = lines_of(band.left)
    is_plain = all(len(line.phrases) == 1 for line in heads) and 5 * sum(len(line.phrases) > 1 for line in lines) < len(
        lines
    )
    if not (is_plain and _is_prose(lines)):
        return []
    tops = [
        line.top - 0.3 * line.size
        for above, line in itertools.pairwise([None, *heads])
        if line and not _follows(above, line, band)
    ]
    if rules >= max(2, 0.6 * (len(tops) - 1)):
        return []
    parts: list[list[Phrase]] = [[] for _ in range(2 * len(tops) + 1)]
    in_margin = set(map(id, band.left))
    for phrase in phrases:
        parts[2 * bisect_right(tops, phrase.base - 0.3 * phrase.size) - (id(phrase) in in_margin)].append(phrase)
    return parts


def _follows(above: Line | None, line: Line, band: _Band) -> bool:
    """Whether it is a further line of the heading above it."""
    if above is None or line.base - above.base > 1.5 * line.size:
        return False
    first, last = above.phrases[0].order, line.phrases[0].order
    return not any(first < each.order < last for each in band.right)


def _gutters(phrases: Sequence[Phrase]) -> list[float]:
    """Just left of where several phrases begin, or just right of where several end."""
    if len(phrases) < 4:
        return []
    box, size = bounds(phrases), median(each.size for each in phrases)
    step, margin = size / 2, 0.12 * (box.right - box.left)
    leftward = _reads_leftward(phrases)
    edges: dict[int, float] = {}
    weights: Counter[int] = Counter()
    for each in phrases:
        edge = -each.right if leftward else each.left
        if box.left + margin < abs(edge) < box.right - margin:
            key = round(edge / step)
            edges[key] = min(edge, edges.get(key, edge))
            weights[key] += 2 * round((each.bottom - each.top) / size) if each.block else 1 + (len(each.words) > 3)
    common = [edges[key] for key, weight in weights.most_common(_MAX_GUTTERS_TRIED) if weight >= 3]
    return [-edge + 0.6 * size if leftward else edge - 0.6 * size for edge in common]


def _reads_leftward(phrases: Sequence[Phrase]) -> bool:
    return 2 * sum(bool(RIGHT_TO_LEFT.search(each.words[len(each.words) // 2].text)) for each in phrases) > len(phrases)


def _column_bands(phrases: Sequence[Phrase], x: float, across: Sequence[Rule]) -> Iterator[_Band]:
    for pieces in _pieces(phrases, x, across):
        verdicts = list(map(_is_columns, pieces))
        if len(pieces) > 1 and not any(verdicts):  # short paragraphs say little one by one
            whole = _Band.whole(pieces)
            # Gaps that run across both sides again and again part the rows of a table.
            is_rows = sum(bool(piece.left and piece.right) for piece in pieces) > 2 and not _is_prose(
                lines_of(whole.right)
            )
            yield from [whole] if not is_rows and _is_columns(whole) else []
        for index in itertools.compress(itertools.count(), verdicts):
            band = pieces[index]
            for step in (-1, 1):
                at = index + step
                while 0 <= at < len(pieces) and _goes_on(band, pieces[at], verdicts[at], at in (0, len(pieces) - 1)):
                    band, at = band.joined(pieces[at]), at + step
            yield band


def _pieces(phrases: Sequence[Phrase], x: float, across: Sequence[Rule]) -> Iterator[list[_Band]]:
    """The stretches over which nothing crosses `x`, each cut where a gap or a rule runs across both sides."""
    rules = sorted(rule.at for rule in across if rule.start < x - 2 < x + 2 < rule.end)
    pieces: list[_Band] = []
    reached = blocked_to = float("-inf")
    for phrase in sorted(phrases, key=attrgetter("top")):
        if phrase.left < x < phrase.right:
            if pieces:
                for side in pieces[-1]:  # what shares a line with it is no part of a column
                    side[:] = [each for each in side if each.middle[1] < phrase.top]
                yield pieces
            pieces, blocked_to = [], max(blocked_to, phrase.bottom)
        elif phrase.middle[1] > blocked_to:
            gap = phrase.top - reached
            if (
                not pieces
                or gap > 1.2 * phrase.size
                or (gap > 0 and any(reached - 1 < at < phrase.base for at in rules))
            ):
                pieces.append(_Band([], []))
            pieces[-1][phrase.left >= x].append(phrase)
            reached = max(reached, phrase.bottom)
    if pieces:
        yield pieces


def _goes_on(band: _Band, piece: _Band, is_columns: bool, is_outermost: bool) -> bool:
    """Whether the columns of `band` take in the piece above or below them."""
    changes = band.changes_of_side
    if changes is not None and changes <= 2:
        return (band.joined(piece).changes_of_side or 0) <= changes
    lines = lines_of(piece.left + piece.right)
    return is_columns or not ((is_outermost and len(lines) < 2) or _is_tabular(lines))


def _is_columns(band: _Band) -> bool:
    if not (band.left and band.right) or len(band.left) + len(band.right) < 3 - any(e.block for e in band.left):
        return False
    changes = band.changes_of_side
    has_block = any(each.block for each in band.left + band.right)
    if changes is not None and changes > 4 and not has_block and min(map(_count_long, band)) < 4:
        return False
    sides = lines_of(band.left), lines_of(band.right)
    shorter = min(map(len, sides))
    is_drawn_by_rows = changes is not None and changes >= shorter > 2
    prose = [_is_prose(side, is_in_doubt=is_drawn_by_rows) for side in sides]
    if all(prose):
        return True
    if prose[0] and not is_drawn_by_rows and _is_prose([Line(line.phrases[:1]) for line in sides[1]]):
        return True  # The right side is several columns itself.
    widths = [bounds(side).right - bounds(side).left for side in sides]
    is_balanced = min(widths) > 0.6 * max(widths)
    if changes is None:
        return any(prose) and (is_balanced or _aligned_share(*sides) < 0.6) and shorter >= 3
    if has_block:
        return changes <= 2 or any(prose)
    if changes > max(2, 0.2 * shorter) or changes >= 2 * shorter - 1 > 1 or _are_markers(band.left):
        return False
    if any(prose):
        return (is_balanced and shorter > 1) or _aligned_share(*sides) < 0.6
    # Drawn one side after the other, as columns are. But so are a form's labels and values, and some tables.
    if shorter >= 3 and _aligned_share(*sides) < 0.5:
        return not any(_is_tabular(side) for side in sides)
    wordy = [sum(len(line.words) > 1 and not is_number(line.phrases[0].raw) for line in side) for side in sides]
    is_labelled = 4 * sum(line.words[-1].text.endswith(":") for line in sides[0]) > len(sides[0])
    return shorter >= 12 and is_balanced and min(wordy) > 0.6 * shorter and not is_labelled


def _count_long(phrases: Sequence[Phrase]) -> int:
    return sum(each.right - each.left > 8 * each.size for each in phrases)


def _is_prose(lines: Sequence[Line], *, is_in_doubt: bool = False) -> bool:
    """Lines that fill their column and mostly go on from one another, which the cells of a table do not."""
    if len(lines) < 3:
        return False
    left, right = min(line.left for line in lines), sorted(line.right for line in lines)[len(lines) * 4 // 5]
    full = flowing = 0
    for line, following in itertools.pairwise(lines):
        ink = max(each.right - each.left for each in line.phrases)
        if ink > 0.72 * (right - left) and ink > 8 * line.size and following.base - line.base < 2.6 * line.size:
            start = following.phrases[0].words[0].text[:1]
            full, flowing = full + 1, flowing + (start.isalpha() and not start.isupper())
    return full >= max(2, 0.35 * len(lines)) and flowing >= (max(4, 0.5 * full) if is_in_doubt else max(2, 0.3 * full))


def _is_tabular(lines: Sequence[Line]) -> bool:
    return 2 * sum(len(line.phrases) > 2 or is_number(line.phrases[-1].raw) for line in lines) > len(lines)


def _are_markers(phrases: Sequence[Phrase]) -> bool:
    return all(MARKER.fullmatch(each.raw) for each in phrases)


def _aligned_share(left: Sequence[Line], right: Sequence[Line]) -> float:
    """How many lines of the shorter side have one of the other side beside them."""
    few, many = sorted((left, right), key=len)
    step = 0.2 * few[0].size
    taken = {round(line.base / step) + near for line in many for near in (-1, 0, 1)}
    return sum(round(line.base / step) in taken for line in few) / len(few)
