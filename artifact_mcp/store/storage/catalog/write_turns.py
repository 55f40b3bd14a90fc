"""How the writers of one process take turns at the write lock, and how a long series of writes gives way."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MAX_COURTESY_SECONDS = 0.5  # Those who wait may be held up by another process, for as long as that likes.

POLL_SECONDS = 0.004
"""A process that is kept out of SQLite's lock tries again at least this often. Earlier releases do so too."""
_GAP_SECONDS = 2 * POLL_SECONDS
_MAX_HELD_SECONDS = 0.01  # One step of indexing or clean-up takes about this long, and a put should wait for no more.

patience: ContextVar[float | None] = ContextVar("patience", default=None)


@contextmanager
def impatient(seconds: float) -> Iterator[None]:
    """Have this thread's writes wait no longer than this for their turn."""
    token = patience.set(seconds)
    try:
        yield
    finally:
        patience.reset(token)


class WriteTurns:
    """A lock at which a process's threads queue, and which knows whether any of them is waiting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waits_begun = 0
        self._waits_ended = 0
        self._waiting_changed = threading.Condition()
        self._seconds_held = 0.0
        """The lock has been held for this long since the last gap that another process could be sure to hit."""
        self._released_at = 0.0

    @contextmanager
    def taken(self, deadline: float, too_late: Callable[[], Exception]) -> Iterator[None]:
        if not (self._lock.acquire(blocking=False) or self._wait_for_lock(deadline)):
            raise too_late()
        taken_at = time.monotonic()
        try:
            if taken_at - self._released_at >= _GAP_SECONDS:
                self._seconds_held = 0
            yield
        finally:
            self._released_at = time.monotonic()
            self._seconds_held += self._released_at - taken_at
            self._lock.release()

    def let_waiting_threads_go(self) -> None:
        """Let as many turns pass as threads are waiting now. A plain lock is not fair, so a loop could starve them."""
        with self._waiting_changed:
            begun_by_now = self._waits_begun
            self._waiting_changed.wait_for(lambda: self._waits_ended >= begun_by_now, _MAX_COURTESY_SECONDS)

    def leave_gap(self) -> None:
        """Leave a gap if one is due. Other processes poll for SQLite's lock, so there is no telling if one waits."""
        if self._seconds_held > _MAX_HELD_SECONDS:
            time.sleep(max(0, self._released_at + _GAP_SECONDS - time.monotonic()))

    def _wait_for_lock(self, deadline: float) -> bool:
        with self._waiting_changed:
            self._waits_begun += 1
        try:
            return self._lock.acquire(timeout=min(max(0, deadline - time.monotonic()), threading.TIMEOUT_MAX))
        finally:
            with self._waiting_changed:
                self._waits_ended += 1
                self._waiting_changed.notify_all()
