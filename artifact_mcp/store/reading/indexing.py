"""Catching up with what was saved: names, then text, into the search index; then thumbnails.

A write only queues a job. Any process may do it, and every step is safe to repeat or to race.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator

from artifact_mcp import extract
from artifact_mcp.content import paging, words
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import projections
from artifact_mcp.store.derived.projections import Projection, Projections
from artifact_mcp.store.storage.catalog import Row, Transaction, rows

NAME, TEXT, THUMBNAIL = 0, 1, 2
CHUNK_BYTES = 8000
OVERLAP_BYTES = 200
"""A chunk is indexed with the start of the next, so that a phrase across the cut is found."""

_BATCH_BYTES = 96_000  # a batch holds the write lock for a few milliseconds
_NAMES_PER_BATCH = 100
_JOB = "workspace_id = :workspace AND artifact_seq = :seq AND version_id = :version"
_TEXT = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key"
logger = logging.getLogger(__name__)


class Indexer:
    def __init__(self, core: Core, derived: Projections) -> None:
        self._core = core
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
        while workspaces:
            for workspace in tuple(workspaces):
                if not self._index_names(workspace) and not self._work_on_next(workspace, pause):
                    workspaces.remove(workspace)
                yield

    def requeue_if_outdated(self) -> None:
        """After an upgrade of the extractors, go through everything again."""
        sql = "SELECT value FROM meta WHERE name = 'extractor_version'"
        with self._core.catalog.read() as transaction:
            seen = transaction.value(sql)
            workspaces = transaction.column("SELECT id FROM workspaces")
        if seen is not None and int(seen) >= extract.VERSION:
            return
        for workspace in workspaces if seen is not None else ():
            with self._core.catalog.write(workspace) as transaction:
                requeue(transaction, workspace)
        with self._core.catalog.write(None, durable=False) as transaction:
            upsert = "(name) DO UPDATE SET value = excluded.value"
            transaction.insert("meta", name="extractor_version", value=str(extract.VERSION), on_conflict=upsert)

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
                _drop_chunks(transaction, workspace, artifact.id)
                self._add_chunk(transaction, workspace, artifact.id, 0, 0, words.words(label(artifact)))
                _advance(transaction, artifact, NAME)
        return bool(seqs)

    def _work_on_next(self, workspace: str, pause: Callable[[], None]) -> bool:
        sql = """SELECT * FROM index_jobs WHERE workspace_id = :workspace AND stage = :stage AND leased_until <= :now
                 ORDER BY artifact_seq DESC LIMIT 1 """
        for stage in (THUMBNAIL, TEXT):
            due = {"workspace": workspace, "stage": stage, "now": time.time()}
            with self._core.catalog.read() as transaction:
                if not transaction.one(sql, **due):
                    continue
            with self._core.catalog.write(workspace, durable=False) as transaction:
                if job := transaction.one(sql + self._core.catalog.skip_locked, **due):
                    until = time.time() + self._core.settings.max_extract_seconds + 30
                    transaction.execute(
                        f"UPDATE index_jobs SET leased_until = :until WHERE {_JOB}", until=until, **_key(job)
                    )
            if job:
                self._work(job, None, pause)
            return True
        return False

    def _work(self, job: Row, deadline: float | None, pause: Callable[[], None] = lambda: None) -> bool:
        """Says whether the job is dealt with, for now."""
        workspace = job["workspace_id"]
        with self._core.catalog.read() as transaction:
            found = rows.artifacts_by_seq(transaction, workspace, [job["artifact_seq"]])
        if not found or found[0].version.id != job["version_id"]:  # purged, or queued afresh
            return True
        version, wait = found[0].version, None if deadline is None else max(0, deadline - time.monotonic())
        try:
            projection = self._projections.get(version, "text" if job["stage"] == TEXT else "thumbnail", wait=wait)
            if projection is None or (
                job["stage"] == TEXT and not self._index_text(version, projection, deadline, pause)
            ):
                return False
        except (ArtifactError, UnicodeDecodeError) as error:
            if not isinstance(error, ArtifactError) or error.details.get("transient") or error.reason in _PASSING:
                self._postpone(job, error)
                return True
        with self._core.catalog.write(workspace, durable=False) as transaction:
            _advance(transaction, found[0], job["stage"])
        return True

    def _postpone(self, job: Row, error: Exception) -> None:
        logger.info("indexing of version %s is postponed: %s", job["version_id"], error)
        with self._core.catalog.write(job["workspace_id"], durable=False) as transaction:
            transaction.execute(
                f"UPDATE index_jobs SET failures = failures + 1, leased_until = :until WHERE {_JOB}",
                until=time.time() + 2 ** min(job["failures"], 16),
                **_key(job),
            )

    def _index_text(
        self, version: Version, projection: Projection, deadline: float | None, pause: Callable[[], None]
    ) -> bool:
        content, catalog = projection.content, self._core.catalog
        text = {"workspace": version.workspace, "source": version.sha256, "key": version.content_key}
        goal = min(content.size, self._core.settings.max_index_bytes)

        def progress(transaction: Transaction) -> int:
            sql = f"SELECT indexed_bytes FROM indexed_texts WHERE {_TEXT} AND text_sha256 = :sha256"
            return int(transaction.value(sql, sha256=content.sha256, **text) or 0)

        with catalog.read() as transaction:
            done = progress(transaction)
        while done < goal:
            pause()
            chunks = list(_chunks(content.read(done, _BATCH_BYTES + CHUNK_BYTES), done, content.size))
            with catalog.write(version.workspace, durable=False) as transaction:
                if not transaction.value("SELECT 1 FROM versions WHERE id = :id", id=version.id):
                    return True
                if (reached := progress(transaction)) == done:
                    if done == 0:
                        _drop_chunks(transaction, version.workspace, version.content_key)
                    for start, length, found in chunks:
                        self._add_chunk(transaction, version.workspace, version.content_key, start, length, found)
                        reached = start + length
                    transaction.insert(
                        "indexed_texts",
                        workspace_id=version.workspace,
                        source_sha256=version.sha256,
                        content_key=version.content_key,
                        text_sha256=content.sha256,
                        indexed_bytes=reached,
                        on_conflict="""(workspace_id, source_sha256, content_key) DO UPDATE
                            SET text_sha256 = excluded.text_sha256, indexed_bytes = excluded.indexed_bytes""",
                    )
            done = reached
            if deadline and time.monotonic() > deadline:
                break
        return done >= goal

    def _add_chunk(
        self, transaction: Transaction, workspace: str, subject: str, start: int, length: int, found: list[str]
    ) -> None:
        chunk_id = transaction.value(
            """INSERT INTO search_chunks (workspace_id, subject, start, length)
               VALUES (:workspace, :subject, :start, :length) RETURNING id""",
            workspace=workspace,
            subject=subject,
            start=start,
            length=length,
        )
        self._core.catalog.index_words(transaction, chunk_id, found)


_PASSING = (Reason.STORAGE_UNAVAILABLE, Reason.INCOMPATIBLE_STORE)


def label(artifact: Artifact) -> str:
    return f"{artifact.name}\n{artifact.description}"


def requeue(transaction: Transaction, workspace: str) -> None:
    """Queue every artifact of a workspace."""
    transaction.take_time()
    transaction.execute(
        """INSERT INTO index_jobs (workspace_id, artifact_seq, version_id, stage)
           SELECT workspace_id, seq, version_id, 0 FROM artifacts WHERE workspace_id = :workspace
           ON CONFLICT (workspace_id, artifact_seq) DO UPDATE SET stage = 0, failures = 0, leased_until = 0""",
        workspace=workspace,
    )


def _key(job: Row) -> dict[str, object]:
    return {"workspace": job["workspace_id"], "seq": job["artifact_seq"], "version": job["version_id"]}


def _advance(transaction: Transaction, artifact: Artifact, done: int) -> None:
    needed = {
        TEXT: projections.applies(artifact.version, "text"),
        THUMBNAIL: projections.applies(artifact.version, "thumbnail"),
    }
    following = next((stage for stage, applies in needed.items() if applies and stage > done), None)
    job = {"workspace": artifact.workspace, "seq": artifact.seq, "version": artifact.version.id, "done": done}
    if following is None:
        transaction.execute(f"DELETE FROM index_jobs WHERE {_JOB} AND stage = :done", **job)
    else:
        sql = f"UPDATE index_jobs SET stage = :following, failures = 0, leased_until = 0 WHERE {_JOB} AND stage = :done"
        transaction.execute(sql, following=following, **job)


def _drop_chunks(transaction: Transaction, workspace: str, subject: str) -> None:
    sql = "DELETE FROM search_chunks WHERE subject = :subject AND workspace_id = :workspace"
    transaction.execute(sql, subject=subject, workspace=workspace)


def _chunks(data: bytes, offset: int, total: int) -> Iterator[tuple[int, int, list[str]]]:
    """The start, length and words of each chunk that lies wholly in `data`, its overlap too."""
    is_last, start = offset + len(data) == total, 0
    while start < len(data) and (is_last or start + CHUNK_BYTES + OVERLAP_BYTES < len(data)):
        end = _cut(data, start + CHUNK_BYTES // 2, start + CHUNK_BYTES)
        yield offset + start, end - start, words.words(data[start : _cut(data, end, end + OVERLAP_BYTES)].decode())
        start = end


def _cut(data: bytes, earliest: int, latest: int) -> int:
    """Between words if possible, and else between characters."""
    if latest >= len(data):
        return len(data)
    gap = max(data.rfind(separator, earliest, latest) for separator in (b" ", b"\n", b"\t", b","))
    return gap + 1 if gap >= 0 else paging.character_start(data, latest)
