"""Answers a read with the places where some words stand in a text."""

from __future__ import annotations

from dataclasses import replace

from artifact_mcp.extract import Section
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading.opened_text import OpenedText, using_text
from artifact_mcp.store.reading.requests import WAIT_SECONDS, Reading, ReadRequest
from artifact_mcp.store.storage.content import no_longer_text

MAX_MATCHES = 50  # With their snippets, so many fill about half a reply.


def find(scheduler: Scheduler, request: ReadRequest) -> Reading:
    return using_text(scheduler, request, _matches_in)


def _matches_in(text: OpenedText) -> Reading:
    """Look through the selected pages or sheet. Offsets count in the whole text, so that a read can start at one."""
    request = text.request
    assert request.options.find is not None
    selected_numbers = {section.number for section in text.selection or text.view.info.sections}

    def selected(view: TextView) -> list[Section]:
        return [section for section in view.info.sections if section.number in selected_numbers]

    view, waiting_page = text.scans.recognize(text.view, selected)
    sections = selected(view)
    try:
        matches, next_offset = view.find(
            request.options.find,
            None if text.selection is None else sections,
            request.options.offset,
            limit=MAX_MATCHES,
            deadline=request.started + WAIT_SECONDS,
            wording=request.options.wording,
        )
    except UnicodeDecodeError:
        raise no_longer_text() from None
    reading = text.empty_reading()
    return replace(
        reading,
        matches=matches,
        offset=request.options.offset,
        next_offset=next_offset,
        total_size=view.size,
        notices=[*reading.notices, *_notices_of_scans(text, sections, is_ocr_under_way=waiting_page is not None)],
    )


def _notices_of_scans(text: OpenedText, sections: list[Section], *, is_ocr_under_way: bool) -> list[str]:
    """Say which of the pages come from OCR, and which could not be looked through."""
    unsearched = [section for section in sections if section.scanned and not section.is_from_ocr]
    if is_ocr_under_way:  # Nothing is wrong with the pages that it has yet to reach.
        sections = [section for section in sections if section.ocr]
    notices = text.scans.notices(sections, text.name)
    if unsearched and is_ocr_under_way:
        notices.append(f"Not searched yet, as OCR is still reading them; call again later: {text.name(unsearched)}.")
    elif unsearched:
        notices.append(f"Not searched, for lack of a text layer: {text.name(unsearched)}.")
    return notices
