"""Finds the white space that runs down between the columns of a table."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.extract.layout.lines import Line

_PLACE_DECIMALS = 1
"""The ends of phrases are rounded to a tenth of a point, so that those which line up fall together."""
_MAX_VALLEY_COVER_RATIO = 0.5
"""At most this many phrases may lie over a gutter, for each that lies over the emptier of the columns beside it."""
_MIN_UNPAIRED_ENTRIES = 3
"""If no line has text in both of two columns, they need this many entries in all to count as two."""


class _VerticalStrip(NamedTuple):
    """A stretch of x in which no phrase begins or ends."""

    left: float
    right: float
    cover: int
    """This many phrases lie over it."""

    def is_clearer_than(self, other: _VerticalStrip) -> bool:
        """Tell whether it is the better gutter: fewer phrases cover it, or as many do and it is wider."""
        if self.cover != other.cover:
            return self.cover < other.cover
        return self.right - self.left > other.right - other.left


def find_gutters(lines: Sequence[Line]) -> list[float]:
    """Return the gutters from left to right. A few lines may cross one, as a heading over two columns does."""
    return _without_false_gutters(_valleys(_strips(lines)), lines)


def _strips(lines: Sequence[Line]) -> list[_VerticalStrip]:
    """Cut the width of the lines at both ends of every phrase, and count the phrases over each piece."""
    cover_changes: Counter[float] = Counter()
    for line in lines:
        for phrase in line.phrases:
            cover_changes[round(phrase.left, _PLACE_DECIMALS)] += 1
            cover_changes[round(phrase.right, _PLACE_DECIMALS)] -= 1
    strips = []
    cover = 0
    for left, right in itertools.pairwise(sorted(cover_changes)):
        cover += cover_changes[left]
        strips.append(_VerticalStrip(left, right, cover))
    return strips


def _valleys(strips: Sequence[_VerticalStrip]) -> list[float]:
    """Return the middle of each strip at which the cover dips well below that on both sides of it.

    A strip is a stretch of x, and its *cover* is how many phrases lie over it. So columns are peaks, and gutters are
    dips.
    """
    valleys = []
    peak_cover = 0
    clearest: _VerticalStrip | None = None  # This is the best gutter since the last peak.
    for strip in strips:
        if clearest is not None and _is_valley(clearest, peak_cover, strip.cover):
            valleys.append((clearest.left + clearest.right) / 2)
            peak_cover = strip.cover
            clearest = None
        elif strip.cover >= peak_cover:
            peak_cover = strip.cover
            clearest = None
        elif clearest is None or strip.is_clearer_than(clearest):
            clearest = strip
    return valleys


def _is_valley(strip: _VerticalStrip, cover_before: int, cover_after: int) -> bool:
    """Tell whether far fewer phrases cover a strip than cover the text before and after it."""
    has_risen_again = cover_after > strip.cover
    return has_risen_again and strip.cover <= _MAX_VALLEY_COVER_RATIO * min(cover_before, cover_after)


def _without_false_gutters(candidates: Sequence[float], lines: Sequence[Line]) -> list[float]:
    """Drop the weakest gutter until each one parts more lines than cross it.

    If no line has text on both sides of a gutter, its columns are mostly one, as when a heading stands left and its
    numbers right. But if the weakest gutter is crossed by nothing and both its columns have entries, it and all the
    others stay.
    """
    gutters = list(candidates)
    while gutters:
        parted, crossed = _count_parted_and_crossed(gutters, lines)
        weakest = min(range(len(gutters)), key=lambda index: parted[index] - crossed[index])
        if parted[weakest] > crossed[weakest]:
            break
        if crossed[weakest] == 0 and _has_entries_on_both_sides(weakest, gutters, lines):
            break
        del gutters[weakest]
    return gutters


def _count_parted_and_crossed(gutters: Sequence[float], lines: Sequence[Line]) -> tuple[list[int], list[int]]:
    """Count, for each gutter, the lines with a phrase in the columns on both sides, and the phrases that cross it."""
    parted = [0] * len(gutters)
    crossed = [0] * len(gutters)
    for line in lines:
        previous_column = None  # This is where the previous phrase of the line ended.
        for phrase in line.phrases:
            first_column = bisect_right(gutters, phrase.left)
            last_column = bisect_right(gutters, phrase.right)
            if previous_column == first_column - 1:
                parted[first_column - 1] += 1
            for index in range(first_column, last_column):
                crossed[index] += 1
            previous_column = last_column
    return parted, crossed


def _has_entries_on_both_sides(index: int, gutters: Sequence[float], lines: Sequence[Line]) -> bool:
    """Tell whether both columns at a gutter are used below the first line, as money in and money out are."""
    entries = Counter(bisect_right(gutters, phrase.middle_x) for line in lines[1:] for phrase in line.phrases)
    on_left, on_right = entries[index], entries[index + 1]
    return on_left > 0 and on_right > 0 and on_left + on_right >= _MIN_UNPAIRED_ENTRIES
