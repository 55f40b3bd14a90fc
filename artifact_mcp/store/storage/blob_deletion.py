"""Deleting the files of blobs that no row names, without ever deleting one that a writer is about to name."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import new_id
from artifact_mcp.store.storage.blobs import Blobs, RemoteBlobs
from artifact_mcp.store.storage.blobs.base import BlobInUse
from artifact_mcp.store.storage.blobs.keys import blob_key
from artifact_mcp.store.storage.catalog import Catalog, Transaction

BLOB = "workspace_id = :workspace AND sha256 = :sha256"
_PAUSE_SECONDS = 600
_EVERY_BLOB = "workspace_id = '' AND sha256 = ''"  # A claim on these pauses all collection.

# How long a delete may still land. Its sender may be asleep, or cut off; once it has had an answer, only an earlier
# attempt is left, and S3 refuses a request a quarter of an hour after it was signed.
_UNANSWERED_SECONDS = 30 * 86400
_ANSWERED_SECONDS = 3600


def remind(transaction: Transaction, workspace: str, sha256: str) -> str:
    """Leave an expired claim, which tells clean-up to look at this blob, and return its id."""
    claim = new_id("clm")
    transaction.insert("blob_claims", id=claim, workspace_id=workspace, sha256=sha256, expires_at=0)
    return claim


def delete_may_land(transaction: Transaction, workspace: str, sha256: str) -> bool:
    """Say whether a request to delete this blob was sent to a remote store, and could still take effect."""
    sql = f"SELECT 1 FROM blob_deletions WHERE {BLOB} LIMIT 1"
    return bool(transaction.value(sql, workspace=workspace, sha256=sha256))


def forget_old_deletes(catalog: Catalog) -> None:
    with catalog.write(None, durable=False) as transaction:
        transaction.execute("DELETE FROM blob_deletions WHERE expires_at <= :now", now=time.time())


@contextmanager
def paused(catalog: Catalog) -> Iterator[None]:
    """For some minutes at most, keep the file of every blob that has a row now or later."""
    claim = {"id": new_id("clm"), "workspace_id": "", "sha256": "", "expires_at": time.time() + _PAUSE_SECONDS}
    # In a catalog that cannot be written, nothing can be collected either.
    with suppress(ArtifactError), catalog.write(None, durable=False) as transaction:
        transaction.execute(f"DELETE FROM blob_claims WHERE {_EVERY_BLOB} AND expires_at <= :now", now=time.time())
        transaction.insert("blob_claims", claim)
    try:
        yield
    finally:
        with suppress(ArtifactError), catalog.write(None, durable=False) as transaction:
            transaction.execute("DELETE FROM blob_claims WHERE id = :id", id=claim["id"])


def collect(catalog: Catalog, blobs: Blobs, workspace: str, sha256: str, giving_up: str) -> bool:
    """Delete a blob's file if it is free to go, and say whether it was. The claim `giving_up` does not count."""
    if isinstance(blobs, RemoteBlobs):
        return _collect_remote(catalog, blobs, workspace, sha256, giving_up)
    with catalog.write(workspace) as transaction:
        reminder = _drop_claims(transaction, workspace, sha256, giving_up)
    with catalog.write(workspace, durable=False) as transaction:
        is_free = _is_free(transaction, workspace, sha256, reminder)
        if is_free:
            with suppress(BlobInUse):  # The reminder stays, for the next clean-up.
                # This is done under the lock, so that no writer can claim the blob meanwhile.
                blobs.delete(blob_key(workspace, sha256))
                transaction.execute("DELETE FROM blob_claims WHERE id = :id", id=reminder)
        return is_free


def _collect_remote(catalog: Catalog, blobs: RemoteBlobs, workspace: str, sha256: str, giving_up: str) -> bool:
    """No lock can outlast a request that is lost in the network, so the delete is announced instead.

    A writer that claims the blob afterwards sees that, and adds a spare that is not among the names listed before.
    """
    key = blob_key(workspace, sha256)
    deletion = new_id("del")
    names = [key, *blobs.spares(key)]
    with catalog.write(workspace) as transaction:
        reminder = _drop_claims(transaction, workspace, sha256, giving_up)
        if not _is_free(transaction, workspace, sha256, reminder):
            return False
        until = time.time() + _UNANSWERED_SECONDS
        transaction.insert("blob_deletions", id=deletion, workspace_id=workspace, sha256=sha256, expires_at=until)
    for name in names:
        blobs.delete(name)
    with catalog.write(workspace, durable=False) as transaction:
        transaction.execute("DELETE FROM blob_claims WHERE id = :id", id=reminder)
        sql = "UPDATE blob_deletions SET expires_at = :until WHERE id = :id"
        transaction.execute(sql, until=time.time() + _ANSWERED_SECONDS, id=deletion)
    return True


def _drop_claims(transaction: Transaction, workspace: str, sha256: str, giving_up: str) -> str:
    """Replace lapsed claims by one reminder, which stays if the rest fails.

    This is committed durably before the file goes: a writer that has lost its claim can no longer name the file, and
    whatever dropped the blob's row can no longer be undone by a power cut.
    """
    sql = f"DELETE FROM blob_claims WHERE {BLOB} AND (expires_at <= :now OR id = :claim)"
    transaction.execute(sql, workspace=workspace, sha256=sha256, now=time.time(), claim=giving_up)
    return remind(transaction, workspace, sha256)


def _is_free(transaction: Transaction, workspace: str, sha256: str, reminder: str) -> bool:
    """Say whether the file may go. The reminder is dropped if the blob is in use, but not for a mere pause."""
    sql = f"SELECT 1 FROM blobs WHERE {BLOB} UNION ALL SELECT 1 FROM blob_claims WHERE {BLOB} AND expires_at > 0"
    if transaction.value(sql, workspace=workspace, sha256=sha256):
        transaction.execute("DELETE FROM blob_claims WHERE id = :id", id=reminder)
        return False
    sql = f"SELECT 1 FROM blob_claims WHERE {_EVERY_BLOB} AND expires_at > :now"
    return not transaction.value(sql, now=time.time())
