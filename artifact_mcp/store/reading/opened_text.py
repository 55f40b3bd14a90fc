"""Gets the text that a read is about, with the pages or the sheet that it selects."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from artifact_mcp import extract
from artifact_mcp.advice import Advice
from artifact_mcp.content import paging
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import Section
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts.exact_bytes import verify_before_paging
from artifact_mcp.store.derived.kinds.text import TEXT, StoredText, projection_kind_of_text
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.text_view import TextView, check_pages
from artifact_mcp.store.reading.requests import Reading, ReadRequest
from artifact_mcp.store.reading.scans import ScanReader, name_pages
from artifact_mcp.store.storage import disk

_MAX_PAGES_ALONE = 100  # For more pages than this, it pays to read the whole file once and keep its text.


class OpenedText(NamedTuple):
    request: ReadRequest
    view: TextView
    selection: Sequence[Section] | None
    """These are the pages or the sheet that were asked for. None stands for all of `view`."""
    scans: ScanReader

    @property
    def is_one_picture(self) -> bool:
        return extract.is_image(self.request.version.mime_type) and self.view.info.page_count == 1

    def name(self, sections: Sequence[Section]) -> str:
        """Word a list of this file's pages for a notice."""
        if self.is_one_picture:
            return "this picture"
        return name_pages(sections)

    def empty_reading(self) -> Reading:
        """Return a reading with all that holds for the whole text, for the caller to fill."""
        info = self.view.info
        notices = []
        if info.incomplete:
            notices.append(info.incomplete)
        if info.charset_guessed:
            notices.append(Notice(f"The charset was guessed as {info.charset}.", Advice.GIVE_CHARSET))
        return Reading(
            artifact=self.request.artifact,
            projection_kind=projection_kind_of_text(self.request.version),
            page_count=None if self.is_one_picture else info.page_count,
            sheets=[section.title for section in info.sections if section.kind == "sheet"],
            charset=info.charset,
            notices=notices,
        )


def using_text(scheduler: Scheduler, request: ReadRequest, answer: Callable[[OpenedText], Reading]) -> Reading:
    """Answer from the file's text, which is made or healed if need be. If that takes too long, answer "pending"."""
    options = request.options
    scans = ScanReader(scheduler, request.version, request.started, options.wait_seconds)
    pages = paging.parse_pages(options.pages) if options.pages else []
    if _is_quicker_to_read_alone(scheduler, request, pages):
        return answer(OpenedText(request, _read_alone(scheduler, request, pages), None, scans))

    def answer_from(text: StoredText) -> Reading:
        if not text.is_derived:
            verify_before_paging(text.content, options.offset)
        view = text.view()
        return answer(OpenedText(request, view, _selection(view, pages, options.sheet), scans))

    reading = scheduler.using(TEXT, request.version, answer_from, wait=options.wait_seconds)
    return reading or request.pending(projection_kind_of_text(request.version))


def _selection(view: TextView, pages: Sequence[int], sheet: str | None) -> Sequence[Section] | None:
    if pages:
        return view.pages(pages)
    if sheet:
        return [view.sheet(sheet)]
    return None


def _is_quicker_to_read_alone(scheduler: Scheduler, request: ReadRequest, pages: Sequence[int]) -> bool:
    """Say whether a few pages are wanted of a file whose whole text is not there yet."""
    if not 0 < len(pages) <= _MAX_PAGES_ALONE or not extract.reads_single_pages(request.version.mime_type):
        return False
    if request.options.find is not None:  # A match's offset counts from the start of the whole text.
        return False
    try:
        return scheduler.records.find(TEXT, request.version) is None
    except ArtifactError as error:
        if error.reason is Reason.LIMIT_EXCEEDED:  # The file is too much as a whole, but a few pages may do.
            return True
        raise


def _read_alone(scheduler: Scheduler, request: ReadRequest, pages: Sequence[int]) -> TextView:
    """Have a worker read just these pages. Their text is not kept."""
    with scheduler.source_file(request.version, verified=False) as source, scheduler.output_file() as output:
        info = scheduler.extractor.text(source, str(output), pages)
        with disk.translated_errors():
            data = output.read_bytes()
    check_pages(pages, info.page_count)
    return TextView.of(data, info, info.structure)
