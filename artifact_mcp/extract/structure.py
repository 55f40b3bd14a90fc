"""The record that the writer keeps beside a text: where each block lies, and which bytes are our own marks.

Entries have one size and are in the order of the text, so those for a stretch are found without reading the others.
"""

from __future__ import annotations

import struct
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, get_args

from artifact_mcp.content.paging import ReadRange
from artifact_mcp.extract import notation
from artifact_mcp.extract.notation import Kind, Spelt

_ENTRY = struct.Struct("<QQIBB")
_KINDS: tuple[Kind, ...] = get_args(Kind)  # stored by position: add new ones at the end


class Span(NamedTuple):
    """One block. Places count bytes of the UTF-8 text."""

    start: int
    end: int
    lead: int
    """The length of what stands before the document's own text."""
    kind: Kind
    level: int

    def moved(self, distance: int) -> Span:
        return self._replace(start=self.start + distance, end=self.end + distance)


def packed(spans: Iterable[Span]) -> bytes:
    return b"".join(_ENTRY.pack(start, end, lead, _KINDS.index(kind), level) for start, end, lead, kind, level in spans)


def spans_within(read: ReadRange, size: int, start: int, end: int) -> list[Span]:
    """Those that touch a stretch of the text, from a record of `size` bytes."""

    def entry(index: int) -> tuple[int, ...]:
        return _ENTRY.unpack(read(index * _ENTRY.size, _ENTRY.size))

    indexes = range(size // _ENTRY.size)
    first = bisect_left(indexes, start + 1, key=lambda index: entry(index)[1])
    last = bisect_left(indexes, end, first, key=lambda index: entry(index)[0])
    return unpacked(read(first * _ENTRY.size, (last - first) * _ENTRY.size) if first < last else b"")


def unpacked(record: bytes) -> list[Span]:
    # A newer release, working on the same store, may have written kinds that we do not know.
    entries = _ENTRY.iter_unpack(record)
    return [Span(at, to, lead, _KINDS[k] if k < len(_KINDS) else "paragraph", n) for at, to, lead, k, n in entries]


def without_marks(data: bytes, offset: int, spans: Sequence[Span]) -> bytes:
    """A stretch of text that starts at `offset`, with spaces where the words are ours and not the document's."""
    blanked = bytearray(data)

    def blank(start: int, end: int) -> None:
        start, end = max(0, start), min(len(data), end)
        if start < end:
            blanked[start:end] = b" " * (end - start)

    for found in notation.PICTURE_MARK.finditer(data) if spans and b"[Image" in data else ():
        blank(*found.span())
    for span in spans:
        start, end = span.start - offset, span.end - offset
        if span.kind == "table":
            for pattern in (notation.CELL_BREAK, notation.ROW_NUMBER)[: 1 + bool(span.level)]:
                for found in pattern.finditer(data, max(0, start), max(0, end)):
                    blank(*found.span())
        elif span.kind != "item":  # its number is the document's
            blank(start, start + span.lead)
            if span.kind == "section":
                blank(max(start + span.lead, end - len(" ---")), end)
            elif span.kind == "placeholder":
                ending = notation.PLACEHOLDER_END.search(data[max(0, start) : max(0, end)].decode(errors="ignore"))
                blank(end - (len(ending[0].encode()) if ending else 0), end)
    return bytes(blanked)


def blocks_within(data: bytes, offset: int, spans: Sequence[Span]) -> Iterator[Spelt]:
    """The blocks of a stretch of text that starts at `offset`. What no span covers is taken for paragraphs."""

    def text(start: int, end: int) -> str:
        return data[max(0, start - offset) : max(0, end - offset)].decode(errors="replace")

    position = offset
    for span in [*spans, None]:
        gap = text(position, span.start if span else offset + len(data))
        yield from (Spelt("paragraph", "", each) for each in gap.strip("\n").split("\n\n") if each.strip())
        if span:
            body, position = span.start + span.lead, span.end
            yield Spelt(span.kind, text(span.start, body), text(body, span.end), span.level)
