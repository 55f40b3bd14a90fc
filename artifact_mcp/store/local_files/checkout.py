"""Checkout: a copy of an artifact on disk, for shell tools or for the user."""

from __future__ import annotations

import json
from pathlib import Path

from artifact_mcp.content.kinds import file_name_for
from artifact_mcp.content.names import numbered
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import file_links, staging
from artifact_mcp.store.local_files.roots import Roots, parse_path
from artifact_mcp.store.reading.reader import Reader
from artifact_mcp.store.storage import caller_files
from artifact_mcp.store.storage.content_store import Content

_QUICK_TO_HASH_BYTES = 2**22


class Checkout:
    def __init__(self, core: Core, artifacts: Artifacts, reader: Reader, staged: staging.Staging, roots: Roots) -> None:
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
        path, version = self._place(caller, artifact, content, to_dir), artifact.version
        if not member:
            # An edit within the tick of the copy's making would not change its stamp, so a small one is hashed instead.
            stamp = caller_files.stamp(path.lstat()) if version.size > _QUICK_TO_HASH_BYTES else None
            origin = {"artifact_id": artifact.id, "version_id": version.id, "sha256": version.sha256}
            with self._core.catalog.write(caller.workspace, durable=False) as transaction:
                file_links.record(transaction, caller, "copy", path, stamp=stamp, **origin)
        return artifact, path

    def _place(self, caller: Caller, artifact: Artifact, content: Content, to_dir: str | None) -> Path:
        name = file_name_for(artifact.name, artifact.version.mime_type)
        if to_dir is None:
            told = json.dumps({"name": artifact.name})
            path = self._staging.reserve(caller, name, "checked_out", told).path
            return _write(staging.base_of(path.parent), path, content)
        access.require_write(caller)
        folder = parse_path(to_dir)
        if not folder.is_absolute():
            if not (roots := self._roots.of(caller)):
                raise self._roots.outside(caller, folder, is_folder=True)
            folder = next((root / folder for root in roots if (root / folder).is_dir()), roots[0] / folder)
        root, folder = self._roots.admit(caller, folder, is_folder=True)
        with self._core.read() as transaction:
            if staging.folder_holding(transaction, folder):
                raise ArtifactError(
                    Reason.SENSITIVE_FILE, "toDir is a staging folder. Leave it out to get a copy there."
                )
        if folder.exists() and not folder.is_dir():
            raise ArtifactError(Reason.INVALID_ARGUMENT, f"toDir {quoted(to_dir)} is a file. Give a folder.")
        path = folder / name
        if not path.is_symlink():  # a name that is taken, by a link too, is passed over when writing
            self._roots.admit(caller, path)
        self._roots.check_stored_name(root, path)
        return _write(root, path, content)


def _write(base: Path, path: Path, content: Content) -> Path:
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
