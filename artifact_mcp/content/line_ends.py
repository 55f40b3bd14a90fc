"""A text's line ends, taken out so that it can be matched with LF, and put back afterwards."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

# A line end is recorded as one byte. That for CRLF is one which UTF-8 never holds.
_LF, _CR, _CRLF = 0x0A, 0x0D, 0xFF
_SPELLINGS = {_CRLF: "\r\n", _LF: "\n", _CR: "\r"}
_OTHER_BYTES = bytes(byte for byte in range(256) if byte not in _SPELLINGS)
_STRETCH_CHARS = 2**20
"""A text is split into pieces only so much at a time, since short pieces take many times their size in memory."""


class Habit(NamedTuple):
    """The line ends that a file gives to new lines."""

    usual: int
    within_quotes: int
    """A spreadsheet writes CRLF after a row of a CSV file, and LF within a quoted cell."""


def with_lf(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def mixed_ends(text: str) -> bytes | None:
    """A byte for each line end, if they are of more than one kind."""
    if "\r" not in text:
        return None
    ends = _ends_of(text)
    return ends if ends.strip(ends[:1]) else None


def habit_of(text: str, *, is_table: bool) -> Habit:
    if "\r" not in text:
        return Habit(_LF, _LF)
    commonest = _commonest(_ends_of(text), _LF)
    if not is_table:
        return Habit(commonest, commonest)
    pieces = text[:_STRETCH_CHARS].removesuffix("\r").split('"')
    after_rows = _commonest(_ends_of('"'.join(pieces[::2])), commonest)
    return Habit(after_rows, _commonest(_ends_of('"'.join(pieces[1::2])), after_rows))


def with_end(text: str, end: int) -> str:
    return text.replace("\n", _SPELLINGS[end])


def with_ends(text: str, ends: bytes) -> str:
    """`text` has LF line ends, and `ends` has a byte for each."""
    stretches, done, after_cr = [], 0, False
    for start in range(0, len(text), _STRETCH_CHARS):
        *lines, rest = text[start : start + _STRETCH_CHARS].split("\n")
        pieces = []
        for line, end in zip(lines, ends[done : done + len(lines)], strict=True):
            # An LF straight after a CR would be read as part of the same line end.
            would_merge = after_cr and end == _LF and not line
            pieces.append("\n\n" if would_merge else line + _SPELLINGS[end])
            after_cr = end == _CR
        after_cr = after_cr and not rest
        done += len(lines)
        stretches.append("".join(pieces) + rest)
    return "".join(stretches)


def _ends_of(text: str) -> bytes:
    return text.encode(errors="surrogatepass").replace(b"\r\n", bytes([_CRLF])).translate(None, _OTHER_BYTES)


def _commonest(ends: bytes, default: int) -> int:
    counts = Counter({end: ends.count(end) for end in _SPELLINGS})
    return counts.most_common(1)[0][0] if ends else default
