"""Turns words with their places on a page into blocks in reading order, for a PDF's text and for OCR alike.

A page says only where each word is drawn. Its paragraphs, columns and tables are worked out here, in these terms:

- An *em* is the font size of the text in hand. Most distances are in ems, so that they hold at any size.
- A *phrase* is words on one baseline with no more than a space between them, such as a table's cell.
- A *line* is the phrases that share a baseline. A *drop* is the distance from one baseline to the next.
- A *rule* is a drawn straight line, or the edge of a shaded area. A *grid* is rules that cross each other.
- A *gutter* is white space that runs down between two columns. It is given as one x within that space.
- A *band* is what stands on the two sides of a gutter, over some height in which nothing crosses it.
- A *region* is a part of the page that is read from top to bottom, such as one column of an article.
- A *marker* is the bullet or number before an item of a list. A *leader* is a row of dots that leads the eye.
- The *drawing order* is the order in which a PDF draws its phrases. OCR does not know it.
- A *stand-in* is a phrase without text that keeps the place of a picture or a finished table. Its `block` is that
  picture or table, as is that of its line. Every other phrase and line has None there.
- *Type* is the size and weight of letters, and never a file's format.

The caller makes phrases from words (`phrases.py`), and learns from a few pages what type the body text and the
headings have (`typography.py`). `blocks_of` then takes these steps:

1. Each table that has a grid is read, and a stand-in takes its place (`tables/ruled.py`).
2. Markers are joined to their text, so that they are not taken for a column (`markers.py`).
3. The page is cut into regions, in reading order (`regions.py`), and each region into lines (`lines.py`).
4. Lines whose phrases stand in columns become tables (`tables/aligned.py`).
5. The other lines become paragraphs, list items and headings (`prose.py`, `headings.py`).

Every step is a guess. Its thresholds stand at the top of its file, and their names end in their units: `_EMS`,
`_POINTS`, `_SHARE` for a part of a whole, `_RATIO` for one measure over another, or the thing that is counted.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from artifact_mcp.extract.blocks import Block, Table
from artifact_mcp.extract.layout.geometry import Drawing, Phrase
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.lines import Line, lines_of
from artifact_mcp.extract.layout.markers import with_drawn_bullets, with_markers_joined
from artifact_mcp.extract.layout.prose import prose_blocks
from artifact_mcp.extract.layout.regions import regions_of
from artifact_mcp.extract.layout.tables.aligned import with_aligned_tables
from artifact_mcp.extract.layout.tables.ruled import with_ruled_tables
from artifact_mcp.extract.layout.typography import Typography


def blocks_of(phrases: list[Phrase], drawing: Drawing, typography: Typography) -> Iterator[Block]:
    """Yield the blocks of one page, in reading order."""
    hyphens = Hyphens(phrase.raw_text for phrase in phrases)
    placed = with_ruled_tables(phrases, drawing, hyphens)
    placed = with_drawn_bullets(placed, drawing.shapes)
    placed = with_markers_joined(placed)
    pictures = [Phrase.standing_for(block, box, typography.body.size) for box, block in drawing.pictures]
    for region in regions_of(placed + pictures, drawing.across):
        parts = with_aligned_tables(lines_of(region), drawing, hyphens)
        yield from _region_blocks(parts, typography, hyphens)


def _region_blocks(parts: Iterable[Line | Table], typography: Typography, hyphens: Hyphens) -> Iterator[Block]:
    """Pass on a region's tables and pictures, and read the lines between them as prose."""
    prose: list[Line] = []
    for part in parts:
        if isinstance(part, Table):
            finished: Block = part
        elif part.block is not None:
            finished = part.block
        else:
            prose.append(part)
            continue
        yield from prose_blocks(prose, typography, hyphens)
        yield finished
        prose = []
    yield from prose_blocks(prose, typography, hyphens)
