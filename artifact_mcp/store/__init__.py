"""The store: every rule of artifact-mcp, as a plain synchronous library that the doors translate to and from."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller, Role
from artifact_mcp.settings import MAX_INTEGER, Settings
from artifact_mcp.store.artifacts.bindings import Bindings
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.artifacts.editing import Editor
from artifact_mcp.store.artifacts.events import Events
from artifact_mcp.store.artifacts.exact_bytes import Fetcher
from artifact_mcp.store.artifacts.ingest import Ingest
from artifact_mcp.store.artifacts.lifecycle import Lifecycle
from artifact_mcp.store.artifacts.listing import Listing
from artifact_mcp.store.artifacts.tasks import Tasks
from artifact_mcp.store.artifacts.threads import Threads
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.deliverables.agent_profiles import Agents
from artifact_mcp.store.deliverables.deliveries import Deliverables
from artifact_mcp.store.derived.projections import Projections
from artifact_mcp.store.derived.recognition import Recognition
from artifact_mcp.store.identity.credentials import Credentials
from artifact_mcp.store.identity.workspaces import Workspaces
from artifact_mcp.store.local_files.by_path import ByPath, CacheStore
from artifact_mcp.store.local_files.checkout import Checkout
from artifact_mcp.store.local_files.end_of_turn import Turns
from artifact_mcp.store.local_files.export import Export
from artifact_mcp.store.local_files.registration import Registration
from artifact_mcp.store.local_files.roots import Roots
from artifact_mcp.store.local_files.staging import Staging
from artifact_mcp.store.local_files.sync import Sync
from artifact_mcp.store.local_files.tables import Tables
from artifact_mcp.store.reading.queries import Queries
from artifact_mcp.store.reading.reader import Reader
from artifact_mcp.store.reading.search.catching_up import CatchingUp
from artifact_mcp.store.reading.search.indexing import Indexer
from artifact_mcp.store.reading.search.review import Review
from artifact_mcp.store.reading.search.service import Search
from artifact_mcp.store.storage.catalog import CATALOG_FILE
from artifact_mcp.store.transfers.links import Links
from artifact_mcp.store.transfers.shares import Shares
from artifact_mcp.store.transfers.uploads import Uploads
from artifact_mcp.store.upkeep.background import Background
from artifact_mcp.store.upkeep.check import Check
from artifact_mcp.store.upkeep.cleanup import Cleanup
from artifact_mcp.store.upkeep.replication import Replication


class Store:
    """The entry point. Thread-safe, and any number of processes may share one store.

    Creating one touches no storage: the first call connects, and a call after a failure tries again.
    """

    def __init__(self, settings: Settings, *, to_read: bool = False) -> None:
        self.settings = settings
        self._core = core = Core(settings, to_read=to_read)
        self._projections = projections = Projections(core)
        self._recognition = recognition = Recognition(core, projections)
        indexer, review = Indexer(core, projections, recognition), Review(core, recognition)
        catching_up = CatchingUp(core, indexer, review, recognition)

        self.roots = Roots(settings)
        self.workspaces = Workspaces(core)
        self.credentials = Credentials(core)
        self.threads = Threads(core)
        self.tasks = Tasks(core)
        self.events = Events(core)

        self.ingest = Ingest(core)
        self.artifacts = Artifacts(core)
        self.editor = Editor(core, self.artifacts, self.ingest)
        self.bindings = Bindings(core)
        self.lifecycle = Lifecycle(core)
        self.listing = Listing(core)
        self.search = Search(core, self.artifacts, self.listing, catching_up, projections, recognition)
        self.reader = Reader(core, self.artifacts, projections, recognition)
        self.fetcher = Fetcher(self.artifacts)

        self.staging = Staging(core, self.ingest)
        self.registration = Registration(core, self.ingest, self.roots)
        self.sync = Sync(core, self.ingest, self.roots)
        self.export = Export(self.artifacts, self.listing)
        self.files = ByPath(core, self.roots, self._open_cache)
        self._queries = Queries(core, projections)
        self.tables = Tables(core, self.artifacts, self._queries, self.files)
        self.checkout = Checkout(core, self.artifacts, self.reader, self.staging, self.roots)
        self.turns = Turns(core, self.artifacts, self.roots)
        self.links = Links(core, self.artifacts, self.reader, self.staging, self.credentials)
        self.shares = Shares(core, self.links)
        self.uploads = Uploads(core, self.ingest)
        self.deliverables = Deliverables(core, self.ingest)
        self.agents = Agents(core)

        self.cleanup = Cleanup(core, self.uploads, self.deliverables, self.files)
        self.replication = Replication(core)
        self.check = Check(core, self.cleanup)
        self._background = Background(core, indexer, review, self.cleanup)

    @classmethod
    def open(
        cls, settings: Settings | None = None, *, create: bool = True, to_read: bool = False, **flags: Any
    ) -> Self:
        """A store that has been reached once. Without `settings`, they come from `flags` and the environment.

        `to_read` is for a short task that must also work where the disk is full or read-only.
        """
        settings = settings or Settings.load(**flags)
        if not (create or settings.database_url or os.path.exists(settings.home / CATALOG_FILE)):  # noqa: PTH110
            message = f"There is no store at {quoted(str(settings.home), 1000)}: it has no {CATALOG_FILE}."
            raise ArtifactError(Reason.NOT_FOUND, f"{message} Check the path, and that its disk is mounted.")
        store = cls(settings, to_read=to_read)
        try:
            store.ping()
        except BaseException:
            store.close()
            raise
        return store

    def local_caller(self) -> Caller:
        """This process, as the admin of its configured workspace."""
        settings = self.settings
        return Caller(workspace=settings.workspace, role=Role.ADMIN, user=settings.user, read_only=settings.read_only)

    def ping(self) -> None:
        """Raise unless the catalog answers, and the blob store is known to be its own."""
        with self._core.catalog.read() as transaction:
            transaction.value("SELECT COUNT(*) FROM migrations")
        _ = self._core.contents.blobs

    def start_background(self) -> None:
        """Index, make thumbnails and clean up until `close`. Without it, reads and searches do their own work."""
        self._background.start()

    def close(self) -> None:
        self._background.ask_to_stop()
        self._projections.workers.close()
        self._projections.table_workers.close()
        self._recognition.close()
        self._background.join()
        self.files.close()
        self._core.catalog.close()

    def _open_cache(self, home: Path) -> CacheStore:
        own = Store(replace(self.settings, home=home, database_url=None, blob_url=None, quota_bytes=MAX_INTEGER))
        parts = own.ingest, own.artifacts, own.lifecycle, own.reader, own.search, own._queries
        return CacheStore(own._core, *parts, own.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
