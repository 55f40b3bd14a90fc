"""What a page draws besides its text: rules, shading, other shapes and pictures."""

from __future__ import annotations

import ctypes
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.layout.geometry import Box, Drawing, Rule
from artifact_mcp.extract.layout.tables.grids import merged_rules
from artifact_mcp.extract.readers.pdf import native
from artifact_mcp.extract.readers.pdf.frame import Matrix, PageFrame, composed, transformed
from artifact_mcp.extract.readers.pdf.native import INT, POINTER

# These bound the time that an intricate page can take.
_MAX_OBJECTS = 100_000
"""A page with more objects is a map or a plot, and its lines are not a table's."""
_MAX_SEGMENTS = 60_000
"""So is a page whose paths have more segments."""
_MAX_SHADES = 1500
"""Only this many shaded areas are looked at, since they are compared with each other."""
_MAX_NESTING = 8
"""Objects are looked for within this many levels of nested objects."""
_MAX_COMPARED_PICTURES = 8
"""The pieces of a picture are drawn together, so a piece is compared with only this many before it."""

_MAX_RULE_POINTS = 3.0
"""A box that is no thicker than this is a rule."""
_TOLERANCE_POINTS = 1
"""Places that differ by less than this are the same: a side is then straight, and two boxes touch."""
_MAX_SIDES_WITH_RULES = 19
"""An outline with a few slanted sides, such as a rounded border, still has rules. One with more is a plot."""
_MIN_WHITE_LEVEL = 252
"""A colour whose red, green and blue all reach this, of 255, does not show on the page."""
_BACKGROUND_PAGE_SHARE = 0.8
"""Shading that covers this share of the page is its background."""

_Point = tuple[float, float]


class _FillColour(NamedTuple):
    red: int
    green: int
    blue: int
    alpha: int

    @property
    def is_visible(self) -> bool:
        return self.alpha > 0 and min(self.red, self.green, self.blue) < _MIN_WHITE_LEVEL


class _ShadedArea(NamedTuple):
    box: Box
    colour: _FillColour


class Artwork:
    """Walks the objects of a page, and keeps what they draw in the coordinates of a frame."""

    def __init__(self, page: pdfium.PdfPage, frame: PageFrame) -> None:
        self.drawing = Drawing()
        self.pictures: list[Box] = []
        self._frame = frame
        self._shades: list[_ShadedArea] = []
        self._objects_left = _MAX_OBJECTS
        self._segments_left = _MAX_SEGMENTS
        # PDFium writes its outputs to these, which are made once because they are needed so often.
        self._floats = (ctypes.c_float * 6)()
        self._integers = (ctypes.c_uint * 4)()

        self._walk("FPDFPage", native.address_of(page.raw), frame.matrix, depth=0)
        self.pictures = _with_pieces_joined(self.pictures)
        if self._segments_left < 0 or self._objects_left < 0:
            self.drawing = Drawing()
            return
        for box in _outermost_shades(self._shades[:_MAX_SHADES], frame):
            self._add_edges_as_rules(box)
        self.drawing.across = merged_rules(self.drawing.across)
        self.drawing.down = merged_rules(self.drawing.down)

    def _walk(self, api_prefix: str, parent: int, matrix: Matrix, depth: int) -> None:
        """Take in the objects of a page or of a nested group, for which PDFium has functions of different prefixes."""
        count = native.function(f"{api_prefix}_CountObjects", INT, POINTER)(parent)
        children = native.results_at(f"{api_prefix}_GetObject", POINTER, parent, range(min(count, self._objects_left)))
        self._objects_left -= count
        kind_of = native.function("FPDFPageObj_GetType", INT, POINTER)
        for child in children:
            kind = kind_of(child)
            if kind == raw.FPDF_PAGEOBJ_PATH and self._segments_left >= 0:
                self._add_path(child, self._matrix_of(child, matrix))
            elif kind == raw.FPDF_PAGEOBJ_IMAGE:
                self._add_picture(self._matrix_of(child, matrix))
            elif kind == raw.FPDF_PAGEOBJ_FORM and depth < _MAX_NESTING:
                self._walk("FPDFFormObj", child, self._matrix_of(child, matrix), depth + 1)

    def _matrix_of(self, child: int, parent_matrix: Matrix) -> Matrix:
        """Return the matrix that takes an object's own coordinates to the frame's."""
        native.function("FPDFPageObj_GetMatrix", INT, POINTER, POINTER)(child, self._floats)
        a, b, c, d, e, f = self._floats
        return composed((a, b, c, d, e, f), parent_matrix)

    def _add_picture(self, matrix: Matrix) -> None:
        """Keep the part of a picture that is on the page. In its own coordinates, every picture is the unit square."""
        box = _box_around([transformed(matrix, x, y) for x in (0, 1) for y in (0, 1)])
        if _thickness(box) <= _MAX_RULE_POINTS:  # Some programs draw their lines as pictures.
            self._add_rule(box)
            return
        frame = self._frame
        on_page = Box(max(box.left, 0), max(box.top, 0), min(box.right, frame.width), min(box.bottom, frame.height))
        self.pictures.append(on_page)

    def _add_path(self, path: int, matrix: Matrix) -> None:
        segment_count = native.function("FPDFPath_CountSegments", INT, POINTER)(path)
        self._segments_left -= segment_count
        if self._segments_left < 0:
            return
        for points, is_curved in self._subpaths(path, segment_count, matrix):
            box = _box_around(points)
            if _thickness(box) <= _MAX_RULE_POINTS:
                self._add_rule(box)
            else:
                self._add_figure(path, points, box, is_curved=is_curved)

    def _add_figure(self, path: int, points: Sequence[_Point], box: Box, *, is_curved: bool) -> None:
        """Keep a figure as a shape unless it is rectangular. Its outline may give rules, and its fill shading."""
        is_filled, is_outlined = self._integer_outputs("FPDFPath_GetDrawMode", path, count=2)
        if is_curved and not is_outlined:
            self.drawing.shapes.append(box)
            return
        sides = [_box_around(ends) for ends in itertools.pairwise(points)]
        is_rectangular = not is_curved and all(_thickness(side) < _TOLERANCE_POINTS for side in sides)
        if not is_rectangular:
            self.drawing.shapes.append(box)

        if is_outlined:
            if is_rectangular or len(sides) <= _MAX_SIDES_WITH_RULES:
                for side in sides:
                    if _thickness(side) <= _TOLERANCE_POINTS:
                        self._add_rule(side)
        elif is_rectangular and is_filled:
            colour = _FillColour(*self._integer_outputs("FPDFPageObj_GetFillColor", path, count=4))
            if colour.is_visible:
                self._shades.append(_ShadedArea(box, colour))

    def _integer_outputs(self, name: str, child: int, count: int) -> list[int]:
        """Call a function that takes an object and writes `count` integers, and return those."""
        start = ctypes.addressof(self._integers)
        step = ctypes.sizeof(ctypes.c_uint)
        output_types = [POINTER] * count
        native.function(name, INT, POINTER, *output_types)(child, *range(start, start + step * count, step))
        return self._integers[:count]

    def _subpaths(self, path: int, segment_count: int, matrix: Matrix) -> Iterator[tuple[list[_Point], bool]]:
        """Yield the points of each stroke of the pen in a path, and whether that stroke has curves."""
        kind_of = native.function("FPDFPathSegment_GetType", INT, POINTER)
        get_point = native.function("FPDFPathSegment_GetPoint", INT, POINTER, POINTER, POINTER)
        floats = self._floats
        x_address = ctypes.addressof(floats)
        y_address = x_address + ctypes.sizeof(ctypes.c_float)
        points: list[_Point] = []
        is_curved = False
        for segment in native.results_at("FPDFPath_GetPathSegment", POINTER, path, range(segment_count)):
            kind = kind_of(segment)
            if kind == raw.FPDF_SEGMENT_MOVETO and points:
                yield points, is_curved
                points = []
                is_curved = False
            elif kind == raw.FPDF_SEGMENT_BEZIERTO:
                is_curved = True
            get_point(segment, x_address, y_address)
            points.append(transformed(matrix, floats[0], floats[1]))
        if points:
            yield points, is_curved

    def _add_rule(self, box: Box) -> None:
        """Keep a thin box as a rule along its middle."""
        left, top, right, bottom = box
        if bottom - top <= right - left:
            self.drawing.across.append(Rule((top + bottom) / 2, left, right))
        else:
            self.drawing.down.append(Rule((left + right) / 2, top, bottom))

    def _add_edges_as_rules(self, box: Box) -> None:
        self.drawing.across += [Rule(y, box.left, box.right) for y in (box.top, box.bottom)]
        self.drawing.down += [Rule(x, box.top, box.bottom) for x in (box.left, box.right)]


def _outermost_shades(shades: Sequence[_ShadedArea], frame: PageFrame) -> list[Box]:
    """Leave out shading within other shading of its colour. Word processors shade a cell, and then each line again."""
    background_area = _BACKGROUND_PAGE_SHARE * (frame.width * frame.height)
    kept_by_colour: dict[_FillColour, list[Box]] = defaultdict(list)
    for box, colour in sorted(shades, key=lambda shade: shade.box.area, reverse=True):
        if box.area < background_area and not _lies_within_any(box, kept_by_colour[colour]):
            kept_by_colour[colour].append(box)
    return list(itertools.chain(*kept_by_colour.values()))


def _lies_within_any(box: Box, others: Sequence[Box]) -> bool:
    left = box.left + _TOLERANCE_POINTS
    top = box.top + _TOLERANCE_POINTS
    right = box.right - _TOLERANCE_POINTS
    bottom = box.bottom - _TOLERANCE_POINTS
    return any(
        other.top <= top and other.bottom >= bottom and other.left <= left and other.right >= right for other in others
    )


def _with_pieces_joined(pieces: Sequence[Box]) -> list[Box]:
    """Make one picture of those that touch, since scanners store a page as strips, tiles or layers."""
    pictures: list[Box] = []
    for piece in pieces:
        joined = piece
        for other in pictures[-_MAX_COMPARED_PICTURES:]:
            if _touch(joined, other):
                pictures.remove(other)
                joined = _union(joined, other)
        pictures.append(joined)
    return pictures


def _touch(one: Box, other: Box) -> bool:
    meet_across = min(one.right, other.right) + _TOLERANCE_POINTS > max(one.left, other.left)
    meet_down = min(one.bottom, other.bottom) + _TOLERANCE_POINTS > max(one.top, other.top)
    return meet_across and meet_down


def _union(one: Box, other: Box) -> Box:
    return _box_around(
        [(one.left, one.top), (one.right, one.bottom), (other.left, other.top), (other.right, other.bottom)]
    )


def _thickness(box: Box) -> float:
    return min(box.right - box.left, box.bottom - box.top)


def _box_around(points: Sequence[_Point]) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(min(xs), min(ys), max(xs), max(ys))
