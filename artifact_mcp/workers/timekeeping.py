"""Holds a job to a limit on processor time, so that a busy machine gives the same result as an idle one."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import NamedTuple

SAMPLE_SECONDS = 0.25
"""A worker is looked at this often. Most jobs are over sooner, and so cost nothing to time."""

_WORKING_SHARE = 0.03
"""A worker that uses less of one core is not working: its thread that watches memory takes a little even then."""


class TimeLimit(NamedTuple):
    processor_seconds: float
    stall_seconds: float
    """A worker that does no work for this long is taken to hang."""


class _Usage(NamedTuple):
    processor_seconds: float
    wants_processor: bool
    """It is running, or would be if the machine had time for it."""


class Timekeeper:
    """Times one job. It counts samples rather than the clock, so a pause of the server or machine is not charged."""

    def __init__(self, pid: int, limit: TimeLimit) -> None:
        self._pid = pid
        self._limit = limit
        self._used_at_start: float | None = None
        self._used = 0.0
        self._used_when_last_working = 0.0
        self._seconds_without_work = 0.0

    @property
    def is_out_of_time(self) -> bool:
        return self._used > self._limit.processor_seconds

    @property
    def is_stalled(self) -> bool:
        return self._seconds_without_work >= self._limit.stall_seconds

    def sample(self) -> None:
        """Look at the worker. Call this once in every `SAMPLE_SECONDS`."""
        usage = _usage_of(self._pid)
        if self._used_at_start is None:
            self._used_at_start = usage.processor_seconds
        self._used = max(self._used, usage.processor_seconds - self._used_at_start)
        self._seconds_without_work += SAMPLE_SECONDS
        # The system counts in ticks of some 10 ms, so a share of less than a second's work would be noise.
        work_to_expect = _WORKING_SHARE * max(1, self._seconds_without_work)
        if usage.wants_processor or self._used - self._used_when_last_working > work_to_expect:
            self._used_when_last_working = self._used
            self._seconds_without_work = 0


def _usage_of(pid: int) -> _Usage:
    """Add up a worker and the programs that it has started, such as Tesseract."""
    import psutil

    seconds = 0.0
    wants_processor = False
    processes = []
    with suppress(psutil.Error):  # A worker that has just ended is noticed by the end of its replies.
        processes.append(psutil.Process(pid))
        processes += processes[0].children(recursive=True)
    for process in processes:
        with suppress(psutil.Error):
            times = process.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
            # Other systems call every living process running.
            if sys.platform == "linux" and process.status() == psutil.STATUS_RUNNING:
                wants_processor = True
    return _Usage(seconds, wants_processor)
