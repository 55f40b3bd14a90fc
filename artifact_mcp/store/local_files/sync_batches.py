"""Saves the files of a sync, a batch to a commit.

A batch is read with no lock held. Its one transaction then writes each file's artifact, version and link, unless
another sync has changed that link meanwhile. Such a file is read again.

Each step of the reading is done for all files of the batch before the next step begins. For small files that is
markedly faster than taking one file at a time through all the steps.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Artifact, Caller, Draft
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts.ingest import Ingest, Plan, Progress, RowWriter
from artifact_mcp.store.core import lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import file_links, sync_links
from artifact_mcp.store.local_files.file_links import FileState
from artifact_mcp.store.local_files.locating import Locator, Target
from artifact_mcp.store.local_files.roots import AdmittedFolder, Roots
from artifact_mcp.store.local_files.sync_report import Synced
from artifact_mcp.store.storage.caller_files import LastFolder
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled

_FAULTS_OF_ONE_FILE = {
    Reason.FILE_NOT_FOUND,
    Reason.SENSITIVE_FILE,
    Reason.SYMLINK_NOT_ALLOWED,
    Reason.NOT_REGULAR_FILE,
    Reason.FILE_TOO_LARGE,
    Reason.CONTENT_MISMATCH,
    Reason.FORBIDDEN,
    Reason.INVALID_ARGUMENT,
}
"""In a folder, these skip the file. Any other reason ends the sync."""


class SyncedTree(NamedTuple):
    """The folder that the caller named, and the folders in it that the walk has admitted."""

    top: Path
    folders: Mapping[Path, AdmittedFolder]


class _Followed(NamedTuple):
    """A file's link, and the artifact that the file is to be saved into. A new file has neither."""

    link: Row | None = None
    artifact: Artifact | None = None

    @property
    def link_to_artifact(self) -> Row | None:
        """Return the link, unless the caller has named another artifact than the one that it leads to."""
        if self.link and self.artifact and self.link["artifact_id"] == self.artifact.id:
            return self.link
        return None

    def has_stamp(self, stamp: str | None) -> bool:
        link = self.link_to_artifact
        return link is not None and stamp is not None and link["stamp"] == stamp

    def has_bytes(self, sha256: str) -> bool:
        """Say whether these bytes are the artifact's current ones, or those that the file had at its last sync."""
        if self.artifact and self.artifact.version.sha256 == sha256:
            return True
        link = self.link_to_artifact
        return link is not None and link["sha256"] == sha256


_NOT_FOLLOWED = _Followed()


@dataclass(slots=True)
class _BatchFile:
    """One file of a batch, with what the steps so far have found out about it."""

    target: Target
    has_link: bool
    followed: _Followed = _NOT_FOLLOWED
    plan: Plan | None = None
    stamp: str | None = None
    sha256: str = ""
    content: Spooled | None = None
    """This stays None if the bytes need no new version."""
    write: RowWriter | None = None
    """This stays None if there is nothing to write, not even the link."""
    refusal: ArtifactError | None = None


class _ReadyFile(NamedTuple):
    """A file that has passed every step, and waits for the batch's transaction."""

    target: Target
    link: Row | None
    sha256: str
    stamp: str | None
    content: Spooled | None
    write: RowWriter


class _OpenBatch(NamedTuple):
    """What the files of a batch share while they are read."""

    spools: ExitStack
    last_folder: LastFolder
    free_bytes: int
    progress: Progress | None


class BatchSaver:
    """Adds the outcome of each file to `report`. Without a `tree`, it is saving the one file that the caller named."""

    def __init__(
        self,
        core: Core,
        ingest: Ingest,
        roots: Roots,
        caller: Caller,
        draft: Draft,
        report: Synced,
        tree: SyncedTree | None = None,
    ) -> None:
        self._core = core
        self._ingest = ingest
        self._roots = roots
        self._caller = caller
        self._draft = draft
        self._report = report
        self._tree = tree
        self._locator = Locator(core, roots)
        self._limit = SizeLimit.for_file(core.settings)

    def save(self, targets: list[Target], progress: Progress | None) -> None:
        while targets:
            with ExitStack() as spools:
                files = self._read_all(targets, spools, progress)
                if not files:
                    return
                targets = self._commit(files)

    def _read_all(self, targets: list[Target], spools: ExitStack, progress: Progress | None) -> list[_ReadyFile]:
        """Return the files that need a write, and count the others as unchanged or skipped."""
        if len(targets) > 1:
            progress = None  # Such files are small, so progress is told only once for the batch.
        with self._core.read() as transaction:
            links = sync_links.of_files(transaction, self._caller, [target.path for target in targets])
            free_bytes = self._ingest.quota_use(transaction, self._caller).free_bytes
        files = [_BatchFile(target, has_link=link is not None) for target, link in zip(targets, links, strict=True)]

        self._apply(self._admit, files)
        self._apply(self._plan_if_new, files)
        with closing(LastFolder()) as last_folder:
            batch = _OpenBatch(spools, last_folder, free_bytes, progress)
            self._apply(lambda file: self._read(file, batch), files)
        self._apply(self._detect_type, files)

        ready = []
        for file in files:
            if file.refusal:
                self._report.add_skip(file.target.path, file.refusal.message)
            elif file.write is None:
                self._report.counts["unchanged"] += 1
            else:
                ready.append(
                    _ReadyFile(file.target, file.followed.link, file.sha256, file.stamp, file.content, file.write)
                )
        return ready

    def _apply(self, step: Callable[[_BatchFile], None], files: list[_BatchFile]) -> None:
        """Do a step for each file that no earlier step has refused."""
        for file in files:
            if file.refusal:
                continue
            try:
                step(file)
            except ArtifactError as error:
                if self._tree is None or error.reason not in _FAULTS_OF_ONE_FILE:
                    raise
                file.refusal = error

    def _admit(self, file: _BatchFile) -> None:
        """Refuse a file of the tree that is off limits. A file that the caller named was admitted when it was found."""
        if self._tree:
            path = file.target.path
            self._tree.folders[path.parent].admit_file(path)

    def _is_new(self, file: _BatchFile) -> bool:
        return not file.has_link and not self._draft.artifact_id

    def _plan_if_new(self, file: _BatchFile) -> None:
        if self._is_new(file):
            with suppress(ArtifactError):  # `_read` meets the refusal again, unless the file itself is refused first.
                file.plan = self._ingest.plan(self._caller, self._draft_for(file.target.path, None))

    def _read(self, file: _BatchFile, batch: _OpenBatch) -> None:
        """Open the file, and take in as much of it as is needed: its stamp, its hash, or its bytes."""
        if not self._is_new(file):
            file.followed = self._look_up(file.target.path)
        current = file.followed.artifact
        with self._locator.open(self._caller, file.target, batch.last_folder) as source:
            file.stamp = source.settled_stamp
            if file.followed.has_stamp(file.stamp):
                return
            if current:
                self._limit.check(source.size)
                file.sha256 = source.sha256()
                if file.followed.has_bytes(file.sha256):
                    file.write = lambda _: current  # Only the link is brought up to date.
                    return
            if file.plan is None:
                file.plan = self._ingest.plan(self._caller, self._draft_for(file.target.path, current))
            self._limit.check(source.size)
            if source.size > batch.free_bytes:
                self._ingest.check_room(self._caller, source.size)
            spool = self._core.contents.spool(source.chunks(batch.progress), self._limit)
            file.content = batch.spools.enter_context(spool)
            file.sha256 = file.content.sha256

    def _detect_type(self, file: _BatchFile) -> None:
        if file.plan and file.content:
            file.write = file.plan.for_content(file.content)

    def _look_up(self, path: Path) -> _Followed:
        with self._core.read() as transaction:
            # The link is read again, so that it and its artifact come from one snapshot.
            link = sync_links.of_file(transaction, self._caller, path)
            if self._draft.artifact_id:
                return _Followed(link, lookup.find(transaction, self._caller, self._draft.artifact_id))
            if link:
                return _Followed(link, lookup.find(transaction, self._caller, link["artifact_id"]))
        return _NOT_FOLLOWED

    def _draft_for(self, path: Path, current: Artifact | None) -> Draft:
        """In a tree, the draft's name is a folder to put new artifacts in, and a new version keeps its name."""
        draft = self._draft
        if current and self._tree:
            return replace(draft, source_name=path.name, artifact_id=current.id, ttl_seconds=None, name=None)
        if current:
            return replace(draft, source_name=path.name, artifact_id=current.id, ttl_seconds=None)
        if self._tree:
            parts_in_tree = path.parts[len(self._tree.top.parts) :]
            return replace(draft, source_name=path.name, name="/".join((draft.name or "", *parts_in_tree)))
        return replace(draft, source_name=path.name)

    def _commit(self, files: list[_ReadyFile]) -> list[Target]:
        """Write the files in one change. Return those that another sync has dealt with since they were read."""
        outcomes = Synced()  # They count only once the change is committed.
        ours = []
        overtaken = []
        with self._core.change(self._caller, [file.content for file in files if file.content]) as change:
            transaction = change.transaction
            links_now = sync_links.of_files(transaction, self._caller, [file.target.path for file in files])
            for file, link_now in zip(files, links_now, strict=True):
                if _version_id(link_now) == _version_id(file.link):
                    ours.append(file)
                else:
                    overtaken.append(file)
            artifacts = [file.write(change) for file in ours]
            other_owners = sync_links.other_owners(transaction, self._caller)
            for file, artifact in zip(ours, artifacts, strict=True):
                state = _state_after(file, artifact)
                sync_links.record(transaction, self._caller, file.target.path, state, other_owners)
                _add_outcome(outcomes, transaction, file, artifact)
            # This comes last, since a file that was written may have the same bytes.
            for file in overtaken:
                if file.content:
                    self._core.contents.release(transaction, change.workspace, file.sha256)
        self._report.counts.update(outcomes.counts)
        self._report.warnings += outcomes.warnings
        return [file.target for file in overtaken]


def _state_after(file: _ReadyFile, artifact: Artifact) -> FileState:
    origin_id = artifact.version.id
    if file.link and file.sha256 != artifact.version.sha256:
        # An edit made in the store stands until the file changes. The old origin lets that sync warn of it.
        origin_id = file.link["version_id"]
    return FileState(artifact.id, origin_id, file.sha256, file.stamp)


def _add_outcome(outcomes: Synced, transaction: Transaction, file: _ReadyFile, artifact: Artifact) -> None:
    if file.content is None:
        outcomes.counts["unchanged"] += 1
        return
    if artifact.version.number == 1:
        outcomes.counts["added"] += 1
        return
    outcomes.counts["updated"] += 1
    if file.link and file.link["artifact_id"] == artifact.id:
        warning = file_links.overwritten(transaction, file.link, artifact)
        if warning:
            outcomes.warnings.append(Notice(f"{quoted(artifact.name)}:", warning))


def _version_id(link: Row | None) -> str | None:
    if link is None:
        return None
    return str(link["version_id"])
