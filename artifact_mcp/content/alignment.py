"""Which parts of a replacement only repeat the text that it replaces."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate

from artifact_mcp.content.differences import changes, common_end, common_start, lines_of

Piece = range | str
"""A stretch of the old text that stays, or text that is new."""

_STEPS_PER_LINE = 50
"""This is enough for lines that mostly differ from each other, and so little that the cost follows the text's size."""


def pieces_of(old: str, new: str) -> list[Piece]:
    """Return `new` as pieces, using as much of `old` as is found again in it. Both have LF line ends."""
    joined: list[Piece] = []
    for piece in _by_lines(old, new):
        if not piece:
            continue
        if joined and isinstance(piece, range):
            last = joined[-1]
            if isinstance(last, range) and last.stop == piece.start:
                joined[-1] = range(last.start, piece.stop)
                continue
        joined.append(piece)
    return joined


def line_end_sources(old: str, pieces: list[Piece]) -> list[int | None]:
    """Say for each line end of the new text which one of `old` it is, counted from 0, or None if it is new."""
    sources: list[int | None] = []
    position = 0
    ends_before_position = 0
    for piece in pieces:
        if isinstance(piece, str):
            sources += [None] * piece.count("\n")
            continue
        first_in_piece = ends_before_position + old.count("\n", position, piece.start)
        position = piece.stop
        ends_before_position = first_in_piece + old.count("\n", piece.start, piece.stop)
        sources += range(first_in_piece, ends_before_position)
    return sources


def _by_lines(old: str, new: str) -> Iterator[Piece]:
    """Yield the unchanged lines as they are, and the pieces of the changed ones. Some pieces may be empty."""
    before = lines_of(old)
    after = lines_of(new)
    line_starts = [0, *accumulate(map(len, before))]
    position = 0
    for change in changes(before, after, max_steps=_STEPS_PER_LINE * (len(before) + len(after))):
        start = line_starts[change.old.start]
        stop = line_starts[change.old.stop]
        yield range(position, start)
        yield from _changed_lines(old[start:stop], "".join(after[change.new.start : change.new.stop]), start)
        position = stop
    yield range(position, len(old))


def _changed_lines(old: str, new: str, offset: int) -> Iterator[Piece]:
    """Yield the pieces for some old lines, which start at `offset`, and the new lines that replace them.

    Between their common start and end, the lines of the two sides are paired in order, and so are their ends.
    """
    head, tail = _common_ends(old, new)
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
    """Yield what two lines share at their start, the new text after that, and what they share at their end."""
    head, tail = _common_ends(old, new)
    yield range(offset, offset + head)
    yield new[head : len(new) - tail]
    yield range(offset + len(old) - tail, offset + len(old))


def _common_ends(old: str, new: str) -> tuple[int, int]:
    """Return the lengths of their common start and end. The end goes first, so that a line keeps its line end."""
    tail = common_end(old, new)
    return common_start(old[: len(old) - tail], new[: len(new) - tail]), tail
