"""What the dark and light of a picture tell before any word is known: its slant, its rules and its gaps."""

from __future__ import annotations

import itertools
import re

from PIL import Image, ImageChops, ImageFilter

from artifact_mcp.extract.layout.geometry import Box, Rule
from artifact_mcp.extract.pictures import shrink

_MAX_SLANT = 15
_RULE_THICKNESS = 5


def ink_of(image: Image.Image) -> Image.Image:
    """White where the picture differs from the ground around it, however that is lit or coloured."""
    grey = image.convert("L")
    ground = shrink(grey, max(8, max(grey.size) // 32)).filter(ImageFilter.MedianFilter(5))
    return ImageChops.difference(grey, ground.resize(grey.size, Image.Resampling.BILINEAR)).point(
        lambda d: 255 * (d > 45)
    )


def by_row(ink: Image.Image) -> bytes:
    """How much of each row is inked, from 0 to 255."""
    return ink.resize((1, ink.height), Image.Resampling.BOX).tobytes()


def by_column(ink: Image.Image) -> bytes:
    return ink.resize((ink.width, 1), Image.Resampling.BOX).tobytes()


def busiest_part(ink: Image.Image, side: int) -> tuple[int, int, int, int]:
    """The square with the most small marks."""
    marks = ImageChops.difference(ink, ImageChops.offset(ink, 3, 3))
    step = side // 2
    corners = itertools.product(*(range(0, max(1, length - step), step) for length in ink.size))
    squares = [(x, y, min(x + side, ink.width), min(y + side, ink.height)) for x, y in corners]
    return max(squares, key=lambda square: marks.crop(square).histogram()[255])


def slant(ink: Image.Image) -> float:
    """The degrees anticlockwise at which lines and the gaps between them are most distinct."""
    small = shrink(ink.crop((0, 0, ink.width, min(ink.height, 2 * ink.width))), 900)

    def contrast(degrees: float) -> float:
        turned = small.rotate(degrees)
        rows = turned.convert("F").resize((1, turned.height), Image.Resampling.BOX).tobytes()
        return sum((b - a) ** 2 for a, b in itertools.pairwise(memoryview(rows).cast("f")))

    rough = max(range(-_MAX_SLANT, _MAX_SLANT + 1), key=lambda degrees: (contrast(degrees), -abs(degrees)))
    best = max((rough + tenths / 10 for tenths in range(-6, 7)), key=contrast)
    return best if abs(best) > 0.15 and contrast(best) > 1.05 * contrast(0) else 0


def gaps_within(ink: Image.Image, box: Box) -> list[tuple[float, float]]:
    """Those in a line that are too wide for a space."""
    height = box.bottom - box.top
    left, top = int(box.left), int(box.top + 0.15 * height)
    columns = by_column(
        ink.crop((left, top, max(left + 1, int(box.right)), max(top + 1, int(box.bottom - 0.1 * height))))
    )
    found = re.finditer(rb"(?<=[^\0])\0{%d,}(?=[^\0])" % max(4, 0.85 * height), columns)
    return [(left + gap.start(), left + gap.end()) for gap in found]


def rules_across(ink: Image.Image, shortest: int) -> list[Rule]:
    """Long thin runs of ink. A line that wavers by a pixel still counts."""
    thick = ImageChops.lighter(ink, ImageChops.offset(ink, 0, 1))
    pixels, width, run = thick.tobytes(), thick.width, re.compile(b"\xff" * shortest + b"+")
    rules = []
    for y in range(_RULE_THICKNESS, thick.height - _RULE_THICKNESS):
        for found in run.finditer(pixels, y * width, (y + 1) * width):
            start, end = found.span()
            around = (
                pixels.count(255, start + step * width, end + step * width)
                for step in (-_RULE_THICKNESS, _RULE_THICKNESS)
            )
            if 3 * min(around) < end - start:
                rules.append(Rule(y, start - y * width, end - y * width))
    return rules
