"""What OCR reads on one page. The part is the page's number. It takes that page's place when the text is read."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, cast

from artifact_mcp import extract
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import Section, TextInfo
from artifact_mcp.extract.jobs import OcrOutcome
from artifact_mcp.extract.ocr.choice import Engine, choose
from artifact_mcp.model import Version
from artifact_mcp.settings import Settings, variable
from artifact_mcp.store.derived.derivation import FAILED, Making, Record, RecordKind, Result
from artifact_mcp.store.derived.healing import is_passing
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.storage.content_store import damaged
from artifact_mcp.workers import lanes

if TYPE_CHECKING:
    from artifact_mcp.store.derived.scheduler import Scheduler


class PageWords(NamedTuple):
    text: bytes
    structure: bytes


class OcrPageKind(RecordKind[PageWords]):
    name = "ocr1"  # Servers of format 008 keep their pages under this name.
    version = extract.OCR_VERSION
    lane = lanes.OCR
    retries_failure_after = 3600  # The cause may be an engine or a language that has since been installed.

    def applies(self, version: Version) -> bool:
        return extract.can_draw(version.mime_type)

    def can_run(self, settings: Settings) -> bool:
        return why_unavailable(settings) is None

    def variant(self, settings: Settings) -> str:
        return "+".join(settings.ocr_languages)

    def stored_part(self, part: str, settings: Settings) -> str:
        """Other languages would read a page otherwise, so each choice of them has its own records."""
        return f"{self.variant(settings)}:{part}"

    def make(self, making: Making) -> Result:
        engine = _engine(making.settings)
        if not isinstance(engine, Engine):
            raise ArtifactError(Reason.UNREADABLE, engine, transient=True)
        with making.source(verified=False) as source:  # A long scan must not be hashed again for every page.
            page = making.extractor.recognize(source, int(making.part), engine)
        details = {"text": page.text, "structure": base64.b64encode(page.structure).decode()}
        return Result(details=details, status=page.outcome, size=len(page.text.encode()))

    def load(self, record: Record) -> PageWords:
        details = record.details
        return PageWords(details["text"].encode(), base64.b64decode(details["structure"]))


OCR_PAGE = OcrPageKind()


def why_unavailable(settings: Settings) -> str | None:
    """Return a sentence on why this process cannot do OCR, or None if it can."""
    engine = _engine(settings)
    if isinstance(engine, Engine):
        return None
    return engine


def unread_pages(view: TextView) -> list[Section]:
    return [section for section in view.info.sections if section.awaits_ocr]


def read_page(scheduler: Scheduler, version: Version, number: int, *, wait: float | None) -> bool:
    """Put a page through OCR for a caller. Return False after `wait` seconds, while the work goes on."""
    with page_failing_alone():
        return scheduler.get(OCR_PAGE, version, str(number), wait=wait) is not None
    return True


@contextmanager
def page_failing_alone() -> Iterator[None]:
    """Let OCR fail on a page. That is kept with the page, and `with_ocr` then marks the page as failed."""
    try:
        yield
    except ArtifactError as error:
        is_purged = error.reason is Reason.NOT_FOUND
        if is_passing(error) or is_purged:
            raise


def with_ocr(scheduler: Scheduler, version: Version, view: TextView) -> TextView:
    """Return the text with each page that has been through OCR as OCR read it."""
    scans = {str(section.number) for section in unread_pages(view)}
    if not scans or not scheduler.settings.ocr:
        return view
    kept = scheduler.records.parts(OCR_PAGE, version, scans)
    pieces = []
    for section in view.info.sections:
        page = kept.get(str(section.number))
        if page is None:
            pieces.append((view, section))
        elif page.status == FAILED:
            pieces.append((view, replace(section, ocr="failed")))
        else:
            page_view = _lazy_view(scheduler, version, section.number, page.size, view.info)
            pieces.append((page_view, replace(section, start=0, end=page.size, ocr=cast(OcrOutcome, page.status))))
    return TextView.joined(pieces, view.info)


def _engine(settings: Settings) -> Engine | str:
    if not settings.ocr:
        return f"OCR is turned off by {variable('ocr')}."
    return choose(settings.ocr_languages)


def _lazy_view(scheduler: Scheduler, version: Version, number: int, size: int, info: TextInfo) -> TextView:
    """Return a page's text, which is fetched only if it is read: a read wants a few pages of what may be hundreds."""

    @cache
    def fetched() -> TextView:
        page = scheduler.stored(OCR_PAGE, version, str(number))
        if page is None:  # A cache or a purge has just dropped it.
            raise damaged("they are missing")
        return TextView.of(page.text, info, page.structure)

    return TextView(
        read=lambda offset, length: fetched().read(offset, length),
        size=size,
        info=info,
        spans=lambda start, end: fetched().spans(start, end),
    )
