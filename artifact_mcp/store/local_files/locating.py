"""Finding the file that a caller names by path, in a root or in its own staging folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from artifact_mcp.content.names import well_formed
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller
from artifact_mcp.notices import Notice
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import near_names, staging
from artifact_mcp.store.local_files.roots import KEY_SNIFF_BYTES, Roots, parse_path, real
from artifact_mcp.store.storage import caller_files, live_databases
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.incoming import SizeLimit


@dataclass(frozen=True, slots=True)
class Target:
    """A real path that the caller may read, below `base`, from which it is opened without following a link."""

    base: Path
    path: Path
    folder: Row | None = None
    """This is its row of `staging_folders`, if it lies in one of the caller's."""
    row: Row | None = None
    """This is its row of `staged_files`, if it has one."""


class Locator:
    def __init__(self, core: Core, roots: Roots) -> None:
        self._core = core
        self._roots = roots

    @contextmanager
    def open(
        self, caller: Caller, target: Target, last_folder: caller_files.LastFolder | None = None
    ) -> Iterator[caller_files.Source]:
        """Open a file for its content. Outside staging, a file that holds a private key is refused."""
        if not os.path.lexists(target.path):
            raise self._absent(caller, target)
        spool_folder = self._core.contents.spool_folder
        limit = SizeLimit.for_file(self._core.settings)
        with live_databases.open_whole(target.base, target.path, spool_folder, limit, last_folder) as source:
            if not target.folder:
                self._roots.check_content(target.path, source.head(KEY_SNIFF_BYTES))
            yield source

    def reservation(self, caller: Caller, text: str) -> Target:
        target = self._staged(caller, real(parse_path(text)))
        if target is None:
            message = f"preparedOutputPath {quoted(text)} is not a path that artifact_prepare gave this caller."
            raise ArtifactError(Reason.INVALID_ARGUMENT, f"{message} Leave it out, or prepare again.")
        return target

    def locate(self, caller: Caller, path: Path) -> Target:
        """Admit a path. A relative one is looked for in the roots, and then in the caller's staging folders.

        The first place that has the file wins. If none has it, any refusal is raised, or else the first place is given.
        """
        access.require_paths(caller)
        if path.is_absolute():
            return self._admit(caller, path)
        targets = []
        refusals = []
        for base in [*self._roots.of(caller), *self._own_folders(caller)]:
            try:
                targets.append(self._admit(caller, base / path))
            except ArtifactError as refusal:
                refusals.append(refusal)
        for target in targets:
            if os.path.lexists(target.path) or target.row:
                return target
        if refusals:
            raise refusals[0]
        if not targets:
            raise self._roots.outside(caller, path)
        return targets[0]

    def _admit(self, caller: Caller, path: Path) -> Target:
        """If the disk spells the path a little differently, admit that spelling too, and return it."""
        target = self._admit_as_spelt(caller, path)
        is_reserved = target.row is not None and target.row["state"] != "seen"
        if is_reserved:  # We chose such a name, so it is never a misspelling.
            return target
        on_disk = near_names.as_on_disk(target.base, target.path)
        if on_disk == target.path:
            return target
        return self._admit_as_spelt(caller, on_disk)

    def _admit_as_spelt(self, caller: Caller, path: Path) -> Target:
        staged = self._staged(caller, real(path))
        if staged:
            return staged
        with self._core.read() as transaction:
            named_in = staging.folder_holding(transaction, Path(os.path.normpath(path)))
            lies_in = staging.folder_holding(transaction, real(path))
        # It is named in the caller's staging folder but does not lie there, so a link leads it out.
        if named_in and staging.is_owner(caller, named_in) and ".." not in path.parts:
            raise caller_files.symlink_refused(path)
        root, resolved = self._roots.admit(caller, path)
        if lies_in:
            raise ArtifactError(Reason.SENSITIVE_FILE, f"{quoted(str(path))} is in another caller's staging folder.")
        return Target(root, resolved)

    def _staged(self, caller: Caller, path: Path) -> Target | None:
        with self._core.read() as transaction:
            folder = staging.folder_holding(transaction, path)
            if folder and staging.is_owner(caller, folder):
                return Target(staging.base_of(Path(folder["path"])), path, folder, staged_row(transaction, path))
        return None

    def _own_folders(self, caller: Caller) -> list[Path]:
        with self._core.read() as transaction:
            found = staging.folders_of_turn(transaction, caller.workspace, *staging.turn_of(caller))
        return [Path(folder["path"]) for folder in found if staging.is_owner(caller, folder)]

    def _absent(self, caller: Caller, target: Target) -> ArtifactError:
        sentences = [f"There is no file {quoted(str(target.path))}."]
        if target.row and caller.is_local:
            sentences.append("The path is reserved: write the file there first.")
        elif target.row:
            sentences.append("The path is reserved: write the file there first, or PUT it to its uploadUrl.")
        suggestions = self._suggestions(caller, target)
        if suggestions:
            sentences.append(f"Did you mean {' or '.join(suggestions)}?")
        return ArtifactError(Reason.FILE_NOT_FOUND, Notice(*sentences))

    def _suggestions(self, caller: Caller, target: Target) -> list[str]:
        if target.path == target.base:  # The files beside a root are not the caller's to see.
            return []
        names = []
        for path in near_names.similar(target.path):
            with suppress(ArtifactError):  # A name that is off limits is not suggested either.
                names.append(quoted(well_formed(self._admit(caller, path).path.name)))
        return names


def staged_row(transaction: Transaction, path: Path) -> Row | None:
    return transaction.one("SELECT * FROM staged_files WHERE path = :path", path=well_formed(str(path)))
