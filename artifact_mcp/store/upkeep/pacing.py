"""Keeps a background thread out of callers' way. They share one interpreter, so its work would slow theirs."""

from __future__ import annotations

import threading
import time
from collections import deque
from typing import NamedTuple

from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.scheduler import Stopped

_SHORT_LULL_SECONDS = 0.25  # A client that makes small calls one after another leaves no gap this long.
_LONG_LULL_SECONDS = 1  # Nor does one that sends large files, each of which takes it a while to prepare.
_LULL_SECONDS_PER_SHARE = 5
"""The more of a core callers take, the longer the lull that the thread waits for. A few small calls hardly stop it."""
_MAX_WAIT_SECONDS = 0.5
_SLICE_SECONDS = 0.05
"""After waiting in vain, the thread works for this long, so it gets a tenth of the time however busy the server is."""
_SATURATED_SHARE = 0.5
_MAX_BURST_SECONDS = 10
"""While callers take more of one core than that, the thread takes no slice for this long. Most bursts end sooner."""
_WINDOW_SECONDS = 1  # The share is judged over this long, so that large calls with gaps between them still count.


class _ClockReading(NamedTuple):
    at: float
    seconds_of_other_threads: float
    """This is the processor time that the rest of this process had used by then."""

    @classmethod
    def now(cls) -> _ClockReading:
        return cls(time.monotonic(), time.process_time() - time.thread_time())


class Pacing:
    """Serves the one thread that made it. Its methods raise Stopped once the store is closing."""

    def __init__(self, core: Core, stop: threading.Event) -> None:
        self._core = core
        self._stop = stop
        self._slice_ends = 0.0
        self._burst_started_at: float | None = None
        self._readings = deque([_ClockReading.now()])

    def before_starting(self) -> None:
        """Call this when woken by a save, which is often the first of several calls."""
        self._wait_for_lull(_SHORT_LULL_SECONDS)
        self.pause()

    def pause(self) -> None:
        """Call this between two steps. It waits only while callers keep the process busy."""
        self._wait_for_lull(min(_LULL_SECONDS_PER_SHARE * self._share_of_other_threads(), _LONG_LULL_SECONDS))

    def _wait_for_lull(self, seconds: float) -> None:
        """Wait until no call has come for so long, but not for ever."""
        give_up_at = time.monotonic() + _MAX_WAIT_SECONDS
        while not self._stop.is_set():
            now = time.monotonic()
            lull_at = self._core.last_call + seconds
            if now >= lull_at:
                self._burst_started_at = None
                return
            if now < self._slice_ends:
                return
            if now >= give_up_at and not self._is_in_burst():
                self._slice_ends = now + _SLICE_SECONDS
                return
            self._stop.wait(min(lull_at - now, _SHORT_LULL_SECONDS))
        raise Stopped

    def _is_in_burst(self) -> bool:
        """Say whether callers are keeping the process saturated, and have not been doing so for long."""
        if self._share_of_other_threads() <= _SATURATED_SHARE:
            self._burst_started_at = None
            return False
        if self._burst_started_at is None:
            self._burst_started_at = time.monotonic()
        return time.monotonic() < self._burst_started_at + _MAX_BURST_SECONDS

    def _share_of_other_threads(self) -> float:
        latest = _ClockReading.now()
        self._readings.append(latest)
        while self._readings[1].at < latest.at - _WINDOW_SECONDS:
            self._readings.popleft()
        earliest = self._readings[0]
        used = latest.seconds_of_other_threads - earliest.seconds_of_other_threads
        return used / max(latest.at - earliest.at, _WINDOW_SECONDS)
