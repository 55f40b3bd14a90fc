"""One write to a workspace: its rows, its quota counter and its events change together."""

from __future__ import annotations

import json
import time
from typing import Any

from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Artifact, EventType
from artifact_mcp.settings import Settings
from artifact_mcp.store.storage.catalog import Transaction, rows


class Change:
    def __init__(self, transaction: Transaction, workspace: str, settings: Settings) -> None:
        sql = "SELECT quota_bytes, used_bytes, last_seq FROM workspaces WHERE id = :id"
        row = transaction.one(sql, id=workspace)
        if row is None:
            raise ArtifactError(Reason.NOT_FOUND, f"There is no workspace {quoted(workspace)}.")
        self.transaction = transaction
        self.workspace = workspace
        self.now = time.time()
        self._quota: int = settings.quota_bytes if row["quota_bytes"] is None else row["quota_bytes"]
        self._restorable_seconds = settings.purge_after_days * 86400
        self._used: int = row["used_bytes"]
        self._last_seq: int = row["last_seq"]
        self._first_seq = self._last_seq

    def next_seq(self) -> int:
        self._last_seq += 1
        return self._last_seq

    def emit(self, type: EventType, artifact: Artifact, **details: Any) -> None:
        self.transaction.insert(
            "events",
            workspace_id=self.workspace,
            seq=self.next_seq(),
            type=type,
            artifact_id=artifact.id,
            artifact_seq=artifact.seq,
            version_id=artifact.version.id,
            details=json.dumps(details),
            created_at=self.now,
        )

    def threads_of(self, artifact: Artifact) -> list[str]:
        sql = "SELECT DISTINCT thread_id FROM bindings WHERE artifact_id = :id AND thread_id IS NOT NULL"
        return self.transaction.column(sql, id=artifact.id)

    def charge(self, sha256: str) -> None:
        """Count one more live version of a blob, within the quota."""
        if (added := self._count(sha256, 1)) and self._used > self._quota:
            raise quota_exceeded(added, self._used - added, self._quota)

    def require_room(self, size: int, *, held: int) -> None:
        """For bytes that are to become an artifact, beside others that are `held` for the same end."""
        if size and self._used + held + size > self._quota:
            raise quota_exceeded(size, self._used + held, self._quota)

    def purge_time(self, deleted_at: float | None) -> float | None:
        return deleted_at and deleted_at + self._restorable_seconds

    def set_deleted(self, artifact: Artifact, deleted_at: float | None, *, purge_at: float | None = None) -> None:
        """Delete softly, or restore. The quota never refuses a restore."""
        expires_at = artifact.expires_at if (artifact.expires_at or 0) > self.now else None
        self.transaction.execute(
            """UPDATE artifacts SET deleted_at = :deleted_at, expires_at = :expires_at, purge_at = :purge_at,
               updated_at = :now WHERE id = :id""",
            deleted_at=deleted_at,
            expires_at=expires_at,
            purge_at=purge_at or self.purge_time(deleted_at or expires_at),
            now=self.now,
            id=artifact.id,
        )
        sql = "SELECT sha256, COUNT(*) AS uses FROM versions WHERE artifact_id = :id GROUP BY sha256"
        for row in self.transaction.all(sql, id=artifact.id):
            self._count(row["sha256"], row["uses"] if deleted_at is None else -row["uses"])
        self.emit("restored" if deleted_at is None else "deleted", artifact, threads=self.threads_of(artifact))

    def record_expiries(self) -> int:
        """Readers already see expired artifacts as deleted. This frees their quota and tells listeners."""
        sql = rows.SELECT_ARTIFACTS + "WHERE a.workspace_id = :workspace AND a.expires_at <= :now"
        due = self.transaction.all(sql, workspace=self.workspace, now=self.now)
        for row in due:
            if row["deleted_at"] is None:
                self.set_deleted(rows.artifact(row), row["expires_at"], purge_at=row["purge_at"])
            else:
                self.transaction.execute("UPDATE artifacts SET expires_at = NULL WHERE id = :id", id=row["id"])
        return len(due)

    def finish(self) -> bool:
        """Write the counters back. Says whether there is anything to announce."""
        if self._last_seq == self._first_seq:
            return False
        sql = "UPDATE workspaces SET used_bytes = :used, last_seq = :seq WHERE id = :id"
        self.transaction.execute(sql, used=self._used, seq=self._last_seq, id=self.workspace)
        return True

    def _count(self, sha256: str, versions: int) -> int:
        (row,) = self.transaction.all(
            """UPDATE blobs SET live_versions = live_versions + :versions
               WHERE workspace_id = :workspace AND sha256 = :sha256 RETURNING live_versions, size""",
            versions=versions,
            workspace=self.workspace,
            sha256=sha256,
        )
        added: int = row["size"] * ((row["live_versions"] > 0) - (row["live_versions"] - versions > 0))
        self._used += added
        return added


def quota_exceeded(size: int, used: int, quota: int) -> ArtifactError:
    return ArtifactError(
        Reason.QUOTA_EXCEEDED,
        f"Saving {human_size(size)} would pass the workspace's quota of {human_size(quota)}, of which "
        f"{human_size(used)} is in use. Nothing was saved. Delete artifacts that are no longer needed, "
        "or ask the operator to raise the quota.",
    )
