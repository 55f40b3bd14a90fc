"""One artifact: what it is, its bytes, its versions and its kin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Binding, Caller, Lineage, Page, Place, Summary, Version
from artifact_mcp.settings import MAX_INTEGER
from artifact_mcp.store.core import access, cursors, lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.kinds.thumbnail import preview
from artifact_mcp.store.storage.catalog import rows
from artifact_mcp.store.storage.content_store import Content


class ArtifactDetails:
    """`reference` is an artifact's id, key or address."""

    def __init__(self, core: Core) -> None:
        self._core = core

    def get(self, caller: Caller, reference: str, version_id: str | None = None, *, deleted: bool = False) -> Artifact:
        """Return the artifact, at `version_id` if given. A deleted one is an error, unless `deleted` allows it."""
        with self._core.read() as transaction:
            return lookup.find(transaction, caller, reference, version_id, deleted=deleted)

    def open(self, caller: Caller, reference: str, version_id: str | None = None) -> tuple[Artifact, Content]:
        """Return the artifact and its exact bytes, to read or stream."""
        artifact = self.get(caller, reference, version_id)
        return artifact, self._core.contents.content(artifact.workspace, artifact.version.sha256, artifact.version.size)

    def summary(self, caller: Caller, reference: str, version_id: str | None = None) -> Summary:
        """Return the artifact with all its bindings, even if it is deleted."""
        artifact = self.get(caller, reference, version_id, deleted=True)
        return self.summaries(caller, [artifact], newest=MAX_INTEGER)[0]

    def summaries(self, caller: Caller, artifacts: Sequence[Artifact], *, newest: int = 50) -> list[Summary]:
        """Add previews and bindings to artifacts that the store has given this caller.

        Every save adds a binding, so only the `newest` are given, and the first to a thread and the first of all.
        """
        bound: defaultdict[str, list[Binding]] = defaultdict(list)
        with self._core.read() as transaction:
            for row in transaction.all(
                f"""SELECT * FROM (
                        SELECT b.*, {access.visible_thread(caller)} AS shows_thread,
                        ROW_NUMBER() OVER (PARTITION BY b.artifact_id ORDER BY b.seq DESC) AS from_last,
                        ROW_NUMBER() OVER (PARTITION BY b.artifact_id, b.thread_id IS NULL ORDER BY b.seq) AS from_first
                        FROM bindings b WHERE b.artifact_id IN :ids AND b.workspace_id = :workspace
                        AND {access.visible_binding(caller)}) AS ranked
                    WHERE from_first = 1 OR from_last <= :newest ORDER BY artifact_id, seq""",
                newest=newest,
                ids=[artifact.id for artifact in artifacts],
                workspace=caller.workspace,
                user=caller.user,
            ):
                binding = rows.binding(row)
                if not row["shows_thread"]:
                    binding = _with_task_only(binding)
                bound[row["artifact_id"]].append(binding)
            return [
                Summary(artifact, bound[artifact.id], preview(transaction, artifact.version)) for artifact in artifacts
            ]

    def versions(self, caller: Caller, reference: str, *, limit: int = 100, cursor: str | None = None) -> Page[Version]:
        """List the versions, the newest first."""
        if caller.shared:
            return Page([self.get(caller, reference).version], None)
        with self._core.read() as transaction:
            artifact = lookup.find(transaction, caller, reference, deleted=True)
            found = transaction.all(
                "SELECT * FROM versions WHERE artifact_id = :id AND number < :before ORDER BY number DESC LIMIT :limit",
                id=artifact.id,
                before=cursors.position(cursor, cursors.VERSIONS),
                limit=cursors.checked_limit(limit) + 1,
            )
        versions = [rows.version(row) for row in found[:limit]]
        if len(found) > limit:
            return Page(versions, cursors.after_version(versions[-1]))
        return Page(versions, None)

    def version_numbered(self, caller: Caller, reference: str, number: int) -> Version:
        """Return a version by its number, which starts at 1."""
        with self._core.read() as transaction:
            artifact = lookup.find(transaction, caller, reference, deleted=True)
            sql = "SELECT * FROM versions WHERE artifact_id = :id AND number = :number"
            if row := transaction.one(sql, id=artifact.id, number=number):
                return rows.version(row)
        message = f"{artifact.id} has no version {number}. Its versions are 1 to {artifact.version.number}."
        raise ArtifactError(Reason.NOT_FOUND, message)

    def lineage(self, caller: Caller, reference: str) -> Lineage:
        """List the sources in the order given, and the derivatives newest first, as far as the caller may read them."""
        with self._core.read() as transaction:
            artifact = lookup.find(transaction, caller, reference, deleted=True)
            scope = {"id": artifact.id, "workspace": caller.workspace, "user": caller.user}
            derived_from = transaction.column(
                f"""SELECT a.id FROM bindings b JOIN artifacts a ON a.id = b.source_artifact_id
                    WHERE b.artifact_id = :id AND {access.readable(caller)} GROUP BY a.id ORDER BY MIN(b.seq)""",
                **scope,
            )
            derivatives = transaction.column(
                f"""SELECT a.id FROM bindings b JOIN artifacts a ON a.id = b.artifact_id
                    WHERE b.source_artifact_id = :id AND a.deleted_at IS NULL AND {access.readable(caller)}
                    GROUP BY a.id ORDER BY MAX(a.seq) DESC""",
                **scope,
            )
        return Lineage(derived_from, derivatives)


def _with_task_only(binding: Binding) -> Binding:
    """Hide the thread of a binding from a caller who knows of the artifact only through a task."""
    place = binding.place
    return replace(
        binding, place=Place(task_id=place.task_id, task_kind=place.task_kind, task_run_id=place.task_run_id)
    )
