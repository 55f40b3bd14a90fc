"""From cells with their places to the rows of a table."""

from __future__ import annotations

import itertools
import re
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.extract.blocks import Table
from artifact_mcp.extract.layout.geometry import BULLETS, Phrase, is_number, lines_of
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT
from artifact_mcp.extract.layout.spelling import text_of, unwrapped

_LEADER_END = re.compile(r"(?<=[^\s.])(?: ?\.(?: ?\.)+| \.)$")


class Cell(NamedTuple):
    rows: range
    columns: range
    phrases: list[Phrase]


def cut_at(phrase: Phrase, edges: Sequence[float], min_gap: float) -> list[Phrase]:
    """Where an edge runs through a space of at least `min_gap` ems, or between two numbers."""
    if bisect_right(edges, phrase.left) == bisect_right(edges, phrase.right):
        return [phrase]
    parts = [[phrase.words[0]]]
    for before, word in itertools.pairwise(phrase.words):
        is_parted = bisect_right(edges, before.right - 0.3 * word.size) < bisect_right(
            edges, word.left + 0.3 * word.size
        )
        is_wide = word.left - before.right >= min_gap * word.size * (1 + word.fixed_pitch)
        if is_parted and (is_wide or (word.spaced and is_number(before.text) and is_number(word.text))):
            parts.append([])
        parts[-1].append(word)
    return [Phrase(words, phrase.order) for words in parts]


class CellWriter:
    def __init__(self, hyphens: Hyphens) -> None:
        self._hyphens = hyphens

    def table(self, cells: Sequence[Cell]) -> Table | None:
        """None for a single row or column. A merged cell gives its text to each row, a heading to each column."""
        texts = [(cell, text) for cell in cells if (text := self._text(cell.phrases))]
        rows, columns = _needed([cell.rows for cell, _ in texts]), _needed([cell.columns for cell, _ in texts])
        if len(rows) < 2 or len(columns) < 2:
            return None
        grid = [[""] * len(columns) for _ in rows]
        for cell, text in texts:
            down = [index for index, row in enumerate(rows) if row in cell.rows]
            across = [index for index, column in enumerate(columns) if column in cell.columns]
            # A figure given twice in a row would be added twice, and a title across the table heads no column.
            is_shared = len(across) < len(columns) and (down[0] == 0 or not is_number(text))
            is_repeated = is_shared and (down[0] < 3 or (across[0] > 0 and len(text) < 60))
            for row, column in itertools.product(down, across if is_repeated else across[:1]):
                grid[row][column] = f"{grid[row][column]} {text}".lstrip()
        worded = [text for _, text in texts if not is_number(text)]
        is_leftward = 2 * sum(bool(RIGHT_TO_LEFT.search(text)) for text in worded) > len(worded)
        return Table([row[::-1] for row in grid] if is_leftward else grid)

    def _text(self, phrases: Sequence[Phrase]) -> str:
        texts = [_LEADER_END.sub("", text_of(line.words)) for line in lines_of(phrases)]
        items: list[list[str]] = []
        for text in filter(None, texts):
            starts_item = text[0] in BULLETS or (items and is_number(text) and is_number(items[-1][-1]))
            items.append([text]) if starts_item or not items else items[-1].append(text)
        return "\n".join(unwrapped(self._hyphens.mend("\n".join(item))) for item in items)


def _needed(spans: Sequence[range]) -> list[int]:
    """The fewest rows, or columns, that leave every cell one of its own. The others are padding."""
    kept: list[int] = []
    for span in sorted(spans, key=lambda each: each.stop):
        if not kept or kept[-1] < span.start:
            kept.append(span[-1])
    return kept
