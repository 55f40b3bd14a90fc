"""Finds the rules that run across a table which has no grid, such as the one under its header."""

from __future__ import annotations

from collections.abc import Sequence

from artifact_mcp.extract.layout.geometry import Box, Rule
from artifact_mcp.extract.layout.lines import Line

_WIDE_RULE_SHARE = 0.6
"""A rule across more than this share of a table parts its rows. A shorter one underlines a heading or a sum."""
_MIN_HEIGHT_ABOVE_TEXT_EMS = 0.5
"""A rule that lies less far above a baseline runs through that line's letters, and not above them."""


def wide_rules(rules: Sequence[Rule], table: Box) -> list[Rule]:
    """Return the rules that run across most of the table's width, at whatever height."""
    min_length = _WIDE_RULE_SHARE * table.width
    return [rule for rule in rules if min(rule.end, table.right) - max(rule.start, table.left) > min_length]


def rules_between(above: Line, below: Line, rules: Sequence[Rule]) -> list[Rule]:
    """Return the rules whose height is between that of two lines."""
    lowest = below.base - _MIN_HEIGHT_ABOVE_TEXT_EMS * below.size
    return [rule for rule in rules if above.base < rule.at < lowest]
