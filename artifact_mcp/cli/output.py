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
from artifact_mcp.cli.wording import FOR_COMMAND_LINE
from artifact_mcp.errors import ArtifactError
from artifact_mcp.notices import Notice

_UNSAFE = "\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff"
"""These are the control characters but tab and line feed, the separators, the marks of direction and surrogates."""


def printable(text: str, *, lines: bool = False) -> str:
    """Spell out everything in `text` that a terminal would obey. With `lines`, line breaks and tabs stay."""
    unsafe = _UNSAFE
    if not lines:
        unsafe += "\t\n"
    return re.sub(f"[{unsafe}]", lambda match: match[0].encode("unicode_escape").decode(), text)


def worded(message: str) -> str:
    """Return a notice or an error's message as one printable line, whose advice names commands and flags."""
    return printable(Notice(message).worded(FOR_COMMAND_LINE))


def error_text(error: ArtifactError) -> str:
    """Return the line that a person is shown of an error."""
    return f"{worded(error.message)} [{error.reason}]"


def is_terminal(stream: TextIO) -> bool:
    """On Windows the console is asked, since `isatty` there calls NUL a terminal too."""
    if sys.platform == "win32" and stream.isatty():
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return stream.isatty()


def say(text: str = "", *, err: bool = False) -> None:
    """Print text that may have several lines."""
    _echo(printable(text, lines=True), err=err)


def say_line(text: str, *, err: bool = False) -> None:
    """Print exactly one line, so that a name with a line break in it cannot forge another."""
    _echo(printable(text), err=err)


def print_notices(notices: Iterable[str]) -> None:
    """Print each notice on stderr, unless it holds only advice that the command line leaves out."""
    for notice in notices:
        line = worded(notice)
        if line:
            _echo(line, err=True)


def print_json(value: Any) -> None:
    """Print in ASCII, so that it is the same JSON in any locale."""
    _echo(json.dumps(value, indent=2))


def _echo(text: str, *, err: bool = False) -> None:
    stream = sys.stdout
    stream_name = STDOUT
    if err:
        stream = sys.stderr
        stream_name = "standard error"
    try:
        with file_errors("write to", stream_name):
            click.echo(text, err=err)
    except ArtifactError:
        # Or Python would try the stream's buffer again at exit, and print that failure too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, whole: Sequence[str] = ()) -> None:
    """Cells wrap to fit a terminal, except those of the columns in `whole`. A pipe gets one line a row."""
    text_rows = []
    for row in rows:
        text_rows.append([_cell_text(cell) for cell in row])
    if is_terminal(sys.stdout):
        _print_wrapped_table(columns, text_rows, whole)
    else:
        _print_padded_table([columns, *text_rows])


def _cell_text(cell: object) -> str:
    if cell is None:
        return ""
    return printable(str(cell))


def _print_padded_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    _echo("\n".join(lines))


def _print_wrapped_table(columns: Sequence[str], rows: Iterable[Sequence[str]], whole: Sequence[str]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for column in columns:
        table.add_column(column, no_wrap=column in whole, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))  # As `Text`, a cell's brackets are not taken for markup.
    Console().print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yield a function that takes the bytes done and their total. The bar shows on a terminal, and then clears."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(True), TransferSpeedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
