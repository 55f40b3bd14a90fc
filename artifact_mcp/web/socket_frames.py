"""Cuts a client's WebSocket frames into smaller ones, as their bytes arrive.

The websockets library keeps a frame in memory until all of it has come. RFC 6455 lets an intermediary fragment a
message anew when no extension is in use, so the library is given what has come of a frame as a frame of its own.
Nothing is refused here: a fault in a frame's header is passed on, for the library to refuse.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

_FINAL_BIT = 0x80
_CONTROL_BIT = 0x08
_CONTINUATION = 0x00
_MASKED_BIT = 0x80
_LENGTH_BITS = 0x7F
_MASK_BYTES = 4
_LENGTH_IN_2_BYTES = 126
_LENGTH_IN_8_BYTES = 127
_LENGTH_BYTES = {_LENGTH_IN_2_BYTES: 2, _LENGTH_IN_8_BYTES: 8}
_FIXED_HEADER_BYTES = 2
_MAX_CONTROL_BYTES = 125


class _UnfinishedFrame(NamedTuple):
    """What is still to come of a frame."""

    flags: int
    mask: bytes
    length: int


class FrameCutter:
    def __init__(self, max_message_bytes: int) -> None:
        self._max_message_bytes = max_message_bytes
        self._header = bytearray()
        self._frame: _UnfinishedFrame | None = None
        self._is_cutting = False

    def cut(self, data: bytes) -> list[bytes | memoryview]:
        """Take the stream's next bytes, and give those that the library should read in their place."""
        rest = memoryview(data)
        output: list[bytes | memoryview] = []
        while rest:
            if self._frame is None:
                wanted = _header_size(self._header) - len(self._header)
                self._header += rest[:wanted]
                rest = rest[wanted:]
                if len(self._header) == _header_size(self._header):
                    output += self._begin_frame()
            else:
                payload = rest[: self._frame.length]
                rest = rest[self._frame.length :]
                output += self._pass_on(self._frame, payload)
        return output

    def _begin_frame(self) -> list[bytes]:
        header = bytes(self._header)
        self._header.clear()
        frame = _parse(header)
        is_data = not frame.flags & _CONTROL_BIT
        # The library refuses the others by their header, before it keeps any of their payload.
        self._is_cutting = is_data and bool(frame.mask) and 0 < frame.length <= self._max_message_bytes
        if not is_data and frame.length > _MAX_CONTROL_BYTES and frame.mask:
            # It would gather all of this frame before refusing it, so it gets a short one with the same fault.
            self._frame = frame
            too_long = _MAX_CONTROL_BYTES + 1
            return [_header(frame.flags, frame.mask, too_long), bytes(too_long)]
        if frame.length:
            self._frame = frame
        if self._is_cutting:
            return []  # Each piece of the payload gets a header of its own.
        return [header]

    def _pass_on(self, frame: _UnfinishedFrame, payload: memoryview) -> list[bytes | memoryview]:
        remaining = frame.length - len(payload)
        flags = frame.flags
        if remaining:
            turn = len(payload) % _MASK_BYTES
            mask_of_rest = frame.mask[turn:] + frame.mask[:turn]
            self._frame = _UnfinishedFrame((flags & _FINAL_BIT) | _CONTINUATION, mask_of_rest, remaining)
            flags &= ~_FINAL_BIT
        else:
            self._frame = None
        if self._is_cutting:
            return [_header(flags, frame.mask, len(payload)), payload]
        return [payload]


def _header_size(start: bytearray) -> int:
    """Return the size of the header that begins with `start`, as far as that tells."""
    if len(start) < _FIXED_HEADER_BYTES:
        return _FIXED_HEADER_BYTES
    mask_bytes = _MASK_BYTES if start[1] & _MASKED_BIT else 0
    return _FIXED_HEADER_BYTES + _LENGTH_BYTES.get(start[1] & _LENGTH_BITS, 0) + mask_bytes


def _parse(header: bytes) -> _UnfinishedFrame:
    length = header[1] & _LENGTH_BITS
    mask_start = _FIXED_HEADER_BYTES + _LENGTH_BYTES.get(length, 0)
    if length in _LENGTH_BYTES:
        length = int.from_bytes(header[_FIXED_HEADER_BYTES:mask_start], "big")
    return _UnfinishedFrame(header[0], header[mask_start:], length)


def _header(flags: int, mask: bytes, length: int) -> bytes:
    """A length must be written in the fewest bytes that hold it."""
    if length < _LENGTH_IN_2_BYTES:
        return struct.pack("!BB", flags, _MASKED_BIT | length) + mask
    if length < 2**16:
        return struct.pack("!BBH", flags, _MASKED_BIT | _LENGTH_IN_2_BYTES, length) + mask
    return struct.pack("!BBQ", flags, _MASKED_BIT | _LENGTH_IN_8_BYTES, length) + mask
