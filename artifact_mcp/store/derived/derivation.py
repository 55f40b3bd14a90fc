"""What a derived kind provides, and what the engine gives it to work with.

Most kinds are a `RecordKind`: the engine keeps their results. An `IndexKind` keeps rows in tables of its own. A kind
holds no state, so one instance serves every store.
"""

from __future__ import annotations

import json
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from artifact_mcp.extract import Extractor, SourceFile
from artifact_mcp.model import Artifact, ProjectionKind, Version
from artifact_mcp.settings import Settings
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Transaction
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.incoming import Spooled
from artifact_mcp.workers import lanes
from artifact_mcp.workers.lanes import Lane

if TYPE_CHECKING:
    from artifact_mcp.store.derived.scheduler import Scheduler

READY = "ready"
FAILED = "failed"

Value = TypeVar("Value")
_Needed = TypeVar("_Needed")


class Derivation(ABC):
    """What all kinds have in common."""

    name: str
    """It is stored with the kind's records and jobs, so it never changes. It holds no colon and no space."""
    version: int = 1
    """Raise this when the kind's results change. Those of a lower version are then made again."""
    lane: Lane = lanes.FILES
    """The kind's work runs in this lane of the pool of workers."""
    is_made_ahead: bool = False
    """If so, each save queues a job for the kind. If not, nothing is made until a caller asks."""
    follows: tuple[Derivation, ...] = ()
    """When a job of one of these kinds is done, `is_due_after` decides whether this kind gets a job."""

    @property
    def has_jobs(self) -> bool:
        return self.is_made_ahead or bool(self.follows)

    @abstractmethod
    def applies(self, version: Version) -> bool:
        """Say whether such a file can have this kind at all."""

    @abstractmethod
    def advance(self, job: JobContext) -> bool:
        """Work on a job, and return whether it is done. It must be safe to repeat, and to race with another process."""

    def is_due_on_save(self, version: Version) -> bool:
        return self.is_made_ahead and self.applies(version)

    def is_due_after(self, job: JobContext) -> bool:
        return self.applies(job.version)

    def can_run(self, settings: Settings) -> bool:
        """If this process lacks what the kind needs, its jobs stay queued for a process that has it."""
        return True

    def variant(self, settings: Settings) -> str:
        """Name the settings that change the kind's results. The first use of a new variant queues every artifact."""
        return ""

    def lease_seconds(self, settings: Settings) -> float:
        """Other processes leave a job alone for this long after its last sign of life."""
        return settings.max_extract_seconds + 30  # The margin is for fetching the file and keeping the result.


class RecordKind(Derivation, Generic[Value]):
    """A kind whose results the engine keeps, heals, bounds and purges. Callers get each as a `Value`."""

    needs: tuple[RecordKind[Any], ...] = ()
    """These kinds are made first, and `Making.needed` gives their values."""
    is_only_a_cache: bool = False
    """Callers can ask for any number of its parts. So its records count as cache, and its failures are not kept."""
    retries_failure_after: float | None = None
    """A kept failure is tried again after so many seconds. Without this, it stands until a limit is raised."""

    @abstractmethod
    def make(self, making: Making) -> Result:
        """Make the result, or raise an ArtifactError that says why the file has none."""

    @abstractmethod
    def load(self, record: Record) -> Value:
        """Turn what was kept into what callers use."""

    def advance(self, job: JobContext) -> bool:
        return job.scheduler.get(self, job.version, wait=job.seconds_left()) is not None

    def without_record(self, version: Version, original: Content) -> Value | None:
        """Return the value if the stored bytes already are it, so that nothing need be made or kept."""
        return None

    def stored_part(self, part: str, settings: Settings) -> str:
        """A kind may have many records for one file, such as one for each page. Return how such a part is keyed."""
        return part

    def announced_as(self, version: Version) -> ProjectionKind | None:
        """Return the name by which clients know this kind, if they are to hear when a record of it is kept."""
        return None


class IndexKind(Derivation):
    """A kind that keeps rows of its own for the current versions, and so must hear when those come and go."""

    def note_save(self, core: Core, transaction: Transaction, artifact: Artifact) -> None:
        """Do the quick part of the work, for an artifact whose jobs this transaction queues."""

    def note_record(self, transaction: Transaction, kind: RecordKind[Any], version: Version) -> None:
        """Hear that this transaction keeps a record."""

    def note_purge(self, core: Core, transaction: Transaction, artifact: Artifact) -> None:
        """Erase the rows that are this artifact's alone. `drop_unused` is called later, for the rest."""

    def drop_unused(self, core: Core, workspace: str) -> Iterator[None]:
        """Erase the rows of content that is no artifact's current version, in short steps."""
        yield from ()

    def tidy(self, core: Core, workspace: str) -> None:
        """Do the index's own housekeeping. This is called every hour."""

    def review(self, core: Core, workspace: str, *, retries_failures: bool) -> None:
        """Queue jobs for what the index holds in an outdated form, or only in part."""


@dataclass(frozen=True, slots=True)
class Result:
    """What a kind has made. Each field may be left out."""

    content: Path | bytes | Spooled | None = None
    """This is kept as a blob. If it is a file, that must be `Making.output`."""
    structure: bytes = b""
    """This is kept as a second blob, for what describes the content and may be too large for `details`."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """These small JSON values are kept in the record's row."""
    status: str = READY
    """Any word but `FAILED` may tell results apart. `Records.parts` gives it for all parts, without their details."""
    size: int | None = None
    """This stands in for the content's size where there is no content."""


class Record(NamedTuple):
    """A result as it was kept."""

    version: Version
    details_json: str
    kept_at: float
    content: Content | None
    structure: Content | None

    @property
    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = json.loads(self.details_json)
        return details


class Making(NamedTuple):
    """All that a kind is given to make one result."""

    scheduler: Scheduler
    settings: Settings
    version: Version
    part: str
    extractor: Extractor
    """It runs parsers in the right lane. Parse a file only there, never in the server's own process."""
    output: Path
    """A worker may write to this path, which is cleared afterwards."""

    def source(self, *, verified: bool = True) -> AbstractContextManager[SourceFile]:
        """Give the version's bytes as a file. Without `verified`, a recent check of them is trusted."""
        return self.scheduler.source_file(self.version, verified=verified)

    def needed(self, kind: RecordKind[_Needed]) -> _Needed:
        """Return the value of one of the kinds in `needs`."""
        return self.scheduler.get_in_this_thread(kind, self.version)


class JobContext(NamedTuple):
    """All that a kind is given to work on one job."""

    scheduler: Scheduler
    core: Core
    artifact: Artifact
    deadline: float | None
    """A caller waits until this moment of the monotonic clock. In the background there is none."""
    pause: Callable[[], None]
    """Call this between the steps of long work. It keeps the job's lease, and gives way to callers."""

    @property
    def version(self) -> Version:
        return self.artifact.version

    def seconds_left(self) -> float | None:
        if self.deadline is None:
            return None
        return max(0, self.deadline - time.monotonic())

    def work_through(self, steps: Iterator[None]) -> bool:
        """Run steps, with a pause after each. Return False if the deadline passes before the last."""
        for _ in steps:
            if self.seconds_left() == 0:
                return False
            self.pause()
        return True
