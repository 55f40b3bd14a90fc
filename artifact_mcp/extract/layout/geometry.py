"""What stands where on a page. Places are in points from the top left corner, so `y` grows downward."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from artifact_mcp.extract.blocks import Block

ASCENT_EMS = 0.8
"""Letters are taken to reach this far above their baseline, since the measures of each font are not read."""
DESCENT_EMS = 0.2
"""Letters are taken to reach this far below their baseline, which makes text one em high."""
MIDLINE_EMS = 0.3
"""The middle of a line of text therefore lies this far above its baseline."""
SCRIPT_SIZE_RATIO = 0.87
"""Type that is smaller than this, beside other type, may be a superscript or a subscript."""


@dataclass(slots=True)
class Word:
    """A word, or the part of one that has its own font."""

    text: str
    left: float
    right: float
    base: float
    """This is the y of its baseline."""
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
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def middle_y(self) -> float:
        return (self.top + self.bottom) / 2

    @property
    def area(self) -> float:
        return max(0, self.right - self.left) * max(0, self.bottom - self.top)

    def holds(self, x: float, y: float) -> bool:
        return self.left <= x <= self.right and self.top <= y <= self.bottom


class Rule(NamedTuple):
    """A straight line, or the edge of a shaded area.

    A rule across the page lies `at` a y, and runs from one x to another. A rule down the page lies `at` an x.
    """

    at: float
    start: float
    end: float


@dataclass(slots=True)
class Drawing:
    """All that a page draws besides its text.

    The rules must be sorted and merged, as `merged_rules` leaves them, since grids look them up by bisection.
    """

    across: list[Rule] = field(default_factory=list)
    down: list[Rule] = field(default_factory=list)
    shapes: list[Box] = field(default_factory=list)
    """These bound the curves and slanted lines, which charts have and tables do not."""
    pictures: list[tuple[Box, Block]] = field(default_factory=list)
    """Each picture comes with the block that stands for it in the text."""


class Phrase:
    """Words that follow each other on a line with no more than a space between them."""

    __slots__ = ("base", "block", "bottom", "left", "middle_x", "middle_y", "order", "right", "size", "top", "words")

    def __init__(self, words: list[Word], order: int = 0) -> None:
        self.words = words
        self.order = order
        """This is its place in the drawing order, counted from 1, or 0 if that is not known."""
        self.block: Block | None = None
        """This is set only in a stand-in, to the table or picture whose place it keeps."""

        # A raised or lowered word at either end must not give the phrase its baseline and size.
        first, last = words[0], words[-1]
        main = first
        if first.size != last.size or first.base != last.base:
            main = max(words, key=lambda word: (len(word.text) > 1, word.size))
        self.base = main.base
        self.size = main.size

        self.left = first.left
        self.right = last.right
        self.top = main.base - ASCENT_EMS * main.size
        self.bottom = main.base + DESCENT_EMS * main.size
        self.middle_x = (first.left + last.right) / 2
        self.middle_y = main.base - MIDLINE_EMS * main.size

    @classmethod
    def standing_for(cls, block: Block, box: Box, size: float, order: int = 0) -> Phrase:
        """Return a stand-in: a phrase without text that keeps the place of a table or a picture in the page."""
        phrase = cls([Word("", box.left, box.right, box.top + ASCENT_EMS * size, size)], order)
        phrase.block = block
        phrase.bottom = box.bottom
        phrase.middle_y = box.middle_y
        return phrase

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def raw_text(self) -> str:
        """Join the words unmended, which is enough to match a pattern. `spelling.text_of` gives the text to show."""
        text = ""
        for word in self.words:
            if word.spaced:
                text += " "
            text += word.text
        return text.lstrip()

    def overlaps_in_x(self, other: Phrase) -> bool:
        """Tell whether some x lies within both phrases, at whatever heights they stand."""
        return self.left < other.right and other.left < self.right


class _Bounded(Protocol):
    left: float
    top: float
    right: float
    bottom: float


def bounds(parts: Sequence[_Bounded]) -> Box:
    """Return the smallest box round some phrases or lines."""
    return Box(
        min([part.left for part in parts]),
        min([part.top for part in parts]),
        max([part.right for part in parts]),
        max([part.bottom for part in parts]),
    )
