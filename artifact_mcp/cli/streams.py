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
        _show(chunks)
        return
    # Past sys.stdout, which after a failure would try its buffer again at exit.
    with file_errors("write to", STDOUT), os.fdopen(sys.stdout.fileno(), "wb", closefd=False) as out:
        out.writelines(chunks)


def _show(chunks: Iterable[bytes]) -> None:
    text = "\n"
    for text in filter(None, _without_crlf(codecs.iterdecode(chunks, "utf-8", "backslashreplace"))):
        click.echo(printable(text, lines=True), nl=False)
    if not text.endswith("\n"):
        click.echo()


def _without_crlf(pieces: Iterable[str]) -> Iterator[str]:
    held = ""
    for piece in pieces:
        text = (held + piece).replace("\r\n", "\n")
        held = "\r" if text.endswith("\r") else ""
        yield text.removesuffix("\r")
    yield held


@contextmanager
def progress_if_slow(label: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar that appears only once the work has taken a moment. A total of 0 means that none is known."""
    due = time.monotonic() + _PATIENCE_SECONDS if is_terminal(sys.stderr) else float("inf")
    bars: list[Callable[..., None]] = []

    def update(done: int, total: int) -> None:
        if not bars and time.monotonic() >= due:
            bars.append(shown.enter_context(progress_bar(label)))
        for bar in bars:
            bar(done, total or None)

    with ExitStack() as shown:
        yield update


def counted(chunks: Iterable[bytes], total: int, progress: Callable[[int, int], None]) -> Iterator[bytes]:
    done = 0
    for chunk in chunks:
        yield chunk
        done += len(chunk)
        progress(done, total)


@contextmanager
def spinner(label: str) -> Iterator[None]:
    """For a wait of unknown length."""
    if not is_terminal(sys.stderr):
        yield
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(label)), spinner="line"):
        yield
