"""A text's line ends, taken out so that it can be matched with LF, and put back afterwards.

Where they are of more than one kind, a *record* has a byte for each: its kind, and the flags below.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

_CRLF, _LF, _CR = range(3)
_SPELLINGS = ("\r\n", "\n", "\r")
_KIND = 3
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
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


class LineEnds:
    """The line ends of a stored text, and the habit by which it ends new lines."""

    def __init__(self, text: str, *, is_table: bool) -> None:
        self._is_table = is_table
        self.record: bytes | None = None
        """None if all are of one kind. Whoever changes the text keeps this in step."""
        kinds = _kinds_in(text) if "\r" in text else b""
        self._usual = self._in_cells = _commonest(kinds, _LF)
        is_mixed = bool(kinds.strip(kinds[:1]))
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
        """What ended a line within a cell cannot go on to end a row, nor the other way round."""
        has_changed_role = entry & REPEATED and bool(entry & _IN_CELL) != is_in_cell
        if entry & NEW or has_changed_role:
            return self._in_cells if is_in_cell else self._usual
        return entry & _KIND

    def _within_cells(self, text: str) -> Iterator[int]:
        """Give the numbers, from 0, of the line ends that lie within quoted cells."""
        if not self._is_table:
            return
        position = passed = 0
        for cell in _QUOTED_CELL.finditer(text):
            if count := cell[0].count("\n"):
                first = passed + text.count("\n", position, cell.start())
                position, passed = cell.end(), first + count
                yield from range(first, passed)


def _with_kinds(text: str, kinds: bytes) -> str:
    stretches, done, after_cr = [], 0, False
    for start in range(0, len(text), _STRETCH_CHARS):
        *lines, rest = text[start : start + _STRETCH_CHARS].split("\n")
        pieces = []
        for line, kind in zip(lines, kinds[done : done + len(lines)], strict=True):
            # An LF straight after a CR would be read as part of the same line end.
            would_merge = after_cr and kind == _LF and not line
            pieces.append("\n\n" if would_merge else line + _SPELLINGS[kind])
            after_cr = kind == _CR
        after_cr = after_cr and not rest
        done += len(lines)
        stretches.append("".join(pieces) + rest)
    return "".join(stretches)


def _kinds_in(text: str) -> bytes:
    return text.encode(errors="surrogatepass").replace(b"\r\n", _STAND_IN_FOR_CRLF).translate(_KINDS, _OTHER_BYTES)


def _commonest(record: bytes, default: int, *, flag: int = 0) -> int:
    counts = Counter({kind: record.count(kind | flag) for kind in (_CRLF, _LF, _CR)})
    return counts.most_common(1)[0][0] if counts.total() else default
