"""Bounds the projections that callers can multiply, since no quota counts them.

A stored version has a fixed few. But each of its members has some more, and so has each charset that it is read in.
Those are a cache: together they stay within `max_cache_bytes`, and the oldest go first.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Row, Transaction
from artifact_mcp.store.storage.pairing import recorded, set_meta_value

MEMBER_KIND = "member:"
"""The kind of a row that holds a member's bytes starts with this."""
KEEP_SECONDS = 24 * 3600
ATTEMPTS = 5
"""A cache may drop what a call is about to use. The call then starts over, up to so many times in all."""

_TALLY = "bytes of cached projections"
"""This row of `meta` is at least their size. It spares most calls a walk through all projections."""
_FILL_AFTER_TRIM = 0.875  # A full cache is then walked once for each eighth that is added, not at every call.
_CONTENT_KEY = "v.sha256 || :colon || v.mime_type || :colon || COALESCE(v.charset, '')"
_OF_A_STORED_VERSION = f"""SELECT 1 FROM versions v
    WHERE v.workspace_id = p.workspace_id AND v.sha256 = p.source_sha256 AND {_CONTENT_KEY} = p.content_key"""
ONE_ROW = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key AND kind = :kind"
"""This condition picks one row of `projections` by its key."""


def pushed_out() -> ArtifactError:
    """Give the error for a call that has used up its attempts."""
    message = "Other calls kept pushing this file out of the cache. Try again, or raise ARTIFACT_MCP_MAX_CACHE_BYTES."
    return ArtifactError(Reason.STORAGE_UNAVAILABLE, message, transient=True)


@dataclass(slots=True)
class _Entry:
    """A member's bytes, or all that was derived from one content. Its rows go together."""

    rows: list[Row] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(row["size"] or 0 for row in self.rows)

    @property
    def made_at(self) -> float:
        return float(max(row["updated_at"] for row in self.rows))

    def serves(self, version: Version) -> bool:
        row = self.rows[0]
        is_of_its_file = (row["workspace_id"], row["source_sha256"]) == (version.workspace, version.source_sha256)
        if row["kind"].startswith(MEMBER_KIND):
            return is_of_its_file and row["sha256"] == version.sha256
        return is_of_its_file and row["content_key"] == version.content_key


class CacheLimit:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._in_use: dict[object, Version] = {}

    @contextmanager
    def sparing(self, version: Version) -> Iterator[None]:
        """Keep this process from dropping what serves this version, while the block works on it."""
        self._in_use[use := object()] = version
        try:
            yield
        finally:
            del self._in_use[use]

    def count(self, transaction: Transaction, version: Version, size: int) -> bool:
        """Note bytes that were just kept for this version. Return whether the cache must now be trimmed."""
        if _is_stored(transaction, version):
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
        """Say so without a walk. What a running server of format 008 adds is not counted until the next one."""
        return recorded(self._core.catalog, _TALLY) != "0"

    def trim(self) -> None:
        """Drop what is a day old or does not fit. What is being read stays, even if that alone does not fit."""
        with self._core.catalog.read() as transaction:
            transaction.take_time()
            tally_before, entries = _tally(transaction), _entries(transaction)
        size = sum(entry.size for entry in entries)
        room = self._core.settings.max_cache_bytes
        if max(size, tally_before) > room:
            room = int(room * _FILL_AFTER_TRIM)
        for entry in sorted(entries, key=lambda entry: entry.made_at):
            may_stay = size <= room and entry.made_at > time.time() - KEEP_SECONDS
            is_in_use = any(map(entry.serves, self._in_use.copy().values()))
            if not (may_stay or is_in_use):
                self._drop(entry.rows)
                size -= entry.size
        self._core.contents.collect_released()
        with self._core.catalog.write(None, durable=False) as transaction:
            added_meanwhile = max(0, _tally(transaction) - tally_before)
            set_meta_value(transaction, _TALLY, str(size + added_meanwhile))

    def trim_around(self, version: Version) -> None:
        """Trim, but keep what has just been made for this version, since its caller has yet to read it."""
        with self.sparing(version):
            self.trim()

    def _drop(self, rows: Sequence[Row]) -> None:
        workspace = rows[0]["workspace_id"]
        with self._core.catalog.write(workspace, durable=False) as transaction:
            for row in rows:
                key = {"source": row["source_sha256"], "key": row["content_key"], "kind": row["kind"]}
                sql = f"DELETE FROM projections WHERE {ONE_ROW} RETURNING sha256"
                if sha256 := transaction.value(sql, workspace=workspace, **key):
                    self._core.contents.release(transaction, workspace, sha256)


def _is_stored(transaction: Transaction, version: Version) -> bool:
    """A member, or a version that is read in another charset, has the stored version's id but not its content."""
    sql = f"SELECT {_CONTENT_KEY} AS content_key FROM versions v WHERE v.id = :id"
    return bool(transaction.value(sql, id=version.id, colon=":") == version.content_key)


def _tally(transaction: Transaction) -> int:
    return int(transaction.value("SELECT value FROM meta WHERE name = :name", name=_TALLY) or 0)


def _entries(transaction: Transaction) -> list[_Entry]:
    rows = transaction.all(
        f"""SELECT workspace_id, source_sha256, content_key, kind, sha256, size, updated_at FROM projections p
            WHERE kind LIKE :members OR NOT EXISTS ({_OF_A_STORED_VERSION})""",
        members=f"{MEMBER_KIND}%",
        colon=":",
    )
    entries: dict[tuple[str, ...], _Entry] = {}
    for row in rows:
        member = row["kind"] if row["kind"].startswith(MEMBER_KIND) else ""
        key = (row["workspace_id"], row["source_sha256"], row["content_key"], member)
        entries.setdefault(key, _Entry()).rows.append(row)
    return list(entries.values())
