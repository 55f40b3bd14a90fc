"""Verifies the store's invariants, and tells damage from harmless leftovers."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Caller
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.blobs import BlobMissing
from artifact_mcp.store.storage.catalog import Row
from artifact_mcp.store.storage.content_store import blob_key
from artifact_mcp.store.storage.incoming import INLINE_BYTES
from artifact_mcp.store.upkeep.cleanup import Cleanup

_BLOBS_PER_READ = 500
_LIVE_VERSIONS = """SELECT COUNT(*) FROM versions v JOIN artifacts a ON a.id = v.artifact_id
    WHERE v.workspace_id = b.workspace_id AND v.sha256 = b.sha256 AND a.deleted_at IS NULL"""
_SHOULD_READ = """
    SELECT workspace_id, created_by AS user_id, seq AS artifact_seq FROM artifacts WHERE created_by IS NOT NULL
    UNION SELECT b.workspace_id, t.owner, b.artifact_seq FROM bindings b
        JOIN threads t ON t.workspace_id = b.workspace_id AND t.id = b.thread_id WHERE t.owner IS NOT NULL
    UNION SELECT b.workspace_id, p.user_id, b.artifact_seq FROM bindings b JOIN task_parties p
        ON p.workspace_id = b.workspace_id AND p.task_kind = b.task_kind AND p.task_id = b.task_id"""
_DO_READ = "SELECT workspace_id, user_id, artifact_seq FROM readers"
_ARTIFACTS_OF = """SELECT DISTINCT a.id FROM ({}) AS odd
    JOIN artifacts a ON a.workspace_id = odd.workspace_id AND a.seq = odd.artifact_seq"""

# Each query returns the ids of what breaks the rule.
_RULES = {
    "has a current version that is missing or is not its newest": """
        SELECT a.id FROM artifacts a WHERE NOT EXISTS (SELECT 1 FROM versions v WHERE v.id = a.version_id
        AND v.artifact_id = a.id AND v.number = (SELECT MAX(number) FROM versions WHERE artifact_id = a.id))""",
    "has a gap in its versions": "SELECT artifact_id FROM versions GROUP BY artifact_id HAVING COUNT(*) <> MAX(number)",
    "has a version whose blob has no row, or another size": """
        SELECT DISTINCT v.artifact_id FROM versions v WHERE NOT EXISTS (SELECT 1 FROM blobs b
        WHERE b.workspace_id = v.workspace_id AND b.sha256 = v.sha256 AND b.size = v.size)""",
    "has a binding to a version or thread that is missing": """
        SELECT DISTINCT b.artifact_id FROM bindings b
        WHERE NOT EXISTS (SELECT 1 FROM versions v WHERE v.id = b.version_id AND v.artifact_id = b.artifact_id)
        OR (b.thread_id IS NOT NULL
            AND NOT EXISTS (SELECT 1 FROM threads t WHERE t.workspace_id = b.workspace_id AND t.id = b.thread_id))""",
    "is hidden from a user who may read it": _ARTIFACTS_OF.format(
        f"SELECT * FROM ({_SHOULD_READ}) AS s EXCEPT {_DO_READ}"
    ),
    "is open to a user who may not read it": _ARTIFACTS_OF.format(
        f"{_DO_READ} EXCEPT SELECT * FROM ({_SHOULD_READ}) AS s"
    ),
    "is a blob whose count of live versions is wrong": f"""
        SELECT b.sha256 FROM blobs b WHERE b.live_versions <> ({_LIVE_VERSIONS})""",
    "is a workspace whose quota counter is wrong": """
        SELECT w.id FROM workspaces w WHERE w.used_bytes
        <> (SELECT COALESCE(SUM(size), 0) FROM blobs b WHERE b.workspace_id = w.id AND b.live_versions > 0)""",
    "is a workspace whose sequence counter is behind": """
        SELECT w.id FROM workspaces w WHERE w.last_seq < (SELECT MAX(seq) FROM events e WHERE e.workspace_id = w.id)
        OR w.last_seq < (SELECT MAX(seq) FROM artifacts a WHERE a.workspace_id = w.id)""",
}


@dataclass(frozen=True, slots=True)
class CheckFinding:
    message: str
    artifact_ids: Sequence[str] = ()


@dataclass(slots=True)
class Report:
    artifacts: int = 0
    versions: int = 0
    blobs: int = 0
    bytes_read: int = 0
    damage: list[CheckFinding] = field(default_factory=list)
    """Something that was acknowledged is not as it was."""
    leftovers: list[CheckFinding] = field(default_factory=list)
    """These are wasted space, or derived data that will be rebuilt. Nothing is lost."""

    @property
    def ok(self) -> bool:
        return not self.damage


class Check:
    def __init__(self, core: Core, cleanup: Cleanup) -> None:
        self._core = core
        self._cleanup = cleanup

    def run(
        self, caller: Caller, *, read_data: bool = False, progress: Callable[[int, int], None] | None = None
    ) -> Report:
        """Check the store without changing it, even beside writers. With `read_data`, hash every blob."""
        access.require_operator(caller)
        report = Report(damage=[CheckFinding(f"The catalog: {problem}") for problem in self._core.catalog.problems()])
        with self._core.catalog.read() as transaction:
            transaction.take_time()
            for rule, sql in _RULES.items():
                for name in transaction.column(sql):
                    report.damage.append(_broken_rule(name, rule))
            report.artifacts = transaction.value("SELECT COUNT(*) FROM artifacts")
            report.versions = transaction.value("SELECT COUNT(*) FROM versions")
            total = int(transaction.value("SELECT COALESCE(SUM(size), 0) FROM blobs"))
        done = 0
        for blob in self._blobs():
            report.blobs += 1
            if read_data:
                report.bytes_read += blob["size"]
            fault = self._fault(blob, read_data)
            if fault:
                self._report_fault(report, blob, fault)
            done += blob["size"]
            if progress:
                progress(min(done, total), total)
        self._count_leftovers(report)
        return report

    def _blobs(self) -> Iterator[Row]:
        after = {"workspace": "", "sha256": ""}
        while True:
            with self._core.catalog.read() as transaction:
                batch = transaction.all(
                    f"""SELECT workspace_id, sha256, size, LENGTH(data) AS inline_size FROM blobs
                        WHERE (workspace_id, sha256) > (:workspace, :sha256)
                        ORDER BY workspace_id, sha256 LIMIT {_BLOBS_PER_READ}""",
                    **after,
                )
            yield from batch
            if len(batch) < _BLOBS_PER_READ:
                return
            after = {"workspace": batch[-1]["workspace_id"], "sha256": batch[-1]["sha256"]}

    def _fault(self, blob: Row, read_data: bool) -> str | None:
        """Return what is wrong with a blob, worded to follow "its bytes", or None if nothing is."""
        size = blob["size"]
        try:
            stored_size = self._stored_size(blob)
            if stored_size is None:
                return "are missing"
            if stored_size != size:
                return f"number {stored_size:,} and should number {size:,}"
            if read_data:
                self._core.contents.content(blob["workspace_id"], blob["sha256"], size).verify()
        except BlobMissing:
            return "are missing"
        except ArtifactError as error:
            if error.reason is not Reason.CORRUPT:
                raise
            return "do not match their SHA-256"
        return None

    def _stored_size(self, blob: Row) -> int | None:
        if blob["size"] <= INLINE_BYTES:
            inline_size: int | None = blob["inline_size"]
            return inline_size
        return self._core.contents.blobs.size(blob_key(blob["workspace_id"], blob["sha256"]))

    def _report_fault(self, report: Report, blob: Row, fault: str) -> None:
        """Report a faulty blob as damage to each version that has it, or as a leftover if none does."""
        key = {"workspace": blob["workspace_id"], "sha256": blob["sha256"]}
        with self._core.catalog.read() as transaction:
            exists = transaction.value(
                "SELECT 1 FROM blobs WHERE workspace_id = :workspace AND sha256 = :sha256", **key
            )
            uses = transaction.all(
                """SELECT a.id, a.name, v.id AS version_id FROM versions v JOIN artifacts a ON a.id = v.artifact_id
                   WHERE v.workspace_id = :workspace AND v.sha256 = :sha256 ORDER BY a.seq, v.number""",
                **key,
            )
        if not exists or not self._fault(blob, read_data=True):  # It was purged, or saved again, since it was listed.
            return
        for use in uses:
            where = f"{use['id']} ({use['name']}), version {use['version_id']}, in workspace {blob['workspace_id']}"
            report.damage.append(
                CheckFinding(f"{where}: its bytes {fault}. Save the same bytes again to heal it.", [use["id"]])
            )
        if not uses:
            report.leftovers.append(
                CheckFinding(f"The bytes of a projection or staged upload {fault}; it will be made again.")
            )

    def _count_leftovers(self, report: Report) -> None:
        with self._core.catalog.read() as transaction:
            sql = "SELECT COUNT(*) FROM staged_files WHERE expires_at <= :now"
            expired = transaction.value(sql, now=time.time())
        counts = {
            "blob file(s) that no row names": sum(1 for _ in self._cleanup.unnamed_blobs()),
            "abandoned temporary file(s)": len(self._cleanup.abandoned_files()),
            "expired staging path(s)": expired,
        }
        for what, count in counts.items():
            if count:
                report.leftovers.append(CheckFinding(f"{count:,} {what}; `gc` clears these."))


def _broken_rule(offender: str, rule: str) -> CheckFinding:
    """The offender is the id of an artifact or a workspace, or the hash of a blob."""
    artifact_ids = []
    if offender.startswith("art_"):
        artifact_ids.append(offender)
    return CheckFinding(f"{offender} {rule}", artifact_ids)
