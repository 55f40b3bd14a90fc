"""Lines of a stream, none of which is kept past a limit."""

from __future__ import annotations

from typing import BinaryIO, NamedTuple

_END_BYTES = 1024
"""This much is kept of each end of a line that is too long."""
_SKIP_BYTES = 2**20


class Overlong(NamedTuple):
    """The two ends of a line that was too long to keep."""

    head: bytes
    tail: bytes


def next_line(stream: BinaryIO, max_bytes: int) -> bytes | Overlong:
    """Return the next line, or only its ends if it is too long. It is empty at the end of the stream."""
    line = stream.readline(max_bytes + 1)
    if len(line) <= max_bytes:
        return line
    head = line[:_END_BYTES]
    tail = line[-_END_BYTES:]
    while line and not line.endswith(b"\n"):
        line = stream.readline(_SKIP_BYTES)
        tail = (tail + line[-_END_BYTES:])[-_END_BYTES:]
    return Overlong(head, tail)
