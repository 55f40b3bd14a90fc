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
"""A writer's claim keeps a blob's file from being collected for this long, even if the writer has died."""
_CHECKSUM_WAIT_SECONDS = 0.5
_TRUST_SECONDS = 300
"""A file that has matched its hash, and has not changed since, is not hashed again for this long."""
_MAX_REMEMBERED = 100
# Writing known content again heals a damaged copy.
_HEAL_INLINE_DATA = """(workspace_id, sha256) DO UPDATE SET data = excluded.data
    WHERE excluded.data IS NOT NULL AND (blobs.data IS NULL OR blobs.data <> excluded.data)"""
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class ContentStore:
    def __init__(self, catalog: Catalog, blobs: Blobs) -> None:
        self._catalog = catalog
        self._unchecked_blobs = blobs
        self._is_known_finished = False
        self._is_known_own_catalog = False
        self._blobs: Blobs | None = None
        self._unsaved_checksums: dict[str, bytes] = {}
        self._verified_until: dict[tuple[str, int], float] = {}
        self.cache = Cache(blobs.spool_folder / "cache")

    @property
    def blobs(self) -> Blobs:
        """Return the blob store, once it is known to be this catalog's."""
        # Not a cached_property, whose lock on Python 3.11 would make callers wait out an outage one after another.
        if self._blobs is None:
            self._require_finished()
            pairing.pair(self._catalog, self._unchecked_blobs)
            self._blobs = self._unchecked_blobs
            if isinstance(self._catalog, SqliteCatalog):
                reserve.keep(self._catalog.path.parent)
        return self._blobs

    def prepare_to_erase(self) -> None:
        """Give up the reserve if the disk is full, and then make sure that the blob store is this catalog's.

        Call it before any other use of the catalog, which on a full disk cannot even be opened to write.
        """
        if isinstance(self._catalog, SqliteCatalog):
            reserve.release_if_full(self._catalog.path.parent)
        _ = self.blobs

    def require_own_catalog(self) -> None:
        """Refuse a catalog that was emptied or replaced, which would otherwise pass for an empty store.

        A remote blob store is asked only if the catalog seems new.
        """
        if self._is_known_own_catalog:
            return
        is_remote = isinstance(self._unchecked_blobs, RemoteBlobs)
        if not is_remote or not pairing.recorded(self._catalog, pairing.STORE_ID):
            try:
                _ = self.blobs
            except ArtifactError as error:
                if error.reason is not Reason.STORAGE_UNAVAILABLE:  # What needs no blob store can go on.
                    raise
        self._is_known_own_catalog = True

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
        """Give a write transaction in which each of `contents` is already safe and has its row in `blobs`."""
        self._require_finished()
        files = {spooled.sha256: spooled.content for spooled in contents if isinstance(spooled.content, Path)}
        claims = {sha256: new_id("clm") for sha256 in files}
        try:
            if files:
                self._place(workspace, files, claims)
            with self._catalog.write(workspace, durable=durable) as transaction:
                for claim in claims.values():
                    _redeem_claim(transaction, claim)
                for spooled in contents:
                    _insert_blob_row(transaction, workspace, spooled)
                yield transaction
        except Exception as error:
            # If storage is down, clean-up finds the claims later; trying now would only make the caller wait again.
            is_storage_down = isinstance(error, ArtifactError) and error.details.get("unreachable")
            if not is_storage_down:
                with suppress(ArtifactError):
                    for sha256, claim in claims.items():
                        self.collect(workspace, sha256, giving_up=claim)
            raise

    def _require_finished(self) -> None:
        if not self._is_known_finished:
            pairing.require_finished(self._catalog)
            self._is_known_finished = True

    def _place(self, workspace: str, files: dict[str, Path], claims: dict[str, str]) -> None:
        """Claim the blobs, and only then put their files into the blob store."""
        blobs = self.blobs
        expires_at = time.time() + CLAIM_SECONDS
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
            size = transaction.value(sql, workspace=workspace, sha256=sha256)
            if size is not None and size > INLINE_BYTES:
                blob_deletion.remind(transaction, workspace, sha256)

    def collect(self, workspace: str, sha256: str, *, giving_up: str = "") -> bool:
        """Delete a blob's file, unless a row names it or a writer has claimed it. Say whether it was free to go.

        `giving_up` is the id of the caller's own claim, which is dropped first.
        """
        self.cache.forget(blob_key(workspace, sha256))
        return blob_deletion.collect(self._catalog, self.blobs, workspace, sha256, giving_up)

    def collect_released(self) -> int:
        """Delete the files of released blobs and of abandoned writes, and return how many."""
        if isinstance(self._unchecked_blobs, RemoteBlobs):
            self.cache.trim()
            blob_deletion.forget_old_deletes(self._catalog)
        with self._catalog.read() as transaction:
            sql = "SELECT DISTINCT workspace_id, sha256 FROM blob_claims WHERE expires_at <= :now AND sha256 <> ''"
            due = transaction.all(sql, now=time.time())
        collected = 0
        for row in due:
            if self.collect(row["workspace_id"], row["sha256"]):
                collected += 1
        return collected

    def content(self, workspace: str, sha256: str, size: int) -> Content:
        return Content(self, workspace, sha256, size)

    def inline_data(self, workspace: str, sha256: str) -> bytes | None:
        with self._catalog.read() as transaction:
            data: bytes | str | None = transaction.value(
                f"SELECT data FROM blobs WHERE {BLOB}", workspace=workspace, sha256=sha256
            )
        if isinstance(data, str):  # Only a damaged SQLite row can hold text.
            return data.encode()
        return data

    def checksums(self, workspace: str, sha256: str) -> bytes | None:
        with self._catalog.read() as transaction:
            found = transaction.value(f"SELECT checksums FROM blobs WHERE {BLOB}", workspace=workspace, sha256=sha256)
        if not isinstance(found, bytes):
            found = None
        return self._unsaved_checksums.get(sha256) or found

    def keep_checksums(self, workspace: str, sha256: str, checksums: bytes) -> None:
        try:
            with impatient(_CHECKSUM_WAIT_SECONDS), self._catalog.write(workspace, durable=False) as transaction:
                sql = f"UPDATE blobs SET checksums = :checksums WHERE {BLOB}"
                transaction.execute(sql, checksums=checksums, workspace=workspace, sha256=sha256)
        except ArtifactError:  # A disk that is full or read-only must not cost every page a whole read.
            self._unsaved_checksums = _with_newest(self._unsaved_checksums, sha256, checksums)

    def verify_unless_recent(self, content: Content, path: Path) -> None:
        """Check a file against its hash, unless that was just done. A parser opens the file anew for every page."""
        changed_at = 0
        with disk.translated_errors():
            if path.exists():
                changed_at = path.stat().st_ctime_ns
        seen = (content.sha256, changed_at)
        if self._verified_until.get(seen, 0) < time.monotonic():
            content.verify()
            self._verified_until = _with_newest(self._verified_until, seen, time.monotonic() + _TRUST_SECONDS)


def _redeem_claim(transaction: Transaction, claim: str) -> None:
    """Drop a claim as its blob gets a row. If the claim has lapsed and is gone, the file may be gone too."""
    if not transaction.execute("DELETE FROM blob_claims WHERE id = :id", id=claim):
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, "Storing the file took too long. Try again.", lost_claim=True)


def _insert_blob_row(transaction: Transaction, workspace: str, spooled: Spooled) -> None:
    """The row holds the bytes themselves if they are few, and else the checksums of their file."""
    data = None
    checksums = None
    if isinstance(spooled.content, bytes):
        data = spooled.content
    else:
        checksums = spooled.checksums
    transaction.insert(
        "blobs",
        workspace_id=workspace,
        sha256=spooled.sha256,
        size=spooled.size,
        data=data,
        checksums=checksums,
        on_conflict=_HEAL_INLINE_DATA,
    )


def _with_newest(known: dict[_Key, _Value], key: _Key, value: _Value) -> dict[_Key, _Value]:
    """Return a bounded copy with one more entry, so that other threads can read the old one without a lock."""
    return dict([*known.items(), (key, value)][-_MAX_REMEMBERED:])
