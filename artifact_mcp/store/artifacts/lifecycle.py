"""Delete, restore and purge."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from artifact_mcp.model import Artifact, Caller, new_id
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.text_index import TextIndex
from artifact_mcp.store.storage import reserve, scratch
from artifact_mcp.store.storage.catalog import UPKEEP_SHARE, rest_due
from artifact_mcp.store.storage.pairing import set_meta_value

_TRACES = "traces of purges in "
"""Before a workspace's id, in `meta`. Its value changes with each purge."""
LAST_PURGE = "last purge"
"""This row of `meta` changes with each purge, and stays. By it, every machine learns that its cache must go."""


class Lifecycle:
    def __init__(self, core: Core, tidy_copies: Callable[[], None]) -> None:
        """`tidy_copies` empties this machine's cache of files that were read by path, if a purge has made that due."""
        self._core = core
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
        """For purging many: their traces go at the end, since that takes as long as rewriting the search index."""
        access.require_operator(caller)
        erased = []

        def purge(reference: str) -> Artifact:
            reserve.release_if_full(self._core.settings.home)
            with self._core.change(caller) as change:
                artifact = _current(change, caller, reference)
                if artifact.deleted_at is None:
                    change.set_deleted(artifact, change.now)
                else:
                    change.emit("deleted", artifact, threads=change.threads_of(artifact))
                erase(change, self._core, artifact)
            erased.append(artifact.id)
            self._core.contents.collect_released()
            return artifact

        try:
            yield purge
        finally:
            if erased:
                self._tidy_copies()
                for _ in erase_traces(self._core):
                    pass

    def _set(self, caller: Caller, reference: str, *, deleted: bool) -> Artifact:
        with self._core.change(caller) as change:
            artifact = _current(change, caller, reference)
            access.require_creator(caller, artifact)
            if deleted != (artifact.deleted_at is not None):
                change.set_deleted(artifact, change.now if deleted else None)
            return _current(change, caller, artifact.id)


def _current(change: Change, caller: Caller, reference: str) -> Artifact:
    """The artifact as its row has it: one that expires during this change is still counted as live."""
    artifact = lookup.find(change.transaction, caller, reference, deleted=True)
    recorded = change.transaction.value("SELECT deleted_at FROM artifacts WHERE id = :id", id=artifact.id)
    return replace(artifact, deleted_at=recorded)


def erase(change: Change, core: Core, artifact: Artifact) -> None:
    """Remove the rows of an artifact that is already deleted. `ContentStore.collect_released` then removes its files,
    and `erase_traces` its words.

    Its rows in `readers` are left, so that those users can still hear of the deletion; they go with that event.
    """
    transaction = change.transaction
    scope = {"workspace": change.workspace, "id": artifact.id, "seq": artifact.seq}
    hashes = set(transaction.column("DELETE FROM versions WHERE artifact_id = :id RETURNING sha256", **scope))
    for sql in (
        "DELETE FROM bindings WHERE artifact_id = :id",
        "DELETE FROM bindings WHERE source_artifact_id = :id",
        "DELETE FROM index_jobs WHERE workspace_id = :workspace AND artifact_seq = :seq",
        "DELETE FROM search_chunks WHERE workspace_id = :workspace AND subject = :id",
        "DELETE FROM file_links WHERE artifact_id = :id",
        "DELETE FROM shares WHERE artifact_id = :id",
        "UPDATE staged_files SET draft = '{}' WHERE artifact_id = :id",
        "DELETE FROM artifacts WHERE id = :id",
    ):
        transaction.execute(sql, **scope)
    for sha256 in hashes:
        source = {"workspace": change.workspace, "sha256": sha256}
        if transaction.value(
            "SELECT 1 FROM versions WHERE workspace_id = :workspace AND sha256 = :sha256 LIMIT 1", **source
        ):
            continue
        derived = "WHERE workspace_id = :workspace AND source_sha256 = :sha256"
        for blob in {sha256, *transaction.column(f"DELETE FROM projections {derived} RETURNING sha256", **source)} - {
            None
        }:
            core.contents.release(transaction, change.workspace, blob)
    core.catalog.words(transaction, change.workspace).forget_deleted()
    for name in (f"{_TRACES}{change.workspace}", LAST_PURGE):
        set_meta_value(transaction, name, new_id("prg"))


def erase_traces(core: Core) -> Iterator[None]:
    """Take what was erased out of temporary files, the search index and the catalog's files. It is safe to repeat."""
    with core.catalog.read() as transaction:
        due = transaction.all("SELECT * FROM meta WHERE name LIKE :names", names=f"{_TRACES}%")
    if not due:
        return
    scratch.clear_abandoned(core.contents.spool_folder, is_for_purge=True)
    workspaces = [row["name"].removeprefix(_TRACES) for row in due]
    for _ in itertools.chain(*map(TextIndex(core).drop_unused, workspaces), core.catalog.scrub()):
        time.sleep(rest_due(UPKEEP_SHARE))
        yield
    for row, workspace in zip(due, workspaces, strict=True):
        with core.catalog.write(workspace, durable=False) as transaction:
            transaction.execute(
                "DELETE FROM meta WHERE name = :name AND value = :value", name=row["name"], value=row["value"]
            )
