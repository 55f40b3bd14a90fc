"""Recent downloads from a remote blob store, so that paging through a PDF fetches it once."""

from __future__ import annotations

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

MAX_BYTES = 2**30
IDLE_SECONDS = 600


class Cache:
    """Files come and go as hard links, so any process may drop one that another is reading. Failures are misses."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def lend(self, key: str, size: int, path: Path) -> bool:
        """Make the blob appear at the unused `path`, if it is here."""
        kept = self._path(key)
        with suppress(OSError):
            if kept.stat().st_size == size:
                os.utime(kept)
                os.link(kept, path)
                return True
            kept.unlink()
        return False

    def keep(self, key: str, path: Path) -> None:
        """Remember a file whose hash has been checked."""
        with suppress(OSError):
            size = path.stat().st_size
            if size <= min(MAX_BYTES, shutil.disk_usage(path).free):
                self.trim(MAX_BYTES - size)
                self._folder.mkdir(mode=0o700, exist_ok=True)
                with path.open("r+b") as file:  # Else a power cut could leave the right length of wrong bytes.
                    os.fsync(file.fileno())
                os.link(path, self._path(key))

    def forget(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def trim(self, room: int = MAX_BYTES) -> None:
        """Drop what is idle, and then the least recently used of what does not fit."""
        found = []
        for path in self._folder.glob("*"):
            with suppress(OSError):
                status = path.stat()
                found.append((status.st_mtime, status.st_size, path))
        for used_at, size, path in sorted(found, reverse=True):
            room -= size
            if room < 0 or used_at < time.time() - IDLE_SECONDS:
                with suppress(OSError):
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self._folder / key.replace("/", "-")
