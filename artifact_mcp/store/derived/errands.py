"""Slow work that callers may stop waiting for."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Hashable

from artifact_mcp.system import cancellation


class _Unwanted(Exception):
    """Every caller who asked for the errand has cancelled."""


class _Errand:
    def __init__(self, work: Callable[[], None]) -> None:
        self.callers = 0
        """Those who have asked for it and have not cancelled. One whose time ran out still counts, and will be back."""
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
        deadline = math.inf if seconds is None else time.monotonic() + seconds
        while not self.done.wait(min(cancellation.POLL_SECONDS, deadline - time.monotonic())):
            cancellation.check()
            if time.monotonic() >= deadline:
                return False
        return True

    def _raise_if_unwanted(self) -> None:
        if not self.callers:
            raise _Unwanted


class Errands:
    """Runs each in one of a few threads, and only once however many callers ask for it meanwhile."""

    def __init__(self, name: str, max_threads: int) -> None:
        self._name, self._max_threads = name, max_threads
        self._lock = threading.Lock()
        self._unfinished: dict[Hashable, _Errand] = {}
        self._queued: dict[Hashable, _Errand] = {}
        self._threads = 0

    def finish(self, key: Hashable, work: Callable[[], None], wait: float | None) -> bool:
        """Return False if the work takes more than `wait` seconds. It stops once all its callers have cancelled."""
        cancellation.check()
        errand = self._start(key, work)
        try:
            is_done = errand.wait(wait)
        except BaseException:
            self._leave(key, errand)
            raise
        if is_done and errand.failure:
            raise errand.failure
        return is_done

    def _start(self, key: Hashable, work: Callable[[], None]) -> _Errand:
        with self._lock:
            if key not in self._unfinished:
                self._unfinished[key] = self._queued[key] = _Errand(work)
                if self._threads < self._max_threads:
                    # Not an executor's threads, which a process waits for when it ends.
                    threading.Thread(target=self._work_off_queue, name=self._name, daemon=True).start()
                    self._threads += 1
            elif key in self._queued:
                self._queued[key] = self._queued.pop(key)
            errand = self._unfinished[key]
            errand.callers += 1
            return errand

    def _leave(self, key: Hashable, errand: _Errand) -> None:
        with self._lock:
            errand.callers -= 1
            if not errand.callers:
                self._forget(key, errand)

    def _forget(self, key: Hashable, errand: _Errand) -> None:
        """Whoever asks from now on starts the work afresh. The lock must be held."""
        if self._unfinished.get(key) is errand:
            del self._unfinished[key]
            self._queued.pop(key, None)

    def _work_off_queue(self) -> None:
        while True:
            with self._lock:
                if not self._queued:
                    self._threads -= 1
                    return
                key, errand = self._queued.popitem()  # the last asked for is the likeliest to be waited for
            errand.run()
            with self._lock:
                self._forget(key, errand)
            errand.done.set()
