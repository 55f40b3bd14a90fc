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
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import near_names, staging
from artifact_mcp.store.local_files.roots import KEY_SNIFF_BYTES, Roots, parse_path, real
from artifact_mcp.store.storage import caller_files
from artifact_mcp.store.storage.catalog import Row, Transaction


@dataclass(frozen=True, slots=True)
class Target:
    """A real path that the caller may read, under `base`; with its rows, if it is in staging."""

    base: Path
    path: Path
    folder: Row | None = None
    row: Row | None = None


class Locator:
    def __init__(self, core: Core, roots: Roots) -> None:
        self._core = core
        self._roots = roots

    @contextmanager
    def open(self, caller: Caller, target: Target) -> Iterator[caller_files.Source]:
        if not os.path.lexists(target.path):
            raise self._absent(caller, target)
        with self._core.open_file(target.base, target.path) as source:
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
        """The first place that has the file; failing that, the first that the caller may look in."""
        access.require_paths(caller)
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

    def _admit(self, caller: Caller, path: Path, *, respell: bool = True) -> Target:
        target = self._staged(caller, real(path))
        if target is None:
            with self._core.read() as transaction:
                named_in = staging.folder_holding(transaction, Path(os.path.normpath(path)))
                lies_in = staging.folder_holding(transaction, real(path))
            if named_in and staging.is_owner(caller, named_in) and ".." not in path.parts:
                raise caller_files.symlink_refused(path)
            target = Target(*self._roots.admit(caller, path))
            if lies_in:
                raise ArtifactError(
                    Reason.SENSITIVE_FILE, f"{quoted(str(path))} is in another caller's staging folder."
                )
        is_reserved = target.row is not None and target.row["state"] != "seen"  # such a name is never a misspelling
        if respell and not is_reserved and (spelt := near_names.respelt(target.base, target.path)) != target.path:
            return self._admit(caller, spelt, respell=False)
        return target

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
        message = f"There is no file {quoted(str(target.path))}."
        if target.row:
            message += " The path is reserved: write the file there first"
            message += "." if caller.is_local else ", or PUT it to its uploadUrl."
        near = []
        for path in near_names.similar(target.path) if target.path != target.base else ():
            with suppress(ArtifactError):  # a name that is off limits is not suggested either
                near.append(quoted(well_formed(self._admit(caller, path).path.name)))
        return ArtifactError(Reason.FILE_NOT_FOUND, message + (f" Did you mean {' or '.join(near)}?" if near else ""))


def staged_row(transaction: Transaction, path: Path) -> Row | None:
    return transaction.one("SELECT * FROM staged_files WHERE path = :path", path=well_formed(str(path)))
