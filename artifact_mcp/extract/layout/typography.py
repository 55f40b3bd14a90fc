"""What a document's type is like. It is judged once, so that headings have the same levels on every page."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from artifact_mcp.extract.layout.geometry import Phrase
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT
from artifact_mcp.extract.layout.spelling import text_of

HEADING_SIZE_RATIO = 1.12
"""Type of at least this many times the body text's size makes a heading by its size alone."""
SMALLER_SIZE_RATIO = 0.93
"""Type of less than this many times another size is seen to be smaller."""
_SAME_SIZE_TOLERANCE_SHARE = 0.07
"""Two sizes that differ by no more than this share of the larger are seen as one."""
_SIZE_STEP_POINTS = 0.5
"""Sizes are rounded to this before they are counted, since scaling leaves them a little uneven."""
_DEFAULT_BODY_POINTS = 10
"""Body text is taken to have this size if the sampled pages have no text."""
_MIN_BODY_WEIGHT_SHARE = 0.5
"""Small print may outweigh the body text, so a style is common if it has over this share of the greatest weight."""

# These tell running heads, which are what pages repeat at their top or bottom.
_MARGIN_SHARE = 0.1
"""A running head lies within this share of the page's height from its top or bottom."""
_MIN_RUNNING_HEAD_PAGES = 3
"""Fewer pages may begin with the same heading by chance."""
_HEIGHT_STEP_POINTS = 4
"""Heights are rounded to this, since a running head may shift a little from page to page."""


class TypeStyle(NamedTuple):
    size: float
    bold: bool

    def is_same_size(self, other: TypeStyle) -> bool:
        return abs(self.size - other.size) <= _SAME_SIZE_TOLERANCE_SHARE * max(self.size, other.size)


class TextLine(NamedTuple):
    """A line with its finished text and its style."""

    line: Line
    text: str
    style: TypeStyle

    @classmethod
    def of(cls, line: Line) -> TextLine:
        words = line.words
        text = text_of(words)
        if _has_digits_across_a_gap(line) and not RIGHT_TO_LEFT.search(text):
            # One space would make 12 and 345 read as one number.
            text = "  ".join(text_of(phrase.words) for phrase in line.phrases)
        middle_word = words[len(words) // 2]
        is_bold = middle_word.bold and all(word.bold for word in words if _has_letters(word.text))
        return cls(line, text, TypeStyle(line.size, is_bold))


class RunningHead(NamedTuple):
    """What stays the same in a phrase that several pages repeat. Digits are left out, since page numbers change."""

    letters: str
    rounded_height: int

    @classmethod
    def of(cls, phrase: Phrase) -> RunningHead:
        return cls(letters_of(phrase.raw_text), round(phrase.base / _HEIGHT_STEP_POINTS))


class SampledPage(NamedTuple):
    phrases: Sequence[Phrase]
    height: float


@dataclass(frozen=True)
class Typography:
    body: TypeStyle
    heading_sizes: Sequence[float] = ()
    """These are the sizes that are larger than the body's, one for each level, from the largest down."""
    has_title: bool = False
    """The first of those sizes is a title's, so numbered sections begin one level lower."""
    running_heads: frozenset[RunningHead] = frozenset()
    bookmarks: Mapping[str, int] = field(default_factory=dict)
    """These are the levels of the bookmarks that lead to the page in hand, by `letters_of` their titles."""

    @classmethod
    def of(cls, pages: Sequence[SampledPage]) -> Typography:
        """Judge a document's type from some of its pages."""
        weights = _weights_of_styles(pages)
        if not weights:
            return cls(TypeStyle(_DEFAULT_BODY_POINTS, bold=False))
        body = _body_style(weights)
        heading_sizes = _distinct_larger_sizes(weights, body)
        # A title page has several sizes of its own, which together take one level.
        title_sizes = _count_title_sizes(heading_sizes, pages)
        if title_sizes:
            heading_sizes = heading_sizes[title_sizes - 1 :]
        return cls(body, heading_sizes, has_title=title_sizes > 0, running_heads=_running_heads(pages))

    @classmethod
    def without_headings(cls) -> Typography:
        """Return a typography in which all type is smaller than the body text, so that nothing is a heading."""
        return cls(TypeStyle(float("inf"), bold=False))


def letters_of(text: str) -> str:
    """Return only the letters, without case, so that titles compare equal however they are numbered and spaced."""
    return "".join(filter(str.isalpha, text)).casefold()


def _has_letters(text: str) -> bool:
    return any(map(str.isalpha, text))


def _has_digits_across_a_gap(line: Line) -> bool:
    """Tell whether one phrase of the line ends with a digit and the next begins with one."""
    for before, after in itertools.pairwise(line.phrases):
        across_the_gap = before.words[-1].text[-1:] + after.words[0].text[:1]
        if across_the_gap.isdigit():
            return True
    return False


def _rounded_size(phrase: Phrase) -> float:
    return round(phrase.size / _SIZE_STEP_POINTS) * _SIZE_STEP_POINTS


def _weights_of_styles(pages: Sequence[SampledPage]) -> Counter[TypeStyle]:
    """Count the letters that are set in each style, and one more for each phrase, so that figures weigh little."""
    weights: Counter[TypeStyle] = Counter()
    for page in pages:
        for phrase in page.phrases:
            letters = sum(len(word.text) for word in phrase.words if word.text.isalpha())
            weights[TypeStyle(_rounded_size(phrase), phrase.words[-1].bold)] += 1 + letters
    return weights


def _body_style(weights: Counter[TypeStyle]) -> TypeStyle:
    """Return the largest of the common styles, and a bold one only if all of them are bold."""
    min_weight = _MIN_BODY_WEIGHT_SHARE * max(weights.values())
    common = [style for style, weight in weights.items() if weight > min_weight]
    return max(common, key=lambda style: (not style.bold, style.size))


def _distinct_larger_sizes(styles: Iterable[TypeStyle], body: TypeStyle) -> list[float]:
    """Return the sizes that would make a heading, from the largest down. Of sizes that look alike, the first stays."""
    larger = {style.size for style in styles if style.size >= HEADING_SIZE_RATIO * body.size}
    distinct: list[float] = []
    for size in sorted(larger, reverse=True):
        if not distinct or size < SMALLER_SIZE_RATIO * distinct[-1]:
            distinct.append(size)
    return distinct


def _count_title_sizes(heading_sizes: Sequence[float], pages: Sequence[SampledPage]) -> int:
    """Count the largest sizes, down to the first that is on several pages. If no size recurs, none is a title's."""
    pages_by_size: Counter[float] = Counter()
    for page in pages:
        pages_by_size.update({_rounded_size(phrase) for phrase in page.phrases})
    for index, size in enumerate(heading_sizes):
        if pages_by_size[size] > 1:
            return index
    return 0


def _running_heads(pages: Sequence[SampledPage]) -> frozenset[RunningHead]:
    """Return what several pages repeat at the same height in their top or bottom margin."""
    page_counts: Counter[RunningHead] = Counter()
    for page in pages:
        top = _MARGIN_SHARE * page.height
        bottom = (1 - _MARGIN_SHARE) * page.height
        page_counts.update({RunningHead.of(phrase) for phrase in page.phrases if not top < phrase.base < bottom})
    return frozenset(head for head, count in page_counts.items() if head.letters and count >= _MIN_RUNNING_HEAD_PAGES)
