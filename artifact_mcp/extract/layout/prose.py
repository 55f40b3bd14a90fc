"""Makes paragraphs, list items and headings of the lines that are in no table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from artifact_mcp.extract.blocks import Block, Heading, ListItem
from artifact_mcp.extract.layout.headings import SECTION_NUMBER, bookmark_level, heading_level
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.patterns import BULLETS, MARKER
from artifact_mcp.extract.layout.spelling import unwrapped
from artifact_mcp.extract.layout.typography import TextLine, Typography

# These find the usual drop between the lines of a paragraph.
_NARROW_DROP_SHARE = 0.75
"""Only this share of the drops, the narrowest, are looked at. The others may lie between paragraphs."""
_MIN_USUAL_DROP_EMS = 1
"""Lines of a paragraph do not overlap, so a smaller drop is not the usual one."""
_MAX_USUAL_DROP_EMS = 2.4
"""This allows for double spacing."""
_MIN_DROPS_FOR_WIDE_SPACING = 4
"""Fewer drops cannot tell double spacing from paragraphs of one line each."""
_MAX_SINGLE_SPACED_DROP_EMS = 1.4
"""With so few drops, the usual one is at most this."""

# These find where a paragraph begins.
_PARAGRAPH_DROP_RATIO = 1.28
"""A drop of more than this many times the usual one is the space between two paragraphs."""
_MIN_INDENT_EMS = 0.8
"""A line that begins less far to the right of the line above is not indented."""
_MAX_INDENT_EMS = 5
"""A line that begins further to the right is centred or set to the right, and not a paragraph's first."""

# These read lists.
_MIN_HANGING_INDENT_EMS = 0.3
"""The further lines of an item are indented at least this far from its marker."""
_MIN_NESTING_INDENT_EMS = 0.9
"""An item that is indented this far from an earlier one is nested in it."""
_MIN_MARKER_GAP_EMS = 0.45
"""A wider gap after a marker is a tab, which an initial or a word would not have."""

_ITEM_START = re.compile(rf"(?P<spaced>{MARKER.pattern}) +(?=\S)|(?P<attached>[{BULLETS}])(?=\w)")
_INITIAL_OR_LETTER_O = re.compile(r"[A-Z]\.|o")
_DASHES_AND_STAR = "-–—*"
_TICKS = "✓✔□"
_SENTENCE_ENDS = ".:;?!。"


class _ItemStart(NamedTuple):
    """The marker that begins a list item, and the index in its line at which the text follows."""

    marker: str
    text_index: int


def prose_blocks(lines: Sequence[Line], typography: Typography, hyphens: Hyphens) -> Iterator[Block]:
    """Yield a heading, a list item or plain text for each paragraph of some lines."""
    text_lines = [TextLine.of(line) for line in lines]
    paragraphs = _paragraphs([line for line in text_lines if line.text], typography)
    list_indents: list[float] = []
    for index, paragraph in enumerate(paragraphs):
        text = hyphens.mend("\n".join([line.text for line in paragraph]))
        above = paragraphs[index - 1][-1] if index > 0 else None
        below = paragraphs[index + 1][0] if index + 1 < len(paragraphs) else None
        level = heading_level(paragraph, above, below, typography)
        item_start = _item_start(paragraph[0])
        if level:
            list_indents = []
            yield Heading(level, unwrapped(text))
        elif item_start:
            first_line = paragraph[0].line
            outer_indents = _indents_of_outer_items(list_indents, first_line)
            list_indents = [*outer_indents, first_line.left]
            yield ListItem(len(outer_indents), _shown_marker(item_start.marker), text[item_start.text_index :])
        else:
            list_indents = []
            yield text


def _indents_of_outer_items(list_indents: Sequence[float], item_line: Line) -> list[float]:
    """Of the left edges of the items that are still open, return those of the items that a new one is nested in."""
    furthest_right = item_line.left - _MIN_NESTING_INDENT_EMS * item_line.size
    return [indent for indent in list_indents if indent <= furthest_right]


def _shown_marker(marker: str) -> str:
    """Return a dash for any bullet. Numbers and ticks mean something, and so they stay."""
    if len(marker) == 1 and marker not in _TICKS:
        return "-"
    return marker


def _item_start(line: TextLine) -> _ItemStart | None:
    """Return the line's marker if it begins a list item."""
    found = _ITEM_START.match(line.text)
    if found is None:
        return None
    marker = found["spaced"] or found["attached"]
    may_be_a_figures_sign = marker in _DASHES_AND_STAR and not line.text[found.end()].isalpha()
    if may_be_a_figures_sign:
        return None
    may_be_a_word = _INITIAL_OR_LETTER_O.fullmatch(marker) and not _has_tab_after_first_word(line.line)
    if may_be_a_word:
        return None
    return _ItemStart(marker, found.end())


def _has_tab_after_first_word(line: Line) -> bool:
    words = line.words
    return len(words) > 1 and words[1].left - words[0].right > _MIN_MARKER_GAP_EMS * line.size


def _paragraphs(lines: Sequence[TextLine], typography: Typography) -> list[list[TextLine]]:
    """Group the lines into paragraphs. A paragraph ends as soon as it spells the title of a bookmark."""
    if not lines:
        return []
    usual_drop_ems = _usual_drop_ems([line.line for line in lines])
    right_margin = max(line.line.right for line in lines)
    paragraphs = [[lines[0]]]
    for line in lines[1:]:
        paragraph = paragraphs[-1]
        if (
            _differs_in_spacing_or_size(paragraph[-1], line, usual_drop_ems)
            or _reads_as_new_paragraph(paragraph, line, right_margin)
            or bookmark_level(paragraph, typography) is not None
        ):
            paragraphs.append([line])
        else:
            paragraph.append(line)
    return paragraphs


def _usual_drop_ems(lines: Sequence[Line]) -> float:
    """Return the usual drop between two lines of one paragraph."""
    drops = sorted(
        (below.base - above.base) / max(above.size, below.size) for above, below in itertools.pairwise(lines)
    )
    if not drops:
        return _MIN_USUAL_DROP_EMS
    narrow_drops = drops[: int(len(drops) * _NARROW_DROP_SHARE) + 1]
    usual = max(median(narrow_drops), _MIN_USUAL_DROP_EMS)
    if len(drops) < _MIN_DROPS_FOR_WIDE_SPACING:
        return min(usual, _MAX_SINGLE_SPACED_DROP_EMS)
    return min(usual, _MAX_USUAL_DROP_EMS)


def _differs_in_spacing_or_size(last: TextLine, line: TextLine, usual_drop_ems: float) -> bool:
    """Tell whether a line is parted from the last one by extra space, or by another size of type."""
    size = max(last.line.size, line.line.size)
    has_space_above = line.line.base - last.line.base > _PARAGRAPH_DROP_RATIO * usual_drop_ems * size
    return has_space_above or not last.style.is_same_size(line.style)


def _reads_as_new_paragraph(paragraph: Sequence[TextLine], line: TextLine, right_margin: float) -> bool:
    """Tell whether a line begins a new paragraph although it follows this one closely, in type of the same size."""
    first, last = paragraph[0], paragraph[-1]
    size = max(last.line.size, line.line.size)
    # The last line was ended on purpose if the next word would have fitted on it, with an em to spare.
    next_word_width = line.line.phrases[0].words[0].right - line.line.left
    last_ends_short = last.line.right + next_word_width + size < right_margin
    last_ends_sentence = last.text[-1] in _SENTENCE_ENDS
    continues_sentence = line.text[0].islower() and not last_ends_sentence

    changes_weight = last.style.bold != line.style.bold
    if changes_weight and not continues_sentence and (last_ends_short or not last.text[-1].isalpha()):
        return True

    # A number at the start of a line may only be part of a wrapped sentence, so it needs a second sign.
    is_in_list = _item_start(first) is not None
    last_has_ended = last_ends_short or last_ends_sentence
    item_start = _item_start(line)
    if item_start:
        return is_in_list or last_has_ended or item_start.marker[0] in BULLETS
    if line.style.bold and last_has_ended and SECTION_NUMBER.match(line.text):
        return True

    if is_in_list:
        leaves_hanging_indent = line.line.left < first.line.left + _MIN_HANGING_INDENT_EMS * size
        return last_ends_short and not continues_sentence and (last.text[-1] == "." or leaves_hanging_indent)
    is_indented = _MIN_INDENT_EMS * size < line.line.left - last.line.left < _MAX_INDENT_EMS * size
    # An indent under a full first line is that paragraph's own hanging indent.
    return is_indented and last_ends_sentence and (len(paragraph) > 1 or last_ends_short)
