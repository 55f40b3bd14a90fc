"""Answers a read with a stretch of text, and with pictures of the scanned pages in that stretch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from artifact_mcp import extract
from artifact_mcp.content import paging
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import Picture, Section
from artifact_mcp.model import Version
from artifact_mcp.notices import Notice
from artifact_mcp.store.derived.kinds.summary import SUMMARY
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading import pictures, table_pages
from artifact_mcp.store.reading.opened_text import OpenedText, using_text
from artifact_mcp.store.reading.pictures import MAX_IMAGES
from artifact_mcp.store.reading.requests import Reading, ReadRequest
from artifact_mcp.store.reading.scans import name_pages
from artifact_mcp.store.storage.content import no_longer_text
from artifact_mcp.store.storage.content_store import Content


class _ScanPictures(NamedTuple):
    images: Sequence[Picture]
    notices: Sequence[str]
    end: int
    """The text must end here, before the first scanned page that has no picture in this reply."""


def read_text(scheduler: Scheduler, request: ReadRequest) -> Reading:
    return using_text(scheduler, request, lambda text: _stretch_of(scheduler, text))


def read_summary(scheduler: Scheduler, request: ReadRequest) -> Reading:
    """A summary is paged as a text is, though it has no pages, tables or scans."""
    max_bytes = request.options.max_bytes or scheduler.settings.page_bytes

    def stretch_of(summary: Content) -> Reading:
        offset, data = paging.text_page(summary.read, summary.size, request.options.offset, max_bytes)
        reading = Reading(artifact=request.artifact, projection_kind="json_summary", sheets=[], notices=[])
        return _with_text(_with_columns(reading, None), offset, data, summary.size)

    reading = scheduler.using(SUMMARY, request.version, stretch_of, wait=request.options.wait_seconds)
    return reading or request.pending("json_summary")


def _stretch_of(scheduler: Scheduler, text: OpenedText) -> Reading:
    """Cut one reply's worth. It ends before any page that OCR has yet to read, so offsets up to there never change."""
    options = text.request.options
    version = text.request.version
    max_bytes = options.max_bytes or scheduler.settings.page_bytes
    attaches_scans = options.scans_as_images and not options.text_only
    reading = text.empty_reading()

    def pages_in_reply(view: TextView) -> list[Section]:
        sections = _sections_within(view, options.offset, max_bytes)
        if attaches_scans:
            return _up_to_last_picture(sections)
        return sections

    selected = text.view if text.selection is None else text.view.only(text.selection)
    view, waiting_page = text.scans.recognize(selected, pages_in_reply)
    if waiting_page and waiting_page.start <= options.offset:
        return text.request.pending(reading.projection_kind)

    offset, data = _whole_rows_before(waiting_page, view, text.request, max_bytes)
    if attaches_scans:
        shown = _pictures_of_scans(scheduler, version, view, offset, offset + len(data))
        reading = replace(reading, images=shown.images, notices=[*reading.notices, *shown.notices])
        data = data[: shown.end - offset]
    reading = _with_columns(reading, table_pages.columns_at(view, version.mime_type, offset))

    # An image's one page is empty until OCR has read it, and it needs its notice all the same.
    scan_notices = text.scans.notices(_sections_within(view, offset, max(1, len(data))), text.name)
    reading = replace(reading, notices=[*scan_notices, *reading.notices])
    reading = _with_text(reading, offset, data, view.size)
    if options.wording is not None:
        return replace(reading, text=view.worded(offset, offset + len(data), options.wording))
    return reading


def _whole_rows_before(
    waiting_page: Section | None, view: TextView, request: ReadRequest, max_bytes: int
) -> tuple[int, bytes]:
    """Return where the reply's text starts, and its bytes. It cuts no row, and stops at a page that waits for OCR."""
    offset, data = paging.text_page(view.read, view.size, request.options.offset, max_bytes)
    data = table_pages.whole_rows(view, request.version.mime_type, offset, data)
    if waiting_page:
        data = data[: waiting_page.start - offset]
    return offset, data


def _with_columns(reading: Reading, columns: table_pages.Columns | None) -> Reading:
    columns = columns or table_pages.Columns(names=[], letters=[])
    return replace(reading, columns=columns.names, column_letters=columns.letters, has_more_columns=columns.has_more)


def _with_text(reading: Reading, offset: int, data: bytes, total_size: int) -> Reading:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        raise no_longer_text() from None
    end = offset + len(data)
    next_offset = end if end < total_size else None
    return replace(reading, text=text, offset=offset, next_offset=next_offset, total_size=total_size)


def _sections_within(view: TextView, offset: int, length: int) -> list[Section]:
    """Return the sections that a stretch of the text touches. An empty section counts as one byte long."""
    return [
        section
        for section in view.info.sections
        if section.start < offset + length and max(section.end, section.start + 1) > offset
    ]


def _up_to_last_picture(sections: list[Section]) -> list[Section]:
    """Leave out the first scanned page for whose picture a reply has no room, and all that follows it."""
    scans = [section for section in sections if section.scanned]
    if len(scans) <= MAX_IMAGES:
        return sections
    return sections[: sections.index(scans[MAX_IMAGES])]


def _pictures_of_scans(scheduler: Scheduler, version: Version, view: TextView, start: int, end: int) -> _ScanPictures:
    """Draw the scanned pages of a PDF that begin in a stretch of its text, as far as they fit in one reply."""
    scans = [section for section in view.info.sections if section.scanned and start <= section.start < end]
    if not scans or not extract.is_pdf(version.mime_type):
        return _ScanPictures((), (), end)
    images: Sequence[Picture] = ()
    try:
        images = pictures.draw(scheduler, version, [section.number for section in scans]).images
    except ArtifactError as error:
        notice = Notice(f"No picture could be made of {name_pages(scans)}:", error.message)
        left_out = scans[MAX_IMAGES:]
    else:
        notice = Notice(f"A picture of {name_pages(scans[: len(images)])} is attached.")
        left_out = scans[len(images) :]
    if left_out:
        end = left_out[0].start
    return _ScanPictures(images, [notice], end)
