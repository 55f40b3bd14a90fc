"""The one writer of records: it keeps them, forgets those that are damaged, bounds the caches, and erases on purge."""

from __future__ import annotations

import json
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import astuple
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import ExtractLimits
from artifact_mcp.model import Artifact, Version
from artifact_mcp.notices import Notice
from artifact_mcp.settings import variable
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import queue
from artifact_mcp.store.derived.cache_limit import CacheLimit
from artifact_mcp.store.derived.derivation import FAILED, Derivation, IndexKind, Record, RecordKind, Result
from artifact_mcp.store.derived.healing import is_damage
from artifact_mcp.store.derived.record_keys import OF_ONE_CONTENT, RecordKey, label_prefix
from artifact_mcp.store.storage.catalog import Row, Transaction, rows
from artifact_mcp.store.storage.incoming import Spooled

_RETRY_SLOW_SECONDS = 3600  # A worker may have hung for a cause that passes, such as a disk that was away.


class KeptPart(NamedTuple):
    status: str
    size: int


class Records:
    def __init__(self, core: Core, kinds: Sequence[Derivation]) -> None:
        self._core = core
        self._limits = ExtractLimits.of(core.settings)
        self._indexes = [kind for kind in kinds if isinstance(kind, IndexKind)]
        caches = [kind.name for kind in kinds if isinstance(kind, RecordKind) and kind.is_only_a_cache]
        self.cache_limit = CacheLimit(core, caches)

    def key(self, kind: RecordKind[Any], version: Version, part: str = "") -> RecordKey:
        return RecordKey.of(version, kind.name, kind.stored_part(part, self._core.settings))

    def find(
        self, kind: RecordKind[Any], version: Version, part: str = "", *, even_outdated: bool = False
    ) -> Record | None:
        """Return the record, or None if it has yet to be made. If making it has failed for good, raise that error."""
        with self._core.catalog.read() as transaction:
            row = self.key(kind, version, part).row(transaction)
        if row is None:
            return None
        if row["extractor_version"] < kind.version and not even_outdated:
            return None
        if row["status"] != FAILED:
            return self._record(version, row)
        if self._deserves_another_try(kind, row):
            return None
        raise _kept_error(row)

    def parts(self, kind: RecordKind[Any], version: Version, parts: Collection[str]) -> dict[str, KeptPart]:
        """Say which of these parts have a record, without loading any. A failure that is due for a retry has none."""
        key = self.key(kind, version)
        with self._core.catalog.read() as transaction:
            found = transaction.all(
                f"""SELECT kind, status, size, updated_at FROM projections
                    WHERE {OF_ONE_CONTENT} AND kind LIKE :labels AND extractor_version >= :version""",
                workspace=key.workspace,
                source=key.source,
                content=key.content,
                labels=f"{label_prefix(kind.name)}%",
                version=kind.version,
            )
        rows_by_label = {row["kind"]: row for row in found}
        kept = {}
        for part in parts:
            row = rows_by_label.get(self.key(kind, version, part).label)
            if row is None or (row["status"] == FAILED and _is_older(row, kind.retries_failure_after)):
                continue
            kept[part] = KeptPart(row["status"], row["size"] or 0)
        return kept

    def keep(self, kind: RecordKind[Any], version: Version, part: str, result: Result) -> None:
        """Keep a result, unless another process was first. That one stands, so that offsets given out stay true."""
        key = self.key(kind, version, part)
        with ExitStack() as spooled:
            blobs = self._blobs_of(result, key, spooled)
            with self._core.own_change(version.workspace, list(blobs.values()), durable=False) as change:
                transaction = change.transaction
                _require_version(transaction, version)
                if _is_current(key.row(transaction), kind):
                    self._release(transaction, key.workspace, [blob.sha256 for blob in blobs.values()])
                    return
                size = self._replace_rows(change, kind, key, result, blobs)
                self._tell_of(change, kind, version, result.status)
                is_cache_full = self.cache_limit.count(transaction, key, version, size)
        if is_cache_full and key in blobs:
            with self.cache_limit.sparing(blobs[key].sha256):  # Its caller has yet to read it.
                self.cache_limit.trim()

    def keep_failure(self, kind: RecordKind[Any], version: Version, part: str, error: ArtifactError) -> None:
        """Keep why a file has no such result, so that no later call spends the time to find that out again."""
        details = {
            "reason": error.reason,
            "message": error.message,
            "notice": error.message.to_json(),
            "limits": astuple(self._limits),
            "too_slow": error.details.get("setting") == variable("max_extract_seconds"),
        }
        self.keep(kind, version, part, Result(details=details, status=FAILED))

    def sparing(self, record: Record) -> AbstractContextManager[None]:
        """Keep this process's trimming of the cache away from a record, while the block works on it."""
        if record.content is None:
            return nullcontext()
        return self.cache_limit.sparing(record.content.sha256)

    def heal(self, kind: RecordKind[Any], part: str, record: Record) -> bool:
        """Forget a record if its bytes are damaged. Return False if it is whole and in place, and so not to blame."""
        key = self.key(kind, record.version, part)
        with self._core.catalog.read() as transaction:
            row = key.row(transaction)
        if row is None or row["updated_at"] != record.kept_at:  # It has been dropped or replaced meanwhile.
            return True
        if _is_whole(self._record(record.version, row)):
            return False
        with self._core.catalog.write(key.workspace) as transaction:
            self._release(transaction, key.workspace, _delete_rows(transaction, key))
        return True

    def erase(self, transaction: Transaction, artifact: Artifact, orphaned_hashes: Collection[str]) -> None:
        """Erase what was derived for a purged artifact alone, and from those of its contents that no version has."""
        for sha256 in orphaned_hashes:
            blobs = transaction.column(
                "DELETE FROM projections WHERE workspace_id = :workspace AND source_sha256 = :source RETURNING sha256",
                workspace=artifact.workspace,
                source=sha256,
            )
            self._release(transaction, artifact.workspace, blobs)
        queue.forget(transaction, artifact)
        for index in self._indexes:
            index.note_purge(self._core, transaction, artifact)

    def drop_unused(self, workspace: str) -> Iterator[None]:
        """Have each index erase what it holds of content that is no longer in use, in short steps."""
        for index in self._indexes:
            yield from index.drop_unused(self._core, workspace)

    def _record(self, version: Version, row: Row) -> Record:
        content = None
        if row["sha256"]:
            content = self._core.contents.content(version.workspace, row["sha256"], row["size"])
        structure = None
        if hash_and_size := _structure_of(row["details"]):
            structure = self._core.contents.content(version.workspace, *hash_and_size)
        return Record(version, row["details"], row["updated_at"], content, structure)

    def _deserves_another_try(self, kind: RecordKind[Any], failure_row: Row) -> bool:
        failure = json.loads(failure_row["details"])
        if failure.get("too_slow") and _is_older(failure_row, _RETRY_SLOW_SECONDS):
            return True
        if kind.retries_failure_after is not None:
            return _is_older(failure_row, kind.retries_failure_after)
        limits_now_and_then = zip(astuple(self._limits), failure["limits"], strict=False)
        return any(now > then for now, then in limits_now_and_then)

    def _blobs_of(self, result: Result, key: RecordKey, spooled: ExitStack) -> dict[RecordKey, Spooled]:
        """Return the result's blobs, each under the key of the row that is to name it."""
        blobs = {}
        if isinstance(result.content, Path):
            blobs[key] = Spooled.of_file(result.content)
        elif isinstance(result.content, Spooled):
            blobs[key] = result.content
        elif result.content is not None:
            blobs[key] = spooled.enter_context(self._core.contents.spool([result.content]))
        if result.structure:
            blobs[key.of_structure] = spooled.enter_context(self._core.contents.spool([result.structure]))
        return blobs

    def _replace_rows(
        self, change: Change, kind: RecordKind[Any], key: RecordKey, result: Result, blobs: dict[RecordKey, Spooled]
    ) -> int:
        """Return how many bytes the new rows stand for."""

        def insert(row_key: RecordKey, details: dict[str, Any]) -> None:
            blob = blobs.get(row_key)
            change.transaction.insert(
                "projections",
                workspace_id=row_key.workspace,
                source_sha256=row_key.source,
                content_key=row_key.content,
                kind=row_key.label,
                extractor_version=kind.version,
                status=result.status,
                sha256=blob.sha256 if blob else None,
                size=blob.size if blob else result.size,
                updated_at=change.now,
                details=json.dumps(details),
            )

        replaced_blobs = _delete_rows(change.transaction, key)
        details = dict(result.details)
        if structure := blobs.get(key.of_structure):
            details["structure"] = [structure.sha256, structure.size]
            insert(key.of_structure, {})
        insert(key, details)
        self._release(change.transaction, key.workspace, replaced_blobs)
        return sum(blob.size for blob in blobs.values()) + (result.size or 0)

    def _tell_of(self, change: Change, kind: RecordKind[Any], version: Version, status: str) -> None:
        """Tell the indexes, and the clients that listen, of a record that this change keeps."""
        if status != FAILED:
            for index in self._indexes:
                index.note_record(change.transaction, kind, version)
        projection_kind = kind.announced_as(version)
        is_member = version.source_sha256 != version.sha256
        if projection_kind is None or is_member:
            return
        holders = change.transaction.all(
            f"""{rows.SELECT_ARTIFACTS}
                WHERE a.content_key = :content AND a.workspace_id = :workspace AND a.deleted_at IS NULL""",
            content=version.content_key,
            workspace=version.workspace,
        )
        for row in holders:
            change.emit("projection", rows.artifact(row), kind=projection_kind, status=status)

    def _release(self, transaction: Transaction, workspace: str, hashes: Collection[str | None]) -> None:
        for sha256 in set(hashes):
            if sha256:
                self._core.contents.release(transaction, workspace, sha256)


def _require_version(transaction: Transaction, version: Version) -> None:
    """Nothing may be kept for a purged version, since no later purge would erase it."""
    if not transaction.value("SELECT 1 FROM versions WHERE id = :id", id=version.id):
        raise ArtifactError(Reason.NOT_FOUND, f"The artifact {version.artifact_id} has just been purged.")


def _is_current(row: Row | None, kind: RecordKind[Any]) -> bool:
    return row is not None and row["status"] != FAILED and row["extractor_version"] >= kind.version


def _is_older(row: Row, seconds: float | None) -> bool:
    return seconds is not None and row["updated_at"] < time.time() - seconds


def _is_whole(record: Record) -> bool:
    try:
        for blob in (record.content, record.structure):
            if blob:
                blob.verify()
    except ArtifactError as error:
        if not is_damage(error):
            raise
        return False
    return True


def _delete_rows(transaction: Transaction, key: RecordKey) -> list[str | None]:
    return [key.delete_row(transaction), key.of_structure.delete_row(transaction)]


@lru_cache(maxsize=16)  # A long PDF's details list all its pages, and are fetched again for every page that is read.
def _structure_of(details_json: str) -> tuple[str, int] | None:
    """Return the hash and size of a record's structure. A record without blobs may use that field for its own ends."""
    match json.loads(details_json).get("structure"):
        case [str(sha256), int(size)]:
            return sha256, size
    return None


def _kept_error(row: Row) -> ArtifactError:
    """Servers of earlier formats kept only the message, and for a page of OCR not even that."""
    failure = json.loads(row["details"])
    message = failure.get("message", "This part of the file could not be read.")
    notice = Notice.from_json(failure.get("notice", [message]))
    return ArtifactError(Reason(failure.get("reason", Reason.UNREADABLE)), notice)
