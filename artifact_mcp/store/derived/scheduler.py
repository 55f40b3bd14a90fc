"""Runs the derived kinds: now for a caller who waits, or later from the queue. Every step is safe to repeat or race."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, overload

from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import ExtractLimits, Extractor, SourceFile
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import queue
from artifact_mcp.store.derived.derivation import Derivation, IndexKind, JobContext, Making, Record, RecordKind, Value
from artifact_mcp.store.derived.healing import ATTEMPTS, is_damage, is_passing, pushed_out, with_healing
from artifact_mcp.store.derived.queue import QueuedJob
from artifact_mcp.store.derived.records import Records
from artifact_mcp.store.derived.shared_work import SharedWork
from artifact_mcp.store.storage.catalog import Transaction, impatient, rows
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.scratch import scratch_file
from artifact_mcp.system import cancellation
from artifact_mcp.workers.lanes import Lane
from artifact_mcp.workers.pool import WorkerPool

_INBOX_BATCH = 100  # So many artifacts hold the write lock for some tens of milliseconds.
_RELEASE_SECONDS = 1  # A store that is closing waits no longer than this to give up a lease.
_T = TypeVar("_T")
logger = logging.getLogger(__name__)


class Stopped(Exception):
    """The store is closing. A job's `pause` raises this."""


class Scheduler:
    """It never waits for another process, which may be dead: at worst both do the work."""

    def __init__(self, core: Core, kinds: Sequence[Derivation], records: Records, pool: WorkerPool) -> None:
        self._core = core
        self.settings = core.settings
        self.kinds = {kind.name: kind for kind in kinds}
        self.records = records
        self.extractor = Extractor(pool, ExtractLimits.of(core.settings), core.contents.workers_folder)
        """It serves work that a caller waits for and that is not kept, such as drawing a page."""
        self._shared_work = {kind.lane: SharedWork(kind.lane.name, kind.lane.size) for kind in kinds}

    # The methods from here on serve callers.

    def stored(
        self, kind: RecordKind[Value], version: Version, part: str = "", *, even_outdated: bool = False
    ) -> Value | None:
        """Return the value if it has been made, and make nothing. If making it has failed for good, raise that."""
        value = kind.without_record(version, self.original(version))
        if value is not None:
            return value
        record = self.records.find(kind, version, part, even_outdated=even_outdated)
        if record is None:
            return None
        return kind.load(record)

    def get(self, kind: RecordKind[Value], version: Version, part: str = "", *, wait: float | None) -> Value | None:
        """Return the value, made now if need be. After `wait` seconds return None, while the work goes on."""
        return self.using(kind, version, lambda value: value, part=part, wait=wait)

    @overload
    def using(
        self, kind: RecordKind[Value], version: Version, work: Callable[[Value], _T], *, part: str = "", wait: None
    ) -> _T: ...

    @overload
    def using(
        self,
        kind: RecordKind[Value],
        version: Version,
        work: Callable[[Value], _T],
        *,
        part: str = "",
        wait: float | None,
    ) -> _T | None: ...

    def using(
        self,
        kind: RecordKind[Value],
        version: Version,
        work: Callable[[Value], _T],
        *,
        part: str = "",
        wait: float | None,
    ) -> _T | None:
        """Get a value as `get` does, and work on it. If its bytes are damaged or gone, make it anew and start over."""
        value = kind.without_record(version, self.original(version))
        if value is not None:
            return work(value)
        record: Record | None = None

        def attempt() -> _T | None:
            nonlocal record
            record = None  # A failure to make it is not one that making it again would mend.
            record = self._await_record(kind, version, part, wait)
            if record is None:
                return None
            with self.records.sparing(record):
                return work(kind.load(record))

        def mend(error: Exception) -> bool:
            return record is not None and is_damage(error) and self.records.heal(kind, part, record)

        return with_healing(attempt, mend)

    def get_in_this_thread(
        self, kind: RecordKind[Value], version: Version, part: str = "", *, lane: Lane | None = None
    ) -> Value:
        """Return the value, made by this thread alone if need be, so that no caller ends up waiting on this thread."""
        for _ in range(ATTEMPTS):
            value = self.stored(kind, version, part)
            if value is not None:
                return value
            self._make(kind, version, part, lane or kind.lane)
        raise pushed_out()

    def heal(self, kinds: Sequence[RecordKind[Any]], version: Version) -> bool:
        """Forget those records of these kinds whose bytes are damaged. Return whether there was any."""
        has_healed = False
        for kind in kinds:
            with suppress(ArtifactError):  # A kept failure has no bytes.
                record = self.records.find(kind, version, even_outdated=True)
                if record and self.records.heal(kind, "", record):
                    has_healed = True
        return has_healed

    def queue_now(self, kind: Derivation, artifact: Artifact) -> None:
        with self._core.catalog.write(artifact.workspace, durable=False) as transaction:
            queue.add(transaction, artifact, kind.name)
        self._core.work_queued.set()

    def original(self, version: Version) -> Content:
        return self._core.contents.content(version.workspace, version.sha256, version.size)

    @contextmanager
    def source_file(self, version: Version, *, verified: bool) -> Iterator[SourceFile]:
        """Give a version's bytes as a file for a worker. Without `verified`, a recent check of them is trusted."""
        with self.original(version).as_file(verified=verified) as path:
            yield SourceFile(str(path), version.mime_type, version.charset)

    def output_file(self) -> AbstractContextManager[Path]:
        """Give a path that a worker may write to, and clear it afterwards."""
        return scratch_file(self._core.contents.workers_folder)

    def _await_record(self, kind: RecordKind[Any], version: Version, part: str, wait: float | None) -> Record | None:
        started = time.monotonic()

        def seconds_left() -> float | None:
            if wait is None:
                return None
            return max(0, started + wait - time.monotonic())

        for _ in range(ATTEMPTS):  # A cache may drop a record between its making and this look.
            if record := self.records.find(kind, version, part):
                return record
            for need in kind.needs:
                if self.get(need, version, wait=seconds_left()) is None:
                    return None
            key = self.records.key(kind, version, part)
            make = partial(self._make, kind, version, part, kind.lane)
            if not self._shared_work[kind.lane].finish(key, make, seconds_left()):
                return None
        raise pushed_out()

    def _make(self, kind: RecordKind[Any], version: Version, part: str, lane: Lane) -> None:
        if self.records.find(kind, version, part):  # Another process may have made it while this work was waiting.
            return

        def mend(error: Exception) -> bool:
            return is_damage(error) and self.heal(kind.needs, version)

        with self.output_file() as output:
            making = Making(self, self.settings, version, part, self.extractor.in_lane(lane), output)
            try:
                result = with_healing(partial(kind.make, making), mend)
            except ArtifactError as error:
                if is_passing(error) or kind.is_only_a_cache:
                    raise
                self.records.keep_failure(kind, version, part, error)
            else:
                self.records.keep(kind, version, part, result)

    # The methods from here on work off the queue.

    def admit(self, workspace: str, *, is_refresh: bool) -> bool:
        """Turn a batch of the inbox into jobs. Return False if there was nothing to turn."""
        with self._core.catalog.read() as transaction:  # An empty inbox must not cost the write lock.
            if not queue.peek_at_inbox(transaction, workspace, is_refresh=is_refresh, limit=1):
                return False
        self._core.catalog.give_way(workspace)
        with self._core.catalog.write(workspace, durable=False) as transaction:
            artifact_seqs = queue.peek_at_inbox(transaction, workspace, is_refresh=is_refresh, limit=_INBOX_BATCH)
            queue.remove_from_inbox(transaction, workspace, artifact_seqs)
            for artifact in rows.artifacts_by_seq(transaction, workspace, artifact_seqs):
                self._queue_jobs(transaction, artifact, is_refresh)
        return True

    def run_next(
        self,
        workspace: str,
        lane: Lane,
        *,
        deadline: float | None = None,
        pause: Callable[[], None] = cancellation.check,
    ) -> bool:
        """Run the lane's next job that nobody else holds. Return False if there is none."""
        settings = self.settings
        kinds = [kind for kind in self.kinds.values() if kind.lane == lane and kind.has_jobs and kind.can_run(settings)]
        for is_refresh in (False, True):
            for kind in kinds:
                seconds = kind.lease_seconds(settings)
                job = queue.claim(self._core.catalog, workspace, kind.name, is_refresh=is_refresh, seconds=seconds)
                if job is None:
                    continue
                self._run_leased(job, deadline, self._renewing(job, seconds, pause))
                return True
        return False

    def run(self, job: QueuedJob, deadline: float | None, pause: Callable[[], None] = cancellation.check) -> bool:
        """Work on a job. Return whether it is dealt with for now: done, given up, or put off after a failure."""
        with self._core.catalog.read() as transaction:
            artifacts = rows.artifacts_by_seq(transaction, job.workspace, [job.artifact_seq])
        if not artifacts:  # A server of an earlier format has purged it.
            with self._core.catalog.write(job.workspace, durable=False) as transaction:
                queue.finish(transaction, job)
            return True
        kind = self.kinds[job.kind]
        context = JobContext(self, self._core, artifacts[0], deadline, pause)
        try:
            # The artifact may have become a file of another type since the job was queued.
            if kind.applies(context.version) and not kind.advance(context):
                return False
        except ArtifactError as error:
            if is_passing(error):
                logger.debug("The job %s of version %s is put off: %s", kind.name, context.version.id, error)
                with self._core.catalog.write(job.workspace, durable=False) as transaction:
                    queue.postpone(transaction, job)
                return True
        self._finish(job, kind, context)
        return True

    def _run_leased(self, job: QueuedJob, deadline: float | None, pause: Callable[[], None]) -> None:
        try:
            is_dealt_with = self.run(job, deadline, pause)
        except Stopped:
            with suppress(ArtifactError), impatient(_RELEASE_SECONDS):
                self._lease(job, 0)  # The next server to start can then go on at once.
            raise
        if not is_dealt_with:
            self._lease(job, 0)  # This puts it behind the others, so a long job keeps none of them waiting.

    def _queue_jobs(self, transaction: Transaction, artifact: Artifact, is_refresh: bool) -> None:
        for kind in self.kinds.values():
            if isinstance(kind, IndexKind):
                kind.note_save(self._core, transaction, artifact)
            if kind.is_due_on_save(artifact.version):
                queue.add(transaction, artifact, kind.name, is_refresh=is_refresh)

    def _finish(self, job: QueuedJob, kind: Derivation, context: JobContext) -> None:
        followers = [other for other in self.kinds.values() if kind in other.follows and other.is_due_after(context)]
        with self._core.catalog.write(job.workspace, durable=False) as transaction:
            if queue.finish(transaction, job):
                for follower in followers:
                    queue.add(transaction, context.artifact, follower.name)
        if followers:
            self._core.work_queued.set()

    def _renewing(self, job: QueuedJob, seconds: float, pause: Callable[[], None]) -> Callable[[], None]:
        """Return a pause that also renews the job's lease, once a third of it has run out."""
        leased_at = time.monotonic()

        def renew_and_pause() -> None:
            nonlocal leased_at
            if time.monotonic() > leased_at + seconds / 3:
                leased_at = time.monotonic()
                self._lease(job, seconds)
            pause()

        return renew_and_pause

    def _lease(self, job: QueuedJob, seconds: float) -> None:
        with self._core.catalog.write(job.workspace, durable=False) as transaction:
            queue.lease(transaction, job, seconds)
