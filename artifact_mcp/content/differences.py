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
"""The most that difflib does for one comparison. It is a second or two."""
_MAX_SPLITS = 4
"""How often, on average, a line may be looked at for splitting. Real texts need one or two rounds."""
_MAX_BRIEF_LINES = 1_000_000
"""A brief diff compares no more lines than this, since each takes some hundred bytes of memory."""
_CONTEXT = 3
_STRIDE = 8192
_MAX_BRIEF_LINE_CHARS = 240


class Change(NamedTuple):
    """Lines `old` became lines `new`."""

    old: range
    new: range


class _Matcher(SequenceMatcher[str]):
    """It finds nothing more once its steps are used up. On lines that repeat, difflib's cost is cubic."""

    def __init__(self, left: Sequence[str], right: Sequence[str], steps: int) -> None:
        super().__init__(None, left, right)
        self.steps_left = steps
        in_right = Counter(right)
        self._steps_up_to = [0, *accumulate(1 + in_right[line] for line in left)]

    def find_longest_match(self, alo: int = 0, ahi: int | None = None, blo: int = 0, bhi: int | None = None) -> Match:
        self.steps_left -= self._steps_up_to[-1 if ahi is None else ahi] - self._steps_up_to[alo]
        if self.steps_left < 0:
            return Match(alo, blo, 0)
        return super().find_longest_match(alo, ahi, blo, bhi)


def changes(before: Sequence[str], after: Sequence[str], *, max_steps: int = _EXACT_STEPS) -> list[Change]:
    """Small stretches are compared exactly. Large ones are first split at lines that occur once on each side.

    A stretch that would cost too much counts as one change, which is true though not the least.
    """
    found: list[Change] = []
    waiting = [Change(range(len(before)), range(len(after)))]
    steps_left, lines_to_split = min(max_steps, _EXACT_STEPS), _MAX_SPLITS * (len(before) + len(after))
    while waiting:
        old, new = _trimmed(before, after, *waiting.pop())
        left, right = before[old.start : old.stop], after[new.start : new.stop]
        if not (old and new):
            found += [Change(old, new)] if old or new else []
            continue
        if set(left).isdisjoint(right):
            found.append(Change(old, new))
            continue
        if len(old) * len(new) <= _EXACT_CELLS and steps_left > 0:
            matcher = _Matcher(left, right, steps_left)
            found += [Change(old[a:b], new[c:d]) for tag, a, b, c, d in matcher.get_opcodes() if tag != "equal"]
            steps_left = matcher.steps_left
            continue
        lines_to_split -= len(old) + len(new)
        if lines_to_split >= 0 and (anchors := _anchors(left, right)):
            stops = [(-1, -1), *anchors, (len(old), len(new))]
            for (a, c), (b, d) in reversed(list(pairwise(stops))):
                if b - a > 1 or d - c > 1:
                    waiting.append(Change(old[a + 1 : b], new[c + 1 : d]))
        else:
            found.append(Change(old, new))
    return found


def lines_of(text: str) -> list[str]:
    """With their ends."""
    return io.StringIO(text, newline="\n").readlines()


def common_start(one: str, other: str) -> int:
    """How many characters the two have in common at their start. It halves its stride, to compare them in bulk."""
    length, most, stride = 0, min(len(one), len(other)), _STRIDE
    while stride and length < most:
        stride = min(stride, most - length)
        if one.startswith(other[length : length + stride], length):
            length += stride
        else:
            stride //= 2
    return length


def common_end(one: str, other: str) -> int:
    return common_start(one[::-1], other[::-1])


def _trimmed(before: Sequence[str], after: Sequence[str], old: range, new: range) -> tuple[range, range]:
    head, tail, most = 0, 0, min(len(old), len(new))
    while head < most and before[old.start + head] == after[new.start + head]:
        head += 1
    while head + tail < most and before[old.stop - tail - 1] == after[new.stop - tail - 1]:
        tail += 1
    return range(old.start + head, old.stop - tail), range(new.start + head, new.stop - tail)


def _anchors(left: Sequence[str], right: Sequence[str]) -> list[tuple[int, int]]:
    """The longest run, in order on both sides, of lines that are unique on both."""
    in_left, in_right = Counter(left), Counter(right)
    places = {line: place for place, line in enumerate(right) if in_right[line] == 1 and in_left.get(line) == 1}
    pairs = [(place, places[line]) for place, line in enumerate(left) if line in places]
    ends: list[int] = []
    last_of_length: list[int] = []
    previous: list[int] = []
    for index, (_, place) in enumerate(pairs):
        length = bisect_left(ends, place)
        ends[length : length + 1], last_of_length[length : length + 1] = [place], [index]
        previous.append(last_of_length[length - 1] if length else -1)
    run, index = [], last_of_length[-1] if pairs else -1
    while index >= 0:
        run.append(pairs[index])
        index = previous[index]
    return run[::-1]


def unified(old: str, new: str, *, is_brief: bool = False) -> Iterator[str]:
    """The lines of a unified diff. If it `is_brief`, a long line shows only the part around its change."""
    head, tail = _same_ends(old, new)
    most_lines = _MAX_BRIEF_LINES if is_brief else None
    before, old_is_cut = _first_lines(old[head : len(old) - tail], most_lines)
    after, new_is_cut = _first_lines(new[head : len(new) - tail], most_lines)
    found, is_cut = changes(before, after), old_is_cut or new_is_cut
    if is_cut and len(found) > 1:  # The last change may be only the cut itself.
        found.pop()
    skipped = old.count("\n", 0, head)
    hunks: list[list[Change]] = []
    for change in found:
        if hunks and change.old.start - hunks[-1][-1].old.stop <= 2 * _CONTEXT:
            hunks[-1].append(change)
        else:
            hunks.append([change])

    def shown(sign: str, lines: Sequence[str], column: int = 0) -> Iterator[str]:
        for line in lines:
            yield sign + (_cut(line.removesuffix("\n"), column) if is_brief else line.removesuffix("\n"))
            yield from ["\\ No newline at end of file"] * (not line.endswith("\n"))

    for hunk in hunks:
        lead, trail = min(_CONTEXT, hunk[0].old.start), min(_CONTEXT, len(before) - hunk[-1].old.stop)
        sides = [(first.start - lead, last.stop + trail) for first, last in zip(hunk[0], hunk[-1], strict=True)]
        yield "@@ -{} +{} @@".format(*(f"{skipped + start + (end > start)},{end - start}" for start, end in sides))
        position = sides[0][0]
        for gone, come in hunk:
            column = common_start(before[gone.start], after[come.start]) if is_brief and gone and come else 0
            yield from shown(" ", before[position : gone.start])
            yield from shown("-", before[gone.start : gone.stop], column)
            yield from shown("+", after[come.start : come.stop], column)
            position = gone.stop
        yield from shown(" ", before[position : sides[0][1]])
    if is_cut:
        yield "…"


def _first_lines(text: str, most: int | None) -> tuple[list[str], bool]:
    """The lines with their ends, and whether there are more."""
    if most is None or text.count("\n") < most:
        return lines_of(text), False
    return [line + "\n" for line in text.split("\n", most)[:most]], True


def _same_ends(old: str, new: str) -> tuple[int, int]:
    """How much of their start and end is whole lines that a diff would not show. It saves cutting those apart."""
    head, tail, most = 0, 0, min(len(old), len(new))
    while head + _STRIDE <= most and old.startswith(new[head : head + _STRIDE], head):
        head += _STRIDE
    while head + tail + _STRIDE <= most and old.endswith(new[-tail - _STRIDE : len(new) - tail], 0, len(old) - tail):
        tail += _STRIDE
    end = len(old) - tail
    for _ in range(_CONTEXT + 1):
        head, end = max(0, old.rfind("\n", 0, head)), old.find("\n", end) + 1 or len(old)
    return head + bool(head), len(old) - end


def brief_diff(old: str, new: str, max_bytes: int) -> str:
    lines, size = list[str](), 0
    for line in unified(old, new, is_brief=True):
        if (size := size + len(line.encode()) + 1) > max_bytes - 4:
            return "\n".join([*lines, "…"])
        lines.append(line)
    return "\n".join(lines)


def _cut(line: str, column: int) -> str:
    start = max(0, min(column - _MAX_BRIEF_LINE_CHARS // 4, len(line) - _MAX_BRIEF_LINE_CHARS))
    end = start + _MAX_BRIEF_LINE_CHARS
    return "…" * bool(start) + line[start:end] + "…" * (len(line) > end)
