"""The number of a section or of a list's item is set apart from its text, but is no column of a table."""

from __future__ import annotations

import re
from collections.abc import Sequence

from artifact_mcp.extract.layout.geometry import MARKER, Box, Phrase, Word, is_number, lines_of

_SECTION = re.compile(r"(?:\d{1,2}|[A-Z])(?:[.-]\d{1,3})+\.?|(\d{1,2})")
_SENTENCE_WORDS = 7
_MAX_BULLETS = 150


def with_markers_joined(phrases: list[Phrase]) -> list[Phrase]:
    if not any(
        len(each.words) == 1 and (MARKER.fullmatch(each.raw) or _SECTION.fullmatch(each.raw)) for each in phrases
    ):
        return phrases
    joined: list[Phrase] = []
    for line in lines_of(phrases):
        own = line.phrases[:1]
        for phrase in line.phrases[1:]:
            if _leads(own[-1], phrase, is_first=len(own) == 1, is_last=phrase is line.phrases[-1]):
                own[-1] = Phrase(own[-1].words + phrase.words, phrase.order)
            else:
                own.append(phrase)
        joined += own
    return joined


def with_drawn_bullets(phrases: list[Phrase], shapes: Sequence[Box]) -> list[Phrase]:
    """Browsers draw a list's bullets as shapes."""
    dots = [box for box in shapes if 2.5 < box.right - box.left < 7 and abs(box.area - (box.right - box.left) ** 2) < 3]
    if not 0 < len(dots) < _MAX_BULLETS:
        return phrases

    def marked(phrase: Phrase) -> Phrase:
        for dot in dots:
            if phrase.top < dot.top < dot.bottom < phrase.base + 1 and 2 < phrase.left - dot.right < 1.5 * phrase.size:
                return Phrase([Word("•", dot.left, dot.right, phrase.base, phrase.size), *phrase.words], phrase.order)
        return phrase

    return [each if each.block else marked(each) for each in phrases]


def _leads(marker: Phrase, text: Phrase, *, is_first: bool, is_last: bool) -> bool:
    if len(marker.words) > 1 or text.left - marker.right > 4 * text.size or is_number(text.raw) or len(text.raw) < 3:
        return False
    is_sentence = len(text.words) >= _SENTENCE_WORDS
    if MARKER.fullmatch(marker.raw):
        return is_last or is_sentence
    if not (section := _SECTION.fullmatch(marker.raw)):
        return False
    is_bold = marker.words[0].bold and text.words[0].bold
    return (is_first and is_last and (is_bold or not section[1] or "...." in text.raw)) or (is_bold and is_sentence)
