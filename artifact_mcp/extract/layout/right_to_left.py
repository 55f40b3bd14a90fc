"""Puts a line with Arabic or Hebrew in the order that it was typed, from where its words stand on the page.

PDFium turns each word round, but also the letters within a ligature, and misplaces numbers, brackets and quoted words.
So such a line is cut into *tokens*, and each token is given a *kind* of one character. The kinds of a line, from left
to right, form a string in which patterns find the stretches that keep their direction.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence
from operator import attrgetter

from artifact_mcp.extract.layout.geometry import Box, Word

_MIN_SPACE_EMS = 0.12
"""A wider gap between two tokens is a space."""
_MIN_SPACE_BETWEEN_LETTERS_EMS = 0.2
"""Browsers draw such text a letter at a time, and letters that do not join stand a little apart within a word."""

_LETTERS = "\u05b0-\u05f4\u0610-\u061a\u0620-\u065f\u066e-\u06d3\u06d5-\u06ef\u06fa-\u077f\ufb1d-\ufdff\ufe70-\ufefc"
RIGHT_TO_LEFT = re.compile(f"[{_LETTERS}]")
TOKEN = re.compile(f"(?P<R>[{_LETTERS}\u200c]+)|(?P<N>\\d+)|(?P<L>[^\\W\\d{_LETTERS}]+)|(?P<p>\\S)")
"""On a page with such text, each match is a word of its own. The name of its group is its kind."""

# These are the kinds. N stands for digits.
_RIGHT_TO_LEFT_WORD = "R"
_LEFT_TO_RIGHT_WORD = "L"
_DIGIT_JOINER = "j"
_OTHER_SIGN = "p"
_SPACE = " "

_DIGIT_JOINERS = ".,:/-٫٬"

# These patterns match kinds, not text.
_LEFT_TO_RIGHT_STRETCH = re.compile("L(?:[^R]*[LN])?|N(?:jN|L)*")
"""Matches a left-to-right word and all up to the last such word or number after it, or a number such as 3.5kg."""
_RIGHT_TO_LEFT_STRETCH = re.compile("R(?:[^L]*R)?")
"""Matches right-to-left words that follow each other, with the numbers and signs between them."""
_NUMBER_STRETCH = re.compile("N(?:jN)*")
"""Matches a number with its separators, such as 1,204.5."""

_ARABIC_LIGATURE_CODES = (*range(0xFC00, 0xFDF3), *range(0xFEF5, 0xFEFD))
_LIGATURES = {unicodedata.normalize("NFKC", chr(code)) for code in _ARABIC_LIGATURE_CODES}
_BRACKET_FACING_ITS_WORD = re.compile(r"(?:^|\s)[(\[]\w|\w[)\]](?:\W|$)")
_BRACKET_FACING_AWAY = re.compile(r"(?:^|\s)[)\]]\w|\w[(\[](?:\W|$)")
_MIRRORED_BRACKETS = str.maketrans("()[]", ")(][")


def in_typed_order(words: Sequence[Word]) -> str:
    """Return the text of a line in which some words read from right to left."""
    texts, kinds = _tokens_from_left_to_right(words)
    if _reads_from_the_right(kinds):
        typed = _reversed_except(_LEFT_TO_RIGHT_STRETCH, texts, kinds)
        return _with_brackets_mended("".join(typed))
    for stretch in _RIGHT_TO_LEFT_STRETCH.finditer(kinds):
        start, end = stretch.span()
        texts[start:end] = _reversed_except(_NUMBER_STRETCH, texts[start:end], kinds[start:end])
    return "".join(texts)


def _tokens_from_left_to_right(words: Sequence[Word]) -> tuple[list[str], str]:
    """Return the texts of a line's tokens, the spaces between them included, and the string of their kinds."""
    texts = []
    kinds = ""
    before = None
    for word in sorted(words, key=attrgetter("left")):
        kind = _kind_of(word.text)
        both_right_to_left = kind == _RIGHT_TO_LEFT_WORD and kinds.endswith(_RIGHT_TO_LEFT_WORD)
        if before is not None and _has_space_between(before, word, both_right_to_left=both_right_to_left):
            texts.append(" ")
            kinds += _SPACE
        texts.append(word.text)
        kinds += kind
        before = word
    return texts, kinds


def _kind_of(text: str) -> str:
    """Return the character that stands for a token in the string of kinds."""
    if text in _DIGIT_JOINERS:
        return _DIGIT_JOINER
    token = TOKEN.match(text)
    if token is None or token.lastgroup is None:
        return _OTHER_SIGN
    return token.lastgroup


def _has_space_between(before: Word, word: Word, *, both_right_to_left: bool) -> bool:
    """Tell by their gap whether two tokens have a space between them. PDFium is trusted only between whole words."""
    gap_ems = (word.left - before.right) / word.size
    if not both_right_to_left:
        return gap_ems > _MIN_SPACE_EMS
    is_drawn_by_letter = min(len(word.text), len(before.text)) == 1
    if is_drawn_by_letter:
        return gap_ems > _MIN_SPACE_BETWEEN_LETTERS_EMS
    return gap_ems > _MIN_SPACE_EMS or word.spaced


def _reads_from_the_right(kinds: str) -> bool:
    """Tell the direction of a line by the words at its two ends, or by the majority if those disagree."""
    directions = [kind for kind in kinds if kind in (_RIGHT_TO_LEFT_WORD, _LEFT_TO_RIGHT_WORD)]
    if directions and directions[0] == directions[-1]:
        return directions[0] == _RIGHT_TO_LEFT_WORD
    return directions.count(_RIGHT_TO_LEFT_WORD) >= directions.count(_LEFT_TO_RIGHT_WORD)


def _reversed_except(kept_stretch: re.Pattern[str], texts: list[str], kinds: str) -> list[str]:
    """Reverse the tokens, but keep the order within each stretch whose kinds match the pattern."""
    texts = list(texts)
    for stretch in kept_stretch.finditer(kinds):
        start, end = stretch.span()
        texts[start:end] = reversed(texts[start:end])  # Reversing the whole turns this back.
    return texts[::-1]


def _with_brackets_mended(line: str) -> str:
    """Mirror the brackets if most face away from their words. Programs differ on which of a pair they store."""
    if len(_BRACKET_FACING_AWAY.findall(line)) > len(_BRACKET_FACING_ITS_WORD.findall(line)):
        return line.translate(_MIRRORED_BRACKETS)
    return line


def with_ligatures_mended(word: str, letter_boxes: Sequence[Box]) -> str:
    """Turn back the ligatures whose letters PDFium has reversed. Letters that share a box are one glyph."""
    mended = ""
    start = 0
    for _, equal_boxes in itertools.groupby(letter_boxes):
        end = start + len(list(equal_boxes))
        glyph = word[start:end]
        if glyph not in _LIGATURES and glyph[::-1] in _LIGATURES:
            glyph = glyph[::-1]
        mended += glyph
        start = end
    return mended
