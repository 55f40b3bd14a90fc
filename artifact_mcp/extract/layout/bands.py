"""Cuts a page into bands along a possible gutter.

A *band* is what stands on the two sides of a gutter, over some height in which nothing crosses the gutter.
A *stack* is the bands that follow each other down the page, with only gaps or rules between them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Phrase, Rule

_MIN_BAND_GAP_EMS = 1.2
"""A taller gap across both sides is at least an empty line, after which something else may begin."""
_MIN_RULE_OVERHANG_POINTS = 2
"""A rule crosses the gutter only if it reaches this far to both sides of it."""
_RULE_TOLERANCE_POINTS = 1
"""A rule may touch the text above it by this much, since the bottom of text is only estimated."""


class Band(NamedTuple):
    left: list[Phrase]
    right: list[Phrase]

    @classmethod
    def joining(cls, bands: Sequence[Band]) -> Band:
        """Return one band that holds all that some bands along the same gutter hold."""
        joined = cls([], [])
        for band in bands:
            joined.left.extend(band.left)
            joined.right.extend(band.right)
        return joined

    @property
    def phrases(self) -> list[Phrase]:
        return self.left + self.right

    @property
    def has_both_sides(self) -> bool:
        return bool(self.left and self.right)

    @property
    def text_area(self) -> float:
        return sum(phrase.width * (phrase.bottom - phrase.top) for phrase in self.phrases)

    def count_crossings(self) -> int | None:
        """Count how often the drawing order crosses the gutter, or return None if that order is not known.

        Columns are drawn one after the other, so they cross it about once. A table crosses it in every row.
        """
        drawn = [(phrase.order, "left") for phrase in self.left if phrase.order]
        drawn += [(phrase.order, "right") for phrase in self.right if phrase.order]
        if not drawn:
            return None
        sides = [side for _, side in sorted(drawn)]
        return how_many(side != next_side for side, next_side in itertools.pairwise(sides))


def stacks_of_bands(phrases: Sequence[Phrase], gutter: float, rules: Sequence[Rule]) -> Iterator[list[Band]]:
    """Yield a stack of bands for each stretch of the page over which no phrase crosses the gutter.

    Within a stack, a new band begins wherever a gap or one of the rules runs across both sides.
    """
    rule_heights = [rule.at for rule in rules if _crosses(rule, gutter)]
    stack: list[Band] = []
    bottom_of_bands = float("-inf")
    bottom_of_crossing_text = float("-inf")
    for phrase in sorted(phrases, key=attrgetter("top")):
        if phrase.left < gutter < phrase.right:
            if stack:
                # What shares a line with the crossing phrase is no part of a column.
                stack[-1] = _part_above(stack[-1], phrase.top)
                yield stack
                stack = []
            bottom_of_crossing_text = max(bottom_of_crossing_text, phrase.bottom)
        elif phrase.middle_y > bottom_of_crossing_text:
            if not stack or _begins_band(phrase, bottom_of_bands, rule_heights):
                stack.append(Band([], []))
            if phrase.left < gutter:
                stack[-1].left.append(phrase)
            else:
                stack[-1].right.append(phrase)
            bottom_of_bands = max(bottom_of_bands, phrase.bottom)
    if stack:
        yield stack


def _crosses(rule: Rule, gutter: float) -> bool:
    return rule.start < gutter - _MIN_RULE_OVERHANG_POINTS and gutter + _MIN_RULE_OVERHANG_POINTS < rule.end


def _part_above(band: Band, y: float) -> Band:
    return Band(
        [phrase for phrase in band.left if phrase.middle_y < y],
        [phrase for phrase in band.right if phrase.middle_y < y],
    )


def _begins_band(phrase: Phrase, bottom_of_bands: float, rule_heights: Sequence[float]) -> bool:
    """Tell whether a tall gap, or a gap with a rule in it, parts the phrase from all the text above it."""
    gap = phrase.top - bottom_of_bands
    if gap <= 0:
        return False
    if gap > _MIN_BAND_GAP_EMS * phrase.size:
        return True
    return any(bottom_of_bands - _RULE_TOLERANCE_POINTS < y < phrase.base for y in rule_heights)
