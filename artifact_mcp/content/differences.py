"""The differences between two texts, at a cost that stays near their size."""

from __future__ import annotations

import io
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import Match, SequenceMatcher
from itertools import accumulate, pairwise
from typing import NamedTuple

_EXACT_CELLS = 250_000
"""difflib is quadratic at best, so it is given only stretches whose sides multiply to less than this."""
_EXACT_STEPS = 8_000_000
"""difflib may take this many steps for one comparison. It is a second or two."""
_MAX_SPLITS = 4
"""On average, a line may be looked at this often for splitting. Real texts need one or two rounds."""
_MAX_BRIEF_LINES = 1_000_000
"""A brief diff compares no more lines than this, since each takes some hundred bytes of memory."""
_CONTEXT = 3
"""A unified diff shows this many unchanged lines on either side of a change."""
_STRIDE = 8192
"""Texts are compared this many characters at a time, since Python would be slow to compare them one by one."""
_MAX_BRIEF_LINE_CHARS = 240
"""A brief diff shows no more of a line, so that one long line cannot take all of its room."""


class LineChange(NamedTuple):
    """Lines `old` became lines `new`."""

    old: range
    new: range


class _BoundedMatcher(SequenceMatcher[str]):
    """It finds nothing more once its steps are used up. On lines that repeat, difflib's cost is cubic."""

    def __init__(self, left: Sequence[str], right: Sequence[str], steps: int) -> None:
        super().__init__(None, left, right)
        self.steps_left = steps
        in_right = Counter(right)
        # A search takes a step for each line on the left, and one for each line on the right that equals it.
        self._steps_up_to = [0, *accumulate(1 + in_right[line] for line in left)]

    def find_longest_match(self, alo: int = 0, ahi: int | None = None, blo: int = 0, bhi: int | None = None) -> Match:
        if ahi is None:
            ahi = len(self._steps_up_to) - 1
        self.steps_left -= self._steps_up_to[ahi] - self._steps_up_to[alo]
        if self.steps_left < 0:
            return Match(alo, blo, 0)
        return super().find_longest_match(alo, ahi, blo, bhi)


class _Anchor(NamedTuple):
    """The positions on the two sides of a line that occurs just once on each."""

    left: int
    right: int


def changes(before: Sequence[str], after: Sequence[str], *, max_steps: int = _EXACT_STEPS) -> list[LineChange]:
    """Return the changes that turn one list of lines into another, in order.

    Small stretches are compared exactly. Large ones are first split at lines that occur once on each side. A stretch
    that would cost too much counts as one change, which is true though not the least.
    """
    found: list[LineChange] = []
    waiting = [LineChange(range(len(before)), range(len(after)))]
    steps_left = min(max_steps, _EXACT_STEPS)
    lines_left_to_split = _MAX_SPLITS * (len(before) + len(after))
    while waiting:
        stretch = _without_same_ends(waiting.pop(), before, after)
        old, new = stretch
        if not old and not new:
            continue
        left = before[old.start : old.stop]
        right = after[new.start : new.stop]
        if not old or not new or set(left).isdisjoint(right):
            found.append(stretch)
        elif len(old) * len(new) <= _EXACT_CELLS and steps_left > 0:
            matcher = _BoundedMatcher(left, right, steps_left)
            for tag, old_start, old_stop, new_start, new_stop in matcher.get_opcodes():
                if tag != "equal":
                    found.append(LineChange(old[old_start:old_stop], new[new_start:new_stop]))
            steps_left = matcher.steps_left
        else:
            lines_left_to_split -= len(old) + len(new)
            anchors = _anchors(left, right) if lines_left_to_split >= 0 else []
            if anchors:
                waiting += reversed(_between_anchors(stretch, anchors))  # The last one added is the next one taken.
            else:
                found.append(stretch)
    return found


def lines_of(text: str) -> list[str]:
    """Split a text at LF alone, and keep the line ends."""
    return io.StringIO(text, newline="\n").readlines()


def common_start(one: str, other: str) -> int:
    """Count the characters that two texts share at their start. The stride is halved to close in on a difference."""
    shortest = min(len(one), len(other))
    length = 0
    stride = _STRIDE
    while stride and length < shortest:
        stride = min(stride, shortest - length)
        if one.startswith(other[length : length + stride], length):
            length += stride
        else:
            stride //= 2
    return length


def common_end(one: str, other: str) -> int:
    return common_start(one[::-1], other[::-1])


def _without_same_ends(stretch: LineChange, before: Sequence[str], after: Sequence[str]) -> LineChange:
    """Narrow a stretch by the lines that its two sides share at the start and at the end."""
    old, new = stretch
    shortest = min(len(old), len(new))
    head = tail = 0
    while head < shortest and before[old.start + head] == after[new.start + head]:
        head += 1
    while head + tail < shortest and before[old.stop - tail - 1] == after[new.stop - tail - 1]:
        tail += 1
    return LineChange(range(old.start + head, old.stop - tail), range(new.start + head, new.stop - tail))


def _anchors(left: Sequence[str], right: Sequence[str]) -> list[_Anchor]:
    """Of the lines that occur once on each side, return as many as can be in the same order on both."""
    left_counts = Counter(left)
    right_counts = Counter(right)
    right_positions = {}
    for position, line in enumerate(right):
        if right_counts[line] == 1 and left_counts.get(line) == 1:
            right_positions[line] = position
    on_the_left = [position for position, line in enumerate(left) if line in right_positions]
    on_the_right = [right_positions[left[position]] for position in on_the_left]
    return [_Anchor(on_the_left[index], on_the_right[index]) for index in _longest_rising_run(on_the_right)]


def _longest_rising_run(values: Sequence[int]) -> list[int]:
    """Return the indexes of a longest increasing subsequence, which is found by patience sorting."""
    # Entry n of these two is about the run of n + 1 values that ends lowest: its last value, and that value's index.
    last_values: list[int] = []
    last_indexes: list[int] = []
    predecessors: dict[int, int] = {}
    for index, value in enumerate(values):
        length_before = bisect_left(last_values, value)
        if length_before > 0:
            predecessors[index] = last_indexes[length_before - 1]
        if length_before == len(last_values):
            last_values.append(value)
            last_indexes.append(index)
        else:
            last_values[length_before] = value
            last_indexes[length_before] = index

    backwards = last_indexes[-1:]
    while backwards and backwards[-1] in predecessors:
        backwards.append(predecessors[backwards[-1]])
    return backwards[::-1]


def _between_anchors(stretch: LineChange, anchors: Sequence[_Anchor]) -> list[LineChange]:
    """Return the parts of a stretch before, between and after its anchors, but none that is empty on both sides."""
    old, new = stretch
    parts = []
    for previous, anchor in pairwise([_Anchor(-1, -1), *anchors, _Anchor(len(old), len(new))]):
        if anchor.left - previous.left > 1 or anchor.right - previous.right > 1:
            parts.append(LineChange(old[previous.left + 1 : anchor.left], new[previous.right + 1 : anchor.right]))
    return parts


def unified(old: str, new: str, *, is_brief: bool = False) -> Iterator[str]:
    """Yield the lines of a unified diff. If it `is_brief`, a long line shows only the part around its change."""
    head, tail = _unshown_ends(old, new)
    max_lines = _MAX_BRIEF_LINES if is_brief else None
    before, old_is_cut = _first_lines(old[head : len(old) - tail], max_lines)
    after, new_is_cut = _first_lines(new[head : len(new) - tail], max_lines)
    found = changes(before, after)
    is_cut = old_is_cut or new_is_cut
    if is_cut and len(found) > 1:  # The last change may be only the cut itself.
        found.pop()
    writer = _HunkWriter(before, after, skipped_lines=old.count("\n", 0, head), is_brief=is_brief)
    for hunk in _hunks(found):
        yield from writer.lines(hunk)
    if is_cut:
        yield "…"


def brief_diff(old: str, new: str, max_bytes: int) -> str:
    """Return as much of a brief unified diff as fits in `max_bytes`. It ends with an ellipsis if it is cut short."""
    lines: list[str] = []
    room = max_bytes - len("\n…".encode())
    for line in unified(old, new, is_brief=True):
        room -= len(line.encode()) + len("\n")
        if room < 0:
            lines.append("…")
            break
        lines.append(line)
    return "\n".join(lines)


def _hunks(found: Sequence[LineChange]) -> list[list[LineChange]]:
    """Group the changes whose context would touch or overlap."""
    hunks: list[list[LineChange]] = []
    for change in found:
        if hunks and change.old.start - hunks[-1][-1].old.stop <= 2 * _CONTEXT:
            hunks[-1].append(change)
        else:
            hunks.append([change])
    return hunks


class _HunkWriter:
    """Writes the hunks of a unified diff. Both texts have `skipped_lines` more lines before those that are given."""

    def __init__(self, before: Sequence[str], after: Sequence[str], *, skipped_lines: int, is_brief: bool) -> None:
        self._before = before
        self._after = after
        self._skipped_lines = skipped_lines
        self._is_brief = is_brief

    def lines(self, hunk: Sequence[LineChange]) -> Iterator[str]:
        first = hunk[0]
        last = hunk[-1]
        leading = min(_CONTEXT, first.old.start)
        trailing = min(_CONTEXT, len(self._before) - last.old.stop)
        old_lines = range(first.old.start - leading, last.old.stop + trailing)
        new_lines = range(first.new.start - leading, last.new.stop + trailing)
        yield f"@@ -{self._start_and_count(old_lines)} +{self._start_and_count(new_lines)} @@"

        position = old_lines.start
        for change in hunk:
            removed = self._before[change.old.start : change.old.stop]
            added = self._after[change.new.start : change.new.stop]
            changed_column = 0
            if self._is_brief and removed and added:
                changed_column = common_start(removed[0], added[0])
            yield from self._signed(" ", self._before[position : change.old.start])
            yield from self._signed("-", removed, changed_column)
            yield from self._signed("+", added, changed_column)
            position = change.old.stop
        yield from self._signed(" ", self._before[position : old_lines.stop])

    def _start_and_count(self, lines: range) -> str:
        """Lines count from 1. A side that has none is given the number of the line before it."""
        line_before = self._skipped_lines + lines.start
        if not lines:
            return f"{line_before},0"
        return f"{line_before + 1},{len(lines)}"

    def _signed(self, sign: str, lines: Sequence[str], changed_column: int = 0) -> Iterator[str]:
        for line in lines:
            text = line.removesuffix("\n")
            if self._is_brief:
                text = _cut_around(text, changed_column)
            yield sign + text
            if not line.endswith("\n"):
                yield "\\ No newline at end of file"


def _first_lines(text: str, max_lines: int | None) -> tuple[list[str], bool]:
    """Return up to `max_lines` lines with their ends, and whether there may be more."""
    if max_lines is None or text.count("\n") < max_lines:
        return lines_of(text), False
    return [line + "\n" for line in text.split("\n", max_lines)[:max_lines]], True


def _unshown_ends(old: str, new: str) -> tuple[int, int]:
    """Count the characters at the start and at the end that are whole lines, and too far from any change to be shown.

    Leaving them out saves splitting them into lines.
    """
    shortest = min(len(old), len(new))
    head = tail = 0
    while head + _STRIDE <= shortest and old.startswith(new[head : head + _STRIDE], head):
        head += _STRIDE
    while head + tail + _STRIDE <= shortest:
        if not old.endswith(new[-tail - _STRIDE : len(new) - tail], 0, len(old) - tail):
            break
        tail += _STRIDE

    # Both ends give back the line that they fall in, and the lines of context beyond it.
    end = len(old) - tail
    for _ in range(_CONTEXT + 1):
        head = max(0, old.rfind("\n", 0, head))
        line_end = old.find("\n", end)
        end = len(old) if line_end < 0 else line_end + 1
    if head > 0:
        head += len("\n")
    return head, len(old) - end


def _cut_around(line: str, column: int) -> str:
    """Shorten a long line to a part that has `column` in its first quarter, or else to its end."""
    start = max(0, min(column - _MAX_BRIEF_LINE_CHARS // 4, len(line) - _MAX_BRIEF_LINE_CHARS))
    end = start + _MAX_BRIEF_LINE_CHARS
    part = line[start:end]
    if start > 0:
        part = "…" + part
    if end < len(line):
        part += "…"
    return part
