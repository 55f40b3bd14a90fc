"""The coordinates in which a page is laid out.

PDF's own `y` grows upward, and its text may run in any direction. A *frame* is the part of the page that is shown,
turned so that some of its text runs from left to right, and measured from its top left corner.
"""

from __future__ import annotations

from typing import NamedTuple

import pypdfium2 as pdfium

from artifact_mcp.extract.layout.geometry import Box

Matrix = tuple[float, float, float, float, float, float]
"""PDF's six numbers a to f, which take (x, y) to (ax + cy + e, bx + dy + f)."""


class PageFrame(NamedTuple):
    matrix: Matrix
    """This takes PDF's coordinates to the frame's."""
    width: float
    height: float
    turns: int
    """The page is turned by this many quarter turns clockwise, from 0 to 3."""

    @classmethod
    def of(cls, page: pdfium.PdfPage, turns: int) -> PageFrame:
        left, bottom, right, top = page.get_bbox()
        matrices_by_turns: list[Matrix] = [
            (1, 0, 0, -1, -left, top),
            (0, 1, 1, 0, -bottom, -left),
            (-1, 0, 0, 1, right, -bottom),
            (0, -1, -1, 0, top, right),
        ]
        width = right - left
        height = top - bottom
        if is_sideways(turns):
            width, height = height, width
        return cls(matrices_by_turns[turns], width, height, turns)

    def from_pdf(self, left: float, bottom: float, right: float, top: float) -> Box:
        """Return where a rectangle in PDF's coordinates lies in this frame."""
        x0, y0 = transformed(self.matrix, left, bottom)
        x1, y1 = transformed(self.matrix, right, top)
        return Box(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))

    def from_frame(self, other: PageFrame, box: Box) -> Box:
        """Return where a box in another frame of the same page lies in this one."""
        return self.from_pdf(*other._to_pdf(box.left, box.top), *other._to_pdf(box.right, box.bottom))

    def margins(self, box: Box) -> tuple[float, float, float, float]:
        """Return what to cut from the left, bottom, right and top to leave the box."""
        return max(0, box.left), max(0, self.height - box.bottom), max(0, self.width - box.right), max(0, box.top)

    def _to_pdf(self, x: float, y: float) -> tuple[float, float]:
        """Undo the matrix. Apart from its shift it only turns and mirrors, so its inverse is its transpose."""
        a, b, c, d, e, f = self.matrix
        return transformed((a, c, b, d, 0, 0), x - e, y - f)


def is_sideways(turns: int) -> bool:
    return turns % 2 == 1


def shown_turns(page: pdfium.PdfPage) -> int:
    """Return the quarter turns with which a viewer shows the page."""
    degrees: int = page.get_rotation()
    return degrees // 90


def transformed(matrix: Matrix, x: float, y: float) -> tuple[float, float]:
    a, b, c, d, e, f = matrix
    return a * x + c * y + e, b * x + d * y + f


def composed(inner: Matrix, outer: Matrix) -> Matrix:
    """Return the matrix that applies `inner` and then `outer`."""
    a, b, c, d, e, f = inner
    p, q, r, s, t, u = outer
    return a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s, e * p + f * r + t, e * q + f * s + u
