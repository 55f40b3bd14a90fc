"""The record that the writer keeps beside a text: where each block and each mark lies.

Entries have one size and are sorted by place, so those for a stretch are found without reading the others. They lie in
layers. Layer 0 holds the blocks, and each kind of mark has the layer of its number, in which places are counted from
that number times `_LAYER_SIZE`. So marks of different kinds may overlap, and a release that does not know a layer never
meets it: its entries lie beyond the end of any text.

Cells have no entries, which would outweigh the text of a large sheet. The escapes in a row say exactly where they lie.
"""

from __future__ import annotations

import struct
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, get_args

from artifact_mcp.content.paging import ReadRange
from artifact_mcp.extract.marks import InlineMark, MarkKind

BlockKind = Literal["section", "paragraph", "heading", "item", "table", "code", "markdown", "aside", "placeholder"]

_ENTRY = struct.Struct("<QQIBB")
"""An entry is a start, an end, and for a block the length of its lead, the number of its kind and its level."""
_LAYER_SIZE = 2**48
_BLOCK_LAYER = 0
_BLOCK_KINDS: tuple[BlockKind, ...] = get_args(BlockKind)  # They are stored by position: add new ones at the end.
_MARK_KINDS = {kind.value: kind for kind in MarkKind}


class Span(NamedTuple):
    """Where one block lies. Places count bytes of the UTF-8 text."""

    start: int
    end: int
    lead: int
    """So many bytes stand before the document's own text."""
    kind: BlockKind
    level: int
    marks: tuple[InlineMark, ...] = ()
    """These are the block's marks that touch the stretch which was looked up. They count from the start of the text."""

    def moved(self, distance: int) -> Span:
        marks = tuple(mark.moved(distance) for mark in self.marks)
        return Span(self.start + distance, self.end + distance, self.lead, self.kind, self.level, marks)


class RecordBuilder:
    """Collects a record. Blocks, and the marks of each kind, must come in the order of the text."""

    def __init__(self) -> None:
        self._layers: defaultdict[int, bytearray] = defaultdict(bytearray)

    def add_span(self, span: Span) -> None:
        kind_number = _BLOCK_KINDS.index(span.kind)
        self._layers[_BLOCK_LAYER] += _ENTRY.pack(span.start, span.end, span.lead, kind_number, span.level)

    def add_marks(self, marks: Iterable[InlineMark], offset: int) -> None:
        """Add the marks of a piece of text that starts at `offset`."""
        for start, end, kind in marks:
            origin = kind * _LAYER_SIZE + offset
            self._layers[kind] += _ENTRY.pack(origin + start, origin + end, 0, 0, 0)

    def add_record(self, record: bytes, offset: int) -> None:
        """Add the whole record of another text, which has been copied into this one at `offset`."""
        for start, end, *details in _ENTRY.iter_unpack(record):
            self._layers[start // _LAYER_SIZE] += _ENTRY.pack(start + offset, end + offset, *details)

    def packed(self) -> bytes:
        return b"".join(self._layers[layer] for layer in sorted(self._layers))


def spans_within(read: ReadRange, size: int, start: int, end: int) -> list[Span]:
    """Return the blocks that touch a stretch of the text, with their marks, from a record of `size` bytes."""
    record = _StoredRecord(read, size)
    marks = sorted(record.marks_within(start, end))
    spans = []
    next_mark = 0
    for block_start, block_end, lead, kind_number, level in record.entries_within(start, end):
        own_marks: tuple[InlineMark, ...] = ()
        if marks:
            first_mark = bisect_left(marks, block_start, next_mark, key=lambda mark: mark.start)
            next_mark = bisect_left(marks, block_end, first_mark, key=lambda mark: mark.start)
            own_marks = tuple(marks[first_mark:next_mark])
        spans.append(Span(block_start, block_end, lead, _block_kind(kind_number), level, own_marks))
    return spans


class _StoredRecord:
    def __init__(self, read: ReadRange, size: int) -> None:
        self._read = read
        self._indexes = range(size // _ENTRY.size)

    def entries_within(self, start: int, end: int) -> Iterator[tuple[int, ...]]:
        first = bisect_left(self._indexes, start + 1, key=self._end_of)
        last = bisect_left(self._indexes, end, first, key=self._start_of)
        if first == last:
            return iter(())
        return _ENTRY.iter_unpack(self._read(first * _ENTRY.size, (last - first) * _ENTRY.size))

    def marks_within(self, start: int, end: int) -> Iterator[InlineMark]:
        for layer in self._layers_of_marks():
            if layer not in _MARK_KINDS:  # A newer release, working on the same store, has written it.
                continue
            origin = layer * _LAYER_SIZE
            for mark_start, mark_end, *_ in self.entries_within(origin + start, origin + end):
                yield InlineMark(mark_start - origin, mark_end - origin, _MARK_KINDS[layer])

    def _layers_of_marks(self) -> Iterator[int]:
        """Yield those that hold entries, from the last, so that a record without marks costs one read."""
        count = len(self._indexes)
        while count:
            layer = self._start_of(count - 1) // _LAYER_SIZE
            if layer == _BLOCK_LAYER:
                return
            yield layer
            count = bisect_left(self._indexes, layer * _LAYER_SIZE, hi=count - 1, key=self._start_of)

    def _start_of(self, index: int) -> int:
        start: int = _ENTRY.unpack(self._read(index * _ENTRY.size, _ENTRY.size))[0]
        return start

    def _end_of(self, index: int) -> int:
        end: int = _ENTRY.unpack(self._read(index * _ENTRY.size, _ENTRY.size))[1]
        return end


def _block_kind(number: int) -> BlockKind:
    """Take a kind that only a newer release knows for a paragraph."""
    if number < len(_BLOCK_KINDS):
        return _BLOCK_KINDS[number]
    return "paragraph"
