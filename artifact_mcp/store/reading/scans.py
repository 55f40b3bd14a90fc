"""What one call does about scanned pages: it has OCR read them as far as time allows, and says how that went.

A page's `Section.scan` says why it needs OCR, if it does. Its `ocr` stays None until OCR has tried it, and then says
how that went. `scanned` is true of the pages that have no usable text at all, whose pictures a read attaches.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content import paging
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import Section
from artifact_mcp.model import Version
from artifact_mcp.notices import Notice
from artifact_mcp.store.derived.kinds import ocr
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.text_view import TextView

_FURTHER_PAGES_SHARE = 0.5
"""No further page is begun once less than this share of a caller's time is left."""
_REPLY_SECONDS = 1  # This much of a caller's time is kept for making the reply.
_MAX_PAGE_LIST_CHARS = 200  # A longer list of page numbers would crowd out the text.


class RecognizedText(NamedTuple):
    view: TextView
    """This is the text with every page that OCR has read so far."""
    waiting_page: Section | None
    """This is the first page that was wanted, but for which the time ran out."""


class ScanReader:
    """Serves one call, which may take `seconds` from the moment `started` of the monotonic clock."""

    def __init__(self, scheduler: Scheduler, version: Version, started: float, seconds: float | None) -> None:
        self._scheduler = scheduler
        self._version = version
        self._started = started
        self._seconds = seconds
        self._failure: Notice | None = None

    def recognize(self, text: TextView, wanted: Callable[[TextView], Sequence[Section]]) -> RecognizedText:
        """Have OCR read the `wanted` pages that need it, in order.

        A page's words change the offsets of all later pages, so `wanted` is asked again after each.
        """
        has_read_a_page = False
        while True:
            view = ocr.with_ocr(self._scheduler, self._version, text)
            if not ocr.unread_pages(view):
                return RecognizedText(view, None)
            unread = [section for section in wanted(view) if section.awaits_ocr]
            if not unread or self._obstacle():
                return RecognizedText(view, None)
            if has_read_a_page and self._is_short_of_time():
                return RecognizedText(view, unread[0])
            try:
                if not ocr.read_page(self._scheduler, self._version, unread[0].number, wait=self._seconds_for_page()):
                    return RecognizedText(view, unread[0])
            except ArtifactError as error:
                self._failure = Notice("OCR did not work:", error.message)
            has_read_a_page = True

    def notices(self, sections: Sequence[Section], name: Callable[[Sequence[Section]], str]) -> list[str]:
        """Say which of these pages come from OCR, and which lack words. `name` words a list of pages."""
        recognized = [section for section in sections if section.is_from_ocr]
        missed = [section for section in sections if section.scan and not section.is_from_ocr]
        unsure = [section for section in recognized if section.ocr == "unsure"]
        textless = [section for section in missed if section.scan == "textless"]
        garbled = [section for section in missed if section.scan == "garbled"]
        with_picture = [section for section in missed if section.scan == "picture"]
        failed = [section for section in missed if section.ocr == "failed"]
        notices: list[str] = []
        if recognized:
            notices.append(
                f"The text of {name(recognized)} comes from OCR and may be misread: check figures against the picture."
            )
        if unsure:
            notices.append(
                f"OCR is unsure of much on {name(unsure)}. "
                "If the script is not Latin or Chinese, set ARTIFACT_MCP_OCR_LANGUAGES."
            )
        if textless:
            notices.append(f"No text layer on {name(textless)} (a scan or a figure).")
        if garbled:
            notices.append(
                f"Fonts on {name(garbled)} do not say which characters they draw, so the text is missing or wrong."
            )
        if with_picture:
            fact = f"A picture on {name(with_picture)} holds words that are not in the text."
            notices.append(Notice(fact, Advice.LOOK_AT_PICTURE))
        if failed:
            notices.append(f"OCR failed on {name(failed)}.")
        if missed and (obstacle := self._obstacle()):
            notices.append(obstacle)
        return notices

    def _obstacle(self) -> str | None:
        """Return why this call can have no more pages read, or None if it can."""
        return self._failure or ocr.why_unavailable(self._scheduler.settings)

    def _is_short_of_time(self) -> bool:
        if not self._seconds:
            return False
        return self._started + self._seconds - time.monotonic() < _FURTHER_PAGES_SHARE * self._seconds

    def _seconds_for_page(self) -> float | None:
        if self._seconds is None:
            return None
        return max(0, self._started + self._seconds - _REPLY_SECONDS - time.monotonic())


def name_pages(sections: Sequence[Section]) -> str:
    """Word a list of pages, as in "page 3" or "pages 2-4,7"."""
    numbers = paging.format_pages([section.number for section in sections])
    if len(numbers) > _MAX_PAGE_LIST_CHARS:
        numbers = numbers[:_MAX_PAGE_LIST_CHARS].rpartition(",")[0] + "…"
    if len(sections) > 1:
        return f"pages {numbers}"
    return f"page {numbers}"
