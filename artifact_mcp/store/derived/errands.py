"""Slow work that callers may stop waiting for."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future


class Errands:
    """Runs each in one of a few threads, and only once however many callers ask for it meanwhile."""

    def __init__(self, name: str, max_threads: int) -> None:
        self._name, self._max_threads = name, max_threads
        self._lock = threading.Lock()
        self._unfinished: dict[Hashable, Future[None]] = {}
        self._queued: dict[Hashable, Callable[[], None]] = {}
        self._threads = 0

    def finish(self, key: Hashable, work: Callable[[], None], wait: float | None) -> bool:
        """False if it takes more than `wait` seconds; it goes on all the same."""
        try:
            self._start(key, work).result(wait)
        except TimeoutError:
            return False
        return True

    def _start(self, key: Hashable, work: Callable[[], None]) -> Future[None]:
        with self._lock:
            if key not in self._unfinished:
                self._unfinished[key] = Future()
                self._queued[key] = work
                if self._threads < self._max_threads:
                    # Not an executor's threads, which a process waits for when it ends.
                    threading.Thread(target=self._work_off_queue, name=self._name, daemon=True).start()
                    self._threads += 1
            elif key in self._queued:
                self._queued[key] = self._queued.pop(key)
            return self._unfinished[key]

    def _work_off_queue(self) -> None:
        while True:
            with self._lock:
                if not self._queued:
                    self._threads -= 1
                    return
                key, work = self._queued.popitem()  # the last asked for is the likeliest to be waited for
            try:
                work()
                failure = None
            except Exception as error:
                failure = error
            with self._lock:
                future = self._unfinished.pop(key)
            future.set_exception(failure) if failure else future.set_result(None)
