"""The shape of a file, in under 2 KB of JSON. Clients know it as the projection `json_summary`."""

from __future__ import annotations

import json

from artifact_mcp import extract
from artifact_mcp.model import ProjectionKind, Version
from artifact_mcp.store.derived.derivation import Making, Record, RecordKind, Result
from artifact_mcp.store.storage.content_store import Content


class SummaryKind(RecordKind[Content]):
    name = "summary"
    version = extract.VERSION

    def applies(self, version: Version) -> bool:
        return extract.reader_for(version.mime_type) is not None

    def make(self, making: Making) -> Result:
        with making.source() as source:
            summary = making.extractor.summary(source)
        return Result(content=json.dumps(summary, ensure_ascii=False).encode(errors="backslashreplace"))

    def load(self, record: Record) -> Content:
        assert record.content
        return record.content

    def announced_as(self, version: Version) -> ProjectionKind:
        return "json_summary"


SUMMARY = SummaryKind()
