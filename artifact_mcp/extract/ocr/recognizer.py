"""Makes blocks from a page's picture: turns it upright, has an engine read it, and lays the words out."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from PIL import Image, ImageStat

from artifact_mcp.extract.blocks import Block
from artifact_mcp.extract.jobs import Region
from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.geometry import Box
from artifact_mcp.extract.ocr import engines, ink
from artifact_mcp.extract.ocr.choice import Engine
from artifact_mcp.extract.ocr.engines import OcrText
from artifact_mcp.extract.ocr.placing import blocks_from
from artifact_mcp.extract.pictures import Album, flattened

# These decide how large a page is drawn. A long picture is read in parts.
_PART_PIXELS = 2200
"""This is the length of a page or a part. It gives 200 dots to the inch on a letter-sized page."""
_PART_WIDTH_RATIO = 0.6
"""A picture that is narrower than this, beside its length, is drawn longer so that a part keeps this shape."""
_MAX_PARTS = 12
"""No picture is drawn longer than this many parts, which bounds the time that it takes."""
_MIN_PIXELS = 32
"""Even a tiny region is drawn this long."""
_MAX_LAST_PART_RATIO = 1.3
"""What is left is read whole if it is no longer than this many parts."""
_MIN_PART_RATIO = 0.75
"""A part may be cut as short as this, to end between two lines."""
_CUT_CLEARANCE_PIXELS = 4
"""A cut is made where the ink within this distance of it is least."""

# These find which way up a page lies.
_PROBE_PIXELS = 480
"""A square this wide is read each way round, which costs far less than the page."""
_DEGREES_BY_LIKELIHOOD = (0, 180, 90, 270)
_CONFIDENCE_POWER = 4
"""Confidence is raised to this power, since an engine is fairly sure even of the nonsense in turned text."""
_SURE_CONFIDENCE = 0.9
"""If the probe is read with more confidence than this, no other way round is tried."""
_MIN_SURE_SCORE = 15
"""Its score must also exceed this, which takes a few words."""
_UNTURNED_SCORE_RATIO = 1.2
"""Most pages lie upright, so another way round must score this many times as much to be chosen."""
_UNTURNED_SCORE_BONUS = 2
"""It must score this much more again, so that noise does not turn a page with no text."""

# These judge what was read.
_NOISE_CONFIDENCE = 0.5
"""Text that is read with less confidence is dropped."""
_DOUBTFUL_CONFIDENCE = 0.8
"""Text that is read with less confidence is doubtful."""
_DOUBTFUL_ODD_CONFIDENCE = 0.95
"""An engine spells a script that it does not know with look-alikes, and is nearly sure of them. They need this."""
_MIN_ODD_WORD_SHARE = 1 / 3
"""Text is taken for such look-alikes if this share of its words mix cases, digits or scripts."""
_MAX_DOUBTFUL_SHARE = 0.15
"""If a greater share of a page's characters are doubtful, the reader is told."""
_MAX_DOUBTFUL_CHARACTERS = 12
"""This many are let pass on any page, since a logo or a signature makes as many."""

_ODD_WORD = re.compile(r"[a-z][A-Z]|[a-z]\d+[a-z]|\b\d[a-z]{4}|[a-zA-Z][α-ω∏]|[α-ω∏][a-zA-Z]")


class Recognizer:
    def __init__(self, engine: Engine) -> None:
        self._read_picture = engines.start(engine)
        self.is_unsure = False
        """Much of what it has read so far was hard to make out."""

    def read(self, album: Album, page: int, region: Region | None = None) -> list[Block]:
        """Return the blocks that a page shows, or a region of it."""
        drawn = album.draw(page, _length_to_draw(album, page, region), region)
        image = self._turned_upright(flattened(drawn))
        page_ink = ink.ink_of(image)
        slant = ink.slant(page_ink)
        if slant:
            ground_colour = tuple(map(int, ImageStat.Stat(image).median))
            image = image.rotate(slant, Image.Resampling.BICUBIC, expand=True, fillcolor=ground_colour)
            page_ink = ink.ink_of(image)

        pieces = list(self._read_in_parts(image, page_ink))
        if _is_much_in_doubt(pieces):
            self.is_unsure = True
        return blocks_from([piece for piece in pieces if piece.confidence >= _NOISE_CONFIDENCE], page_ink)

    def _turned_upright(self, image: Image.Image) -> Image.Image:
        """Turn the picture the way round in which a piece of it reads best. An engine makes little of turned text."""
        probe = image.crop(ink.busiest_square(ink.ink_of(image), _PROBE_PIXELS))
        scores_by_degrees = {}
        for degrees in _DEGREES_BY_LIKELIHOOD:
            pieces = self._read_picture(probe.rotate(degrees, expand=True))
            score = _upright_score(pieces)
            scores_by_degrees[degrees] = score
            sure_score = _SURE_CONFIDENCE**_CONFIDENCE_POWER * _count_characters(pieces)
            if score > max(_MIN_SURE_SCORE, sure_score):
                break
        scores_by_degrees[0] = _UNTURNED_SCORE_RATIO * scores_by_degrees[0] + _UNTURNED_SCORE_BONUS
        best_degrees = max(scores_by_degrees, key=lambda degrees: scores_by_degrees[degrees])
        if best_degrees == 0:
            return image
        return image.rotate(best_degrees, expand=True)

    def _read_in_parts(self, image: Image.Image, page_ink: Image.Image) -> Iterator[OcrText]:
        """Read a long picture part by part, and yield the text with its places in the whole."""
        if image.height >= image.width:
            parts = [(0, top, image.width, bottom) for top, bottom in _part_spans(ink.amounts_by_row(page_ink))]
        else:
            parts = [(left, 0, right, image.height) for left, right in _part_spans(ink.amounts_by_column(page_ink))]
        for part in parts:
            x, y, _, _ = part
            for piece in self._read_picture(image.crop(part)):
                box = piece.box
                yield piece._replace(box=Box(box.left + x, box.top + y, box.right + x, box.bottom + y))


def _length_to_draw(album: Album, page: int, region: Region | None) -> int:
    """Return the longer side, in pixels, at which to draw a page. A region is drawn at the scale of its page."""
    page_width, page_length = sorted(album.size(page))
    parts = min(max(1, _PART_WIDTH_RATIO * page_length / max(1, page_width)), _MAX_PARTS)
    wanted_length = max(region.width, region.height) if region else page_length
    return max(_MIN_PIXELS, int(_PART_PIXELS * parts * wanted_length / max(1, page_length)))


def _part_spans(ink_amounts: bytes) -> Iterator[tuple[int, int]]:
    """Yield where each part of a picture starts and ends, given the amount of ink at each place along it."""

    def ink_near(place: int) -> int:
        return sum(ink_amounts[place - _CUT_CLEARANCE_PIXELS : place + _CUT_CLEARANCE_PIXELS])

    start = 0
    while len(ink_amounts) - start > _MAX_LAST_PART_RATIO * _PART_PIXELS:
        latest_first = range(start + _PART_PIXELS, start + int(_MIN_PART_RATIO * _PART_PIXELS), -1)
        end = min(latest_first, key=ink_near)
        yield start, end
        start = end
    yield start, len(ink_amounts)


def _count_characters(pieces: Iterable[OcrText]) -> int:
    return sum(len(piece.text) for piece in pieces)


def _upright_score(pieces: Sequence[OcrText]) -> float:
    """Count the characters of the level lines, each weighed by the confidence with which it was read."""
    level_pieces = [piece for piece in pieces if piece.box.width > piece.box.height]
    return sum(len(piece.text) * piece.confidence**_CONFIDENCE_POWER for piece in level_pieces)


def _is_much_in_doubt(pieces: Sequence[OcrText]) -> bool:
    doubtful = _count_characters(piece for piece in pieces if _is_doubtful(piece))
    return doubtful > max(_MAX_DOUBTFUL_CHARACTERS, _MAX_DOUBTFUL_SHARE * _count_characters(pieces))


def _is_doubtful(piece: OcrText) -> bool:
    """Tell whether text was read with too little confidence. Text that is oddly spelt needs more."""
    words = piece.text.split()
    odd_words = how_many(_ODD_WORD.search(word) for word in words)
    if odd_words >= _MIN_ODD_WORD_SHARE * len(words):
        return piece.confidence < _DOUBTFUL_ODD_CONFIDENCE
    return piece.confidence < _DOUBTFUL_CONFIDENCE
