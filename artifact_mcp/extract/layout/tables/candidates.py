"""Finds the stretches of lines that may be a table without a grid."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Phrase
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.patterns import CAPTION, is_number

# These end a candidate before any line.
_MAX_GAP_EMS = 4
"""No table has a taller gap between two of its lines."""
_MAX_LINES_TO_NEXT_ROW = 8
"""Wrapped cells and titles may stand between two split lines, but the next one comes within this many lines."""
_RECENT_LINES = 6
"""A line is compared with the fullest of this many lines at the end of the candidate, which shows its columns best."""

# These end it before a split line.
_MIN_LINES_BEFORE_NEW_HEADER = 3
"""In a shorter candidate, a line of more headings is the next level of its own header."""
_MIN_GAP_BEFORE_NEW_HEADER_EMS = 1
"""The header of another table has an empty line above it."""
_MAX_GAP_BEFORE_OTHER_COLUMNS_EMS = 1.7
"""After a taller gap, a line must keep to the same columns."""
_MIN_PARTNERED_SHARE = 0.6
"""Two lines keep to the same columns if more than this share of their phrases have a partner in the other."""

# These end it before a line that is not split.
_MAX_GAP_BEFORE_TITLE_EMS = 2.5
"""After a taller gap, such a line is not the title of a group of rows."""
_MAX_TITLE_SIZE_RATIO = 1.2
"""In larger type than this, it is a heading of the document."""
_PROSE_WIDTH_SHARE = 0.6
"""If it runs from the labels over more than this share of the table's width, it is prose."""
_MAX_LINES_TO_LONG_LABEL = 2
"""A shorter line that runs out of the column of labels is a long label only this soon after a split line."""

_TITLE_WITH_PAGE_NUMBER = re.compile(r"[^\W\d] ?\.{4,} ?[\w-]{1,6}$")


def candidate_tables(lines: Sequence[Line]) -> Iterator[range]:
    """Yield the indexes of each stretch that begins and ends with a split line, and holds no prose."""
    candidate: range | None = None
    for index, line in enumerate(lines):
        if candidate is not None and _ends_before(candidate, index, lines):
            yield candidate
            candidate = None
        if _may_be_row(line):
            start = index if candidate is None else candidate.start
            candidate = range(start, index + 1)
    if candidate is not None:
        yield candidate


def _may_be_row(line: Line) -> bool:
    """Tell whether a line is split, and is neither a caption nor a numbered entry of a table of contents."""
    first, *others = line.phrases
    if not others or CAPTION.match(first.raw_text):
        return False
    is_contents_entry = len(others) == 1 and _TITLE_WITH_PAGE_NUMBER.search(others[0].raw_text)
    return not is_contents_entry


def _ends_before(candidate: range, index: int, lines: Sequence[Line]) -> bool:
    """Tell whether `lines[index]` cannot belong to the candidate above it."""
    line = lines[index]
    if line.block or CAPTION.match(line.phrases[0].raw_text):
        return True
    gap_ems = (line.top - lines[index - 1].bottom) / line.size
    lines_since_row = index - candidate[-1]
    if gap_ems > _MAX_GAP_EMS or lines_since_row > _MAX_LINES_TO_NEXT_ROW:
        return True
    recent_lines = [lines[recent] for recent in candidate[-_RECENT_LINES:]]
    fullest = max(recent_lines, key=lambda recent: len(recent.phrases))
    if _may_be_row(line):
        return _begins_another_table(line, fullest, gap_ems, lines_so_far=len(candidate))
    return _is_text_after_table(line, fullest, gap_ems, lines_since_row)


def _begins_another_table(line: Line, fullest: Line, gap_ems: float, lines_so_far: int) -> bool:
    """Tell whether a split line comes after a gap, and is a new header or has other columns than the fullest row."""
    if gap_ems > _MAX_GAP_BEFORE_OTHER_COLUMNS_EMS and not _have_same_columns(fullest, line):
        return True
    if gap_ems <= _MIN_GAP_BEFORE_NEW_HEADER_EMS or lines_so_far < _MIN_LINES_BEFORE_NEW_HEADER:
        return False
    has_more_columns = len(line.phrases) > len(fullest.phrases)
    return has_more_columns and not any(is_number(phrase.raw_text) for phrase in line.phrases)


def _is_text_after_table(line: Line, fullest: Line, gap_ems: float, lines_since_row: int) -> bool:
    """Tell whether a line that is no row is prose or a heading, rather than a wrapped cell or a group's title."""
    if gap_ems > _MAX_GAP_BEFORE_TITLE_EMS or line.size > _MAX_TITLE_SIZE_RATIO * fullest.size:
        return True
    text = line.phrases[0]
    begins_among_labels = text.left < fullest.phrases[0].right
    if not begins_among_labels or _count_overlapped(text, fullest) <= 1:
        return False
    is_long = text.width > _PROSE_WIDTH_SHARE * (fullest.right - fullest.left)
    return is_long or lines_since_row > _MAX_LINES_TO_LONG_LABEL


def _have_same_columns(one: Line, other: Line) -> bool:
    """Tell whether most phrases of two lines have a partner above or below them, and none has two."""
    partner_counts = [_count_overlapped(phrase, other) for phrase in one.phrases]
    partner_counts += [_count_overlapped(phrase, one) for phrase in other.phrases]
    return max(partner_counts) == 1 and sum(partner_counts) > _MIN_PARTNERED_SHARE * len(partner_counts)


def _count_overlapped(phrase: Phrase, line: Line) -> int:
    """Count the phrases of a line that lie straight above or below some part of this phrase."""
    return how_many(phrase.overlaps_in_x(other) for other in line.phrases)
