"""PDF: PDFium reads every page, and pdfminer rereads the few that PDFium gets wrong."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Block, Heading, Placeholder
from artifact_mcp.extract.jobs import Job, Region
from artifact_mcp.extract.layout.geometry import Box
from artifact_mcp.extract.output import OutlineEntry, Output, pages_in_brief
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.pdf.document import Document, is_cut_short, opened
from artifact_mcp.extract.readers.pdf.native import string
from artifact_mcp.extract.readers.pdf.page import Fault
from artifact_mcp.extract.readers.pdf.symptoms import hide_text
from artifact_mcp.extract.summary import outline_fields
from artifact_mcp.workers.confinement import timer

if TYPE_CHECKING:
    from PIL import Image

    from artifact_mcp.extract.ocr.recognizer import Recognizer

_MAX_SCALE = 4
"""288 dots to the inch: a small page gains nothing from more."""
_MAX_REGION_SCALE = 16


def extract(job: Job, out: Output) -> None:
    faults: dict[Fault, list[int]] = {}
    with opened(job) as document:
        pdf = document.pdf
        out.page_count = len(pdf)
        attached = _attachments(pdf, out)
        for number in job.selected(len(pdf)):
            page = document.read(number)
            for box, picture in page.pictures:
                out.member(picture.member, partial(_picture, pdf, number, box), is_searched=False)
            if page.fault:
                faults.setdefault(page.fault, []).append(number)
            with out.section("page", number, scan=page.scan):
                out.blocks([*page.blocks, *(attached if number == 1 else ())])
        if len(faults.get(Fault.DAMAGED, ())) == len(pdf):
            raise failures.damaged("PDF")
        if is_cut_short(job) and not raw.FPDF_DocumentHasValidCrossReferenceTable(pdf):
            out.missing("The PDF is truncated, so pages or parts of them may be missing.")
        if pdf.get_formtype() == raw.FORMTYPE_XFA_FULL:
            out.missing("The PDF is a dynamic XFA form, whose content cannot be read; ask for a printed copy of it.")
    for fault, numbers in faults.items():
        out.missing(fault.value.format(pages=pages_in_brief(numbers)))


def _attachments(pdf: pdfium.PdfDocument, out: Output) -> list[Block]:
    """They belong to no page, and are named on the first."""
    blocks: list[Block] = []
    for index in range(pdf.count_attachments()):
        with contextlib.suppress(pdfium.PdfiumError):
            attachment = pdf.get_attachment(index)
            name = out.member(string(raw.FPDFAttachment_GetName, attachment), partial(_attached_bytes, attachment))
            blocks.append(Placeholder("Attached file", member=name))
    return blocks


def _attached_bytes(attachment: pdfium.PdfAttachment) -> bytes:
    return bytes(attachment.get_data())


def _picture(pdf: pdfium.PdfDocument, number: int, box: Box) -> bytes:
    """As the page shows it, since a file may store one picture as many strips, masks and layers."""
    side = int(_MAX_SCALE * max(box.right - box.left, box.bottom - box.top))
    Pages(pdf).draw(number, min(side, 4000), _region(box)).save(buffer := io.BytesIO(), "PNG", compress_level=4)
    return buffer.getvalue()


def _region(box: Box) -> Region:
    return Region(box.left, box.top, box.right - box.left, box.bottom - box.top)


def recognize(job: Job, number: int, recognizer: Recognizer, out: Output) -> None:
    """A page as `extract` gives it, with what OCR reads in place of what that could not."""
    with opened(job) as document, out.section("page", number):
        page = document.read(number)
        pages = Pages(document.pdf, pictures_only=bool(page.unread))
        if not page.unread:
            out.blocks([*recognizer.read(pages, number), *page.notes])
            return
        blocks = page.blocks
        for box, placeholder in page.unread:
            if read := recognizer.read(pages, number, _region(box)):
                marked: list[Block] = [
                    replace(placeholder, what="Image, read by OCR"),
                    *read,
                    Placeholder("End of image"),
                ]
                blocks = [part for block in blocks for part in (marked if block is placeholder else [block])]
        out.blocks(blocks)


def summarize(job: Job) -> dict[str, Any]:
    with opened(job) as document:
        pdf = document.pdf
        width, height = Pages(pdf).size(1)
        outline, covered = (document.bookmarks, len(pdf)) if len(document.bookmarks) > 1 else _headings(document, job)
        return {
            "type": "pdf",
            "title": string(raw.FPDF_GetMetaText, pdf, b"Title"),
            "author": string(raw.FPDF_GetMetaText, pdf, b"Author"),
            "pageCount": len(pdf),
            "width": width,
            "height": height,
            "hasForm": pdf.get_formtype() != raw.FORMTYPE_NONE or None,
            **outline_fields(outline or document.bookmarks, by_page=True),
            "incomplete": f"The outline covers only the first {covered:,} pages." if covered < len(pdf) else None,
        }


def _headings(document: Document, job: Job) -> tuple[list[OutlineEntry], int]:
    """With the number of pages that there was time for."""
    is_late, entries = timer(min(15, job.limits.seconds / 3)), []
    number = 0
    while number < len(document.pdf) and not is_late():
        number += 1
        blocks = document.read(number).blocks
        entries += [OutlineEntry(each.level, each.text, 0, number) for each in blocks if isinstance(each, Heading)]
    return entries, number


@contextlib.contextmanager
def album(job: Job) -> Iterator[Pages]:
    with opened(job) as document:
        yield Pages(document.pdf)


class Pages:
    has_pixels = False

    def __init__(self, document: pdfium.PdfDocument, *, pictures_only: bool = False) -> None:
        self._document, self._pictures_only = document, pictures_only
        self.page_count = len(document)

    def size(self, page: int) -> tuple[int, int]:
        with self._load(page) as loaded:
            return round(loaded.get_width()), round(loaded.get_height())

    def draw(self, page: int, max_side: int, region: Region | None = None) -> Image.Image:
        with self._load(page) as loaded:
            if self._pictures_only:
                hide_text(loaded)
            width, height = loaded.get_size()
            x, y, across, down = region or (0, 0, width, height)
            # The renderer rounds up.
            scale = min((max_side - 0.01) / max(across, down), _MAX_REGION_SCALE if region else _MAX_SCALE)
            margins = x, max(0, height - y - down), max(0, width - x - across), y
            image: Image.Image = loaded.render(scale=scale, crop=margins, rev_byteorder=True).to_pil()
            return image.convert("RGB")

    def _load(self, page: int) -> contextlib.closing[pdfium.PdfPage]:
        try:
            return contextlib.closing(self._document[page - 1])
        except pdfium.PdfiumError:
            raise failures.damaged("PDF", f"page {page} is damaged") from None


READER = FormatReader(extract=extract, summarize=summarize, album=album, recognize=recognize)
