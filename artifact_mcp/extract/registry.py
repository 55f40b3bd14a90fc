"""Which reader takes which type. A reader's name is a key of `MODULES`."""

from __future__ import annotations

from artifact_mcp.content import mime_types as types
from artifact_mcp.content.mime import is_textual

VERSION = 3
"""Raise this when a reader's output changes, so that stored texts and summaries are rebuilt."""
THUMBNAIL_VERSION = 1
OCR_VERSION = 1
MAX_NESTING = 3
"""Members are read this many levels deep, as is an attachment of a mail in a zip within another zip."""

MODULES = {
    "archive": "archive",
    "docx": "office.docx",
    "database": "sheets.database",
    "eml": "mail.eml",
    "foreign": "office.foreign",
    "mbox": "mail.mbox",
    "msg": "mail.msg",
    "epub": "web.epub",
    "html": "web.html",
    "image": "image",
    "legacy": "office.legacy",
    "notebook": "plain.notebook",
    "odp": "opendocument.odp",
    "odt": "opendocument.odt",
    "pdf": "pdf",
    "pptx": "office.pptx",
    "rtf": "office.rtf",
    "sheet": "sheets.workbook",
    "text": "plain.text",
}
"""This gives each reader's module, within `readers`."""

_READERS = {
    types.PDF: "pdf",
    **dict.fromkeys(types.RASTER_TYPES, "image"),
    **dict.fromkeys(types.WORD_TYPES, "docx"),
    **dict.fromkeys(types.POWERPOINT_TYPES, "pptx"),
    **dict.fromkeys((*types.EXCEL_TYPES, types.XLS, types.ODS, types.ODS + "-template"), "sheet"),
    **dict.fromkeys((types.ODT, types.ODT + "-template"), "odt"),
    **dict.fromkeys((types.ODP, types.ODP + "-template", types.ODF + "graphics"), "odp"),
    **dict.fromkeys(("text/html", "application/xhtml+xml"), "html"),
    **dict.fromkeys(("message/rfc822", "application/x-mimearchive"), "eml"),
    **dict.fromkeys((types.ZIP, *types.ZIP_PACKAGES, types.TAR, types.GZIP, types.BZIP2, types.XZ), "archive"),
    **dict.fromkeys((types.DOC, types.PPT, types.ENCRYPTED), "legacy"),
    **dict.fromkeys((types.SQLITE, types.PARQUET), "database"),
    **dict.fromkeys(types.FOREIGN_TYPES, "foreign"),
    types.MBOX: "mbox",
    types.MSG: "msg",
    types.EPUB: "epub",
    types.NOTEBOOK: "notebook",
    types.RTF: "rtf",
}


def reader_for(mime_type: str) -> str | None:
    """Return the reader's name, or None for a type that we cannot read. The reader "text" only decodes."""
    mime_type = types.standard(mime_type)
    if mime_type in _READERS:
        return _READERS[mime_type]
    if is_textual(mime_type):
        return "text"
    return None


def is_pdf(mime_type: str) -> bool:
    return reader_for(mime_type) == "pdf"


def is_image(mime_type: str) -> bool:
    """Say whether this is a type of picture that we can decode. SVG is read as text."""
    return reader_for(mime_type) == "image"


def can_draw(mime_type: str) -> bool:
    """Say whether files of this type can be shown as pictures, and so also be put through OCR."""
    return reader_for(mime_type) in ("pdf", "image")


def reads_single_pages(mime_type: str) -> bool:
    """Say whether a page or a slide of such a file can be read without the rest."""
    return reader_for(mime_type) in ("pdf", "pptx", "odp")


def can_query(mime_type: str) -> bool:
    """Say whether files of this type hold tables."""
    is_tabular_text = types.standard(mime_type) in (*types.SEPARATORS, "text/x-jsonl", "application/json")
    return is_tabular_text or reader_for(mime_type) in ("sheet", "database")
