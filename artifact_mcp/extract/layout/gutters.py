"""Finds the white space that runs down between the columns of a table."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence

from artifact_mcp.extract.layout.geometry import Line

_Strip = tuple[float, float, int]
"""From where to where, and how many lines have ink there."""


def gutters(lines: Sequence[Line]) -> list[float]:
    """From left to right. A few lines may cross one, as a heading over two columns does."""
    changes: Counter[float] = Counter()
    for line in lines:
        for phrase in line.phrases:
            changes[round(phrase.left, 1)] += 1
            changes[round(phrase.right, 1)] -= 1
    places = sorted(changes)
    inks = itertools.accumulate(changes[place] for place in places)
    found = _valleys([(*ends, ink) for ends, ink in zip(itertools.pairwise(places), inks, strict=False)])
    return _parting(found, lines)


def _valleys(strips: Sequence[_Strip]) -> list[float]:
    """Each dip to at most half the ink that there is on both sides of it."""
    found: list[float] = []
    peak, lowest = 0, None
    for strip in strips:
        ink = strip[2]
        if lowest and ink > lowest[2] and 2 * lowest[2] <= min(peak, ink):
            found.append((lowest[0] + lowest[1]) / 2)
            peak, lowest = ink, None
        elif ink >= peak:
            peak, lowest = ink, None
        elif lowest is None or (ink, strip[0] - strip[1]) < (lowest[2], lowest[0] - lowest[1]):
            lowest = strip
    return found


def _parting(candidates: list[float], lines: Sequence[Line]) -> list[float]:
    """Two columns that no line fills both of are one, as when a heading stands left and its numbers right."""
    while candidates:
        parted, crossed = [0] * len(candidates), [0] * len(candidates)
        for line in lines:
            spans = [
                (bisect_right(candidates, each.left), bisect_right(candidates, each.right)) for each in line.phrases
            ]
            for first, last in spans:
                crossed[first:last] = [count + 1 for count in crossed[first:last]]
            for (_, before), (after, _) in itertools.pairwise(spans):
                if after == before + 1:
                    parted[before] += 1
        weakest = min(range(len(candidates)), key=lambda index: parted[index] - crossed[index])
        is_untouched = parted[weakest] == crossed[weakest] == 0
        if parted[weakest] > crossed[weakest] or (is_untouched and _is_apart(weakest, candidates, lines)):
            break
        del candidates[weakest]
    return candidates


def _is_apart(index: int, candidates: list[float], lines: Sequence[Line]) -> bool:
    """Columns that both hold several entries, such as money in and money out on a page without the headings."""
    columns = Counter(bisect_right(candidates, each.middle[0]) for line in lines[1:] for each in line.phrases)
    return columns[index] > 0 and columns[index + 1] > 0 and columns[index] + columns[index + 1] > 2
