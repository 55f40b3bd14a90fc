"""An open PDF, and what its pages have in common."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.layout.headings import Typography, letters_of
from artifact_mcp.extract.output import OutlineEntry
from artifact_mcp.extract.readers.pdf.native import string
from artifact_mcp.extract.readers.pdf.page import Fault, Page, PageText
from artifact_mcp.extract.readers.pdf.second_reading import SecondReading
from artifact_mcp.workers.confinement import page_in_hand

_SAMPLE_PAGES = 8
_MAX_BOOKMARKS = 5000


class Document:
    """A page reads the same whichever others are read with it."""

    def __init__(self, pdf: pdfium.PdfDocument, job: Job) -> None:
        self.pdf, self._job = pdf, job
        self._second = SecondReading(job.source.path)
        self._sampled: dict[int, Page | None] = {}

    def read(self, number: int) -> PageText:
        typography = replace(self._typography, bookmarks=self._bookmarked.get(number, {}))
        page = self._sampled.pop(number) if number in self._sampled else self._load(number)
        if page:
            with contextlib.closing(page), self._attempt(number):
                return page.read(typography, self._second)
        return PageText([], fault=Fault.DAMAGED)

    def close(self) -> None:
        self._second.close()
        self.pdf.close()

    @cached_property
    def bookmarks(self) -> list[OutlineEntry]:
        entries = []
        for bookmark in itertools.islice(self.pdf.get_toc(max_depth=6), _MAX_BOOKMARKS):
            index = destination.get_index() if (destination := bookmark.get_dest()) else None
            title = string(raw.FPDFBookmark_GetTitle, bookmark)
            entries.append(OutlineEntry(bookmark.level + 1, title, 0, None if index is None else index + 1))
        return entries

    @cached_property
    def _bookmarked(self) -> dict[int | None, dict[str, int]]:
        levels: dict[int | None, dict[str, int]] = {}
        for entry in self.bookmarks:
            if len(key := letters_of(entry.title)) > 1:
                levels.setdefault(entry.page, {}).setdefault(key, entry.level)
        return levels

    @cached_property
    def _typography(self) -> Typography:
        count = len(self.pdf)
        numbers = sorted({1 + index * count // _SAMPLE_PAGES for index in range(_SAMPLE_PAGES)})
        self._sampled = {number: self._load(number) for number in numbers}
        return Typography.of((page.phrases, page.frame.height) for page in self._sampled.values() if page)

    def _load(self, number: int) -> Page | None:
        if number not in self._job.skip:
            with self._attempt(number):
                return Page(self.pdf, number)
        return None

    @contextlib.contextmanager
    def _attempt(self, number: int) -> Iterator[None]:
        """What goes wrong on a page fails that page alone."""
        with page_in_hand(number, self._job.limits.seconds), contextlib.suppress(Exception):
            yield


def opened(job: Job) -> contextlib.closing[Document]:
    try:
        pdf = pdfium.PdfDocument(job.source.path)
    except pdfium.PdfiumError as error:
        if error.err_code == raw.FPDF_ERR_PASSWORD:
            raise failures.needs_password("PDF") from None
        if error.err_code == raw.FPDF_ERR_SECURITY:
            raise failures.damaged("PDF", "it is encrypted with a certificate or rights management") from None
        with Path(job.source.path).open("rb") as file:
            if b"%PDF" not in file.read(1024):
                raise failures.mislabelled("PDF") from None
        raise failures.damaged("PDF", "it is truncated" if is_cut_short(job) else "it is damaged") from None
    if pdf.get_formtype() != raw.FORMTYPE_NONE:
        with contextlib.suppress(pdfium.PdfiumError):
            pdf.init_forms()
    return contextlib.closing(Document(pdf, job))


def is_cut_short(job: Job) -> bool:
    with Path(job.source.path).open("rb") as file:
        file.seek(max(0, file.seek(0, 2) - 1024))
        return b"%%EOF" not in file.read()
