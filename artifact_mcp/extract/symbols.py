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
_FONT = re.compile(r"(?i)(?:[A-Z]{6}\+)?(?:(symbol)(?:mt)?$|(wingdings) ?([23])?|webdings)")


def is_symbol_font(font: str) -> bool:
    return _FONT.match(font) is not None


def in_unicode(text: str, font: str) -> str:
    """A pictogram that has no common Unicode form becomes a bullet."""
    if not font or not (found := _FONT.match(font)):
        return text
    codes = _SYMBOL if found[1] else {None: _WINGDINGS, "2": _WINGDINGS_2}.get(found[3], {}) if found[2] else {}
    return "".join(
        codes.get(ord(each) & 0xFF, "•") if " " < each <= "\xff" or "\uf020" <= each <= "\uf0ff" else each
        for each in text
    )
