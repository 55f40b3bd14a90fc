"""Reads one page, and judges whether the result can be trusted.

A code is *unmapped* if its font does not say which character it draws.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import pypdfium2 as pdfium

from artifact_mcp.extract.blocks import Block, Placeholder
from artifact_mcp.extract.jobs import Scan
from artifact_mcp.extract.layout import blocks_of
from artifact_mcp.extract.layout.characters import reads_as_words, tidy, unmapped_share
from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Box, Drawing, Phrase, Word
from artifact_mcp.extract.layout.phrases import phrases_of
from artifact_mcp.extract.layout.spelling import text_of
from artifact_mcp.extract.layout.tables.grids import is_in_a_cell
from artifact_mcp.extract.layout.typography import Typography
from artifact_mcp.extract.readers.pdf import symptoms
from artifact_mcp.extract.readers.pdf.artwork import Artwork
from artifact_mcp.extract.readers.pdf.faults import PageFault
from artifact_mcp.extract.readers.pdf.frame import PageFrame, shown_turns
from artifact_mcp.extract.readers.pdf.markup import PageMarkup
from artifact_mcp.extract.readers.pdf.rendering import hide_text
from artifact_mcp.extract.readers.pdf.second_reading import SecondReading
from artifact_mcp.extract.readers.pdf.text_layer import SLANTED, TextLayer

_UPRIGHT_TEXT_WEIGHT = 2
"""Text that a viewer shows upright counts this many times when the page's main direction is chosen."""

# These judge the text.
_GARBLED_SHARE = 0.1
"""If a greater share of the text is unmapped, the page is reread, and the reader is warned if that does not help."""
_UNREADABLE_SHARE = 0.5
"""If a greater share is unmapped, the page needs OCR."""
_FEW_CHARACTERS = 200
"""A page with less text may have lost the rest, for want of a CJK font."""
_MIN_REORDERED_LENGTH_RATIO = 0.98
"""Where PDFium mishandles CJK, pdfminer's order is worth having for about the same number of characters."""
_MIN_BETTER_LENGTH_RATIO = 1.1
"""Elsewhere pdfminer must find clearly more characters, since its text has no layout."""

# These judge the pictures.
_NOTABLE_PICTURE_PAGE_SHARE = 0.04
"""A smaller picture is a logo or an icon, and gets no placeholder."""
_LARGE_PICTURE_PAGE_SHARE = 0.15
"""A picture of this size is searched for words."""
_SCAN_PAGE_SHARE = 0.6
"""A larger picture is a scan of the page, if the page has hardly any text."""
_MAX_STAMP_CHARACTERS = 99
"""This much text on a scan is only a stamp or a page number."""
_BACKGROUND_COVER_SHARE = 0.01
"""A picture that has text over this share of it is a background, and gets no placeholder unless it holds words."""
_TRANSCRIBED_COVER_SHARE = 0.15
"""A picture that has text over this share of it is not searched for words, since the page has them already."""

_CJK = re.compile("[\u3000-\u9fff\uac00-\ud7af]")
# This is the replacement character, or half of a surrogate pair.
_UNKNOWN_CHARACTER = re.compile("\ufffd|(?<![\ud800-\udbff])[\udc00-\udfff]|[\ud800-\udbff](?![\udc00-\udfff])")


class PlacedPicture(NamedTuple):
    box: Box
    """This is where a viewer shows it."""
    placeholder: Placeholder


class PageText(NamedTuple):
    blocks: list[Block]
    scan: Scan | None = None
    fault: PageFault | None = None
    pictures: Sequence[PlacedPicture] = ()
    """These are the pictures whose placeholders are among the blocks."""
    lettered_pictures: Sequence[PlacedPicture] = ()
    """These are the parts of pictures that seem to hold words, if OCR should read only those."""
    notes: Sequence[Block] = ()
    """These are the blocks that are not drawn, such as comments, if OCR should read the whole page."""


class LoadedPage:
    """A page whose words are known, which is enough to judge the document's type. `read` lays it out."""

    def __init__(self, pdf: pdfium.PdfDocument, number: int) -> None:
        self._number = number
        self._page = pdf[number - 1]
        self._layer = TextLayer(self._page)
        self._has_scanners_text = self._layer.is_invisible()

        words_by_turns = self._layer.words()
        turns = _main_direction(words_by_turns, upright=shown_turns(self._page))
        self.frame = PageFrame.of(self._page, turns)
        self._words = words_by_turns.pop(turns, [])
        self._other_words_by_turns = words_by_turns
        self._markup = PageMarkup(pdf, self._page, self.frame, self._words)
        self.phrases = phrases_of(self._words + self._markup.words)

        self._pictures: list[PlacedPicture] = []
        self._lettered_pictures: list[PlacedPicture] = []

    def close(self) -> None:
        self._page.close()

    def read(self, typography: Typography, second_reading: SecondReading) -> PageText:
        """Return the page's blocks, with what is wrong with them or what OCR should read."""
        page_text = self._judged_text(typography, second_reading)
        shown_pictures = [picture for picture in self._pictures if picture.placeholder in page_text.blocks]
        return page_text._replace(pictures=shown_pictures)

    def _judged_text(self, typography: Typography, second_reading: SecondReading) -> PageText:
        text = self._layer.text
        unmapped = max(unmapped_share(text), self._share_unmapped_by_font)
        reread_text = self._better_text(second_reading, unmapped)
        if reread_text is None:
            blocks = self._laid_out(typography)
        else:
            text = reread_text
            unmapped = unmapped_share(text)
            blocks = [tidy(text)]
        notes = self._markup.notes()
        blocks += notes

        if unmapped > _UNREADABLE_SHARE:
            return PageText(blocks, scan="garbled", notes=notes)
        if unmapped > _GARBLED_SHARE:
            return PageText(blocks, fault=PageFault.GARBLED)
        has_text = reread_text is not None or self.phrases or self._other_words_by_turns
        if not has_text:
            if symptoms.is_blank(self._page):
                return PageText(notes, notes=notes)
            return PageText(notes, scan="textless", notes=notes)
        if self._lettered_pictures:
            return PageText(blocks, scan="picture", lettered_pictures=self._lettered_pictures)
        if not text.isascii() and _UNKNOWN_CHARACTER.search(text):
            return PageText(blocks, fault=PageFault.UNKNOWN_CHARACTERS)
        if self._has_scanners_text:
            return PageText(blocks, fault=PageFault.SCANNERS_TEXT)
        return PageText(blocks)

    @cached_property
    def _share_unmapped_by_font(self) -> float:
        """Return the share that PDFium calls unmapped, if the text looks wrong too. Old fonts in ASCII need no map."""
        share = self._layer.unmapped_share()
        if share > _GARBLED_SHARE and not reads_as_words(self._layer.text):
            return share
        return 0

    def _better_text(self, second_reading: SecondReading, unmapped: float) -> str | None:
        """Return pdfminer's text if PDFium's is in doubt and pdfminer's is better, and otherwise None."""
        text = self._layer.text
        has_cjk = not text.isascii() and _CJK.search(text) is not None
        may_be_cjk = has_cjk or len(text) < _FEW_CHARACTERS
        if may_be_cjk and symptoms.has_mishandled_cjk(self._page, has_cjk=has_cjk):
            min_length_ratio = _MIN_REORDERED_LENGTH_RATIO
        elif unmapped > _GARBLED_SHARE:
            min_length_ratio = _MIN_BETTER_LENGTH_RATIO
        else:
            return None

        second_text = second_reading.text(self._number)
        trusted_length = _legible_length(text) * (1 - self._share_unmapped_by_font)
        if _legible_length(second_text) <= trusted_length * min_length_ratio:
            return None
        if self._share_unmapped_by_font and not reads_as_words(second_text):
            return None
        return second_text

    def _laid_out(self, typography: Typography) -> list[Block]:
        """Return the blocks of the text in the page's main direction, and then those of the text in any other."""
        artwork = Artwork(self._page, self.frame)
        drawing = artwork.drawing
        for box in artwork.pictures:
            self._place_picture(box, drawing)
        phrases = list(self.phrases)
        other_blocks: list[Block] = []
        for turns, words in self._other_words_by_turns.items():
            if turns == SLANTED:
                other_blocks.append(_text_as_drawn(words))
                continue
            column_headings, others = self._sorted_out_turned_text(words, turns, drawing)
            phrases += column_headings
            other_blocks += blocks_of(others, Drawing(), Typography.without_headings())
        return [*blocks_of(phrases, drawing, typography), *other_blocks]

    def _sorted_out_turned_text(
        self, words: Sequence[Word], turns: int, drawing: Drawing
    ) -> tuple[list[Phrase], list[Phrase]]:
        """Return the turned phrases that lie in a table's cells, set upright in the page's frame, and the others."""
        own_frame = PageFrame.of(self._page, turns)
        in_cells = []
        others = []
        for phrase in phrases_of(words):
            box = self.frame.from_frame(own_frame, Box(phrase.left, phrase.top, phrase.right, phrase.bottom))
            if is_in_a_cell(box, drawing):
                upright_word = Word(text_of(phrase.words), box.left, box.right, box.middle_y, phrase.size)
                in_cells.append(Phrase([upright_word]))
            else:
                others.append(phrase)
        return in_cells, others

    def _place_picture(self, box: Box, drawing: Drawing) -> None:
        """Give a picture a placeholder in the drawing, unless it is small or a mere background."""
        page_area = self.frame.width * self.frame.height
        if box.area < _NOTABLE_PICTURE_PAGE_SHARE * page_area:
            return
        shown_frame = PageFrame.of(self._page, shown_turns(self._page))
        shown_box = shown_frame.from_frame(self.frame, box)
        placeholder = Placeholder("Image", member=f"page{self._number}-image{len(self._pictures) + 1}.png")
        self._pictures.append(PlacedPicture(shown_box, placeholder))

        cover_share = symptoms.share_under_text(box, self._words)
        is_transcribed = self._has_scanners_text or cover_share >= _TRANSCRIBED_COVER_SHARE
        is_scan = box.area > _SCAN_PAGE_SHARE * page_area and len(self._layer.text) <= _MAX_STAMP_CHARACTERS
        lettered_box = None
        if is_scan:
            lettered_box = shown_box
        elif box.area >= _LARGE_PICTURE_PAGE_SHARE * page_area and not is_transcribed:
            hide_text(self._page)
            lettered_box = symptoms.lettered_part(self._page, shown_frame, shown_box)

        if lettered_box is not None:
            self._lettered_pictures.append(PlacedPicture(lettered_box, placeholder))
            drawing.pictures.append((self.frame.from_frame(shown_frame, lettered_box), placeholder))
        elif cover_share < _BACKGROUND_COVER_SHARE and not self._has_scanners_text:
            drawing.pictures.append((box, placeholder))


def _main_direction(words_by_turns: Mapping[int, Sequence[Word]], upright: int) -> int:
    """Return the quarter turns that put most of the page's text upright."""

    def weight(turns: int) -> int:
        characters = sum([len(word.text) for word in words_by_turns[turns]])
        if turns == upright:
            return _UPRIGHT_TEXT_WEIGHT * characters
        return characters

    return max(sorted(words_by_turns.keys() - {SLANTED}), key=weight, default=upright)


def _text_as_drawn(words: Sequence[Word]) -> str:
    """Join slanted words, such as a watermark's, in drawing order, since their places say nothing of their order."""
    text = ""
    for word in words:
        if word.spaced:
            text += " "
        text += word.text
    return tidy(text)


def _legible_length(text: str) -> int:
    return how_many(map(str.isalnum, text))
