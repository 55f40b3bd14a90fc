"""Mends words that a line end has broken. Each is finished on its first line, so that a search can find it.

The *head* of a broken word is its part before the hyphen, and the *tail* is its part on the next line.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from functools import cache, cached_property

_MAX_HEAD_CHARACTERS = 40
"""A head is looked for only this far back, so that the time does not grow with the paragraph."""

_SOFT_HYPHEN = "\xad"
_HYPHEN_AT_LINE_END = re.compile("[-‐\xad]\n")
_BROKEN_WORD = re.compile(r"(?<=[^\W_])(?P<hyphen>[-‐\xad])\n(?P<tail>\w+)(?P<punctuation>\S*)[ \n]?")
_LAST_WORD = re.compile(r"(?<![\w-])[\w-]*\Z")
# German "Ein- und Ausgang" leaves its hyphen hanging, as does "pre- and post-war".
_AFTER_HANGING_HYPHEN = frozenset({"and", "or", "und", "oder", "bzw", "sowie"})
# The word list has these as words, but after a break they are endings.
_SUFFIXES = frozenset({"able", "age", "ally", "ant", "ate", "ed", "er", "ers", "ing", "ion", "ions", "less", "ness"})
# English and French write compounds with hyphens, and have word lists. None stands for any other language.
_COMMON_WORDS_BY_LANGUAGE = {
    "en": re.compile(r"\b(?:the|and|of|is|to|with|for)\b"),
    "fr": re.compile(r"\b(?:les|des|et|est|une|dans|pour)\b"),
    None: re.compile(r"\b(?:und|der|die|das|het|een|los|las|del|che|och|não|nie)\b"),
}


class Hyphens:
    """Tells a compound's own hyphen from one that only broke a word: by the rest of the page, then by a word list."""

    def __init__(self, page_texts: Iterable[str]) -> None:
        """The texts are only looked at if a word is broken."""
        self._page_texts = page_texts

    def mend(self, text: str) -> str:
        """Move the tail of each broken word up to its head. A soft hyphen anywhere else becomes a plain one."""
        if _HYPHEN_AT_LINE_END.search(text):
            text = _BROKEN_WORD.sub(self._mended_break, text).rstrip("\n")
        return text.replace(_SOFT_HYPHEN, "-")

    def _mended_break(self, broken: re.Match[str]) -> str:
        """Return what replaces a hyphen, a line end and a tail: the tail first, and then the line end."""
        head = _word_before(broken)
        hyphen, tail, punctuation = broken.group("hyphen", "tail", "punctuation")
        is_hanging = tail in _AFTER_HANGING_HYPHEN and not self._is_word((head + tail).lower())
        if is_hanging:
            return broken[0]
        if hyphen != _SOFT_HYPHEN and self._is_compound(head, tail):
            return f"{hyphen}{tail}{punctuation}\n"
        return f"{tail}{punctuation}\n"

    def _is_compound(self, head: str, tail: str) -> bool:
        """Tell whether the hyphen belongs to the word, as it does in "time-consuming" and not in "main-tenance"."""
        is_between_letters = head[-1:].isalpha() and tail[0].isalpha()
        if not is_between_letters:
            return True
        is_all_capitals = head.isupper() and tail.isupper()
        tail_begins_a_name = not tail[0].islower() and not is_all_capitals

        head = head.rpartition("-")[2].lower()
        tail = tail.lower()
        if f"{head}-{tail}" in self._page_text:
            return True
        if head + tail in self._page_text:
            return False
        if tail_begins_a_name:
            return True
        if self._is_word(head + tail):
            return False
        return self._is_word(head) and self._is_word(tail) and tail not in _SUFFIXES

    def _is_word(self, word: str) -> bool:
        return self._language is not None and word in _word_list(self._language)

    @cached_property
    def _page_text(self) -> str:
        return "\n".join(self._page_texts).lower()

    @cached_property
    def _language(self) -> str | None:
        """Return the language whose common words the page has most of, which is English if nothing tells."""
        counts = {
            language: len(common_words.findall(self._page_text))
            for language, common_words in _COMMON_WORDS_BY_LANGUAGE.items()
        }
        return max(counts, key=lambda language: counts[language])


def _word_before(broken: re.Match[str]) -> str:
    """Return the head of a broken word, with any hyphens that it has itself."""
    text_before = broken.string[max(0, broken.start() - _MAX_HEAD_CHARACTERS) : broken.start()]
    last_word = _LAST_WORD.search(text_before)
    if last_word is None:
        return ""
    return last_word[0]


@cache
def _word_list(language: str) -> Container[str]:
    from spellchecker import SpellChecker

    return SpellChecker(language=language).word_frequency.dictionary
