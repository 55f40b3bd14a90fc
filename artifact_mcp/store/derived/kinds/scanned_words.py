"""The words on scanned pages and in pictures, read by OCR ahead of any caller and added to the search index."""

from __future__ import annotations

from artifact_mcp import extract
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Version
from artifact_mcp.settings import Settings
from artifact_mcp.store.derived.derivation import Derivation, JobContext
from artifact_mcp.store.derived.kinds import ocr
from artifact_mcp.store.derived.kinds.ocr import OCR_PAGE
from artifact_mcp.store.derived.kinds.text import TEXT
from artifact_mcp.store.derived.kinds.words import WORDS, index_text
from artifact_mcp.workers import lanes

_FIRST_TURN_PAGES = 4  # A file's first pages are then soon found, however many scans are waiting.


class ScannedWordsKind(Derivation):
    name = "scanned_words"
    version = extract.OCR_VERSION
    lane = lanes.BACKGROUND_OCR
    is_made_ahead = True
    follows = (WORDS,)

    def applies(self, version: Version) -> bool:
        return OCR_PAGE.applies(version)

    def is_due_on_save(self, version: Version) -> bool:
        """Only its text can tell whether a PDF has scanned pages, so that is decided after its words are indexed."""
        return extract.is_image(version.mime_type)

    def is_due_after(self, job: JobContext) -> bool:
        if not extract.is_pdf(job.version.mime_type):
            return False
        try:
            text = job.scheduler.stored(TEXT, job.version)
        except ArtifactError:  # A PDF that cannot be opened has no pages to read.
            return False
        return text is not None and bool(ocr.unread_pages(text.view()))

    def can_run(self, settings: Settings) -> bool:
        return OCR_PAGE.can_run(settings)

    def variant(self, settings: Settings) -> str:
        return OCR_PAGE.variant(settings)

    def lease_seconds(self, settings: Settings) -> float:
        """A page takes a few seconds. The lease is short, so that a server which is restarted soon goes on."""
        return 20

    def advance(self, job: JobContext) -> bool:
        """Read some pages, and index the text again. Turns grow, so that the cost stays in step with length."""
        text = job.scheduler.get(TEXT, job.version, wait=job.seconds_left())
        if text is None:
            return False
        view = ocr.with_ocr(job.scheduler, job.version, text.view())
        unread = ocr.unread_pages(view)
        tried = [section for section in view.info.sections if section.ocr]
        pages_read = 0
        for section in unread[: max(_FIRST_TURN_PAGES, len(tried) // 2)]:
            if not self._read_page(job, section.number):
                break
            pages_read += 1
            job.pause()
        index_text(job._replace(deadline=None))  # What has been read must be found, even if the time is up.
        return pages_read == len(unread)

    def _read_page(self, job: JobContext, number: int) -> bool:
        if job.deadline is not None:
            return ocr.read_page(job.scheduler, job.version, number, wait=job.seconds_left())
        with ocr.page_failing_alone():
            job.scheduler.get_in_this_thread(OCR_PAGE, job.version, str(number), lane=self.lane)
        return True


SCANNED_WORDS = ScannedWordsKind()
