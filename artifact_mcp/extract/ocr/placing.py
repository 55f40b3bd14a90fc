"""Lays out what an engine has read as a PDF's words are laid out.

The layout's thresholds are for points, so pixels are scaled until most of the text is `_BODY_POINTS` high.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from PIL import Image

from artifact_mcp.extract.blocks import Block
from artifact_mcp.extract.layout import blocks_of
from artifact_mcp.extract.layout.geometry import MIDLINE_EMS, Drawing, Phrase, Rule, Word
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT
from artifact_mcp.extract.layout.tables.grids import merged_rules
from artifact_mcp.extract.layout.typography import TypeStyle, Typography
from artifact_mcp.extract.ocr import ink
from artifact_mcp.extract.ocr.engines import OcrText

_BODY_POINTS = 10
"""This is the usual size of body text on a page."""

# These tell headings. A box's height varies with the letters in it, so only a marked difference is one of type.
_MIN_HEADING_HEIGHT_RATIO = 1.45
"""A box must be higher than this, beside the body text, to be in larger type."""
_MIN_HEADING_CHARACTERS = 4
"""The box of fewer characters says too little of their size."""
_HEADING_SIZE_STEP_POINTS = 5
"""Larger sizes are rounded to this, so that headings of one level get one size."""
_MAX_HEADING_SIZES = 2
"""No more sizes than this are told apart."""

# These match a gap in the ink with a space in the text.
_MAX_MISPLACEMENT_CHARACTERS = 2.5
"""The space must lie within this many characters of where the gap would put it."""
_MAX_MISPLACEMENT_SHARE = 0.2
"""Far along a line it may be off by this share of the text before it, since letters differ in width."""

_MIN_RULE_ACROSS_EMS = 4
"""A shorter run of ink across the page may be a dash, or letters that touch."""
_MIN_RULE_DOWN_EMS = 2.5
"""A shorter run down the page may be the stem of a large letter."""


def blocks_from(pieces: Sequence[OcrText], page_ink: Image.Image) -> list[Block]:
    """Return the blocks of a page, from the pieces of text that were read on it and from its ink."""
    if not pieces:
        return []
    points_per_pixel = _BODY_POINTS / max(1, _usual_height(pieces))
    phrases = []
    for piece in pieces:
        phrases += [_phrase_of(part, points_per_pixel) for part in _cut_at_gaps(piece, page_ink)]
    heading_sizes = sorted({phrase.size for phrase in phrases if phrase.size > _BODY_POINTS}, reverse=True)
    typography = Typography(TypeStyle(_BODY_POINTS, bold=False), heading_sizes[:_MAX_HEADING_SIZES])
    return list(blocks_of(phrases, _drawing_of(page_ink, points_per_pixel), typography))


def _usual_height(pieces: Sequence[OcrText]) -> float:
    """Return the median height of the characters, in pixels."""
    heights = []
    for piece in pieces:
        heights += [piece.box.height] * len(piece.text)
    return sorted(heights)[len(heights) // 2]


def _cut_at_gaps(piece: OcrText, page_ink: Image.Image) -> Iterator[OcrText]:
    """Cut a piece wherever its ink has a wide gap, since an engine may run the cells of a row together."""
    if RIGHT_TO_LEFT.search(piece.text):
        yield piece
        return
    gaps = ink.gaps_within(page_ink, piece.box)
    rest = piece
    for index, gap in enumerate(gaps):
        space = _space_at_first_gap(rest, gaps[index:])
        if space is not None:
            yield rest._replace(text=rest.text[:space], box=rest.box._replace(right=gap.left))
            rest = rest._replace(text=rest.text[space:].lstrip(), box=rest.box._replace(left=gap.right))
    yield rest


def _space_at_first_gap(piece: OcrText, gaps: Sequence[ink.InkGap]) -> int | None:
    """Return the index of the space that stands for the first of a piece's gaps, or None if no space is near it."""
    spaces = [index for index, character in enumerate(piece.text) if character == " "]
    if not spaces:
        return None
    # Each gap was read as one space, and the other characters share the inked width evenly.
    inked_width = piece.box.width - sum(gap.right - gap.left for gap in gaps)
    inked_characters = len(piece.text) - len(gaps)
    expected = inked_characters * (gaps[0].left - piece.box.left) / max(1, inked_width)
    nearest = min(spaces, key=lambda space: abs(space - expected))
    if abs(nearest - expected) < max(_MAX_MISPLACEMENT_CHARACTERS, _MAX_MISPLACEMENT_SHARE * expected):
        return nearest
    return None


def _phrase_of(piece: OcrText, points_per_pixel: float) -> Phrase:
    """Make a phrase in points. Only the place of the whole piece is known, so its words share that by their lengths."""
    left, top, right, bottom = (pixels * points_per_pixel for pixels in piece.box)
    height = bottom - top
    size = _BODY_POINTS
    if height > _MIN_HEADING_HEIGHT_RATIO * _BODY_POINTS and len(piece.text) >= _MIN_HEADING_CHARACTERS:
        size = round(height / _HEADING_SIZE_STEP_POINTS) * _HEADING_SIZE_STEP_POINTS
    base = (top + bottom) / 2 + MIDLINE_EMS * size
    character_width = (right - left) / len(piece.text)
    # An engine gives Arabic and Hebrew in typed order already. As one word, the layout does not reorder it.
    word_pattern = r".+" if RIGHT_TO_LEFT.search(piece.text) else r"\S+"
    words = [
        Word(match[0], left + character_width * match.start(), left + character_width * match.end(), base, size)
        for match in re.finditer(word_pattern, piece.text)
    ]
    return Phrase(words)


def _drawing_of(page_ink: Image.Image, points_per_pixel: float) -> Drawing:
    """Return the page's rules. Those down the page are found as the rules across its transpose."""
    em_pixels = _BODY_POINTS / points_per_pixel
    across = ink.rules_across(page_ink, int(_MIN_RULE_ACROSS_EMS * em_pixels) + 1)
    down = ink.rules_across(page_ink.transpose(Image.Transpose.TRANSPOSE), int(_MIN_RULE_DOWN_EMS * em_pixels) + 1)
    return Drawing(merged_rules(_scaled(across, points_per_pixel)), merged_rules(_scaled(down, points_per_pixel)))


def _scaled(rules: Sequence[Rule], factor: float) -> list[Rule]:
    return [Rule(rule.at * factor, rule.start * factor, rule.end * factor) for rule in rules]
