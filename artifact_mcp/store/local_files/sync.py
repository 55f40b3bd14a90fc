"""Sync: one artifact follows a file, or each file of a folder. Nothing is ever deleted."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Caller, Draft
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts import drafts
from artifact_mcp.store.artifacts.ingest import Ingest, Progress
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import staging, sync_links, walking
from artifact_mcp.store.local_files.locating import Locator, Target
from artifact_mcp.store.local_files.roots import AdmittedFolder, Roots, parse_path, real
from artifact_mcp.store.local_files.sync_batches import BatchSaver, SyncedTree
from artifact_mcp.store.local_files.sync_report import Outcome, Synced
from artifact_mcp.store.storage import caller_files, live_databases

__all__ = ["Outcome", "Sync", "Synced"]

# A batch is read into memory or scratch files, and is then written in one transaction, which other writers wait for.
_BATCH_BYTES = 2**23
_WARNINGS_IN_ERROR_BYTES = 1200
"""With the rest of the message, this fits the smallest reply that the settings allow."""


class _ChangedFile(NamedTuple):
    path: str
    size: int


class Sync:
    def __init__(self, core: Core, ingest: Ingest, roots: Roots) -> None:
        self._core = core
        self._ingest = ingest
        self._roots = roots

    def run(
        self, caller: Caller, path: str | Path, draft: Draft | None = None, *, progress: Progress | None = None
    ) -> Synced:
        """Sync a file or a folder.

        A path given as text goes through register's checks. A `Path` may lie anywhere, and is for the operator alone.
        """
        access.require_write(caller)
        roots = self._roots
        draft = draft or Draft()
        draft = replace(
            draft, namespace=draft.namespace or drafts.REGISTER_NAMESPACE, folder=draft.folder or roots.project(caller)
        )
        if isinstance(path, Path):
            roots = roots.around(caller, path)
            path = str(real(path))
        target = Locator(self._core, roots).locate(caller, parse_path(path))
        if target.folder:
            raise invalid(Advice.LEAVE_SYNC_OUT)
        if target.path.is_dir():
            return _FolderSync(self._core, self._ingest, roots, caller, draft, target).run(progress)
        return self._sync_file(roots, caller, draft, target, progress)

    def _sync_file(
        self, roots: Roots, caller: Caller, draft: Draft, target: Target, progress: Progress | None
    ) -> Synced:
        report = Synced()
        BatchSaver(self._core, self._ingest, roots, caller, draft, report).save([target], progress)
        with self._core.read() as transaction:
            link = sync_links.of_file(transaction, caller, target.path)
            if link is None:
                raise ArtifactError(Reason.DELETED, "The file's artifact was deleted meanwhile. Sync it again.")
            report.artifact = lookup.find(transaction, caller, link["artifact_id"])
        return report


class _FolderSync:
    """Walks a folder once to find the files that may have changed, and then saves those in batches."""

    def __init__(self, core: Core, ingest: Ingest, roots: Roots, caller: Caller, draft: Draft, top: Target) -> None:
        if draft.artifact_id or draft.expected_version_id or draft.mime_type or draft.kind:
            raise invalid(Advice.OPTIONS_FOR_ONE_FILE)
        self._core = core
        self._roots = roots
        self._caller = caller
        self._top = top
        self._report = Synced()
        self._admitted: dict[Path, AdmittedFolder] = {}
        tree = SyncedTree(top.path, self._admitted)
        self._saver = BatchSaver(core, ingest, roots, caller, draft, self._report, tree)

    def run(self, progress: Progress | None) -> Synced:
        self._admit_folder(self._top.path)
        changed = self._changed_files()
        total_bytes = sum(file.size for file in changed)
        done_bytes = 0

        def report_progress(done_in_batch: int, _: int) -> None:
            if progress:
                progress(min(done_bytes + done_in_batch, total_bytes), total_bytes)

        for batch in _batches(changed, self._core.catalog.saves_per_commit):
            batch_bytes = sum(file.size for file in batch)
            targets = [Target(self._top.base, Path(file.path)) for file in batch]
            try:
                self._saver.save(targets, report_progress)
                report_progress(batch_bytes, batch_bytes)
            except ArtifactError as error:
                raise self._with_what_was_saved(error) from None
            done_bytes += batch_bytes
        return self._report

    def _changed_files(self) -> list[_ChangedFile]:
        """List the files that must be read, and count the others as skipped or unchanged."""
        with self._core.read() as transaction:
            links = sync_links.within(transaction, self._caller, self._top.path)
        stamps = {path: link["stamp"] for path, link in links.items() if link["stamp"]}
        changed = []
        for path, status, why in walking.files_in(self._top.base, self._top.path, self._admit_folder):
            if status is None:
                self._report.add_skip(path, why)
            elif live_databases.is_companion(self._top.base, path):
                self._report.add_skip(path)
            elif _is_as_stamped(path, status, stamps):
                self._report.counts["unchanged"] += 1
            else:
                changed.append(_ChangedFile(path, status.st_size))
        return changed

    def _admit_folder(self, path: Path) -> None:
        admitted = self._roots.admit_folder(self._caller, path)
        with self._core.read() as transaction:
            if staging.folder_holding(transaction, path):
                raise ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} is a staging folder.")
        self._admitted[path] = admitted

    def _with_what_was_saved(self, error: ArtifactError) -> ArtifactError:
        """Tell of the earlier batches too: they stay saved, and no later sync will repeat their warnings."""
        sentences: list[str] = [error.message]
        saved = self._report.counts["added"] + self._report.counts["updated"]
        if saved:
            sentences.append(f"{saved:,} earlier file(s) of the folder were saved; sync it again to go on.")
        if self._report.warnings:
            sentences.append(Synced(warnings=self._report.warnings).notice_within(_WARNINGS_IN_ERROR_BYTES))
        return ArtifactError(error.reason, Notice(*sentences), **error.details)


def _is_as_stamped(path: str, status: os.stat_result, stamps: Mapping[str, str]) -> bool:
    """Say whether a file is known to be unchanged without opening it.

    A database with a log never is, since its own size and times do not show a commit.
    """
    stamp = stamps.get(well_formed(path))
    return stamp is not None and stamp == caller_files.settled_stamp(status) and not live_databases.has_log(path)


def _batches(files: list[_ChangedFile], max_files: int) -> Iterator[list[_ChangedFile]]:
    batch: list[_ChangedFile] = []
    batch_bytes = 0
    for file in files:
        if batch and (len(batch) == max_files or batch_bytes + file.size > _BATCH_BYTES):
            yield batch
            batch = []
            batch_bytes = 0
        batch.append(file)
        batch_bytes += file.size
    yield batch
