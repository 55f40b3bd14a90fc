"""Mends words that have fallen apart, because their letters are spaced out or have unseen spaces between them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Word

# These tell a run whose letters are spaced out, as in "T I D E  T A B L E S".
_MIN_LONE_CHARACTERS = 4
"""Fewer characters that stand alone are initials or symbols."""
_MIN_LONE_CHARACTER_SHARE = 0.7
"""Spacing parts nearly every letter, so at least this share of the run's words are single characters."""
_MIN_LETTER_SHARE = 0.6
"""At least this share of those are letters, since a row of single digits is a table's."""
_MIN_LETTER_GAP_EMS = 0.05
"""Letters that are closer than this were not spaced out."""
_MAX_LETTER_GAP_EMS = 0.8
"""Letters that are further apart than this stand in columns."""
_LETTER_GAP_TOLERANCE_EMS = 0.15
"""A gap that exceeds the usual one by less than this is still within a word."""
_MIN_LONE_WORD_LETTERS = 5
"""Fewer letters, if they are evenly spaced, are more likely choices or labels than one word."""
_LAST_CYRILLIC_LETTER = "\u052f"
"""Only Latin, Greek and Cyrillic are mended. Further on in Unicode, as in Chinese, one character may be a word."""

# These keep spaced-out words in one phrase.
_WORD_GAP_RATIO = 3
"""The gap between two such words is up to this many times that between their letters, plus a space."""
_WORD_SPACE_EMS = 0.5
"""This much is allowed for that space."""
_NARROWED_GAP_EMS = 0.3
"""The gap is then narrowed to this, which later steps take for a plain space."""

# These tell spaces of no width.
_UNSEEN_SPACE_EMS = 0.03
"""A reader sees no space in a narrower gap."""
_MIN_UNSEEN_SPACES = 2
"""A single one is only an italic letter that leans over a real space."""
_MIN_UNSEEN_SPACE_SHARE = 0.25
"""A program that draws them does so throughout, so they are at least this share of a run's gaps."""


def gaps_between(run: Sequence[Word]) -> list[float]:
    """Return the width of the gap after each word but the last."""
    return [after.left - before.right for before, after in itertools.pairwise(run)]


def with_spaced_letters_joined(run: list[Word]) -> list[Word]:
    """Form words again from letters that are spaced out, and return any other run as it is."""
    lone_characters = [word.text for word in run if len(word.text) == 1]
    if not _are_spaced_out(lone_characters, run):
        return run
    gaps = gaps_between(run)
    letter_gap = sorted(gaps)[len(gaps) // 2]
    size = run[0].size
    if not _MIN_LETTER_GAP_EMS * size < letter_gap < _MAX_LETTER_GAP_EMS * size:
        return run
    is_evenly_spaced = max(gaps) < letter_gap + _LETTER_GAP_TOLERANCE_EMS * size
    if is_evenly_spaced and not _may_be_one_word(lone_characters):
        return run
    return _words_from_letters(run, gaps, letter_gap)


def _are_spaced_out(lone_characters: list[str], run: list[Word]) -> bool:
    """Tell whether the run consists mostly of single letters of an alphabet."""
    count = len(lone_characters)
    if count < _MIN_LONE_CHARACTERS or count < _MIN_LONE_CHARACTER_SHARE * len(run):
        return False
    letters = how_many(character.isalpha() for character in lone_characters)
    return letters >= _MIN_LETTER_SHARE * count and max(lone_characters) <= _LAST_CYRILLIC_LETTER


def _may_be_one_word(letters: list[str]) -> bool:
    """Tell a word from a row of choices such as A B C D E, which are in alphabetical order."""
    return len(letters) >= _MIN_LONE_WORD_LETTERS and letters != sorted(letters)


def _words_from_letters(letters: list[Word], gaps: list[float], letter_gap: float) -> list[Word]:
    """Join the letters that are about `letter_gap` apart. A wider gap begins a new word."""
    size = letters[0].size
    widest_letter_gap = letter_gap + _LETTER_GAP_TOLERANCE_EMS * size
    widest_word_gap = _WORD_GAP_RATIO * letter_gap + _WORD_SPACE_EMS * size
    words = [letters[0]]
    for gap, letter in zip(gaps, letters[1:], strict=True):
        word = words[-1]
        if gap < widest_letter_gap and letter.size == word.size:
            words[-1] = replace(word, text=word.text + letter.text, right=letter.right)
            continue
        if gap < widest_word_gap:
            words[-1] = replace(word, right=letter.left - _NARROWED_GAP_EMS * size)
        words.append(letter)
    return words


def drop_unseen_spaces(run: list[Word], gaps: list[float]) -> None:
    """Mark words as not spaced where the space before them has no width. Some programs draw these within words."""
    unseen_width = _UNSEEN_SPACE_EMS * run[0].size
    if len(gaps) < _MIN_UNSEEN_SPACES or min(gaps) >= unseen_width:
        return
    touching = [word for gap, word in zip(gaps, run[1:], strict=True) if word.spaced and abs(gap) < unseen_width]
    if len(touching) >= max(_MIN_UNSEEN_SPACES, _MIN_UNSEEN_SPACE_SHARE * len(gaps)):
        for word in touching:
            word.spaced = False
