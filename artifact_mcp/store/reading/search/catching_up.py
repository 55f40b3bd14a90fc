"""What a search does about files that are not indexed yet: small ones at once, and large ones for a moment."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Caller
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.recognition import Recognition
from artifact_mcp.store.reading.search import jobs
from artifact_mcp.store.reading.search.indexing import Indexer
from artifact_mcp.store.reading.search.review import Review
from artifact_mcp.store.storage.catalog import DERIVED_SHARE, Row, impatient, rest_due
from artifact_mcp.system import cancellation

WAIT_SECONDS = 0.7
"""For large files, and for the write lock."""

_SMALL_BYTES = 2**18
_HOPELESS_BYTES = 2**23  # not worth a wait, where a background thread will do it
_SMALL_BACKLOG = 200
_SMALL_SECONDS, _SMALL_SECONDS_WHEN_BEHIND = 5, 1
_ONE_SMALL_FILE_SECONDS = 3  # a worker may have to start first
_OCR_SECONDS = 8  # where no background thread does it


class Backlog(NamedTuple):
    """Numbers of artifacts that the caller may read."""

    unindexed: int
    unrecognized: int
    """Scans and pictures that OCR has yet to read to their end."""
    outdated: int
    """They are found by the exact words that they were found by before."""


class CatchingUp:
    def __init__(self, core: Core, indexer: Indexer, review: Review, recognition: Recognition) -> None:
        self._core = core
        self._indexer = indexer
        self._review = review
        self._recognition = recognition
        self._slow: set[str] = set()
        """Versions that are small, but have used up their time once."""

    def run(self, caller: Caller, wait: float, *, rebuilds: bool) -> Backlog:
        """Returns what is left. It takes over from other processes, which may be dead."""
        workspace, is_alone = caller.workspace, not self._core.has_background
        try:
            with impatient(max(wait, WAIT_SECONDS)):
                self._review.before_first_search(workspace)
                backlog = self._backlog(caller)
                rebuilds, recognizes = rebuilds and is_alone and backlog.outdated > 0, is_alone and backlog.unrecognized
                if not (backlog.unindexed or rebuilds or recognizes):
                    return backlog
                with self._core.catalog.write(workspace, durable=False):
                    pass  # A stopped process may hold the lock. A reader would only find that out when it was done.
                seconds = _SMALL_SECONDS if backlog.unindexed <= _SMALL_BACKLOG else _SMALL_SECONDS_WHEN_BEHIND
                self._small_files(workspace, time.monotonic() + seconds)
                self._large_files(workspace, time.monotonic() + wait, rebuilds)
                if is_alone:
                    self._indexer.catch_up_with_ocr(workspace, time.monotonic() + _OCR_SECONDS)
        except ArtifactError as error:
            if error.reason is not Reason.STORAGE_UNAVAILABLE:  # what is indexed can still be found
                raise
        return self._backlog(caller)

    def _small_files(self, workspace: str, deadline: float) -> None:
        tried: set[str] = set()
        while time.monotonic() < deadline:
            has_named = self._indexer.index_names(workspace)
            small = [job for job in self._due(workspace, jobs.TEXT) if job["size"] <= _SMALL_BYTES]
            small = [job for job in small if job["version_id"] not in tried and job["version_id"] not in self._slow]
            for job in small:
                cancellation.check()
                if (now := time.monotonic()) >= deadline:
                    return
                tried.add(job["version_id"])
                if not self._indexer.work(job, now + _ONE_SMALL_FILE_SECONDS):
                    self._slow.add(job["version_id"])
            if not (has_named or small):
                return

    def _large_files(self, workspace: str, deadline: float, rebuilds: bool) -> None:
        hurries_until = time.monotonic() + WAIT_SECONDS  # Or a file of middling size would miss its first search.

        def rest() -> None:
            cancellation.check()
            if (seconds := rest_due(DERIVED_SHARE)) and (now := time.monotonic()) > hurries_until:
                time.sleep(max(0, min(seconds, deadline - now)))

        for stage in (jobs.TEXT, jobs.REBUILD)[: 1 + rebuilds]:
            for job in sorted(self._due(workspace, stage), key=lambda job: job["size"]):
                is_hopeless = self._core.has_background and job["size"] > _HOPELESS_BYTES
                if is_hopeless or time.monotonic() >= deadline or not self._indexer.work(job, deadline, rest):
                    return

    def _due(self, workspace: str, stage: int) -> Sequence[Row]:
        with self._core.catalog.read() as transaction:
            return transaction.all(
                """SELECT j.*, (SELECT size FROM versions WHERE id = j.version_id) AS size FROM index_jobs j
                   WHERE j.workspace_id = :workspace AND j.stage = :stage AND (j.failures = 0 OR j.leased_until <= :now)
                   ORDER BY j.artifact_seq DESC LIMIT 2000""",
                workspace=workspace,
                stage=stage,
                now=time.time(),
            )

    def _backlog(self, caller: Caller) -> Backlog:
        with self._core.read() as transaction:
            found = transaction.all(
                f"""SELECT j.stage, COUNT(*) AS count FROM index_jobs j WHERE j.workspace_id = :workspace
                    AND {access.readable(caller, "j.artifact_seq")} GROUP BY j.stage""",
                workspace=caller.workspace,
                user=caller.user,
            )

        def at(*stages: int) -> int:
            return sum(row["count"] for row in found if row["stage"] in stages)

        scans = at(jobs.SCAN_THUMBNAIL, jobs.OCR)
        return Backlog(at(jobs.NAME, jobs.TEXT), scans and scans * self._recognition.is_available, at(jobs.REBUILD))
