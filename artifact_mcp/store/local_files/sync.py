"""Sync: one artifact follows a file, or each file of a folder. Nothing is ever deleted."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Caller, Draft
from artifact_mcp.store.artifacts import drafts
from artifact_mcp.store.artifacts.ingest import Ingest, Progress
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import file_links, staging, sync_links, walking
from artifact_mcp.store.local_files.locating import Locator, Target
from artifact_mcp.store.local_files.roots import Roots, parse_path, real
from artifact_mcp.store.storage import caller_files, live_databases
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled

Outcome = Literal["added", "updated", "unchanged", "skipped"]
_BATCH_FILES, _BATCH_BYTES = 100, 2**23
_MAX_NAMED_SKIPS = 10
"""A folder can have thousands, mostly for one cause."""
_WARNINGS_IN_ERROR_BYTES = 1200
"""With the rest of the message, this fits the smallest reply that the settings allow."""
_COUNTS_BYTES = 200
"""Room for the two sentences that count what a notice leaves out."""
_ONE_FILES_FAULT = {
    *(Reason.FILE_NOT_FOUND, Reason.SENSITIVE_FILE, Reason.SYMLINK_NOT_ALLOWED, Reason.NOT_REGULAR_FILE),
    *(Reason.FILE_TOO_LARGE, Reason.CONTENT_MISMATCH, Reason.FORBIDDEN, Reason.INVALID_ARGUMENT),
}


@dataclass(slots=True)
class Synced:
    counts: Counter[Outcome] = field(default_factory=Counter)
    """A folder that is passed over counts as one."""
    artifact: Artifact | None = None
    """Where one file was named."""
    warnings: list[str] = field(default_factory=list)
    """One for each file that went over an edit made in the store."""
    skips: list[str] = field(default_factory=list)
    """Why each file or folder was skipped, except those that git ignores."""

    @property
    def notices(self) -> list[str]:
        """Every warning, then the first skips and a count of the others."""
        return self._notices(len(self.warnings), _MAX_NAMED_SKIPS)

    def notice_within(self, max_bytes: int) -> str:
        """The notices as one text of limited size. Warnings get the room first, and what is left out is counted."""
        room, fitting = max_bytes - _COUNTS_BYTES, 0
        for notice in [*self.warnings, *self.skips[:_MAX_NAMED_SKIPS]]:
            room -= len(json.dumps(notice, ensure_ascii=False).encode())
            if room < 0:
                break
            fitting += 1
        warning_count = min(fitting, len(self.warnings))
        return " ".join(self._notices(warning_count, fitting - warning_count))

    def _notices(self, warning_count: int, skip_count: int) -> list[str]:
        notices = self.warnings[:warning_count]
        more_warnings = len(self.warnings) - warning_count
        if more_warnings > 0:
            notices.append(
                f"{more_warnings:,} more file(s) went over an edit in the store, which is now the version before."
            )
        notices += self.skips[:skip_count]
        more_skips = len(self.skips) - skip_count
        if more_skips > 0:
            notices.append(f"{more_skips:,} more were skipped.")
        return notices


class _Read(NamedTuple):
    """A file whose bytes are known."""

    target: Target
    link: Row | None
    sha256: str
    stamp: str | None
    content: Spooled | None
    """None if they need no new version."""
    write: Callable[[Change], Artifact]


class Sync:
    def __init__(self, core: Core, ingest: Ingest, roots: Roots) -> None:
        self._core = core
        self._ingest = ingest
        self._roots = roots

    def run(
        self, caller: Caller, path: str | Path, draft: Draft | None = None, *, progress: Progress | None = None
    ) -> Synced:
        """Text is a path under register's checks. A `Path` may lie anywhere, and is for the operator alone."""
        access.require_write(caller)
        roots, draft = self._roots, draft or Draft()
        draft = replace(
            draft, namespace=draft.namespace or drafts.REGISTER_NAMESPACE, folder=draft.folder or roots.project(caller)
        )
        if isinstance(path, Path):
            roots, path = roots.around(caller, path), str(real(path))
        locator = Locator(self._core, roots)
        target = locator.locate(caller, parse_path(path))
        if target.folder:
            raise invalid("sync follows a file that stays where it is, and a staged file does not. Leave sync out.")
        job = _Job(self._core, self._ingest, roots, locator, caller, draft)
        return job.folder(target, progress) if target.path.is_dir() else job.file(target, progress)


class _Job:
    def __init__(
        self, core: Core, ingest: Ingest, roots: Roots, locator: Locator, caller: Caller, draft: Draft
    ) -> None:
        self._core, self._ingest, self._roots, self._locator = core, ingest, roots, locator
        self._caller, self._draft = caller, draft
        self._result = Synced()
        self._base: Path | None = None

    def file(self, target: Target, progress: Progress | None) -> Synced:
        self._save([target], progress)
        with self._core.read() as transaction:
            link = self._link(transaction, target)
            if link is None:
                raise ArtifactError(Reason.DELETED, "The file's artifact was deleted meanwhile. Sync it again.")
            self._result.artifact = lookup.find(transaction, self._caller, link["artifact_id"])
        return self._result

    def folder(self, target: Target, progress: Progress | None) -> Synced:
        draft, self._base = self._draft, target.path
        if draft.artifact_id or draft.expected_version_id or draft.mime_type or draft.kind:
            raise invalid("artifactId, expectedVersionId, mimeType and kind are for one file, and this is a folder.")
        self._admit_folder(target.path)
        with self._core.read() as transaction:
            known = sync_links.within(transaction, self._caller, target.path)
        stamps, changed = {link["path"]: link["stamp"] for link in known if link["stamp"]}, []
        for path, status, why in walking.files_in(target.base, target.path, self._admit_folder):
            if status is None:
                self._skip(path, why)
            elif live_databases.is_companion(target.base, path):
                self._skip(path, "")
            elif _is_as_stamped(path, status, stamps.get(well_formed(path))):
                self._result.counts["unchanged"] += 1
            else:
                changed.append((Target(target.base, Path(path)), status.st_size))
        done, total = 0, sum(size for _, size in changed)

        def advance(part: int, _: int) -> None:
            if progress:
                progress(min(done + part, total), total)

        for batch, size in _batches(changed):
            try:
                self._save(batch, advance)
                advance(size, size)
            except ArtifactError as error:
                raise self._with_what_was_saved(error) from None
            done += size
        return self._result

    def _with_what_was_saved(self, error: ArtifactError) -> ArtifactError:
        """Earlier batches stay saved, and no later sync will repeat their warnings."""
        sentences: list[str] = [error.message]
        saved = self._result.counts["added"] + self._result.counts["updated"]
        if saved:
            sentences.append(f"{saved:,} earlier file(s) of the folder were saved; sync it again to go on.")
        if self._result.warnings:
            sentences.append(Synced(warnings=self._result.warnings).notice_within(_WARNINGS_IN_ERROR_BYTES))
        return ArtifactError(error.reason, " ".join(sentences), **error.details)

    def _admit_folder(self, path: Path) -> None:
        self._roots.admit(self._caller, path, is_folder=True)
        with self._core.read() as transaction:
            if staging.folder_holding(transaction, path):
                raise ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} is a staging folder.")

    def _skip(self, path: Path | str, why: str) -> None:
        self._result.counts["skipped"] += 1
        if why:
            self._result.skips.append(f"Skipped: {why}" if str(path) in why else f"Skipped {quoted(str(path))}: {why}")

    def _link(self, transaction: Transaction, target: Target) -> Row | None:
        return sync_links.of_file(transaction, self._caller, target.path)

    def _save(self, targets: list[Target], progress: Progress | None) -> None:
        """In one commit. A file that another sync has dealt with meanwhile is looked at again."""
        while targets:
            with ExitStack() as stack:
                found = list(self._each_read(targets, stack, progress))
                targets, batch = [], Synced()
                if not found:
                    return
                with self._core.change(self._caller, [each.content for each in found if each.content]) as change:
                    for each in found:
                        now = self._link(change.transaction, each.target)
                        if (now and now["version_id"]) == (each.link and each.link["version_id"]):
                            self._record(change, each, batch)
                        else:
                            targets.append(each.target)
                    for each in found:
                        if each.content and each.target in targets:
                            self._core.contents.release(change.transaction, change.workspace, each.sha256)
            self._result.counts.update(batch.counts)
            self._result.warnings += batch.warnings

    def _each_read(self, targets: list[Target], stack: ExitStack, progress: Progress | None) -> Iterator[_Read]:
        for target in targets:
            try:
                if self._base:
                    self._roots.admit(self._caller, target.path)
                if read := self._read(target, stack, progress if len(targets) == 1 else None):
                    yield read
                else:
                    self._result.counts["unchanged"] += 1
            except ArtifactError as error:
                if not self._base or error.reason not in _ONE_FILES_FAULT:
                    raise
                self._skip(target.path, error.message)

    def _read(self, target: Target, stack: ExitStack, progress: Progress | None) -> _Read | None:
        """None if there is nothing to write."""
        draft, limit = self._draft, SizeLimit.for_file(self._core.settings)
        with self._core.read() as transaction:
            link = self._link(transaction, target)
            followed = draft.artifact_id or (link and link["artifact_id"])
            current = lookup.find(transaction, self._caller, followed) if followed else None
        is_linked = link and current and link["artifact_id"] == current.id
        with self._locator.open(self._caller, target) as source:
            stamp = source.settled_stamp
            if link and is_linked and stamp and stamp == link["stamp"]:
                return None
            if current:
                limit.check(source.size)
                if (sha256 := source.sha256()) == current.version.sha256 or (
                    link and is_linked and sha256 == link["sha256"]
                ):
                    return _Read(target, link, sha256, stamp, None, lambda _: current)
                draft = replace(
                    draft, artifact_id=current.id, ttl_seconds=None, name=None if self._base else draft.name
                )
            elif self._base:
                draft = replace(draft, name=f"{draft.name or ''}/{target.path.relative_to(self._base).as_posix()}")
            plan = self._ingest.plan(
                self._caller, replace(draft, source_name=target.path.name), size=source.size, limit=limit
            )
            content = stack.enter_context(self._core.contents.spool(source.chunks(progress), limit))
        return _Read(target, link, content.sha256, stamp, content, plan.for_content(content))

    def _record(self, change: Change, read: _Read, batch: Synced) -> None:
        """The outcome goes into `batch`, which counts only once the change is committed."""
        artifact, link = read.write(change), read.link
        is_linked = link is not None and link["artifact_id"] == artifact.id
        # An artifact that was edited in the store stays so until the file changes, and the warning is kept for then.
        origin = link["version_id"] if link and read.sha256 != artifact.version.sha256 else artifact.version.id
        sync_links.record(
            change.transaction,
            self._caller,
            read.target.path,
            artifact_id=artifact.id,
            version_id=origin,
            sha256=read.sha256,
            stamp=read.stamp,
        )
        if read.content is None:
            batch.counts["unchanged"] += 1
            return
        batch.counts["added" if artifact.version.number == 1 else "updated"] += 1
        if link and is_linked and (warning := file_links.overwritten(change.transaction, link, artifact)):
            batch.warnings.append(f"{quoted(artifact.name)}: {warning}")


def _is_as_stamped(path: str, status: os.stat_result, stamp: str | None) -> bool:
    """A database with a log must be opened, since its own size and times do not show a commit."""
    return stamp is not None and stamp == caller_files.settled_stamp(status) and not live_databases.has_log(path)


def _batches(files: list[tuple[Target, int]]) -> Iterator[tuple[list[Target], int]]:
    batch, total = list[Target](), 0
    for target, size in files:
        if batch and (len(batch) == _BATCH_FILES or total + size > _BATCH_BYTES):
            yield batch, total
            batch, total = [], 0
        batch.append(target)
        total += size
    yield batch, total
