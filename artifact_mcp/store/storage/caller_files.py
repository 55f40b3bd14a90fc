"""Opening a caller's file so that what is read is what was checked."""

from __future__ import annotations

import errno
import hashlib
import os
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from artifact_mcp.advice import Advice
from artifact_mcp.errors import ArtifactError, Reason, file_failure, quoted
from artifact_mcp.notices import Notice
from artifact_mcp.store.storage import descriptors, disk

_NO_FOLLOW = getattr(os, "O_NOFOLLOW", 0)
_BINARY = getattr(os, "O_BINARY", 0)
_READ = os.O_RDONLY | _BINARY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_NOCTTY", 0)  # a FIFO must not block
_OPEN_FOLDER = getattr(os, "O_PATH", os.O_RDONLY) | getattr(os, "O_DIRECTORY", 0) | _NO_FOLLOW
_CAN_WALK = {os.open, os.unlink, os.stat, os.mkdir} <= os.supports_dir_fd

# Two writes within one tick of a file system's clock leave the same times. Times that are whole hundredths of a second
# are taken as the sign of a coarse clock, such as FAT's.
_HUNDREDTH_NS = 10**7
_COARSE_TICK_NS = 2 * 10**9
_FINE_TICK_NS = 2 * 10**7


def stamp(status: os.stat_result) -> str:
    """Return a text that differs once a file has been written to or replaced."""
    return f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}"


def settled_stamp(status: os.stat_result) -> str | None:
    """Return a stamp that may stand for the file's bytes, or None while a write could still come in the same tick."""
    tick_ns = _FINE_TICK_NS
    if status.st_mtime_ns % _HUNDREDTH_NS == 0 and status.st_ctime_ns % _HUNDREDTH_NS == 0:
        tick_ns = _COARSE_TICK_NS
    age_ns = time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns)
    if 0 <= age_ns < tick_ns:
        return None
    # A listing on Windows does not give the inode, so the time of change is what shows a file that was swapped.
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def symlink_refused(path: Path) -> ArtifactError:
    message = f"{quoted(str(path))} leads out of the allowed folders through a symbolic link. Copy the file in instead."
    return ArtifactError(Reason.SYMLINK_NOT_ALLOWED, message)


class Folder:
    """A folder reached from `base` without following a link, and held open so that it cannot be swapped for one.

    Where the platform cannot open by descriptor, each use checks the path again instead.
    """

    def __init__(self, path: Path, descriptor: int | None) -> None:
        self.path = path
        self._descriptor = descriptor

    @classmethod
    @contextmanager
    def reach(cls, base: Path, path: Path, *, create: bool = False) -> Iterator[Folder]:
        if not _CAN_WALK:
            if create:
                path.mkdir(parents=True, exist_ok=True)
            yield cls(path, None)
            return
        with ExitStack() as opened:
            descriptor = None
            here = Path()
            for part in (str(base), *path.relative_to(base).parts):
                here /= part
                if create and descriptor is not None:
                    with suppress(FileExistsError):
                        os.mkdir(part, dir_fd=descriptor)
                try:
                    descriptor = os.open(part, _OPEN_FOLDER, dir_fd=descriptor)
                except OSError as error:
                    if error.errno in (errno.ELOOP, errno.ENOTDIR, errno.EMLINK) and here.is_symlink():
                        raise symlink_refused(path) from None
                    raise
                opened.callback(os.close, descriptor)
            yield cls(path, descriptor)

    def status(self, name: str) -> os.stat_result:
        return os.stat(self._entry(name), dir_fd=self._descriptor, follow_symlinks=False)

    def open(self, name: str, flags: int) -> int:
        try:
            descriptor = os.open(self._entry(name), flags | _NO_FOLLOW | _BINARY, 0o666, dir_fd=self._descriptor)
        except OSError as error:
            if error.errno in (errno.ELOOP, errno.EMLINK):
                raise symlink_refused(self.path / name) from None
            raise
        if self._descriptor is None and not self._holds(name, descriptor):
            os.close(descriptor)
            raise symlink_refused(self.path / name)
        return descriptor

    def open_to_read(self, path: Path) -> int:
        """Open the regular file `path`, which lies directly in this folder. Close it with `descriptors.close`."""
        status = self.status(path.name)
        if stat.S_ISLNK(status.st_mode):
            raise symlink_refused(path)
        _require_regular(path, status)  # Opening alone can have effects on a device, so this is checked before too.
        parked = descriptors.take_parked(status)
        if parked is not None:
            return parked
        return self.open(path.name, _READ)

    def create(self, name: str) -> BinaryIO:
        """Open a new file to write. Raise FileExistsError if the name is taken."""
        return os.fdopen(self.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL), "wb")

    def rename(self, name: str, new_name: str) -> None:
        """Rename a file, replacing whatever has the new name."""
        here = self._descriptor
        os.replace(self._entry(name), self._entry(new_name), src_dir_fd=here, dst_dir_fd=here)

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(self._entry(name), dir_fd=self._descriptor)

    def _entry(self, name: str) -> Path | str:
        """Return what to give a system call, beside the folder's descriptor, to reach `name`."""
        if self._descriptor is not None:
            return name
        if self.path.resolve() != self.path:
            raise symlink_refused(self.path)
        return self.path / name

    def _holds(self, name: str, descriptor: int) -> bool:
        """Say whether the open file is the one that has this name now, with no link on the way to it."""
        path = self.path / name
        return path.resolve() == path and os.path.samestat(os.fstat(descriptor), path.lstat())


class LastFolder:
    """Keeps the folder that was reached last open, so that the files of one folder share one walk to it."""

    def __init__(self) -> None:
        self._opened = ExitStack()
        self._base: Path | None = None
        self._folder: Folder | None = None

    def reach(self, base: Path, path: Path) -> Folder:
        if self._folder is None or self._folder.path != path or self._base != base:
            self.close()
            self._folder = self._opened.enter_context(Folder.reach(base, path))
            self._base = base
        return self._folder

    def close(self) -> None:
        self._folder = None
        self._opened.close()


class Source:
    """An open regular file."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self.path = path
        self.descriptor = descriptor
        self.status = os.fstat(descriptor)
        _require_regular(path, self.status)
        self.settled_stamp = settled_stamp(self.status)

    @property
    def size(self) -> int:
        return self.status.st_size

    def head(self, length: int) -> bytes:
        return self.read_at(0, length)

    def read_at(self, offset: int, length: int) -> bytes:
        try:
            os.lseek(self.descriptor, offset, os.SEEK_SET)
            return os.read(self.descriptor, length)
        except OSError as error:
            raise _failure(self.path, error) from None

    def has_changed(self) -> bool:
        """Say whether the file has been written to since it was opened."""
        with caller_errors(self.path):
            return stamp(os.fstat(self.descriptor)) != stamp(self.status)

    def sha256(self) -> str:
        digest = hashlib.sha256()
        for chunk in self.chunks():
            digest.update(chunk)
        return digest.hexdigest()

    def chunks(self, progress: Callable[[int, int], None] | None = None) -> Iterator[bytes]:
        """Yield the file's bytes, and raise at their end if it was written to meanwhile."""
        done = 0
        end = self.size + 1  # One byte past the end shows that the file has grown.
        while done < end:
            chunk = self.read_at(done, min(disk.CHUNK_BYTES, end - done))
            if not chunk:
                break
            done += len(chunk)
            yield chunk
            if progress:
                progress(min(done, self.size), self.size)
        if done != self.size or self.has_changed():
            message = f"{quoted(str(self.path))} changed while it was read, so nothing was saved."
            raise ArtifactError(Reason.CONTENT_MISMATCH, f"{message} Wait until it is fully written, then try again.")


@contextmanager
def open_within(base: Path, path: Path, last_folder: LastFolder | None = None) -> Iterator[Source]:
    """Open `path`, which held no link when it was checked, refusing any that has been put below `base` since."""
    with caller_errors(path):
        if path == base:
            _require_regular(path, path.stat())
        if last_folder:
            descriptor = last_folder.reach(base, path.parent).open_to_read(path)
        else:
            with Folder.reach(base, path.parent) as folder:
                descriptor = folder.open_to_read(path)
    try:
        yield Source(path, descriptor)
    finally:
        descriptors.close(descriptor, path.name)


def _require_regular(path: Path, status: os.stat_result) -> None:
    if stat.S_ISREG(status.st_mode):
        return
    shown = quoted(str(path))
    if stat.S_ISDIR(status.st_mode):
        raise ArtifactError(Reason.NOT_REGULAR_FILE, Notice(f"{shown} is a folder.", Advice.SYNC_THE_FOLDER))
    message = f"{shown} is a pipe, socket or device. Write its content to an ordinary file first."
    raise ArtifactError(Reason.NOT_REGULAR_FILE, message)


@contextmanager
def caller_errors(path: Path) -> Iterator[None]:
    """Report a failure on the caller's own file by that file's path."""
    try:
        yield
    except OSError as error:
        raise _failure(path, error) from None


def _failure(path: Path, error: OSError) -> ArtifactError:
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return ArtifactError(Reason.FILE_NOT_FOUND, f"There is no file {quoted(str(path))}.")
    return file_failure(error, f"use {quoted(str(path))}")
