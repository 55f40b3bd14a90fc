"""Rows: transactions over SQLite or PostgreSQL. Queries are written once, in SQL that both accept."""

from __future__ import annotations

from artifact_mcp.errors import invalid
from artifact_mcp.settings import Settings
from artifact_mcp.store.storage import optional_drivers
from artifact_mcp.store.storage.catalog.base import Catalog, Row, Transaction
from artifact_mcp.store.storage.catalog.sqlite import SqliteCatalog
from artifact_mcp.store.storage.catalog.sqlite_rescue import RescuedCatalog
from artifact_mcp.store.storage.catalog.write_turns import impatient

__all__ = ["CATALOG_FILE", "Catalog", "Row", "Transaction", "impatient", "open_catalog"]

CATALOG_FILE = "catalog.db"


def open_catalog(settings: Settings, *, to_read: bool = False) -> Catalog:
    """Return the configured catalog. It connects, and migrates, on first use.

    One that is opened only `to_read` can be so on a disk that is full or read-only, as it stands at that moment.
    """
    timeout = settings.storage_timeout_seconds
    if not settings.database_url:
        kind = RescuedCatalog if to_read else SqliteCatalog
        return kind(settings.home / CATALOG_FILE, timeout=timeout)
    if not settings.database_url.startswith(("postgresql://", "postgres://")):
        raise invalid("ARTIFACT_MCP_DATABASE_URL must start with postgresql://. Leave it unset for SQLite in the home.")
    with optional_drivers.importing("postgres", for_setting="database_url"):
        from artifact_mcp.store.storage.catalog.postgres import PostgresCatalog
    return PostgresCatalog(
        settings.database_url, settings.postgres, connections=settings.database_connections, timeout=timeout
    )
