"""Writing a person's file so that it is either whole or not there."""

from __future__ import annotations

import errno
import os
import secrets
import signal
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from artifact_mcp.errors import file_failure, is_closed_pipe, quoted

STDOUT = "standard output"


@contextmanager
def file_errors(action: str, target: Path | str) -> Iterator[None]:
    """Report a failure by the person's own path, or by the name of a stream.

    A closed pipe is left for click, which ends quietly.
    """
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if isinstance(target, Path):
            raise file_failure(error, f"{action} {quoted(str(target), 1000)}") from None
        if target == STDOUT and is_closed_pipe(error):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise file_failure(error, f"{action} {target}") from None


def write_whole(path: Path, chunks: Iterable[bytes], *, replace: bool, mode: int = 0o666) -> None:
    """Write a draft beside `path`, and give it that name once it is whole.

    A replaced file keeps its permissions and owner, and a link to it stays a link. Without `replace`, a name that is
    taken by the time the bytes are ready raises FileExistsError.
    """
    replaced_status = None
    if replace:
        path = Path(os.path.realpath(path))
        if path.exists():
            replaced_status = path.stat()
            mode = 0o600  # The draft is private until it has the permissions of the file that it replaces.
    draft = path.with_name(f".artifact-mcp-{secrets.token_hex(8)}.part")
    with _signals_as_exits():
        try:
            _write_new_file(draft, chunks, mode)
            if replaced_status:
                _copy_owner_and_mode(replaced_status, draft)
            if replace:
                draft.replace(path)
            else:
                _rename_unless_taken(draft, path)
        finally:
            with suppress(OSError):
                draft.unlink()


def _write_new_file(path: Path, chunks: Iterable[bytes], mode: int) -> None:
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    with os.fdopen(os.open(path, flags, mode), "wb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())


def _copy_owner_and_mode(status: os.stat_result, path: Path) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(path, status.st_uid, status.st_gid)
    with suppress(OSError):  # some file systems have no modes
        path.chmod(stat.S_IMODE(status.st_mode))


def _rename_unless_taken(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:  # taken, or a file system without hard links
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        draft.rename(path)


@contextmanager
def _signals_as_exits() -> Iterator[None]:
    """Make `kill`, or a closed terminal, unwind the block as Ctrl-C does."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    fatal = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda received, _frame: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
