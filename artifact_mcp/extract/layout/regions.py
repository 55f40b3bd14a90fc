"""Cuts a page into regions that are each read from top to bottom, and puts them in reading order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter
from statistics import median

from artifact_mcp.extract.layout.bands import Band
from artifact_mcp.extract.layout.columns import column_bands
from artifact_mcp.extract.layout.counting import mostly
from artifact_mcp.extract.layout.geometry import Phrase, Rule, bounds
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT
from artifact_mcp.extract.layout.side_headings import cut_at_side_headings

# These bound the time that an intricate page can take.
_MAX_NESTED_CUTS = 8
"""A part that comes of this many cuts is not cut again."""
_MAX_GUTTERS_TRIED = 12
"""Only this many of the likeliest gutters are tried for columns."""
_MAX_MARGINS_TRIED = 3
"""Only this many of the leftmost gutters are tried for headings in the margin."""

# These find the places that may be gutters: just before an edge at which several phrases begin.
_MIN_PHRASES = 4
"""Fewer phrases cannot make two columns of two lines."""
_OUTER_WIDTH_SHARE = 0.12
"""An edge within this share of the text's width from either side is an indent, and begins no column."""
_EDGE_STEP_EMS = 0.5
"""Edges are rounded to this, so that phrases which begin at nearly the same x count together."""
_GUTTER_OFFSET_EMS = 0.6
"""The gutter is put this far before the edge, clear of letters that overhang it."""
_MIN_EDGE_VOTES = 3
"""Each phrase votes for the edge at which it begins. An edge with fewer votes is there by chance."""
_PROSE_LINE_VOTES = 2
"""A line of prose has this many votes, and a shorter phrase has one."""
_MIN_PROSE_LINE_WORDS = 4
"""A phrase of this many words votes as a line of prose."""


def regions_of(phrases: list[Phrase], rules: Sequence[Rule], cuts_made: int = 0) -> Iterator[list[Phrase]]:
    """Yield the regions of a page, or of a part of it, in reading order. `rules` are those that run across.

    The largest pair of columns cuts the page into four parts: what is above them, each column, and what is below.
    Each part is then cut in the same way.
    """
    if not phrases:
        return
    gutters = []
    if cuts_made < _MAX_NESTED_CUTS:
        gutters = _possible_gutters(phrases)
    candidates: list[Band] = []
    for gutter in gutters:
        candidates += column_bands(phrases, gutter, rules)
    if not candidates:
        yield from _regions_without_columns(phrases, gutters, rules)
        return
    columns = max(candidates, key=attrgetter("text_area"))
    for part in _parts_in_reading_order(phrases, columns):
        yield from regions_of(part, rules, cuts_made + 1)


def _regions_without_columns(
    phrases: list[Phrase], gutters: Sequence[float], rules: Sequence[Rule]
) -> list[list[Phrase]]:
    """Return the phrases as one region, unless headings in the margin cut them into several."""
    for gutter in sorted(gutters)[:_MAX_MARGINS_TRIED]:
        regions = cut_at_side_headings(phrases, gutter, rules)
        if regions:
            return regions
    return [phrases]


def _parts_in_reading_order(phrases: Sequence[Phrase], columns: Band) -> list[list[Phrase]]:
    """Return what is above a pair of columns, the column that is read first, the other, and what is below them."""
    in_columns = set(columns.phrases)
    others = [phrase for phrase in phrases if phrase not in in_columns]
    middle_y = bounds(columns.phrases).middle_y
    above = [phrase for phrase in others if phrase.middle_y < middle_y]
    below = [phrase for phrase in others if phrase.middle_y >= middle_y]
    if _reads_from_the_right(columns.phrases):
        return [above, columns.right, columns.left, below]
    return [above, columns.left, columns.right, below]


def _possible_gutters(phrases: Sequence[Phrase]) -> list[float]:
    """Return the places just before an edge at which several phrases begin, with the likeliest first."""
    if len(phrases) < _MIN_PHRASES:
        return []
    size = median([phrase.size for phrase in phrases])
    offset = _GUTTER_OFFSET_EMS * size
    if _reads_from_the_right(phrases):
        # Such phrases begin at their right ends. Mirroring the page lets the same search find those.
        mirrored_edges = _common_edges(phrases, [-phrase.right for phrase in phrases], size)
        return [-edge + offset for edge in mirrored_edges]
    edges = _common_edges(phrases, [phrase.left for phrase in phrases], size)
    return [edge - offset for edge in edges]


def _common_edges(phrases: Sequence[Phrase], starts: Sequence[float], size: float) -> list[float]:
    """Return the places at which several phrases start, by their votes. The starts are negative if mirrored."""
    box = bounds(phrases)
    outer_width = _OUTER_WIDTH_SHARE * box.width
    inner_left = box.left + outer_width
    inner_right = box.right - outer_width
    votes: Counter[int] = Counter()
    first_starts: dict[int, float] = {}
    for phrase, start in zip(phrases, starts, strict=True):
        if inner_left < abs(start) < inner_right:
            edge = round(start / (_EDGE_STEP_EMS * size))
            votes[edge] += _votes_of(phrase, size)
            first_starts[edge] = min(start, first_starts.get(edge, start))
    return [first_starts[edge] for edge, count in votes.most_common(_MAX_GUTTERS_TRIED) if count >= _MIN_EDGE_VOTES]


def _votes_of(phrase: Phrase, size: float) -> int:
    """Weigh a phrase as evidence of a column. A table or picture counts as the lines of prose that would fill it."""
    if phrase.block:
        return _PROSE_LINE_VOTES * round((phrase.bottom - phrase.top) / size)
    if len(phrase.words) >= _MIN_PROSE_LINE_WORDS:
        return _PROSE_LINE_VOTES
    return 1


def _reads_from_the_right(phrases: Sequence[Phrase]) -> bool:
    """Tell whether most phrases are in Arabic or Hebrew, judging each by its middle word."""
    middle_words = [phrase.words[len(phrase.words) // 2] for phrase in phrases]
    return mostly([RIGHT_TO_LEFT.search(word.text) for word in middle_words])
