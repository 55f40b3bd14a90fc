"""The two halves of BM25, with its usual constants."""

from __future__ import annotations

import math

_K1, _B = 1.2, 0.75


def rarity(holders: float, total: int) -> float:
    """Of a term that so many chunks hold. It is never negative, so a common word cannot count against a passage."""
    return math.log(1 + (max(total - holders, 0) + 0.5) / (holders + 0.5))


def strength(uses: float, relative_length: float = 1) -> float:
    """1 for one use in a text of the usual length, and never over 2.2."""
    return uses * (_K1 + 1) / (uses + _K1 * (1 - _B + _B * relative_length))
