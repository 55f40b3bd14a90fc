"""What the dark and light of a picture tell before any word is known: its slant, its rules and its gaps.

The *ink* of a picture is an image of the same size that is white where the picture has a mark, and black elsewhere.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

from PIL import Image, ImageChops, ImageFilter

from artifact_mcp.extract.layout.geometry import Box, Rule
from artifact_mcp.extract.pictures import shrink

_INK = 255

# These find the ink.
_GROUND_SHRINKING_RATIO = 32
"""The ground is judged from a copy this many times smaller, in which letters vanish and shadows stay."""
_MIN_GROUND_PIXELS = 8
"""That copy is at least this long."""
_GROUND_FILTER_PIXELS = 5
"""Each of its pixels becomes the median of a square this wide, which removes large marks too."""
_MIN_CONTRAST_SHADES = 45
"""A pixel is ink if it differs from the ground by more than this, of 255."""
_STROKE_PIXELS = 3
"""The strokes of letters are about this thick, so a shift by this much changes all their pixels."""

# These find the slant.
_MAX_SLANT_DEGREES = 15
"""A page is taken to lie no more askew than this."""
_FINE_SEARCH_TENTHS = 6
"""After the best whole degree is found, this many tenths on each side of it are tried."""
_MIN_SLANT_DEGREES = 0.15
"""A smaller slant is not worth the blur of turning the picture."""
_MIN_SLANT_GAIN_RATIO = 1.05
"""Turning must make the lines this much more distinct, or the picture may have no lines at all."""
_SLANT_PROBE_PIXELS = 900
"""The slant is sought in a copy that is at most this long."""
_MAX_SLANT_PROBE_HEIGHT_RATIO = 2
"""Of a tall picture, only a part this many times as high as wide is used, so that its lines survive the shrinking."""

# These find the gaps in a line.
_TOP_TRIM_SHARE = 0.15
"""This share of a line's height is left out at its top, where a rule or the line above may reach in."""
_BOTTOM_TRIM_SHARE = 0.1
"""This share is left out at its bottom."""
_MIN_GAP_HEIGHT_RATIO = 0.85
"""A gap that is this wide, beside the line's height, is more than a space."""
_MIN_GAP_PIXELS = 4
"""A narrower gap may lie between two letters, however small the type."""

# These find rules.
_MAX_RULE_PIXELS = 5
"""A rule is thinner than this, so the row this far above or below it is nearly clear."""
_MAX_INK_BESIDE_RULE_SHARE = 1 / 3
"""That row has ink along less than this share of the rule. With more on both sides, it lies in a dark area."""


class InkGap(NamedTuple):
    """A stretch of a line that has no ink."""

    left: float
    right: float


def ink_of(image: Image.Image) -> Image.Image:
    """Return an image that is white where the picture differs from the ground round it, however that is lit."""
    grey = image.convert("L")
    small = shrink(grey, max(_MIN_GROUND_PIXELS, max(grey.size) // _GROUND_SHRINKING_RATIO))
    ground = small.filter(ImageFilter.MedianFilter(_GROUND_FILTER_PIXELS)).resize(grey.size, Image.Resampling.BILINEAR)
    contrast = ImageChops.difference(grey, ground)
    return contrast.point(lambda shades: _INK if shades > _MIN_CONTRAST_SHADES else 0)


def amounts_by_row(ink: Image.Image) -> bytes:
    """Return how much of each row is inked, from 0 to 255."""
    return ink.resize((1, ink.height), Image.Resampling.BOX).tobytes()


def amounts_by_column(ink: Image.Image) -> bytes:
    """Return how much of each column is inked, from 0 to 255."""
    return ink.resize((ink.width, 1), Image.Resampling.BOX).tobytes()


def busiest_square(ink: Image.Image, side: int) -> tuple[int, int, int, int]:
    """Return the square with the most small marks, of squares that overlap by half."""
    edges = ImageChops.difference(ink, ImageChops.offset(ink, _STROKE_PIXELS, _STROKE_PIXELS))
    step = side // 2
    lefts = range(0, max(1, ink.width - step), step)
    tops = range(0, max(1, ink.height - step), step)
    squares = [
        (left, top, min(left + side, ink.width), min(top + side, ink.height))
        for left, top in itertools.product(lefts, tops)
    ]
    return max(squares, key=lambda square: edges.crop(square).histogram()[_INK])


def slant(ink: Image.Image) -> float:
    """Return the degrees anticlockwise by which to turn the picture so that its lines are level."""
    probe_height = min(ink.height, _MAX_SLANT_PROBE_HEIGHT_RATIO * ink.width)
    probe = shrink(ink.crop((0, 0, ink.width, probe_height)), _SLANT_PROBE_PIXELS)

    def distinctness(degrees: float) -> float:
        """Measure how sharply inked and clear rows alternate, which they do most when the lines are level."""
        turned = probe.rotate(degrees)
        row_means = turned.convert("F").resize((1, turned.height), Image.Resampling.BOX)
        amounts = memoryview(row_means.tobytes()).cast("f")
        return sum((below - above) ** 2 for above, below in itertools.pairwise(amounts))

    whole_degrees = range(-_MAX_SLANT_DEGREES, _MAX_SLANT_DEGREES + 1)
    rough = max(whole_degrees, key=lambda degrees: (distinctness(degrees), -abs(degrees)))
    fine_degrees = [rough + tenths / 10 for tenths in range(-_FINE_SEARCH_TENTHS, _FINE_SEARCH_TENTHS + 1)]
    best = max(fine_degrees, key=distinctness)
    if abs(best) > _MIN_SLANT_DEGREES and distinctness(best) > _MIN_SLANT_GAIN_RATIO * distinctness(0):
        return best
    return 0


def gaps_within(ink: Image.Image, line: Box) -> list[InkGap]:
    """Return the gaps in a line of text that are too wide for a space."""
    left = int(line.left)
    top = int(line.top + _TOP_TRIM_SHARE * line.height)
    right = max(left + 1, int(line.right))
    bottom = max(top + 1, int(line.bottom - _BOTTOM_TRIM_SHARE * line.height))
    amounts = amounts_by_column(ink.crop((left, top, right, bottom)))
    min_width = max(_MIN_GAP_PIXELS, int(_MIN_GAP_HEIGHT_RATIO * line.height))
    clear_between_ink = rb"(?<=[^\0])\0{%d,}(?=[^\0])" % min_width
    return [InkGap(left + gap.start(), left + gap.end()) for gap in re.finditer(clear_between_ink, amounts)]


def rules_across(ink: Image.Image, min_length: int) -> list[Rule]:
    """Return the long thin runs of ink. A line that wavers by a pixel still counts."""
    thickened = ImageChops.lighter(ink, ImageChops.offset(ink, 0, 1))
    pixels = thickened.tobytes()
    width = thickened.width
    long_run = re.compile(bytes([_INK]) * min_length + b"+")
    clearance = _MAX_RULE_PIXELS * width  # In `pixels`, this leads from a pixel to one that many rows away.
    rules = []
    for y in range(_MAX_RULE_PIXELS, thickened.height - _MAX_RULE_PIXELS):
        row_start = y * width
        for run in long_run.finditer(pixels, row_start, row_start + width):
            start, end = run.span()
            ink_above = pixels.count(_INK, start - clearance, end - clearance)
            ink_below = pixels.count(_INK, start + clearance, end + clearance)
            if min(ink_above, ink_below) < _MAX_INK_BESIDE_RULE_SHARE * (end - start):
                rules.append(Rule(y, start - row_start, end - row_start))
    return rules
