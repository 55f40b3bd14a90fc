"""Work that no caller waits for: indexing, thumbnails, expiry and clean-up."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterable

from artifact_mcp.errors import ArtifactError
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.reading.indexing import Indexer
from artifact_mcp.store.upkeep.cleanup import Cleanup

_POLL_SECONDS = 2  # for work that another process queued, and for expiry
_CLEANUP_SECONDS = 3600
_QUIET_SECONDS = 0.25
_MAX_DEFERRAL_SECONDS = 0.5
_SLICE_SECONDS = 0.05
logger = logging.getLogger(__name__)


class Background:
    def __init__(self, core: Core, indexer: Indexer, cleanup: Cleanup) -> None:
        self._core = core
        self._indexer = indexer
        self._cleanup = cleanup
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="background", daemon=True)
        self._slice_ends = 0.0

    def start(self) -> None:
        self._thread.start()

    def ask_to_stop(self) -> None:
        self._stop.set()
        self._core.work_queued.set()

    def join(self) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout=2)  # every step is safe to be killed in

    def _run(self) -> None:
        next_cleanup, last_failure = 0.0, None
        while not self._stop.is_set():
            self._core.work_queued.wait(_POLL_SECONDS)
            self._core.work_queued.clear()
            try:
                self._give_way()
                if time.monotonic() >= next_cleanup and not self._stop.is_set():
                    next_cleanup = time.monotonic() + _CLEANUP_SECONDS
                    self._indexer.requeue_if_outdated()
                    self._drive(self._cleanup.steps())
                self._drive(self._cleanup.expire())
                self._drive(self._indexer.steps(self._give_way))
                last_failure = None
            except Exception as error:
                if str(error) != last_failure and not self._stop.is_set():
                    logger.warning("background work failed: %s", error, exc_info=not isinstance(error, ArtifactError))
                last_failure = str(error)

    def _drive(self, steps: Iterable[object]) -> None:
        if not self._stop.is_set():
            for _ in steps:
                self._give_way()
                if self._stop.is_set():
                    return

    def _give_way(self) -> None:
        """Wait for a lull in calls, but take a slice of time now and then even if none comes."""
        give_up = time.monotonic() + _MAX_DEFERRAL_SECONDS
        while (now := time.monotonic()) >= self._slice_ends and now - self._core.last_call < _QUIET_SECONDS:
            if self._stop.wait(_QUIET_SECONDS) or now >= give_up:
                self._slice_ends = time.monotonic() + _SLICE_SECONDS
                return
