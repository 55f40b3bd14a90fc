"""Which parts of a replacement only repeat the text that it replaces."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate

from artifact_mcp.content.differences import changes, common_end, common_start, lines_of

Piece = range | str
"""A stretch of the old text that stays, or text that is new."""

_STEPS_PER_LINE = 50
"""Enough to compare lines that mostly differ from each other, and so little that the cost follows the text's size."""


def pieces_of(old: str, new: str) -> list[Piece]:
    """`new`, made of as much of `old` as is found again in it. Both have LF line ends."""
    joined: list[Piece] = []
    for piece in filter(None, _by_lines(old, new)):
        last = joined[-1] if joined else None
        if isinstance(piece, range) and isinstance(last, range) and last.stop == piece.start:
            joined[-1] = range(last.start, piece.stop)
        else:
            joined.append(piece)
    return joined


def line_end_sources(old: str, pieces: list[Piece]) -> list[int | None]:
    """For each line end of the new text, which one of `old` it is, counted from 0. None for one that is new."""
    sources: list[int | None] = []
    position = passed = 0
    for piece in pieces:
        if isinstance(piece, str):
            sources += [None] * piece.count("\n")
            continue
        first = passed + old.count("\n", position, piece.start)
        position, passed = piece.stop, first + old.count("\n", piece.start, piece.stop)
        sources += range(first, passed)
    return sources


def _by_lines(old: str, new: str) -> Iterator[Piece]:
    before, after = lines_of(old), lines_of(new)
    starts = [0, *accumulate(map(len, before))]
    position = 0
    for gone, come in changes(before, after, max_steps=_STEPS_PER_LINE * (len(before) + len(after))):
        start, stop = starts[gone.start], starts[gone.stop]
        yield range(position, start)
        yield from _changed_lines(old[start:stop], "".join(after[come.start : come.stop]), start)
        position = stop
    yield range(position, len(old))


def _changed_lines(old: str, new: str, offset: int) -> Iterator[Piece]:
    """Between their common start and end, the lines of the two sides are paired in order, and so are their ends."""
    head, tail = _common(old, new)
    yield range(offset, offset + head)
    *old_lines, old_rest = old[head : len(old) - tail].split("\n")
    *new_lines, new_rest = new[head : len(new) - tail].split("\n")
    position = offset + head
    for old_line, new_line in zip(old_lines, new_lines, strict=False):
        yield from _changed_line(old_line + "\n", new_line + "\n", position)
        position += len(old_line) + 1
    yield "".join(line + "\n" for line in new_lines[len(old_lines) :])
    end = offset + len(old) - tail
    yield from _changed_line(old_rest, new_rest, end - len(old_rest))
    yield range(end, end + tail)


def _changed_line(old: str, new: str, offset: int) -> Iterator[Piece]:
    head, tail = _common(old, new)
    yield range(offset, offset + head)
    yield new[head : len(new) - tail]
    yield range(offset + len(old) - tail, offset + len(old))


def _common(old: str, new: str) -> tuple[int, int]:
    """The lengths of their common start and end. The end goes first, so that a line keeps its line end."""
    tail = common_end(old, new)
    return common_start(old[: len(old) - tail], new[: len(new) - tail]), tail
