"""One catalog goes with one blob store: a second catalog would collect its blobs, a second blob store split them.

The blob store holds a marker that starts with the catalog's id. Unless both lie in one home, the marker ends in a
random part and the catalog remembers it, which tells this blob store from any other.
"""

from __future__ import annotations

import secrets

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.store.storage.blobs import BlobMissing, Blobs
from artifact_mcp.store.storage.blobs.base import OWNER_KEY
from artifact_mcp.store.storage.blobs.local import LocalBlobs
from artifact_mcp.store.storage.catalog import Catalog, Transaction
from artifact_mcp.store.storage.catalog.sqlite import SqliteCatalog

STORE_ID = "store_id"
MARKER = "blob_store"
UNFINISHED_COPY = "unfinished_copy_of"
FINISHED_COPY = "copy_of"
OWN_ROWS = (STORE_ID, MARKER, UNFINISHED_COPY, FINISHED_COPY)
"""These rows of `meta` describe this very catalog, and not what it holds."""

_LOST = (
    "The home's own catalog.db was lost, emptied or replaced. Restore a backup, or set ARTIFACT_MCP_DATABASE_URL if it "
    "is in PostgreSQL. To start afresh, move the whole home away."
)
_MISMATCHED = (
    "Point this process at the catalog that goes with it, or restore that from a backup. To start afresh, give "
    "ARTIFACT_MCP_BLOB_URL a place of its own."
)


def recorded(catalog: Catalog, name: str) -> str | None:
    with catalog.read() as transaction:
        value: str | None = transaction.value("SELECT value FROM meta WHERE name = :name", name=name)
    return value


def meta_value(catalog: Catalog, name: str, proposal: str | None = None) -> str:
    """Return a value, by default random, that is set once and is then the same for every process of the store."""
    value = recorded(catalog, name)
    if value:
        return value
    with catalog.write(None) as transaction:
        transaction.insert("meta", name=name, value=proposal or secrets.token_hex(32), on_conflict="DO NOTHING")
        return str(transaction.value("SELECT value FROM meta WHERE name = :name", name=name))


def set_meta_value(transaction: Transaction, name: str, value: str) -> None:
    transaction.insert("meta", name=name, value=value, on_conflict="(name) DO UPDATE SET value = excluded.value")


def marker_of(blobs: Blobs) -> str | None:
    try:
        return b"".join(blobs.read(OWNER_KEY, 0, 1000)).decode("ascii", "replace").strip()
    except BlobMissing:
        return None


def pair(catalog: Catalog, blobs: Blobs) -> None:
    """Refuse a blob store that is not this catalog's. If neither has a partner yet, they now have each other."""
    in_one_home = (
        isinstance(catalog, SqliteCatalog)
        and isinstance(blobs, LocalBlobs)
        and blobs.folder == catalog.path.with_name("blobs")
    )
    if _is_marked_by_another(catalog, blobs):
        raise _foreign(in_one_home)  # The catalog is left without an id, so that the next process looks again.
    store_id = meta_value(catalog, STORE_ID)

    # The catalog is read before the marker, since another process that pairs them right now writes the marker first.
    expected_marker = recorded(catalog, MARKER)
    has_a_blob_store = expected_marker is not None or (not in_one_home and _names_files(catalog))
    marker = marker_of(blobs)
    if marker is None:
        if has_a_blob_store:
            raise _elsewhere()
        proposal = store_id
        if not in_one_home:
            proposal = f"{store_id}-{secrets.token_hex(8)}"
        marker = blobs.adopt(proposal)

    if marker.partition("-")[0] != store_id:
        raise _foreign(in_one_home)
    if expected_marker is None and not in_one_home:
        expected_marker = meta_value(catalog, MARKER, marker)
    if expected_marker not in (None, marker):
        raise _elsewhere()


def _is_marked_by_another(catalog: Catalog, blobs: Blobs) -> bool:
    """Say whether the blob store has a marker although the catalog has no id, which is always written first."""
    if recorded(catalog, STORE_ID) or not marker_of(blobs):
        return False
    return not recorded(catalog, STORE_ID)  # Another process may have written both since the first look.


def require_finished(catalog: Catalog) -> None:
    if recorded(catalog, UNFINISHED_COPY):
        raise ArtifactError(
            Reason.INCOMPATIBLE_STORE,
            "This store is an unfinished copy or backup. Run the same `artifact-mcp copy` again to finish it, "
            "or delete the backup and make another.",
        )


def _names_files(catalog: Catalog) -> bool:
    with catalog.read() as transaction:
        transaction.take_time()
        return bool(transaction.value("SELECT 1 FROM blobs WHERE data IS NULL LIMIT 1"))


def _foreign(in_one_home: bool) -> ArtifactError:
    remedy = _LOST if in_one_home else _MISMATCHED
    return ArtifactError(Reason.INCOMPATIBLE_STORE, f"The blob store belongs to another catalog. {remedy}")


def _elsewhere() -> ArtifactError:
    return ArtifactError(
        Reason.INCOMPATIBLE_STORE,
        "This catalog keeps its blobs in another place than this process was given. Every process of a store needs "
        "the same blobs: set ARTIFACT_MCP_BLOB_URL as the others do (s3://… across machines). "
        "To move the blobs, use `artifact-mcp copy`.",
    )
