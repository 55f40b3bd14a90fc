"""The order in which the eye takes the shapes of a slide."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.extract.blocks import Block, is_empty

_MAX_SHAPES = 300


class Shape(NamedTuple):
    place: tuple[float, float, float, float] | None
    """Left, top, width and height, where they are known."""
    blocks: Sequence[Block]


def in_reading_order(shapes: Sequence[Shape]) -> list[Block]:
    """Cuts the slide along its widest gap, and each part likewise. Shapes without a place come first."""
    shapes = [shape for shape in shapes if not all(map(is_empty, shape.blocks))]
    placed = [(place, blocks) for place, blocks in shapes if place]
    ordered = _cut(placed) if len(placed) <= _MAX_SHAPES else sorted(placed, key=lambda each: each[0][1::-1])
    return [block for _, blocks in [*(each for each in shapes if not each.place), *ordered] for block in blocks]


_Placed = tuple[tuple[float, float, float, float], Sequence[Block]]


def _cut(shapes: list[_Placed]) -> list[_Placed]:
    if len(shapes) < 2:
        return shapes
    cuts = []
    for axis in (1, 0):
        along = sorted(shapes, key=lambda each: each[0][axis])
        reached = farthest = float("-inf")
        for index, (place, _) in enumerate(along):
            # Boxes are often drawn a little too large, and overlap.
            start, length = place[axis], place[axis + 2]
            if index and start + 0.1 * length >= reached:
                cuts.append((start - farthest, axis, along, index))
            reached = max(reached, start + 0.9 * length)
            farthest = max(farthest, start + length)
    if not cuts:  # One lies under the others.
        largest = max(shapes, key=lambda each: each[0][2] * each[0][3])
        return [largest, *_cut([each for each in shapes if each is not largest])]
    *_, along, index = max(cuts, key=lambda cut: cut[:2])
    return _cut(along[:index]) + _cut(along[index:])
