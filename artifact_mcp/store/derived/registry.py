"""Every derived kind. Of the kinds that share a lane, the background does the jobs of the earlier ones first."""

from __future__ import annotations

from artifact_mcp.store.derived.derivation import Derivation
from artifact_mcp.store.derived.kinds.member import MEMBER
from artifact_mcp.store.derived.kinds.member_texts import MEMBER_TEXTS
from artifact_mcp.store.derived.kinds.ocr import OCR_PAGE
from artifact_mcp.store.derived.kinds.scanned_words import SCANNED_WORDS
from artifact_mcp.store.derived.kinds.summary import SUMMARY
from artifact_mcp.store.derived.kinds.tables import TABLES
from artifact_mcp.store.derived.kinds.text import TEXT
from artifact_mcp.store.derived.kinds.thumbnail import THUMBNAIL
from artifact_mcp.store.derived.kinds.words import WORDS

KINDS: tuple[Derivation, ...] = (
    TEXT,
    SUMMARY,
    THUMBNAIL,
    MEMBER,
    MEMBER_TEXTS,
    TABLES,
    OCR_PAGE,
    WORDS,
    SCANNED_WORDS,
)
