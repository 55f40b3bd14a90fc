"""What stands where on a page. `y` grows downward, and the unit is whatever the page's source uses."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from artifact_mcp.extract.blocks import Block

_NUMBER = re.compile(
    r"[-–—−+±<>≤≥~(\[*]* ?[$€£¥]? ?[-–−(]?[.,]?\d[\d,.:/' ]*(?:[eE][-+]?\d+)? ?[%€)\]*†‡]*[^\x00-\x7f]?"
)
BULLETS = "•◦▪▫■□●○‣⁃∙·➢➤►▶✓✔❖◆◇"
MARKER = re.compile(
    rf"[{BULLETS}*o–—-]|\(?(?:\d{{1,3}}|[a-zA-Z]|[ivxIVX]{{1,5}})[.)]|\[\d{{1,3}}\]|\d{{1,3}}(?:\.\d{{1,3}})+\."
)
"""What may stand before an item of a list."""
CAPTION = re.compile(
    r"(?i)(?:table|tabelle|tableau|tabla|figure|fig\.|abbildung|exhibit|chart) [A-Z]{0,3}[-.]?\d|(?:sources?|notes?) ?:"
)


@dataclass(slots=True)
class Word:
    """A word, or the part of one that has its own type."""

    text: str
    left: float
    right: float
    base: float
    size: float
    bold: bool = False
    spaced: bool = True
    """White space came before it."""
    fixed_pitch: bool = False


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def area(self) -> float:
        return max(0, self.right - self.left) * max(0, self.bottom - self.top)

    def holds(self, x: float, y: float) -> bool:
        return self.left <= x <= self.right and self.top <= y <= self.bottom


class Rule(NamedTuple):
    """A straight line, or the edge of a shaded area: where it lies, and how far it runs the other way."""

    at: float
    start: float
    end: float


@dataclass(slots=True)
class Drawing:
    across: list[Rule] = field(default_factory=list)
    down: list[Rule] = field(default_factory=list)
    shapes: list[Box] = field(default_factory=list)
    """Curves and slanted lines, which charts have and tables do not."""
    pictures: list[tuple[Box, Block]] = field(default_factory=list)
    """Each with what stands for it in the text."""


class Phrase:
    """Words that follow each other on a line with no more than a space between them."""

    __slots__ = ("base", "block", "bottom", "left", "middle", "order", "right", "size", "top", "words")

    def __init__(self, words: list[Word], order: int = 0) -> None:
        self.words = words
        self.order = order
        """When the page draws it. It is 0 throughout where that is not known."""
        self.block: Block | None = None
        self.left, self.right = words[0].left, words[-1].right
        main = words[0]
        if main.size != words[-1].size or main.base != words[-1].base:
            main = max(words, key=lambda word: (len(word.text) > 1, word.size))
        self.base, self.size = main.base, main.size
        self.top, self.bottom = main.base - 0.8 * main.size, main.base + 0.2 * main.size
        self.middle = (self.left + self.right) / 2, main.base - 0.3 * main.size

    @classmethod
    def standing_for(cls, block: Block, box: Box, order: int, size: float) -> Phrase:
        """Takes the place of a finished block, such as a table, in the reading order."""
        phrase = cls([Word("", box.left, box.right, box.top + 0.8 * size, size)], order)
        phrase.block, phrase.bottom = block, box.bottom
        phrase.middle = phrase.middle[0], (box.top + box.bottom) / 2
        return phrase

    @property
    def raw(self) -> str:
        """Enough of its text to tell what it is."""
        return "".join([" " + word.text if word.spaced else word.text for word in self.words]).lstrip()


class Line:
    """Phrases on one baseline, from left to right."""

    __slots__ = ("base", "bottom", "left", "phrases", "right", "size", "top")

    def __init__(self, phrases: list[Phrase]) -> None:
        main = phrases[0]
        if len(phrases) > 1:
            phrases = _closed_up(sorted(phrases, key=attrgetter("left")))
            main = max(phrases, key=lambda phrase: phrase.right - phrase.left)
        self.phrases = phrases
        self.left, self.right = phrases[0].left, phrases[-1].right
        self.base, self.size, self.top, self.bottom = main.base, main.size, main.top, main.bottom

    @property
    def words(self) -> list[Word]:
        return [word for phrase in self.phrases for word in phrase.words]


def lines_of(phrases: Iterable[Phrase]) -> list[Line]:
    """From top to bottom. A raised or lowered phrase joins the line that it belongs to."""
    groups: list[list[Phrase]] = []
    anchor: Phrase | None = None
    for phrase in sorted(phrases, key=attrgetter("base")):
        if anchor and not (anchor.block or phrase.block) and _share_a_line(anchor, phrase):
            groups[-1].append(phrase)
            anchor = phrase if phrase.size > 1.15 * anchor.size else anchor
        else:
            groups.append([anchor := phrase])
    return list(map(Line, groups))


def _share_a_line(upper: Phrase, lower: Phrase) -> bool:
    drop = lower.base - upper.base
    if drop == 0 or drop > upper.size:
        return drop == 0
    small, large = sorted((upper.size, lower.size))
    if min(upper.right, lower.right) - max(upper.left, lower.left) > small and drop > 0.45 * small:
        return False
    return drop <= (min(0.6 * large, small) if upper.size < 0.87 * lower.size else 0.42 * small)


def _closed_up(phrases: list[Phrase]) -> list[Phrase]:
    """Join what was drawn apart and reads as one: a value on its blank, a bullet or a currency and what follows."""
    joined = [phrases[0]]
    for phrase in phrases[1:]:
        last = joined[-1]
        gap, size = phrase.left - last.right, min(last.size, phrase.size)
        sign = last.words[0].text if len(last.words) == 1 else "none"
        if gap < 0.35 * size or (sign in BULLETS and gap < 4 * size) or (sign in "$€£¥" and is_number(phrase.raw)):
            words = sorted(last.words + phrase.words, key=attrgetter("left"))
            filled = [word for word in words if word.text.strip("_") and not word.text.startswith("....")]
            joined[-1] = Phrase(filled if gap < -size and filled else words, last.order)
        else:
            joined.append(phrase)
    return joined


def is_number(text: str) -> bool:
    return len(text) < 30 and _NUMBER.fullmatch(text) is not None


def bounds(phrases: Sequence[Phrase] | Sequence[Line]) -> Box:
    return Box(
        min(each.left for each in phrases),
        min(each.top for each in phrases),
        max(each.right for each in phrases),
        max(each.bottom for each in phrases),
    )
