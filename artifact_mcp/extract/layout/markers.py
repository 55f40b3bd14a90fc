"""Joins markers and section numbers to their text. They stand apart from it, but are no column of a table."""

from __future__ import annotations

import re
from collections.abc import Sequence

from artifact_mcp.extract.layout.geometry import Box, Phrase, Word
from artifact_mcp.extract.layout.lines import Line, lines_of
from artifact_mcp.extract.layout.patterns import MARKER, is_number

# These tell the text that a marker belongs to.
_MAX_MARKER_GAP_EMS = 4
"""A marker stands no further than a tab's width from its text."""
_MIN_TEXT_CHARACTERS = 3
"""Shorter text is more likely a table's cell than an item."""
_MIN_SENTENCE_WORDS = 7
"""Text of this many words is prose, even if another column follows it on the line."""

# These tell a bullet that is drawn as a shape, which is a dot.
_MIN_DOT_WIDTH_POINTS = 2.5
"""A smaller shape is a speck, or part of a dotted line."""
_MAX_DOT_WIDTH_POINTS = 7
"""A larger shape is an icon or a tick box."""
_SQUARE_TOLERANCE_SQUARE_POINTS = 3
"""A dot is as high as it is wide, so the area of its box differs from a square's by less than this."""
_TOO_MANY_DOTS = 150
"""A page with this many dots shows a plot."""
_MAX_DOT_DESCENT_POINTS = 1
"""A bullet reaches hardly below the baseline of its text."""
_MIN_DOT_GAP_POINTS = 2
"""A dot that is nearer to the text is part of a symbol."""
_MAX_DOT_GAP_EMS = 1.5
"""A dot that is further from the text belongs to something else."""

_SECTION_NUMBER = re.compile(r"(?:\d{1,2}|[A-Z])(?:[.-]\d{1,3})+\.?|(?P<bare>\d{1,2})")
"""Matches a number in several parts, such as 2.1 or A-3, or a bare one, which could as well be a table's figure."""


def with_markers_joined(phrases: list[Phrase]) -> list[Phrase]:
    """Return the phrases with each marker and its text made one."""
    if not any(_may_be_marker(phrase) for phrase in phrases):
        return phrases
    joined: list[Phrase] = []
    for line in lines_of(phrases):
        joined += _joined_within(line)
    return joined


def _may_be_marker(phrase: Phrase) -> bool:
    if len(phrase.words) > 1:
        return False
    text = phrase.raw_text
    return bool(MARKER.fullmatch(text) or _SECTION_NUMBER.fullmatch(text))


def _joined_within(line: Line) -> list[Phrase]:
    """Return the phrases of one line, with each marker and its text made one."""
    joined = line.phrases[:1]
    for phrase in line.phrases[1:]:
        before = joined[-1]
        if _is_marker_of(before, phrase, begins_line=len(joined) == 1, ends_line=phrase is line.phrases[-1]):
            joined[-1] = Phrase(before.words + phrase.words, phrase.order)
        else:
            joined.append(phrase)
    return joined


def _is_marker_of(marker: Phrase, content: Phrase, *, begins_line: bool, ends_line: bool) -> bool:
    """Tell whether two neighbouring phrases are a marker and its text, rather than two cells of a table."""
    if len(marker.words) > 1 or content.left - marker.right > _MAX_MARKER_GAP_EMS * content.size:
        return False
    text = content.raw_text
    if is_number(text) or len(text) < _MIN_TEXT_CHARACTERS:
        return False
    is_sentence = len(content.words) >= _MIN_SENTENCE_WORDS
    if MARKER.fullmatch(marker.raw_text):
        return ends_line or is_sentence

    section_number = _SECTION_NUMBER.fullmatch(marker.raw_text)
    if not section_number:
        return False
    is_whole_line = begins_line and ends_line
    if marker.words[0].bold and content.words[0].bold:
        return is_whole_line or is_sentence
    is_contents_entry = "...." in text
    return is_whole_line and (is_contents_entry or not section_number["bare"])


def with_drawn_bullets(phrases: list[Phrase], shapes: Sequence[Box]) -> list[Phrase]:
    """Put a bullet at the start of each phrase that has a dot before it, since browsers draw bullets as shapes."""
    dots = [shape for shape in shapes if _is_dot(shape)]
    if not dots or len(dots) >= _TOO_MANY_DOTS:
        return phrases
    return [_with_bullet_if_dotted(phrase, dots) for phrase in phrases]


def _is_dot(shape: Box) -> bool:
    """Tell whether a shape is as small as a bullet, and as high as it is wide."""
    if not _MIN_DOT_WIDTH_POINTS < shape.width < _MAX_DOT_WIDTH_POINTS:
        return False
    return abs(shape.area - shape.width**2) < _SQUARE_TOLERANCE_SQUARE_POINTS


def _with_bullet_if_dotted(phrase: Phrase, dots: Sequence[Box]) -> Phrase:
    """Return the phrase with a bullet as its first word if a dot stands just before it, and else as it is."""
    if phrase.block:
        return phrase
    for dot in dots:
        is_level = phrase.top < dot.top and dot.bottom < phrase.base + _MAX_DOT_DESCENT_POINTS
        if is_level and _MIN_DOT_GAP_POINTS < phrase.left - dot.right < _MAX_DOT_GAP_EMS * phrase.size:
            bullet = Word("•", dot.left, dot.right, phrase.base, phrase.size)
            return Phrase([bullet, *phrase.words], phrase.order)
    return phrase
