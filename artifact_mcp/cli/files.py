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
def file_errors(action: str, path: Path | str) -> Iterator[None]:
    """Report a failure by the person's own path. A closed pipe is left for click, which ends quietly."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if path == STDOUT and is_closed_pipe(error):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        what = quoted(str(path), 1000) if isinstance(path, Path) else path
        raise file_failure(error, f"{action} {what}") from None


def write_whole(path: Path, chunks: Iterable[bytes], *, replace: bool, mode: int = 0o666) -> None:
    """A replaced file keeps its permissions and owner, and a link to it stays a link.

    Without `replace`, a name that is taken by the time the bytes are ready raises FileExistsError.
    """
    target = Path(os.path.realpath(path)) if replace else path
    old = target.stat() if replace and target.exists() else None
    draft = target.with_name(f".artifact-mcp-{secrets.token_hex(8)}.part")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    with _signals_as_exits():
        try:
            with os.fdopen(os.open(draft, flags, 0o600 if old else mode), "wb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            if old:
                _take_on(draft, old)
            draft.replace(target) if replace else _rename_unless_taken(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


def _take_on(draft: Path, old: os.stat_result) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(draft, old.st_uid, old.st_gid)
    with suppress(OSError):  # some file systems have no modes
        draft.chmod(stat.S_IMODE(old.st_mode))


def _rename_unless_taken(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:  # taken, or a file system without hard links
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        draft.rename(path)


@contextmanager
def _signals_as_exits() -> Iterator[None]:
    """So that `kill`, or a closed terminal, unwinds as Ctrl-C does."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    fatal = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
