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
from artifact_mcp.store.artifacts.details import Artifacts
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
        """It was left out on purpose: DENY covers its path, or that lies among the store's own files."""
        return isinstance(self.outcome, ArtifactError) and self.outcome.reason is Reason.SENSITIVE_FILE


class Export:
    def __init__(self, artifacts: Artifacts, listing: Listing, roots: Roots) -> None:
        self._roots = roots
        self._artifacts = artifacts
        self._listing = listing

    def run(
        self, caller: Caller, folder: Path, where: Filter | None = None, *, progress: Progress | None = None
    ) -> Iterator[Exported]:
        """Oldest first, so that of equal names the oldest keeps its own. No file is replaced and no link followed.

        A file that is there with the same bytes counts as written, so a second export adds only what is new.
        """
        access.require_operator(caller)
        chosen, cursor = list[Artifact](), None
        while True:
            page = self._listing.page(caller, where, limit=cursors.MAX_LIMIT, cursor=cursor)
            chosen += page.items
            if not (cursor := page.next_cursor):
                break
        with caller_files.caller_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        paths = [path_for(each.name, each.version.mime_type) for each in chosen]
        names = _Names(real(folder), paths)
        done, total = 0, sum(each.version.size for each in chosen)
        for artifact, path in zip(reversed(chosen), reversed(paths), strict=True):
            try:
                yield Exported(artifact, self._write(caller, artifact, path, names))
            except ArtifactError as error:
                if error.reason is Reason.STORAGE_UNAVAILABLE:
                    raise
                yield Exported(artifact, error)
            done += artifact.version.size
            if progress:
                progress(done, total)

    def _write(self, caller: Caller, artifact: Artifact, path: PurePosixPath, names: _Names) -> Path:
        self._roots.check_stored_name(names.base, names.base / path)
        target = names.free(path, lambda existing: _holds(names.base, existing, artifact))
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
                os.utime(target.with_name(part), (artifact.version.created_at,) * 2)
                into.rename(part, target.name)
            finally:
                into.remove(part)
        return target


class _Names:
    """Gives each path once, also where the file system ignores case."""

    def __init__(self, base: Path, wanted: list[PurePosixPath]) -> None:
        self.base = base
        self._own = {fold(str(path)) for path in wanted}
        self._taken = {fold(str(folder)) for path in wanted for folder in path.parents}
        self._numbers: dict[str, Iterator[str]] = {}

    def free(self, path: PurePosixPath, will_do: Callable[[Path], bool]) -> Path:
        folder = self.base
        for part in path.parent.parts:
            options = (folder / name for name in numbered(part))
            folder = next(
                each for each in options if not os.path.lexists(each) or (each.is_dir() and not each.is_symlink())
            )
        for name in self._numbers.setdefault(str(path), numbered(path.name)):
            key = fold(str(path.with_name(name)))
            is_anothers = key in self._taken or (name != path.name and key in self._own and key != fold(str(path)))
            if not is_anothers and (not os.path.lexists(folder / name) or will_do(folder / name)):
                break
        self._taken.add(key)
        return folder / name


def _holds(base: Path, path: Path, artifact: Artifact) -> bool:
    with suppress(ArtifactError), caller_files.open_within(base, path) as source:
        return source.size == artifact.version.size and source.sha256() == artifact.version.sha256
    return False
