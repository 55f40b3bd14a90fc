"""Content by its SHA-256: in the catalog if it is small, in the blob store if not.

Bytes are durable before a row names them, and rows go before their bytes do. A writer claims a blob before it places
the file, and collection respects claims, so it never removes what is about to be named.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import new_id
from artifact_mcp.store.storage import blob_deletion, disk, pairing, reserve, scratch
from artifact_mcp.store.storage.blob_deletion import BLOB
from artifact_mcp.store.storage.blobs import Blobs, RemoteBlobs
from artifact_mcp.store.storage.blobs.cache import Cache
from artifact_mcp.store.storage.blobs.keys import blob_key
from artifact_mcp.store.storage.catalog import Catalog, Transaction, impatient
from artifact_mcp.store.storage.catalog.sqlite import SqliteCatalog
from artifact_mcp.store.storage.content import Content, damaged
from artifact_mcp.store.storage.incoming import INLINE_BYTES, SizeLimit, Spooled, spool
from artifact_mcp.store.storage.pairing import meta_value

__all__ = ["Content", "ContentStore", "blob_key", "damaged", "meta_value"]

CLAIM_SECONDS = 6 * 3600
_CHECKSUM_WAIT_SECONDS = 0.5
_TRUST_SECONDS = 300
_REMEMBERED = 100
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class ContentStore:
    def __init__(self, catalog: Catalog, blobs: Blobs) -> None:
        self._catalog = catalog
        self._unchecked_blobs = blobs
        self._is_finished = self._is_checked = False
        self._blobs: Blobs | None = None
        self._unsaved_checksums: dict[str, bytes] = {}
        self._verified_until: dict[tuple[str, int], float] = {}
        self.cache = Cache(blobs.spool_folder / "cache")

    @property
    def blobs(self) -> Blobs:
        """The blob store, once it is known to be this catalog's."""
        # Not a cached_property, whose lock on Python 3.11 would make callers wait out an outage one after another.
        if self._blobs is None:
            self._require_finished()
            pairing.pair(self._catalog, self._unchecked_blobs)
            self._blobs = self._unchecked_blobs
            if isinstance(self._catalog, SqliteCatalog):
                reserve.keep(self._catalog.path.parent)
        return self._blobs

    def require_own_catalog(self) -> None:
        """A catalog that was emptied must not pass for an empty store. A remote store is asked only about a new one."""
        if self._is_checked:
            return
        if not (isinstance(self._unchecked_blobs, RemoteBlobs) and pairing.recorded(self._catalog, pairing.STORE_ID)):
            try:
                _ = self.blobs
            except ArtifactError as error:
                if error.reason is not Reason.STORAGE_UNAVAILABLE:  # what needs no blob store can go on
                    raise
        self._is_checked = True

    @property
    def spool_folder(self) -> Path:
        return self._unchecked_blobs.spool_folder

    @property
    def workers_folder(self) -> Path:
        """Parsers write their results below this folder, which holds nothing that is stored or cached."""
        return self.spool_folder / scratch.WORKERS_FOLDER

    def spool(self, chunks: Iterable[bytes], limit: SizeLimit | None = None) -> AbstractContextManager[Spooled]:
        return spool(self.spool_folder, chunks, limit)

    @contextmanager
    def writing(self, workspace: str, contents: Sequence[Spooled], *, durable: bool = True) -> Iterator[Transaction]:
        """A write transaction in which each of `contents` is already safe and has its row in `blobs`."""
        self._require_finished()
        files = {each.sha256: each.content for each in contents if isinstance(each.content, Path)}
        claims = {sha256: new_id("clm") for sha256 in files}
        try:
            if files:
                self._place(workspace, files, claims)
            with self._catalog.write(workspace, durable=durable) as transaction:
                for claim in claims.values():
                    if not transaction.execute("DELETE FROM blob_claims WHERE id = :id", id=claim):
                        message = "Storing the file took too long. Try again."
                        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message, lost_claim=True)
                for each in contents:
                    transaction.insert(
                        "blobs",
                        workspace_id=workspace,
                        sha256=each.sha256,
                        size=each.size,
                        data=each.content if isinstance(each.content, bytes) else None,
                        checksums=None if isinstance(each.content, bytes) else each.checksums,
                        # Writing known content again heals a damaged copy.
                        on_conflict="(workspace_id, sha256) DO UPDATE SET data = excluded.data "
                        "WHERE excluded.data IS NOT NULL AND (blobs.data IS NULL OR blobs.data <> excluded.data)",
                    )
                yield transaction
        except Exception as error:
            # If storage is down, clean-up finds the claims later; trying now would only make the caller wait again.
            if not (isinstance(error, ArtifactError) and error.details.get("unreachable")):
                with suppress(ArtifactError):
                    for sha256, claim in claims.items():
                        self.collect(workspace, sha256, giving_up=claim)
            raise

    def _require_finished(self) -> None:
        if not self._is_finished:
            pairing.require_finished(self._catalog)
            self._is_finished = True

    def _place(self, workspace: str, files: dict[str, Path], claims: dict[str, str]) -> None:
        blobs, expires_at = self.blobs, time.time() + CLAIM_SECONDS
        with self._catalog.write(workspace, durable=False) as transaction:
            for sha256, claim in claims.items():
                transaction.insert(
                    "blob_claims", id=claim, workspace_id=workspace, sha256=sha256, expires_at=expires_at
                )
            at_risk = {sha256 for sha256 in files if blob_deletion.delete_may_land(transaction, workspace, sha256)}
        for sha256, path in files.items():
            if sha256 in at_risk and isinstance(blobs, RemoteBlobs):
                blobs.put_spare(blob_key(workspace, sha256), path)
            blobs.put(blob_key(workspace, sha256), path)

    def release(self, transaction: Transaction, workspace: str, sha256: str) -> None:
        """Drop a blob's row if nothing names it. `collect` removes its file, once this transaction is durable."""
        named = transaction.value(
            f"""SELECT 1 FROM versions WHERE {BLOB} UNION ALL SELECT 1 FROM projections WHERE {BLOB}
                UNION ALL SELECT 1 FROM staged_files WHERE workspace_id = :workspace AND upload_sha256 = :sha256
                LIMIT 1""",
            workspace=workspace,
            sha256=sha256,
        )
        if not named:
            sql = f"DELETE FROM blobs WHERE {BLOB} RETURNING size"
            if (transaction.value(sql, workspace=workspace, sha256=sha256) or 0) > INLINE_BYTES:
                blob_deletion.remind(transaction, workspace, sha256)

    def collect(self, workspace: str, sha256: str, *, giving_up: str = "") -> bool:
        """Delete a blob's file, unless a row names it or a writer has claimed it. Says whether it was free to go."""
        self.cache.forget(blob_key(workspace, sha256))
        return blob_deletion.collect(self._catalog, self.blobs, workspace, sha256, giving_up)

    def collect_released(self) -> int:
        """Delete the files of released blobs and of abandoned writes. Returns how many."""
        if isinstance(self._unchecked_blobs, RemoteBlobs):
            self.cache.trim()
            blob_deletion.forget_old_deletes(self._catalog)
        with self._catalog.read() as transaction:
            sql = "SELECT DISTINCT workspace_id, sha256 FROM blob_claims WHERE expires_at <= :now AND sha256 <> ''"
            due = transaction.all(sql, now=time.time())
        return sum(self.collect(row["workspace_id"], row["sha256"]) for row in due)

    def content(self, workspace: str, sha256: str, size: int) -> Content:
        return Content(self, workspace, sha256, size)

    def inline_data(self, workspace: str, sha256: str) -> bytes | None:
        with self._catalog.read() as transaction:
            data = transaction.value(f"SELECT data FROM blobs WHERE {BLOB}", workspace=workspace, sha256=sha256)
        return data.encode() if isinstance(data, str) else data  # only a damaged SQLite row can hold text

    def checksums(self, workspace: str, sha256: str) -> bytes | None:
        with self._catalog.read() as transaction:
            found = transaction.value(f"SELECT checksums FROM blobs WHERE {BLOB}", workspace=workspace, sha256=sha256)
        return self._unsaved_checksums.get(sha256) or (found if isinstance(found, bytes) else None)

    def keep_checksums(self, workspace: str, sha256: str, checksums: bytes) -> None:
        try:
            with impatient(_CHECKSUM_WAIT_SECONDS), self._catalog.write(workspace, durable=False) as transaction:
                sql = f"UPDATE blobs SET checksums = :checksums WHERE {BLOB}"
                transaction.execute(sql, checksums=checksums, workspace=workspace, sha256=sha256)
        except ArtifactError:  # A disk that is full or read-only must not cost every page a whole read.
            self._unsaved_checksums = _with_newest(self._unsaved_checksums, sha256, checksums)

    def verify_unless_recent(self, content: Content, path: Path) -> None:
        """For a file that a parser reads by itself, again for every page."""
        with disk.translated_errors():
            seen = (content.sha256, path.stat().st_ctime_ns if path.exists() else 0)
        if self._verified_until.get(seen, 0) < time.monotonic():
            content.verify()
            self._verified_until = _with_newest(self._verified_until, seen, time.monotonic() + _TRUST_SECONDS)


def _with_newest(known: dict[_Key, _Value], key: _Key, value: _Value) -> dict[_Key, _Value]:
    """A bounded copy, so that other threads can read the old one without a lock."""
    return dict([*known.items(), (key, value)][-_REMEMBERED:])
