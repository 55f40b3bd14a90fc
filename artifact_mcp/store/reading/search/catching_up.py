"""What a search does about files that are not indexed yet: small ones at once, and large ones for a moment.

A saved file first waits in the queue's inbox. To *admit* it is to index its name and to queue a job for its text. A
*refresh* is such a job for a file that is indexed already, but by an older release or reader.
"""

from __future__ import annotations

import time
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Caller
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import queue
from artifact_mcp.store.derived.kinds.scanned_words import SCANNED_WORDS
from artifact_mcp.store.derived.kinds.words import WORDS
from artifact_mcp.store.derived.queue import QueuedJob, SizedJob
from artifact_mcp.store.derived.review import Review
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.storage.catalog import impatient
from artifact_mcp.system import cancellation

CATCH_UP_SECONDS = 0.7
"""By default a search spends this long on large files. It waits no longer than this for the write lock either."""

_SMALL_FILE_BYTES = 2**18  # Whoever has just saved a note or a short report expects to find it at once.
_ONE_SMALL_FILE_SECONDS = 3  # A worker may have to start first.
_SMALL_FILES_SECONDS = 5
_FAR_BEHIND_FILES = 200
"""With more files waiting than this, no one search can catch up, so it spends less time on trying."""
_FAR_BEHIND_SECONDS = 1
_HOPELESS_BYTES = 2**23  # A larger file cannot be done in a search's time, so it is left to a background thread.
_OCR_SECONDS = 8  # This reads a few pages, where no background thread will.


class Backlog(NamedTuple):
    """Counts the artifacts that the caller may read and that the index lacks, by what it lacks of them."""

    unindexed: int
    unrecognized: int
    """These are scans and pictures that OCR has yet to read to their end."""
    outdated: int
    """These are still found by the exact words that they were found by before."""


class CatchingUp:
    def __init__(self, core: Core, scheduler: Scheduler, review: Review) -> None:
        self._core = core
        self._scheduler = scheduler
        self._review = review
        self._slow_jobs: set[QueuedJob] = set()
        """These are of small files that have used up their time once, and so count as large."""

    def run(self, caller: Caller, wait: float, *, refreshes: bool) -> Backlog:
        """Index what there is time for, and return what is left. With `refreshes`, outdated entries count too."""
        try:
            with impatient(max(wait, CATCH_UP_SECONDS)):
                self._review.before_first_search(caller.workspace)
                backlog = self._backlog(caller)
                # Where there is a background thread, it alone does the work that can wait.
                is_alone = not self._core.has_background
                must_refresh = is_alone and refreshes and backlog.outdated > 0
                must_recognize = is_alone and backlog.unrecognized > 0
                if not (backlog.unindexed or must_refresh or must_recognize):
                    return backlog
                self._catch_up(caller.workspace, backlog, wait, must_refresh)
                if is_alone:
                    self._read_scans(caller.workspace)
        except ArtifactError as error:
            if error.reason is not Reason.STORAGE_UNAVAILABLE:  # What is indexed can still be found.
                raise
        return self._backlog(caller)

    def _catch_up(self, workspace: str, backlog: Backlog, wait: float, must_refresh: bool) -> None:
        """Index the small files, then spend up to `wait` seconds on the large ones, and last on refreshes."""
        # A stopped process may hold the write lock. Find that out now, rather than after reading a file.
        with self._core.catalog.write(workspace, durable=False):
            pass
        seconds = _SMALL_FILES_SECONDS
        if backlog.unindexed > _FAR_BEHIND_FILES:
            seconds = _FAR_BEHIND_SECONDS
        self._index_small_files(workspace, time.monotonic() + seconds)
        deadline = time.monotonic() + wait
        if self._index_until(deadline, workspace, is_refresh=False) and must_refresh:
            self._refresh_until(deadline, workspace)

    def _index_small_files(self, workspace: str, deadline: float) -> None:
        """Admit a batch and index its small files, again and again, until none is left or the deadline passes.

        A job that fails may stay in the queue, so those that were tried are remembered.
        """
        tried: set[QueuedJob] = set()
        while time.monotonic() < deadline:
            has_admitted = self._scheduler.admit(workspace, is_refresh=False)
            untried = [job for job in self._small_jobs(workspace) if job not in tried]
            if not has_admitted and not untried:
                return
            for job in untried:
                cancellation.check()
                if time.monotonic() >= deadline:
                    return
                tried.add(job)
                if not self._scheduler.run(job, deadline=time.monotonic() + _ONE_SMALL_FILE_SECONDS):
                    self._slow_jobs.add(job)

    def _small_jobs(self, workspace: str) -> list[QueuedJob]:
        small = [job for job, size in self._word_jobs(workspace, is_refresh=False) if size <= _SMALL_FILE_BYTES]
        return [job for job in small if job not in self._slow_jobs]

    def _index_until(self, deadline: float, workspace: str, *, is_refresh: bool) -> bool:
        """Index files, the smallest first. Return whether there was time for all."""
        jobs = self._word_jobs(workspace, is_refresh=is_refresh)
        for job, size in sorted(jobs, key=lambda sized: sized.file_size):
            is_hopeless = self._core.has_background and size > _HOPELESS_BYTES
            if is_hopeless or time.monotonic() >= deadline:
                return False
            if not self._scheduler.run(job, deadline):
                return False
        return True

    def _refresh_until(self, deadline: float, workspace: str) -> None:
        """Run the refreshes that are queued, and admit more for as long as there is time."""
        while self._index_until(deadline, workspace, is_refresh=True) and time.monotonic() < deadline:
            if not self._scheduler.admit(workspace, is_refresh=True):
                return

    def _read_scans(self, workspace: str) -> None:
        """Have OCR read the queued scans for a few seconds."""
        deadline = time.monotonic() + _OCR_SECONDS
        while time.monotonic() < deadline:
            if not self._scheduler.run_next(workspace, SCANNED_WORDS.lane, deadline=deadline):
                return

    def _word_jobs(self, workspace: str, *, is_refresh: bool) -> list[SizedJob]:
        with self._core.catalog.read() as transaction:
            return queue.takeable(transaction, workspace, WORDS.name, is_refresh=is_refresh)

    def _backlog(self, caller: Caller) -> Backlog:
        with self._core.read() as transaction:
            texts = queue.count(transaction, caller, WORDS.name, with_inbox=True)
            scans = queue.count(transaction, caller, SCANNED_WORDS.name, with_inbox=False)
        unrecognized = scans.fresh + scans.refreshes
        if unrecognized and not SCANNED_WORDS.can_run(self._core.settings):
            unrecognized = 0  # This process will never read them, so there is nothing to wait for.
        return Backlog(unindexed=texts.fresh, unrecognized=unrecognized, outdated=texts.refreshes)
