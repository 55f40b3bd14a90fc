"""Binary frames: four magic bytes, the header's length as a big-endian u32, a JSON header, and the chunk."""

from __future__ import annotations

import json
import struct
from typing import Any

from artifact_mcp.errors import invalid
from artifact_mcp.rpc.limits import MAX_HEADER_BYTES
from artifact_mcp.rpc.messages.base import Message

UPLOAD = b"ARTU"
DOWNLOAD = b"ARTD"
_PREFIX = struct.Struct(">4sI")


def encode(magic: bytes, header: Message, chunk: bytes) -> bytes:
    text = header.model_dump_json(exclude_none=True).encode()
    return b"".join((_PREFIX.pack(magic, len(text)), text, chunk))


def decode(magic: bytes, frame: bytes) -> tuple[dict[str, Any], memoryview]:
    """Return the header's fields, as yet unchecked, and a view of the chunk."""
    if len(frame) < _PREFIX.size:
        raise invalid(f"A frame has at least {_PREFIX.size} bytes, and this one has {len(frame)}.")
    found, length = _PREFIX.unpack_from(frame)
    if found != magic:
        raise invalid(f"The frame must start with {magic.decode()}. Send JSON-RPC messages as text.")
    if length > MAX_HEADER_BYTES:
        raise invalid(
            f"The frame gives its header {length:,} bytes, and the most is {MAX_HEADER_BYTES:,}. "
            "The length must be big-endian."
        )
    end = _PREFIX.size + length
    if end > len(frame):
        raise invalid(f"The frame ends inside its header of {length:,} bytes.")
    try:
        header = json.loads(frame[_PREFIX.size : end].decode())
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict):
        raise invalid("The frame's header is not a JSON object in UTF-8. Its length must count bytes.")
    return header, memoryview(frame)[end:]
