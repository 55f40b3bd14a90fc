"""Catching up with what was saved: names, then text, into the search index; then thumbnails; then OCR.

A write only queues a job. Any process may do it, and every step is safe to repeat or to race.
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
from artifact_mcp.store.reading.text_index import TextIndex
from artifact_mcp.store.storage.catalog import Row, Transaction, rows

NAME, TEXT, THUMBNAIL, OCR, REBUILD = range(5)
"""A job's stages. REBUILD is for a text that an older extractor made: its old words are found meanwhile."""
_OCR_LEASE_SECONDS = 20  # renewed with every page, and short so that a restart soon goes on
_NAMES_PER_BATCH = 100
_JOB = "workspace_id = :workspace AND artifact_seq = :seq AND version_id = :version"
logger = logging.getLogger(__name__)


class Indexer:
    def __init__(self, core: Core, derived: Projections, recognition: Recognition) -> None:
        self._core = core
        self._recognition = recognition
        self._texts = TextIndex(core)
        self._searched = SearchedTexts(derived, recognition)
        self.scans_queued = threading.Event()
        self._projections = derived

    def catch_up(self, workspace: str, deadline: float) -> None:
        """Index for a waiting search, newest first, taking over from other processes: they may be dead."""
        while time.monotonic() < deadline and self._index_names(workspace):
            pass
        with self._core.catalog.read() as transaction:
            jobs = transaction.all(
                """SELECT * FROM index_jobs WHERE workspace_id = :workspace AND stage = :stage
                   AND (failures = 0 OR leased_until <= :now) ORDER BY artifact_seq DESC LIMIT 2000""",
                workspace=workspace,
                stage=TEXT,
                now=time.time(),
            )
        # One slow file must not use up the time of the quick ones behind it.
        for patience in (1.0, None):
            slow = []
            for job in jobs:
                if (now := time.monotonic()) >= deadline:
                    return
                if not self._work(job, min(deadline, now + patience) if patience else deadline):
                    slow.append(job)
            jobs = slow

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
                if not self._index_names(workspace) and not self._work_on_next(workspace, pause):
                    workspaces.remove(workspace)
                yield

    def catch_up_with_ocr(self, workspace: str, deadline: float) -> None:
        """For a search in a process that has no background thread. Thumbnails come first, as they do there."""
        if not self._recognition.is_available:
            return
        while time.monotonic() < deadline and (job := self._claim(workspace, THUMBNAIL, 0)):
            self._work(job, deadline)
        for _ in self.ocr_steps(deadline, workspace):
            if time.monotonic() >= deadline:
                return

    def ocr_steps(self, deadline: float | None = None, workspace: str | None = None) -> Iterator[None]:
        """Read scans and pictures, a page a step. With a deadline, a caller is waiting."""
        with self._core.catalog.read() as transaction:
            workspaces = [workspace] if workspace else transaction.column("SELECT id FROM workspaces")
        while workspaces and self._recognition.is_available:
            for each in tuple(workspaces):
                if job := self._claim(each, OCR, _OCR_LEASE_SECONDS, "leased_until, artifact_seq DESC"):
                    yield from self._recognize(job, deadline)
                else:
                    workspaces.remove(each)

    def requeue_if_outdated(self) -> None:
        """After an upgrade of the extractors, or with other languages for OCR, go through everything again."""
        wanted = {"extractor_version": extract.VERSION, "thumbnail_version": extract.THUMBNAIL_VERSION}
        if self._core.settings.ocr_languages or extract.OCR_VERSION > 1:
            wanted[self._recognition.prefix] = 2
        with self._core.catalog.read() as transaction:
            seen = {
                row["name"]: row["value"]
                for row in transaction.all("SELECT * FROM meta WHERE name IN :names", names=list(wanted))
            }
            workspaces = transaction.column("SELECT id FROM workspaces")
        raised = {name: version for name, version in wanted.items() if int(seen.get(name, 1)) < version}
        for workspace in workspaces if raised else ():
            with self._core.catalog.write(workspace) as transaction:
                transaction.execute(
                    """INSERT INTO index_jobs (workspace_id, artifact_seq, version_id, stage)
                       SELECT workspace_id, seq, version_id, :stage FROM artifacts WHERE workspace_id = :workspace
                       ON CONFLICT (workspace_id, artifact_seq) DO NOTHING""",
                    workspace=workspace,
                    stage=REBUILD,
                )
        for name, version in raised.items():
            with self._core.catalog.write(None, durable=False) as transaction:
                upsert = "(name) DO UPDATE SET value = excluded.value"
                transaction.insert("meta", name=name, value=str(version), on_conflict=upsert)

    def _index_names(self, workspace: str) -> bool:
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
                _advance(transaction, artifact, NAME)
        return bool(seqs)

    def _work_on_next(self, workspace: str, pause: Callable[[], None]) -> bool:
        for stage in (THUMBNAIL, TEXT, REBUILD):
            if job := self._claim(workspace, stage, self._core.settings.max_extract_seconds + 30):
                self._work(job, None, pause)
                return True
        return False

    def _claim(self, workspace: str, stage: int, seconds: float, order: str = "artifact_seq DESC") -> Row | None:
        sql = f"""SELECT * FROM index_jobs WHERE workspace_id = :workspace AND stage = :stage AND leased_until <= :now
                  ORDER BY {order} LIMIT 1 """
        due = {"workspace": workspace, "stage": stage, "now": time.time()}
        with self._core.catalog.read() as transaction:
            if not transaction.one(sql, **due):
                return None
        with self._core.catalog.write(workspace, durable=False) as transaction:
            if job := transaction.one(sql + self._core.catalog.skip_locked, **due):
                _lease(transaction, job, seconds)
        return job

    def _artifact(self, job: Row) -> Artifact | None:
        """None if it has been purged, or queued afresh."""
        with self._core.catalog.read() as transaction:
            found = rows.artifacts_by_seq(transaction, job["workspace_id"], [job["artifact_seq"]])
        return found[0] if found and found[0].version.id == job["version_id"] else None

    def _work(self, job: Row, deadline: float | None, pause: Callable[[], None] = lambda: None) -> bool:
        """Says whether the job is dealt with, for now."""
        if (artifact := self._artifact(job)) is None:
            return True
        version = artifact.version
        with self._failures_postponed(job, artifact):
            if job["stage"] == THUMBNAIL:
                if self._projections.get(version, "thumbnail", wait=_seconds_until(deadline)) is None:
                    return False
            elif projections.applies(version, "text") and not self._index(version, deadline, pause):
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
                    _lease(transaction, job, _OCR_LEASE_SECONDS)
                if deadline is None:
                    yield
            if projection and self._index(version, None, lambda: None) and not waiting:
                self._advance(artifact, OCR)
            else:
                with self._core.catalog.write(workspace, durable=False) as transaction:
                    _lease(transaction, job, 0)
        yield

    def _index(self, version: Version, deadline: float | None, pause: Callable[[], None]) -> bool:
        text = self._searched.get(version, wait=_seconds_until(deadline))
        return text is not None and self._texts.add(version, text.view, text.identity, deadline, pause)

    def _advance(self, artifact: Artifact, done: int) -> None:
        has_scans = extract.reader_for(artifact.version.mime_type) == "image"
        if done == THUMBNAIL and not has_scans:
            with suppress(ArtifactError):
                projection = self._projections.stored(artifact.version, "text")
                has_scans = bool(projection and unread(projection.view()))
        with self._core.catalog.write(artifact.workspace, durable=False) as transaction:
            _advance(transaction, artifact, done, has_scans=has_scans)
        if has_scans:
            self.scans_queued.set()

    @contextmanager
    def _failures_postponed(self, job: Row, artifact: Artifact) -> Iterator[None]:
        """A failure that may pass is tried again later. After any other, the job goes on to its next stage."""
        try:
            yield
        except (ArtifactError, UnicodeDecodeError) as error:
            if not isinstance(error, ArtifactError) or error.details.get("transient") or error.reason in _PASSING:
                self._postpone(job, error)
            else:
                self._advance(artifact, job["stage"])

    def _postpone(self, job: Row, error: Exception) -> None:
        logger.info("indexing of version %s is postponed: %s", job["version_id"], error)
        with self._core.catalog.write(job["workspace_id"], durable=False) as transaction:
            transaction.execute(
                f"UPDATE index_jobs SET failures = failures + 1, leased_until = :until WHERE {_JOB}",
                until=time.time() + 2 ** min(job["failures"], 16),
                **_key(job),
            )


_PASSING = (Reason.STORAGE_UNAVAILABLE, Reason.INCOMPATIBLE_STORE)


def requeue(transaction: Transaction, workspace: str) -> None:
    """Queue every artifact of a workspace."""
    transaction.take_time()
    transaction.execute(
        """INSERT INTO index_jobs (workspace_id, artifact_seq, version_id, stage)
           SELECT workspace_id, seq, version_id, 0 FROM artifacts WHERE workspace_id = :workspace
           ON CONFLICT (workspace_id, artifact_seq) DO UPDATE SET stage = 0, failures = 0, leased_until = 0""",
        workspace=workspace,
    )


def _seconds_until(deadline: float | None) -> float | None:
    return None if deadline is None else max(0, deadline - time.monotonic())


def _key(job: Row) -> dict[str, object]:
    return {"workspace": job["workspace_id"], "seq": job["artifact_seq"], "version": job["version_id"]}


def _lease(transaction: Transaction, job: Row, seconds: float) -> None:
    sql = f"UPDATE index_jobs SET leased_until = :until WHERE {_JOB} AND stage = :stage"
    transaction.execute(sql, until=time.time() + seconds, stage=job["stage"], **_key(job))


def _advance(transaction: Transaction, artifact: Artifact, done: int, *, has_scans: bool = False) -> None:
    needed = {
        TEXT: projections.applies(artifact.version, "text"),
        THUMBNAIL: projections.applies(artifact.version, "thumbnail"),
        OCR: has_scans,
    }
    reached = TEXT if done == REBUILD else done
    following = next((stage for stage, applies in needed.items() if applies and stage > reached), None)
    job = {"workspace": artifact.workspace, "seq": artifact.seq, "version": artifact.version.id, "done": done}
    if following is None:
        transaction.execute(f"DELETE FROM index_jobs WHERE {_JOB} AND stage = :done", **job)
    else:
        sql = f"UPDATE index_jobs SET stage = :following, failures = 0, leased_until = 0 WHERE {_JOB} AND stage = :done"
        transaction.execute(sql, following=following, **job)
