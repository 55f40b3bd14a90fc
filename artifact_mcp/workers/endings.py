"""The ways in which a worker can end without a reply, and the signs by which its server learns why."""

from __future__ import annotations

from enum import Enum

EXIT_OUT_OF_MEMORY = 71
"""A worker exits with this status when it passes its limit on memory."""

PAGE_SIGN = b"\x1e"
"""A worker writes this to stderr, followed by the number of the page that it works on, or 0 for none."""


class WorkerEnding(Enum):
    """Why a worker gave no reply."""

    NO_START = "no start"
    OUT_OF_TIME = "time"
    PAGE_OUT_OF_TIME = "time of a page"
    STALLED = "stalled"
    OUT_OF_MEMORY = "memory"
    STOPPED = "stopped"
    CRASHED = "crash"


class NoReply(Exception):
    """The worker gave no answer, and has ended."""

    def __init__(self, ending: WorkerEnding) -> None:
        super().__init__(ending.value)
        self.ending = ending
