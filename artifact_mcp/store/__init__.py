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
from artifact_mcp.store.parts import part
from artifact_mcp.store.storage import descriptors
from artifact_mcp.store.storage.catalog import CATALOG_FILE

if TYPE_CHECKING:
    from artifact_mcp.store.artifacts.bindings import Bindings
    from artifact_mcp.store.artifacts.details import ArtifactDetails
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
    from artifact_mcp.store.derived.records import Records
    from artifact_mcp.store.derived.review import Review
    from artifact_mcp.store.derived.scheduler import Scheduler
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
    from artifact_mcp.store.reading.search.service import Search
    from artifact_mcp.store.transfers.links import Links
    from artifact_mcp.store.transfers.shares import Shares
    from artifact_mcp.store.transfers.uploads import Uploads
    from artifact_mcp.store.upkeep.background import Background
    from artifact_mcp.store.upkeep.check import Check
    from artifact_mcp.store.upkeep.cleanup import Cleanup
    from artifact_mcp.store.upkeep.replication import Replication
    from artifact_mcp.workers.pool import WorkerPool


class Store:
    """The entry point. Thread-safe, and any number of processes may share one store.

    Creating one touches no storage: the first call connects, and a call after a failure tries again.
    """

    def __init__(self, settings: Settings, *, to_read: bool = False) -> None:
        self.settings = settings
        self.roots = Roots(settings)
        self._core = Core(settings, to_read=to_read)
        self._borrowed_workers: WorkerPool | None = None
        """The cache of files that are read by path is a store too, and uses the pool of the store that it serves."""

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
        """Return a store that has been reached once. Without `settings`, they come from `flags` and the environment.

        `to_read` is for a short task that must also work where the disk is full or read-only. One that
        `frees_room` gives up the reserve first, so that it can write there.
        """
        settings = settings or Settings.load(**flags)
        must_find_catalog = not create and not settings.database_url
        if must_find_catalog and not os.path.exists(settings.home / CATALOG_FILE):  # noqa: PTH110
            message = f"There is no store at {quoted(str(settings.home), 1000)}: it has no {CATALOG_FILE}."
            raise ArtifactError(Reason.NOT_FOUND, f"{message} Check the path, and that its disk is mounted.")
        store = cls(settings, to_read=to_read)
        try:
            if frees_room:
                store._core.contents.prepare_to_erase()
            store.ping()
        except BaseException:
            store.close()
            raise
        return store

    def local_caller(self) -> Caller:
        """Return this process as a caller: the admin of its configured workspace."""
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
        if "workers" in built:
            self.workers.close()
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
        own._borrowed_workers = self.workers
        return CacheStore(
            own._core, own.ingest, own.artifacts, own.lifecycle, own.reader, own.search, own._queries, own.close
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Each part imports its code when it is first used.

    @part
    def workers(self) -> WorkerPool:
        from artifact_mcp.workers.pool import WorkerPool

        return WorkerPool(self.settings.max_workers)

    @part
    def derived(self) -> Scheduler:
        from artifact_mcp.store.derived.registry import KINDS
        from artifact_mcp.store.derived.scheduler import Scheduler

        return Scheduler(self._core, KINDS, self._records, self._borrowed_workers or self.workers)

    @part
    def _records(self) -> Records:
        from artifact_mcp.store.derived.records import Records
        from artifact_mcp.store.derived.registry import KINDS

        return Records(self._core, KINDS)

    @part
    def _review(self) -> Review:
        from artifact_mcp.store.derived.registry import KINDS
        from artifact_mcp.store.derived.review import Review

        return Review(self._core, KINDS)

    @part
    def _catching_up(self) -> CatchingUp:
        from artifact_mcp.store.reading.search.catching_up import CatchingUp

        return CatchingUp(self._core, self.derived, self._review)

    @part
    def workspaces(self) -> Workspaces:
        from artifact_mcp.store.identity.workspaces import Workspaces

        return Workspaces(self._core)

    @part
    def credentials(self) -> Credentials:
        from artifact_mcp.store.identity.credentials import Credentials

        return Credentials(self._core)

    @part
    def threads(self) -> Threads:
        from artifact_mcp.store.artifacts.threads import Threads

        return Threads(self._core)

    @part
    def tasks(self) -> Tasks:
        from artifact_mcp.store.artifacts.tasks import Tasks

        return Tasks(self._core)

    @part
    def events(self) -> Events:
        from artifact_mcp.store.artifacts.events import Events

        return Events(self._core)

    @part
    def ingest(self) -> Ingest:
        from artifact_mcp.store.artifacts.ingest import Ingest

        return Ingest(self._core)

    @part
    def artifacts(self) -> ArtifactDetails:
        from artifact_mcp.store.artifacts.details import ArtifactDetails

        return ArtifactDetails(self._core)

    @part
    def editor(self) -> Editor:
        from artifact_mcp.store.artifacts.editing import Editor

        return Editor(self._core, self.artifacts, self.ingest)

    @part
    def bindings(self) -> Bindings:
        from artifact_mcp.store.artifacts.bindings import Bindings

        return Bindings(self._core)

    @part
    def lifecycle(self) -> Lifecycle:
        from artifact_mcp.store.artifacts.lifecycle import Lifecycle

        return Lifecycle(self._core, self._records, self._tidy_copies)

    @part
    def listing(self) -> Listing:
        from artifact_mcp.store.artifacts.listing import Listing

        return Listing(self._core)

    @part
    def search(self) -> Search:
        from artifact_mcp.store.reading.search.service import Search

        return Search(self._core, self.artifacts, self.listing, self._catching_up, self.derived)

    @part
    def reader(self) -> Reader:
        from artifact_mcp.store.reading.reader import Reader

        return Reader(self.artifacts, self.derived)

    @part
    def fetcher(self) -> Fetcher:
        from artifact_mcp.store.artifacts.exact_bytes import Fetcher

        return Fetcher(self.artifacts)

    @part
    def staging(self) -> Staging:
        from artifact_mcp.store.local_files.staging import Staging

        return Staging(self._core, self.ingest)

    @part
    def registration(self) -> Registration:
        from artifact_mcp.store.local_files.registration import Registration

        return Registration(self._core, self.ingest, self.roots)

    @part
    def sync(self) -> Sync:
        from artifact_mcp.store.local_files.sync import Sync

        return Sync(self._core, self.ingest, self.roots)

    @part
    def export(self) -> Export:
        from artifact_mcp.store.local_files.export import Export

        return Export(self.artifacts, self.listing, self.roots)

    @part
    def files(self) -> ByPath:
        from artifact_mcp.store.local_files.by_path import ByPath

        return ByPath(self._core, self.roots, self._open_cache)

    @part
    def _queries(self) -> Queries:
        from artifact_mcp.store.reading.queries import Queries

        return Queries(self._core, self.derived)

    @part
    def tables(self) -> Tables:
        from artifact_mcp.store.local_files.tables import Tables

        return Tables(self._core, self.artifacts, self._queries, self.files)

    @part
    def checkout(self) -> Checkout:
        from artifact_mcp.store.local_files.checkout import Checkout

        return Checkout(self._core, self.artifacts, self.reader, self.staging, self.roots)

    @part
    def turns(self) -> Turns:
        from artifact_mcp.store.local_files.end_of_turn import Turns

        return Turns(self._core, self.artifacts, self.roots)

    @part
    def links(self) -> Links:
        from artifact_mcp.store.transfers.links import Links

        return Links(self._core, self.artifacts, self.reader, self.staging, self.credentials)

    @part
    def shares(self) -> Shares:
        from artifact_mcp.store.transfers.shares import Shares

        return Shares(self._core, self.links)

    @part
    def uploads(self) -> Uploads:
        from artifact_mcp.store.transfers.uploads import Uploads

        return Uploads(self._core, self.ingest)

    @part
    def deliverables(self) -> Deliverables:
        from artifact_mcp.store.deliverables.deliveries import Deliverables

        return Deliverables(self._core, self.ingest)

    @part
    def agents(self) -> Agents:
        from artifact_mcp.store.deliverables.agent_profiles import Agents

        return Agents(self._core)

    @part
    def cleanup(self) -> Cleanup:
        from artifact_mcp.store.upkeep.cleanup import Cleanup

        return Cleanup(
            self._core, self.lifecycle, self._records.cache_limit, self.uploads, self.deliverables, self.files
        )

    @part
    def replication(self) -> Replication:
        from artifact_mcp.store.upkeep.replication import Replication

        return Replication(self._core)

    @part
    def check(self) -> Check:
        from artifact_mcp.store.upkeep.check import Check

        return Check(self._core, self.cleanup)

    @part
    def _background(self) -> Background:
        from artifact_mcp.store.upkeep.background import Background

        return Background(self._core, self.derived, self._review, self.cleanup)
