"""Lends workers to lanes, under one cap on how many processes there are in all."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from artifact_mcp.system import cancellation
from artifact_mcp.workers.lanes import Lane

if TYPE_CHECKING:
    from artifact_mcp.workers.process import ConfinedProcess


class WorkerSetup(NamedTuple):
    """What a worker is started with. It cannot be changed later."""

    module: str
    """The worker runs `serve(server_pid, memory_bytes)` of this module."""
    memory_bytes: int
    writes_in: Path | None = None
    """Where it can, the kernel lets the worker write only in this folder."""


class NoWorker(Exception):
    """The pool has been closed, or no worker came free in time."""


@dataclass(eq=False, slots=True)
class _Loan:
    """A place in a lane, from the moment that it is asked for until it is given back."""

    lane: Lane
    setup: WorkerSetup
    worker: ConfinedProcess | None = None


class _IdleWorker(NamedTuple):
    worker: ConfinedProcess
    family: str
    setup: WorkerSetup
    retires_at: float


class WorkerPool:
    """Starts workers as they are needed, and never has more than `max_workers`, busy or idle. It is thread-safe."""

    def __init__(self, max_workers: int) -> None:
        self._max_workers = max_workers
        self._changed = threading.Condition()
        self._waiting: list[_Loan] = []
        self._granted: list[_Loan] = []
        self._idle: list[_IdleWorker] = []  # The one that has been idle longest comes first.
        self._retirement: threading.Timer | None = None
        self._next_retirement = math.inf
        self.is_closed = False

    @contextmanager
    def borrowed(self, lane: Lane, setup: WorkerSetup, *, patience: float = math.inf) -> Iterator[ConfinedProcess]:
        """Wait up to `patience` seconds for a worker. It is kept for later jobs, unless the block has stopped it."""
        loan = _Loan(lane, setup)
        try:
            yield self._worker_for(loan, time.monotonic() + patience)
        finally:
            self._give_back(loan)

    def worker_pids(self) -> list[int]:
        with self._changed:
            workers = self._all_workers()
        pids = [worker.pid for worker in workers]
        return [pid for pid in pids if pid is not None]

    def close(self) -> None:
        """End the workers. Jobs under way get no reply, and later ones get no worker."""
        with self._changed:
            self.is_closed = True
            workers = self._all_workers()
            self._idle.clear()
            if self._retirement:
                self._retirement.cancel()
            self._changed.notify_all()
        for worker in workers:
            worker.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _all_workers(self) -> list[ConfinedProcess]:
        busy = [loan.worker for loan in self._granted if loan.worker]
        return busy + [idle.worker for idle in self._idle]

    def _worker_for(self, loan: _Loan, deadline: float) -> ConfinedProcess:
        from artifact_mcp.workers.process import ConfinedProcess  # Most commands start no worker.

        with self._changed:
            self._wait_for_place(loan, deadline)
            loan.worker = self._take_idle(loan)
            if loan.worker and loan.worker.is_usable():
                return loan.worker
            outgoing = loan.worker or self._take_surplus()
        if outgoing:
            outgoing.stop()
        with self._changed:
            if self.is_closed:
                raise NoWorker
            loan.worker = ConfinedProcess(loan.setup)
            return loan.worker

    def _wait_for_place(self, loan: _Loan, deadline: float) -> None:
        """Places go in the order in which they were asked for, so that no busy lane starves another."""
        self._waiting.append(loan)
        try:
            while True:
                cancellation.check()
                if self.is_closed or time.monotonic() > deadline:
                    raise NoWorker
                if self._next_in_line() is loan:
                    self._granted.append(loan)
                    return
                self._changed.wait(cancellation.POLL_SECONDS)
        finally:
            self._waiting.remove(loan)
            self._changed.notify_all()

    def _next_in_line(self) -> _Loan | None:
        for loan in self._waiting:
            if self._has_place(loan.lane):
                return loan
        return None

    def _has_place(self, lane: Lane) -> bool:
        busy_lanes = [loan.lane for loan in self._granted]
        if len(busy_lanes) >= self._max_workers or busy_lanes.count(lane) >= lane.size:
            return False
        if lane.is_quick:
            return True
        long_jobs = [busy for busy in busy_lanes if not busy.is_quick]
        return len(long_jobs) < self._max_workers - 1

    def _take_idle(self, loan: _Loan) -> ConfinedProcess | None:
        """Take the fitting worker that was used last, so that a spare one can retire."""
        for idle in reversed(self._idle):
            if idle.family == loan.lane.family and idle.setup == loan.setup:
                self._idle.remove(idle)
                return idle.worker
        return None

    def _take_surplus(self) -> ConfinedProcess | None:
        """If one more process would pass the cap, take the worker that has been idle longest."""
        if len(self._granted) + len(self._idle) > self._max_workers:
            return self._idle.pop(0).worker
        return None

    def _give_back(self, loan: _Loan) -> None:
        with self._changed:
            if loan not in self._granted:
                return
            self._granted.remove(loan)
            if loan.worker and loan.worker.is_alive() and not self.is_closed:
                retires_at = time.monotonic() + loan.lane.idle_seconds
                self._idle.append(_IdleWorker(loan.worker, loan.lane.family, loan.setup, retires_at))
                self._schedule_retirement(retires_at)
            self._changed.notify_all()

    def _schedule_retirement(self, moment: float) -> None:
        if moment >= self._next_retirement:
            return
        if self._retirement:
            self._retirement.cancel()
        self._next_retirement = moment
        self._retirement = threading.Timer(moment - time.monotonic(), self._retire)
        self._retirement.daemon = True
        self._retirement.start()

    def _retire(self) -> None:
        with self._changed:
            now = time.monotonic()
            retired = [idle for idle in self._idle if idle.retires_at <= now]
            self._idle = [idle for idle in self._idle if idle.retires_at > now]
            self._next_retirement = math.inf
            if self._idle:
                self._schedule_retirement(min(idle.retires_at for idle in self._idle))
        for idle in retired:
            idle.worker.stop()
