"""Tells headings from text by their type, and gives them levels that hold across a document."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from artifact_mcp.extract.layout.geometry import BULLETS, CAPTION, Line, Phrase
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT
from artifact_mcp.extract.layout.spelling import text_of

SECTION_NUMBER = re.compile(r"((?:\d{1,2}|[A-Z])(?:\.\d{1,3})+|\d{1,2}|[IVX]{1,5}(?=\.))\.? +(?=[^\W\d])")
_CONTENTS_ENTRY = re.compile(r"\.\.\. ?\S+$")
_LARGER = 1.12
_MARGIN = 0.1


class Style(NamedTuple):
    size: float
    bold: bool

    def is_same_size(self, other: Style, tolerance: float = 0.07) -> bool:
        return abs(self.size - other.size) <= tolerance * max(self.size, other.size)


class TextLine(NamedTuple):
    line: Line
    text: str
    style: Style

    @classmethod
    def of(cls, line: Line) -> TextLine:
        words = line.words
        is_bold = words[len(words) // 2].bold and all(each.bold for each in words if any(map(str.isalpha, each.text)))
        text = text_of(words)
        ends = ((a.words[-1].text[-1:], b.words[0].text[:1]) for a, b in itertools.pairwise(line.phrases))
        if any((before + after).isdigit() for before, after in ends) and not RIGHT_TO_LEFT.search(text):
            text = "  ".join(
                text_of(each.words) for each in line.phrases
            )  # One space would make 12 and 345 one number.
        return cls(line, text, Style(line.size, is_bold))


@dataclass(frozen=True)
class Typography:
    """What a document's type is like, judged from some of its pages."""

    body: Style
    larger_sizes: Sequence[float] = ()
    has_title: bool = False
    running: frozenset[tuple[str, int]] = frozenset()
    """What several pages repeat at their top or bottom, and at what height."""
    bookmarks: Mapping[str, int] = field(default_factory=dict)
    """The levels of those that lead to the page in hand, by `letters_of` their titles."""

    @classmethod
    def of(cls, pages: Iterable[tuple[Sequence[Phrase], float]]) -> Typography:
        """From the phrases and the height of each page."""
        styles: Counter[Style] = Counter()
        repeated: Counter[tuple[str, int]] = Counter()
        pages_with: Counter[float] = Counter()
        for phrases, height in pages:
            pages_with.update({round(phrase.size * 2) / 2 for phrase in phrases})
            for phrase in phrases:
                style = Style(round(phrase.size * 2) / 2, phrase.words[-1].bold)
                styles[style] += 1 + sum(len(word.text) for word in phrase.words if word.text.isalpha())
            outer = (each for each in phrases if not _MARGIN * height < each.base < (1 - _MARGIN) * height)
            repeated.update(set(map(_identity, outer)))
        if not styles:
            return cls(Style(10, False))
        # Small print in tables and notes may outweigh the text itself.
        most = max(styles.values())
        body = max((style for style, count in styles.items() if count > 0.5 * most), key=lambda s: (not s.bold, s.size))
        sizes: list[float] = []
        for size in sorted({style.size for style in styles if style.size >= _LARGER * body.size}, reverse=True):
            sizes += [size] if not sizes or size < 0.93 * sizes[-1] else []
        # A title page has several sizes of its own, which together take one level.
        titles = next((index for index, size in enumerate(sizes) if pages_with[size] > 1), 0)
        return cls(
            body,
            sizes[max(0, titles - 1) :],
            titles > 0,
            frozenset(each for each, count in repeated.items() if count >= 3 and each[0]),
        )

    def without_headings(self) -> Typography:
        return Typography(Style(float("inf"), False))

    def is_bookmarked(self, group: Sequence[TextLine]) -> bool:
        return bool(self.bookmarks) and len(group) <= 3 and self._key(group) in self.bookmarks

    def level(self, group: Sequence[TextLine], above: TextLine | None, below: TextLine | None) -> int | None:
        """Of a paragraph, if it is a heading."""
        first, last, text = group[0], group[-1], " ".join(each.text for each in group)
        if self.is_bookmarked(group):
            return self.bookmarks[self._key(group)]
        letters = sum(map(str.isalpha, text))
        if (
            len(group) > 3
            or len(text) > 200
            or letters < max(2, 0.4 * len(text))
            or text[0] in BULLETS
            or text[0].islower()
        ):
            return None
        if CAPTION.match(text) or _CONTENTS_ENTRY.search(text) or _is_scattered(first.line) or _is_scattered(last.line):
            return None
        if (
            any(_identity(each) in self.running for each in first.line.phrases)
            and first.style.size < 1.6 * self.body.size
        ):
            return None
        size, number = first.style.size, SECTION_NUMBER.match(text)
        rank = 1 + sum(other > 1.04 * size for other in self.larger_sizes)
        depth = number[1].removesuffix(".0").count(".") + 1 + self.has_title if number else 0
        is_sentence = text[-1] in ".,;" and len(text.split()) > 4
        if size >= _LARGER * self.body.size:
            return None if is_sentence and size < 1.5 * self.body.size else min(max(rank, depth), 6)
        if size < 0.93 * self.body.size or len(text) > 120 or text[-1] in ",;" or is_sentence:
            return None
        is_bold = all(each.style.bold for each in group) and not self.body.bold
        stands_apart = above is None or first.line.base - above.line.base > 1.45 * size or above.text[-1] in ".:)"
        is_capitals = text.isupper() and letters > 5 and not first.line.words[0].fixed_pitch
        leads_text = below is not None and not below.text.isupper() and len(below.text) > 40
        if stands_apart and (
            is_bold
            or (leads_text and len(group) == 1 and (is_capitals or (number and "." in number[1] and len(text) < 70)))
        ):
            return min(max(rank, depth), 6)
        return None

    def _key(self, group: Sequence[TextLine]) -> str:
        return letters_of("".join(each.text for each in group))


def letters_of(text: str) -> str:
    return "".join(filter(str.isalpha, text)).casefold()


def _identity(phrase: Phrase) -> tuple[str, int]:
    return letters_of(phrase.raw), round(phrase.base / 4)


def _is_scattered(line: Line) -> bool:
    """Labels side by side, or a title and its page number. A heading may stand apart only from its own number."""
    first = line.phrases[0]
    is_numbered = len(first.raw) <= 4 or (len(first.words) <= 2 and any(map(str.isdigit, first.raw)))
    return len(line.phrases) > 1 + is_numbered
