"""Register: a file in a root or in staging becomes an artifact."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Caller, Draft, new_id
from artifact_mcp.store.artifacts import drafts
from artifact_mcp.store.artifacts.ingest import Ingest, Progress
from artifact_mcp.store.core import access
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import file_links, staging
from artifact_mcp.store.local_files.locating import Locator, Target, staged_row
from artifact_mcp.store.local_files.roots import Roots, parse_path
from artifact_mcp.store.storage import caller_files, live_databases
from artifact_mcp.store.storage.catalog import Row
from artifact_mcp.store.storage.incoming import SizeLimit


class Registration:
    def __init__(self, core: Core, ingest: Ingest, roots: Roots) -> None:
        self._core = core
        self._ingest = ingest
        self._roots = roots
        self._locator = Locator(core, roots)

    def register(
        self,
        caller: Caller,
        path: str,
        draft: Draft | None = None,
        *,
        prepared_path: str | None = None,
        progress: Progress | None = None,
        warn: Callable[[str], None] = lambda notice: None,
    ) -> Artifact:
        """Save the file at `path`. A staged file is removed once the artifact is durable; one in a root stays.

        `prepared_path` names the reservation to inherit from, when the file ended up somewhere else. `warn` is told
        if a checked-out copy was saved in a way that may lose someone's changes.
        """
        access.require_write(caller)
        target = self._locator.locate(caller, parse_path(path))
        prepared = None
        if prepared_path:
            prepared = self._locator.reservation(caller, prepared_path)
        origin = prepared or target
        if origin.folder:
            caller = staging.caller_in(caller, origin.folder)
        draft = self._inheriting(caller, draft or Draft(), target, origin.row)
        # These paths in staging are marked as registered, in the same commit as the artifact.
        staged = [place for place in (target, prepared) if place and place.folder]

        try:
            if target.row and _upload_is_current(target.row, target.path):
                return self._register_upload(caller, draft, target, target.row, staged)
            artifact = self._register_file(caller, draft, target, staged, progress)
        except ArtifactError as error:
            if target.folder and error.reason is Reason.FILE_NOT_FOUND:
                self._refuse_if_registered(target)  # A racing call may just have taken the file.
            raise
        warning = file_links.note_saved_copy(self._core, caller, target.path, artifact)
        if warning:
            warn(warning)
        return artifact

    def _refuse_if_registered(self, target: Target) -> None:
        with self._core.read() as transaction:
            row = staged_row(transaction, target.path)
        if row and row["state"] == "registered":
            raise staging.already_registered(row["artifact_id"]) from None

    def _register_file(
        self, caller: Caller, draft: Draft, target: Target, staged: list[Target], progress: Progress | None
    ) -> Artifact:
        with self._locator.open(caller, target) as source:
            stamp = live_databases.stamp(target.path, source.status)
            artifact = self._save(caller, draft, source.chunks(progress), source.size, stamp, staged)
        if target.folder and not live_databases.has_log(str(target.path)):  # An app may still have that one open.
            _remove_if_unchanged(target, stamp)
        return artifact

    def _register_upload(
        self, caller: Caller, draft: Draft, target: Target, row: Row, staged: list[Target]
    ) -> Artifact:
        """Save the bytes that were uploaded to a reserved path. The file itself may be on another node."""
        with self._core.read() as transaction:
            sql = "SELECT size FROM blobs WHERE workspace_id = :workspace AND sha256 = :sha256"
            size = transaction.value(sql, workspace=caller.workspace, sha256=row["upload_sha256"]) or 0
        content = self._core.contents.content(caller.workspace, row["upload_sha256"], size)
        try:
            stamp = caller_files.stamp(target.path.lstat())
        except OSError:
            stamp = f"upload:{row['uploaded_at']}"
        artifact = self._save(caller, draft, content.chunks(), size, stamp, staged)
        _remove_if_unchanged(target, stamp)
        return artifact

    def _save(
        self, caller: Caller, draft: Draft, chunks: Iterable[bytes], size: int, stamp: str, staged: list[Target]
    ) -> Artifact:
        limit = SizeLimit.for_file(self._core.settings)
        for target in staged:
            _refuse_repeat(target.row, stamp)
        plan = self._ingest.plan(caller, draft, size=size, limit=limit)
        with self._core.contents.spool(chunks, limit) as content:
            write = plan.for_content(content)
            with self._core.change(caller, [content]) as change:
                for target in staged:
                    _refuse_repeat(staged_row(change.transaction, target.path), stamp)
                artifact = write(change)
                for target in staged:
                    self._mark_registered(change, target, artifact, stamp)
        return artifact

    def _mark_registered(self, change: Change, target: Target, artifact: Artifact, stamp: str) -> None:
        transaction = change.transaction
        folder = staging.folder_holding(transaction, target.path)
        if folder is None:  # Clean-up has taken it meanwhile.
            return
        before = staged_row(transaction, target.path)
        transaction.insert(
            "staged_files",
            path=well_formed(str(target.path)),
            id=new_id("rsv"),
            folder=folder["path"],
            workspace_id=change.workspace,
            state="registered",
            stamp=stamp,
            artifact_id=artifact.id,
            expires_at=change.now + staging.LIFETIME_SECONDS,
            on_conflict="""(path) DO UPDATE SET state = excluded.state, stamp = excluded.stamp,
                artifact_id = excluded.artifact_id, upload_sha256 = NULL, uploaded_at = NULL""",
        )
        if before and before["upload_sha256"]:
            self._core.contents.release(transaction, change.workspace, before["upload_sha256"])

    def _inheriting(self, caller: Caller, draft: Draft, target: Target, reservation: Row | None) -> Draft:
        """Fill what the draft leaves out from what the caller said when it reserved the path."""
        inherited = {}
        if reservation:
            prepared = json.loads(reservation["draft"])
            inherited = {field: value for field, value in prepared.items() if getattr(draft, field) is None}
        return replace(
            draft,
            source_name=target.path.name,
            namespace=draft.namespace or drafts.REGISTER_NAMESPACE,
            folder=draft.folder or self._roots.project(caller),
            **inherited,
        )


def _upload_is_current(row: Row, path: Path) -> bool:
    """Say whether bytes were uploaded to the reserved path, and no file has been written there since."""
    if not row["upload_sha256"]:
        return False
    try:
        return bool(path.lstat().st_mtime <= row["uploaded_at"])
    except OSError:
        return True


def _refuse_repeat(row: Row | None, stamp: str) -> None:
    """A retry, or a race, must not make a second artifact of a staged file that is still on its way out."""
    if row and row["state"] == "registered" and row["stamp"] == stamp:
        raise staging.already_registered(row["artifact_id"])


def _remove_if_unchanged(target: Target, stamp: str) -> None:
    with suppress(OSError, ArtifactError), caller_files.Folder.reach(target.base, target.path.parent) as folder:
        if caller_files.stamp(folder.status(target.path.name)) == stamp:
            folder.remove(target.path.name)
