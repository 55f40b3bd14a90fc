"""Register: a file in a root or in staging becomes an artifact."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Artifact, Caller, Draft, new_id
from artifact_mcp.store.artifacts import drafts
from artifact_mcp.store.artifacts.ingest import Ingest, Progress
from artifact_mcp.store.core import access
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import near_names, staging
from artifact_mcp.store.local_files.roots import KEY_SNIFF_BYTES, Roots, parse_path, real
from artifact_mcp.store.storage import caller_files
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.incoming import SizeLimit


@dataclass(frozen=True, slots=True)
class _Target:
    """A real path that the caller may read, under `base`; with its rows, if it is in staging."""

    base: Path
    path: Path
    folder: Row | None = None
    row: Row | None = None


class Registration:
    def __init__(self, core: Core, ingest: Ingest, roots: Roots) -> None:
        self._core = core
        self._ingest = ingest
        self._roots = roots

    def register(
        self,
        caller: Caller,
        path: str,
        draft: Draft | None = None,
        *,
        prepared_path: str | None = None,
        progress: Progress | None = None,
    ) -> Artifact:
        """Save the file at `path`. A staged file is removed once the artifact is durable; one in a root stays.

        `prepared_path` names the reservation to inherit from, when the file ended up somewhere else.
        """
        access.require_write(caller)
        target = self._locate(caller, parse_path(path))
        prepared = self._reservation(caller, prepared_path) if prepared_path else None
        origin = prepared or target
        if origin.folder:
            caller = staging.caller_in(caller, origin.folder)
        draft = self._inheriting(caller, draft or Draft(), target, origin.row)
        settled = [each for each in (target, prepared) if each and each.folder]

        try:
            if target.row and _upload_is_current(target.row, target.path):
                return self._register_upload(caller, draft, target, target.row, settled)
            return self._register_file(caller, draft, target, settled, progress)
        except ArtifactError as error:
            if target.folder and error.reason is Reason.FILE_NOT_FOUND:  # a racing call may just have taken it
                with self._core.read() as transaction:
                    row = _staged_row(transaction, target.path)
                if row and row["state"] == "registered":
                    raise staging.already_registered(row["artifact_id"]) from None
            raise

    def _register_file(
        self, caller: Caller, draft: Draft, target: _Target, settled: list[_Target], progress: Progress | None
    ) -> Artifact:
        if not os.path.lexists(target.path):
            raise self._absent(caller, target)
        with caller_files.open_within(target.base, target.path) as source:
            if not target.folder:
                self._roots.check_content(target.path, source.head(KEY_SNIFF_BYTES))
            stamp = caller_files.stamp(source.status)
            artifact = self._save(caller, draft, source.chunks(progress), source.size, stamp, settled)
        if target.folder:
            _remove_if_unchanged(target, stamp)
        return artifact

    def _register_upload(
        self, caller: Caller, draft: Draft, target: _Target, row: Row, settled: list[_Target]
    ) -> Artifact:
        with self._core.read() as transaction:
            sql = "SELECT size FROM blobs WHERE workspace_id = :workspace AND sha256 = :sha256"
            size = transaction.value(sql, workspace=caller.workspace, sha256=row["upload_sha256"]) or 0
        content = self._core.contents.content(caller.workspace, row["upload_sha256"], size)
        try:
            stamp = caller_files.stamp(target.path.lstat())
        except OSError:
            stamp = f"upload:{row['uploaded_at']}"
        artifact = self._save(caller, draft, content.chunks(), size, stamp, settled)
        _remove_if_unchanged(target, stamp)
        return artifact

    def _save(
        self, caller: Caller, draft: Draft, chunks: Iterable[bytes], size: int, stamp: str, settled: list[_Target]
    ) -> Artifact:
        limit = SizeLimit.for_file(self._core.settings)
        for target in settled:
            _refuse_repeat(target.row, stamp)
        plan = self._ingest.plan(caller, draft, size=size, limit=limit)
        with self._core.contents.spool(chunks, limit) as content:
            write = plan.for_content(content)
            with self._core.change(caller, [content]) as change:
                for target in settled:
                    _refuse_repeat(_staged_row(change.transaction, target.path), stamp)
                artifact = write(change)
                for target in settled:
                    self._mark_registered(change, target, artifact, stamp)
        return artifact

    def _mark_registered(self, change: Change, target: _Target, artifact: Artifact, stamp: str) -> None:
        transaction = change.transaction
        if not (folder := staging.folder_holding(transaction, target.path)):  # cleaned up meanwhile
            return
        before = _staged_row(transaction, target.path)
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

    def _inheriting(self, caller: Caller, draft: Draft, target: _Target, reservation: Row | None) -> Draft:
        told = json.loads(reservation["draft"]) if reservation else {}
        return replace(
            draft,
            source_name=target.path.name,
            namespace=draft.namespace or drafts.REGISTER_NAMESPACE,
            folder=draft.folder or self._roots.project(caller),
            **{field: value for field, value in told.items() if getattr(draft, field) is None},
        )

    def _reservation(self, caller: Caller, text: str) -> _Target:
        target = self._staged(caller, real(parse_path(text)))
        if target is None:
            message = f"preparedOutputPath {quoted(text)} is not a path that artifact_prepare gave this caller."
            raise ArtifactError(Reason.INVALID_ARGUMENT, f"{message} Leave it out, or prepare again.")
        return target

    def _locate(self, caller: Caller, path: Path) -> _Target:
        """The first place that has the file; failing that, the first that the caller may look in."""
        if path.is_absolute():
            return self._admit(caller, path)
        bases = [*self._roots.of(caller), *self._own_folders(caller)]
        targets, refusals = [], []
        for base in bases:
            try:
                targets.append(self._admit(caller, base / path))
            except ArtifactError as refusal:
                refusals.append(refusal)
        if present := [each for each in targets if os.path.lexists(each.path) or each.row]:
            return present[0]
        if refusals or not targets:
            raise refusals[0] if refusals else self._roots.outside(caller, path)
        return targets[0]

    def _admit(self, caller: Caller, path: Path, *, respell: bool = True) -> _Target:
        target = self._staged(caller, real(path))
        if target is None:
            with self._core.read() as transaction:
                named_in = staging.folder_holding(transaction, Path(os.path.normpath(path)))
                lies_in = staging.folder_holding(transaction, real(path))
            if named_in and staging.is_owner(caller, named_in) and ".." not in path.parts:
                raise caller_files.symlink_refused(path)
            target = _Target(*self._roots.admit(caller, path))
            if lies_in:
                raise ArtifactError(
                    Reason.SENSITIVE_FILE, f"{quoted(str(path))} is in another caller's staging folder."
                )
        is_reserved = target.row is not None and target.row["state"] != "seen"  # such a name is never a misspelling
        if respell and not is_reserved and (spelt := near_names.respelt(target.base, target.path)) != target.path:
            return self._admit(caller, spelt, respell=False)
        return target

    def _staged(self, caller: Caller, path: Path) -> _Target | None:
        with self._core.read() as transaction:
            folder = staging.folder_holding(transaction, path)
            if folder and staging.is_owner(caller, folder):
                return _Target(staging.base_of(Path(folder["path"])), path, folder, _staged_row(transaction, path))
        return None

    def _own_folders(self, caller: Caller) -> list[Path]:
        with self._core.read() as transaction:
            found = staging.folders_of_turn(transaction, caller.workspace, *staging.turn_of(caller))
        return [Path(folder["path"]) for folder in found if staging.is_owner(caller, folder)]

    def _absent(self, caller: Caller, target: _Target) -> ArtifactError:
        message = f"There is no file {quoted(str(target.path))}."
        if target.row:
            message += " The path is reserved: write the file there first"
            message += "." if caller.is_local else ", or PUT it to its uploadUrl."
        near = []
        for path in near_names.similar(target.path) if target.path != target.base else ():
            with suppress(ArtifactError):  # a name that is off limits is not suggested either
                near.append(quoted(well_formed(self._admit(caller, path).path.name)))
        return ArtifactError(Reason.FILE_NOT_FOUND, message + (f" Did you mean {' or '.join(near)}?" if near else ""))


def _staged_row(transaction: Transaction, path: Path) -> Row | None:
    return transaction.one("SELECT * FROM staged_files WHERE path = :path", path=well_formed(str(path)))


def _upload_is_current(row: Row, path: Path) -> bool:
    try:
        return bool(row["upload_sha256"]) and path.lstat().st_mtime <= row["uploaded_at"]
    except OSError:
        return True


def _refuse_repeat(row: Row | None, stamp: str) -> None:
    """A retry, or a race, must not make a second artifact of a staged file that is still on its way out."""
    if row and row["state"] == "registered" and row["stamp"] == stamp:
        raise staging.already_registered(row["artifact_id"])


def _remove_if_unchanged(target: _Target, stamp: str) -> None:
    with suppress(OSError, ArtifactError), caller_files.Folder.reach(target.base, target.path.parent) as folder:
        if caller_files.stamp(folder.status(target.path.name)) == stamp:
            folder.remove(target.path.name)
