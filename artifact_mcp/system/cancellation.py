"""Lets work in a thread learn that its caller has given up, wherever that work waits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

POLL_SECONDS = 0.1
"""A wait may go on this long between two checks. No person notices that much."""

_raise_if_cancelled: ContextVar[Callable[[], None] | None] = ContextVar("raise_if_cancelled", default=None)


@contextmanager
def watched(raise_if_cancelled: Callable[[], None]) -> Iterator[None]:
    """Have `check` call this function, for the work that this thread does in the block."""
    token = _raise_if_cancelled.set(raise_if_cancelled)
    try:
        yield
    finally:
        _raise_if_cancelled.reset(token)


def check() -> None:
    """Raise if nobody wants this thread's work any longer. What is raised is never an ArtifactError."""
    raise_if_cancelled = _raise_if_cancelled.get()
    if raise_if_cancelled:
        raise_if_cancelled()
