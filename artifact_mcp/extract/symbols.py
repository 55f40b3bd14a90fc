"""What the codes of the Symbol and Wingdings fonts stand for. Documents keep them as they are, or from U+F020 on."""

from __future__ import annotations

import re

_SYMBOL = dict(
    zip(
        [*range(0x20, 0x7F), *range(0xA1, 0xE6)],
        " !∀#∃%&∋()∗+,−./0123456789:;<=>?≅ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ[∴]⊥_‾αβχδεφγηιϕκλμνοπθρστυϖωξψζ{|}∼"
        "ϒ′≤⁄∞ƒ♣♦♥♠↔←↑→↓°±″≥×∝∂•÷≠≡≈…⏐⎯↵ℵℑℜ℘⊗⊕∅∩∪⊃⊇⊄⊂⊆∈∉∠∇®©™∏√⋅¬∧∨⇔⇐⇑⇒⇓◊⟨®©™∑",
        strict=True,
    )
)
_WINGDINGS = {
    0x20: " ",
    0x22: "✂",
    0x28: "☎",
    0x2A: "✉",
    0x43: "👍",
    0x44: "👎",
    0x46: "☞",
    0x4A: "☺",
    0x4B: "😐",
    0x4C: "☹",
    0x6C: "●",
    0x6D: "○",
    0x6E: "■",
    0x75: "◆",
    0x76: "❖",
    0xA1: "○",
    0xA4: "◉",
    0xA7: "▪",
    0xAB: "★",
    0xD8: "➢",
    **dict.fromkeys((0x6F, 0x70, 0x71, 0x72, 0xA8), "☐"),
    0x78: "☒",
    0xFB: "✗",
    0xFC: "✓",
    0xFD: "☒",
    0xFE: "☑",
    **dict(zip((0xDF, 0xE0, 0xE1, 0xE2, 0xE7, 0xE8, 0xE9, 0xEA, 0xEF, 0xF0, 0xF1, 0xF2), "←→↑↓←→↑↓⇦⇨⇧⇩", strict=True)),
    **{0x81 + index: chr(0x2460 + index) for index in range(10)},
}
_WINGDINGS_2 = {0x20: " ", 0x4F: "✗", 0x50: "✓", 0x51: "☒", 0x52: "☑", 0x53: "☒", 0x54: "☒", 0x2A: "☐", 0xA3: "☐"}
_SYMBOL_FONT_NAME = re.compile(
    r"(?i)(?:[A-Z]{6}\+)?"  # A PDF puts six letters before the name of a font that it holds only part of.
    r"(?:(?P<symbol>symbol)(?:mt)?$|(?P<wingdings>wingdings) ?(?P<number>[23])?|webdings)"
)


def is_symbol_font(font: str) -> bool:
    return _SYMBOL_FONT_NAME.match(font) is not None


def in_unicode(text: str, font: str) -> str:
    """Return what text in this font shows. A pictogram that has no common Unicode form becomes a bullet."""
    if not font:
        return text
    name = _SYMBOL_FONT_NAME.match(font)
    if name is None:
        return text
    symbols = _symbols_of(name)
    return "".join(_symbol_for(character, symbols) for character in text)


def _symbols_of(name: re.Match[str]) -> dict[int, str]:
    """Return a font's symbols by their codes. None are listed for Wingdings 3 or Webdings."""
    if name["symbol"]:
        return _SYMBOL
    if name["wingdings"] and name["number"] is None:
        return _WINGDINGS
    if name["number"] == "2":
        return _WINGDINGS_2
    return {}


def _symbol_for(character: str, symbols: dict[int, str]) -> str:
    is_font_code = " " < character <= "\xff" or "\uf020" <= character <= "\uf0ff"
    if not is_font_code:
        return character
    return symbols.get(ord(character) & 0xFF, "•")
