"""Slow work that several callers may ask for at once, and that each of them may stop waiting for."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Hashable

from artifact_mcp.system import cancellation


class _Unwanted(Exception):
    """Every caller who asked for the work has cancelled."""


class _PieceOfWork:
    def __init__(self, work: Callable[[], None]) -> None:
        self.callers = 0
        """This counts those who have not cancelled. One whose time ran out still counts, as it will be back."""
        self.failure: Exception | None = None
        self.done = threading.Event()
        self._work = work

    def run(self) -> None:
        try:
            with cancellation.watched(self._raise_if_unwanted):
                self._work()
        except Exception as error:
            self.failure = error

    def wait(self, seconds: float | None) -> bool:
        deadline = math.inf
        if seconds is not None:
            deadline = time.monotonic() + seconds
        while not self.done.wait(min(cancellation.POLL_SECONDS, deadline - time.monotonic())):
            cancellation.check()
            if time.monotonic() >= deadline:
                return False
        return True

    def _raise_if_unwanted(self) -> None:
        if not self.callers:
            raise _Unwanted


class SharedWork:
    """Runs each piece of work in one of a few threads, and only once however many callers ask for it meanwhile."""

    def __init__(self, name: str, max_threads: int) -> None:
        self._name = name
        self._max_threads = max_threads
        self._lock = threading.Lock()
        self._unfinished: dict[Hashable, _PieceOfWork] = {}
        self._unstarted: dict[Hashable, _PieceOfWork] = {}
        self._threads = 0

    def finish(self, key: Hashable, work: Callable[[], None], wait: float | None) -> bool:
        """Return False if the work takes more than `wait` seconds. It stops once all its callers have cancelled."""
        cancellation.check()
        piece = self._join(key, work)
        try:
            is_done = piece.wait(wait)
        except BaseException:
            self._leave(key, piece)
            raise
        if is_done and piece.failure:
            raise piece.failure
        return is_done

    def _join(self, key: Hashable, work: Callable[[], None]) -> _PieceOfWork:
        with self._lock:
            if key not in self._unfinished:
                self._unfinished[key] = _PieceOfWork(work)
                self._unstarted[key] = self._unfinished[key]
                self._add_thread()
            elif key in self._unstarted:
                self._unstarted[key] = self._unstarted.pop(key)  # This makes it the next to start.
            piece = self._unfinished[key]
            piece.callers += 1
            return piece

    def _add_thread(self) -> None:
        """These are not an executor's threads, which a process waits for when it ends. The lock must be held."""
        if self._threads < self._max_threads:
            threading.Thread(target=self._work_off_unstarted, name=self._name, daemon=True).start()
            self._threads += 1

    def _leave(self, key: Hashable, piece: _PieceOfWork) -> None:
        with self._lock:
            piece.callers -= 1
            if not piece.callers:
                self._forget(key, piece)

    def _forget(self, key: Hashable, piece: _PieceOfWork) -> None:
        """Have whoever asks from now on start the work afresh. The lock must be held."""
        if self._unfinished.get(key) is piece:
            del self._unfinished[key]
            self._unstarted.pop(key, None)

    def _work_off_unstarted(self) -> None:
        while True:
            with self._lock:
                if not self._unstarted:
                    self._threads -= 1
                    return
                key, piece = self._unstarted.popitem()  # What was asked for last is the likeliest to be waited for.
            piece.run()
            with self._lock:
                self._forget(key, piece)
            piece.done.set()
