"""Closes a caller's files without taking SQLite's locks from the program that embeds us.

On POSIX, closing any descriptor of a file drops all the locks that the process holds on it. SQLite holds them on a
database and on its `-shm` file. Without them, another process may write at the same time, or delete the log. So such a
descriptor is parked until the program has closed the file, and is used again meanwhile.
"""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress

SQLITE_START = b"SQLite format 3\0"

_FileId = tuple[int, int]
_parked: dict[int, _FileId] = {}
_lock = threading.Lock()


def take_parked(status: os.stat_result) -> int | None:
    """Give a descriptor that is already open on this very file, if there is one."""
    with _lock:
        for descriptor, file in _parked.items():
            if file == (status.st_dev, status.st_ino):
                del _parked[descriptor]
                return descriptor
    return None


def close(descriptor: int, name: str) -> None:
    """Close a descriptor, or park it if SQLite may hold locks on its file."""
    if not _may_be_locked(descriptor, name):
        os.close(descriptor)
        return
    with _lock:
        _parked[descriptor] = _file_of(descriptor)
    close_unneeded()


def close_unneeded() -> None:
    """Close the parked descriptors of the files that this process has open in no other way."""
    with _lock, suppress(OSError):  # If its descriptors cannot be listed, all stay parked.
        if not _parked:
            return
        in_use = _files_open_elsewhere()
        for parked, file in list(_parked.items()):
            if file not in in_use:
                del _parked[parked]
                os.close(parked)


def _may_be_locked(descriptor: int, name: str) -> bool:
    if sys.platform != "win32":  # There a lock belongs to its handle.
        with suppress(OSError):
            return name.endswith("-shm") or os.pread(descriptor, len(SQLITE_START), 0) == SQLITE_START
    return False


def _files_open_elsewhere() -> set[_FileId]:
    files = set()
    for descriptor in set(map(int, os.listdir("/dev/fd"))) - _parked.keys():  # noqa: PTH208
        with suppress(OSError):  # It has been closed since it was listed.
            files.add(_file_of(descriptor))
    return files


def _file_of(descriptor: int) -> _FileId:
    status = os.fstat(descriptor)
    return status.st_dev, status.st_ino
