"""Signs that a page shows words which PDFium's text lacks or has wrong."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.layout.geometry import Box, Word
from artifact_mcp.extract.readers.pdf.frame import Frame

_PREVIEW_SIDE = 400


def has_mishandled_cjk(page: pdfium.PdfPage, *, has_cjk: bool) -> bool:
    """PDFium drops text whose glyphs no font on this machine has, and puts vertical lines in the wrong order."""
    advance = ctypes.c_float()
    upright = flat = 0
    for text, width, height in _objects(page, raw.FPDF_PAGEOBJ_TEXT):
        if width < 0.01:
            font = raw.FPDFTextObj_GetFont(text)
            # A lone space has no width either, but only a CJK font gives an ideograph a whole em.
            raw.FPDFFont_GetGlyphWidth(font, ord("一"), 1, advance)
            if not raw.FPDFFont_GetIsEmbedded(font) and (height > 1 or advance.value > 0.95):
                return True
        elif height > 3 * width and height > 30:
            matrix = raw.FS_MATRIX()
            raw.FPDFPageObj_GetMatrix(text, matrix)
            upright += abs(matrix.a) > abs(matrix.b)  # Not just a line turned on its side.
        elif width > 3 * height:
            flat += 1
    return has_cjk and upright > max(flat, 1)


def is_blank(page: pdfium.PdfPage) -> bool:
    """Word processors leave a space or a white rectangle on an empty page."""
    count = raw.FPDFPage_CountObjects(page)
    if count > 20 or next(_objects(page, raw.FPDF_PAGEOBJ_IMAGE), None):
        return False
    return count == 0 or min(map(min, _preview(page, 128, (0, 0, 0, 0)))) > 250


def lettered_part(page: pdfium.PdfPage, frame: Frame, box: Box) -> Box | None:
    """The part of a picture that is lines of small marks on an even ground, as text is. `frame` is as shown."""
    rows = _preview(page, _PREVIEW_SIDE, frame.margins(box))
    sample = sorted(b"".join(rows)[::37])
    ground = sample[len(sample) // 2]
    if 2 * sum(abs(shade - ground) < 25 for shade in sample) < len(sample):
        return None
    is_ink = bytes(abs(shade - ground) > 35 for shade in range(256))
    inked = [row.translate(is_ink) for row in rows]
    lettered = [index for index, row in enumerate(inked) if row.count(b"\0\1") >= 8]
    if len(lettered) < 10:
        return None
    marked = [index for index, row in enumerate(inked) if 1 in row]
    step = (box.bottom - box.top) / len(rows)
    return box._replace(
        top=box.top + step * max(0, marked[0] - 2), bottom=box.top + step * min(len(rows), marked[-1] + 3)
    )


def share_under_text(box: Box, words: Sequence[Word]) -> float:
    inked = sum((word.right - word.left) * word.size for word in words if box.holds(word.left, word.base))
    return inked / (box.area or 1)


def hide_text(page: pdfium.PdfPage) -> None:
    """From what is drawn of the page, for as long as it stays loaded."""
    for each in page.get_objects([raw.FPDF_PAGEOBJ_TEXT], max_depth=4):
        raw.FPDFTextObj_SetTextRenderMode(each.raw, raw.FPDF_TEXTRENDERMODE_INVISIBLE)


def _preview(page: pdfium.PdfPage, side: int, margins: tuple[float, float, float, float]) -> list[bytes]:
    bitmap = page.render(scale=side / max(page.get_size()), crop=margins, grayscale=True, may_draw_forms=False)
    pixels = bytes(bitmap.buffer)
    return [pixels[row : row + bitmap.width] for row in range(0, len(pixels), bitmap.stride)]


def _objects(page: pdfium.PdfPage, kind: int) -> Iterator[tuple[Any, float, float]]:
    """A sample of the page's objects of one kind, each with its width and height."""
    left, bottom, right, top = (ctypes.c_float() for _ in range(4))

    def walk(parent: Any, count: int, child: Any, depth: int) -> Iterator[tuple[Any, float, float]]:
        for index in range(0, count, count // 200 + 1):
            found = child(parent, index)
            found_kind = raw.FPDFPageObj_GetType(found)
            if found_kind == kind and raw.FPDFPageObj_GetBounds(found, left, bottom, right, top):
                yield found, right.value - left.value, top.value - bottom.value
            elif found_kind == raw.FPDF_PAGEOBJ_FORM and depth < 3:
                yield from walk(found, raw.FPDFFormObj_CountObjects(found), raw.FPDFFormObj_GetObject, depth + 1)

    return walk(page.raw, raw.FPDFPage_CountObjects(page), raw.FPDFPage_GetObject, 0)
