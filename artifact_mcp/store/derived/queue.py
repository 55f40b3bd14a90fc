"""The queue of what is still to be derived: a job for each artifact and kind. Any process may do any job.

A save adds just one row, to the *inbox*: the table `index_jobs`. Running servers of formats 005 and 008 write to it
too. The scheduler later turns each such row into jobs.
"""

from __future__ import annotations

import secrets
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store.core import access
from artifact_mcp.store.storage.catalog import Catalog, Row, Transaction

# The inbox's column `stage` tells a save from a refresh. Servers of earlier formats keep their own progress there too.
_SAVED = 0
_REFRESH = 6  # No earlier server knows this stage, so none takes such a row for its older readers.
_REFRESH_BY_FORMAT_008 = 4
_REFRESH_STAGES = (_REFRESH, _REFRESH_BY_FORMAT_008)
_SAVE_STAGES = (_SAVED, 1, 2, 3, 5)

_MAX_DOUBLINGS = 16  # The wait after a failure doubles from a second up to some 18 hours.
_MAX_LISTED_JOBS = 2000  # No caller waits for more than this.
_ONE_JOB = "workspace_id = :workspace AND artifact_seq = :seq AND kind = :kind AND ticket = :ticket"


class QueuedJob(NamedTuple):
    workspace: str
    artifact_seq: int
    kind: str
    ticket: int
    """It changes when the job is queued again, so that work on an earlier version cannot end the job."""
    failures: int

    @classmethod
    def of_row(cls, row: Row) -> QueuedJob:
        return cls(row["workspace_id"], row["artifact_seq"], row["kind"], row["ticket"], row["failures"])


class SizedJob(NamedTuple):
    job: QueuedJob
    file_size: int


class JobCounts(NamedTuple):
    fresh: int
    refreshes: int


def add_all_to_inbox(transaction: Transaction, workspace: str, *, is_refresh: bool, where: str = "1 = 1") -> None:
    """Add each artifact `a` that meets a condition. After a *refresh*, what was derived before serves meanwhile."""
    transaction.take_time()
    transaction.execute(
        f"""INSERT INTO index_jobs (workspace_id, artifact_seq, version_id, stage)
            SELECT workspace_id, seq, version_id, :stage FROM artifacts a
            WHERE workspace_id = :workspace AND {where} ON CONFLICT DO NOTHING""",
        workspace=workspace,
        stage=_REFRESH if is_refresh else _SAVED,
    )


def peek_at_inbox(transaction: Transaction, workspace: str, *, is_refresh: bool, limit: int) -> list[int]:
    """Return the numbers of some artifacts in the inbox, the newest first."""
    # Asking for one stage at a time lets the table's index give the order, however long the inbox is.
    stage = transaction.value(
        "SELECT stage FROM index_jobs WHERE workspace_id = :workspace AND stage IN :stages ORDER BY stage LIMIT 1",
        workspace=workspace,
        stages=_REFRESH_STAGES if is_refresh else _SAVE_STAGES,
    )
    if stage is None:
        return []
    return transaction.column(
        """SELECT artifact_seq FROM index_jobs WHERE workspace_id = :workspace AND stage = :stage
           ORDER BY artifact_seq DESC LIMIT :limit""",
        workspace=workspace,
        stage=stage,
        limit=limit,
    )


def remove_from_inbox(transaction: Transaction, workspace: str, artifact_seqs: Sequence[int]) -> None:
    sql = "DELETE FROM index_jobs WHERE workspace_id = :workspace AND artifact_seq IN :seqs"
    transaction.execute(sql, workspace=workspace, seqs=artifact_seqs)


def add(transaction: Transaction, artifact: Artifact, kind: str, *, is_refresh: bool = False) -> None:
    """Queue a job afresh. One that somebody is waiting for does not become a mere refresh."""
    transaction.insert(
        "derived_jobs",
        workspace_id=artifact.workspace,
        artifact_seq=artifact.seq,
        kind=kind,
        ticket=_new_ticket(),
        is_refresh=int(is_refresh),
        on_conflict="""(workspace_id, artifact_seq, kind) DO UPDATE
            SET ticket = excluded.ticket, failures = 0, leased_until = 0,
            is_refresh = CASE WHEN derived_jobs.is_refresh = 0 THEN 0 ELSE excluded.is_refresh END""",
    )


def add_where(
    transaction: Transaction, workspace: str, kind: str, where: str, *, is_refresh: bool = False, **parameters: Any
) -> None:
    """Queue a job for each artifact `a` that meets a condition, unless it has one of this kind already."""
    transaction.execute(
        f"""INSERT INTO derived_jobs (workspace_id, artifact_seq, kind, ticket, is_refresh)
            SELECT workspace_id, seq, :kind, :ticket, :is_refresh FROM artifacts a
            WHERE workspace_id = :workspace AND {where} ON CONFLICT DO NOTHING""",
        workspace=workspace,
        kind=kind,
        ticket=_new_ticket(),
        is_refresh=int(is_refresh),
        **parameters,
    )


def claim(catalog: Catalog, workspace: str, kind: str, *, is_refresh: bool, seconds: float) -> QueuedJob | None:
    """Lease the next job that nobody holds: the newest that was never begun, or else the longest waiting."""
    sql = """SELECT * FROM derived_jobs
             WHERE workspace_id = :workspace AND kind = :kind AND is_refresh = :is_refresh AND leased_until <= :now
             ORDER BY leased_until, artifact_seq DESC LIMIT 1"""
    wanted = {"workspace": workspace, "kind": kind, "is_refresh": int(is_refresh), "now": time.time()}
    with catalog.read() as transaction:  # An empty queue must not cost the write lock.
        if transaction.one(sql, **wanted) is None:
            return None
    with catalog.write(workspace, durable=False) as transaction:
        row = transaction.one(f"{sql} {catalog.skip_locked}", **wanted)
        if row is None:
            return None
        job = QueuedJob.of_row(row)
        lease(transaction, job, seconds)
    return job


def takeable(transaction: Transaction, workspace: str, kind: str, *, is_refresh: bool) -> list[SizedJob]:
    """List jobs for a caller who waits, the newest first. Leases do not count, as their holders may be dead."""
    found = transaction.all(
        """SELECT j.*, (SELECT v.size FROM artifacts a JOIN versions v ON v.id = a.version_id
                        WHERE a.workspace_id = j.workspace_id AND a.seq = j.artifact_seq) AS size
           FROM derived_jobs j WHERE j.workspace_id = :workspace AND j.kind = :kind AND j.is_refresh = :is_refresh
           AND (j.failures = 0 OR j.leased_until <= :now) ORDER BY j.artifact_seq DESC LIMIT :limit""",
        workspace=workspace,
        kind=kind,
        is_refresh=int(is_refresh),
        now=time.time(),
        limit=_MAX_LISTED_JOBS,
    )
    return [SizedJob(QueuedJob.of_row(row), row["size"] or 0) for row in found]


def lease(transaction: Transaction, job: QueuedJob, seconds: float) -> None:
    sql = f"UPDATE derived_jobs SET leased_until = :until WHERE {_ONE_JOB}"
    transaction.execute(sql, until=time.time() + seconds, **_key(job))


def postpone(transaction: Transaction, job: QueuedJob) -> None:
    sql = f"UPDATE derived_jobs SET failures = failures + 1, leased_until = :until WHERE {_ONE_JOB}"
    transaction.execute(sql, until=time.time() + 2 ** min(job.failures, _MAX_DOUBLINGS), **_key(job))


def finish(transaction: Transaction, job: QueuedJob) -> bool:
    """Return False if the job has been queued again meanwhile, or if another process has finished it."""
    return bool(transaction.execute(f"DELETE FROM derived_jobs WHERE {_ONE_JOB}", **_key(job)))


def forget(transaction: Transaction, artifact: Artifact) -> None:
    remove_from_inbox(transaction, artifact.workspace, [artifact.seq])
    sql = "DELETE FROM derived_jobs WHERE workspace_id = :workspace AND artifact_seq = :seq"
    transaction.execute(sql, workspace=artifact.workspace, seq=artifact.seq)


def busy_workspaces(transaction: Transaction) -> list[str]:
    return transaction.column(
        """SELECT id FROM workspaces w WHERE EXISTS (SELECT 1 FROM index_jobs WHERE workspace_id = w.id)
           OR EXISTS (SELECT 1 FROM derived_jobs WHERE workspace_id = w.id)"""
    )


def count(transaction: Transaction, caller: Caller, kind: str, *, with_inbox: bool) -> JobCounts:
    """Count the artifacts that the caller may read and that have a job of this kind, or are in the inbox."""
    parameters = {"workspace": caller.workspace, "user": caller.user, "kind": kind}
    is_readable = access.readable(caller, "j.artifact_seq")
    counts: Counter[bool] = Counter()
    for row in transaction.all(
        f"""SELECT is_refresh, COUNT(*) AS count FROM derived_jobs j
            WHERE workspace_id = :workspace AND kind = :kind AND {is_readable} GROUP BY is_refresh""",
        **parameters,
    ):
        counts[bool(row["is_refresh"])] += row["count"]
    if with_inbox:
        is_counted_already = """EXISTS (SELECT 1 FROM derived_jobs d WHERE d.workspace_id = j.workspace_id
            AND d.artifact_seq = j.artifact_seq AND d.kind = :kind AND d.is_refresh = 0)"""
        for row in transaction.all(
            f"""SELECT stage, COUNT(*) AS count FROM index_jobs j
                WHERE workspace_id = :workspace AND {is_readable} AND NOT {is_counted_already} GROUP BY stage""",
            **parameters,
        ):
            counts[row["stage"] in _REFRESH_STAGES] += row["count"]
    return JobCounts(fresh=counts[False], refreshes=counts[True])


def _new_ticket() -> int:
    return secrets.randbits(62)  # This fits a signed 64-bit column.


def _key(job: QueuedJob) -> dict[str, object]:
    return {"workspace": job.workspace, "seq": job.artifact_seq, "kind": job.kind, "ticket": job.ticket}
