"""From a page's picture to blocks: turn it upright, have an engine read it, and lay the words out as a PDF's are."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from PIL import Image, ImageStat

from artifact_mcp.extract.blocks import Block
from artifact_mcp.extract.jobs import Region
from artifact_mcp.extract.layout import blocks_of
from artifact_mcp.extract.layout.geometry import Box, Drawing, Phrase, Rule, Word
from artifact_mcp.extract.layout.grids import merged
from artifact_mcp.extract.layout.headings import Style, Typography
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT
from artifact_mcp.extract.ocr import engines, ink
from artifact_mcp.extract.ocr.choice import Engine
from artifact_mcp.extract.ocr.engines import Sighting
from artifact_mcp.extract.pictures import Album, flattened

_SIDE = 2200
"""200 dots to the inch on a letter-sized page. A longer picture is read in parts of this length."""
_MAX_PARTS = 12
_PROBE_SIDE = 480
_BODY_SIZE = 10
"""Places are scaled so that most text has this size, as it does in points."""
_LOOK_ALIKES = re.compile(r"[a-z][A-Z]|[a-z]\d+[a-z]|\b\d[a-z]{4}|[a-zA-Z][α-ω∏]|[α-ω∏][a-zA-Z]")
_NOISE, _DOUBTFUL, _SURE = 0.5, 0.8, 0.9


class Recognizer:
    def __init__(self, engine: Engine) -> None:
        self._look = engines.start(engine)
        self.is_unsure = False
        """Much of what it has read so far was hard to make out."""

    def read(self, album: Album, page: int, region: Region | None = None) -> list[Block]:
        image = self._upright(flattened(album.draw(page, _side_for(album, page, region), region)))
        inked = ink.ink_of(image)
        if degrees := ink.slant(inked):
            ground = tuple(map(int, ImageStat.Stat(image).median))
            image = image.rotate(degrees, Image.Resampling.BICUBIC, expand=True, fillcolor=ground)
            inked = ink.ink_of(image)
        seen = list(self._in_parts(image, inked))
        doubtful = sum(len(each.text) for each in seen if _is_doubtful(each))
        self.is_unsure |= doubtful > max(12, 0.15 * sum(len(each.text) for each in seen))
        if not (seen := [each for each in seen if each.confidence >= _NOISE]):
            return []
        heights = sorted(each.box.bottom - each.box.top for each in seen for _ in each.text)
        scale = _BODY_SIZE / max(1, heights[len(heights) // 2])
        phrases = [_phrase(part, scale) for each in seen for part in _cut_at_gaps(each, inked)]
        larger = sorted({each.size for each in phrases if each.size > _BODY_SIZE}, reverse=True)
        return list(blocks_of(phrases, _drawing(inked, scale), Typography(Style(_BODY_SIZE, False), larger[:2])))

    def _upright(self, image: Image.Image) -> Image.Image:
        """An engine makes little of turned text, so try a piece of the page each way round."""
        piece = image.crop(ink.busiest_part(ink.ink_of(image), _PROBE_SIDE))
        scores = {}
        for degrees in (0, 180, 90, 270):
            seen = self._look(piece.rotate(degrees, expand=True))
            level = [each for each in seen if each.box.right - each.box.left > each.box.bottom - each.box.top]
            scores[degrees] = sum(len(each.text) * each.confidence**4 for each in level)
            if scores[degrees] > max(15, _SURE**4 * sum(len(each.text) for each in seen)):
                break
        degrees = max(scores, key=lambda each: scores[each] if each else 1.2 * scores[each] + 2)
        return image.rotate(degrees, expand=True) if degrees else image

    def _in_parts(self, image: Image.Image, inked: Image.Image) -> Iterator[Sighting]:
        is_tall = image.height >= image.width
        amounts, start = ink.by_row(inked) if is_tall else ink.by_column(inked), 0
        while start < len(amounts):
            end = len(amounts)
            if end - start > 1.3 * _SIDE:  # Cut between two lines.
                end = min(
                    range(start + _SIDE, start + _SIDE * 3 // 4, -1), key=lambda at: sum(amounts[at - 4 : at + 4])
                )
            x, y = (0, start) if is_tall else (start, 0)
            for text, box, confidence in self._look(
                image.crop((x, y, *((image.width, end) if is_tall else (end, image.height))))
            ):
                yield Sighting(text, Box(box.left + x, box.top + y, box.right + x, box.bottom + y), confidence)
            start = end


def _is_doubtful(line: Sighting) -> bool:
    """An engine spells a script that it does not know with look-alikes, and is nearly sure of them."""
    words = line.text.split()
    is_odd = 3 * sum(_LOOK_ALIKES.search(word) is not None for word in words) >= len(words)
    return line.confidence < (0.95 if is_odd else _DOUBTFUL)


def _side_for(album: Album, page: int, region: Region | None) -> int:
    whole = album.size(page)
    long = max(region[2:] if region else whole)
    side = _SIDE * min(max(1, 0.6 * max(whole) / max(1, min(whole))), _MAX_PARTS)
    return max(32, int(side * long / max(1, *whole)))


def _cut_at_gaps(line: Sighting, inked: Image.Image) -> Iterator[Sighting]:
    """An engine may run the cells of a row together. Each wide gap takes the space that is nearest to it."""
    text, box = line.text, line.box
    gaps = [] if RIGHT_TO_LEFT.search(text) else ink.gaps_within(inked, box)
    while gaps and (spaces := [found.start() for found in re.finditer(" ", text)]):
        (start, end), inked_width = gaps[0], box.right - box.left - sum(b - a for a, b in gaps)
        expected = (len(text) - len(gaps)) * (start - box.left) / max(1, inked_width)
        at = min(spaces, key=lambda space: abs(space - expected))
        if abs(at - expected) < max(2.5, 0.2 * expected):
            yield Sighting(text[:at], box._replace(right=start), line.confidence)
            text, box = text[at:].lstrip(), box._replace(left=end)
        del gaps[0]
    yield Sighting(text, box, line.confidence)


def _phrase(line: Sighting, scale: float) -> Phrase:
    """Only the line's place is known, so its words share that by their lengths."""
    left, top, right, bottom = (each * scale for each in line.box)
    # A box's height varies with the letters in it, so only a marked difference is one of type size.
    size = round((bottom - top) / 5) * 5 if bottom - top > 1.45 * _BODY_SIZE and len(line.text) > 3 else _BODY_SIZE
    base, step = (top + bottom) / 2 + 0.3 * size, (right - left) / len(line.text)
    words = re.finditer(r".+" if RIGHT_TO_LEFT.search(line.text) else r"\S+", line.text)
    return Phrase([Word(each[0], left + step * each.start(), left + step * each.end(), base, size) for each in words])


def _drawing(inked: Image.Image, scale: float) -> Drawing:
    def scaled(rules: Sequence[Rule]) -> list[Rule]:
        return merged([Rule(*(each * scale for each in rule)) for rule in rules])

    em = _BODY_SIZE / scale
    turned = inked.transpose(Image.Transpose.TRANSPOSE)
    return Drawing(
        scaled(ink.rules_across(inked, int(4 * em) + 1)), scaled(ink.rules_across(turned, int(2.5 * em) + 1))
    )
