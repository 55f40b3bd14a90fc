"""An open PDF, and what its pages have in common."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.layout.typography import SampledPage, Typography, letters_of
from artifact_mcp.extract.output import OutlineEntry
from artifact_mcp.extract.readers.pdf import native
from artifact_mcp.extract.readers.pdf.faults import PageFault
from artifact_mcp.extract.readers.pdf.page import LoadedPage, PageText
from artifact_mcp.extract.readers.pdf.second_reading import SecondReading
from artifact_mcp.workers.confinement import page_in_hand

_SAMPLE_PAGES = 8
"""The type is judged from this many pages, spread evenly. Even a read of one page must load them all."""
_MAX_BOOKMARKS = 5000
"""No more bookmarks are read, which bounds the time that an endless outline takes."""
_MAX_BOOKMARK_DEPTH = 6
"""Headings have no more levels."""
_MIN_BOOKMARK_LETTERS = 2
"""A shorter title would match stray letters on its page."""
_SIGNATURE_REACH_BYTES = 1024
"""The marks that begin and end a PDF lie within this many bytes of the file's ends."""


class PdfFile:
    """An open PDF. A page reads the same whichever others are read with it."""

    def __init__(self, pdf: pdfium.PdfDocument, job: Job) -> None:
        self.pdf = pdf
        self._job = job
        self._second_reading = SecondReading(job.source.path)
        self._sampled: dict[int, LoadedPage | None] = {}
        """The pages that were loaded to judge the type are kept until they are read. None marks one that failed."""

    def read(self, number: int) -> PageText:
        """Return the text of a page, which has only a fault if the page cannot be read."""
        typography = replace(self._typography, bookmarks=self._bookmark_levels_by_page.get(number, {}))
        page = self._sampled.pop(number) if number in self._sampled else self._load(number)
        if page is not None:
            with contextlib.closing(page), self._failing_alone(number):
                return page.read(typography, self._second_reading)
        return PageText([], fault=PageFault.DAMAGED)

    def close(self) -> None:
        self._second_reading.close()
        self.pdf.close()

    @cached_property
    def bookmarks(self) -> list[OutlineEntry]:
        entries = []
        for bookmark in itertools.islice(self.pdf.get_toc(max_depth=_MAX_BOOKMARK_DEPTH), _MAX_BOOKMARKS):
            title = native.string_from(raw.FPDFBookmark_GetTitle, bookmark)
            entries.append(OutlineEntry(bookmark.level + 1, title, offset=0, page=_page_number_of(bookmark)))
        return entries

    @cached_property
    def _bookmark_levels_by_page(self) -> dict[int | None, dict[str, int]]:
        """Return, for each page, the levels of the bookmarks that lead to it, by the letters of their titles."""
        levels_by_page: dict[int | None, dict[str, int]] = {}
        for bookmark in self.bookmarks:
            letters = letters_of(bookmark.title)
            if len(letters) >= _MIN_BOOKMARK_LETTERS:
                levels = levels_by_page.setdefault(bookmark.page, {})
                levels.setdefault(letters, bookmark.level)
        return levels_by_page

    @cached_property
    def _typography(self) -> Typography:
        page_count = len(self.pdf)
        numbers = sorted({1 + index * page_count // _SAMPLE_PAGES for index in range(_SAMPLE_PAGES)})
        self._sampled = {number: self._load(number) for number in numbers}
        return Typography.of([SampledPage(page.phrases, page.frame.height) for page in self._sampled.values() if page])

    def _load(self, number: int) -> LoadedPage | None:
        """Return None if the page cannot be loaded, or if it brought an earlier worker down."""
        if number not in self._job.skip:
            with self._failing_alone(number):
                return LoadedPage(self.pdf, number)
        return None

    @contextlib.contextmanager
    def _failing_alone(self, number: int) -> Iterator[None]:
        """Swallow what goes wrong on a page, so that the other pages are still read."""
        with page_in_hand(number, self._job.limits.seconds), contextlib.suppress(Exception):
            yield


def _page_number_of(bookmark: pdfium.PdfBookmark) -> int | None:
    """Return the number of the page that a bookmark leads to, or None if it leads elsewhere."""
    destination = bookmark.get_dest()
    if not destination:
        return None
    index: int | None = destination.get_index()
    if index is None:
        return None
    return index + 1


def opened(job: Job) -> contextlib.closing[PdfFile]:
    try:
        pdf = pdfium.PdfDocument(job.source.path)
    except pdfium.PdfiumError as error:
        raise _failure_to_open(error, job) from None
    if pdf.get_formtype() != raw.FORMTYPE_NONE:
        with contextlib.suppress(pdfium.PdfiumError):
            pdf.init_forms()
    return contextlib.closing(PdfFile(pdf, job))


def _failure_to_open(error: pdfium.PdfiumError, job: Job) -> ArtifactError:
    """Say why PDFium could not open the file."""
    if error.err_code == raw.FPDF_ERR_PASSWORD:
        return failures.needs_password("PDF")
    if error.err_code == raw.FPDF_ERR_SECURITY:
        return failures.damaged("PDF", "it is encrypted with a certificate or rights management")
    with Path(job.source.path).open("rb") as file:
        if b"%PDF" not in file.read(_SIGNATURE_REACH_BYTES):
            return failures.mislabelled("PDF")
    if is_cut_short(job):
        return failures.damaged("PDF", "it is truncated")
    return failures.damaged("PDF", "it is damaged")


def is_cut_short(job: Job) -> bool:
    """Tell whether the file lacks the mark that ends a PDF."""
    with Path(job.source.path).open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - _SIGNATURE_REACH_BYTES))
        return b"%%EOF" not in file.read()
