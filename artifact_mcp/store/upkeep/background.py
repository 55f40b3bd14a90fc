"""The threads for work that no caller waits for: the jobs of the derived kinds, expiry and clean-up."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from artifact_mcp.errors import ArtifactError
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import queue
from artifact_mcp.store.derived.review import Review
from artifact_mcp.store.derived.scheduler import Scheduler, Stopped
from artifact_mcp.store.upkeep.cleanup import Cleanup
from artifact_mcp.store.upkeep.pacing import Pacing
from artifact_mcp.workers import lanes
from artifact_mcp.workers.lanes import Lane

_POLL_SECONDS = 2  # This is how soon it notices expiry, and the work that another process has queued.
_CLEANUP_SECONDS = 3600
_JOIN_SECONDS = 2  # Every step is safe to be killed in, so a slow one is not waited for.
logger = logging.getLogger(__name__)


class Background:
    """The main thread does upkeep, and the jobs that read files. Every other lane with jobs has a thread of its own."""

    def __init__(self, core: Core, scheduler: Scheduler, review: Review, cleanup: Cleanup) -> None:
        self._core = core
        self._scheduler = scheduler
        self._review = review
        self._cleanup = cleanup
        self._stop = threading.Event()
        other_lanes = {kind.lane for kind in scheduler.kinds.values() if kind.has_jobs} - {lanes.FILES}
        self._may_have_jobs = {lane: threading.Event() for lane in other_lanes}
        self._threads: list[threading.Thread] = []
        self._last_failures: dict[str, str] = {}

    def start(self) -> None:
        self._core.has_background = True
        self._start_thread("background", self._run_main)
        for lane in self._may_have_jobs:
            self._start_thread(lane.name, partial(self._run_lane, lane))

    def ask_to_stop(self) -> None:
        self._stop.set()
        self._core.work_queued.set()
        self._wake_other_lanes()

    def join(self) -> None:
        for thread in self._threads:
            thread.join(_JOIN_SECONDS)

    def _start_thread(self, name: str, run: Callable[[], None]) -> None:
        thread = threading.Thread(target=run, name=name, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _run_main(self) -> None:
        pacing = Pacing(self._core, self._stop)
        next_cleanup = 0.0
        while not self._stop.is_set():
            self._core.work_queued.wait(_POLL_SECONDS)
            self._core.work_queued.clear()
            with self._failures_logged("work"):
                pacing.before_starting()
                if time.monotonic() >= next_cleanup:
                    next_cleanup = time.monotonic() + _CLEANUP_SECONDS
                    _work_through(self._review.steps(), pacing)
                    _work_through(self._cleanup.steps(), pacing)
                _work_through(self._cleanup.expire(), pacing)
                self._work_off_queue(lanes.FILES, pacing)

    def _run_lane(self, lane: Lane) -> None:
        pacing = Pacing(self._core, self._stop)
        while not self._stop.is_set():
            self._may_have_jobs[lane].wait()
            self._may_have_jobs[lane].clear()
            with self._failures_logged(lane.name):
                self._work_off_queue(lane, pacing)

    def _work_off_queue(self, lane: Lane, pacing: Pacing) -> None:
        """Take one step in each workspace in turn, so that a long queue in one holds up no other."""
        workspaces: deque[str] = deque()
        next_look = 0.0
        while True:
            pacing.pause()
            if time.monotonic() >= next_look:  # More workspaces may have got work meanwhile.
                with self._core.catalog.read() as transaction:
                    busy = queue.busy_workspaces(transaction)
                workspaces.extend(set(busy).difference(workspaces))
                next_look = time.monotonic() + _POLL_SECONDS
            if not workspaces:
                return
            workspace = workspaces.popleft()
            if self._take_step(workspace, lane, pacing):
                workspaces.append(workspace)
            elif not workspaces:
                return

    def _take_step(self, workspace: str, lane: Lane, pacing: Pacing) -> bool:
        """Return False if the workspace has nothing more for this lane."""
        scheduler = self._scheduler
        if lane != lanes.FILES:
            return scheduler.run_next(workspace, lane, pause=pacing.pause)
        # What was just saved comes before all refreshing, of which an upgrade can leave hours.
        has_worked = (
            scheduler.admit(workspace, is_refresh=False)
            or scheduler.run_next(workspace, lane, pause=pacing.pause)
            or scheduler.admit(workspace, is_refresh=True)
        )
        self._wake_other_lanes()
        return has_worked

    def _wake_other_lanes(self) -> None:
        for event in self._may_have_jobs.values():
            event.set()

    @contextmanager
    def _failures_logged(self, what: str) -> Iterator[None]:
        """Log a failure and go on. One that comes again and again is logged once."""
        try:
            with suppress(Stopped):
                yield
            self._last_failures.pop(what, None)
        except Exception as error:
            is_new = str(error) != self._last_failures.get(what)
            if is_new and not self._stop.is_set():
                logger.warning("background %s failed: %s", what, error, exc_info=not isinstance(error, ArtifactError))
            self._last_failures[what] = str(error)


def _work_through(steps: Iterable[object], pacing: Pacing) -> None:
    for _ in steps:
        pacing.pause()
