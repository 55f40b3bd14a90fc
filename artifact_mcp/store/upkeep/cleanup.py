"""Clean-up: what has expired, and what killed processes left behind. Safe beside live writers."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Caller
from artifact_mcp.store.artifacts.lifecycle import Lifecycle
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.deliverables.deliveries import Deliverables
from artifact_mcp.store.derived.cache_limit import CacheLimit
from artifact_mcp.store.local_files import staging
from artifact_mcp.store.local_files.by_path import ByPath
from artifact_mcp.store.storage import caller_files, descriptors, scratch
from artifact_mcp.store.storage.catalog import Row, Transaction, rows
from artifact_mcp.store.storage.content_store import blob_key
from artifact_mcp.store.transfers.uploads import Uploads

DAY = 86400
KINDS = ("expired_artifacts", "purged_artifacts", "staged_files", "uploads", "temporary_files", "blobs")
_PURGE_BATCH = 25  # So many artifacts hold the write lock for some tens of milliseconds.
_FORGET_COPY_SECONDS = 90 * DAY
_FORGET_FOLDER_SECONDS = 7 * DAY  # A folder that is not on this machine is left that long for its own node to clear.


class Cleanup:
    def __init__(
        self,
        core: Core,
        lifecycle: Lifecycle,
        cache_limit: CacheLimit,
        uploads: Uploads,
        deliverables: Deliverables,
        files: ByPath,
    ) -> None:
        self._files = files
        self._lifecycle = lifecycle
        self._cache_limit = cache_limit
        self._core = core
        self._uploads = uploads
        self._deliverables = deliverables

    def run(self, caller: Caller, *, dry_run: bool = False, deleted_for: float | None = None) -> Counter[str]:
        """Clear everything that is due, and count it by kind. This also walks the whole blob store.

        With `deleted_for`, whatever was deleted at least that many seconds ago is due too.
        """
        access.require_operator(caller)
        if not dry_run:
            access.require_write(caller)
            self._core.contents.prepare_to_erase()
        counts = Counter(self._clear_what_is_due(dry_run=dry_run, deleted_for=deleted_for))
        if not dry_run:
            self._cache_limit.trim()
        for workspace, sha256 in self.unnamed_blobs():
            if dry_run or self._core.contents.collect(workspace, sha256):
                counts["blobs"] += 1
        if not dry_run:
            for _ in self._lifecycle.erase_traces(in_every_workspace=True):
                pass
            for _ in self._core.catalog.shrink():
                self._core.catalog.give_way(None)
        return counts

    def steps(self) -> Iterator[object]:
        """Clear what the catalog knows to be due, in short steps. Only `run` walks the blob store."""
        yield from self._clear_what_is_due(dry_run=False, deleted_for=None)
        if self._cache_limit.may_hold_any():
            self._cache_limit.trim()
        yield from self._lifecycle.erase_traces()

    def _clear_what_is_due(self, *, dry_run: bool, deleted_for: float | None) -> Iterator[str]:
        """Yield one of `KINDS` for each thing that is cleared, or that would be in a dry run."""
        now = time.time()
        deleted_before = 0.0
        if deleted_for is not None:
            deleted_before = now - deleted_for
        with self._core.catalog.read() as transaction:
            workspaces = transaction.column("SELECT id FROM workspaces")
        yield from self.expire(dry_run=dry_run)
        for workspace in workspaces:
            if dry_run or not self._core.settings.read_only:
                yield from self._purge(workspace, now, deleted_before, dry_run)
            yield from self._clear_staging(workspace, now, dry_run)
            if not dry_run:
                self._forget(workspace, now)
        yield from ["uploads"] * self._uploads.clear_expired(dry_run=dry_run)
        for path in self.abandoned_files():
            if not dry_run:
                scratch.remove(path)
            yield "temporary_files"
        if dry_run:
            return
        self._deliverables.clear_expired()
        self._files.tidy()
        descriptors.close_unneeded()
        with self._core.catalog.write(None, durable=False) as transaction:
            transaction.execute("DELETE FROM credentials WHERE kind <> 'token' AND expires_at <= :now", now=now)
            transaction.execute("DELETE FROM shares WHERE expires_at <= :now", now=now)
        yield from ["blobs"] * self._core.contents.collect_released()

    def expire(self, *, dry_run: bool = False) -> Iterator[str]:
        """Record the expiry of artifacts, so that listeners hear of it."""
        with self._core.catalog.read() as transaction:
            due = transaction.all(
                """SELECT w.id, (SELECT COUNT(*) FROM artifacts a WHERE a.workspace_id = w.id AND a.expires_at <= :now)
                   AS expired FROM workspaces w""",
                now=time.time(),
            )
        for row in due:
            if row["expired"] and not dry_run:
                with self._core.own_change(row["id"], durable=True) as change:
                    change.record_expiries()
            yield from ["expired_artifacts"] * row["expired"]

    def abandoned_files(self) -> list[Path]:
        """Find the temporary files and folders that no process is using."""
        return scratch.abandoned(self._core.contents.spool_folder)

    def unnamed_blobs(self) -> Iterator[tuple[str, str]]:
        """Yield the workspace and hash of each file in the blob store that no row names and no writer has claimed."""
        with self._core.catalog.read() as transaction:
            workspaces = transaction.column("SELECT id FROM workspaces")
        by_folder = {blob_key(workspace, "").partition("/")[0]: workspace for workspace in workspaces}
        for entry in self._core.contents.blobs.entries():
            workspace = by_folder.get(entry.key.partition("/")[0])
            sha256 = entry.key.rpartition("/")[2]
            if workspace is not None and len(sha256) == 64 and entry.key == blob_key(workspace, sha256):
                with self._core.catalog.read() as transaction:
                    in_use = transaction.value(
                        """SELECT 1 FROM blobs WHERE workspace_id = :workspace AND sha256 = :sha256
                           UNION ALL SELECT 1 FROM blob_claims
                           WHERE workspace_id = :workspace AND sha256 = :sha256 AND expires_at > :now""",
                        workspace=workspace,
                        sha256=sha256,
                        now=time.time(),
                    )
                if not in_use:
                    yield workspace, sha256

    def _purge(self, workspace: str, now: float, deleted_before: float, dry_run: bool) -> Iterator[str]:
        due = {"workspace": workspace, "now": now, "before": deleted_before}
        where = """WHERE a.workspace_id = :workspace AND a.purge_at IS NOT NULL AND a.deleted_at IS NOT NULL
                   AND (a.purge_at <= :now OR a.deleted_at <= :before)"""
        with self._core.catalog.read() as transaction:
            count = transaction.value(f"SELECT COUNT(*) FROM artifacts a {where}", **due)
        if dry_run:
            yield from ["purged_artifacts"] * count
            return
        for _ in range(0, count, _PURGE_BATCH):
            with self._core.own_change(workspace, durable=True) as change:
                batch = change.transaction.all(f"{rows.SELECT_ARTIFACTS} {where} LIMIT {_PURGE_BATCH}", **due)
                for row in batch:
                    self._lifecycle.erase(change, rows.artifact(row))
                    sql = "DELETE FROM readers WHERE workspace_id = :workspace AND artifact_seq = :seq"
                    change.transaction.execute(sql, workspace=workspace, seq=row["seq"])
            self._core.catalog.give_way(workspace)
            yield from ["purged_artifacts"] * len(batch)

    def _clear_staging(self, workspace: str, now: float, dry_run: bool) -> Iterator[str]:
        with self._core.catalog.read() as transaction:
            paths = transaction.column(
                """SELECT path FROM staging_folders f WHERE workspace_id = :workspace AND (expires_at <= :now
                   OR EXISTS (SELECT 1 FROM staged_files s WHERE s.folder = f.path AND s.expires_at <= :now))""",
                workspace=workspace,
                now=now,
            )
        for path in paths:
            # Under the write lock, so that a prepare cannot hand out a path in a folder that is about to go.
            with self._core.catalog.write(workspace, durable=False) as transaction:
                folder = transaction.one("SELECT * FROM staging_folders WHERE path = :path", path=path)
                if folder is None:  # Another process has just cleared it.
                    continue
                removed = self._clear_folder(transaction, folder, now, dry_run)
            yield from ["staged_files"] * removed

    def _clear_folder(self, transaction: Transaction, folder: Row, now: float, dry_run: bool) -> int:
        path = Path(folder["path"])
        sql = "SELECT path, expires_at FROM staged_files WHERE folder = :folder"
        expiry = {row["path"]: row["expires_at"] for row in transaction.all(sql, folder=str(path))}
        due = []
        renewed = {}
        for file in staging.files_in(path):
            with suppress(OSError):
                name = well_formed(str(file))
                until = file.lstat().st_mtime + staging.LIFETIME_SECONDS
                if max(expiry.get(name, 0), until) <= now:
                    due.append(file)
                elif name in expiry and expiry[name] <= now:  # It is still being worked on.
                    renewed[name] = expiry[name] = min(until, now + staging.LIFETIME_SECONDS)
        if dry_run:
            return len(due)
        for name, until in renewed.items():
            transaction.execute(
                "UPDATE staged_files SET expires_at = :until WHERE path = :path", until=until, path=name
            )
        for file in due:
            with (
                suppress(OSError, ArtifactError),
                caller_files.Folder.reach(staging.base_of(path), file.parent) as parent,
            ):
                parent.remove(file.name)
        sql = "DELETE FROM staged_files WHERE folder = :folder AND expires_at <= :now RETURNING upload_sha256"
        for sha256 in set(transaction.column(sql, folder=str(path), now=now)) - {None}:
            self._core.contents.release(transaction, folder["workspace_id"], sha256)
        if folder["expires_at"] <= now and all(when <= now for when in expiry.values()):
            was_here = path.exists()
            staging.remove_empty_folders(path)
            if not path.exists() and (was_here or folder["expires_at"] <= now - _FORGET_FOLDER_SECONDS):
                transaction.execute("DELETE FROM staging_folders WHERE path = :path", path=str(path))
        return len(due)

    def _forget(self, workspace: str, now: float) -> None:
        old = {"workspace": workspace, "before": now - self._core.settings.event_retention_days * DAY}
        # Events are numbered in order of time, so only the oldest need to be looked at.
        oldest = "SELECT seq, created_at FROM events WHERE workspace_id = :workspace ORDER BY seq LIMIT 5000"
        while True:
            with self._core.catalog.write(workspace, durable=False) as transaction:
                transaction.execute(
                    "DELETE FROM retried_turns WHERE workspace_id = :workspace AND created_at < :before", **old
                )
                transaction.execute(
                    """DELETE FROM file_links
                       WHERE workspace_id = :workspace AND purpose = 'copy' AND updated_at < :before""",
                    workspace=workspace,
                    before=now - _FORGET_COPY_SECONDS,
                )
                last = transaction.value(f"SELECT MAX(seq) FROM ({oldest}) AS oldest WHERE created_at < :before", **old)
                if last is None:
                    return
                transaction.execute(
                    """DELETE FROM readers WHERE workspace_id = :workspace AND artifact_seq IN (
                       SELECT artifact_seq FROM events e WHERE e.workspace_id = :workspace AND e.seq <= :last
                       AND e.type = 'deleted' AND NOT EXISTS (SELECT 1 FROM artifacts a WHERE a.id = e.artifact_id))""",
                    last=last,
                    **old,
                )
                transaction.execute(
                    "DELETE FROM events WHERE workspace_id = :workspace AND seq <= :last", last=last, **old
                )
