"""The end of a turn: was everything that the agent made delivered as an artifact?"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from artifact_mcp.content.names import check_id, path_segment, well_formed
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Artifact, Caller, new_id
from artifact_mcp.settings import OUTPUT_DIR_VARIABLES
from artifact_mcp.store.artifacts import threads
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import file_links, staging
from artifact_mcp.store.local_files.file_links import ChangedCopy
from artifact_mcp.store.local_files.roots import Roots, real
from artifact_mcp.store.storage import live_databases
from artifact_mcp.store.storage.catalog import Row

MAX_EXPECTED = 100
MAX_REPORTED_PATHS = 30
_REST_OF_PATH = r"[^\s\"'`<>)\]]{0,500}"
_OUTPUT_DIR_VARIABLE = rf"[$%]?\{{?(?:{'|'.join(OUTPUT_DIR_VARIABLES)})"


@dataclass(frozen=True, slots=True)
class Verification:
    verified: Sequence[Artifact]
    missing: Sequence[tuple[str, Reason]]
    unregistered: Sequence[str]
    leaked_paths: Sequence[str]
    changed_copies: Sequence[ChangedCopy] = ()
    """They do not fail the check: a copy may be changed on purpose, for the user to keep."""

    @property
    def ok(self) -> bool:
        return not (self.missing or self.unregistered or self.leaked_paths)


@dataclass(frozen=True, slots=True)
class Decision:
    decision: Literal["allow", "retry", "fail"]
    instruction: str | None = None


@dataclass(frozen=True, slots=True)
class _UnregisteredFile:
    path: str
    folder: str
    stamp: str
    is_reported: bool
    """An earlier check has named it, and it has not changed since."""


def instruction(unregistered: Sequence[str], leaked_paths: Sequence[str]) -> str:
    """Tell the agent how to put things right."""
    steps = []
    if unregistered:
        steps.append(
            f"Call artifact_register for each of these files, or delete those not wanted: {', '.join(unregistered)}."
        )
    if leaked_paths:
        steps.append(
            f"The user cannot open {', '.join(leaked_paths)}: name the registered artifact in the answer instead."
        )
    return " ".join(steps)


class Turns:
    def __init__(self, core: Core, artifacts: ArtifactDetails, roots: Roots) -> None:
        self._core = core
        self._artifacts = artifacts
        self._roots = roots

    def verify(
        self,
        caller: Caller,
        expected: Sequence[str] = (),
        answer: str = "",
        *,
        count_named: Callable[[Verification], int] | None = None,
    ) -> Verification:
        """Run the agent's own check.

        It reports a file once, so that an abandoned draft does not fail every later call. A door that may have no room
        for all unregistered files says with `count_named` how many it will name. The next check reports the others.
        """
        if len(expected) > MAX_EXPECTED:
            raise invalid(f"expected can name at most {MAX_EXPECTED} artifacts in one call.")
        verified = []
        missing = []
        for reference in dict.fromkeys(expected):
            try:
                artifact, content = self._artifacts.open(caller, reference)
                content.read(max(0, content.size - 1))  # If the last byte can be read, the bytes are there.
                verified.append(artifact)
            except ArtifactError as error:
                if error.reason is Reason.STORAGE_UNAVAILABLE:
                    raise
                missing.append((reference, error.reason))
        with self._core.read() as transaction:
            folders = staging.folders_of_turn(transaction, caller.workspace, *staging.turn_of(caller))
        folders = [folder for folder in folders if staging.is_owner(caller, folder)]
        unreported = [file for file in self._unregistered(folders) if not file.is_reported][:MAX_REPORTED_PATHS]
        changed = file_links.changed_copies(self._core, caller)[:MAX_REPORTED_PATHS]
        leaks = self._leaks(caller, answer, folders)
        result = Verification(verified, missing, [file.path for file in unreported], leaks, changed)
        named = unreported
        if unreported and count_named:
            named = unreported[: count_named(result)]
        if named:
            self._mark_reported(caller, named)
        return result

    def finalize(self, caller: Caller, thread_id: str, turn_id: str, answer: str) -> Decision:
        """Run the host's check, by the same rule. A turn that fails it gets one retry."""
        access.require_write(caller)
        with self._core.read() as transaction:
            thread = threads.find(transaction, caller, thread_id)
            folders = staging.folders_of_turn(transaction, caller.workspace, thread_id, check_id(turn_id, "turn id"))
        if thread is None:  # Nobody owns it yet, so the caller's role alone decides whose folders it may ask about.
            folders = [folder for folder in folders if access.sees_all(caller) or staging.is_owner(caller, folder)]
        unregistered = [file.path for file in self._unregistered(folders)][:MAX_REPORTED_PATHS]
        remedy = instruction(unregistered, self._leaks(caller, answer, folders))
        if not remedy:
            return Decision("allow")
        with self._core.change(caller) as change:
            is_first_failure = change.transaction.insert(
                "retried_turns",
                workspace_id=caller.workspace,
                thread_id=thread_id,
                turn_id=turn_id,
                created_at=change.now,
                on_conflict="DO NOTHING",
            )
        if is_first_failure:
            return Decision("retry", remedy)
        return Decision("fail", remedy)

    def _unregistered(self, folders: Sequence[Row]) -> list[_UnregisteredFile]:
        found = []
        for folder in folders:
            found += self._unregistered_in(folder["path"])
        return found

    def _unregistered_in(self, folder: str) -> list[_UnregisteredFile]:
        with self._core.read() as transaction:
            rows = transaction.all("SELECT * FROM staged_files WHERE folder = :folder", folder=folder)
        rows_by_path = {row["path"]: row for row in rows}
        found = []
        for path, stamp in _stamps_of_files(Path(folder), rows).items():
            row = rows_by_path.get(path)
            is_unchanged = row is not None and row["stamp"] == stamp
            if row and row["state"] == "checked_out":
                continue
            if row and row["state"] == "registered" and is_unchanged:
                continue
            found.append(_UnregisteredFile(path, folder, stamp, is_reported=is_unchanged))
        return found

    def _mark_reported(self, caller: Caller, files: Sequence[_UnregisteredFile]) -> None:
        with self._core.own_change(caller.workspace, durable=False) as change:
            for file in files:
                if staging.folder_holding(change.transaction, Path(file.folder)):
                    change.transaction.insert(
                        "staged_files",
                        path=file.path,
                        id=new_id("rsv"),
                        folder=file.folder,
                        workspace_id=caller.workspace,
                        state="seen",
                        stamp=file.stamp,
                        expires_at=change.now + staging.LIFETIME_SECONDS,
                        on_conflict="(path) DO UPDATE SET stamp = excluded.stamp, state = excluded.state",
                    )

    def _leaks(self, caller: Caller, answer: str, folders: Sequence[Row]) -> list[str]:
        """Find the paths in the answer that lead into staging, which the user cannot open."""
        spellings = set()
        for folder in self._private_folders(caller, folders):
            spellings |= {str(folder), folder.as_posix(), folder.as_posix().replace(" ", "%20")}
        longest_first = sorted(spellings, key=len, reverse=True)
        any_folder = "|".join(map(re.escape, longest_first))
        pattern = rf"(?:{any_folder})(?![\w-]){_REST_OF_PATH}|{_OUTPUT_DIR_VARIABLE}{_REST_OF_PATH}"
        leaks = dict.fromkeys(match[0].rstrip(".,;:!?*") for match in re.finditer(pattern, answer))
        return list(leaks)[:MAX_REPORTED_PATHS]

    def _private_folders(self, caller: Caller, folders: Sequence[Row]) -> list[Path]:
        """Return the staging roots, also as they are written with `~`."""
        configured = self._core.settings.staging_root
        bases = {configured, real(configured)}
        bases.update(staging.base_of(Path(folder["path"])) for folder in folders)
        projects = [real(root) for root in self._roots.of(caller)]
        private = []
        for base in bases:
            # Where staging was pointed at a project, or above one, only our own part of it is private.
            if any(project.is_relative_to(real(base)) for project in projects):
                private.append(base / path_segment(caller.workspace))
            else:
                private.append(base)
        home = Path(os.path.expanduser("~"))  # noqa: PTH111
        with_tilde = ["~" / folder.relative_to(home) for folder in private if folder.is_relative_to(home)]
        return private + with_tilde


def _stamps_of_files(folder: Path, rows: Sequence[Row]) -> dict[str, str]:
    """Return a stamp by path for what is in a staging folder: first what was uploaded, then the files on disk."""
    stamps = {row["path"]: f"upload:{row['uploaded_at']}" for row in rows if row["upload_sha256"]}
    for file in staging.files_in(folder):
        if not live_databases.is_companion(folder, file):
            with suppress(OSError):
                stamps.setdefault(well_formed(str(file)), live_databases.stamp(file, file.lstat()))
    return stamps
