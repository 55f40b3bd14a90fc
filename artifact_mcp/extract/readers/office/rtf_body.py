"""Builds the paragraphs, lists and tables of an RTF document from its text and the control words that lay it out."""

from __future__ import annotations

from artifact_mcp.extract.blocks import Block, Heading, ListItem
from artifact_mcp.extract.readers.common.cells import Cell, grid
from artifact_mcp.extract.readers.common.runs import finished

PARAGRAPH_ENDS = frozenset({"par", "sect", "page", "\n", "\r"})
NESTED_CELL_END = "; "
"""A table within a cell becomes lines of that cell, with this after each of its own cells."""

_BODY_TEXT_LEVEL = 9
"""Headings have the outline levels below this."""


class RtfBody:
    def __init__(self) -> None:
        self.pieces: list[str] = []
        """The reader adds the text of the current paragraph or cell here. It stays the same list throughout."""
        self.list_marker = ""
        """This is the bullet or number of the current paragraph."""
        self._blocks: list[Block] = []
        self._rows: list[list[Cell]] = []
        self._cells: list[str] = []
        self._is_merged_with_above = [False]
        """This has an entry for each cell of the row that is defined so far, and one for the cell being defined."""
        self._reset_paragraph_format()

    def _reset_paragraph_format(self) -> None:
        self._is_in_table = False
        self._list_depth = 0
        self._outline_level = _BODY_TEXT_LEVEL

    def apply(self, word: str, number: int | None) -> None:
        """Act on a control word, if it is one that lays the text out."""
        match word:
            case _ if word in PARAGRAPH_ENDS:
                self._end_paragraph()
            case "pard":
                self._reset_paragraph_format()
            case "intbl":
                self._is_in_table = True
            case "ilvl":
                self._list_depth = number or 0
            case "outlinelevel":
                self._outline_level = number or 0
            case "trowd":
                self._is_merged_with_above = [False]
            case "clvmrg":
                self._is_merged_with_above[-1] = True
            case "cellx":
                self._is_merged_with_above.append(False)
            case "cell":
                self._end_cell()
            case "row":
                self._end_row()

    def finish(self) -> list[Block]:
        self._reset_paragraph_format()
        self._end_paragraph()
        return self._blocks

    def _end_paragraph(self) -> None:
        marker = self._take_marker()
        if self._is_in_table:
            self._end_line_of_cell(marker)
            return
        self._end_table()
        text = self._take_text()
        if text and self._outline_level < _BODY_TEXT_LEVEL:
            self._blocks.append(Heading(self._outline_level + 1, f"{marker.strip('-')} {text}"))
        elif marker:
            self._blocks.append(ListItem(self._list_depth, marker, text))
        else:
            self._blocks.append(text)

    def _end_line_of_cell(self, marker: str) -> None:
        if marker:
            line_start = len(self.pieces)
            while line_start > 0 and self.pieces[line_start - 1] != "\n":
                line_start -= 1
            self.pieces.insert(line_start, f"{marker} ")
        self.pieces.append("\n")

    def _end_cell(self) -> None:
        marker = self._take_marker()
        text = self._take_text()
        if marker:
            earlier_lines, line_end, last_line = text.rpartition("\n")
            text = f"{earlier_lines}{line_end}{marker} {last_line}"
        # The last cell of a nested row needs nothing after it.
        self._cells.append(text.replace(f"{NESTED_CELL_END}\n", "\n").removesuffix(NESTED_CELL_END.strip()))

    def _end_row(self) -> None:
        row: list[Cell] = []
        for column, text in enumerate(self._cells):
            is_merged = column < len(self._is_merged_with_above) and self._is_merged_with_above[column]
            if is_merged and not text:
                row.append(None)
            else:
                row.append([text])
        if row:
            self._rows.append(row)
        self._cells = []

    def _end_table(self) -> None:
        self._end_row()
        self._blocks += grid(self._rows)
        self._rows = []

    def _take_marker(self) -> str:
        marker = self.list_marker
        self.list_marker = ""
        return marker

    def _take_text(self) -> str:
        text = finished("".join(self.pieces)).strip()
        self.pieces.clear()
        return text
