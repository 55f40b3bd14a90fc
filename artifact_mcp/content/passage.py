"""Cutting a passage out of a text: whole sentences or rows around the words that were found."""

from __future__ import annotations

import re
from enum import Enum, auto

from artifact_mcp.content.paging import character_start

MAX_BYTES = 960
"""Eight passages in any script then stay under 10 KB."""
MAX_CHARS = 700
"""Text of one byte to a character meets this limit first."""

_FULL_ENOUGH = 0.65
"""Whole sentences or rows are added to a passage until it fills this share of its room."""
_TOO_SHORT = 0.25
"""A passage that fills less than this share would tell too little, so it is lengthened even at worse places to cut."""
_BYTES_BETWEEN_CHARACTER_CUTS = 8
"""Where there is nothing better to cut at, it is enough to try a character every so often."""

# The end of a sentence is known by what stands around it, so the search for one reaches a little past the passage.
_LOOK_BEHIND_BYTES = 4
_LOOK_AHEAD_BYTES = 8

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
_LINE = re.compile(rb"\n")
_WORD = re.compile(rb"\s+")


class _CutKind(Enum):
    SENTENCE = auto()
    LINE = auto()
    WORD = auto()
    CHARACTER = auto()


# These list the kinds of place to cut at, from the best to the worst.
_CUTS_IN_PROSE = (_CutKind.SENTENCE, _CutKind.LINE, _CutKind.WORD, _CutKind.CHARACTER)
_CUTS_IN_ROWS = (_CutKind.LINE, _CutKind.SENTENCE, _CutKind.WORD, _CutKind.CHARACTER)
_PATTERNS = {_CutKind.SENTENCE: _SENTENCE, _CutKind.LINE: _LINE, _CutKind.WORD: _WORD}


def room(data: bytes) -> int:
    """Return the most bytes that a passage of this text may take, so that it keeps within both limits."""
    character_count = len(data.decode(errors="ignore")) or 1
    return min(MAX_BYTES, MAX_CHARS * len(data) // character_count)


def around(data: bytes, core: range, within: range, *, is_rows: bool) -> range:
    """Return a stretch of `data` that holds `core`, lies in `within`, and is cut at the best places there are.

    The ends of `within` always count as good places. `is_rows` says that each line is a row of a table, as in CSV.
    """
    stretch = _PassageCutter(data, core, within, is_rows=is_rows).cut()
    text = data[stretch.start : stretch.stop]
    leading_space = len(text) - len(text.lstrip())
    trailing_space = len(text) - len(text.rstrip())
    return range(stretch.start + leading_space, stretch.stop - trailing_space)


class _PassageCutter:
    """Chooses where one passage starts and ends. A *cut* is an offset at which it may do either."""

    def __init__(self, data: bytes, core: range, within: range, *, is_rows: bool) -> None:
        self._data = data
        self._core = core
        self._is_rows = is_rows
        self._kinds = _CUTS_IN_ROWS if is_rows else _CUTS_IN_PROSE
        self._max_bytes = max(room(data[core.start : core.start + MAX_BYTES]), len(core))
        earliest = max(within.start, core.stop - self._max_bytes)
        latest = min(within.stop, core.start + self._max_bytes)
        self._reach = range(earliest, latest + 1)
        self._edges = [edge for edge in (within.start, within.stop) if edge in self._reach]
        self._cuts_by_kind: dict[_CutKind, list[int]] = {}

    def cut(self) -> range:
        """Start from the nearest cuts on either side of the core, and widen the passage while it is short."""
        start = max(self._best_cuts_in(range(self._core.start + 1)), default=self._core.start)
        end = min(self._best_cuts_in(range(self._core.stop, start + self._max_bytes + 1)), default=self._core.stop)

        best_kind, *worse_kinds = self._kinds
        stretch = self._widen(range(start, end), best_kind, self._max_bytes * _FULL_ENOUGH)
        for kind in worse_kinds:
            stretch = self._widen(stretch, kind, self._max_bytes * _TOO_SHORT)
        return stretch

    def _best_cuts_in(self, allowed: range) -> list[int]:
        """Return the cuts in a range that are of the best kind that it has."""
        for kind in self._kinds:
            cuts = [cut for cut in self._cuts(kind) if cut in allowed]
            if cuts:
                return cuts
        return []

    def _widen(self, stretch: range, kind: _CutKind, wanted_bytes: float) -> range:
        """Move the ends out a cut at a time, until the stretch is as long as wanted or no further cut fits."""
        if len(stretch) >= wanted_bytes:
            return stretch
        start = stretch.start
        end = stretch.stop
        # In both lists the nearest cut comes last.
        earlier = [cut for cut in self._cuts(kind) if cut < start]
        later = [cut for cut in reversed(self._cuts(kind)) if cut > end]
        while end - start < wanted_bytes:
            earlier_fits = bool(earlier) and end - earlier[-1] <= self._max_bytes
            later_fits = bool(later) and later[-1] - start <= self._max_bytes
            # About twice as much is shown after the matches as before them.
            is_short_before = self._core.start - start < (end - self._core.stop) // 2
            if earlier_fits and (is_short_before or not later_fits):
                start = earlier.pop()
            elif later_fits:
                end = later.pop()
            else:
                break
        return range(start, end)

    def _cuts(self, kind: _CutKind) -> list[int]:
        """Return the cuts of one kind in order. They are found only when needed, since the best kind mostly serves."""
        if kind not in self._cuts_by_kind:
            self._cuts_by_kind[kind] = self._find_cuts(kind)
        return self._cuts_by_kind[kind]

    def _find_cuts(self, kind: _CutKind) -> list[int]:
        if kind is _CutKind.CHARACTER:
            # A cut moves back up to three bytes to its character's start, and must still be in reach.
            offsets = self._reach[3::_BYTES_BETWEEN_CHARACTER_CUTS]
            return [character_start(self._data, offset) for offset in offsets]
        start = max(0, self._reach.start - _LOOK_BEHIND_BYTES)
        matches = _PATTERNS[kind].finditer(self._data, start, self._reach.stop + _LOOK_AHEAD_BYTES)
        cuts = [match.end() for match in matches if match.end() in self._reach]
        if kind is _CutKind.SENTENCE and not self._is_rows:
            cuts = _outside_table_rows(cuts, self._data)
        return sorted({*self._edges, *cuts})


def _outside_table_rows(cuts: list[int], data: bytes) -> list[int]:
    """Drop the cuts within the rows of Markdown tables, where a sentence may end in the middle of a row."""
    if b"\n|" not in data:
        return cuts
    insides = [range(row.start() + 1, row.end() + 1) for row in _ROW.finditer(data)]
    return [cut for cut in cuts if not any(cut in inside for inside in insides)]
