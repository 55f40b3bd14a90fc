"""Words that a line end has broken: each is finished on its first line, so that it can be found."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from functools import cache, cached_property

_BROKEN_WORD = re.compile(r"(?<=[^\W_])([-‐\xad])\n(\w+)(\S*)[ \n]?")
_LAST_WORD = re.compile(r"(?<![\w-])[\w-]*\Z")
# German "Ein- und Ausgang" leaves its hyphen hanging, as does "pre- and post-war".
_AFTER_HANGING = frozenset({"and", "or", "und", "oder", "bzw", "sowie"})
_SUFFIXES = frozenset({"able", "age", "ally", "ant", "ate", "ed", "er", "ers", "ing", "ion", "ions", "less", "ness"})
_SIGNS_OF = {
    "en": re.compile(r"\b(?:the|and|of|is|to|with|for)\b"),
    "fr": re.compile(r"\b(?:les|des|et|est|une|dans|pour)\b"),
    "": re.compile(r"\b(?:und|der|die|das|het|een|los|las|del|che|och|não|nie)\b"),
}


class Hyphens:
    """Tells a compound's own hyphen from one that only broke a word: by the rest of the page, then by a word list."""

    def __init__(self, page_texts: Iterable[str]) -> None:
        """The texts are only looked at if a word is broken."""
        self._texts = page_texts

    def mend(self, text: str) -> str:
        def join(match: re.Match[str]) -> str:
            before = _LAST_WORD.search(text[max(0, match.start() - 40) : match.start()])
            head, tail = before[0] if before else "", match[2]
            if tail in _AFTER_HANGING and not self._is_word((head + tail).lower()):
                return match[0]
            is_own = match[1] != "\xad" and self._is_compound(head, tail)
            return f"{match[1] * is_own}{tail}{match[3]}\n"

        return (
            _BROKEN_WORD.sub(join, text).rstrip("\n") if any(f"{each}\n" in text for each in "-‐\xad") else text
        ).replace("\xad", "-")

    def _is_compound(self, head: str, tail: str) -> bool:
        is_cased_apart = not tail[0].islower() and not (tail.isupper() and head.isupper())
        if not (head[-1:].isalpha() and tail[0].isalpha()):
            return True
        head, tail = head.rpartition("-")[2].lower(), tail.lower()
        if f"{head}-{tail}" in self._page:
            return True
        if head + tail in self._page:
            return False
        if is_cased_apart:
            return True
        if self._is_word(head + tail):
            return False
        return self._is_word(head) and self._is_word(tail) and tail not in _SUFFIXES

    def _is_word(self, word: str) -> bool:
        return bool(self._language) and word in _word_list(self._language)

    @cached_property
    def _page(self) -> str:
        return "\n".join(self._texts).lower()

    @cached_property
    def _language(self) -> str:
        """Of those that write compounds with hyphens, and whose words we have. English, if nothing tells."""
        return max(_SIGNS_OF, key=lambda language: len(_SIGNS_OF[language].findall(self._page)))


@cache
def _word_list(language: str) -> Container[str]:
    from spellchecker import SpellChecker

    return SpellChecker(language=language).word_frequency.dictionary
