"""Bounds the records that callers can multiply, since no quota counts them.

A stored version has a fixed few. But each of its members has some more, and so has each charset that it is read in.
Those are a cache: together they stay within `max_cache_bytes`, and the oldest go first.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from artifact_mcp.model import Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.record_keys import RecordKey, label_prefix
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.pairing import recorded, set_meta_value

_KEEP_SECONDS = 24 * 3600
_TALLY = "bytes of cached projections"
"""This row of `meta` is at least the cache's size. It spares most calls a walk through all records."""
_FILL_AFTER_TRIM = 0.875  # A full cache is then walked once for each eighth that is added, not at every call.
_CONTENT_KEY = "v.sha256 || :colon || v.mime_type || :colon || COALESCE(v.charset, '')"
_OF_A_STORED_VERSION = f"""SELECT 1 FROM versions v
    WHERE v.workspace_id = p.workspace_id AND v.sha256 = p.source_sha256 AND {_CONTENT_KEY} = p.content_key"""


class _CacheEntry(NamedTuple):
    """The rows that go together: one record of a kind that is only a cache, or all records of one content."""

    rows: Sequence[Row]

    @property
    def size(self) -> int:
        return sum(row["size"] or 0 for row in self.rows)

    @property
    def made_at(self) -> float:
        return float(max(row["updated_at"] for row in self.rows))


class CacheLimit:
    def __init__(self, core: Core, cache_kinds: Collection[str]) -> None:
        self._core = core
        self._cache_kinds = cache_kinds
        self._spared: dict[object, str] = {}

    @contextmanager
    def sparing(self, sha256: str) -> Iterator[None]:
        """Keep this process from dropping the entries that hold this blob, while the block works on it."""
        use = object()
        self._spared[use] = sha256
        try:
            yield
        finally:
            del self._spared[use]

    def count(self, transaction: Transaction, key: RecordKey, version: Version, size: int) -> bool:
        """Note bytes that were just kept under this key. Return whether the cache must now be trimmed."""
        if key.kind_name not in self._cache_kinds and _is_stored(transaction, version):
            return False
        transaction.insert(
            "meta",
            name=_TALLY,
            value=str(size),
            on_conflict="""(name) DO UPDATE
                SET value = CAST(CAST(meta.value AS BIGINT) + CAST(excluded.value AS BIGINT) AS TEXT)""",
        )
        return _tally(transaction) > self._core.settings.max_cache_bytes

    def may_hold_any(self) -> bool:
        """Say so without a walk. What a running server of format 008 adds is not counted until the next walk."""
        return recorded(self._core.catalog, _TALLY) != "0"

    def trim(self) -> None:
        """Drop what is a day old or does not fit. What is being read stays, even if that alone does not fit."""
        with self._core.catalog.read() as transaction:
            transaction.take_time()
            tally_before = _tally(transaction)
            entries = self._entries(transaction)
        size = sum(entry.size for entry in entries)
        room = self._core.settings.max_cache_bytes
        if max(size, tally_before) > room:
            room = int(room * _FILL_AFTER_TRIM)
        for entry in sorted(entries, key=lambda entry: entry.made_at):
            may_stay = size <= room and entry.made_at > time.time() - _KEEP_SECONDS
            if not may_stay and not self._is_in_use(entry):
                self._drop(entry)
                size -= entry.size
        self._core.contents.collect_released()
        with self._core.catalog.write(None, durable=False) as transaction:
            added_meanwhile = max(0, _tally(transaction) - tally_before)
            set_meta_value(transaction, _TALLY, str(size + added_meanwhile))

    def _entries(self, transaction: Transaction) -> list[_CacheEntry]:
        conditions = [f"NOT EXISTS ({_OF_A_STORED_VERSION})"]
        parameters = {"colon": ":"}
        for number, kind_name in enumerate(self._cache_kinds):
            conditions.append(f"kind LIKE :labels{number}")
            parameters[f"labels{number}"] = f"{label_prefix(kind_name)}%"
        cached_rows = transaction.all(
            f"""SELECT workspace_id, source_sha256, content_key, kind, sha256, size, updated_at FROM projections p
                WHERE {" OR ".join(conditions)}""",
            **parameters,
        )
        rows_by_entry: defaultdict[RecordKey, list[Row]] = defaultdict(list)
        for row in cached_rows:
            rows_by_entry[self._entry_key(RecordKey.of_row(row))].append(row)
        return [_CacheEntry(rows) for rows in rows_by_entry.values()]

    def _entry_key(self, key: RecordKey) -> RecordKey:
        if key.kind_name in self._cache_kinds:
            return key.of_record
        return key._replace(label="")

    def _is_in_use(self, entry: _CacheEntry) -> bool:
        spared_hashes = set(self._spared.copy().values())
        return any(row["sha256"] in spared_hashes for row in entry.rows)

    def _drop(self, entry: _CacheEntry) -> None:
        workspace = entry.rows[0]["workspace_id"]
        with self._core.catalog.write(workspace, durable=False) as transaction:
            for row in entry.rows:
                if sha256 := RecordKey.of_row(row).delete_row(transaction):
                    self._core.contents.release(transaction, workspace, sha256)


def _is_stored(transaction: Transaction, version: Version) -> bool:
    """A member, or a version that is read in another charset, has the stored version's id but not its content."""
    sql = f"SELECT {_CONTENT_KEY} AS content_key FROM versions v WHERE v.id = :id"
    return bool(transaction.value(sql, id=version.id, colon=":") == version.content_key)


def _tally(transaction: Transaction) -> int:
    return int(transaction.value("SELECT value FROM meta WHERE name = :name", name=_TALLY) or 0)
