"""Counts of the things that meet a condition, on which most guesses about a page rest."""

from __future__ import annotations

from collections.abc import Iterable


def how_many(conditions: Iterable[object]) -> int:
    """Count the conditions that hold."""
    return len(list(filter(None, conditions)))


def mostly(conditions: Iterable[object]) -> bool:
    """Tell whether more than half of the conditions hold. That is false if there are none."""
    listed = list(conditions)
    return how_many(listed) > len(listed) / 2
