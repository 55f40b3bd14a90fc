"""Makes a table from cells with their places."""

from __future__ import annotations

import itertools
import re
from bisect import bisect_right
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from artifact_mcp.extract.blocks import Table
from artifact_mcp.extract.layout.counting import mostly
from artifact_mcp.extract.layout.geometry import Phrase, Word
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.lines import lines_of
from artifact_mcp.extract.layout.patterns import BULLETS, is_number
from artifact_mcp.extract.layout.right_to_left import RIGHT_TO_LEFT
from artifact_mcp.extract.layout.spelling import text_of, unwrapped

MIN_ROWS = 2
"""A single row is a line of text."""
MIN_COLUMNS = 2
"""A single column is a list."""

# These cut a phrase that runs over several cells.
_MIN_GAP_AT_GUTTER_EMS = 0.45
"""A gap at a gutter parts two cells if it is this wide, which is more than a plain space."""
_FIXED_PITCH_GAP_RATIO = 2
"""A fixed-pitch font has wider spaces, so its gap must be this many times as wide."""
_GUTTER_TOLERANCE_EMS = 0.3
"""A gutter counts as lying in a gap even if it runs this far inside one of the two words."""

# These decide whether a merged cell repeats its text in each of its columns.
_MAX_HEADER_ROWS = 3
"""A merged cell that begins within this many rows is taken for a heading of all its columns."""
_MAX_REPEATED_CHARACTERS = 59
"""Longer text, lower in the table, is a note that is worth giving only once."""

_LEADER_AT_END = re.compile(r"(?<=[^\s.])(?: ?\.(?: ?\.)+| \.)$")
"""Matches the dots that lead from a cell's text to the next cell, but not a full stop."""


class PlacedCell(NamedTuple):
    """A cell's phrases, with the rows and columns that it spans. Their numbers need only be in order."""

    rows: range
    columns: range
    phrases: list[Phrase]


def only(index: int) -> range:
    """Return the span of one row or one column."""
    return range(index, index + 1)


def cut_at_gutters(
    phrases: Sequence[Phrase], gutters: Sequence[float], min_gap_ems: float = _MIN_GAP_AT_GUTTER_EMS
) -> list[Phrase]:
    """Cut phrases wherever a gutter runs through a wide enough gap, or between two numbers."""
    cut = []
    for phrase in phrases:
        if is_within_one_column(phrase, gutters):
            cut.append(phrase)
            continue
        pieces = [[phrase.words[0]]]
        for before, word in itertools.pairwise(phrase.words):
            if _are_in_two_cells(before, word, gutters, min_gap_ems):
                pieces.append([])
            pieces[-1].append(word)
        cut += [Phrase(words, phrase.order) for words in pieces]
    return cut


def is_within_one_column(phrase: Phrase, gutters: Sequence[float]) -> bool:
    return bisect_right(gutters, phrase.left) == bisect_right(gutters, phrase.right)


def _are_in_two_cells(before: Word, word: Word, gutters: Sequence[float], min_gap_ems: float) -> bool:
    """Tell whether a gutter runs between two words, and they either stand well apart or are both numbers."""
    tolerance = _GUTTER_TOLERANCE_EMS * word.size
    column_before = bisect_right(gutters, before.right - tolerance)
    column_after = bisect_right(gutters, word.left + tolerance)
    if column_before >= column_after:
        return False
    min_gap = min_gap_ems * word.size
    if word.fixed_pitch:
        min_gap *= _FIXED_PITCH_GAP_RATIO
    if word.left - before.right >= min_gap:
        return True
    return word.spaced and is_number(before.text) and is_number(word.text)


def table_of(cells: Sequence[PlacedCell], hyphens: Hyphens) -> Table | None:
    """Return the table without its empty rows and columns, or None if a single row or column is left.

    A `Table` cannot hold merged cells, so a cell that spans several rows gives its text to each of them.
    """
    filled_cells = []
    texts = []
    for cell in cells:
        text = _cell_text(cell.phrases, hyphens)
        if text:
            filled_cells.append(cell)
            texts.append(text)
    kept_rows = _needed_indexes([cell.rows for cell in filled_cells])
    kept_columns = _needed_indexes([cell.columns for cell in filled_cells])
    if len(kept_rows) < MIN_ROWS or len(kept_columns) < MIN_COLUMNS:
        return None

    rows = [[""] * len(kept_columns) for _ in kept_rows]
    for cell, text in zip(filled_cells, texts, strict=True):
        own_rows = [row for row, original in enumerate(kept_rows) if original in cell.rows]
        own_columns = [column for column, original in enumerate(kept_columns) if original in cell.columns]
        if len(own_columns) > 1 and not _is_repeated_across(text, own_rows[0], own_columns, len(kept_columns)):
            own_columns = own_columns[:1]
        for row, column in itertools.product(own_rows, own_columns):
            rows[row][column] = f"{rows[row][column]} {text}".lstrip()
    if _reads_from_the_right(texts):
        rows = [row[::-1] for row in rows]
    return Table(rows)


def _is_repeated_across(text: str, first_row: int, columns: Sequence[int], table_width: int) -> bool:
    """Tell whether a cell that spans several columns gives its text to each of them, or only to the first."""
    is_title_of_table = len(columns) == table_width
    if is_title_of_table:
        return False
    if first_row > 0 and is_number(text):  # A figure that is given twice in a row would be added twice.
        return False
    if first_row < _MAX_HEADER_ROWS:
        return True
    is_label = columns[0] == 0
    return not is_label and len(text) <= _MAX_REPEATED_CHARACTERS


def _reads_from_the_right(texts: Sequence[str]) -> bool:
    """Tell whether most of the cells that have words are in Arabic or Hebrew."""
    if not RIGHT_TO_LEFT.search("".join(texts)):
        return False
    return mostly(RIGHT_TO_LEFT.search(text) for text in texts if not is_number(text))


def _cell_text(phrases: Sequence[Phrase], hyphens: Hyphens) -> str:
    """Return a cell's text on one line, except that each bullet, and each number under a number, begins another."""
    entries: list[list[str]] = []
    for line in lines_of(phrases):
        text = _LEADER_AT_END.sub("", text_of(line.words))
        if not text:
            continue
        if not entries or text[0] in BULLETS or (is_number(text) and is_number(entries[-1][-1])):
            entries.append([])
        entries[-1].append(text)
    mended = [hyphens.mend("\n".join(lines)) for lines in entries]
    return "\n".join(map(unwrapped, mended))


def _needed_indexes(spans: Sequence[range]) -> list[int]:
    """Return the fewest rows, or columns, such that every cell spans one of them. The others are only padding."""
    needed: list[int] = []
    for span in sorted(spans, key=attrgetter("stop")):
        if not needed or needed[-1] < span.start:
            needed.append(span[-1])
    return needed
