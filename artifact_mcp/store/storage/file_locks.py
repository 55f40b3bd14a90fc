"""Locks on files, which exclude every other thread and process. The system frees the lock of one that is killed."""

from __future__ import annotations

import sys
from typing import BinaryIO

_HELD_BY_ANOTHER: tuple[type[OSError], ...] = (BlockingIOError, PermissionError)
if sys.platform == "win32":
    _HELD_BY_ANOTHER = (OSError,)


def try_to_lock(file: BinaryIO) -> bool:
    """Take the lock, or return False at once if another holds it."""
    try:
        _lock(file)
    except _HELD_BY_ANOTHER:
        return False
    return True


def unlock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file.fileno(), fcntl.LOCK_UN)


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
