"""The blobs that are files, copied from one blob store to another.

Each is hashed as it is read, and again as it is read back from the target. Only then does it get a claim in the
target's catalog, so the claims are the record of what an interrupted copy need not do again.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.settings import MAX_INTEGER
from artifact_mcp.store.storage import disk
from artifact_mcp.store.storage.blobs import BlobMissing, Blobs
from artifact_mcp.store.storage.blobs.keys import blob_key
from artifact_mcp.store.storage.catalog import Catalog, Transaction
from artifact_mcp.store.storage.incoming import INLINE_BYTES
from artifact_mcp.store.storage.scratch import scratch_file

_PAGE_ROWS = 500
_THREADS = 4  # Requests to a remote blob store spend most of their time waiting.
_OpenTransaction = Callable[[], AbstractContextManager[Transaction]]


class Blob(NamedTuple):
    workspace: str
    sha256: str
    size: int

    @property
    def key(self) -> str:
        return blob_key(self.workspace, self.sha256)


class FileCopier:
    def __init__(self, source: Blobs, target: Blobs, ledger: Catalog, progress: Callable[[int, int], None]) -> None:
        self._source = source
        self._target = target
        self._ledger = ledger
        self._progress = progress
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._done = 0
        self._total = 0
        self.copied = 0

    def copy_current(self, source: Catalog) -> None:
        """Make a first pass over a catalog that keeps changing. What fails may just have been purged."""
        with source.read() as transaction:
            transaction.take_time()
            self._total = transaction.value("SELECT COALESCE(SUM(size), 0) FROM blobs")
        self._copy_missing(source.read, resuming=True)

    def copy_rest(self, snapshot: Transaction) -> list[Blob]:
        """Copy what the first pass missed, and return the blobs that are damaged in the source."""
        return self._copy_missing(lambda: nullcontext(snapshot), resuming=False)

    def settle(self, transaction: Transaction) -> None:
        """Call this once the target has its rows. A file that none names was purged meanwhile, and must go."""
        transaction.execute(
            """DELETE FROM blob_claims WHERE EXISTS (SELECT 1 FROM blobs b
               WHERE b.workspace_id = blob_claims.workspace_id AND b.sha256 = blob_claims.sha256)"""
        )
        transaction.execute("UPDATE blob_claims SET expires_at = 0")

    def advance(self, size: int) -> None:
        with self._lock:
            self._done += size
            self._progress(self._done, max(self._done, self._total))

    def _copy_missing(self, reading: _OpenTransaction, *, resuming: bool) -> list[Blob]:
        damaged = []
        with ThreadPoolExecutor(_THREADS, "copy") as pool:
            try:
                for page in _pages(reading):
                    with self._ledger.read() as transaction:
                        sql = "SELECT id FROM blob_claims WHERE id IN :ids"
                        known = set(transaction.column(sql, ids=[blob.key for blob in page]))
                    due = [blob for blob in page if resuming or blob.key not in known]
                    outcomes = pool.map(self._ensure, due, [blob.key in known for blob in due])
                    damaged += [blob for blob, is_whole in zip(due, outcomes, strict=True) if not is_whole]
            except BaseException:
                self._stop.set()
                pool.shutdown(cancel_futures=True)
                raise
        return damaged

    def _ensure(self, blob: Blob, was_copied: bool) -> bool:
        """Copy a blob unless it is there, and say whether the target now has the right bytes."""
        if was_copied:
            with suppress(BlobMissing):
                if self._target.size(blob.key) == blob.size:
                    self.advance(blob.size)
                    return True
            with self._ledger.write(None) as transaction:
                transaction.execute("DELETE FROM blob_claims WHERE id = :id", id=blob.key)
        with scratch_file(self._target.spool_folder) as path:
            with disk.translated_errors(), path.open("xb") as file:

                def take(chunk: bytes) -> None:
                    file.write(chunk)
                    self.advance(len(chunk))

                if not self._matches(self._source, blob, take):
                    return False
            self._target.put(blob.key, path)
        if not self._matches(self._target, blob, lambda _: None):
            message = "The target gave back other bytes than it was sent. Check its storage, and copy again."
            raise ArtifactError(Reason.CORRUPT, message)
        with self._ledger.write(None, durable=False) as transaction:
            claim = {"id": blob.key, "workspace_id": blob.workspace, "sha256": blob.sha256, "expires_at": MAX_INTEGER}
            transaction.insert("blob_claims", claim, on_conflict="DO NOTHING")
            self.copied += 1
        return True

    def _matches(self, blobs: Blobs, blob: Blob, take: Callable[[bytes], None]) -> bool:
        digest = hashlib.sha256()
        with suppress(BlobMissing):
            for chunk in blobs.read(blob.key, 0, blob.size):
                if self._stop.is_set():
                    raise CancelledError
                digest.update(chunk)
                take(chunk)
        return digest.hexdigest() == blob.sha256


def _pages(reading: _OpenTransaction) -> Iterator[Sequence[Blob]]:
    last = Blob("", "", 0)
    while True:
        with reading() as transaction:
            rows = transaction.all(
                f"""SELECT workspace_id, sha256, size FROM blobs WHERE (workspace_id, sha256) > (:workspace, :sha256)
                    ORDER BY workspace_id, sha256 LIMIT {_PAGE_ROWS}""",
                workspace=last.workspace,
                sha256=last.sha256,
            )
        page = [Blob(row["workspace_id"], row["sha256"], row["size"]) for row in rows]
        if files := [blob for blob in page if blob.size > INLINE_BYTES]:
            yield files
        if len(page) < _PAGE_ROWS:
            return
        last = page[-1]
