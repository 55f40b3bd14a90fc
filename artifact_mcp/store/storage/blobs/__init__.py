"""Bytes: a dumb, durable map from keys to files. What is kept, and for how long, is decided above it."""

from __future__ import annotations

from artifact_mcp.content.urls import path_from_url
from artifact_mcp.errors import invalid
from artifact_mcp.settings import Settings
from artifact_mcp.store.storage import optional_drivers
from artifact_mcp.store.storage.blobs.base import BlobEntry, BlobMissing, Blobs
from artifact_mcp.store.storage.blobs.local import LocalBlobs
from artifact_mcp.store.storage.blobs.remote import RemoteBlobs

__all__ = ["BlobEntry", "BlobMissing", "Blobs", "RemoteBlobs", "open_blobs"]


def open_blobs(settings: Settings) -> Blobs:
    """Return the configured blob store. Nothing is touched until first use."""
    if not settings.blob_url:
        return LocalBlobs(settings.home / "blobs")
    if settings.blob_url.startswith("file://"):
        return LocalBlobs(path_from_url(settings.blob_url))
    if settings.blob_url.startswith("s3://"):
        with optional_drivers.importing("s3", for_setting="blob_url"):
            from artifact_mcp.store.storage.blobs.s3 import S3Blobs
        return S3Blobs(settings.blob_url, settings.home / "tmp", settings.aws, timeout=settings.storage_timeout_seconds)
    raise invalid("ARTIFACT_MCP_BLOB_URL must be s3://bucket/prefix or file:///folder.")
