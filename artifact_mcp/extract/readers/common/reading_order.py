"""The order in which the eye takes the shapes of a slide."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from artifact_mcp.extract.blocks import Block, is_empty

_MAX_SHAPES_TO_CUT = 300
"""Every cut sorts the shapes again, so more than these are simply taken from the top down."""
_OVERLAP_SHARE = 0.1
"""Boxes are often drawn a little too large, so this share at each end of one may overlap its neighbour."""


class ShapeBounds(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    def extent(self, is_downward: bool) -> tuple[float, float]:
        """Return the start and the length, measured down the slide or across it."""
        if is_downward:
            return self.top, self.height
        return self.left, self.width


class SlideShape(NamedTuple):
    bounds: ShapeBounds | None
    blocks: Sequence[Block]


class _PlacedShape(NamedTuple):
    bounds: ShapeBounds
    blocks: Sequence[Block]


class _SlideCut(NamedTuple):
    """A way to part shapes in two: `shapes` is sorted, and `first_beyond` indexes the first beyond the gap."""

    gap: float
    is_downward: bool
    shapes: list[_PlacedShape]
    first_beyond: int


def in_reading_order(shapes: Sequence[SlideShape]) -> list[Block]:
    """Cut the slide along its widest gap, and each part likewise. Shapes without a place come first."""
    blocks: list[Block] = []
    placed = []
    for shape in shapes:
        if all(map(is_empty, shape.blocks)):
            continue
        if shape.bounds is None:
            blocks += shape.blocks
        else:
            placed.append(_PlacedShape(shape.bounds, shape.blocks))
    if len(placed) <= _MAX_SHAPES_TO_CUT:
        placed = _ordered_by_cuts(placed)
    else:
        placed.sort(key=lambda shape: (shape.bounds.top, shape.bounds.left))
    return blocks + [block for shape in placed for block in shape.blocks]


def _ordered_by_cuts(shapes: list[_PlacedShape]) -> list[_PlacedShape]:
    if len(shapes) < 2:
        return shapes
    cuts = [*_cuts(shapes, is_downward=True), *_cuts(shapes, is_downward=False)]
    if not cuts:  # One lies under the others.
        largest = max(shapes, key=lambda shape: shape.bounds.width * shape.bounds.height)
        return [largest, *_ordered_by_cuts([shape for shape in shapes if shape is not largest])]
    widest = max(cuts, key=lambda cut: (cut.gap, cut.is_downward))
    before = widest.shapes[: widest.first_beyond]
    beyond = widest.shapes[widest.first_beyond :]
    return _ordered_by_cuts(before) + _ordered_by_cuts(beyond)


def _cuts(shapes: list[_PlacedShape], *, is_downward: bool) -> Iterator[_SlideCut]:
    """Yield each gap that no shape crosses, going down the slide or across it."""
    in_order = sorted(shapes, key=lambda shape: shape.bounds.extent(is_downward)[0])
    surely_covered_to = farthest_end = float("-inf")
    for index, shape in enumerate(in_order):
        start, length = shape.bounds.extent(is_downward)
        if index > 0 and start + _OVERLAP_SHARE * length >= surely_covered_to:
            yield _SlideCut(start - farthest_end, is_downward, in_order, index)
        surely_covered_to = max(surely_covered_to, start + (1 - _OVERLAP_SHARE) * length)
        farthest_end = max(farthest_end, start + length)
