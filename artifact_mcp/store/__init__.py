"""The store: every rule of artifact-mcp, as a plain synchronous library that the doors translate to and from."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller, Role
from artifact_mcp.settings import MAX_INTEGER, Settings
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.local_files.roots import Roots
from artifact_mcp.store.parts import Part
from artifact_mcp.store.storage import descriptors, reserve
from artifact_mcp.store.storage.catalog import CATALOG_FILE

if TYPE_CHECKING:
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
    from artifact_mcp.store.local_files.staging import Staging
    from artifact_mcp.store.local_files.sync import Sync
    from artifact_mcp.store.local_files.tables import Tables
    from artifact_mcp.store.reading.queries import Queries
    from artifact_mcp.store.reading.reader import Reader
    from artifact_mcp.store.reading.search.catching_up import CatchingUp
    from artifact_mcp.store.reading.search.indexing import Indexer
    from artifact_mcp.store.reading.search.review import Review
    from artifact_mcp.store.reading.search.service import Search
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

    _projections: Part[Projections] = Part("derived.projections.Projections", "_core")
    _recognition: Part[Recognition] = Part("derived.recognition.Recognition", "_core", "_projections")
    _indexer: Part[Indexer] = Part("reading.search.indexing.Indexer", "_core", "_projections", "_recognition")
    _review: Part[Review] = Part("reading.search.review.Review", "_core", "_recognition")
    _catching_up: Part[CatchingUp] = Part(
        "reading.search.catching_up.CatchingUp", "_core", "_indexer", "_review", "_recognition"
    )

    workspaces: Part[Workspaces] = Part("identity.workspaces.Workspaces", "_core")
    credentials: Part[Credentials] = Part("identity.credentials.Credentials", "_core")
    threads: Part[Threads] = Part("artifacts.threads.Threads", "_core")
    tasks: Part[Tasks] = Part("artifacts.tasks.Tasks", "_core")
    events: Part[Events] = Part("artifacts.events.Events", "_core")

    ingest: Part[Ingest] = Part("artifacts.ingest.Ingest", "_core")
    artifacts: Part[Artifacts] = Part("artifacts.details.Artifacts", "_core")
    editor: Part[Editor] = Part("artifacts.editing.Editor", "_core", "artifacts", "ingest")
    bindings: Part[Bindings] = Part("artifacts.bindings.Bindings", "_core")
    lifecycle: Part[Lifecycle] = Part("artifacts.lifecycle.Lifecycle", "_core", "_tidy_copies")
    listing: Part[Listing] = Part("artifacts.listing.Listing", "_core")
    search: Part[Search] = Part(
        "reading.search.service.Search", "_core", "artifacts", "listing", "_catching_up", "_projections", "_recognition"
    )
    reader: Part[Reader] = Part("reading.reader.Reader", "_core", "artifacts", "_projections", "_recognition")
    fetcher: Part[Fetcher] = Part("artifacts.exact_bytes.Fetcher", "artifacts")

    staging: Part[Staging] = Part("local_files.staging.Staging", "_core", "ingest")
    registration: Part[Registration] = Part("local_files.registration.Registration", "_core", "ingest", "roots")
    sync: Part[Sync] = Part("local_files.sync.Sync", "_core", "ingest", "roots")
    export: Part[Export] = Part("local_files.export.Export", "artifacts", "listing", "roots")
    files: Part[ByPath] = Part("local_files.by_path.ByPath", "_core", "roots", "_open_cache")
    _queries: Part[Queries] = Part("reading.queries.Queries", "_core", "_projections")
    tables: Part[Tables] = Part("local_files.tables.Tables", "_core", "artifacts", "_queries", "files")
    checkout: Part[Checkout] = Part("local_files.checkout.Checkout", "_core", "artifacts", "reader", "staging", "roots")
    turns: Part[Turns] = Part("local_files.end_of_turn.Turns", "_core", "artifacts", "roots")
    links: Part[Links] = Part("transfers.links.Links", "_core", "artifacts", "reader", "staging", "credentials")
    shares: Part[Shares] = Part("transfers.shares.Shares", "_core", "links")
    uploads: Part[Uploads] = Part("transfers.uploads.Uploads", "_core", "ingest")
    deliverables: Part[Deliverables] = Part("deliverables.deliveries.Deliverables", "_core", "ingest")
    agents: Part[Agents] = Part("deliverables.agent_profiles.Agents", "_core")

    cleanup: Part[Cleanup] = Part("upkeep.cleanup.Cleanup", "_core", "uploads", "deliverables", "files")
    replication: Part[Replication] = Part("upkeep.replication.Replication", "_core")
    check: Part[Check] = Part("upkeep.check.Check", "_core", "cleanup")
    _background: Part[Background] = Part("upkeep.background.Background", "_core", "_indexer", "_review", "cleanup")

    def __init__(self, settings: Settings, *, to_read: bool = False) -> None:
        self.settings = settings
        self.roots = Roots(settings)
        self._core = Core(settings, to_read=to_read)

    @classmethod
    def open(
        cls,
        settings: Settings | None = None,
        *,
        create: bool = True,
        to_read: bool = False,
        frees_room: bool = False,
        **flags: Any,
    ) -> Self:
        """A store that has been reached once. Without `settings`, they come from `flags` and the environment.

        `to_read` is for a short task that must also work where the disk is full or read-only. One that
        `frees_room` gives up the reserve first, so that it can write there.
        """
        settings = settings or Settings.load(**flags)
        if not (create or settings.database_url or os.path.exists(settings.home / CATALOG_FILE)):  # noqa: PTH110
            message = f"There is no store at {quoted(str(settings.home), 1000)}: it has no {CATALOG_FILE}."
            raise ArtifactError(Reason.NOT_FOUND, f"{message} Check the path, and that its disk is mounted.")
        if frees_room:
            reserve.release_if_full(settings.home)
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
        built = vars(self)
        if "_background" in built:
            self._background.ask_to_stop()
        if "_projections" in built:
            self._projections.workers.close()
            self._projections.table_workers.close()
        if "_recognition" in built:
            self._recognition.close()
        if "_background" in built:
            self._background.join()
        if "files" in built:
            self.files.close()
        self._core.catalog.close()
        descriptors.close_unneeded()

    def _tidy_copies(self) -> None:
        self.files.tidy()

    def _open_cache(self, home: Path) -> CacheStore:
        from artifact_mcp.store.local_files.by_path import CacheStore

        own = Store(replace(self.settings, home=home, database_url=None, blob_url=None, quota_bytes=MAX_INTEGER))
        parts = own.ingest, own.artifacts, own.lifecycle, own.reader, own.search, own._queries
        return CacheStore(own._core, *parts, own.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
