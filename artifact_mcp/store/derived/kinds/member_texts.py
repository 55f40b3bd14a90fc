"""The texts of all the files within a file, one after the other, so that search can cover them."""

from __future__ import annotations

from artifact_mcp import extract
from artifact_mcp.model import Version
from artifact_mcp.store.derived.derivation import Making, Record, RecordKind, Result
from artifact_mcp.store.derived.kinds.text import TEXT, StoredText, text_of, text_result


class MemberTextsKind(RecordKind[StoredText]):
    name = "inside"
    version = extract.VERSION

    def applies(self, version: Version) -> bool:
        return TEXT.applies(version)

    def make(self, making: Making) -> Result:
        with making.source() as source:
            info = making.extractor.inside(source, str(making.output), making.settings.max_index_bytes)
        return text_result(making, info)

    def load(self, record: Record) -> StoredText:
        return text_of(record)


MEMBER_TEXTS = MemberTextsKind()
