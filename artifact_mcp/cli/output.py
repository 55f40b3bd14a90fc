"""Printing. Users' text reaches the terminal only through here."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

import click

from artifact_mcp.cli.files import STDOUT, file_errors
from artifact_mcp.errors import ArtifactError

_UNSAFE = "\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff"


def printable(text: str, *, lines: bool = False) -> str:
    """`text` with everything that a terminal would obey spelt out. With `lines`, line breaks and tabs stay."""
    pattern = f"[{_UNSAFE}]" if lines else f"[{_UNSAFE}\t\n]"
    return re.sub(pattern, lambda match: match[0].encode("unicode_escape").decode(), text)


def is_terminal(stream: TextIO) -> bool:
    """Windows calls NUL a terminal too."""
    if sys.platform == "win32" and stream.isatty():
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return stream.isatty()


def say(text: str = "", *, err: bool = False) -> None:
    _echo(printable(text, lines=True), err=err)


def _echo(text: str, *, err: bool = False) -> None:
    try:
        with file_errors("write to", "standard error" if err else STDOUT):
            click.echo(text, err=err)
    except ArtifactError:  # or Python would try the stream's buffer again at exit, and print that failure too
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())
        raise


def print_json(value: Any) -> None:
    """In ASCII, so that it is the same JSON in any locale."""
    _echo(json.dumps(value, indent=2))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, whole: Sequence[str] = ()) -> None:
    """Cells wrap to fit a terminal, except those of the columns in `whole`. A pipe gets one line a row."""
    lines = [[printable("" if cell is None else str(cell)) for cell in row] for row in rows]
    if not is_terminal(sys.stdout):
        widths = [max(map(len, column)) for column in zip(columns, *lines, strict=True)]
        _echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in (columns, *lines)))
        return
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for column in columns:
        table.add_column(column, no_wrap=column in whole, overflow="fold")
    for line in lines:
        table.add_row(*map(Text, line))
    Console().print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of bytes done and in all. The bar shows on a terminal's stderr, and then clears."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(True), TransferSpeedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
