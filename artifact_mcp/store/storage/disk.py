"""Durable steps on the local disk, and its failures as our errors."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from artifact_mcp.errors import ArtifactError, Reason

CHUNK_BYTES = 2**20
_WRITE_THROUGH_BYTES = 128 * 1024
_ACCESS_DENIED_OR_SHARED = (5, 32)  # These are the Windows errors ERROR_ACCESS_DENIED and ERROR_SHARING_VIOLATION.
_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "the disk does not allow a file this large",
    errno.EROFS: "the folder is read-only",
    errno.EACCES: "permission is denied; the folder may be read-only",
    errno.EPERM: "permission is denied; the folder may be read-only",
    errno.EEXIST: "a file stands where a folder is needed",
    errno.ENOTDIR: "a file stands where a folder is needed",
}


@contextmanager
def translated_errors() -> Iterator[None]:
    """Report a failure of the disk by its cause, without the store's own paths."""
    try:
        yield
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0) or (error.strerror or "it failed").lower()
        message = f"Storage is unavailable: {cause}. Nothing was lost. Try again once that is mended."
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True) from error


def sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # There fsync stops at the drive's cache.
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def write_through(file: BinaryIO, data: bytes | memoryview) -> None:
    """Write, and on Linux also start the write to disk, so that the last fsync has little left to wait for."""
    file.write(data)
    if sys.platform == "linux" and len(data) >= _WRITE_THROUGH_BYTES:
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), file.tell() - len(data), len(data), os.POSIX_FADV_DONTNEED)


def sync_file(path: Path) -> None:
    with path.open("r+b", buffering=0) as file:
        sync(file.fileno())


def sync_folder(path: Path) -> None:
    if sys.platform != "win32":  # Windows cannot open a folder, and journals renames itself.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def make_folder(path: Path) -> None:
    """Create a private folder, and any above it, so that they survive a power cut."""
    if not path.is_dir():
        if path.parent != path:
            make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        sync_folder(path.parent)


def create_private_file(path: Path) -> None:
    with suppress(FileExistsError):
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
        sync_folder(path.parent)


def open_to_read(path: Path) -> BinaryIO:
    """Open a file unbuffered. It can still be deleted or renamed, which Windows allows only if it is told so."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        share_all = 7
        handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, share_all, 0, _winapi.OPEN_EXISTING, 0, 0)
        return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb", buffering=0)
    return path.open("rb", buffering=0)


def is_in_use(error: OSError) -> bool:
    """Say whether Windows refused to delete or replace a file because some program may have it open."""
    return getattr(error, "winerror", None) in _ACCESS_DENIED_OR_SHARED


def chunks(file: BinaryIO) -> Iterator[bytes]:
    while chunk := file.read(CHUNK_BYTES):
        yield chunk
