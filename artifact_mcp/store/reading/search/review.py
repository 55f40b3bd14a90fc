"""Finds what the index holds in an outdated form, lacks, or no longer needs."""

from __future__ import annotations

import time
from collections.abc import Iterator

from artifact_mcp import extract
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.recognition import Recognition
from artifact_mcp.store.derived.text_index import TextIndex
from artifact_mcp.store.reading.search import jobs
from artifact_mcp.store.storage.pairing import set_meta_value

_RETRY_SECONDS = 24 * 3600  # a file that is too slow costs its whole time limit at each try
_PARTIAL = "SELECT content_key FROM indexed_texts WHERE workspace_id = :workspace AND is_partial = 1"


class Review:
    def __init__(self, core: Core, recognition: Recognition) -> None:
        self._core = core
        self._recognition = recognition
        self._retried_at: dict[str, float] = {}

    def steps(self) -> Iterator[None]:
        self._queue_if_outdated()
        for workspace in self._workspaces():
            self._queue_unfinished(workspace)
            yield
            yield from TextIndex(self._core).drop_unused(workspace)
            with self._core.catalog.write(workspace, durable=False) as transaction:
                index = self._core.catalog.words(transaction, workspace)
                index.forget_deleted()  # of what a server of format 005 purged
                index.tidy()

    def before_first_search(self, workspace: str) -> None:
        """This process may have higher limits or newer readers than the last, and no background thread."""
        if workspace not in self._retried_at:
            self._queue_if_outdated()
            self._queue_unfinished(workspace)

    def _workspaces(self) -> list[str]:
        with self._core.catalog.read() as transaction:
            return transaction.column("SELECT id FROM workspaces")

    def _queue_unfinished(self, workspace: str) -> None:
        catalog, now = self._core.catalog, time.monotonic()
        is_due = now >= self._retried_at.get(workspace, -_RETRY_SECONDS) + _RETRY_SECONDS
        with catalog.read() as transaction:
            index = catalog.words(transaction, workspace)
            has_earlier = index.has_earlier
            has_partial = is_due and transaction.value(f"{_PARTIAL} LIMIT 1", workspace=workspace)
        if has_earlier or has_partial:
            earlier = f"""SELECT c.subject FROM ({index.earlier_ids}) AS earlier CROSS JOIN search_chunks c
                          WHERE c.id = earlier.value AND c.workspace_id = :workspace"""
            with catalog.write(workspace, durable=False) as transaction:
                if has_partial:
                    jobs.queue(transaction, workspace, jobs.TEXT, f"a.content_key IN ({_PARTIAL})")
                for column in ("a.id", "a.content_key") if has_earlier else ():
                    jobs.queue(transaction, workspace, jobs.REBUILD, f"{column} IN ({earlier})")
            self._core.work_queued.set()
        if is_due:
            self._retried_at[workspace] = now

    def _queue_if_outdated(self) -> None:
        """After an upgrade of the extractors, or with other languages for OCR, go through everything again."""
        wanted = {"extractor_version": extract.VERSION, "thumbnail_version": extract.THUMBNAIL_VERSION}
        if self._core.settings.ocr_languages or extract.OCR_VERSION > 1:
            wanted[self._recognition.prefix] = 2
        with self._core.catalog.read() as transaction:
            known = transaction.all("SELECT * FROM meta WHERE name IN :names", names=list(wanted))
        seen = {row["name"]: int(row["value"]) for row in known}
        raised = {name: version for name, version in wanted.items() if seen.get(name, 1) < version}
        for workspace in self._workspaces() if raised else ():
            with self._core.catalog.write(workspace) as transaction:
                jobs.queue(transaction, workspace, jobs.REBUILD)
        for name, version in raised.items():
            with self._core.catalog.write(None, durable=False) as transaction:
                set_meta_value(transaction, name, str(version))
