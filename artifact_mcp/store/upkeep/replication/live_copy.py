"""Copying a live store into an empty one, on any back ends.

Files go first, each checked against its hash, and an interrupted copy keeps them. Then the rows of one snapshot go in
one transaction, which also lifts the mark that has kept the target from opening.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.settings import Settings
from artifact_mcp.store.core.context import DEFAULT_TENANT, Core
from artifact_mcp.store.derived import queue
from artifact_mcp.store.storage import blob_deletion, pairing
from artifact_mcp.store.storage.blob_deletion import BLOB
from artifact_mcp.store.storage.blobs import Blobs, open_blobs
from artifact_mcp.store.storage.catalog import Catalog, Transaction, open_catalog
from artifact_mcp.store.storage.content_store import ContentStore
from artifact_mcp.store.upkeep.replication import tables
from artifact_mcp.store.upkeep.replication.blob_files import Blob, FileCopier

_MAX_IDS_LISTED = 10  # The error's details have them all.
# What merely opening a store leaves in it. Any other row makes it a store that must not be overwritten.
_IN_USE = {
    "meta": "1 = 0",
    "workspaces": f"last_seq > 0 OR quota_bytes IS NOT NULL OR tenant <> '{DEFAULT_TENANT}' OR project <> id",
    "credentials": "kind = 'token'",
}


@dataclass(frozen=True, slots=True)
class CopyReport:
    artifacts: int
    versions: int
    bytes: int
    """This is the size of all that the copy holds."""
    files_copied: int
    """This counts neither the files that an earlier run left, nor small blobs, which are rows."""
    damaged: Sequence[str]
    """These are the ids of the artifacts whose bytes are damaged in the source, and so in the copy."""


def copy(
    source: Core, target: Settings, *, with_staging: bool, allow_damage: bool, progress: Callable[[int, int], None]
) -> CopyReport:
    source_blobs = source.contents.blobs
    blobs = open_blobs(target)
    source_id = pairing.meta_value(source.catalog, pairing.STORE_ID)
    with closing(open_catalog(target)) as catalog:
        _begin(catalog, blobs, source_id)
        contents = ContentStore(catalog, blobs)
        files = FileCopier(source_blobs, blobs, catalog, progress)
        # Most files are copied before the snapshot, so that the source is held up as briefly as can be.
        files.copy_current(source.catalog)
        with blob_deletion.paused(source.catalog), source.catalog.read() as snapshot:
            snapshot.take_time()
            damaged = files.copy_rest(snapshot)
            with catalog.write(None) as transaction:
                transaction.take_time()
                _finish_mark(transaction)
                damaged += tables.replace_rows(snapshot, transaction, files.advance)
                lost = _artifacts_with(snapshot, damaged)
                if lost and not allow_damage:
                    raise _damaged(lost)
                files.settle(transaction)
                if not with_staging:
                    _drop_staging(transaction, contents)
                for workspace in transaction.column("SELECT id FROM workspaces"):
                    queue.add_all_to_inbox(transaction, workspace, is_refresh=False)
                if catalog.dialect == "postgres":  # or it would plan for empty tables until autovacuum comes by
                    transaction.execute(f"ANALYZE index_jobs, {', '.join(table.name for table in tables.copied())}")
                report = CopyReport(
                    artifacts=transaction.value("SELECT COUNT(*) FROM artifacts"),
                    versions=transaction.value("SELECT COUNT(*) FROM versions"),
                    bytes=transaction.value("SELECT COALESCE(SUM(size), 0) FROM blobs"),
                    files_copied=files.copied,
                    damaged=lost,
                )
        # What was purged during the copy. If this fails, clean-up does it later.
        for content_store in (contents, source.contents):
            with suppress(ArtifactError):
                content_store.collect_released()
    return report


def _begin(catalog: Catalog, blobs: Blobs, source_id: str) -> None:
    """Mark the target as an unfinished copy. It keeps an id of its own, so neither store can use the other's blobs."""
    with catalog.read() as transaction:
        _require_free(transaction, source_id)
    pairing.pair(catalog, blobs)
    with catalog.write(None) as transaction:
        _require_free(transaction, source_id)
        transaction.execute("DELETE FROM meta WHERE name = :name", name=pairing.FINISHED_COPY)
        transaction.insert("meta", name=pairing.UNFINISHED_COPY, value=source_id, on_conflict="DO NOTHING")


def _require_free(transaction: Transaction, source_id: str) -> None:
    meta = {row["name"]: row["value"] for row in transaction.all("SELECT name, value FROM meta")}
    if meta.get(pairing.STORE_ID) == source_id:
        raise invalid("The target's catalog is this store's own. Give the copy another home or database.")
    if meta.get(pairing.FINISHED_COPY) == source_id:
        raise _occupied("a finished copy of this store")
    if meta.get(pairing.UNFINISHED_COPY, source_id) != source_id:
        raise _occupied("an unfinished copy of another store")
    for table in tables.copied():
        if transaction.value(f"SELECT 1 FROM {table.name} WHERE {_IN_USE.get(table.name, '1 = 1')} LIMIT 1"):
            raise _occupied("another store")


def _finish_mark(transaction: Transaction) -> None:
    sql = "UPDATE meta SET name = :finished WHERE name = :unfinished"
    if not transaction.execute(sql, finished=pairing.FINISHED_COPY, unfinished=pairing.UNFINISHED_COPY):
        raise _occupied("a copy that another process has just finished")


def _drop_staging(transaction: Transaction, contents: ContentStore) -> None:
    """The folders stay the source's: the copy must never clean them up."""
    uploads = transaction.all("DELETE FROM staged_files RETURNING workspace_id, upload_sha256")
    transaction.execute("DELETE FROM staging_folders")
    for row in uploads:
        if row["upload_sha256"]:
            contents.release(transaction, row["workspace_id"], row["upload_sha256"])


def _artifacts_with(snapshot: Transaction, blobs: Sequence[Blob]) -> list[str]:
    """A damaged blob that no version names is a projection, which is made again when it is read."""
    sql = f"SELECT artifact_id FROM versions WHERE {BLOB}"
    artifact_ids = set()
    for blob in blobs:
        artifact_ids.update(snapshot.column(sql, workspace=blob.workspace, sha256=blob.sha256))
    return sorted(artifact_ids)


def _occupied(what: str) -> ArtifactError:
    return ArtifactError(Reason.CONFLICT, f"The target already holds {what}, and was left as it is. Use an empty one.")


def _damaged(artifact_ids: Sequence[str]) -> ArtifactError:
    some = ", ".join(artifact_ids[:_MAX_IDS_LISTED])
    if len(artifact_ids) > _MAX_IDS_LISTED:
        some += ", …"
    return ArtifactError(
        Reason.CORRUPT,
        f"The bytes of {len(artifact_ids):,} artifact(s) are damaged in the source ({some}), so the copy was not "
        "finished. See `artifact-mcp check --read-data`, or go on without those bytes with --allow-damage.",
        artifact_ids=artifact_ids,
    )
