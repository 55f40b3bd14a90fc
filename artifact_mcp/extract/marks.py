"""Marks within a line, such as struck text, as data beside the text that they lie in.

A model reads a mark as the characters that stand for it, such as `~~60~~`. An author can type the same characters, so
everything else goes by the marks and never by the characters.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from artifact_mcp.advice import Advice
from artifact_mcp.notices import FilledAdvice, Wording


class MarkKind(IntEnum):
    """What a mark stands for. The numbers are stored, so add new kinds at the end."""

    STRUCK = 1
    NOTE_LABEL = 2
    """The label of a footnote or a comment, both where it is referred to and before its text."""
    PLACEHOLDER = 3
    """A picture or the like that stands within a line or a cell, and so is no block of its own."""
    CELL_BREAK = 4
    """A line break in a cell that follows a backslash, and would otherwise read as an escape."""
    MEMBER_POINTER = 5
    HOW_TO_READ_A_MEMBER = 6
    HOW_TO_READ_THE_MEMBER = 7
    HOW_TO_READ_AN_ATTACHMENT = 8


ADVICE_OF_MARKS = {
    MarkKind.MEMBER_POINTER: Advice.MEMBER_POINTER,
    MarkKind.HOW_TO_READ_A_MEMBER: Advice.READ_A_MEMBER,
    MarkKind.HOW_TO_READ_THE_MEMBER: Advice.READ_THE_MEMBER,
    MarkKind.HOW_TO_READ_AN_ATTACHMENT: Advice.READ_AN_ATTACHMENT,
}
"""The marks that are advice for a model, which each door words anew for a person."""


class InlineMark(NamedTuple):
    """Where one mark lies. Places count bytes in a record, and characters in a `MarkedText`."""

    start: int
    end: int
    kind: MarkKind

    def moved(self, distance: int) -> InlineMark:
        return InlineMark(self.start + distance, self.end + distance, self.kind)


class MarkedText(str):
    """A string that knows its marks. The methods of `str` lose them, and the functions of this module keep them."""

    marks: tuple[InlineMark, ...]
    """They are sorted by their start, and one that lies within another comes after it."""

    def __new__(cls, text: str, marks: Iterable[InlineMark] = ()) -> Self:
        marked = super().__new__(cls, text)
        marked.marks = tuple(sorted(marks, key=lambda mark: (mark.start, -mark.end)))
        return marked


def marks_of(text: str) -> Sequence[InlineMark]:
    if isinstance(text, MarkedText):
        return text.marks
    return ()


def with_marks(text: str, marks: Sequence[InlineMark]) -> str:
    """Attach those of the marks that touch the text, cut to its ends. Without any, it stays a plain string."""
    if not marks or not text:
        return text
    touching = [
        InlineMark(max(mark.start, 0), min(mark.end, len(text)), mark.kind)
        for mark in marks
        if mark.start < len(text) and mark.end > 0
    ]
    if touching:
        return MarkedText(text, touching)
    return text


def decoded(data: bytes, marks: Sequence[InlineMark]) -> str:
    """Decode UTF-8 whose marks count bytes from its start. They may reach beyond either end."""
    if not marks:
        return data.decode(errors="replace")
    edges = {place for mark in marks for place in (mark.start, mark.end) if 0 < place < len(data)}
    pieces = []
    characters_before = {0: 0}
    previous = 0
    for edge in sorted({*edges, len(data)}):
        pieces.append(data[previous:edge].decode(errors="replace"))
        characters_before[edge] = characters_before[previous] + len(pieces[-1])
        previous = edge

    def in_characters(place: int) -> int:
        return characters_before[min(max(place, 0), len(data))]

    return with_marks("".join(pieces), _relocated(marks, in_characters))


def sliced(text: str, start: int, end: int) -> str:
    return with_marks(text[start:end], [mark.moved(-start) for mark in marks_of(text)])


def joined(pieces: Sequence[str], separator: str = "") -> str:
    marks: list[InlineMark] = []
    start = 0
    for piece in pieces:
        marks += [mark.moved(start) for mark in marks_of(piece)]
        start += len(piece) + len(separator)
    return with_marks(separator.join(pieces), marks)


def split(text: str, separator: str) -> list[str]:
    """Split at every separator. A mark goes with the piece in which it starts."""
    marks = marks_of(text)
    if not marks:
        return text.split(separator)
    pieces = []
    start = first_mark = 0
    for piece in text.split(separator):
        next_mark = bisect_right(marks, start + len(piece), first_mark, key=lambda mark: mark.start)
        pieces.append(with_marks(piece, [mark.moved(-start) for mark in marks[first_mark:next_mark]]))
        start += len(piece) + len(separator)
        first_mark = next_mark
    return pieces


def substituted(pattern: re.Pattern[str], replace: Callable[[re.Match[str]], str], text: str) -> str:
    """Do as `re.sub` does, and move each mark along with the characters that it covers."""
    if not marks_of(text):
        return pattern.sub(replace, text)
    match_ends = [0]
    growth = [0]
    for match in pattern.finditer(text):
        match_ends.append(match.end())
        growth.append(growth[-1] + len(replace(match)) - len(match[0]))

    def new_place(place: int) -> int:
        return place + growth[bisect_right(match_ends, place) - 1]

    return with_marks(pattern.sub(replace, text), _relocated(marks_of(text), new_place))


def stretches(text: str) -> Iterator[tuple[MarkKind | None, str]]:
    """Cut a text at its outermost marks, and give each stretch with its kind. It keeps the marks within it."""
    marks = marks_of(text)
    position = 0
    index = 0
    while index < len(marks):
        outer = marks[index]
        next_outer = bisect_right(marks, outer.end - 1, index + 1, key=lambda mark: mark.start)
        inner = [mark.moved(-outer.start) for mark in marks[index + 1 : next_outer]]
        yield None, text[position : outer.start]
        yield outer.kind, with_marks(text[outer.start : outer.end], inner)
        position = outer.end
        index = next_outer
    yield None, text[position:]


def worded(text: str, wording: Wording) -> str:
    """Return the characters of a text, with each piece of advice in a door's own words."""
    pieces: list[str] = []
    position = 0
    for mark in marks_of(text):
        advice = ADVICE_OF_MARKS.get(mark.kind)
        if advice is None or advice not in wording:
            continue
        before = text[position : mark.start]
        sentence = FilledAdvice(advice, {"name": _quoted_name(text[mark.start : mark.end])}).worded(wording)
        if not sentence:
            pieces.append(before.removesuffix(" "))
        elif mark.kind is MarkKind.MEMBER_POINTER:
            pieces.append(f"{before}({sentence})")
        else:
            pieces.append(before + sentence)
        position = mark.end
    return "".join([*pieces, text[position:]])


def _quoted_name(advice: str) -> str:
    """Return the name of the member that advice is about. The writer allows no quotation mark within a name."""
    return advice.partition('"')[2].rpartition('"')[0]


def _relocated(marks: Iterable[InlineMark], new_place: Callable[[int], int]) -> list[InlineMark]:
    return [InlineMark(new_place(mark.start), new_place(mark.end), mark.kind) for mark in marks]
