"""Lines of a stream, none of which is kept past a limit."""

from __future__ import annotations

from typing import BinaryIO, NamedTuple

_END_BYTES = 1024


class Overlong(NamedTuple):
    head: bytes
    tail: bytes


def next_line(stream: BinaryIO, max_bytes: int) -> bytes | Overlong:
    """Empty at the end of the stream."""
    line = stream.readline(max_bytes + 1)
    if len(line) <= max_bytes:
        return line
    head, tail = line[:_END_BYTES], line[-_END_BYTES:]
    while line and not line.endswith(b"\n"):
        line = stream.readline(2**20)
        tail = (tail + line[-_END_BYTES:])[-_END_BYTES:]
    return Overlong(head, tail)
