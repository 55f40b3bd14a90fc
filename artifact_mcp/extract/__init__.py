"""A file in, text or a picture out. The parsers run in worker processes; importing this package loads none of them."""

from artifact_mcp.extract.extractor import Extractor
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
from artifact_mcp.extract.registry import (
    OCR_VERSION,
    THUMBNAIL_VERSION,
    VERSION,
    can_draw,
    is_image,
    is_pdf,
    reader_for,
    reads_single_pages,
)

__all__ = [
    "OCR_VERSION",
    "THUMBNAIL_VERSION",
    "VERSION",
    "ExtractLimits",
    "Extractor",
    "Picture",
    "Pictures",
    "RecognizedPage",
    "Region",
    "Section",
    "SheetPreview",
    "SourceFile",
    "TextInfo",
    "can_draw",
    "is_image",
    "is_pdf",
    "reader_for",
    "reads_single_pages",
    "selectors",
]
