"""The part of a page that is shown, turned so that some of its text runs from left to right."""

from __future__ import annotations

from typing import NamedTuple

import pypdfium2 as pdfium

from artifact_mcp.extract.layout.geometry import Box
from artifact_mcp.extract.readers.pdf.native import Matrix, applied


class Frame(NamedTuple):
    matrix: Matrix
    """From PDF's coordinates to ones that start at the top left corner."""
    width: float
    height: float

    @classmethod
    def of(cls, page: pdfium.PdfPage, turns: int) -> Frame:
        """`turns` are quarter turns clockwise."""
        left, bottom, right, top = page.get_bbox()
        matrices: list[Matrix] = [
            (1, 0, 0, -1, -left, top),
            (0, 1, 1, 0, -bottom, -left),
            (-1, 0, 0, 1, right, -bottom),
            (0, -1, -1, 0, top, right),
        ]
        width, height = right - left, top - bottom
        return cls(matrices[turns], *((height, width) if turns % 2 else (width, height)))

    def box(self, left: float, bottom: float, right: float, top: float) -> Box:
        (x0, y0), (x1, y1) = applied(self.matrix, left, bottom), applied(self.matrix, right, top)
        return Box(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))

    def shown(self, other: Frame, box: Box) -> Box:
        """A box of another frame of the same page."""
        a, b, c, d, e, f = other.matrix  # It only turns and mirrors, so its inverse is its transpose.
        left, top, right, bottom = box.left - e, box.top - f, box.right - e, box.bottom - f
        return self.box(a * left + b * top, c * left + d * top, a * right + b * bottom, c * right + d * bottom)

    def margins(self, box: Box) -> tuple[float, float, float, float]:
        """What to cut from the left, bottom, right and top to leave the box."""
        return max(0, box.left), max(0, self.height - box.bottom), max(0, self.width - box.right), max(0, box.top)
