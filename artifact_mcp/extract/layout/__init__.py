"""From words with their places on a page to blocks in reading order. It serves PDF text and OCR alike."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from artifact_mcp.extract.blocks import Block
from artifact_mcp.extract.layout.aligned_tables import with_tables
from artifact_mcp.extract.layout.cells import CellWriter
from artifact_mcp.extract.layout.columns import regions
from artifact_mcp.extract.layout.geometry import Drawing, Line, Phrase, lines_of
from artifact_mcp.extract.layout.headings import Typography
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.markers import with_drawn_bullets, with_markers_joined
from artifact_mcp.extract.layout.prose import prose_blocks
from artifact_mcp.extract.layout.ruled_tables import with_ruled_tables


def blocks_of(phrases: list[Phrase], drawing: Drawing, typography: Typography) -> Iterator[Block]:
    hyphens = Hyphens(each.raw for each in phrases)
    writer = CellWriter(hyphens)
    placed = with_markers_joined(with_drawn_bullets(with_ruled_tables(phrases, drawing, writer), drawing.shapes))
    placed = placed + [Phrase.standing_for(block, box, 0, typography.body.size) for box, block in drawing.pictures]
    for region in regions(placed, drawing.across):
        parts = (_finished(each) for each in with_tables(lines_of(region), drawing, writer))
        for are_lines, run in itertools.groupby(parts, key=lambda part: isinstance(part, Line)):
            held = list(run)
            if are_lines:
                yield from prose_blocks([each for each in held if isinstance(each, Line)], typography, hyphens)
            else:
                yield from (each for each in held if not isinstance(each, Line))


def _finished(part: Line | Block) -> Line | Block:
    return part.phrases[0].block or part if isinstance(part, Line) else part
