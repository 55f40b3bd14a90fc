"""A file in, text or a picture out. The parsers run in worker processes; importing this package loads none of them."""

from artifact_mcp.extract.jobs import (
    ExtractLimits,
    Picture,
    Pictures,
    RecognizedPage,
    Region,
    Section,
    SheetPreview,
    SourceFile,
    TextInfo,
    selectors,
)
from artifact_mcp.extract.pool import WorkerPool
from artifact_mcp.extract.registry import OCR_VERSION, THUMBNAIL_VERSION, VERSION, reader_for

__all__ = [
    "OCR_VERSION",
    "THUMBNAIL_VERSION",
    "VERSION",
    "ExtractLimits",
    "Picture",
    "Pictures",
    "RecognizedPage",
    "Region",
    "Section",
    "SheetPreview",
    "SourceFile",
    "TextInfo",
    "WorkerPool",
    "reader_for",
    "selectors",
]
