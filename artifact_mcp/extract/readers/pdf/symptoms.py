"""Signs that a page shows words which PDFium's text lacks or has wrong. Shades of grey run from 0 to 255."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Box, Word
from artifact_mcp.extract.readers.pdf.frame import PageFrame

# These keep the search of a page's objects quick.
_SAMPLED_OBJECTS = 200
"""At most this many objects of a page or group are looked at, spread evenly."""
_MAX_NESTING = 3
"""They are looked for within this many levels of nested objects."""

# These tell CJK text that PDFium mishandles.
_NO_WIDTH_POINTS = 0.01
"""A narrower text object has drawn no glyph."""
_NO_HEIGHT_POINTS = 1
"""An object without width that is higher than this is vertical text whose glyphs are missing."""
_MIN_IDEOGRAPH_WIDTH_EMS = 0.95
"""A lone space has no width either, but only a CJK font gives an ideograph a whole em."""
_LINE_LENGTH_RATIO = 3
"""A text object that is this many times as long as it is thick shows the direction of its line."""
_MIN_VERTICAL_LINE_POINTS = 30
"""A shorter upright object may be one narrow letter."""
_MIN_VERTICAL_LINES = 2
"""One vertical line cannot be put in the wrong order."""

# These tell a blank page.
_MAX_BLANK_PAGE_OBJECTS = 20
"""A page with more objects surely shows something."""
_BLANK_PREVIEW_PIXELS = 128
"""A preview this long is enough to show any mark."""
_DARKEST_WHITE_SHADE = 251
"""A pixel that is darker than this is a mark."""

# These tell words in a picture.
_PREVIEW_PIXELS = 400
"""The page is drawn this long, at which the strokes of text still show."""
_SAMPLE_STEP_PIXELS = 37
"""The ground's shade is judged from one pixel in this many. A prime keeps the sample out of step with the rows."""
_GROUND_TOLERANCE_SHADES = 25
"""A pixel that differs from the ground by less than this is part of it."""
_MIN_GROUND_SHARE = 0.5
"""Text stands on an even ground that is at least this share of the picture, which a photograph seldom has."""
_MIN_INK_CONTRAST_SHADES = 35
"""A pixel that differs from the ground by more than this is ink."""
_MIN_STROKES_IN_ROW = 8
"""A row of pixels that runs through text meets ink at least this many times."""
_MIN_LETTERED_ROWS = 10
"""Fewer such rows are no more than a line or two, such as a logo's."""
_PADDING_ROWS = 2
"""This many rows above and below the ink are kept, so that no letter is cut."""

_NO_MARGINS = (0, 0, 0, 0)


class _SampledObject(NamedTuple):
    handle: Any
    width: float
    height: float


def has_mishandled_cjk(page: pdfium.PdfPage, *, has_cjk: bool) -> bool:
    """Tell whether PDFium has dropped text for want of a font, or has met vertical lines, which it misorders."""
    vertical_lines = 0
    horizontal_lines = 0
    for text in _sampled_objects(page, raw.FPDF_PAGEOBJ_TEXT):
        if text.width < _NO_WIDTH_POINTS:
            if _lacks_its_cjk_font(text):
                return True
        elif text.height > _LINE_LENGTH_RATIO * text.width and text.height > _MIN_VERTICAL_LINE_POINTS:
            if _has_upright_glyphs(text):
                vertical_lines += 1
        elif text.width > _LINE_LENGTH_RATIO * text.height:
            horizontal_lines += 1
    return has_cjk and vertical_lines >= _MIN_VERTICAL_LINES and vertical_lines > horizontal_lines


def _lacks_its_cjk_font(text: _SampledObject) -> bool:
    """Tell whether a text object has no width because its font is neither in the file nor on this machine."""
    font = raw.FPDFTextObj_GetFont(text.handle)
    if raw.FPDFFont_GetIsEmbedded(font):
        return False
    ideograph_ems = ctypes.c_float()
    raw.FPDFFont_GetGlyphWidth(font, ord("一"), 1, ideograph_ems)
    return text.height > _NO_HEIGHT_POINTS or ideograph_ems.value > _MIN_IDEOGRAPH_WIDTH_EMS


def _has_upright_glyphs(text: _SampledObject) -> bool:
    """Tell vertical writing from a horizontal line that is turned on its side."""
    matrix = raw.FS_MATRIX()
    raw.FPDFPageObj_GetMatrix(text.handle, matrix)
    return bool(abs(matrix.a) > abs(matrix.b))


def is_blank(page: pdfium.PdfPage) -> bool:
    """Tell whether the page shows nothing. Word processors leave a space or a white rectangle on an empty page."""
    object_count = raw.FPDFPage_CountObjects(page)
    if object_count == 0:
        return True
    if object_count > _MAX_BLANK_PAGE_OBJECTS or any(_sampled_objects(page, raw.FPDF_PAGEOBJ_IMAGE)):
        return False
    darkest_shade = min(b"".join(_preview_rows(page, _BLANK_PREVIEW_PIXELS, _NO_MARGINS)))
    return darkest_shade >= _DARKEST_WHITE_SHADE


def lettered_part(page: pdfium.PdfPage, shown_frame: PageFrame, picture: Box) -> Box | None:
    """Return the inked height of a picture if it is lines of small marks on an even ground, as text is."""
    rows = _preview_rows(page, _PREVIEW_PIXELS, shown_frame.margins(picture))
    ground = _shade_of_even_ground(rows)
    if ground is None:
        return None
    one_for_ink = bytes(abs(shade - ground) > _MIN_INK_CONTRAST_SHADES for shade in range(256))
    ink_rows = [row.translate(one_for_ink) for row in rows]
    start_of_stroke = b"\0\1"
    if how_many(row.count(start_of_stroke) >= _MIN_STROKES_IN_ROW for row in ink_rows) < _MIN_LETTERED_ROWS:
        return None
    inked_indexes = [index for index, row in enumerate(ink_rows) if 1 in row]
    start = max(0, inked_indexes[0] - _PADDING_ROWS)
    end = min(len(rows), inked_indexes[-1] + 1 + _PADDING_ROWS)
    row_height = picture.height / len(rows)
    return picture._replace(top=picture.top + row_height * start, bottom=picture.top + row_height * end)


def _shade_of_even_ground(rows: Sequence[bytes]) -> int | None:
    """Return the shade that most of a picture has, or None if no shade is that common."""
    sample = sorted(b"".join(rows)[::_SAMPLE_STEP_PIXELS])
    ground = sample[len(sample) // 2]
    if how_many(abs(shade - ground) < _GROUND_TOLERANCE_SHADES for shade in sample) < _MIN_GROUND_SHARE * len(sample):
        return None
    return ground


def share_under_text(box: Box, words: Sequence[Word]) -> float:
    """Return the share of a box that words are drawn over."""
    text_area = sum((word.right - word.left) * word.size for word in words if box.holds(word.left, word.base))
    return text_area / (box.area or 1)


def _preview_rows(page: pdfium.PdfPage, page_pixels: int, margins: tuple[float, float, float, float]) -> list[bytes]:
    """Draw the page within some margins in grey, at the scale that makes the whole page this long."""
    scale = page_pixels / max(page.get_size())
    bitmap = page.render(scale=scale, crop=margins, grayscale=True, may_draw_forms=False)
    pixels = bytes(bitmap.buffer)
    return [pixels[start : start + bitmap.width] for start in range(0, len(pixels), bitmap.stride)]


def _sampled_objects(page: pdfium.PdfPage, kind: int) -> Iterator[_SampledObject]:
    """Yield a sample of the page's objects of one kind."""
    left, bottom, right, top = (ctypes.c_float() for _ in range(4))

    def walk(parent: Any, count: int, child_at: Callable[[Any, int], Any], depth: int) -> Iterator[_SampledObject]:
        for index in range(0, count, count // _SAMPLED_OBJECTS + 1):
            child = child_at(parent, index)
            child_kind = raw.FPDFPageObj_GetType(child)
            if child_kind == kind and raw.FPDFPageObj_GetBounds(child, left, bottom, right, top):
                yield _SampledObject(child, right.value - left.value, top.value - bottom.value)
            elif child_kind == raw.FPDF_PAGEOBJ_FORM and depth < _MAX_NESTING:
                yield from walk(child, raw.FPDFFormObj_CountObjects(child), raw.FPDFFormObj_GetObject, depth + 1)

    return walk(page.raw, raw.FPDFPage_CountObjects(page), raw.FPDFPage_GetObject, depth=0)
