"""Tells columns of text, which are read one after the other, from the columns of a table or a form.

Both have a gutter. What tells them apart is whether each side reads as prose, whether the lines of the two sides stand
level, and the *crossings*: how often the drawing order goes from one side of the gutter to the other.

Each *band* is judged: what stands on the two sides of the gutter, between two gaps or rules that run across both. A
*stack* is the bands that follow each other down the page, until some text crosses the gutter.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from artifact_mcp.extract.layout.bands import Band, stacks_of_bands
from artifact_mcp.extract.layout.counting import how_many, mostly
from artifact_mcp.extract.layout.geometry import Phrase, Rule, bounds
from artifact_mcp.extract.layout.lines import Line, lines_of
from artifact_mcp.extract.layout.patterns import MARKER, is_number

# These judge the drawing order.
_MAX_COLUMN_CROSSINGS = 2
"""Columns cross the gutter once, and perhaps once more for a footnote or a caption."""
_MAX_CROSSING_SHARE = 0.2
"""Long columns may have more crossings, up to this share of their lines."""
_MAX_CROSSINGS_OF_SHORT_TEXT = 4
"""A band with more crossings is a table, unless both sides have long phrases."""
_MIN_LONG_PHRASES = 4
"""Each side must then have this many."""

# These tell prose.
_MIN_COLUMN_LINES = 3
"""Fewer lines show too little to be judged as a column."""
_LONG_PHRASE_EMS = 8
"""A wider phrase has several words, as a line of prose does and most cells do not."""
_RIGHT_MARGIN_SHARE = 0.8
"""The right margin is where this share of the lines have ended, so that a few overlong lines do not move it."""
_FULL_LINE_WIDTH_SHARE = 0.72
"""A line is full if one phrase covers more than this share of the column, which allows for a ragged edge."""
_MAX_PROSE_DROP_EMS = 2.6
"""Even double-spaced lines are closer than this."""
_MIN_FULL_LINES = 2
"""One full line may be a title."""
_MIN_FULL_LINE_SHARE = 0.35
"""Headings and the ends of paragraphs are short, so only this share of the lines need be full."""
_MIN_FLOWING_LINES = 2
"""A full line flows if the next one begins with a small letter. One may do so by chance."""
_MIN_FLOWING_LINE_SHARE = 0.3
"""At least this share of the full lines flow, whereas a table's cells each begin afresh."""
_MIN_FLOWING_LINES_IF_DRAWN_BY_ROWS = 4
"""Text that is drawn row by row is likely a table, so it needs this many flowing lines to count as prose."""
_MIN_FLOWING_LINE_SHARE_IF_DRAWN_BY_ROWS = 0.5
"""It also needs this share of its full lines to flow."""

# These compare the two sides.
_MIN_BAND_PHRASES = 3
"""Two phrases side by side are a label and its value."""
_BALANCED_WIDTH_RATIO = 0.6
"""Columns of text are about equally wide: the narrower has more than this of the other's width."""
_LEVEL_STEP_EMS = 0.2
"""Baselines are rounded to this, and two lines stand level if they are at most one such step apart."""
_MAX_LEVEL_SHARE_BESIDE_PROSE = 0.6
"""If a smaller share of lines stand level with the prose beside them, the two sides form no rows."""
_MAX_LEVEL_SHARE_WITHOUT_PROSE = 0.5
"""Where neither side is prose, the share must be smaller still."""

# These tell a long list that is set in two columns, such as an index.
_MIN_LIST_LINES = 12
"""A shorter list would not have been set in columns."""
_MIN_WORDY_LINE_SHARE = 0.6
"""On both sides, more than this share of its lines are several words rather than a figure."""
_MAX_LABEL_SHARE = 0.25
"""If a greater share of the lines on the left end with a colon, they are the labels of a form."""

# These tell tables.
_MIN_ROW_PHRASES = 3
"""A line with this many phrases has more gaps than one gutter explains."""
_MIN_TABLE_BANDS = 3
"""Gaps that run across both sides again and again, making this many bands, part the rows of a table."""


class _ProseOn(Enum):
    """Says which sides of a band read as prose."""

    NEITHER_SIDE = auto()
    ONE_SIDE = auto()
    BOTH_SIDES = auto()


class _BandSides(NamedTuple):
    """The lines on each side of a band's gutter."""

    left: list[Line]
    right: list[Line]

    @classmethod
    def of(cls, band: Band) -> _BandSides:
        return cls(lines_of(band.left), lines_of(band.right))

    @property
    def fewest_lines(self) -> int:
        return min(len(self.left), len(self.right))

    def are_balanced(self) -> bool:
        """Tell whether the two sides are about equally wide."""
        narrower, wider = sorted((bounds(self.left).width, bounds(self.right).width))
        return narrower > _BALANCED_WIDTH_RATIO * wider

    def level_share(self) -> float:
        """Return the share of the shorter side's lines that stand level with a line of the other side."""
        shorter, longer = sorted((self.left, self.right), key=len)
        step = _LEVEL_STEP_EMS * shorter[0].size
        level_heights: set[int] = set()
        for line in longer:
            height = round(line.base / step)
            level_heights.update((height - 1, height, height + 1))
        return how_many(round(line.base / step) in level_heights for line in shorter) / len(shorter)


def column_bands(phrases: Sequence[Phrase], gutter: float, rules: Sequence[Rule]) -> Iterator[Band]:
    """Yield each pair of columns of text along a gutter, as one band that holds their whole height.

    A pair is yielded once for each band in it that shows it to be columns, so the results may overlap.
    """
    for stack in stacks_of_bands(phrases, gutter, rules):
        are_columns = [_is_columns(band) for band in stack]
        if any(are_columns):
            for index, is_columns in enumerate(are_columns):
                if is_columns:
                    yield _with_neighbouring_bands(stack, are_columns, index)
        elif len(stack) > 1:
            # Short paragraphs say little one by one, so they are judged together.
            whole = Band.joining(stack)
            if not _are_table_rows(stack) and _is_columns(whole):
                yield whole


def _are_table_rows(stack: Sequence[Band]) -> bool:
    """Tell whether the bands of a stack are the rows of a table, rather than paragraphs that happen to end level."""
    if how_many(band.has_both_sides for band in stack) < _MIN_TABLE_BANDS:
        return False
    return not is_prose(lines_of(Band.joining(stack).right))


def _with_neighbouring_bands(stack: Sequence[Band], are_columns: Sequence[bool], start: int) -> Band:
    """Extend the columns of `stack[start]` up and then down, over each band into which they go on.

    `are_columns` says of each band of the stack whether it is columns by itself.
    """
    columns = stack[start]
    upward = range(start - 1, -1, -1)
    downward = range(start + 1, len(stack))
    for indexes in (upward, downward):
        for index in indexes:
            is_outermost = index in (0, len(stack) - 1)
            if not _go_on_into(columns, stack[index], is_columns=are_columns[index], is_outermost=is_outermost):
                break
            columns = Band.joining([columns, stack[index]])
    return columns


def _go_on_into(columns: Band, neighbour: Band, *, is_columns: bool, is_outermost: bool) -> bool:
    """Tell whether columns go on into the band above or below them. The two flags describe that band."""
    crossings = columns.count_crossings()
    if crossings is not None and crossings <= _MAX_COLUMN_CROSSINGS:
        # The drawing order can be trusted here, and what is drawn as part of the columns adds no crossing.
        return Band.joining([columns, neighbour]).count_crossings() == crossings
    if is_columns:
        return True
    lines = lines_of(neighbour.phrases)
    is_header_or_footer = is_outermost and len(lines) <= 1
    return not is_header_or_footer and not _is_tabular(lines)


def _is_columns(band: Band) -> bool:
    """Tell whether the two sides of a band are read one after the other, rather than row by row."""
    if not band.has_both_sides or _may_be_label_and_value(band):
        return False
    crossings = band.count_crossings()
    if crossings is None:
        return _is_columns_in_unknown_order(band)
    if any(phrase.block for phrase in band.phrases):
        return _is_columns_with_a_stand_in(band, crossings)
    return _is_columns_of_plain_text(band, crossings)


def _may_be_label_and_value(band: Band) -> bool:
    """Tell whether a band has only one phrase on each side, and the left one is text."""
    return len(band.phrases) < _MIN_BAND_PHRASES and not band.left[0].block


def _is_columns_in_unknown_order(band: Band) -> bool:
    """Judge a band whose drawing order is not known, as after OCR. At least one side must then be prose."""
    sides = _BandSides.of(band)
    prose = _find_prose(sides, is_drawn_by_rows=False)
    if prose is _ProseOn.ONE_SIDE:
        return sides.fewest_lines >= _MIN_COLUMN_LINES and _is_column_beside_prose(sides)
    return prose is _ProseOn.BOTH_SIDES


def _is_columns_with_a_stand_in(band: Band, crossings: int) -> bool:
    """Judge a band that holds a table or a picture. That has no lines to compare, so few crossings or prose will do."""
    if crossings <= _MAX_COLUMN_CROSSINGS:
        return True
    sides = _BandSides.of(band)
    prose = _find_prose(sides, is_drawn_by_rows=_is_drawn_by_rows(crossings, sides.fewest_lines))
    return prose is not _ProseOn.NEITHER_SIDE


def _is_columns_of_plain_text(band: Band, crossings: int) -> bool:
    """Judge a band of text alone. Unless both sides are prose, its drawing order and its shape must both fit."""
    if _is_plainly_a_table(band, crossings):
        return False
    sides = _BandSides.of(band)
    prose = _find_prose(sides, is_drawn_by_rows=_is_drawn_by_rows(crossings, sides.fewest_lines))
    if prose is _ProseOn.BOTH_SIDES:
        return True
    if not _is_drawn_one_side_at_a_time(crossings, sides.fewest_lines) or are_markers(band.left):
        return False
    if prose is _ProseOn.ONE_SIDE:
        return _is_column_beside_prose(sides)
    return _are_columns_without_prose(sides)


def _is_plainly_a_table(band: Band, crossings: int) -> bool:
    """Tell whether a band is drawn to and fro and has short phrases on a side, which is quick to see."""
    if crossings <= _MAX_CROSSINGS_OF_SHORT_TEXT:
        return False
    return min(count_long_phrases(band.left), count_long_phrases(band.right)) < _MIN_LONG_PHRASES


def _find_prose(sides: _BandSides, *, is_drawn_by_rows: bool) -> _ProseOn:
    """Tell which sides read as prose.

    On a page of three columns, the right side holds two of them. So beside prose on the left, its first column is
    enough, unless the band is drawn by rows as a table is.
    """
    left_is_prose = is_prose(sides.left, is_drawn_by_rows=is_drawn_by_rows)
    right_is_prose = is_prose(sides.right, is_drawn_by_rows=is_drawn_by_rows)
    if left_is_prose and not right_is_prose and not is_drawn_by_rows:
        right_is_prose = _begins_with_a_column_of_prose(sides.right)
    if left_is_prose and right_is_prose:
        return _ProseOn.BOTH_SIDES
    if left_is_prose or right_is_prose:
        return _ProseOn.ONE_SIDE
    return _ProseOn.NEITHER_SIDE


def _begins_with_a_column_of_prose(lines: Sequence[Line]) -> bool:
    """Tell whether the first phrases of the lines are prose, as they are if this side is several columns itself."""
    return is_prose([Line(line.phrases[:1]) for line in lines])


def _is_drawn_by_rows(crossings: int, line_count: int) -> bool:
    """Tell whether the drawing crosses the gutter at least once for each line, over enough lines to show a habit."""
    return line_count >= _MIN_COLUMN_LINES and crossings >= line_count


def _is_drawn_one_side_at_a_time(crossings: int, line_count: int) -> bool:
    """Tell whether the drawing crosses the gutter as seldom as it does in columns, and less often than in a table."""
    crossings_of_a_table = 2 * line_count - 1  # It goes over in each row, and back after each row but the last.
    if line_count > 1 and crossings >= crossings_of_a_table:
        return False
    return crossings <= max(_MAX_COLUMN_CROSSINGS, _MAX_CROSSING_SHARE * line_count)


def _is_column_beside_prose(sides: _BandSides) -> bool:
    """Tell whether what stands beside prose is a column too: it is about as wide, or its lines form no rows with it."""
    if sides.fewest_lines > 1 and sides.are_balanced():
        return True
    return sides.level_share() < _MAX_LEVEL_SHARE_BESIDE_PROSE


def _are_columns_without_prose(sides: _BandSides) -> bool:
    """Tell columns from a form's labels and values, and from a table, which may also be drawn one side at a time."""
    if sides.fewest_lines >= _MIN_COLUMN_LINES and sides.level_share() < _MAX_LEVEL_SHARE_WITHOUT_PROSE:
        return not _is_tabular(sides.left) and not _is_tabular(sides.right)
    return _is_long_list(sides)


def _is_long_list(sides: _BandSides) -> bool:
    """Tell whether the sides are the two halves of a long list of worded entries, such as an index."""
    if sides.fewest_lines < _MIN_LIST_LINES or not sides.are_balanced():
        return False
    labels = how_many(line.words[-1].text.endswith(":") for line in sides.left)
    if labels > _MAX_LABEL_SHARE * len(sides.left):
        return False
    wordy_lines = min(_count_wordy_lines(sides.left), _count_wordy_lines(sides.right))
    return wordy_lines > _MIN_WORDY_LINE_SHARE * sides.fewest_lines


def _count_wordy_lines(lines: Sequence[Line]) -> int:
    """Count the lines that have several words and do not begin with a figure."""
    return how_many(len(line.words) > 1 and not is_number(line.phrases[0].raw_text) for line in lines)


def _is_tabular(lines: Sequence[Line]) -> bool:
    """Tell whether most of the lines have several gaps or end with a figure, as the rows of a table do."""
    return mostly(len(line.phrases) >= _MIN_ROW_PHRASES or is_number(line.phrases[-1].raw_text) for line in lines)


def is_prose(lines: Sequence[Line], *, is_drawn_by_rows: bool = False) -> bool:
    """Tell whether lines fill their column and flow on from one another, which the cells of a table do not."""
    if len(lines) < _MIN_COLUMN_LINES:
        return False
    left_margin = min(line.left for line in lines)
    right_margin = sorted(line.right for line in lines)[int(len(lines) * _RIGHT_MARGIN_SHARE)]
    full = 0
    flowing = 0
    for line, next_line in itertools.pairwise(lines):
        is_close_to_next = next_line.base - line.base < _MAX_PROSE_DROP_EMS * line.size
        if is_close_to_next and _is_full(line, right_margin - left_margin):
            full += 1
            if _may_begin_in_mid_sentence(next_line):
                flowing += 1
    if full < max(_MIN_FULL_LINES, _MIN_FULL_LINE_SHARE * len(lines)):
        return False
    if is_drawn_by_rows:
        return flowing >= max(_MIN_FLOWING_LINES_IF_DRAWN_BY_ROWS, _MIN_FLOWING_LINE_SHARE_IF_DRAWN_BY_ROWS * full)
    return flowing >= max(_MIN_FLOWING_LINES, _MIN_FLOWING_LINE_SHARE * full)


def _is_full(line: Line, column_width: float) -> bool:
    """Tell whether one long phrase of the line nearly fills the column."""
    widest = max([phrase.width for phrase in line.phrases])
    return widest > _FULL_LINE_WIDTH_SHARE * column_width and widest > _LONG_PHRASE_EMS * line.size


def _may_begin_in_mid_sentence(line: Line) -> bool:
    """Tell whether the line begins with a letter that is no capital, which includes scripts that have none."""
    first_character = line.phrases[0].words[0].text[:1]
    return first_character.isalpha() and not first_character.isupper()


def count_long_phrases(phrases: Sequence[Phrase]) -> int:
    return how_many(phrase.width > _LONG_PHRASE_EMS * phrase.size for phrase in phrases)


def are_markers(phrases: Sequence[Phrase]) -> bool:
    return all(MARKER.fullmatch(phrase.raw_text) for phrase in phrases)
