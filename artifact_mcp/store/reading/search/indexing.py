"""Catching up with what was saved: names, then text, into the search index; then thumbnails; then OCR.

Every step is safe to repeat or to race.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from artifact_mcp import extract
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import projections
from artifact_mcp.store.derived.projections import Projections
from artifact_mcp.store.derived.recognition import Recognition, unread
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.derived.text_index import TextIndex
from artifact_mcp.store.reading.search import jobs
from artifact_mcp.store.reading.search.jobs import NAME, OCR, REBUILD, SCAN_THUMBNAIL, TEXT, THUMBNAIL
from artifact_mcp.store.storage.catalog import Row, rows

_OCR_LEASE_SECONDS = 20  # renewed with every page, and short so that a restart soon goes on
_NAMES_PER_BATCH = 100
_PASSING = (Reason.STORAGE_UNAVAILABLE, Reason.INCOMPATIBLE_STORE)
_CURABLE = (Reason.LIMIT_EXCEEDED, Reason.CORRUPT)
logger = logging.getLogger(__name__)


class Indexer:
    def __init__(self, core: Core, derived: Projections, recognition: Recognition) -> None:
        self._core = core
        self._recognition = recognition
        self._texts = TextIndex(core)
        self._searched = SearchedTexts(derived, recognition)
        self.scans_queued = threading.Event()
        self._projections = derived

    def steps(self, pause: Callable[[], None]) -> Iterator[None]:
        """Do all the work that nobody else holds, a job a step, calling `pause` between the pieces of a long one."""
        with self._core.catalog.read() as transaction:
            workspaces = transaction.column(
                "SELECT id FROM workspaces w WHERE EXISTS (SELECT 1 FROM index_jobs WHERE workspace_id = w.id)"
            )
        if workspaces:
            self.scans_queued.set()
        while workspaces:
            for workspace in tuple(workspaces):
                if not self.index_names(workspace) and not self._work_on_next(workspace, pause):
                    workspaces.remove(workspace)
                yield

    def catch_up_with_ocr(self, workspace: str, deadline: float) -> None:
        """For a search in a process that has no background thread. Thumbnails come first, as they do there."""
        if not self._recognition.is_available:
            return
        while time.monotonic() < deadline and (job := jobs.claim(self._core.catalog, workspace, SCAN_THUMBNAIL, 0)):
            self.work(job, deadline)
        for _ in self.ocr_steps(deadline, workspace):
            if time.monotonic() >= deadline:
                return

    def ocr_steps(self, deadline: float | None = None, workspace: str | None = None) -> Iterator[None]:
        """Read scans and pictures, a page a step. With a deadline, a caller is waiting."""
        with self._core.catalog.read() as transaction:
            workspaces = [workspace] if workspace else transaction.column("SELECT id FROM workspaces")
        while workspaces and self._recognition.is_available:
            for each in tuple(workspaces):
                if job := jobs.claim(
                    self._core.catalog, each, OCR, _OCR_LEASE_SECONDS, "leased_until, artifact_seq DESC"
                ):
                    yield from self._recognize(job, deadline)
                else:
                    workspaces.remove(each)

    def index_names(self, workspace: str) -> bool:
        sql = """SELECT * FROM index_jobs WHERE workspace_id = :workspace AND stage = :stage
                 ORDER BY artifact_seq DESC LIMIT :limit"""
        with self._core.catalog.read() as transaction:
            if not transaction.one(sql, workspace=workspace, stage=NAME, limit=1):
                return False
        with self._core.catalog.write(workspace, durable=False) as transaction:
            seqs = [
                job["artifact_seq"]
                for job in transaction.all(sql, workspace=workspace, stage=NAME, limit=_NAMES_PER_BATCH)
            ]
            for artifact in rows.artifacts_by_seq(transaction, workspace, seqs):
                self._texts.set_label(transaction, artifact)
                jobs.advance(transaction, artifact, NAME, has_scans=_is_image(artifact.version))
        return bool(seqs)

    def _work_on_next(self, workspace: str, pause: Callable[[], None]) -> bool:
        for stage in (SCAN_THUMBNAIL, THUMBNAIL, TEXT, REBUILD):
            if job := jobs.claim(self._core.catalog, workspace, stage, self._core.settings.max_extract_seconds + 30):
                self.work(job, None, pause)
                return True
        return False

    def _artifact(self, job: Row) -> Artifact | None:
        """None if it has been purged, or queued afresh."""
        with self._core.catalog.read() as transaction:
            found = rows.artifacts_by_seq(transaction, job["workspace_id"], [job["artifact_seq"]])
        return found[0] if found and found[0].version.id == job["version_id"] else None

    def work(self, job: Row, deadline: float | None, pause: Callable[[], None] = lambda: None) -> bool:
        """Says whether the job is dealt with, for now."""
        if (artifact := self._artifact(job)) is None:
            return True
        version = artifact.version
        if job["stage"] == REBUILD:
            with self._core.catalog.write(artifact.workspace, durable=False) as transaction:
                for current in rows.artifacts_by_seq(transaction, artifact.workspace, [artifact.seq]):
                    self._texts.set_label(transaction, current)
        with self._failures_postponed(job, artifact):
            if job["stage"] in (THUMBNAIL, SCAN_THUMBNAIL):
                if self._projections.get(version, "thumbnail", wait=_seconds_until(deadline)) is None:
                    return False
            elif (projections.applies(version, "text") and not self._index(version, deadline, pause)) or (
                version.number > 1 and not self._texts.drop_earlier_versions(artifact, deadline, pause)
            ):
                return False
            self._advance(artifact, job["stage"])
        return True

    def _recognize(self, job: Row, deadline: float | None) -> Iterator[None]:
        """Some pages of a file. A long scan then goes to the back of the queue, so that it keeps no other waiting."""
        if (artifact := self._artifact(job)) is None:
            return
        version, workspace = artifact.version, artifact.workspace
        with self._failures_postponed(job, artifact):
            projection = self._projections.get(version, "text", wait=_seconds_until(deadline))
            view = projection and self._recognition.merged(version, projection.view())
            waiting = unread(view) if view else []
            done = sum(bool(section.ocr) for section in view.info.sections) if view else 0
            # The text is indexed again after each turn, so turns grow: that keeps the cost in step with the length.
            for section in waiting[: max(4, done // 2)]:
                if deadline is None:
                    self._recognition.read_in_background(version, section.number)
                elif not self._recognition.read(version, section.number, wait=_seconds_until(deadline)):
                    break
                waiting.remove(section)
                with self._core.catalog.write(workspace, durable=False) as transaction:
                    jobs.lease(transaction, job, _OCR_LEASE_SECONDS)
                if deadline is None:
                    yield
            if projection and self._index(version, None, lambda: None) and not waiting:
                self._advance(artifact, OCR)
            else:
                with self._core.catalog.write(workspace, durable=False) as transaction:
                    jobs.lease(transaction, job, 0)
        yield

    def _index(self, version: Version, deadline: float | None, pause: Callable[[], None]) -> bool:
        text = self._searched.get(version, wait=_seconds_until(deadline))
        return text is not None and self._texts.add(version, text, deadline, pause)

    def _advance(self, artifact: Artifact, done: int) -> None:
        version = artifact.version
        has_scans = _is_image(version)
        if done in (TEXT, REBUILD) and not has_scans and projections.applies(version, "thumbnail"):
            with suppress(ArtifactError):
                projection = self._projections.stored(version, "text")
                has_scans = bool(projection and unread(projection.view()))
        with self._core.catalog.write(artifact.workspace, durable=False) as transaction:
            jobs.advance(transaction, artifact, done, has_scans=has_scans)
        if done == SCAN_THUMBNAIL:
            self.scans_queued.set()

    @contextmanager
    def _failures_postponed(self, job: Row, artifact: Artifact) -> Iterator[None]:
        """A failure that may pass is tried again later. After any other, the job goes on to its next stage."""
        try:
            yield
        except (ArtifactError, UnicodeDecodeError) as error:
            if not isinstance(error, ArtifactError) or error.details.get("transient") or error.reason in _PASSING:
                logger.debug("indexing of version %s is postponed: %s", job["version_id"], error)
                with self._core.catalog.write(artifact.workspace, durable=False) as transaction:
                    jobs.postpone(transaction, job)
                return
            if error.reason in _CURABLE and job["stage"] in (TEXT, REBUILD):
                self._texts.note_unread(artifact.version)
            self._advance(artifact, job["stage"])


def _is_image(version: Version) -> bool:
    return extract.reader_for(version.mime_type) == "image"


def _seconds_until(deadline: float | None) -> float | None:
    return None if deadline is None else max(0, deadline - time.monotonic())
