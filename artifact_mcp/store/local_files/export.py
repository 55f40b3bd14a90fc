"""Export: artifacts as plain files, under their own names and folders."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from artifact_mcp.content.kinds import path_for
from artifact_mcp.content.names import fold, numbered
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Caller, Filter
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.artifacts.ingest import Progress
from artifact_mcp.store.artifacts.listing import Listing
from artifact_mcp.store.core import access, cursors
from artifact_mcp.store.local_files.roots import Roots, real
from artifact_mcp.store.storage import caller_files


class Exported(NamedTuple):
    artifact: Artifact
    outcome: Path | ArtifactError

    @property
    def is_skipped(self) -> bool:
        """Say whether it was left out on purpose, because its path is under DENY or among the store's own files."""
        return isinstance(self.outcome, ArtifactError) and self.outcome.reason is Reason.SENSITIVE_FILE


class Export:
    def __init__(self, artifacts: ArtifactDetails, listing: Listing, roots: Roots) -> None:
        self._roots = roots
        self._artifacts = artifacts
        self._listing = listing

    def run(
        self, caller: Caller, folder: Path, where: Filter | None = None, *, progress: Progress | None = None
    ) -> Iterator[Exported]:
        """Write the artifacts, oldest first, so that of equal names the oldest keeps its own.

        No file is replaced and no link followed. A file that is there with the same bytes counts as written, so a
        second export adds only what is new.
        """
        access.require_operator(caller)
        artifacts = self._oldest_first(caller, where)
        with caller_files.caller_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        paths = [path_for(artifact.name, artifact.version.mime_type) for artifact in artifacts]
        names = _ExportPaths(real(folder), paths)
        total = sum(artifact.version.size for artifact in artifacts)
        done = 0
        for artifact, path in zip(artifacts, paths, strict=True):
            try:
                yield Exported(artifact, self._write(caller, artifact, path, names))
            except ArtifactError as error:
                if error.reason is Reason.STORAGE_UNAVAILABLE:
                    raise
                yield Exported(artifact, error)
            done += artifact.version.size
            if progress:
                progress(done, total)

    def _oldest_first(self, caller: Caller, where: Filter | None) -> list[Artifact]:
        page = self._listing.page(caller, where, limit=cursors.MAX_LIMIT)
        artifacts = list(page.items)
        while page.next_cursor:
            page = self._listing.page(caller, where, limit=cursors.MAX_LIMIT, cursor=page.next_cursor)
            artifacts += page.items
        artifacts.reverse()
        return artifacts

    def _write(self, caller: Caller, artifact: Artifact, path: PurePosixPath, names: _ExportPaths) -> Path:
        self._roots.check_stored_name(names.base, names.base / path)
        target = names.claim(path, lambda existing: _holds(names.base, existing, artifact))
        self._roots.check_stored_name(names.base, target.with_name(path.name))  # A folder may have been numbered.
        if os.path.lexists(target):
            return target
        _, content = self._artifacts.open(caller, artifact.id, artifact.version.id)
        part = f".artifact-mcp-{secrets.token_hex(8)}.part"
        with (
            caller_files.caller_errors(target),
            caller_files.Folder.reach(names.base, target.parent, create=True) as into,
        ):
            try:
                with into.create(part) as file:
                    file.writelines(content.chunks())
                os.utime(target.with_name(part), (artifact.version.created_at, artifact.version.created_at))
                into.rename(part, target.name)
            finally:
                into.remove(part)
        return target


class _ExportPaths:
    """Gives each path once, also where the file system ignores case."""

    def __init__(self, base: Path, wanted: list[PurePosixPath]) -> None:
        self.base = base
        self._wanted = {fold(str(path)) for path in wanted}
        self._taken = {fold(str(folder)) for path in wanted for folder in path.parents}
        self._untried_names: dict[str, Iterator[str]] = {}

    def claim(self, path: PurePosixPath, has_same_bytes: Callable[[Path], bool]) -> Path:
        """Return `path` below the base, numbered if need be. It is free, or else has the right bytes already."""
        folder = self.base
        for part in path.parent.parts:
            folder = _usable_folder(folder, part)
        own_key = fold(str(path))
        for name in self._untried_names.setdefault(str(path), numbered(path.name)):
            key = fold(str(path.with_name(name)))
            is_wanted_by_another = key != own_key and key in self._wanted
            if key in self._taken or is_wanted_by_another:
                continue
            if not os.path.lexists(folder / name) or has_same_bytes(folder / name):
                break
        self._taken.add(key)
        return folder / name


def _usable_folder(parent: Path, wanted: str) -> Path:
    """Number a folder's name for as long as a file or a link has it."""
    for name in numbered(wanted):
        folder = parent / name
        if not os.path.lexists(folder) or (folder.is_dir() and not folder.is_symlink()):
            break
    return folder


def _holds(base: Path, path: Path, artifact: Artifact) -> bool:
    with suppress(ArtifactError), caller_files.open_within(base, path) as source:
        return source.size == artifact.version.size and source.sha256() == artifact.version.sha256
    return False
