"""A small PNG of an image, or of a PDF's first page."""

from __future__ import annotations

from artifact_mcp import extract
from artifact_mcp.model import Preview, ProjectionKind, Version
from artifact_mcp.store.derived.derivation import FAILED, Making, Record, RecordKind, Result
from artifact_mcp.store.derived.record_keys import RecordKey
from artifact_mcp.store.storage.catalog import Transaction
from artifact_mcp.store.storage.content_store import Content


class ThumbnailKind(RecordKind[Content]):
    name = "thumbnail"
    version = extract.THUMBNAIL_VERSION
    is_made_ahead = True

    def applies(self, version: Version) -> bool:
        return extract.can_draw(version.mime_type)

    def make(self, making: Making) -> Result:
        with making.source() as source:
            return Result(content=making.extractor.thumbnail(source).data)

    def load(self, record: Record) -> Content:
        assert record.content
        return record.content

    def announced_as(self, version: Version) -> ProjectionKind:
        return "thumbnail"


THUMBNAIL = ThumbnailKind()


def preview(transaction: Transaction, version: Version) -> Preview | None:
    """Say how far a version's thumbnail has got, or return None if it can have none."""
    if not THUMBNAIL.applies(version):
        return None
    row = RecordKey.of(version, THUMBNAIL.name).row(transaction)
    if row is None:
        return Preview("pending")
    if row["extractor_version"] < THUMBNAIL.version:
        return Preview("stale")
    if row["status"] == FAILED:
        return Preview("failed")
    return Preview("ready", f"abl_{row['sha256'][:20]}", row["size"], row["sha256"])
