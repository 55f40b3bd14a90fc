"""A text's line ends, taken out so that it can be matched with LF, and put back afterwards.

Where they are of more than one kind, a *record* has a byte for each: its kind, and the flags below.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

_CRLF, _LF, _CR = range(3)
_SPELLINGS = ("\r\n", "\n", "\r")
_KIND_BITS = 3
_IN_CELL = 4
"""It stood within a quoted cell. A spreadsheet writes LF there, and CRLF after a row."""
REPEATED = 8
"""It lies in a stretch that was replaced, and the new text has it too."""
NEW = 16
"""An edit added it, so it has no kind yet."""

_STAND_IN_FOR_CRLF = b"\xff"  # UTF-8 never holds this byte.
_KINDS = bytes.maketrans(_STAND_IN_FOR_CRLF + b"\n\r", bytes([_CRLF, _LF, _CR]))
_OTHER_BYTES = bytes(byte for byte in range(256) if byte not in _STAND_IN_FOR_CRLF + b"\n\r")
_QUOTED_CELL = re.compile(r'(?<![^,;|\t\n])"(?:[^"]++|"")*+"')
"""A quotation mark opens a cell only at its start. Elsewhere it is text, as in 5" of pipe."""
_STRETCH_CHARS = 2**20
"""A text is split into pieces only so much at a time, since short pieces take many times their size in memory."""


def with_lf(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\n", "\n").replace("\r", "\n")


class LineEnds:
    """The line ends of a stored text, and the habit by which it ends new lines."""

    def __init__(self, text: str, *, is_table: bool) -> None:
        self._is_table = is_table
        self.record: bytes | None = None
        """It is None if all are of one kind. Whoever changes the text keeps this in step."""
        self._usual = self._in_cells = _LF
        if "\r" not in text:
            return
        kinds = _kinds_in(text)
        self._usual = self._in_cells = _commonest(kinds, _LF)
        is_mixed = kinds.count(kinds[0]) < len(kinds)
        if is_mixed:
            record = bytearray(kinds)
            for number in self._within_cells(with_lf(text)):
                record[number] |= _IN_CELL
            self.record = bytes(record)
            self._usual = _commonest(self.record, self._usual)
            self._in_cells = _commonest(self.record, self._usual, flag=_IN_CELL)

    def put_back(self, text: str) -> str:
        """Give a text that has LF line ends those of the stored text."""
        if self.record is None:
            return text.replace("\n", _SPELLINGS[self._usual])
        in_cells = set(self._within_cells(text))
        kinds = bytes(self._kind_for(entry, number in in_cells) for number, entry in enumerate(self.record))
        return _with_kinds(text, kinds)

    def _kind_for(self, entry: int, is_in_cell: bool) -> int:
        """Return the kind to write for an entry of the record.

        A line end keeps its kind, unless an edit has moved it into a cell or out of one. Then it follows the file's
        habit for its place, as a new one does.
        """
        was_in_cell = bool(entry & _IN_CELL)
        has_changed_role = bool(entry & REPEATED) and was_in_cell != is_in_cell
        if not (entry & NEW or has_changed_role):
            return entry & _KIND_BITS
        if is_in_cell:
            return self._in_cells
        return self._usual

    def _within_cells(self, text: str) -> Iterator[int]:
        """Give the numbers, from 0, of the line ends that lie within quoted cells."""
        if not self._is_table:
            return
        position = 0
        ends_before_position = 0
        for cell in _QUOTED_CELL.finditer(text):
            ends_in_cell = cell[0].count("\n")
            if ends_in_cell:
                first_in_cell = ends_before_position + text.count("\n", position, cell.start())
                position = cell.end()
                ends_before_position = first_in_cell + ends_in_cell
                yield from range(first_in_cell, ends_before_position)


def _with_kinds(text: str, kinds: bytes) -> str:
    """Replace each LF of a text with the line end of the next of `kinds`."""
    stretches = []
    done = 0
    after_cr = False
    for start in range(0, len(text), _STRETCH_CHARS):
        *lines, rest = text[start : start + _STRETCH_CHARS].split("\n")
        pieces = []
        for line, kind in zip(lines, kinds[done : done + len(lines)], strict=True):
            # An LF straight after a CR would be read as part of the same line end.
            would_merge = after_cr and kind == _LF and not line
            if would_merge:
                pieces.append("\n\n")
            else:
                pieces.append(line + _SPELLINGS[kind])
            after_cr = kind == _CR
        after_cr = after_cr and not rest
        done += len(lines)
        stretches.append("".join(pieces) + rest)
    return "".join(stretches)


def _kinds_in(text: str) -> bytes:
    """Return a byte for each line end, which gives its kind."""
    data = text.encode(errors="surrogatepass").replace(b"\r\n", _STAND_IN_FOR_CRLF)
    return data.translate(_KINDS, delete=_OTHER_BYTES)


def _commonest(record: bytes, default: int, *, flag: int = 0) -> int:
    """Return the commonest kind among the entries that have just this flag, or `default` if there are none."""
    counts = {kind: record.count(kind | flag) for kind in (_CRLF, _LF, _CR)}
    if not any(counts.values()):
        return default
    return max(counts, key=counts.__getitem__)
