"""Draws the pages of a PDF, or parts of them, as pictures. A scale is in pixels for each point."""

from __future__ import annotations

import contextlib
import io
from typing import TYPE_CHECKING

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Region
from artifact_mcp.extract.layout.geometry import Box

if TYPE_CHECKING:
    from PIL import Image

_MAX_PAGE_SCALE = 4
"""This is 288 dots to the inch, and a small page gains nothing from more."""
_MAX_REGION_SCALE = 16
"""A region is asked for to see its detail, so it may be drawn larger."""
_MAX_PICTURE_PIXELS = 4000
"""A page's own picture is drawn no longer than this, which bounds the memory that it takes."""
_ROUNDING_ALLOWANCE_PIXELS = 0.01
"""The renderer rounds sizes up, so it is asked for this much less than is allowed."""
_MAX_HIDDEN_TEXT_DEPTH = 4
"""Text is hidden within this many levels of nested objects."""


class PdfAlbum:
    """The pages of a PDF as an `Album`. With `hides_text`, OCR sees only the words that pictures hold."""

    has_pixels = False

    def __init__(self, pdf: pdfium.PdfDocument, *, hides_text: bool = False) -> None:
        self._pdf = pdf
        self._hides_text = hides_text
        self.page_count = len(pdf)

    def size(self, page: int) -> tuple[int, int]:
        with self._load(page) as loaded:
            return round(loaded.get_width()), round(loaded.get_height())

    def draw(self, page: int, max_side: int, region: Region | None = None) -> Image.Image:
        with self._load(page) as loaded:
            if self._hides_text:
                hide_text(loaded)
            page_width, page_height = loaded.get_size()
            max_scale = _MAX_REGION_SCALE
            if region is None:
                region = Region(0, 0, page_width, page_height)
                max_scale = _MAX_PAGE_SCALE
            scale = min((max_side - _ROUNDING_ALLOWANCE_PIXELS) / max(region.width, region.height), max_scale)
            right_margin = max(0, page_width - region.x - region.width)
            bottom_margin = max(0, page_height - region.y - region.height)
            margins = region.x, bottom_margin, right_margin, region.y
            image: Image.Image = loaded.render(scale=scale, crop=margins, rev_byteorder=True).to_pil()
            return image.convert("RGB")

    def _load(self, page: int) -> contextlib.closing[pdfium.PdfPage]:
        try:
            return contextlib.closing(self._pdf[page - 1])
        except pdfium.PdfiumError:
            raise failures.damaged("PDF", f"page {page} is damaged") from None


def picture_as_png(pdf: pdfium.PdfDocument, page: int, box: Box) -> bytes:
    """Draw a picture as the page shows it, since a file may store one picture as many strips, masks and layers."""
    side = min(int(_MAX_PAGE_SCALE * max(box.width, box.height)), _MAX_PICTURE_PIXELS)
    buffer = io.BytesIO()
    PdfAlbum(pdf).draw(page, side, region_of(box)).save(buffer, "PNG", compress_level=4)
    return buffer.getvalue()


def region_of(box: Box) -> Region:
    return Region(box.left, box.top, box.width, box.height)


def hide_text(page: pdfium.PdfPage) -> None:
    """Leave the text out whenever the page is drawn, for as long as it stays loaded."""
    for text in page.get_objects([raw.FPDF_PAGEOBJ_TEXT], max_depth=_MAX_HIDDEN_TEXT_DEPTH):
        raw.FPDFTextObj_SetTextRenderMode(text.raw, raw.FPDF_TEXTRENDERMODE_INVISIBLE)
