"""Content on stdout, and signs of life on stderr."""

from __future__ import annotations

import codecs
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

import click

from artifact_mcp.cli.files import STDOUT, file_errors
from artifact_mcp.cli.output import is_terminal, printable, progress_bar

_PATIENCE_SECONDS = 0.3


def write_out(chunks: Iterable[bytes]) -> None:
    """A pipe or file gets the very bytes. A terminal gets them as UTF-8 text that cannot command it."""
    if is_terminal(sys.stdout):
        _show_on_terminal(chunks)
        return
    # This goes past sys.stdout, which after a failure would try its buffer again at exit.
    with file_errors("write to", STDOUT), os.fdopen(sys.stdout.fileno(), "wb", closefd=False) as out:
        out.writelines(chunks)


def _show_on_terminal(chunks: Iterable[bytes]) -> None:
    is_line_open = False
    for text in _without_crlf(codecs.iterdecode(chunks, "utf-8", "backslashreplace")):
        if text:
            click.echo(printable(text, lines=True), nl=False)
            is_line_open = not text.endswith("\n")
    if is_line_open:
        click.echo()


def _without_crlf(pieces: Iterable[str]) -> Iterator[str]:
    """Turn CRLF into LF. A CR at the end of a piece is held back, since its LF may start the next."""
    held_back = ""
    for piece in pieces:
        text = (held_back + piece).replace("\r\n", "\n")
        held_back = "\r" if text.endswith("\r") else ""
        yield text.removesuffix("\r")
    yield held_back


@contextmanager
def progress_if_slow(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar, but only once the work has taken a moment. A total of 0 means that none is known."""
    can_show = is_terminal(sys.stderr)
    show_at = time.monotonic() + _PATIENCE_SECONDS
    update_bar: Callable[[int, int | None], None] | None = None

    with ExitStack() as cleanup:

        def update(done: int, total: int) -> None:
            nonlocal update_bar
            if update_bar is None and can_show and time.monotonic() >= show_at:
                update_bar = cleanup.enter_context(progress_bar(label))
            if update_bar is not None:
                update_bar(done, total or None)

        yield update


def counted(chunks: Iterable[bytes], total: int, progress: Callable[[int, int], None]) -> Iterator[bytes]:
    """Pass the chunks on, and tell `progress` how many bytes have gone by."""
    done = 0
    for chunk in chunks:
        yield chunk
        done += len(chunk)
        progress(done, total)


@contextmanager
def spinner(label: str) -> Iterator[None]:
    """Show on a terminal that work of unknown length is going on."""
    if not is_terminal(sys.stderr):
        yield
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(label)), spinner="line"):
        yield
