"""The two factors of BM25: a text scores `rarity(...) * strength(...)` for each term that it holds."""

from __future__ import annotations

import math

# These are BM25's usual constants.
_SATURATION = 1.2
"""BM25's k1. The lower it is, the less each further use of a term adds."""
_LENGTH_EFFECT = 0.75
"""BM25's b. At 0 the length of a text is ignored, and at 1 its uses count in full proportion to its length."""


def rarity(holding_chunks: float, total_chunks: int) -> float:
    """Return the weight of a term, which is higher the fewer chunks hold it.

    It is never negative, so a common word cannot count against a passage.
    """
    other_chunks = max(total_chunks - holding_chunks, 0)
    return math.log(1 + (other_chunks + 0.5) / (holding_chunks + 0.5))


def strength(use_count: float, relative_length: float = 1) -> float:
    """Return what some uses of a term are worth, in a text that is `relative_length` times as long as the average.

    One use in a text of average length is worth 1, and no number of uses is worth more than 2.2.
    """
    length_factor = 1 - _LENGTH_EFFECT + _LENGTH_EFFECT * relative_length
    return use_count * (_SATURATION + 1) / (use_count + _SATURATION * length_factor)
