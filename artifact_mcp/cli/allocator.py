"""Tunes the C allocator for a process that serves."""

from __future__ import annotations

import sys
from contextlib import suppress

from artifact_mcp.settings import MIB

# These are the parameters of `mallopt`, as glibc's malloc.h numbers them.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def keep_chunk_buffers() -> None:
    """By default glibc hands a freed megabyte back to the system, and then faults on every page of the next."""
    if sys.platform == "linux":
        with suppress(ImportError, AttributeError):  # no ctypes, or another C library
            import ctypes

            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 4 * MIB)
            mallopt(_M_TRIM_THRESHOLD, 16 * MIB)
            mallopt(_M_ARENA_MAX, 1)  # or each thread could keep that much
