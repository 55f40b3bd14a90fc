"""The system's libmagic, which names rare formats.

It is loaded here and not through python-magic, which looks in the working directory on Windows and macOS. That
directory may be someone else's repository.
"""

from __future__ import annotations

import ctypes
import sys
from contextlib import suppress
from functools import cache

_MAGIC_MIME_TYPE = 0x10
_PLACES = {
    "linux": ["libmagic.so.1"],
    "darwin": [f"{prefix}/lib/libmagic.dylib" for prefix in ("/opt/homebrew", "/usr/local", "/opt/local")],
}


@cache
def library() -> ctypes.CDLL | None:
    for place in _PLACES.get(sys.platform, ()):
        with suppress(OSError):
            found = ctypes.CDLL(place)
            found.magic_open.restype, found.magic_buffer.restype = ctypes.c_void_p, ctypes.c_char_p
            return found
    return None


def mime_type(head: bytes) -> str | None:
    """None if there is no libmagic, or it fails on these bytes."""
    if (magic := library()) is None or not (handle := ctypes.c_void_p(magic.magic_open(_MAGIC_MIME_TYPE))):
        return None
    try:  # A handle of its own for each call, since one serves a single thread.
        answer = magic.magic_load(handle, None) == 0 and magic.magic_buffer(handle, head, ctypes.c_size_t(len(head)))
    finally:
        magic.magic_close(handle)
    return answer.decode("ascii", "replace") if answer else None
