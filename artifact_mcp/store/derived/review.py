"""Finds derived work that no save has queued: what is outdated, was left unfinished, or is no longer needed."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence

from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import queue
from artifact_mcp.store.derived.derivation import Derivation, IndexKind, RecordKind
from artifact_mcp.store.storage.catalog import Transaction
from artifact_mcp.store.storage.pairing import set_meta_value

_RETRY_SECONDS = 24 * 3600  # A file that is too slow costs its whole time limit at each try.


class Review:
    def __init__(self, core: Core, kinds: Sequence[Derivation]) -> None:
        self._core = core
        self._kinds = kinds
        self._indexes = [kind for kind in kinds if isinstance(kind, IndexKind)]
        self._retried_at: dict[str, float] = {}

    def steps(self) -> Iterator[None]:
        self._refresh_if_outdated()
        for workspace in self._workspaces():
            self._queue_unfinished(workspace)
            yield
            for index in self._indexes:
                yield from index.drop_unused(self._core, workspace)
                index.tidy(self._core, workspace)

    def before_first_search(self, workspace: str) -> None:
        """This process may have higher limits or newer kinds than the last, and no background thread."""
        if workspace not in self._retried_at:
            self._refresh_if_outdated()
            self._queue_unfinished(workspace)

    def _workspaces(self) -> list[str]:
        with self._core.catalog.read() as transaction:
            return transaction.column("SELECT id FROM workspaces")

    def _queue_unfinished(self, workspace: str) -> None:
        now = time.monotonic()
        retries_failures = now >= self._retried_at.get(workspace, -math.inf) + _RETRY_SECONDS
        for index in self._indexes:
            index.review(self._core, workspace, retries_failures=retries_failures)
        if retries_failures:
            self._retried_at[workspace] = now

    def _refresh_if_outdated(self) -> None:
        """Go through every artifact again for each kind with jobs that is new, or has a new version or variant."""
        raised = self._raised_kinds()
        if not raised:
            return
        for workspace in self._workspaces():
            with self._core.catalog.write(workspace, durable=False) as transaction:
                _queue_refresh(transaction, workspace, raised)
        with self._core.catalog.write(None, durable=False) as transaction:
            for kind in raised:
                set_meta_value(transaction, self._meta_name(kind), str(kind.version))
        self._core.work_queued.set()

    def _raised_kinds(self) -> list[Derivation]:
        kinds_by_name = {self._meta_name(kind): kind for kind in self._kinds if kind.has_jobs}
        with self._core.catalog.read() as transaction:
            rows = transaction.all("SELECT * FROM meta WHERE name IN :names", names=list(kinds_by_name))
        seen_versions = {row["name"]: int(row["value"]) for row in rows}
        return [kind for name, kind in kinds_by_name.items() if kind.version > seen_versions.get(name, 0)]

    def _meta_name(self, kind: Derivation) -> str:
        """Name the row of `meta` that holds the highest version of this kind that the store has seen."""
        return f"version of {kind.name} {kind.variant(self._core.settings)}".strip()


def _queue_refresh(transaction: Transaction, workspace: str, kinds: Sequence[Derivation]) -> None:
    """Records need only jobs of their own. Other kinds hear of saves or follow other jobs, so they need the inbox."""
    if all(isinstance(kind, RecordKind) for kind in kinds):
        transaction.take_time()
        for kind in kinds:
            queue.add_where(transaction, workspace, kind.name, "1 = 1", is_refresh=True)
    else:
        queue.add_all_to_inbox(transaction, workspace, is_refresh=True)
