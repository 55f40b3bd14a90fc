"""Cutting a passage out of a text: whole sentences or rows around the words that were found."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache

from artifact_mcp.content.paging import character_start

MAX_BYTES = 960  # eight passages in any script then stay under 10 KB
MAX_CHARS = 700
_FULL_ENOUGH, _TOO_SHORT = 0.65, 0.25
_TIERS = 4

_SENTENCE = re.compile(
    rb"""(?=[.!?\n\xe3\xef]) (?:
        (?: \. (?<!\b[A-Za-z].) (?<!\b[DM]r.) (?<!\bMrs.) (?<!\bNo.) (?<!\bFig.) (?<!\n\d.) | [!?] )
            (?: ["')\]] | \xe2\x80[\x99\x9d] )* \s+
        | (?: \xe3\x80\x82 | \xef\xbc[\x81\x9f] ) \s*  # the full stop and marks of Chinese and Japanese
        | \n\s*\n
        | \n (?= [ ]* (?: \| | [-*][ ] | \d+\.[ ] ) )  # before a row or an item of a list
    )""",
    re.VERBOSE,
)
_ROW = re.compile(rb"(?m)^\|.*")
_LINE, _WORD = re.compile(rb"\n"), re.compile(rb"\s+")


def room(data: bytes) -> int:
    """The most bytes that a passage of this text may take."""
    return min(MAX_BYTES, MAX_CHARS * len(data) // (len(data.decode(errors="ignore")) or 1))


def around(data: bytes, core: range, within: range, *, is_rows: bool) -> range:
    """A stretch of `data` that holds `core`. The ends of `within` are places where it may begin and end."""
    most = max(room(data[core.start : core.start + MAX_BYTES]), len(core))
    reach = range(max(within.start, core.stop - most), min(within.stop, core.start + most) + 1)
    edges = [edge for edge in (within.start, within.stop) if edge in reach]

    @cache
    def cuts(tier: int) -> list[int]:
        """The places to cut at, from the best kind to the worst."""
        if tier == _TIERS - 1:
            return [character_start(data, at) for at in reach[3::8]]
        pattern = ((_LINE, _SENTENCE, _WORD) if is_rows else (_SENTENCE, _LINE, _WORD))[tier]
        found = [each.end() for each in pattern.finditer(data, max(0, reach.start - 4), reach.stop + 8)]
        if pattern is _SENTENCE and not is_rows and b"\n|" in data:
            rows = [range(row.start() + 1, row.end() + 1) for row in _ROW.finditer(data)]
            found = [cut for cut in found if not any(cut in row for row in rows)]
        return sorted({*edges, *(cut for cut in found if cut in reach)})

    def nearest(allowed: range, pick: Callable[[list[int]], int], otherwise: int) -> int:
        choices = ([cut for cut in cuts(tier) if cut in allowed] for tier in range(_TIERS))
        return next(map(pick, filter(None, choices)), otherwise)

    start = nearest(range(core.start + 1), max, core.start)
    end = nearest(range(core.stop, start + most + 1), min, core.stop)
    # Whole sentences are added while it is short; lesser cuts serve only if it would stay too short to tell much.
    for tier in range(_TIERS):
        enough = most * (_TOO_SHORT if tier else _FULL_ENOUGH)
        if end - start >= enough:
            break
        before, after = [cut for cut in cuts(tier) if cut < start], [cut for cut in cuts(tier)[::-1] if cut > end]
        while end - start < enough:
            may_follow, may_precede = after and after[-1] - start <= most, before and end - before[-1] <= most
            if may_follow and not (may_precede and core.start - start < (end - core.stop) // 2):
                end = after.pop()
            elif may_precede:
                start = before.pop()
            else:
                break
    text = data[start:end]
    return range(end - len(text.lstrip()), start + len(text.rstrip()))
