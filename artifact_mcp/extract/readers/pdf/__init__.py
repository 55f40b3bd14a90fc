"""Reads PDFs. PDFium reads every page, and pdfminer rereads the few that PDFium gets wrong.

A page's words (`text_layer.py`), the values of its form fields (`markup.py`) and its rules and pictures (`artwork.py`)
go to `extract/layout`, which makes blocks of them. `page.py` takes these steps, and judges the result.
"""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Block, Heading, Placeholder
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import OutlineEntry, TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.pdf import native
from artifact_mcp.extract.readers.pdf.document import PdfFile, is_cut_short, opened
from artifact_mcp.extract.readers.pdf.faults import PageFault
from artifact_mcp.extract.readers.pdf.page import PageText
from artifact_mcp.extract.readers.pdf.rendering import PdfAlbum, picture_as_png, region_of
from artifact_mcp.extract.summary import outline_fields
from artifact_mcp.workers.confinement import timer

if TYPE_CHECKING:
    from artifact_mcp.extract.ocr.recognizer import Recognizer

_MAX_OUTLINE_SECONDS = 15
"""A summary looks for headings no longer than this, since a caller waits for it."""
_OUTLINE_TIME_SHARE = 1 / 3
"""It also takes no more than this share of the job's time, so that it ends well within the limit."""


def extract(job: Job, out: TextWriter) -> None:
    pages_by_fault: dict[PageFault, list[int]] = defaultdict(list)
    with opened(job) as document:
        pdf = document.pdf
        out.page_count = len(pdf)
        attachments = _declare_attachments(pdf, out)
        for number in job.selected(len(pdf)):
            page = document.read(number)
            for box, placeholder in page.pictures:
                out.member(placeholder.member, partial(picture_as_png, pdf, number, box), is_searched=False)
            if page.fault:
                pages_by_fault[page.fault].append(number)
            blocks = page.blocks
            if number == 1:  # Attachments belong to no page, so the first one names them.
                blocks = blocks + attachments
            with out.section("page", number, scan=page.scan):
                out.blocks(blocks)
        if len(pages_by_fault.get(PageFault.DAMAGED, ())) == len(pdf):
            raise failures.damaged("PDF")
        if is_cut_short(job) and not raw.FPDF_DocumentHasValidCrossReferenceTable(pdf):
            out.missing("The PDF is truncated, so pages or parts of them may be missing.")
        if pdf.get_formtype() == raw.FORMTYPE_XFA_FULL:
            out.missing("The PDF is a dynamic XFA form, whose content cannot be read; ask for a printed copy of it.")
    for fault, numbers in pages_by_fault.items():
        out.missing(fault.notice(numbers))


def _declare_attachments(pdf: pdfium.PdfDocument, out: TextWriter) -> list[Block]:
    """Declare each attached file as a member, and return a placeholder for each."""
    placeholders: list[Block] = []
    for index in range(pdf.count_attachments()):
        with contextlib.suppress(pdfium.PdfiumError):
            attachment = pdf.get_attachment(index)
            name = native.string_from(raw.FPDFAttachment_GetName, attachment)
            member = out.member(name, partial(_attached_bytes, attachment))
            placeholders.append(Placeholder("Attached file", member=member))
    return placeholders


def _attached_bytes(attachment: pdfium.PdfAttachment) -> bytes:
    return bytes(attachment.get_data())


def recognize(job: Job, number: int, recognizer: Recognizer, out: TextWriter) -> None:
    """Write a page as `extract` does, with what OCR reads in place of what `extract` could not read."""
    with opened(job) as document, out.section("page", number):
        page = document.read(number)
        if page.lettered_pictures:
            pictures_alone = PdfAlbum(document.pdf, hides_text=True)
            out.blocks(_with_pictures_read(page, number, pictures_alone, recognizer))
        else:
            out.blocks([*recognizer.read(PdfAlbum(document.pdf), number), *page.notes])


def _with_pictures_read(page: PageText, number: int, album: PdfAlbum, recognizer: Recognizer) -> list[Block]:
    """Return the page's blocks, with the words of each picture in place of its placeholder."""
    blocks = list(page.blocks)
    for box, placeholder in page.lettered_pictures:
        recognized = recognizer.read(album, number, region_of(box))
        if recognized and placeholder in blocks:
            index = blocks.index(placeholder)
            opening = replace(placeholder, what="Image, read by OCR")
            blocks[index : index + 1] = [opening, *recognized, Placeholder("End of image")]
    return blocks


def summarize(job: Job) -> dict[str, Any]:
    with opened(job) as document:
        pdf = document.pdf
        width, height = PdfAlbum(pdf).size(1)
        if len(document.bookmarks) > 1:
            outline = document.bookmarks
            pages_covered = len(pdf)
        else:
            outline, pages_covered = _outline_from_headings(document, job)
        summary = {
            "type": "pdf",
            "title": native.string_from(raw.FPDF_GetMetaText, pdf, b"Title"),
            "author": native.string_from(raw.FPDF_GetMetaText, pdf, b"Author"),
            "pageCount": len(pdf),
            "width": width,
            "height": height,
            "hasForm": None,
            **outline_fields(outline or document.bookmarks, by_page=True),
            "incomplete": None,
        }
        if pdf.get_formtype() != raw.FORMTYPE_NONE:
            summary["hasForm"] = True
        if pages_covered < len(pdf):
            summary["incomplete"] = f"The outline covers only the first {pages_covered:,} pages."
        return summary


def _outline_from_headings(document: PdfFile, job: Job) -> tuple[list[OutlineEntry], int]:
    """Return the headings of as many pages as there is time for, and the number of those pages."""
    is_late = timer(min(_MAX_OUTLINE_SECONDS, _OUTLINE_TIME_SHARE * job.limits.seconds))
    outline = []
    pages_read = 0
    while pages_read < len(document.pdf) and not is_late():
        pages_read += 1
        for block in document.read(pages_read).blocks:
            if isinstance(block, Heading):
                outline.append(OutlineEntry(block.level, block.text, offset=0, page=pages_read))
    return outline, pages_read


@contextlib.contextmanager
def album(job: Job) -> Iterator[PdfAlbum]:
    with opened(job) as document:
        yield PdfAlbum(document.pdf)


READER = FormatReader(extract=extract, summarize=summarize, album=album, recognize=recognize)
