"""The end of a turn: was everything that the agent made delivered as an artifact?"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from artifact_mcp.content.names import check_id, path_segment, well_formed
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Artifact, Caller, new_id
from artifact_mcp.settings import OUTPUT_DIR_VARIABLES
from artifact_mcp.store.artifacts import threads
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files import file_links, staging
from artifact_mcp.store.local_files.file_links import ChangedCopy
from artifact_mcp.store.local_files.roots import Roots, real
from artifact_mcp.store.storage import live_databases
from artifact_mcp.store.storage.catalog import Row

MAX_EXPECTED = 100
MAX_REPORTED_PATHS = 30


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
class _Unregistered:
    path: str
    folder: str
    stamp: str
    reported: bool


def instruction(unregistered: Sequence[str], leaked_paths: Sequence[str]) -> str:
    """Tells the agent how to put things right."""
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
    def __init__(self, core: Core, artifacts: Artifacts, roots: Roots) -> None:
        self._core = core
        self._artifacts = artifacts
        self._roots = roots

    def verify(self, caller: Caller, expected: Sequence[str] = (), answer: str = "") -> Verification:
        """The agent's own check. It reports a file once, so that an abandoned draft does not fail every later call."""
        if len(expected) > MAX_EXPECTED:
            raise invalid(f"expected can name at most {MAX_EXPECTED} artifacts in one call.")
        verified, missing = [], []
        for reference in dict.fromkeys(expected):
            try:
                artifact, content = self._artifacts.open(caller, reference)
                content.read(max(0, content.size - 1))
                verified.append(artifact)
            except ArtifactError as error:
                if error.reason is Reason.STORAGE_UNAVAILABLE:
                    raise
                missing.append((reference, error.reason))
        with self._core.read() as transaction:
            folders = staging.folders_of_turn(transaction, caller.workspace, *staging.turn_of(caller))
        folders = [folder for folder in folders if staging.is_owner(caller, folder)]
        fresh = [each for each in self._unregistered(folders) if not each.reported][:MAX_REPORTED_PATHS]
        if fresh:
            self._mark_reported(caller, fresh)
        changed = file_links.changed_copies(self._core, caller)[:MAX_REPORTED_PATHS]
        leaks = self._leaks(caller, answer, folders)
        return Verification(verified, missing, [each.path for each in fresh], leaks, changed)

    def finalize(self, caller: Caller, thread_id: str, turn_id: str, answer: str) -> Decision:
        """The host's check, by the same rule. A turn that fails it gets one retry."""
        access.require_write(caller)
        with self._core.read() as transaction:
            thread = threads.find(transaction, caller, thread_id)
            folders = staging.folders_of_turn(transaction, caller.workspace, thread_id, check_id(turn_id, "turn id"))
        if thread is None:  # nobody owns it yet, so the caller's role alone decides whose folders it may ask about
            folders = [folder for folder in folders if access.sees_all(caller) or staging.is_owner(caller, folder)]
        unregistered = [each.path for each in self._unregistered(folders)][:MAX_REPORTED_PATHS]
        if not (advice := instruction(unregistered, self._leaks(caller, answer, folders))):
            return Decision("allow")
        with self._core.change(caller) as change:
            turn = {"workspace_id": caller.workspace, "thread_id": thread_id, "turn_id": turn_id}
            first = change.transaction.insert("retried_turns", created_at=change.now, on_conflict="DO NOTHING", **turn)
        return Decision("retry" if first else "fail", advice)

    def _unregistered(self, folders: Sequence[Row]) -> list[_Unregistered]:
        found = []
        for folder in (row["path"] for row in folders):
            with self._core.read() as transaction:
                rows = transaction.all("SELECT * FROM staged_files WHERE folder = :folder", folder=folder)
            known = {row["path"]: row for row in rows}
            stamps = {row["path"]: f"upload:{row['uploaded_at']}" for row in rows if row["upload_sha256"]}
            for file in staging.files_in(Path(folder)):
                if live_databases.is_companion(Path(folder), file):
                    continue
                with suppress(OSError):
                    stamps.setdefault(well_formed(str(file)), live_databases.stamp(file, file.lstat()))
            for path, stamp in stamps.items():
                row = known.get(path)
                unchanged = row is not None and row["stamp"] == stamp
                if not (row and (row["state"] == "checked_out" or (row["state"] == "registered" and unchanged))):
                    found.append(_Unregistered(path, folder, stamp, reported=unchanged))
        return found

    def _mark_reported(self, caller: Caller, files: Sequence[_Unregistered]) -> None:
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
        configured = self._core.settings.staging_root
        bases = {configured, real(configured), *(staging.base_of(Path(folder["path"])) for folder in folders)}
        # Where staging was pointed at a project, or above one, only our own part of it is private.
        projects = [real(root) for root in self._roots.of(caller)]
        private = [
            base / path_segment(caller.workspace) if any(each.is_relative_to(real(base)) for each in projects) else base
            for base in bases
        ]
        home = Path(os.path.expanduser("~"))  # noqa: PTH111
        private += ["~" / base.relative_to(home) for base in private if base.is_relative_to(home)]
        spellings = {
            text for base in private for text in (str(base), base.as_posix(), base.as_posix().replace(" ", "%20"))
        }
        starts = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
        rest = r"[^\s\"'`<>)\]]{0,500}"
        pattern = rf"(?:{starts})(?![\w-]){rest}|[$%]?\{{?(?:{'|'.join(OUTPUT_DIR_VARIABLES)}){rest}"
        leaks = dict.fromkeys(match[0].rstrip(".,;:!?*") for match in re.finditer(pattern, answer))
        return list(leaks)[:MAX_REPORTED_PATHS]
