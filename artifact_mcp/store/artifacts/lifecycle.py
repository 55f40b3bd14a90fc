"""Delete, restore and purge."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from artifact_mcp.model import Artifact, Caller, new_id
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.records import Records
from artifact_mcp.store.storage import scratch
from artifact_mcp.store.storage.pairing import set_meta_value

_TRACES = "traces of purges in "
"""Followed by a workspace's id, this names a row of `meta` whose value changes with each purge there."""
LAST_PURGE = "last purge"
"""This row of `meta` changes with each purge, and stays. By it, every machine learns that its cache must go."""


class Lifecycle:
    def __init__(self, core: Core, records: Records, tidy_copies: Callable[[], None]) -> None:
        """`tidy_copies` empties this machine's cache of files that were read by path, if a purge has made that due."""
        self._core = core
        self._records = records
        self._tidy_copies = tidy_copies

    def delete(self, caller: Caller, reference: str) -> Artifact:
        """Delete softly: it can be restored until clean-up purges it. Deleting twice changes nothing."""
        return self._set(caller, reference, deleted=True)

    def restore(self, caller: Caller, reference: str) -> Artifact:
        return self._set(caller, reference, deleted=False)

    def purge(self, caller: Caller, reference: str) -> Artifact:
        """Erase an artifact for good: its rows, and the bytes, projections and index rows that no other shares."""
        with self.purging(caller) as purge:
            return purge(reference)

    @contextmanager
    def purging(self, caller: Caller) -> Iterator[Callable[[str], Artifact]]:
        """Give a function that purges. The traces of all go at the end, which takes as long as rewriting the index."""
        access.require_operator(caller)
        self._core.contents.prepare_to_erase()
        erased = []

        def purge(reference: str) -> Artifact:
            with self._core.change(caller) as change:
                artifact = _current(change, caller, reference)
                if artifact.deleted_at is None:
                    change.set_deleted(artifact, change.now)
                else:
                    change.emit("deleted", artifact, threads=change.threads_of(artifact))
                self.erase(change, artifact)
            erased.append(artifact.id)
            self._core.contents.collect_released()
            return artifact

        try:
            yield purge
        finally:
            if erased:
                self._tidy_copies()
                for _ in self.erase_traces():
                    pass

    def erase(self, change: Change, artifact: Artifact) -> None:
        """Remove the rows of an artifact that is already deleted.

        Afterwards `ContentStore.collect_released` removes its files, and `erase_traces` its words. Its rows in
        `readers` are left, so that those users can still hear of the deletion; they go with that event.
        """
        transaction = change.transaction
        hashes = transaction.column("DELETE FROM versions WHERE artifact_id = :id RETURNING sha256", id=artifact.id)
        for sql in (
            "DELETE FROM bindings WHERE artifact_id = :id",
            "DELETE FROM bindings WHERE source_artifact_id = :id",
            "DELETE FROM file_links WHERE artifact_id = :id",
            "DELETE FROM shares WHERE artifact_id = :id",
            "UPDATE staged_files SET draft = '{}' WHERE artifact_id = :id",
            "DELETE FROM artifacts WHERE id = :id",
        ):
            transaction.execute(sql, id=artifact.id)
        orphaned_hashes = [sha256 for sha256 in set(hashes) if not _has_version(change, sha256)]
        self._records.erase(transaction, artifact, orphaned_hashes)
        for sha256 in orphaned_hashes:
            self._core.contents.release(transaction, change.workspace, sha256)
        for name in (f"{_TRACES}{change.workspace}", LAST_PURGE):
            set_meta_value(transaction, name, new_id("prg"))

    def erase_traces(self, *, in_every_workspace: bool = False) -> Iterator[None]:
        """Take what was erased out of temporary files, the indexes and the catalog's files. It is safe to repeat.

        Unless `in_every_workspace`, it does nothing where no purge has left traces.
        """
        catalog = self._core.catalog
        with catalog.read() as transaction:
            due = transaction.all("SELECT * FROM meta WHERE name LIKE :names", names=f"{_TRACES}%")
            last_purges = {row["name"].removeprefix(_TRACES): row["value"] for row in due}
            workspaces = list(last_purges)
            if in_every_workspace:
                workspaces = transaction.column("SELECT id FROM workspaces")
        if not workspaces:
            return
        if last_purges:
            scratch.clear_abandoned(self._core.contents.spool_folder, is_for_purge=True)
        for workspace in workspaces:
            yield from self._records.drop_unused(workspace)
        for _ in catalog.scrub():
            catalog.give_way(None)
            yield
        for workspace, last_purge in last_purges.items():
            with catalog.write(workspace, durable=False) as transaction:
                # If there has been another purge meanwhile, the row stays.
                sql = "DELETE FROM meta WHERE name = :name AND value = :value"
                transaction.execute(sql, name=f"{_TRACES}{workspace}", value=last_purge)

    def _set(self, caller: Caller, reference: str, *, deleted: bool) -> Artifact:
        with self._core.change(caller) as change:
            artifact = _current(change, caller, reference)
            access.require_creator(caller, artifact)
            if deleted and artifact.deleted_at is None:
                change.set_deleted(artifact, change.now)
            elif not deleted and artifact.deleted_at is not None:
                change.set_deleted(artifact, None)
            return _current(change, caller, artifact.id)


def _has_version(change: Change, sha256: str) -> bool:
    sql = "SELECT 1 FROM versions WHERE workspace_id = :workspace AND sha256 = :sha256 LIMIT 1"
    return bool(change.transaction.value(sql, workspace=change.workspace, sha256=sha256))


def _current(change: Change, caller: Caller, reference: str) -> Artifact:
    """Return the artifact as its row has it: one that expires during this change is still counted as live."""
    artifact = lookup.find(change.transaction, caller, reference, deleted=True)
    recorded = change.transaction.value("SELECT deleted_at FROM artifacts WHERE id = :id", id=artifact.id)
    return replace(artifact, deleted_at=recorded)
