"""Relates a form field, a text box or a link to the words that are printed round it."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from functools import cached_property

from artifact_mcp.extract.layout.counting import mostly
from artifact_mcp.extract.layout.geometry import MIDLINE_EMS, Box, Word

# These find the label of a field.
_LABEL_REACH_POINTS = 300
"""A label stands no further left of its field, or above its column of fields, than about half a page's width."""
_LABEL_ABOVE_POINTS = 14
"""Words that are no higher than this above a field are on the line just over it."""
_LABEL_ROW_POINTS = 20
"""Beside a tall field, heights are compared in steps of this, so that the nearest word of the top row is chosen."""

# These give a field's value a place, as if it were printed.
_MIN_VALUE_SIZE_POINTS = 4
"""A value with no label beside it is as high as its field, but at least this high."""
_MAX_VALUE_SIZE_POINTS = 10
"""It is at most as high as usual body text."""
_PADDING_POINTS = 1
"""A value keeps this far from the sides of its field, and so from any wall that is drawn there."""
_CHARACTER_WIDTH_EMS = 0.5
"""A character is taken to be this wide, since the field's font is not read."""
_LINE_DROP_EMS = 1.15
"""The lines of a value are set this far apart, which the layout takes for one paragraph."""
_MIN_WRAPPING_HEIGHT_EMS = 2.5
"""A higher field has room for several lines."""
_LONG_VALUE_LINE_RATIO = 2
"""A line may always hold this many even shares of the value, so that a long value does not run below its field."""


class PrintedWords:
    def __init__(self, words: Sequence[Word]) -> None:
        self._words = words

    def include_most_of(self, text: str) -> bool:
        """Tell whether most words of the text are printed somewhere on the page."""
        return mostly(word in self._vocabulary for word in _plain_words(text))

    @cached_property
    def _vocabulary(self) -> set[str]:
        return set(_plain_words(" ".join(word.text for word in self._words)))

    def texts_within(self, box: Box) -> list[str]:
        """Return the words that lie in a box by an em or by half their width, apart from blanks to be written on."""
        texts = []
        for word in self._words:
            if not box.top <= word.base - MIDLINE_EMS * word.size <= box.bottom:
                continue
            overlap = min(word.right, box.right) - max(word.left, box.left)
            if overlap > min(word.size, (word.right - word.left) / 2) and word.text.strip("_."):
                texts.append(word.text)
        return texts

    def have_label_for(self, box: Box) -> bool:
        """Tell whether words stand on the line of a box, or just over it."""
        if self._stand_over(box, _LABEL_ABOVE_POINTS):
            return True
        leftmost = box.left - _LABEL_REACH_POINTS
        return any(box.top < word.base < box.bottom + word.size and word.right > leftmost for word in self._words)

    def have_heading_over(self, box: Box) -> bool:
        """Tell whether words stand some way over a box, as a heading does over a column of fields."""
        return self._stand_over(box, _LABEL_REACH_POINTS)

    def _stand_over(self, box: Box, reach: float) -> bool:
        above = (word for word in self._words if box.top - reach < word.base <= box.top)
        return any(word.left < box.right and word.right > box.left for word in above)

    def as_if_printed(self, value: str, box: Box) -> list[Word]:
        """Return each line of a field's value as one word, on the baseline and in the size of the label beside it."""
        label = self._label_beside(box)
        if label is None:
            size = min(_MAX_VALUE_SIZE_POINTS, max(_MIN_VALUE_SIZE_POINTS, box.height))
            base = box.top + size
        else:
            size = label.size
            base = label.base
        left = box.left + _PADDING_POINTS
        room = max(1, box.width - 2 * _PADDING_POINTS)
        character_width = _CHARACTER_WIDTH_EMS * size
        drop = _LINE_DROP_EMS * size

        lines = [value]
        if box.height > _MIN_WRAPPING_HEIGHT_EMS * size:
            line_count = max(1, int((box.bottom - base) / drop) + 1)
            line_length = max(int(room / character_width), _LONG_VALUE_LINE_RATIO * len(value) // line_count)
            lines = textwrap.wrap(value, line_length, break_long_words=False)
        words = []
        for index, line in enumerate(lines):
            right = left + min(room, character_width * len(line))
            words.append(Word(line, left, right, base + drop * index, size))
        return words

    def _label_beside(self, box: Box) -> Word | None:
        """Return the word that is level with the top of a box and ends nearest to where the box begins."""

        def row_and_distance(word: Word) -> tuple[int, float]:
            return round(word.base - box.top) // _LABEL_ROW_POINTS, abs(word.right - box.left)

        beside = [word for word in self._words if box.top < word.base < box.bottom + MIDLINE_EMS * word.size]
        return min(beside, key=row_and_distance, default=None)


def _plain_words(text: str) -> list[str]:
    return re.findall(r"\w+", text.casefold())
