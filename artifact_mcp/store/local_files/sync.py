"""Sync: one artifact follows a file, or each file of a folder. Nothing is ever deleted."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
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
from artifact_mcp.store.local_files import file_links, staging, walking
from artifact_mcp.store.local_files.locating import Locator, Target
from artifact_mcp.store.local_files.roots import Roots, parse_path, real
from artifact_mcp.store.storage import caller_files
from artifact_mcp.store.storage.catalog import Row, Transaction, rows
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled

Outcome = Literal["added", "updated", "unchanged", "skipped"]
_BATCH_FILES, _BATCH_BYTES = 100, 2**23
_MAX_NOTICES = 10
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
    notices: list[str] = field(default_factory=list)

    def note(self, notice: str) -> None:
        self.notices += [notice if len(self.notices) < _MAX_NOTICES else "There are more."] * (
            len(self.notices) <= _MAX_NOTICES
        )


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
            link = file_links.find(transaction, self._caller, "sync", target.path)
            assert link
            self._result.artifact = lookup.find(transaction, self._caller, link["artifact_id"])
        return self._result

    def folder(self, target: Target, progress: Progress | None) -> Synced:
        draft, self._base = self._draft, target.path
        if draft.artifact_id or draft.expected_version_id or draft.mime_type or draft.kind:
            raise invalid("artifactId, expectedVersionId, mimeType and kind are for one file, and this is a folder.")
        self._admit_folder(target.path)
        prefix = well_formed(os.path.join(target.path, ""))  # noqa: PTH118
        with self._core.read() as transaction:
            known = self._links(
                transaction, "l.path > :prefix AND l.path < :end", prefix=prefix, end=prefix + "\U0010ffff"
            )
        stamps, changed = {link["path"]: link["stamp"] for link in known if link["stamp"]}, []
        for path, status, why in walking.files_in(target.base, target.path, self._admit_folder):
            if status is None:
                self._skip(path, why)
            elif stamps.get(well_formed(path), "") == caller_files.settled_stamp(status):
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
                saved = self._result.counts["added"] + self._result.counts["updated"]
                more = f" {saved:,} earlier file(s) of the folder were saved; sync it again to go on." * bool(saved)
                raise ArtifactError(error.reason, error.message + more, **error.details) from None
            done += size
        return self._result

    def _admit_folder(self, path: Path) -> None:
        self._roots.admit(self._caller, path, is_folder=True)
        with self._core.read() as transaction:
            if staging.folder_holding(transaction, path):
                raise ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} is a staging folder.")

    def _skip(self, path: Path | str, why: str) -> None:
        self._result.counts["skipped"] += 1
        if why:
            self._result.note(f"Skipped: {why}" if str(path) in why else f"Skipped {quoted(str(path))}: {why}")

    def _links(self, transaction: Transaction, condition: str, **parameters: str) -> Iterable[Row]:
        """Those whose artifact is still there."""
        return transaction.all(
            f"""SELECT l.* FROM file_links l CROSS JOIN artifacts a
                WHERE {file_links.OWN} AND {condition} AND a.id = l.artifact_id AND {rows.IS_LIVE}""",
            now=time.time(),
            **parameters,
            **file_links.own(self._caller, "sync"),
        )

    def _link(self, transaction: Transaction, target: Target) -> Row | None:
        return next(iter(self._links(transaction, "l.path = :path", path=well_formed(str(target.path)))), None)

    def _save(self, targets: list[Target], progress: Progress | None) -> None:
        """In one commit. A file that another sync has dealt with meanwhile is looked at again."""
        while targets:
            with ExitStack() as stack:
                found = list(self._each_read(targets, stack, progress))
                targets, outcomes = [], Counter[Outcome]()
                if not found:
                    return
                with self._core.change(self._caller, [each.content for each in found if each.content]) as change:
                    for each in found:
                        now = self._link(change.transaction, each.target)
                        if (now and now["version_id"]) == (each.link and each.link["version_id"]):
                            outcomes[self._record(change, each)] += 1
                        else:
                            targets.append(each.target)
                    for each in found:
                        if each.content and each.target in targets:
                            self._core.contents.release(change.transaction, change.workspace, each.sha256)
            self._result.counts.update(outcomes)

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

    def _record(self, change: Change, read: _Read) -> Outcome:
        artifact, link = read.write(change), read.link
        is_linked = link is not None and link["artifact_id"] == artifact.id
        # An artifact that was edited in the store stays so until the file changes, and the warning is kept for then.
        origin = link["version_id"] if link and read.sha256 != artifact.version.sha256 else artifact.version.id
        file_links.record(
            change.transaction,
            self._caller,
            "sync",
            read.target.path,
            artifact_id=artifact.id,
            version_id=origin,
            sha256=read.sha256,
            stamp=read.stamp,
        )
        if read.content is None:
            return "unchanged"
        if link and is_linked and (notice := file_links.overwritten(change.transaction, link, artifact)):
            self._result.note(notice)
        return "added" if artifact.version.number == 1 else "updated"


def _batches(files: list[tuple[Target, int]]) -> Iterator[tuple[list[Target], int]]:
    batch, total = list[Target](), 0
    for target, size in files:
        if batch and (len(batch) == _BATCH_FILES or total + size > _BATCH_BYTES):
            yield batch, total
            batch, total = [], 0
        batch.append(target)
        total += size
    yield batch, total
