"""Temporary files. Each has a folder of its own, with a lock that is held while the file is in use.

They hold users' content, so a purge must find those that a killed process left. The lock tells them from the others.
"""

from __future__ import annotations

import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from artifact_mcp.store.storage import disk, file_locks

WORKERS_FOLDER = "workers"
"""Within the spool folder, this is the one place where a parser may write."""

_LOCK = "lock"
_PREFIX = "tmp"  # Servers of format 008 gave it to the folders of queries, which have no lock.
_STALE_SECONDS = 6 * 3600  # No write that is still under way stands still for that long.


@contextmanager
def scratch_file(parent: Path) -> Iterator[Path]:
    """Give an unused path below `parent`. Afterwards it is cleared, with whatever was put beside it."""
    folder = parent / f"{_PREFIX}{secrets.token_hex(12)}"
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        with disk.translated_errors():
            disk.make_folder(parent)
            folder.mkdir(mode=0o700)
            lock = stack.enter_context((folder / _LOCK).open("xb", buffering=0))
        stack.callback(_empty, folder)
        with suppress(OSError):  # On a file system without locks, only its age shows that a folder is abandoned.
            file_locks.try_to_lock(lock)
        yield folder / "file"


def abandoned(spool_folder: Path, *, is_for_purge: bool = False) -> list[Path]:
    """Find what killed processes have left.

    A folder with no lock may serve an older server's query. Only a purge takes it at once, which at worst fails that.
    """
    found = []
    for parent in (spool_folder, spool_folder / WORKERS_FOLDER):
        for path in parent.glob("*"):
            with suppress(OSError):
                if path.is_file():  # Servers of formats 005 and 008 write these, and so may a worker's libraries.
                    is_abandoned = _is_stale(path)
                else:
                    is_abandoned = path.name.startswith(_PREFIX) and _is_abandoned(path, is_for_purge)
                if is_abandoned:
                    found.append(path)
    return found


def clear_abandoned(spool_folder: Path, *, is_for_purge: bool = False) -> None:
    for path in abandoned(spool_folder, is_for_purge=is_for_purge):
        remove(path)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def _files_in(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name != _LOCK]


def _empty(folder: Path) -> None:
    """Remove the files while the lock is held, so that nobody takes the folder for abandoned on its way out."""
    with suppress(OSError):
        for path in _files_in(folder):
            remove(path)


def _is_abandoned(folder: Path, is_for_purge: bool) -> bool:
    files = _files_in(folder)
    if not files:  # Its maker may be about to take the lock, which it does before it writes.
        return _is_stale(folder)
    try:
        with (folder / _LOCK).open("r+b", buffering=0) as lock:
            return file_locks.try_to_lock(lock)
    except FileNotFoundError:
        return is_for_purge or _is_stale(folder)
    except OSError:
        return all(map(_is_stale, (folder, *files)))


def _is_stale(path: Path) -> bool:
    return path.stat().st_mtime < time.time() - _STALE_SECONDS
