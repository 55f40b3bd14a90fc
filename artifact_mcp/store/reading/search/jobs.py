"""The queue of what is still to be derived from each artifact. A write only adds a job; any process may do it."""

from __future__ import annotations

import time

from artifact_mcp.model import Artifact
from artifact_mcp.store.derived import projections
from artifact_mcp.store.storage.catalog import Catalog, Row, Transaction

NAME, TEXT, THUMBNAIL, OCR, REBUILD, SCAN_THUMBNAIL = range(6)
"""What a job does next. A server of format 005 knows the first three.

REBUILD indexes a name and text again, while their old words are still found. SCAN_THUMBNAIL is followed by OCR.
"""
_JOB = "workspace_id = :workspace AND artifact_seq = :seq AND version_id = :version"


def queue(transaction: Transaction, workspace: str, stage: int = NAME, condition: str = "1 = 1") -> None:
    """Give a job to each artifact `a` that meets a condition, unless its text is about to be indexed anyway."""
    transaction.take_time()
    transaction.execute(
        f"""INSERT INTO index_jobs (workspace_id, artifact_seq, version_id, stage)
            SELECT workspace_id, seq, version_id, :stage FROM artifacts a
            WHERE workspace_id = :workspace AND {condition}
            ON CONFLICT (workspace_id, artifact_seq) DO UPDATE SET stage = :stage, failures = 0, leased_until = 0
            WHERE :stage = {NAME} OR index_jobs.stage NOT IN ({NAME}, {TEXT}, {REBUILD})""",
        workspace=workspace,
        stage=stage,
    )


def claim(catalog: Catalog, workspace: str, stage: int, seconds: float, order: str = "artifact_seq DESC") -> Row | None:
    sql = f"""SELECT * FROM index_jobs WHERE workspace_id = :workspace AND stage = :stage AND leased_until <= :now
              ORDER BY {order} LIMIT 1 """
    due = {"workspace": workspace, "stage": stage, "now": time.time()}
    with catalog.read() as transaction:
        if not transaction.one(sql, **due):
            return None
    with catalog.write(workspace, durable=False) as transaction:
        if job := transaction.one(sql + catalog.skip_locked, **due):
            lease(transaction, job, seconds)
    return job


def lease(transaction: Transaction, job: Row, seconds: float) -> None:
    sql = f"UPDATE index_jobs SET leased_until = :until WHERE {_JOB} AND stage = :stage"
    transaction.execute(sql, until=time.time() + seconds, stage=job["stage"], **_key(job))


def postpone(transaction: Transaction, job: Row) -> None:
    sql = f"UPDATE index_jobs SET failures = failures + 1, leased_until = :until WHERE {_JOB}"
    transaction.execute(sql, until=time.time() + 2 ** min(job["failures"], 16), **_key(job))


def advance(transaction: Transaction, artifact: Artifact, done: int, *, has_scans: bool) -> None:
    version = artifact.version
    following: int | None
    if done == NAME and (projections.applies(version, "text") or version.number > 1):
        following = TEXT
    elif done in (NAME, TEXT, REBUILD) and projections.applies(version, "thumbnail"):
        following = SCAN_THUMBNAIL if has_scans else THUMBNAIL
    else:
        following = OCR if done == SCAN_THUMBNAIL else None
    job = {"workspace": artifact.workspace, "seq": artifact.seq, "version": version.id, "done": done}
    if following is None:
        transaction.execute(f"DELETE FROM index_jobs WHERE {_JOB} AND stage = :done", **job)
    else:
        sql = f"UPDATE index_jobs SET stage = :following, failures = 0, leased_until = 0 WHERE {_JOB} AND stage = :done"
        transaction.execute(sql, following=following, **job)


def _key(job: Row) -> dict[str, object]:
    return {"workspace": job["workspace_id"], "seq": job["artifact_seq"], "version": job["version_id"]}
