"""Reading, searching and querying a file by its path, without saving it.

Its bytes go into a *cache*: a small store of its own in the home, where all that reads artifacts can read them.
"""

from __future__ import annotations

import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from artifact_mcp.content.names import clean_name
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Caller, Draft
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.artifacts.ingest import Ingest
from artifact_mcp.store.artifacts.lifecycle import LAST_PURGE, Lifecycle
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.healing import with_healing
from artifact_mcp.store.local_files.locating import Locator
from artifact_mcp.store.local_files.roots import Roots, parse_path, real
from artifact_mcp.store.reading.queries import Queries
from artifact_mcp.store.reading.reader import Reader, Reading, ReadOptions
from artifact_mcp.store.reading.requests import WAIT_SECONDS
from artifact_mcp.store.reading.search.results import Passages
from artifact_mcp.store.reading.search.service import Search
from artifact_mcp.store.reading.table_names import TablesOfFile
from artifact_mcp.store.storage import pairing, scratch
from artifact_mcp.store.storage.caller_files import Source
from artifact_mcp.store.storage.catalog import migrations
from artifact_mcp.store.storage.incoming import SizeLimit

IDLE_SECONDS = 24 * 3600
_TOUCH_SECONDS = 60  # A use is recorded no more often than this, so that paging through a file writes nothing.
_MAX_REMEMBERED = 1000
_EMPTIED_AFTER = "emptied after the purge"
"""This row of the cache's `meta` names the last purge of the store that the cache has heeded."""
_KEEPER = Caller(workspace="cache")
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class CacheStore:
    core: Core
    ingest: Ingest
    artifacts: ArtifactDetails
    lifecycle: Lifecycle
    reader: Reader
    search: Search
    queries: Queries
    close: Callable[[], None]


@dataclass(slots=True)
class _CacheUse:
    """How far one call's latest attempt has got."""

    cache: CacheStore | None = None
    key: str | None = None
    """This is the file's id in that cache."""
    has_started_afresh: bool = False


class ByPath:
    """Text is a path under register's checks. A `Path` may lie anywhere, and is for the operator alone.

    The artifact in a result describes the file, but its ids mean nothing to the store.
    """

    def __init__(self, core: Core, roots: Roots, open_cache: Callable[[Path], CacheStore]) -> None:
        self._core = core
        self._roots = roots
        self._open_cache = open_cache
        self._folder = core.settings.home / "tmp" / f"by-path-{max(migrations.scripts('sqlite')):03}"
        self._lock = threading.Lock()
        self._cache: CacheStore | None = None
        self._is_closed = False
        self._known: dict[tuple[Path, str], tuple[str, float]] = {}
        """For a file's path and stamp, this gives its id in the cache, and when its use was last recorded there."""

    def read(self, caller: Caller, path: str | Path, options: ReadOptions | None = None) -> Reading:
        def read(cache: CacheStore, key: str) -> Reading:
            reading = cache.reader.read(_KEEPER, key, options)
            if reading.member:
                self._make_room(cache, 0, spared=key)
            return reading

        return self._using(caller, path, read)

    def passages(
        self, caller: Caller, path: str | Path, query: str, *, limit: int = 8, wait: float | None = WAIT_SECONDS
    ) -> Passages:
        found = self._using(
            caller, path, lambda cache, key: cache.search.passages_in(_KEEPER, key, query, limit=limit, wait=wait)
        )
        return replace(found, partly_covered=[Path(path).name] * len(found.partly_covered))

    def tables(self, caller: Caller, path: str | Path, member: str | None, wait: float | None) -> TablesOfFile | None:
        def load(cache: CacheStore, key: str) -> TablesOfFile | None:
            tables = cache.queries.load(cache.artifacts.get(_KEEPER, key), member, wait)
            if member:
                self._make_room(cache, 0, spared=key)
            return tables

        return self._using(caller, path, load)

    def tidy(self) -> None:
        """Drop what has not been used for a day, and the caches of earlier releases. After a purge, drop everything.

        A purged file may be here under any name, in an earlier state, or within an archive. So none is singled out.
        """
        for other in self._folder.parent.glob("by-path-*"):
            if other.name < self._folder.name:
                shutil.rmtree(other, ignore_errors=True)
        if not self._folder.exists():
            return
        last_purge = pairing.recorded(self._core.catalog, LAST_PURGE)
        cache = self._opened()
        try:
            if last_purge and last_purge != pairing.recorded(cache.core.catalog, _EMPTIED_AFTER):
                self._empty(cache, last_purge)
                return
        except ArtifactError:  # Its next use mends a broken cache, but a purge cannot wait for that.
            self._discard(cache)
            return
        with suppress(ArtifactError):
            self._make_room(cache, 0)
            _clear_leftovers(cache, is_for_purge=False)

    def close(self) -> None:
        with self._lock:
            cache = self._cache
            self._cache = None
            self._is_closed = True
        if cache:
            cache.close()

    def _using(self, caller: Caller, path: str | Path, work: Callable[[CacheStore, str], _T]) -> _T:
        """Work on the file's copy in the cache. If the cache drops it or proves broken meanwhile, start over."""
        roots = self._roots
        if isinstance(path, Path):
            roots = roots.around(caller, path)
            path = str(real(path))
        locator = Locator(self._core, roots)
        use = _CacheUse()
        with locator.open(caller, locator.locate(caller, parse_path(path))) as source:

            def attempt() -> _T:
                use.key = None
                use.cache = self._opened()
                use.key = self._cached(use.cache, source)
                return work(use.cache, use.key)

            return with_healing(attempt, lambda error: self._mend(use, error))

    def _mend(self, use: _CacheUse, error: Exception) -> bool:
        """Return whether the cache was to blame for a failure, and is now ready for another attempt."""
        if use.cache is None:
            return False
        if use.cache is not self._cache and not self._is_closed:  # Another thread has replaced it.
            return True
        if not isinstance(error, ArtifactError):
            return False
        is_dropped = use.key is not None and not _holds(use.cache, use.key)
        if is_dropped or error.details.get("lost_claim"):  # Another call did that, perhaps in another process.
            self._known.clear()
            return True
        is_broken = error.reason in (Reason.CORRUPT, Reason.INCOMPATIBLE_STORE) or not self._folder.exists()
        if is_broken and not use.has_started_afresh:
            self._discard(use.cache)
            use.has_started_afresh = True
            return True
        return False

    def _discard(self, cache: CacheStore) -> None:
        """Of the threads that find a cache broken, only the first removes it. The others would remove its successor."""
        with self._lock:
            if cache is self._cache:
                self._cache = None
                self._known.clear()
                cache.close()
                shutil.rmtree(self._folder, ignore_errors=True)

    def _opened(self) -> CacheStore:
        with self._lock:
            if self._cache is None:
                self._cache = self._open_cache(self._folder)
            return self._cache

    def _cached(self, cache: CacheStore, source: Source) -> str:
        """Return the file's id in the cache, and put the file there if it is not yet."""
        key = (source.path, source.settled_stamp or "")
        now = time.time()
        found, touched_at = self._known.get(key, ("", 0))
        if now - touched_at < _TOUCH_SECONDS:
            return found
        limit = SizeLimit.for_cache(self._core.settings)
        name = clean_name(source.path.name)
        SizeLimit.for_file(self._core.settings).check(source.size)
        limit.check(source.size)
        cache.core.ensure_workspace(_KEEPER.workspace)
        sha256 = "" if found else source.sha256()
        with cache.core.catalog.write(_KEEPER.workspace, durable=False) as transaction:
            found = transaction.value(
                """UPDATE artifacts SET updated_at = :now WHERE id = :id OR id IN (SELECT artifact_id FROM versions
                   WHERE workspace_id = :workspace AND sha256 = :sha256 AND name = :name) RETURNING id""",
                now=now,
                id=found,
                workspace=_KEEPER.workspace,
                sha256=sha256,
                name=name,
            )
        if not found:
            self._make_room(cache, source.size)
            found = cache.ingest.put_stream(_KEEPER, source.chunks(), Draft(name=name), limit=limit).id
        if len(self._known) >= _MAX_REMEMBERED:
            self._known.clear()
        if source.settled_stamp:
            self._known[key] = found, now
        return found

    def _make_room(self, cache: CacheStore, wanted: int, *, spared: str = "") -> None:
        def surplus() -> Iterator[str]:
            while True:
                with cache.core.read() as transaction:
                    used = transaction.value("SELECT COALESCE(SUM(size), 0) FROM blobs")
                    sql = "SELECT id, updated_at FROM artifacts WHERE id <> :spared ORDER BY updated_at LIMIT 1"
                    oldest = transaction.one(sql, spared=spared)
                fits = used + wanted <= self._core.settings.max_cache_bytes
                if oldest is None or (fits and oldest["updated_at"] > time.time() - IDLE_SECONDS):
                    return
                yield oldest["id"]

        if any(surplus()):  # Most reads drop nothing, and must not cost a write.
            _drop(cache, surplus())

    def _empty(self, cache: CacheStore, last_purge: str) -> None:
        self._known.clear()
        with cache.core.read() as transaction:
            keys = transaction.column("SELECT id FROM artifacts")
        _drop(cache, keys)
        _clear_leftovers(cache, is_for_purge=True)
        with cache.core.catalog.write(None, durable=False) as transaction:
            pairing.set_meta_value(transaction, _EMPTIED_AFTER, last_purge)


def _drop(cache: CacheStore, keys: Iterable[str]) -> None:
    with cache.lifecycle.purging(_KEEPER) as purge:
        for key in keys:
            try:
                purge(key)
            except ArtifactError as error:
                if error.reason is not Reason.NOT_FOUND:  # or another process was first
                    raise
        with cache.core.catalog.write(None, durable=False) as transaction:
            transaction.execute("DELETE FROM events")


def _clear_leftovers(cache: CacheStore, *, is_for_purge: bool) -> None:
    """A purge does not wait for the claim of a killed read to lapse. A read that is still under way is tried again."""
    if is_for_purge:
        with cache.core.catalog.write(None, durable=False) as transaction:
            transaction.execute("UPDATE blob_claims SET expires_at = 0")
        for entry in cache.core.contents.blobs.entries():  # Those that a row names are spared.
            cache.core.contents.collect(_KEEPER.workspace, entry.key.rpartition("/")[2])
    cache.core.contents.collect_released()
    scratch.clear_abandoned(cache.core.contents.spool_folder, is_for_purge=is_for_purge)


def _holds(cache: CacheStore, key: str) -> bool:
    """A cache that cannot tell is broken, which its caller deals with."""
    with suppress(ArtifactError), cache.core.read() as transaction:
        return bool(transaction.value("SELECT 1 FROM artifacts WHERE id = :id", id=key))
    return True
