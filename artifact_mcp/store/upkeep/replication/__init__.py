"""A whole store, copied to other back ends or backed up. Both are safe beside live writers and clean-up."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller
from artifact_mcp.settings import Settings
from artifact_mcp.store.artifacts.ingest import Progress
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage import disk

if TYPE_CHECKING:
    from artifact_mcp.store.upkeep.replication.live_copy import CopyReport


class Replication:
    """Damaged bytes in the source leave a copy unfinished, unless `allow_damage` lets it go on without them."""

    def __init__(self, core: Core) -> None:
        self._core = core

    def copy(
        self, caller: Caller, target: Settings, *, allow_damage: bool = False, progress: Progress | None = None
    ) -> CopyReport:
        """Copy everything, as of one moment, into the empty store of `target`. Repeat it to resume."""
        access.require_operator(caller)
        return self._copy(target, allow_damage, progress, with_staging=True)

    def backup(
        self, caller: Caller, folder: Path | str, *, allow_damage: bool = False, progress: Progress | None = None
    ) -> CopyReport:
        """Make a new or empty `folder` an embedded home that holds this store as of one moment, less its staging."""
        access.require_operator(caller)
        folder = Path(folder).absolute()
        with disk.translated_errors():
            if folder.exists() and not _is_empty_folder(folder):
                raise ArtifactError(
                    Reason.CONFLICT, f"{quoted(str(folder))} is not an empty folder. Give each backup a new one."
                )
        target = replace(self._core.settings, home=folder, database_url=None, blob_url=None)
        return self._copy(target, allow_damage, progress, with_staging=False)

    def _copy(
        self, target: Settings, allow_damage: bool, progress: Progress | None, *, with_staging: bool
    ) -> CopyReport:
        from artifact_mcp.store.upkeep.replication import live_copy

        return live_copy.copy(
            self._core,
            target,
            with_staging=with_staging,
            allow_damage=allow_damage,
            progress=progress or (lambda done, total: None),
        )


def _is_empty_folder(path: Path) -> bool:
    """The root of a file system is never quite empty, since it has a folder for lost files."""
    return path.is_dir() and all(entry.name == "lost+found" for entry in path.iterdir())
