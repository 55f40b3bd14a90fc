"""Work that no caller waits for: indexing, thumbnails, OCR, expiry and clean-up."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from artifact_mcp.errors import ArtifactError
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.reading.search.indexing import Indexer
from artifact_mcp.store.reading.search.review import Review
from artifact_mcp.store.storage.catalog import DERIVED_SHARE, rest_due
from artifact_mcp.store.upkeep.cleanup import Cleanup

_POLL_SECONDS = 2  # for work that another process queued, and for expiry
_CLEANUP_SECONDS = 3600
_QUIET_SECONDS = 0.25
_MAX_DEFERRAL_SECONDS = 0.5
_SLICE_SECONDS = 0.05
logger = logging.getLogger(__name__)


class Background:
    def __init__(self, core: Core, indexer: Indexer, review: Review, cleanup: Cleanup) -> None:
        self._core = core
        self._indexer = indexer
        self._review = review
        self._cleanup = cleanup
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="background", daemon=True)
        # A page takes seconds, which the other work must not wait for.
        self._ocr_thread = threading.Thread(target=self._run_ocr, name="background-ocr", daemon=True)
        self._slice_ends = 0.0
        self._last_failures: dict[str, str] = {}

    def start(self) -> None:
        self._core.has_background = True
        self._thread.start()
        self._ocr_thread.start()

    def ask_to_stop(self) -> None:
        self._stop.set()
        self._core.work_queued.set()
        self._indexer.scans_queued.set()

    def join(self) -> None:
        for thread in (self._thread, self._ocr_thread):
            if thread.is_alive():
                thread.join(timeout=2)  # every step is safe to be killed in

    def _run(self) -> None:
        next_cleanup = 0.0
        while not self._stop.is_set():
            self._core.work_queued.wait(_POLL_SECONDS)
            self._core.work_queued.clear()
            with self._failures_logged("work"):
                self._give_way()
                if time.monotonic() >= next_cleanup and not self._stop.is_set():
                    next_cleanup = time.monotonic() + _CLEANUP_SECONDS
                    self._drive(self._review.steps())
                    self._drive(self._cleanup.steps())
                self._drive(self._cleanup.expire())
                self._drive(self._indexer.steps(self._give_way))

    def _run_ocr(self) -> None:
        while not self._stop.is_set():
            self._indexer.scans_queued.wait()
            self._indexer.scans_queued.clear()
            with self._failures_logged("OCR"):
                self._drive(self._indexer.ocr_steps())

    @contextmanager
    def _failures_logged(self, what: str) -> Iterator[None]:
        """The same one is logged once."""
        try:
            yield
            self._last_failures.pop(what, None)
        except Exception as error:
            if str(error) != self._last_failures.get(what) and not self._stop.is_set():
                logger.warning("background %s failed: %s", what, error, exc_info=not isinstance(error, ArtifactError))
            self._last_failures[what] = str(error)

    def _drive(self, steps: Iterable[object]) -> None:
        if not self._stop.is_set():
            for _ in steps:
                self._give_way()
                if self._stop.is_set():
                    return

    def _give_way(self) -> None:
        """Wait for a lull in calls, but take a slice of time now and then even if none comes."""
        self._stop.wait(rest_due(DERIVED_SHARE))
        give_up = time.monotonic() + _MAX_DEFERRAL_SECONDS
        while (now := time.monotonic()) >= self._slice_ends and now - self._core.last_call < _QUIET_SECONDS:
            if self._stop.wait(_QUIET_SECONDS) or now >= give_up:
                self._slice_ends = time.monotonic() + _SLICE_SECONDS
                return
