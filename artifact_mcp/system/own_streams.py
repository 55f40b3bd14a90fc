"""Stdin and stdout for a process that speaks a protocol on them, taken out of every library's reach."""

from __future__ import annotations

import os
from typing import BinaryIO


def take_stdin() -> BinaryIO:
    """On Windows, a library that looks at stdin as it loads would hang while another thread waits for a line."""
    taken = os.fdopen(os.dup(0), "rb", buffering=2**16, closefd=False)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    return taken


def take_stdout() -> BinaryIO:
    """Whatever a library prints goes to stderr, and so cannot pass for a message."""
    taken = os.fdopen(os.dup(1), "wb", closefd=False)
    os.dup2(2, 1)
    return taken
