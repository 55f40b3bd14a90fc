"""Reads pages whose headings or terms stand in the left margin, beside the prose that they head."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections.abc import Sequence
from operator import attrgetter

from artifact_mcp.extract.layout.bands import Band, stacks_of_bands
from artifact_mcp.extract.layout.columns import are_markers, count_long_phrases, is_prose
from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import MIDLINE_EMS, Phrase, Rule, bounds
from artifact_mcp.extract.layout.lines import Line, lines_of

# These tell a margin beside prose.
_MAX_MARGIN_WIDTH_RATIO = 0.5
"""A left side of more than this many times the width of the prose is a column and no margin."""
_MIN_LONG_PHRASE_SHARE = 1 / 3
"""At least this share of the phrases of the prose are long."""
_MAX_SPLIT_LINE_SHARE = 0.2
"""If this share of its lines have wide gaps, it is the rest of a table."""

# These find where each heading begins.
_MAX_HEADING_DROP_EMS = 1.5
"""A line of the margin that lies further below the last one begins another heading."""
_HEADROOM_EMS = 0.3
"""The prose of a heading may begin this much higher than the heading does."""

# These tell a table that has rules between its rows.
_MIN_RULE_REACH_POINTS = 20
"""A table's rule reaches at least this far from the gutter into the margin."""
_MIN_TABLE_RULES = 2
"""One rule is only an ornament."""
_MIN_RULED_GAP_SHARE = 0.6
"""A table has rules in at least this share of the gaps between its rows."""


def cut_at_side_headings(phrases: list[Phrase], gutter: float, rules: Sequence[Rule]) -> list[list[Phrase]]:
    """Cut the phrases into regions, so that each heading left of the gutter is read before its prose.

    Return an empty list if what stands left of the gutter is not such headings.
    """
    bands = [Band.joining(stack) for stack in stacks_of_bands(phrases, gutter, rules=())]
    if not bands:
        return []
    band = max(bands, key=attrgetter("text_area"))
    if not _is_margin_beside_prose(band):
        return []
    heading_tops = _heading_tops(band)
    if _is_ruled_like_a_table(band, gutter, rules, row_count=len(heading_tops)):
        return []
    return _headings_and_sections(phrases, set(band.left), heading_tops)


def _headings_and_sections(
    phrases: Sequence[Phrase], in_margin: set[Phrase], heading_tops: Sequence[float]
) -> list[list[Phrase]]:
    """Return what lies above all the headings, and then each heading followed by the section beside and below it."""
    headings: list[list[Phrase]] = [[] for _ in heading_tops]
    sections: list[list[Phrase]] = [[] for _ in range(len(heading_tops) + 1)]
    for phrase in phrases:
        headings_above = bisect_right(heading_tops, phrase.base - MIDLINE_EMS * phrase.size)
        if phrase not in in_margin:
            sections[headings_above].append(phrase)
        elif headings_above:
            headings[headings_above - 1].append(phrase)
        else:  # A phrase of the margin that reaches above every heading belongs to none, and is read last.
            sections[-1].append(phrase)
    regions = [sections[0]]
    for heading, section in zip(headings, sections[1:], strict=True):
        regions += [heading, section]
    return [region for region in regions if region]


def _is_margin_beside_prose(band: Band) -> bool:
    """Tell whether the left side is a narrow strip of plain text, and the right side is prose."""
    if not band.has_both_sides or are_markers(band.left) or any(phrase.block for phrase in band.left):
        return False
    if bounds(band.left).width > _MAX_MARGIN_WIDTH_RATIO * bounds(band.right).width:
        return False
    if count_long_phrases(band.right) < _MIN_LONG_PHRASE_SHARE * len(band.right):
        return False
    if any(len(line.phrases) > 1 for line in lines_of(band.left)):
        return False
    prose_lines = lines_of(band.right)
    split_lines = how_many(len(line.phrases) > 1 for line in prose_lines)
    return split_lines / len(prose_lines) < _MAX_SPLIT_LINE_SHARE and is_prose(prose_lines)


def _heading_tops(band: Band) -> list[float]:
    """Return the y at which each heading in the margin, and so its section, begins."""
    lines = lines_of(band.left)
    first_lines = [lines[0]]
    for above, line in itertools.pairwise(lines):
        if not _continues_heading(above, line, prose=band.right):
            first_lines.append(line)
    return [line.top - _HEADROOM_EMS * line.size for line in first_lines]


def _continues_heading(above: Line, line: Line, prose: Sequence[Phrase]) -> bool:
    """Tell whether two lines of the margin are one heading: they are close, and no prose is drawn between them."""
    if line.base - above.base > _MAX_HEADING_DROP_EMS * line.size:
        return False
    return not any(above.phrases[0].order < phrase.order < line.phrases[0].order for phrase in prose)


def _is_ruled_like_a_table(band: Band, gutter: float, rules: Sequence[Rule], row_count: int) -> bool:
    """Tell whether rules run across the gutter between most of the headings, which makes them the labels of rows."""
    margin = bounds(band.left)
    beside_margin = [rule for rule in rules if margin.top < rule.at < margin.bottom]
    crossing = how_many(rule.start < gutter - _MIN_RULE_REACH_POINTS and gutter < rule.end for rule in beside_margin)
    return crossing >= max(_MIN_TABLE_RULES, _MIN_RULED_GAP_SHARE * (row_count - 1))
