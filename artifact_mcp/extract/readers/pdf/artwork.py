"""What a page draws besides its text: rules, shading, other shapes and pictures."""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Iterator
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.layout.geometry import Box, Drawing, Rule
from artifact_mcp.extract.layout.grids import merged
from artifact_mcp.extract.readers.pdf import native
from artifact_mcp.extract.readers.pdf.frame import Frame
from artifact_mcp.extract.readers.pdf.native import Matrix

# Past these, a page is a map or a plot, and its lines are not a table's.
_MAX_OBJECTS = 100_000
_MAX_SEGMENTS = 60_000
_MAX_SHADES = 1500
_THIN = 3.0
_POINTER, _INT = ctypes.c_void_p, ctypes.c_int

_Points = list[tuple[float, float]]


class Artwork:
    def __init__(self, page: pdfium.PdfPage, frame: Frame) -> None:
        self.drawing = Drawing()
        self.pictures: list[Box] = []
        self._frame = frame
        self._shades: list[tuple[Box, tuple[int, ...]]] = []
        self._objects_left, self._segments_left = _MAX_OBJECTS, _MAX_SEGMENTS
        self._floats, self._numbers = (ctypes.c_float * 6)(), (ctypes.c_uint * 4)()
        self._walk("FPDFPage", native.address(page.raw), frame.matrix, 0)
        self.pictures = _joined(self.pictures)
        if self._segments_left < 0 or self._objects_left < 0:
            self.drawing = Drawing()
            return
        for box in self._outermost_shades():
            self._outline(box)
        self.drawing.across, self.drawing.down = merged(self.drawing.across), merged(self.drawing.down)

    def _walk(self, family: str, parent: int, matrix: Matrix, depth: int) -> None:
        count = native.bare(f"{family}_CountObjects", _INT, _POINTER)(parent)
        children = native.each_result(f"{family}_GetObject", _POINTER, parent, range(min(count, self._objects_left)))
        self._objects_left -= count
        for child, kind in zip(
            children, map(native.bare("FPDFPageObj_GetType", _INT, _POINTER), children), strict=True
        ):
            if kind == raw.FPDF_PAGEOBJ_PATH and self._segments_left >= 0:
                self._path(child, self._matrix(child, matrix))
            elif kind == raw.FPDF_PAGEOBJ_IMAGE:
                self._picture(
                    _around([native.applied(self._matrix(child, matrix), x, y) for x in (0, 1) for y in (0, 1)])
                )
            elif kind == raw.FPDF_PAGEOBJ_FORM and depth < 8:
                self._walk("FPDFFormObj", child, self._matrix(child, matrix), depth + 1)

    def _matrix(self, child: int, outer: Matrix) -> Matrix:
        native.bare("FPDFPageObj_GetMatrix", _INT, _POINTER, _POINTER)(child, self._floats)
        a, b, c, d, e, f = self._floats
        return native.then((a, b, c, d, e, f), outer)

    def _picture(self, box: Box) -> None:
        if not self._rule(box):  # Some programs draw their lines as pictures.
            width, height = self._frame.width, self._frame.height
            self.pictures.append(Box(max(box.left, 0), max(box.top, 0), min(box.right, width), min(box.bottom, height)))

    def _path(self, path: int, matrix: Matrix) -> None:
        count = native.bare("FPDFPath_CountSegments", _INT, _POINTER)(path)
        self._segments_left -= count
        if self._segments_left < 0:
            return
        for points, is_curved in self._subpaths(path, count, matrix):
            box = _around(points)
            if self._rule(box):
                continue
            is_filled, is_stroked = self._outputs("FPDFPath_GetDrawMode", path, 2)
            colour = self._outputs("FPDFPageObj_GetFillColor", path, 4) if is_filled and not is_curved else ()
            if is_curved and not is_stroked:
                self.drawing.shapes.append(box)
                continue
            sides = [_around(pair) for pair in itertools.pairwise(points)]
            is_square = not is_curved and all(min(s.right - s.left, s.bottom - s.top) < 1 for s in sides)
            if not is_square:
                self.drawing.shapes.append(box)
            if is_stroked:
                for side in sides if is_square or len(sides) < 20 else ():
                    self._rule(side, 1)
            elif is_square and colour and min(colour[:3]) < 252 and colour[3]:
                self._shades.append((box, colour))

    def _outputs(self, name: str, child: int, count: int) -> tuple[int, ...]:
        first = ctypes.addressof(self._numbers)
        native.bare(name, _INT, *[_POINTER] * (count + 1))(child, *range(first, first + 4 * count, 4))
        return tuple(self._numbers[:count])

    def _subpaths(self, path: int, count: int, matrix: Matrix) -> Iterator[tuple[_Points, bool]]:
        segments = native.each_result("FPDFPath_GetPathSegment", _POINTER, path, range(count))
        kinds = map(native.bare("FPDFPathSegment_GetType", _INT, _POINTER), segments)
        point, floats = native.bare("FPDFPathSegment_GetPoint", _INT, _POINTER, _POINTER, _POINTER), self._floats
        x, (a, b, c, d, e, f) = ctypes.addressof(floats), matrix
        points: _Points = []
        is_curved = False
        for segment, kind in zip(segments, kinds, strict=True):
            if kind == raw.FPDF_SEGMENT_MOVETO and points:
                yield points, is_curved
                points, is_curved = [], False
            point(segment, x, x + 4)
            points.append((a * floats[0] + c * floats[1] + e, b * floats[0] + d * floats[1] + f))
            is_curved |= kind == raw.FPDF_SEGMENT_BEZIERTO
        if points:
            yield points, is_curved

    def _rule(self, box: Box, thin: float = _THIN) -> bool:
        """Take it for a rule, if it is thin enough."""
        width, height = box.right - box.left, box.bottom - box.top
        if height <= thin and height <= width:
            self.drawing.across.append(Rule((box.top + box.bottom) / 2, box.left, box.right))
        elif width <= thin:
            self.drawing.down.append(Rule((box.left + box.right) / 2, box.top, box.bottom))
        return min(width, height) <= thin

    def _outline(self, box: Box) -> None:
        self.drawing.across += [Rule(y, box.left, box.right) for y in (box.top, box.bottom)]
        self.drawing.down += [Rule(x, box.top, box.bottom) for x in (box.left, box.right)]

    def _outermost_shades(self) -> list[Box]:
        """Word processors shade a cell, and then each line of its text again."""
        kept: dict[Any, list[Box]] = {}
        page_area = self._frame.width * self._frame.height
        for box, colour in sorted(self._shades[:_MAX_SHADES], key=lambda shade: -shade[0].area):
            left, top, right, bottom = box.left + 1, box.top + 1, box.right - 1, box.bottom - 1
            others = kept.setdefault(colour, [])
            if box.area < 0.8 * page_area and not any(
                t <= top and b >= bottom and lf <= left and r >= right for lf, t, r, b in others
            ):
                others.append(box)
        return [box for boxes in kept.values() for box in boxes]


def _joined(pictures: list[Box]) -> list[Box]:
    """Scanners store a page as strips, tiles or layers."""
    whole: list[Box] = []
    for box in pictures:
        for other in whole[-8:]:
            if min(box.right, other.right) + 1 > max(box.left, other.left) and min(box.bottom, other.bottom) + 1 > max(
                box.top, other.top
            ):
                whole.remove(other)
                box = _around([box[:2], box[2:], other[:2], other[2:]])
        whole.append(box)
    return whole


def _around(points: Any) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(min(xs), min(ys), max(xs), max(ys))
