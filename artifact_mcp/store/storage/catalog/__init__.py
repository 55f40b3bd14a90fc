"""Rows: transactions over SQLite or PostgreSQL. Queries are written once, in SQL that both accept."""

from __future__ import annotations

from artifact_mcp.errors import invalid
from artifact_mcp.settings import Settings
from artifact_mcp.store.storage import optional_drivers
from artifact_mcp.store.storage.catalog.base import Catalog, Row, Transaction, impatient
from artifact_mcp.store.storage.catalog.sqlite import SqliteCatalog

__all__ = ["CATALOG_FILE", "Catalog", "Row", "Transaction", "impatient", "open_catalog"]

CATALOG_FILE = "catalog.db"


def open_catalog(settings: Settings) -> Catalog:
    """The configured catalog. It connects, and migrates, on first use."""
    timeout = settings.storage_timeout_seconds
    if not settings.database_url:
        return SqliteCatalog(settings.home / CATALOG_FILE, timeout=timeout)
    if not settings.database_url.startswith(("postgresql://", "postgres://")):
        raise invalid("ARTIFACT_MCP_DATABASE_URL must start with postgresql://. Leave it unset for SQLite in the home.")
    with optional_drivers.importing("postgres", for_setting="database_url"):
        from artifact_mcp.store.storage.catalog.postgres import PostgresCatalog
    return PostgresCatalog(
        settings.database_url, settings.postgres, connections=settings.database_connections, timeout=timeout
    )
