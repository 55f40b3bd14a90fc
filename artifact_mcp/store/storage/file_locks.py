"""Locks on files, which exclude every other thread and process. The system frees the lock of one that is killed."""

from __future__ import annotations

import sys
from typing import BinaryIO

_HELD_BY_ANOTHER = (OSError,) if sys.platform == "win32" else (BlockingIOError, PermissionError)


def try_to_lock(file: BinaryIO) -> bool:
    """Return False at once if another holds the lock."""
    try:
        _set_lock(file, held=True)
    except _HELD_BY_ANOTHER:
        return False
    return True


def unlock(file: BinaryIO) -> None:
    _set_lock(file, held=False)


def _set_lock(file: BinaryIO, *, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file.fileno(), (fcntl.LOCK_EX | fcntl.LOCK_NB) if held else fcntl.LOCK_UN)
