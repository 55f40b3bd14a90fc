"""The tables of a file, typed and turned into Parquet, for queries."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp import extract
from artifact_mcp.content import mime_types
from artifact_mcp.extract.jobs import StoredTable
from artifact_mcp.extract.registry import can_query
from artifact_mcp.model import Version
from artifact_mcp.store.derived.derivation import Making, Record, RecordKind, Result
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.workers import lanes


class ParquetTables(NamedTuple):
    content: Content
    tables: Sequence[StoredTable]
    """Each says which stretch of the content it is."""


class TablesKind(RecordKind[ParquetTables]):
    name = "tables"
    version = extract.VERSION
    lane = lanes.TABLES

    def applies(self, version: Version) -> bool:
        return can_query(version.mime_type)

    def without_record(self, version: Version, original: Content) -> ParquetTables | None:
        if mime_types.standard(version.mime_type) == mime_types.PARQUET:
            return ParquetTables(original, [StoredTable("", 0, version.size, [])])
        return None

    def make(self, making: Making) -> Result:
        with making.source() as source:
            tables = making.extractor.load_tables(source, str(making.output))
        return Result(content=making.output, structure=json.dumps(tables).encode())

    def load(self, record: Record) -> ParquetTables:
        assert record.content
        assert record.structure
        tables = [StoredTable(*fields) for fields in json.loads(record.structure.read())]
        return ParquetTables(record.content, tables)


TABLES = TablesKind()
