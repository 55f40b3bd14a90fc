"""One write to a workspace: its rows, its quota counter and its events change together."""

from __future__ import annotations

import json
import time
from typing import Any

from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Artifact, EventType, Thread
from artifact_mcp.settings import Settings
from artifact_mcp.store.storage.catalog import Row, Transaction, rows


class Change:
    """Keeps the workspace's counters in memory while its transaction lasts. `finish` writes them back."""

    def __init__(self, transaction: Transaction, workspace: str, settings: Settings) -> None:
        sql = "SELECT quota_bytes, used_bytes, last_seq FROM workspaces WHERE id = :id"
        row = transaction.one(sql, id=workspace)
        if row is None:
            raise ArtifactError(Reason.NOT_FOUND, f"There is no workspace {quoted(workspace)}.")
        self.transaction = transaction
        self.workspace = workspace
        self.now = time.time()
        self.known_threads: dict[str, Thread] = {}
        """A thread never changes, so a change that saves many artifacts looks it up only once."""
        self._quota = quota_of(row, settings)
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
        added = self._count_live_versions(sha256, 1)
        if added and self._used > self._quota:
            raise quota_exceeded(added, self._used - added, self._quota)

    def require_room(self, size: int, *, held: int) -> None:
        """Refuse bytes that could not become an artifact, beside the bytes that are already `held` for that."""
        if size and self._used + held + size > self._quota:
            raise quota_exceeded(size, self._used + held, self._quota)

    def purge_time(self, deleted_at: float | None) -> float | None:
        if not deleted_at:
            return deleted_at
        return deleted_at + self._restorable_seconds

    def set_deleted(self, artifact: Artifact, deleted_at: float | None, *, purge_at: float | None = None) -> None:
        """Delete softly, or restore. The quota never refuses a restore."""
        expires_at = artifact.expires_at
        if expires_at is not None and expires_at <= self.now:
            expires_at = None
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
        blobs = self.transaction.all(sql, id=artifact.id)
        if deleted_at is None:
            for blob in blobs:
                self._count_live_versions(blob["sha256"], blob["uses"])
            self.emit("restored", artifact, threads=self.threads_of(artifact))
        else:
            for blob in blobs:
                self._count_live_versions(blob["sha256"], -blob["uses"])
            self.emit("deleted", artifact, threads=self.threads_of(artifact))

    def record_expiries(self) -> int:
        """Free the quota of expired artifacts and tell listeners. Readers already see them as deleted."""
        sql = rows.SELECT_ARTIFACTS + "WHERE a.workspace_id = :workspace AND a.expires_at <= :now"
        due = self.transaction.all(sql, workspace=self.workspace, now=self.now)
        for row in due:
            if row["deleted_at"] is None:
                self.set_deleted(rows.artifact(row), row["expires_at"], purge_at=row["purge_at"])
            else:
                self.transaction.execute("UPDATE artifacts SET expires_at = NULL WHERE id = :id", id=row["id"])
        return len(due)

    def finish(self) -> bool:
        """Write the counters back, and say whether there is anything to announce."""
        if self._last_seq == self._first_seq:
            return False
        sql = "UPDATE workspaces SET used_bytes = :used, last_seq = :seq WHERE id = :id"
        self.transaction.execute(sql, used=self._used, seq=self._last_seq, id=self.workspace)
        return True

    def _count_live_versions(self, sha256: str, versions: int) -> int:
        """Add to the count of a blob's live versions, and return by how many bytes the quota's use changed.

        A blob counts toward the quota once, for as long as any live version has it.
        """
        (row,) = self.transaction.all(
            """UPDATE blobs SET live_versions = live_versions + :versions
               WHERE workspace_id = :workspace AND sha256 = :sha256 RETURNING live_versions, size""",
            versions=versions,
            workspace=self.workspace,
            sha256=sha256,
        )
        is_live = row["live_versions"] > 0
        was_live = row["live_versions"] - versions > 0
        added: int = 0
        if is_live and not was_live:
            added = row["size"]
        elif was_live and not is_live:
            added = -row["size"]
        self._used += added
        return added


def quota_of(workspace: Row, settings: Settings) -> int:
    """Return a workspace's own quota, or the configured one if it has none."""
    if workspace["quota_bytes"] is None:
        return settings.quota_bytes
    return int(workspace["quota_bytes"])


def quota_exceeded(size: int, used: int, quota: int) -> ArtifactError:
    return ArtifactError(
        Reason.QUOTA_EXCEEDED,
        f"Saving {human_size(size)} would pass the workspace's quota of {human_size(quota)}, of which "
        f"{human_size(used)} is in use. Nothing was saved. Delete artifacts that are no longer needed, "
        "or ask the operator to raise the quota.",
    )
