"""What the layout needs to know of a font. Most of it is told by the font's name."""

from __future__ import annotations

import ctypes
import re
from typing import NamedTuple

import pypdfium2.raw as raw

from artifact_mcp.extract.symbols import is_symbol_font

_MAX_NAME_BYTES = 200
_FORCE_BOLD_FLAG = 1 << 18
# The names that begin with cm, sf and ec are those of TeX's fonts.
_BOLD_NAME = re.compile(
    r"(?i)bold|black|heavy|demi(?!light)|[-,]medi(?!um)|^(?:[A-Z]{6}\+)?(?:cm|sf|ec)(?:ss)?bx?\d|-bd"
)
_FIXED_PITCH_NAME = re.compile(r"(?i)courier|mono(?!type)|consol|menlo|typewriter|(?:cm|sf|ec)tt|lettergothic")


class FontTraits(NamedTuple):
    bold: bool
    fixed_pitch: bool
    symbol_font_name: str
    """This is empty unless the font's codes stand for symbols rather than letters."""

    @classmethod
    def of(cls, font_address: int) -> FontTraits:
        font = ctypes.cast(font_address, raw.FPDF_FONT)
        buffer = ctypes.create_string_buffer(_MAX_NAME_BYTES)
        raw.FPDFFont_GetBaseFontName(font, buffer, len(buffer))
        name = buffer.value.decode("latin-1")
        flags = max(0, raw.FPDFFont_GetFlags(font))  # PDFium gives -1 if it fails.
        return cls(
            bold=bool(_BOLD_NAME.search(name) or flags & _FORCE_BOLD_FLAG),
            fixed_pitch=bool(_FIXED_PITCH_NAME.search(name)),
            symbol_font_name=name if is_symbol_font(name) else "",
        )
