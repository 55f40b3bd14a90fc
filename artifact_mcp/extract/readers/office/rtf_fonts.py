"""The fonts of an RTF document, which decide what characters its bytes stand for."""

from __future__ import annotations

import codecs

from artifact_mcp.extract.symbols import in_unicode, is_symbol_font

_MAC_ROMAN = 10000
_WESTERN = 1252
_CODE_PAGES_OF_CHARSETS = {
    77: _MAC_ROMAN,
    128: 932,
    129: 949,
    134: 936,
    136: 950,
    161: 1253,
    162: 1254,
    163: 1258,
    177: 1255,
    178: 1256,
    186: 1257,
    204: 1251,
    222: 874,
    238: 1250,
}
_SYMBOL_BULLET = "\uf0b7"


class RtfFonts:
    def __init__(self) -> None:
        self.default_code_page = _WESTERN
        self._code_pages: dict[int, int] = {}
        self._symbol_font_names: dict[int, str] = {}

    def set_charset(self, font: int, charset: int) -> None:
        if charset in _CODE_PAGES_OF_CHARSETS:
            self._code_pages[font] = _CODE_PAGES_OF_CHARSETS[charset]

    def set_name(self, font: int, name: str) -> None:
        if is_symbol_font(name):
            self._symbol_font_names[font] = name

    def decode(self, data: bytearray, font: int) -> str:
        """Decode bytes by their font's code page. In a font of symbols, each byte keeps its number."""
        if font in self._symbol_font_names:
            return data.decode("latin-1")
        code_page = self._code_pages.get(font, self.default_code_page)
        return data.decode(_codec(code_page), "surrogateescape")

    def with_symbols_in_unicode(self, text: str, font: int) -> str:
        return in_unicode(text, self._symbol_font_names.get(font, "")).replace(_SYMBOL_BULLET, "•")


def _codec(code_page: int) -> str:
    if code_page == _MAC_ROMAN:
        return "mac-roman"
    try:
        return codecs.lookup(f"cp{code_page}").name
    except LookupError:
        return f"cp{_WESTERN}"
