"""A page's words with their places and type, asking PDFium about as few characters as will do."""

from __future__ import annotations

import ctypes
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.layout.geometry import Word
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT, TOKEN, with_ligatures_mended
from artifact_mcp.extract.output import mend_surrogates
from artifact_mcp.extract.readers.pdf import native
from artifact_mcp.extract.readers.pdf.frame import Frame
from artifact_mcp.extract.symbols import in_unicode, is_symbol_font

SLANTED = 4
"""In place of a number of quarter turns."""

_LINE_END_HYPHEN = "\ufffe"
# Rows of dots or underscores, which lead the eye or leave a blank, are words of their own.
_WORD = re.compile(r"\.{4,}|_{3,}|(?:[^\s._\ufffe]+|\.(?!\.{3})|_(?!__))+\ufffe?|\ufffe")
_PLAIN_WORD = re.compile(r"\S+")
_LINE = re.compile(r"\S(?:[^\r\n]*\S)?")
_BOLD = re.compile(r"(?i)bold|black|heavy|demi(?!light)|[-,]medi(?!um)|^(?:[A-Z]{6}\+)?(?:cm|sf|ec)(?:ss)?bx?\d|-bd")
_FIXED_PITCH = re.compile(r"(?i)courier|mono(?!type)|consol|menlo|typewriter|(?:cm|sf|ec)tt|lettergothic")
_POINTER = ctypes.c_void_p


class _Run(NamedTuple):
    """The characters of one text object, which share a font and a baseline."""

    start: int
    end: int
    turns: int
    size: float
    origin: tuple[float, float]
    bold: bool
    fixed_pitch: bool
    symbol_font: str
    """Its name, if its codes are not letters."""


class TextLayer:
    def __init__(self, page: pdfium.PdfPage) -> None:
        self._page = page
        self._textpage = page.get_textpage()  # Its handle is freed along with it.
        self._handle = native.address(self._textpage.raw)
        self.text = self._characters()
        """One item to a character, as PDFium counts them."""
        self._fonts: dict[int, tuple[bool, bool, str]] = {}
        self._objects: list[int] = []
        self._runs = list(self._find_runs())

    def words(self) -> dict[int, list[Word]]:
        """Those that the page shows, in the order drawn, by the quarter turns clockwise that put them upright."""
        pattern = _WORD if any(mark in self.text for mark in ("....", "___", _LINE_END_HYPHEN)) else _PLAIN_WORD
        if not self.text.isascii() and RIGHT_TO_LEFT.search(self.text):
            pattern = TOKEN
        found: dict[int, list[Word]] = {}
        for turns in dict.fromkeys(run.turns for run in self._runs):
            runs = [run for run in self._runs if run.turns == turns]
            frame = Frame.of(self._page, turns % SLANTED)
            found[turns] = self._words(runs, frame, pattern)
        return {turns: words for turns, words in found.items() if words}

    def is_invisible(self) -> bool:
        """As the text is that a scanner's own OCR lays over its picture."""
        mode = native.bare("FPDFTextObj_GetTextRenderMode", ctypes.c_int, _POINTER)
        sample = self._objects[:: len(self._objects) // 20 + 1]
        return 2 * sum(mode(each) == raw.FPDF_TEXTRENDERMODE_INVISIBLE for each in sample) > len(sample)

    def unmapped_share(self) -> float:
        """How much of the text is bare codes from a font that does not say which characters they stand for."""
        shown = [at for at in range(0, len(self.text), len(self.text) // 60 + 1) if not self.text[at].isspace()]
        errors = native.each_result("FPDFText_HasUnicodeMapError", ctypes.c_int, self._handle, shown)
        return errors.count(1) / len(shown) if shown else 0

    def _characters(self) -> str:
        count = self._textpage.count_chars()
        buffer = (ctypes.c_ushort * (2 * count + 1))()
        units = max(0, raw.FPDFText_GetText(self._textpage, 0, count, buffer) - 1)
        text = bytes(buffer)[: 2 * units].decode("utf-16-le", "surrogatepass")
        if len(text) != count:  # It leaves out control codes, and Python has joined surrogate pairs.
            codes = native.each_result("FPDFText_GetUnicode", ctypes.c_uint, self._handle, range(count))
            text = "".join(chr(code) if 0 < code < 0x110000 else "\ufffd" for code in codes)
            for found in re.finditer("\x02", text):
                if raw.FPDFText_IsHyphen(self._textpage, found.start()) == 1:
                    text = f"{text[: found.start()]}{_LINE_END_HYPHEN}{text[found.end() :]}"
        return text

    def _find_runs(self) -> Iterator[_Run]:
        spans: list[list[int]] = []
        for owner, start, position in self._stretches():
            if self._objects and owner == self._objects[-1]:
                spans[-1][1] = position
            elif owner and not self.text[start:position].isspace():
                self._objects.append(owner)
                spans.append([position - len(self.text[start:position].lstrip()), position])
        starts = [start for start, _ in spans]
        matrices = native.each_output("FPDFText_GetMatrix", self._handle, starts, "f", 6)
        origins = native.each_output("FPDFText_GetCharOrigin", self._handle, starts, "d", 1, 1)
        sizes = native.each_result("FPDFText_GetFontSize", ctypes.c_double, self._handle, starts)
        fonts = map(native.bare("FPDFTextObj_GetFont", _POINTER, _POINTER), self._objects)
        for index, ((start, end), size, font) in enumerate(zip(spans, sizes, fonts, strict=True)):
            a, b, c, d = matrices[6 * index : 6 * index + 4]
            angle = (math.atan2(b, a) + math.pi * (size < 0)) / (math.pi / 2)
            turns = round(angle) % 4 if abs(angle - round(angle)) < 0.08 else SLANTED
            height = abs(size * (a * d - b * c)) / (math.hypot(a, b) or 1)
            yield _Run(
                start, end, turns, round(height, 2), (origins[2 * index], origins[2 * index + 1]), *self._font(font)
            )

    def _stretches(self) -> Iterator[tuple[int, int, int]]:
        """Text objects, each with a stretch of its characters. A line that begins and ends in one is all that one's."""
        lines = [found.span() for found in _LINE.finditer(self.text)]
        owners_of = partial(native.each_result, "FPDFText_GetTextObject", _POINTER, self._handle)
        firsts, lasts = owners_of([start for start, _ in lines]), owners_of([end - 1 for _, end in lines])
        for (start, end), first, last in zip(lines, firsts, lasts, strict=True):
            if first == last:
                yield first, start, end
                continue
            for owner, group in itertools.groupby(owners_of(range(start, end))):
                yield owner, start, (start := start + len(list(group)))

    def _font(self, font: int) -> tuple[bool, bool, str]:
        if font not in self._fonts:
            handle, buffer = ctypes.cast(font, raw.FPDF_FONT), ctypes.create_string_buffer(200)
            raw.FPDFFont_GetBaseFontName(handle, buffer, len(buffer))
            name, flags = buffer.value.decode("latin-1"), max(0, raw.FPDFFont_GetFlags(handle))
            is_bold = bool(_BOLD.search(name) or flags & 1 << 18)
            self._fonts[font] = is_bold, bool(_FIXED_PITCH.search(name)), name if is_symbol_font(name) else ""
        return self._fonts[font]

    def _words(self, runs: Sequence[_Run], frame: Frame, pattern: re.Pattern[str]) -> list[Word]:
        text = self.text
        found = [list(pattern.finditer(text, run.start, run.end)) for run in runs]
        starts, lasts = (
            [each.start() for own in found for each in own],
            [each.end() - 1 for own in found for each in own],
        )
        # Four numbers to a box: left, top, right, bottom.
        first_boxes, last_boxes = (
            native.each_output("FPDFText_GetLooseCharBox", self._handle, each, "f", 4) for each in (starts, lasts)
        )
        a, _, c, _, shift, _ = frame.matrix
        sign, (near, far) = a + c, {(1, 0): (0, 2), (0, 1): (3, 1), (-1, 0): (2, 0), (0, -1): (1, 3)}[int(a), int(c)]
        lefts, rights = [sign * x + shift for x in first_boxes[near::4]], [sign * x + shift for x in last_boxes[far::4]]
        words: list[Word] = []
        end = 0
        for run, own in zip(runs, found, strict=True):
            at, end = end, end + len(own)
            base, size = round(native.applied(frame.matrix, *run.origin)[1], 2), run.size
            if not own or not 0 < base < frame.height + 0.5 * size:
                continue
            left, top, right, bottom = first_boxes[4 * at : 4 * at + 4]
            height = abs(top - bottom if a else right - left)
            if not 0.3 * size <= height <= 3 * size:  # A font that draws its own glyphs may have any scale.
                size = height or size
            size, is_bold, is_fixed, width = max(size, 0.5), run.bold, run.fixed_pitch, frame.width
            is_plain = not run.symbol_font and text[run.start : run.end].isascii()
            for each, start, left, right in zip(own, starts[at:end], lefts[at:end], rights[at:end], strict=True):
                word, left, right = (each[0], left, right) if is_plain else self._spelt(each, run, frame, left, right)
                if right > 0 and left < width:
                    is_spaced = not start or (before := text[start - 1]).isspace() or before == _LINE_END_HYPHEN
                    words.append(
                        Word(word, left, right if right > left else left, base, size, is_bold, is_spaced, is_fixed)
                    )
        return words

    def _spelt(
        self, found: re.Match[str], run: _Run, frame: Frame, left: float, right: float
    ) -> tuple[str, float, float]:
        word = found[0]
        if word.isascii() and not run.symbol_font:
            return word, left, right
        if found.re is TOKEN and RIGHT_TO_LEFT.match(word):
            word, left, right = self._leftward(*found.span(), frame)
        word = mend_surrogates(word).replace(_LINE_END_HYPHEN, "-")
        # PDFium knows Symbol's own codes, but not their copies in the private area.
        if "dings" in run.symbol_font or "\uf020" <= word[0] <= "\uf0ff":
            word = in_unicode(word, run.symbol_font)
        return word, left, right

    def _leftward(self, start: int, end: int, frame: Frame) -> tuple[str, float, float]:
        numbers = native.each_output("FPDFText_GetLooseCharBox", self._handle, range(start, end), "f", 4)
        boxes = [frame.box(*numbers[at : at + 4]) for at in range(0, len(numbers), 4)]
        return (
            with_ligatures_mended(self.text[start:end], boxes),
            min(b.left for b in boxes),
            max(b.right for b in boxes),
        )
