"""Reads the write-ahead log of a caller's SQLite database, as sqlite.org/fileformat2.html lays it out.

SQLite could replay the log itself. But it would parse a stranger's file within the server, and write beside it.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import NamedTuple

from artifact_mcp.system import cancellation

HEADER_BYTES = 32
"""The header holds two salts, which change whenever the log starts anew."""

_FRAME_HEADER_BYTES = 24
_BYTE_ORDERS = {b"\x37\x7f\x06\x82": "<", b"\x37\x7f\x06\x83": ">"}
_PAGE_SIZES = {2**power for power in range(9, 17)}

Checksum = tuple[int, int]


class Committed(NamedTuple):
    """What a log's committed transactions make of the database."""

    page_bytes: int
    page_count: int
    offsets: dict[int, int]
    """By the number of each page that they changed, from 1: where its newest content lies in the log."""


def committed(header: bytes, read: Callable[[int, int], bytes]) -> Committed | None:
    """Give None if the log holds no commit. Like SQLite, stop at the first frame that is torn or left from before."""
    order = _BYTE_ORDERS.get(header[:4])
    if order is None or len(header) < HEADER_BYTES:
        return None
    page_bytes, salts = int.from_bytes(header[8:12]), header[16:24]
    checksum = _checksum(header[:24], order, (0, 0))
    if page_bytes not in _PAGE_SIZES or checksum != struct.unpack(">II", header[24:]):
        return None
    frame_bytes, position = _FRAME_HEADER_BYTES + page_bytes, HEADER_BYTES
    offsets: dict[int, int] = {}
    uncommitted: dict[int, int] = {}
    page_count = 0
    while len(frame := read(position, frame_bytes)) == frame_bytes and frame[8:16] == salts:
        cancellation.check()
        checksum = _checksum(frame[:8] + frame[_FRAME_HEADER_BYTES:], order, checksum)
        number, pages_after_commit = struct.unpack(">II", frame[:8])
        if not number or checksum != struct.unpack(">II", frame[16:_FRAME_HEADER_BYTES]):
            break
        uncommitted[number] = position + _FRAME_HEADER_BYTES
        if pages_after_commit:
            page_count = pages_after_commit
            offsets.update(uncommitted)
            uncommitted.clear()
        position += frame_bytes
    if not page_count:
        return None
    return Committed(page_bytes, page_count, {number: at for number, at in offsets.items() if number <= page_count})


def _checksum(data: bytes, order: str, start: Checksum) -> Checksum:
    first, second = start
    for even_word, odd_word in struct.iter_unpack(f"{order}II", data):
        first = (first + even_word + second) & 0xFFFFFFFF
        second = (second + odd_word + first) & 0xFFFFFFFF
    return first, second
