"""Makes the text of a line from its words, with its superscripts, subscripts and leaders."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto

from artifact_mcp.extract.layout.characters import tidy
from artifact_mcp.extract.layout.geometry import Word
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT, in_typed_order
from artifact_mcp.extract.scripts import lowered, raised

# These decide whether two words are written with no space between them.
_MAX_UNSPACED_GAP_EMS = 0.3
"""A wider gap is a space, even if the file has none there."""
_MAX_TOUCHING_GAP_EMS = 0.12
"""A narrower gap is too narrow for a space."""
_MAX_TOUCHING_OVERLAP_EMS = 0.5
"""Words that overlap further are stacked, and do not follow each other."""

# These tell superscripts and subscripts, which are called scripts here.
_MAX_SCRIPT_SIZE_RATIO = 0.9
"""A script is set smaller than this, beside the text that it belongs to."""
_MIN_SCRIPT_SIZE_RATIO = 0.4
"""Type that is smaller still is ordinary text beside a large initial."""
_MIN_SHIFT_EMS = 0.08
"""A baseline that moves less than this is only uneven."""
_MIN_SUPERSCRIPT_RISE_EMS = 0.15
"""A superscript rises further than this. Small type that is only centred on its line does not."""
_MAX_SCRIPT_GAP_EMS = 0.6
"""A script cannot belong to text that lies beyond a wider gap."""
_MAX_SCRIPT_WORDS = 5
"""A script may have several words, so the text that it belongs to is looked for this many words away."""

# These tell a footnote's number that is raised without being made smaller.
_MIN_FOOTNOTE_RISE_EMS = 0.22
"""A blank that was filled in a little high rises less than this."""
_MAX_FOOTNOTE_RISE_EMS = 0.62
"""Digits that stand higher belong to another line."""
_MAX_FOOTNOTE_DIGITS = 3
"""A longer number is a value."""

_DOT_LEADER = re.compile(r"(?: ?[.·…]){5,}")
_BLANK = re.compile(r"(?: ?_){8,}")
_IDEOGRAPH = re.compile("[\u3000-\u30ff\u3400-\u9fff\uff00-\uffef]")
_BREAK_BETWEEN_IDEOGRAPHS = re.compile(f"(?<={_IDEOGRAPH.pattern})\n(?={_IDEOGRAPH.pattern})")


class _ScriptPosition(Enum):
    LEVEL = auto()
    RAISED = auto()
    LOWERED = auto()


def text_of(words: Sequence[Word]) -> str:
    """Return what a reader should get for some words of one line, which are given from left to right."""
    base = words[0].base
    is_plain = all(word.spaced and word.base == base for word in words[1:])
    text = " ".join([word.text for word in words]) if is_plain else _text_with_scripts(words)
    if not text.isascii() and RIGHT_TO_LEFT.search(text):
        text = in_typed_order(words)
    if not (text.isascii() and text.isprintable()):
        text = tidy(text)
    return _with_leaders_shortened(text).strip()


def unwrapped(text: str) -> str:
    """Put the text on one line. Chinese and Japanese get no space where a line ended."""
    return _BREAK_BETWEEN_IDEOGRAPHS.sub("", text).replace("\n", " ")


def _with_leaders_shortened(text: str) -> str:
    """Cut each long row of dots or underscores down to three."""
    # Most lines have none, which these checks see much sooner than the patterns do.
    if ".." in text or ". ." in text or "·" in text or "…" in text:
        text = _DOT_LEADER.sub(" ...", text)
    if "_" in text:
        text = _BLANK.sub(" ___", text)
    return text


def _text_with_scripts(words: Sequence[Word]) -> str:
    """Join the words, with spaces only where they stand apart, and spell those that are raised or lowered."""
    text = ""
    for position, pieces in itertools.groupby(_pieces_by_position(words), key=lambda piece: piece[0]):
        stretch = "".join([piece_text for _, piece_text in pieces])
        if position is _ScriptPosition.RAISED:
            text += raised(stretch)
        elif position is _ScriptPosition.LOWERED:
            text += lowered(stretch)
        else:
            text += stretch
    return text


def _pieces_by_position(words: Sequence[Word]) -> Iterator[tuple[_ScriptPosition, str]]:
    """Yield the text of each word, and of each space between two words, with its position."""
    level = _ScriptPosition.LEVEL
    has_one_baseline = all(word.base == words[0].base for word in words)
    for index, word in enumerate(words):
        if index > 0 and not _touch(words[index - 1], word):
            yield level, " "
        if has_one_baseline:
            yield level, word.text
        else:
            yield _position_of(words, index), word.text


def _touch(before: Word, word: Word) -> bool:
    """Tell whether two words are written with no space between them."""
    gap = word.left - before.right
    size = max(before.size, word.size)
    if not word.spaced:
        return gap < _MAX_UNSPACED_GAP_EMS * size
    if not -_MAX_TOUCHING_OVERLAP_EMS * size < gap < _MAX_TOUCHING_GAP_EMS * size:
        return False
    # PDFium puts a space or a line break wherever the baseline moves, so its space before a script means nothing.
    is_shifted = abs(word.base - before.base) > _MIN_SHIFT_EMS * size
    if is_shifted and min(before.size, word.size) < _MAX_SCRIPT_SIZE_RATIO * size:
        return True
    return bool(_IDEOGRAPH.match(word.text) and _IDEOGRAPH.match(before.text[-1]))


def _position_of(words: Sequence[Word], index: int) -> _ScriptPosition:
    """Tell whether `words[index]` is raised or lowered, against the nearest larger word that it could belong to."""
    word = words[index]
    if index > 0 and _is_footnote_number(words[index - 1], word):
        return _ScriptPosition.RAISED
    words_before = words[max(0, index - _MAX_SCRIPT_WORDS) : index]
    words_after = words[index + 1 : index + 1 + _MAX_SCRIPT_WORDS]
    main = _main_word_for(word, words_before[::-1]) or _main_word_for(word, words_after)
    if main is None:
        return _ScriptPosition.LEVEL
    rise_ems = (main.base - word.base) / main.size
    if rise_ems > _MIN_SUPERSCRIPT_RISE_EMS:
        return _ScriptPosition.RAISED
    if rise_ems < -_MIN_SHIFT_EMS:
        return _ScriptPosition.LOWERED
    return _ScriptPosition.LEVEL


def _main_word_for(script: Word, neighbours: Sequence[Word]) -> Word | None:
    """Return the first neighbour that is large enough to have this script. They are given from the nearest outward."""
    nearer = script
    for neighbour in neighbours:
        gap = max(neighbour.left, nearer.left) - min(neighbour.right, nearer.right)
        if gap > _MAX_SCRIPT_GAP_EMS * neighbour.size:
            return None
        if _has_size_of_script(script, neighbour):
            return neighbour
        nearer = neighbour
    return None


def _has_size_of_script(word: Word, main: Word) -> bool:
    return _MIN_SCRIPT_SIZE_RATIO * main.size < word.size < _MAX_SCRIPT_SIZE_RATIO * main.size


def _is_footnote_number(before: Word, word: Word) -> bool:
    """Tell whether a word is a few digits that are attached to the word before them, and raised."""
    if not word.text.isdigit() or len(word.text) > _MAX_FOOTNOTE_DIGITS or word.size > before.size:
        return False
    rise_ems = (before.base - word.base) / before.size
    is_raised = _MIN_FOOTNOTE_RISE_EMS < rise_ems < _MAX_FOOTNOTE_RISE_EMS
    is_attached = abs(word.left - before.right) < _MAX_TOUCHING_GAP_EMS * before.size
    return is_raised and is_attached and before.text[-1].isalnum()
