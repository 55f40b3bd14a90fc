"""Checkout: a copy of an artifact on disk, for shell tools or for the user."""

from __future__ import annotations

import json
from pathlib import Path

from artifact_mcp.content.kinds import file_name_for
from artifact_mcp.content.names import numbered
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import file_links, staging
from artifact_mcp.store.local_files.file_links import FileState
from artifact_mcp.store.local_files.roots import Roots, parse_path
from artifact_mcp.store.reading.reader import Reader
from artifact_mcp.store.storage import caller_files
from artifact_mcp.store.storage.content_store import Content

_QUICK_TO_HASH_BYTES = 2**22


class Checkout:
    def __init__(
        self, core: Core, artifacts: ArtifactDetails, reader: Reader, staged: staging.Staging, roots: Roots
    ) -> None:
        self._reader = reader
        self._core = core
        self._artifacts = artifacts
        self._staging = staged
        self._roots = roots

    def copy(
        self,
        caller: Caller,
        reference: str,
        version_id: str | None = None,
        *,
        to_dir: str | None = None,
        member: str | None = None,
    ) -> tuple[Artifact, Path]:
        """Write a copy in the caller's staging folder, or in `to_dir` inside a root. Nothing is ever overwritten."""
        artifact, content = self._artifacts.open(caller, reference, version_id)
        if member:
            artifact, content = self._reader.member(caller, artifact.id, member, artifact.version.id)
        name = file_name_for(artifact.name, artifact.version.mime_type)
        if to_dir is None:
            path = self._staging.reserve(caller, name, "checked_out", json.dumps({"name": artifact.name})).path
            base = staging.base_of(path.parent)
        else:
            base, path = self._admit_destination(caller, to_dir, name)
        path = _write_new_file(base, path, content)
        if not member:
            self._remember_origin(caller, artifact, path)
        return artifact, path

    def _remember_origin(self, caller: Caller, artifact: Artifact, path: Path) -> None:
        version = artifact.version
        # An edit within the tick of the copy's making would not change its stamp, so a small copy is hashed instead.
        stamp = None
        if version.size > _QUICK_TO_HASH_BYTES:
            stamp = caller_files.stamp(path.lstat())
        state = FileState(artifact.id, version.id, version.sha256, stamp)
        with self._core.catalog.write(caller.workspace, durable=False) as transaction:
            file_links.record(transaction, caller, "copy", path, state)

    def _admit_destination(self, caller: Caller, to_dir: str, name: str) -> tuple[Path, Path]:
        """Return the root that holds `to_dir`, and the real path for the copy."""
        access.require_write(caller)
        root, folder = self._roots.admit(caller, self._absolute(caller, parse_path(to_dir)), is_folder=True)
        with self._core.read() as transaction:
            if staging.folder_holding(transaction, folder):
                raise ArtifactError(
                    Reason.SENSITIVE_FILE, "toDir is a staging folder. Leave it out to get a copy there."
                )
        if folder.exists() and not folder.is_dir():
            raise ArtifactError(Reason.INVALID_ARGUMENT, f"toDir {quoted(to_dir)} is a file. Give a folder.")
        path = folder / name
        if not path.is_symlink():  # A name that is taken, by a link too, is passed over when writing.
            self._roots.admit(caller, path)
        self._roots.check_stored_name(root, path)
        return root, path

    def _absolute(self, caller: Caller, folder: Path) -> Path:
        """Place a relative folder in the first root that has it, or else in the first root."""
        if folder.is_absolute():
            return folder
        roots = self._roots.of(caller)
        if not roots:
            raise self._roots.outside(caller, folder, is_folder=True)
        for root in roots:
            if (root / folder).is_dir():
                return root / folder
        return roots[0] / folder


def _write_new_file(base: Path, path: Path, content: Content) -> Path:
    """Write to `path`, or to the first numbered name beside it that is free, and return which."""
    with caller_files.caller_errors(path), caller_files.Folder.reach(base, path.parent, create=True) as folder:
        for name in numbered(path.name):
            try:
                file = folder.create(name)
            except FileExistsError:
                continue
            try:
                with file:
                    file.writelines(content.chunks())
            except BaseException:
                folder.remove(name)
                raise
            break
    return path.with_name(name)
