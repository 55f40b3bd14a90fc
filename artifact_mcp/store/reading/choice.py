"""Decides what a read is to give, and refuses options that do not suit the file or each other."""

from __future__ import annotations

from enum import Enum, auto

from artifact_mcp import extract
from artifact_mcp.advice import Advice
from artifact_mcp.errors import invalid
from artifact_mcp.model import Version
from artifact_mcp.notices import Notice, advise
from artifact_mcp.settings import Settings
from artifact_mcp.store.derived.kinds import ocr
from artifact_mcp.store.reading.requests import ReadOptions, ReadRequest


class Wanted(Enum):
    TEXT = auto()
    SUMMARY = auto()
    MATCHES = auto()
    PICTURES = auto()
    PICTURE_FOR_LACK_OF_OCR = auto()
    """The words of an image were asked for, but there is no OCR to read them."""
    THUMBNAIL = auto()
    DESCRIPTION = auto()


def choose(request: ReadRequest, settings: Settings) -> Wanted:
    options = request.options
    mime_type = request.version.mime_type
    _check(options, request.version)
    if extract.reader_for(mime_type) is None:
        return Wanted.DESCRIPTION
    if options.projection_kind == "thumbnail":
        return Wanted.THUMBNAIL
    if options.projection_kind == "json_summary":
        return Wanted.SUMMARY
    if _asks_for_picture(options):
        return Wanted.PICTURES
    if extract.is_image(mime_type):
        if not (options.text_only or _selects_text(options)):
            return Wanted.PICTURES
        if why_no_ocr := ocr.why_unavailable(settings):
            if options.text_only:
                return Wanted.PICTURE_FOR_LACK_OF_OCR
            raise invalid(Notice(Advice.FIND_NOT_IN_IMAGE, why_no_ocr))
    if options.find is not None:
        return Wanted.MATCHES
    return Wanted.TEXT


def require_pictures(version: Version) -> None:
    if not extract.can_draw(version.mime_type):
        raise invalid(
            f"Only images and PDF pages can be shown as pictures, and this file is {version.mime_type}. "
            "Read its text instead."
        )


def _check(options: ReadOptions, version: Version) -> None:
    """Refuse options that contradict each other, or that ask for what such a file does not have."""
    mime_type = version.mime_type
    is_thumbnail_or_summary = options.projection_kind in ("thumbnail", "json_summary")
    if options.max_bytes is not None and options.max_bytes < 1:
        raise invalid(Advice.MAX_BYTES_TOO_SMALL)
    if options.pages and options.sheet:
        raise invalid(Advice.PAGES_OR_SHEET)
    if options.projection_kind == "pdf_text" and not extract.is_pdf(mime_type):
        raise invalid(Notice(f"pdf_text is for PDFs, and this file is {mime_type}.", Advice.LEAVE_PROJECTION_OUT))
    if _asks_for_picture(options) or options.projection_kind == "thumbnail":
        require_pictures(version)
    if _selects_text(options) and extract.reader_for(mime_type) is None:
        raise invalid(advise(Advice.FIND_NEEDS_TEXT, mime_type=mime_type))
    if _selects_text(options) and _asks_for_picture(options):
        raise invalid(Advice.FIND_NOT_WITH_PICTURE)
    if options.region and (options.text_only or is_thumbnail_or_summary):
        raise invalid(Advice.REGION_GIVES_PICTURE)
    if is_thumbnail_or_summary and (_selects_text(options) or options.pages):
        raise invalid(advise(Advice.SELECTION_NOT_IN_PROJECTION, projection_kind=options.projection_kind))


def _asks_for_picture(options: ReadOptions) -> bool:
    return options.as_image or bool(options.region)


def _selects_text(options: ReadOptions) -> bool:
    return options.find is not None or bool(options.sheet)
