"""Reads the write-ahead log of a caller's SQLite database, as sqlite.org/fileformat2.html lays it out.

SQLite could replay the log itself. But it would parse a stranger's file within the server, and write beside it.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

from artifact_mcp.system import cancellation

HEADER_BYTES = 32
"""The header holds two salts, which change whenever the log starts anew."""

_FRAME_HEADER_BYTES = 24
_BYTE_ORDERS = {b"\x37\x7f\x06\x82": "<", b"\x37\x7f\x06\x83": ">"}
_PAGE_SIZES = {2**power for power in range(9, 17)}

Checksum = tuple[int, int]


class CommittedPages(NamedTuple):
    """What a log's committed transactions make of the database."""

    page_bytes: int
    page_count: int
    offsets: dict[int, int]
    """This maps the number of each changed page, counted from 1, to where its newest content lies in the log."""


class _LogHeader(NamedTuple):
    byte_order: str
    page_bytes: int
    salts: bytes
    checksum: Checksum


class _LogFrame(NamedTuple):
    page_number: int
    page_offset: int
    pages_after_commit: int
    """This is the database's size in pages if the frame ends a transaction, and otherwise 0."""


def committed(header: bytes, read: Callable[[int, int], bytes]) -> CommittedPages | None:
    """Return None if the log holds no commit. `read` takes an offset in the log and a length."""
    parsed = _parse_header(header)
    if parsed is None:
        return None
    offsets: dict[int, int] = {}
    uncommitted: dict[int, int] = {}
    page_count = 0
    for frame in _valid_frames(parsed, read):
        uncommitted[frame.page_number] = frame.page_offset
        if frame.pages_after_commit:
            page_count = frame.pages_after_commit
            offsets.update(uncommitted)
            uncommitted.clear()
    if not page_count:
        return None
    within_database = {number: offset for number, offset in offsets.items() if number <= page_count}
    return CommittedPages(parsed.page_bytes, page_count, within_database)


def _parse_header(header: bytes) -> _LogHeader | None:
    byte_order = _BYTE_ORDERS.get(header[:4])
    if byte_order is None or len(header) < HEADER_BYTES:
        return None
    page_bytes = int.from_bytes(header[8:12])
    checksum = _checksum(header[:24], byte_order, (0, 0))
    if page_bytes not in _PAGE_SIZES or checksum != struct.unpack(">II", header[24:]):
        return None
    return _LogHeader(byte_order, page_bytes, salts=header[16:24], checksum=checksum)


def _valid_frames(header: _LogHeader, read: Callable[[int, int], bytes]) -> Iterator[_LogFrame]:
    """Like SQLite, stop at the first frame that is torn, or left from before the log started anew."""
    frame_bytes = _FRAME_HEADER_BYTES + header.page_bytes
    position = HEADER_BYTES
    checksum = header.checksum
    while True:
        frame = read(position, frame_bytes)
        if len(frame) != frame_bytes or frame[8:16] != header.salts:
            return
        cancellation.check()
        checksum = _checksum(frame[:8] + frame[_FRAME_HEADER_BYTES:], header.byte_order, checksum)
        page_number, pages_after_commit = struct.unpack(">II", frame[:8])
        if not page_number or checksum != struct.unpack(">II", frame[16:_FRAME_HEADER_BYTES]):
            return
        yield _LogFrame(page_number, position + _FRAME_HEADER_BYTES, pages_after_commit)
        position += frame_bytes


def _checksum(data: bytes, order: str, start: Checksum) -> Checksum:
    first, second = start
    for even_word, odd_word in struct.iter_unpack(f"{order}II", data):
        first = (first + even_word + second) & 0xFFFFFFFF
        second = (second + odd_word + first) & 0xFFFFFFFF
    return first, second
