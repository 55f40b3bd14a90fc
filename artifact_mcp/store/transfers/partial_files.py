"""The bytes of unfinished uploads, on this node's disk.

A partial file only grows, and only under its lock, whichever process writes. So a hash of its start stays true, and
each process can keep its own running hash and catch up on what others added.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from artifact_mcp.content.digest import Digest
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.store.storage import disk, file_locks
from artifact_mcp.store.storage.incoming import Spooled
from artifact_mcp.store.storage.scratch import scratch_file

# The lock is a file of its own, since Windows cannot move a file that is held open.
_BYTES = "bytes"
_LOCK = "lock"
_LOCK_POLL_SECONDS = 0.002
_MAX_DIGESTS = 4096  # A running hash that is forgotten costs only a second reading of the file.


class PartialFiles:
    def __init__(self, spool_folder: Path, lock_seconds: float) -> None:
        self._spool_folder = spool_folder
        self._folder = spool_folder / "uploads"
        self._lock_seconds = lock_seconds
        self._digests: dict[str, Digest] = {}
        self._digests_lock = threading.Lock()

    def create(self, upload_id: str) -> None:
        folder = self._folder / upload_id
        with disk.translated_errors():
            disk.make_folder(self._folder)
            folder.mkdir(mode=0o700)
            for name in (_LOCK, _BYTES):
                (folder / name).touch(mode=0o600)

    def size(self, upload_id: str) -> int | None:
        """Return how many bytes have arrived, or None if the upload's bytes are not on this node."""
        folder = self._folder / upload_id
        with disk.translated_errors(), suppress(FileNotFoundError):
            (folder / _LOCK).stat()
            return (folder / _BYTES).stat().st_size
        return None

    @contextmanager
    def locked(self, upload_id: str) -> Iterator[PartialFile | None]:
        """Give the partial file under its lock, or None if the upload's bytes are not on this node."""
        path = self._folder / upload_id / _BYTES
        with disk.translated_errors(), ExitStack() as held:
            try:
                lock = held.enter_context(path.with_name(_LOCK).open("r+b", buffering=0))
                held.enter_context(_holding(lock, self._lock_seconds))
                size = path.stat().st_size
            except FileNotFoundError:
                size = None
            if size is None:
                yield None
            else:
                yield PartialFile(path, size, self._digest(upload_id, size), self._spool_folder)

    def remove(self, upload_id: str) -> None:
        with self._digests_lock:
            self._digests.pop(upload_id, None)
        folder = self._folder / upload_id
        with suppress(OSError):  # Clean-up comes back for what is left.
            for name in (_BYTES, _LOCK):
                (folder / name).unlink(missing_ok=True)
            folder.rmdir()

    def created_before(self, moment: float) -> list[str]:
        found = []
        for folder in self._folder.glob("upl_*"):
            with suppress(OSError):
                if folder.stat().st_mtime < moment:
                    found.append(folder.name)
        return found

    def _digest(self, upload_id: str, size: int) -> Digest:
        """Return this process's running hash of an upload. The one used least recently makes room for it."""
        with self._digests_lock:
            digest = self._digests.pop(upload_id, None)
            if digest is None or digest.size > size:
                digest = Digest()
            if len(self._digests) >= _MAX_DIGESTS:
                del self._digests[next(iter(self._digests))]
            self._digests[upload_id] = digest
            return digest


class PartialFile:
    """A partial file, while its lock is held."""

    def __init__(self, path: Path, size: int, digest: Digest, spool_folder: Path) -> None:
        self.size = size
        self._path = path
        self._digest = digest
        self._spool_folder = spool_folder

    def append(self, data: bytes | memoryview) -> None:
        digest = self.digest()
        with self._path.open("r+b") as file:
            file.seek(self.size)
            disk.write_through(file, data)
        digest.update(data)
        self.size += len(data)

    def digest(self) -> Digest:
        """Return the hash of all that has arrived, catching up on what other processes have added."""
        if self._digest.size < self.size:
            with self._path.open("rb") as file:
                file.seek(self._digest.size)
                for chunk in disk.chunks(file):
                    self._digest.update(chunk)
        return self._digest

    @contextmanager
    def spooled(self) -> Iterator[Spooled]:
        """Give the blob store the bytes under a second name, so that the upload is still whole if the commit fails."""
        with scratch_file(self._spool_folder) as path:
            try:
                os.link(self._path, path)
            except OSError:  # The file system has no hard links.
                with self._path.open("rb") as source, path.open("xb") as copy:
                    copy.writelines(disk.chunks(source))
            yield Spooled.of(self.digest(), path)


@contextmanager
def _holding(file: BinaryIO, seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds
    while not file_locks.try_to_lock(file):
        if time.monotonic() > deadline:
            message = "Another connection has been working on this upload for too long. Try again."
            raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message)
        time.sleep(_LOCK_POLL_SECONDS)
    try:
        yield
    finally:
        file_locks.unlock(file)
