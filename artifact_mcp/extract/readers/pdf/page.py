"""Reads one page, and judges whether the result can be trusted."""

from __future__ import annotations

import re
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import pypdfium2 as pdfium

from artifact_mcp.extract.blocks import Block, Placeholder
from artifact_mcp.extract.jobs import Scan
from artifact_mcp.extract.layout import blocks_of
from artifact_mcp.extract.layout.characters import reads_as_words, tidy, unmapped_share
from artifact_mcp.extract.layout.geometry import Box, Drawing, Phrase, Word
from artifact_mcp.extract.layout.grids import is_in_a_cell
from artifact_mcp.extract.layout.headings import Typography
from artifact_mcp.extract.layout.phrases import phrases_of
from artifact_mcp.extract.layout.spelling import text_of
from artifact_mcp.extract.readers.pdf import symptoms
from artifact_mcp.extract.readers.pdf.artwork import Artwork
from artifact_mcp.extract.readers.pdf.frame import Frame
from artifact_mcp.extract.readers.pdf.markup import Markup
from artifact_mcp.extract.readers.pdf.second_reading import SecondReading
from artifact_mcp.extract.readers.pdf.text_layer import SLANTED, TextLayer

_CJK = re.compile("[\u3000-\u9fff\uac00-\ud7af]")
_UNKNOWN = re.compile("\ufffd|(?<![\ud800-\udbff])[\udc00-\udfff]|[\ud800-\udbff](?![\udc00-\udfff])")
_GARBLED = 0.1
_FEW_CHARACTERS = 200
# As shares of the page.
_NOTABLE_PICTURE, _LARGE_PICTURE, _MOST_OF_PAGE = 0.04, 0.15, 0.6


class Fault(Enum):
    DAMAGED = "Nothing could be read from {pages}, where the file is damaged or too intricate."
    GARBLED = "Some fonts on {pages} do not say which characters they draw, so text is missing or wrong; use `asImage`."
    UNKNOWN_CHARACTERS = "A few characters on {pages} could not be identified, and are shown as U+FFFD."
    SCANNERS_TEXT = "The text of {pages} was made by a scanner's OCR, and may be misread; check figures with `asImage`."


class PageText(NamedTuple):
    blocks: list[Block]
    scan: Scan | None = None
    fault: Fault | None = None
    unread: tuple[tuple[Box, Placeholder], ...] = ()
    """The pictures that seem to hold text, each where the page shows it and with its placeholder among the blocks."""
    notes: tuple[Block, ...] = ()
    """Those of the blocks that are not drawn on the page, such as comments."""
    pictures: tuple[tuple[Box, Placeholder], ...] = ()


class Page:
    def __init__(self, document: pdfium.PdfDocument, number: int) -> None:
        self._document, self._number = document, number
        self._page = document[number - 1]
        self._layer = TextLayer(self._page)
        self._is_scanners = self._layer.is_invisible()
        self._turned = self._layer.words()
        lengths = {turns: sum(len(word.text) for word in words) for turns, words in self._turned.items()}
        upright = self._page.get_rotation() // 90
        turns = max(
            lengths.keys() - {SLANTED}, key=lambda turns: lengths[turns] * (1 + (turns == upright)), default=upright
        )
        self._words = self._turned.pop(turns, [])
        self.frame = Frame.of(self._page, turns)
        self._pictures: list[tuple[Box, Placeholder]] = []
        self._markup = Markup(document, self._page, self.frame, self._words)
        self.phrases = phrases_of(self._words + self._markup.words)

    def close(self) -> None:
        self._page.close()

    def read(self, typography: Typography, second: SecondReading) -> PageText:
        text = self._judged(typography, second)
        return text._replace(pictures=tuple(each for each in self._pictures if each[1] in text.blocks))

    def _judged(self, typography: Typography, second: SecondReading) -> PageText:
        text = self._layer.text
        unmapped = max(unmapped_share(text), self._unmapped_by_font)
        if (better := self._reread(second, unmapped)) is not None:
            blocks: list[Block] = [tidy(better)]
            text, unmapped = better, unmapped_share(better)
            unread: tuple[tuple[Box, Placeholder], ...] = ()
        else:
            blocks, unread = self._laid_out(typography)
        blocks += (notes := tuple(self._markup.notes()))
        if unmapped > _GARBLED:
            return PageText(blocks, "garbled", notes=notes) if unmapped > 0.5 else PageText(blocks, fault=Fault.GARBLED)
        if better is None and not (self.phrases or self._turned):
            return PageText(list(notes), None if symptoms.is_blank(self._page) else "textless", notes=notes)
        if unread:
            return PageText(blocks, "picture", unread=unread)
        if not text.isascii() and _UNKNOWN.search(text):
            return PageText(blocks, fault=Fault.UNKNOWN_CHARACTERS)
        return PageText(blocks, fault=Fault.SCANNERS_TEXT if self._is_scanners else None)

    @cached_property
    def _unmapped_by_font(self) -> float:
        """Old fonts carry no map and need none: their codes are ASCII. So the text must look wrong too."""
        share = self._layer.unmapped_share()
        return share if share > _GARBLED and not reads_as_words(self._layer.text) else 0

    def _reread(self, second: SecondReading, unmapped: float) -> str | None:
        text = self._layer.text
        has_cjk = not text.isascii() and _CJK.search(text) is not None
        is_suspect = has_cjk or len(text) < _FEW_CHARACTERS
        mishandled = is_suspect and symptoms.has_mishandled_cjk(self._page, has_cjk=has_cjk)
        if not mishandled and unmapped <= _GARBLED:
            return None
        other = second.text(self._number)
        # A better order is worth having for the same characters; otherwise there must be clearly more of them.
        known = _legible_length(text) * (1 - self._unmapped_by_font)
        is_better = _legible_length(other) > known * (0.98 if mishandled else 1.1)
        return other if is_better and (not self._unmapped_by_font or reads_as_words(other)) else None

    def _laid_out(self, typography: Typography) -> tuple[list[Block], tuple[tuple[Box, Placeholder], ...]]:
        artwork = Artwork(self._page, self.frame)
        drawing = artwork.drawing
        unread = self._place_pictures(artwork.pictures, drawing)
        phrases = list(self.phrases)
        apart: list[Block] = []
        for turns, words in self._turned.items():
            frame = Frame.of(self._page, turns % SLANTED)
            if turns == SLANTED:
                apart.append(_as_drawn(words))
                continue
            own = phrases_of(words)
            boxes = [self.frame.shown(frame, Box(each.left, each.top, each.right, each.bottom)) for each in own]
            in_cells = [is_in_a_cell(box, drawing) for box in boxes]
            phrases += [_stood_up(each, box) for each, box, is_in in zip(own, boxes, in_cells, strict=True) if is_in]
            rest = [each for each, is_in in zip(own, in_cells, strict=True) if not is_in]
            apart += blocks_of(rest, Drawing(), typography.without_headings())
        return [*blocks_of(phrases, drawing, typography), *apart], unread

    def _place_pictures(self, pictures: list[Box], drawing: Drawing) -> tuple[tuple[Box, Placeholder], ...]:
        """Give a placeholder to each that is neither small nor a mere background. Returns those that hold words."""
        shown, area = Frame.of(self._page, self._page.get_rotation() // 90), self.frame.width * self.frame.height
        unread = []
        for box in (each for each in pictures if each.area >= _NOTABLE_PICTURE * area):
            covered = symptoms.share_under_text(box, self._words)
            placeholder = Placeholder("Image", member=f"page{self._number}-image{len(self._pictures) + 1}.png")
            self._pictures.append((shown.shown(self.frame, box), placeholder))
            lettered = None
            if box.area > _MOST_OF_PAGE * area and len(self._layer.text) < 100:
                lettered = shown.shown(self.frame, box)
            elif box.area >= _LARGE_PICTURE * area and covered < 0.15 and not self._is_scanners:
                symptoms.hide_text(self._page)
                lettered = symptoms.lettered_part(self._page, shown, shown.shown(self.frame, box))
            if lettered:
                unread.append((lettered, placeholder))
                drawing.pictures.append((self.frame.shown(shown, lettered), placeholder))
            elif covered < 0.01 and not self._is_scanners:
                drawing.pictures.append((box, placeholder))
        return tuple(unread)


def _stood_up(phrase: Phrase, box: Box) -> Phrase:
    """A column's heading that is set on its side, as one upright word in the same place."""
    return Phrase([Word(text_of(phrase.words), box.left, box.right, (box.top + box.bottom) / 2, phrase.size)])


def _as_drawn(words: list[Word]) -> str:
    """For slanted text, such as a watermark, whose places say nothing of its order."""
    return tidy("".join(" " * word.spaced + word.text for word in words))


def _legible_length(text: str) -> int:
    return sum(map(str.isalnum, text))
