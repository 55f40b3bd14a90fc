"""Drops text that is drawn twice. Some programs make bold type or a shadow by drawing it again, a hair to one side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter

from artifact_mcp.extract.layout.geometry import Phrase, Word

_MAX_OFFSET_EMS = 0.2
"""A copy lies no further than this from its original, across or down."""
_MAX_OFFSET_WIDTH_SHARE = 0.5
"""It also lies within this share of the word's width, so that the two letters of "ll" both stay."""
_MAX_COMPARED_PHRASES = 39
"""A phrase is compared with only this many of those next in height, which bounds the time on a crowded line."""
_MAX_COMPARED_WORDS = 200
"""A word is compared with only this many earlier words of the same text, for the same reason."""


def without_overprint(phrases: list[Phrase]) -> list[Phrase]:
    """Keep the first drawing of each word, and make it bold if it is drawn again."""
    suspects = _overlapping_phrases(phrases)
    if not suspects:
        return phrases
    originals_by_text: dict[str, list[Word]] = defaultdict(list)
    kept_phrases = []
    for phrase in phrases:
        if phrase not in suspects:
            kept_phrases.append(phrase)
            continue
        kept_words = []
        for word in phrase.words:
            original = _original_of(word, originals_by_text[word.text])
            if original is None:
                originals_by_text[word.text].append(word)
                kept_words.append(word)
            else:
                original.bold = True
        if kept_words:
            kept_phrases.append(Phrase(kept_words, phrase.order))
    return kept_phrases


def _overlapping_phrases(phrases: Sequence[Phrase]) -> set[Phrase]:
    """Return the phrases that are drawn over or under another."""
    by_height = sorted(phrases, key=attrgetter("base"))
    overlapping: set[Phrase] = set()
    for next_index, phrase in enumerate(by_height, 1):
        for other in by_height[next_index : next_index + _MAX_COMPARED_PHRASES]:
            if other.base - phrase.base > _MAX_OFFSET_EMS * phrase.size:
                break
            if phrase.overlaps_in_x(other):
                overlapping.update((phrase, other))
    return overlapping


def _original_of(word: Word, same_text: Sequence[Word]) -> Word | None:
    """Return the earlier word of the same text that stands in almost the same place, if there is one."""
    max_offset = min(_MAX_OFFSET_EMS * word.size, _MAX_OFFSET_WIDTH_SHARE * (word.right - word.left))
    for earlier in same_text[-_MAX_COMPARED_WORDS:]:
        if abs(earlier.left - word.left) < max_offset and abs(earlier.base - word.base) < max_offset:
            return earlier
    return None
