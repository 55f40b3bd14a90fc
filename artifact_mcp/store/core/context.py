"""What every part of the store works with."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller
from artifact_mcp.settings import Settings
from artifact_mcp.store.core import access
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.storage import live_databases
from artifact_mcp.store.storage.blobs import open_blobs
from artifact_mcp.store.storage.caller_files import Source
from artifact_mcp.store.storage.catalog import Transaction, open_catalog
from artifact_mcp.store.storage.content_store import ContentStore
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled

DEFAULT_TENANT = "default"


class Core:
    def __init__(self, settings: Settings, *, to_read: bool = False) -> None:
        self.settings = settings
        self.catalog = open_catalog(settings, to_read=to_read)
        self.contents = ContentStore(self.catalog, open_blobs(settings))
        self.work_queued = threading.Event()
        self.has_background = False
        self.last_call = 0.0  # Background work gives way to callers.
        self._known_workspaces: set[str] = set()

    def read(self) -> AbstractContextManager[Transaction]:
        self.last_call = time.monotonic()
        self.contents.require_own_catalog()
        return self.catalog.read()

    @contextmanager
    def change(self, caller: Caller, contents: Sequence[Spooled] = ()) -> Iterator[Change]:
        """Open a caller's durable write, which may name `contents`."""
        access.require_write(caller)
        self.last_call = time.monotonic()
        self.contents.require_own_catalog()
        self.ensure_workspace(caller.workspace, create=caller.is_local)
        with self.own_change(caller.workspace, contents, durable=True) as change:
            change.record_expiries()
            yield change

    @contextmanager
    def own_change(self, workspace: str, contents: Sequence[Spooled] = (), *, durable: bool) -> Iterator[Change]:
        """Open a write that the store makes on its own account."""
        with self.contents.writing(workspace, contents, durable=durable) as transaction:
            change = Change(transaction, workspace, self.settings)
            yield change
            if change.finish():
                self.catalog.announce(transaction)

    def open_file(self, base: Path, path: Path) -> AbstractContextManager[Source]:
        """Open a caller's file below `base` for its content, which for a database in use lies in two files."""
        return live_databases.open_whole(base, path, self.contents.spool_folder, SizeLimit.for_file(self.settings))

    def ensure_workspace(self, workspace: str, *, create: bool = True) -> None:
        if workspace in self._known_workspaces:
            return
        sql = "SELECT 1 FROM workspaces WHERE id = :id"
        with self.catalog.read() as transaction:
            exists = transaction.value(sql, id=check_id(workspace, "workspace id"))
        if not exists and not create:
            raise ArtifactError(Reason.NOT_FOUND, f"There is no workspace {quoted(workspace)}.")
        if not exists:
            with self.catalog.write(None) as transaction:
                row = {"id": workspace, "tenant": DEFAULT_TENANT, "project": workspace, "created_at": time.time()}
                transaction.insert("workspaces", on_conflict="DO NOTHING", **row)
                if not transaction.value(sql, id=workspace):
                    raise ArtifactError(
                        Reason.CONFLICT,
                        f"Another workspace already is the project {quoted(workspace)}. "
                        "Create this one with `artifact-mcp workspace create` and a project of its own.",
                    )
        self._known_workspaces.add(workspace)
