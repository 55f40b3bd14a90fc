"""A page's words with their places and type, found by asking PDFium about as few characters as will do.

PDFium numbers the characters of a page. Each belongs to a *text object*, whose characters share a font and a baseline.
So the type is asked for once for each object, and the place only for the first and last character of each word.
"""

from __future__ import annotations

import ctypes
import itertools
import math
import re
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.layout.counting import mostly
from artifact_mcp.extract.layout.geometry import Word
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT, TOKEN, with_ligatures_mended
from artifact_mcp.extract.output import mend_surrogates
from artifact_mcp.extract.readers.pdf import native
from artifact_mcp.extract.readers.pdf.fonts import FontTraits
from artifact_mcp.extract.readers.pdf.frame import PageFrame, is_sideways, transformed
from artifact_mcp.extract.readers.pdf.native import INT, POINTER
from artifact_mcp.extract.symbols import in_unicode

SLANTED = 4
"""This stands in place of a number of quarter turns, for text that no such turn puts upright."""

_MAX_SLANT_QUARTER_TURNS = 0.08
"""Text within about seven degrees of a quarter turn is straight, as that of a skewed scan should be."""
_SAMPLED_OBJECTS = 20
"""At most this many text objects are asked whether they are invisible."""
_SAMPLED_CHARACTERS = 60
"""At most this many characters are asked whether their font maps them."""
_PLACE_DECIMALS = 2
"""Baselines and sizes are rounded, so that those which should be equal are."""
_MAX_DEPTH_BELOW_PAGE_EMS = 0.5
"""Text whose baseline lies further below the page shows too little to be read."""
_MIN_GLYPH_HEIGHT_EMS = 0.3
"""A font that draws its own glyphs may have any scale. If they are lower than this, its stated size is wrong."""
_MAX_GLYPH_HEIGHT_EMS = 3
"""Its stated size is also wrong if they are higher than this."""
_MIN_SIZE_POINTS = 0.5
"""No text is taken to be smaller, since the layout divides by sizes."""

# PDFium gives a character's box as four numbers, and a matrix as six.
_BOX_LENGTH = 4
_LEFT, _TOP, _RIGHT, _BOTTOM = range(_BOX_LENGTH)
_MATRIX_LENGTH = 6
# These are the sides of a box at which a character begins and ends, by the quarter turns that put it upright.
_LEADING_AND_TRAILING_SIDES = [(_LEFT, _RIGHT), (_BOTTOM, _TOP), (_RIGHT, _LEFT), (_TOP, _BOTTOM)]

# PDFium has two codes for a hyphen at a line's end: one in a page's text, and one for a single character.
_LINE_END_HYPHEN = "\ufffe"
_LINE_END_HYPHEN_CODE = "\x02"
_PLAIN_WORD = re.compile(r"\S+")
# Rows of dots or underscores, which lead the eye or leave a blank, are words of their own.
_WORD_OR_LEADER = re.compile(r"\.{4,}|_{3,}|(?:[^\s._\ufffe]+|\.(?!\.{3})|_(?!__))+\ufffe?|\ufffe")
_LINE = re.compile(r"\S(?:[^\r\n]*\S)?")


class _TextObject(NamedTuple):
    """One text object, which has the page's characters from `start` up to `end`."""

    handle: int
    start: int
    end: int
    turns: int
    size: float
    origin: tuple[float, float]
    """This is a point on its baseline, in PDF's coordinates."""
    font: FontTraits


class TextLayer:
    def __init__(self, page: pdfium.PdfPage) -> None:
        self._page = page
        self._textpage = page.get_textpage()  # It must be kept, since its handle is freed along with it.
        self._handle = native.address_of(self._textpage.raw)
        self.text = self._read_text()
        """An index into this text is the number that PDFium gives that character."""
        self._objects = self._read_objects()

    def words(self) -> dict[int, list[Word]]:
        """Return the words that the page shows, in drawing order, by the quarter turns that put them upright."""
        objects_by_turns: dict[int, list[_TextObject]] = {}
        for text_object in self._objects:
            objects_by_turns.setdefault(text_object.turns, []).append(text_object)
        pattern = self._word_pattern()
        words_by_turns = {}
        for turns, objects in objects_by_turns.items():
            frame = PageFrame.of(self._page, 0 if turns == SLANTED else turns)
            words = self._words_of(objects, frame, pattern)
            if words:
                words_by_turns[turns] = words
        return words_by_turns

    def is_invisible(self) -> bool:
        """Tell whether most of the text is not drawn, as is that which a scanner's own OCR lays over its picture."""
        render_mode_of = native.function("FPDFTextObj_GetTextRenderMode", INT, POINTER)
        sample = self._objects[:: len(self._objects) // _SAMPLED_OBJECTS + 1]
        return mostly(render_mode_of(sampled.handle) == raw.FPDF_TEXTRENDERMODE_INVISIBLE for sampled in sample)

    def unmapped_share(self) -> float:
        """Return the share of the text that is bare codes, from a font that does not say what they stand for."""
        step = len(self.text) // _SAMPLED_CHARACTERS + 1
        sample = [index for index in range(0, len(self.text), step) if not self.text[index].isspace()]
        if not sample:
            return 0
        has_error = native.results_at("FPDFText_HasUnicodeMapError", INT, self._handle, sample)
        return has_error.count(1) / len(sample)

    def _read_text(self) -> str:
        """Return the page's text, with one character for each that PDFium counts."""
        count = self._textpage.count_chars()
        buffer = (ctypes.c_ushort * (2 * count + 1))()
        units = max(0, raw.FPDFText_GetText(self._textpage, 0, count, buffer) - 1)  # The last unit is a NUL.
        text = bytes(buffer)[: 2 * units].decode("utf-16-le", "surrogatepass")
        if len(text) == count:
            return text
        # PDFium has left out control codes, or Python has joined surrogate pairs, so the indexes would be off.
        return self._read_text_by_character(count)

    def _read_text_by_character(self, count: int) -> str:
        codes = native.results_at("FPDFText_GetUnicode", ctypes.c_uint, self._handle, range(count))
        characters = [chr(code) if 0 < code <= sys.maxunicode else "\ufffd" for code in codes]
        for index, character in enumerate(characters):
            if character == _LINE_END_HYPHEN_CODE and raw.FPDFText_IsHyphen(self._textpage, index) == 1:
                characters[index] = _LINE_END_HYPHEN
        return "".join(characters)

    def _read_objects(self) -> list[_TextObject]:
        """Return the text objects in drawing order, with the type and direction of each one's first character."""
        handles, starts, ends = self._object_extents()
        matrices = native.outputs_at("FPDFText_GetMatrix", self._handle, starts, "f", lengths=[_MATRIX_LENGTH])
        origins = native.outputs_at("FPDFText_GetCharOrigin", self._handle, starts, "d", lengths=[1, 1])
        font_sizes = native.results_at("FPDFText_GetFontSize", ctypes.c_double, self._handle, starts)
        font_of = native.function("FPDFTextObj_GetFont", POINTER, POINTER)
        traits_of = cache(FontTraits.of)  # A font's address holds only while this page is loaded.
        objects = []
        for index, handle in enumerate(handles):
            matrix = matrices[_MATRIX_LENGTH * index : _MATRIX_LENGTH * (index + 1)]
            turns, size = _turns_and_size(matrix, font_sizes[index])
            origin = origins[2 * index], origins[2 * index + 1]
            font = traits_of(font_of(handle))
            objects.append(_TextObject(handle, starts[index], ends[index], turns, size, origin, font))
        return objects

    def _object_extents(self) -> tuple[list[int], list[int], list[int]]:
        """Return the handles of the text objects, the index of each one's first visible character, and its end."""
        handles: list[int] = []
        starts = []
        ends: list[int] = []
        for handle, start, end in self._stretches_by_object():
            if handles and handle == handles[-1]:
                ends[-1] = end
                continue
            from_first_visible = self.text[start:end].lstrip()
            if handle and from_first_visible:  # The spaces that PDFium adds itself belong to no object.
                handles.append(handle)
                starts.append(end - len(from_first_visible))
                ends.append(end)
        return handles, starts, ends

    def _stretches_by_object(self) -> Iterator[tuple[int, int, int]]:
        """Yield the handle of a text object, a start and an end, for each stretch of a line that is in one object."""
        lines = [line.span() for line in _LINE.finditer(self.text)]
        first_handles = self._handles_at([start for start, _ in lines])
        last_handles = self._handles_at([end - 1 for _, end in lines])
        for (line_start, line_end), first_handle, last_handle in zip(lines, first_handles, last_handles, strict=True):
            if first_handle == last_handle:  # Then the characters between need not be asked about.
                yield first_handle, line_start, line_end
                continue
            start = line_start
            for handle, repeats in itertools.groupby(self._handles_at(range(line_start, line_end))):
                end = start + len(list(repeats))
                yield handle, start, end
                start = end

    def _handles_at(self, indexes: Sequence[int]) -> list[int]:
        """Return the handle of the text object that each of these characters belongs to."""
        return native.results_at("FPDFText_GetTextObject", POINTER, self._handle, indexes)

    def _boxes_at(self, indexes: Sequence[int]) -> Sequence[float]:
        """Return the boxes of these characters in PDF's coordinates, as `_BOX_LENGTH` numbers for each."""
        return native.outputs_at("FPDFText_GetLooseCharBox", self._handle, indexes, "f", lengths=[_BOX_LENGTH])

    def _word_pattern(self) -> re.Pattern[str]:
        """Return the quickest pattern that cuts this page's text into words correctly."""
        if not self.text.isascii() and RIGHT_TO_LEFT.search(self.text):
            return TOKEN
        if "...." in self.text or "___" in self.text or _LINE_END_HYPHEN in self.text:
            return _WORD_OR_LEADER
        return _PLAIN_WORD

    def _words_of(self, objects: Sequence[_TextObject], frame: PageFrame, pattern: re.Pattern[str]) -> list[Word]:
        """Return the words of objects that are upright in a frame. Their places are asked for all at once."""
        matches_by_object = [list(pattern.finditer(self.text, owner.start, owner.end)) for owner in objects]
        all_matches = list(itertools.chain.from_iterable(matches_by_object))
        first_boxes = self._boxes_at([match.start() for match in all_matches])
        last_boxes = self._boxes_at([match.end() - 1 for match in all_matches])
        leading_side, trailing_side = _LEADING_AND_TRAILING_SIDES[frame.turns]
        lefts = _xs_in_frame(first_boxes[leading_side::_BOX_LENGTH], frame)
        rights = _xs_in_frame(last_boxes[trailing_side::_BOX_LENGTH], frame)
        heights = _heights_in_frame(first_boxes, frame)

        words: list[Word] = []
        start = 0
        for owner, matches in zip(objects, matches_by_object, strict=True):
            if matches:
                end = start + len(matches)
                words += self._words_of_object(
                    owner, matches, lefts[start:end], rights[start:end], heights[start], frame
                )
                start = end
        return words

    def _words_of_object(
        self,
        owner: _TextObject,
        matches: Sequence[re.Match[str]],
        lefts: Sequence[float],
        rights: Sequence[float],
        glyph_height: float,
        frame: PageFrame,
    ) -> list[Word]:
        """Return those words of one text object that lie on the page. Each match has one left and one right."""
        _, origin_y = transformed(frame.matrix, *owner.origin)
        base = round(origin_y, _PLACE_DECIMALS)
        if not 0 < base < frame.height + _MAX_DEPTH_BELOW_PAGE_EMS * owner.size:
            return []
        size = _believable_size(owner.size, glyph_height)
        bold, fixed_pitch, symbol_font_name = owner.font
        page_text = self.text
        page_width = frame.width
        words = []
        for match, left, right in zip(matches, lefts, rights, strict=True):
            text = match[0]
            if symbol_font_name or not text.isascii():
                if match.re is TOKEN and RIGHT_TO_LEFT.match(text):
                    text, left, right = self._right_to_left_word(match, frame)
                text = _decoded(text, symbol_font_name)
            if right <= 0 or left >= page_width:
                continue
            if right < left:
                right = left
            start = match.start()
            is_spaced = start == 0 or page_text[start - 1].isspace() or page_text[start - 1] == _LINE_END_HYPHEN
            words.append(Word(text, left, right, base, size, bold, is_spaced, fixed_pitch))
        return words

    def _right_to_left_word(self, match: re.Match[str], frame: PageFrame) -> tuple[str, float, float]:
        """Return the text, left and right of such a word. Its first letter is not its leftmost, so all are placed."""
        numbers = self._boxes_at(range(match.start(), match.end()))
        boxes = [frame.from_pdf(*numbers[start : start + _BOX_LENGTH]) for start in range(0, len(numbers), _BOX_LENGTH)]
        left = min(box.left for box in boxes)
        right = max(box.right for box in boxes)
        return with_ligatures_mended(match[0], boxes), left, right


def _turns_and_size(matrix: Sequence[float], font_size: float) -> tuple[int, float]:
    """Return the quarter turns that put text upright, or `SLANTED`, and the size at which the page shows it."""
    a, b, c, d, _, _ = matrix
    radians = math.atan2(b, a)
    if font_size < 0:  # A negative size turns the text upside down.
        radians += math.pi
    quarter_turns = radians / (math.pi / 2)
    nearest = round(quarter_turns)
    turns = nearest % 4 if abs(quarter_turns - nearest) < _MAX_SLANT_QUARTER_TURNS else SLANTED
    # The matrix scales areas by its determinant, and lengths along the baseline by the length of (a, b).
    size = abs(font_size * (a * d - b * c)) / (math.hypot(a, b) or 1)
    return turns, round(size, _PLACE_DECIMALS)


def _xs_in_frame(places: Sequence[float], frame: PageFrame) -> list[float]:
    """Convert places on whichever of PDF's axes the frame's x runs along. Of a and c, one is 0 and the other ±1."""
    a, _, c, _, shift, _ = frame.matrix
    sign = a + c
    return [sign * place + shift for place in places]


def _heights_in_frame(boxes: Sequence[float], frame: PageFrame) -> list[float]:
    """Return how high each of the boxes from `_boxes_at` is in a frame."""
    upper_side, lower_side = (_RIGHT, _LEFT) if is_sideways(frame.turns) else (_TOP, _BOTTOM)
    sides = zip(boxes[upper_side::_BOX_LENGTH], boxes[lower_side::_BOX_LENGTH], strict=True)
    return [abs(upper - lower) for upper, lower in sides]


def _believable_size(stated_size: float, glyph_height: float) -> float:
    """Return the size that the font states, unless its glyphs are far from that."""
    size = stated_size
    if glyph_height and not _MIN_GLYPH_HEIGHT_EMS * size <= glyph_height <= _MAX_GLYPH_HEIGHT_EMS * size:
        size = glyph_height
    return max(size, _MIN_SIZE_POINTS)


def _decoded(text: str, symbol_font_name: str) -> str:
    """Return a word in plain Unicode: without halves of surrogate pairs, PDFium's hyphen or a symbol font's codes."""
    text = mend_surrogates(text).replace(_LINE_END_HYPHEN, "-")
    # PDFium knows Symbol's own codes, but neither their copies in the private area nor Wingdings and Webdings.
    is_private_copy = "\uf020" <= text[0] <= "\uf0ff"
    if is_private_copy or "dings" in symbol_font_name:
        return in_unicode(text, symbol_font_name)
    return text
