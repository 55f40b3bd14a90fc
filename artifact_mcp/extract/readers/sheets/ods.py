"""OpenDocument spreadsheets, which keep beside each value the text that it shows."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator

from lxml import etree

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block
from artifact_mcp.extract.jobs import ExtractLimits
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.readers.common.package import Element, Package, local_name, whole_number
from artifact_mcp.extract.readers.opendocument.markup import TABLE, TEXT, OpenDocumentReader
from artifact_mcp.extract.readers.opendocument.styles import STYLE
from artifact_mcp.extract.readers.sheets.formats import general
from artifact_mcp.extract.readers.sheets.sheet import Sheet

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_VALUE_TYPE = f"{_OFFICE}value-type"
_TIME_VALUE = f"{_OFFICE}time-value"
_VALUE_ATTRIBUTES = [f"{_OFFICE}{kind}value" for kind in ("", "date-", "time-", "boolean-", "string-")]
_STYLE_NAME = f"{TABLE}style-name"
_COLUMNS_REPEATED = f"{TABLE}number-columns-repeated"
_ROWS_REPEATED = f"{TABLE}number-rows-repeated"
_COLUMNS_SPANNED = f"{TABLE}number-columns-spanned"
_ROWS_SPANNED = f"{TABLE}number-rows-spanned"
_PARAGRAPH = f"{TEXT}p"
_READ_TAGS = [
    f"{_OFFICE}automatic-styles",
    f"{TABLE}table",
    f"{TABLE}table-column",
    f"{TABLE}table-row",
    f"{TABLE}shapes",
]

_MAX_COLUMNS = 2**14
_MAX_ROWS = 2**24
# A few bytes can repeat a row millions of times, so each copy counts against the limit by these estimates.
_BYTES_PER_REPEATED_ROW = 200
_BYTES_BETWEEN_CELLS = len(" | ")

_ZERO_PADDED = re.compile("0[0-9]+")
_DURATION = re.compile(r"(-?)PT(\d+)H(\d\d)M([\d.]+)S")


def sheets(package: Package, limits: ExtractLimits, out: TextWriter, *, as_stored: bool) -> Iterator[Sheet]:
    """Parse the sheets row by row, since the whole tree would take twenty times the room of its text."""
    ended_elements = etree.iterparse(
        io.BytesIO(package.read("content.xml")),
        tag=_READ_TAGS,
        resolve_entities=False,
        remove_comments=True,
        remove_pis=True,
    )
    builder = _OdsSheetBuilder(OpenDocumentReader(package, out), limits, as_stored)
    hidden_styles: set[str | None] = set()
    try:
        for _, element in ended_elements:
            match local_name(element):
                case "automatic-styles":
                    builder = _OdsSheetBuilder(OpenDocumentReader(package, out, element), limits, as_stored)
                    hidden_styles = {style.get(f"{STYLE}name") for style in element if _hides_sheet(style)}
                case "table-row":
                    builder.add_row(element)
                    element.clear()
                case "table-column":
                    builder.add_column(element)
                case "shapes":
                    builder.add_shapes(element)
                case "table":
                    sheet = builder.finish_sheet()
                    sheet.name = element.get(f"{TABLE}name", "")
                    sheet.is_hidden = element.get(_STYLE_NAME) in hidden_styles
                    element.clear()
                    yield sheet
    except etree.XMLSyntaxError:
        raise failures.damaged("workbook", "the XML inside it is malformed") from None


class _OdsSheetBuilder:
    """Fills one sheet after another from their columns, rows and shapes, as the parser comes to the end of each."""

    def __init__(self, markup: OpenDocumentReader, limits: ExtractLimits, as_stored: bool) -> None:
        self._markup = markup
        self._limits = limits
        self._as_stored = as_stored
        self._repeated_bytes = 0
        self._start_sheet()

    def _start_sheet(self) -> None:
        self._sheet = Sheet("")
        self._row = 1
        self._next_declared_column = 1

    def finish_sheet(self) -> Sheet:
        sheet = self._sheet
        self._start_sheet()
        return sheet

    def add_column(self, element: Element) -> None:
        first = self._next_declared_column
        self._next_declared_column += whole_number(element.get(_COLUMNS_REPEATED), 1)
        if _is_hidden(element):
            self._sheet.hidden_columns.append(range(first, self._next_declared_column))

    def add_shapes(self, element: Element) -> None:
        self._add_notes(self._markup.block(element))

    def add_row(self, element: Element) -> None:
        cells = self._filled_cells(element)
        first = self._row
        repeats = whole_number(element.get(_ROWS_REPEATED), 1)
        self._row += repeats
        if not cells:
            return
        numbers = range(first, min(self._row, _MAX_ROWS))
        if repeats > 1:
            self._count_against_limit(cells, len(numbers))
        for number in numbers:
            self._sheet.set_row(number, cells)
        if _is_hidden(element):
            self._sheet.hidden_rows.update(numbers)

    def _filled_cells(self, row: Element) -> dict[int, str]:
        """Return the row's texts by column, and record which of them are merged."""
        cells: dict[int, str] = {}
        column = 1
        for cell in row:
            stated_repeats = cell.get(_COLUMNS_REPEATED)
            repeats = whole_number(stated_repeats, 1) if stated_repeats else 1
            text = self._cell_text(cell, column)
            if text:
                if repeats == 1:
                    cells[column] = text
                else:
                    cells |= dict.fromkeys(range(column, min(column + repeats, _MAX_COLUMNS + 1)), text)
                if cell.get(_ROWS_SPANNED) or cell.get(_COLUMNS_SPANNED):
                    self._add_merged(cell, column)
            column += repeats
        return cells

    def _add_merged(self, cell: Element, column: int) -> None:
        height = max(1, whole_number(cell.get(_ROWS_SPANNED), 1))
        width = max(1, whole_number(cell.get(_COLUMNS_SPANNED), 1))
        self._sheet.merged.append((range(self._row, self._row + height), range(column, column + width)))

    def _count_against_limit(self, cells: dict[int, str], copies: int) -> None:
        text_bytes = sum(len(text) + _BYTES_BETWEEN_CELLS for text in cells.values())
        self._repeated_bytes += copies * (_BYTES_PER_REPEATED_ROW + text_bytes)
        if self._repeated_bytes > self._limits.expanded_bytes:
            raise failures.expands_too_far(self._limits)

    def _cell_text(self, cell: Element, column: int) -> str:
        """Return the cell's text, and record its comments, drawings and links."""
        look = self._markup.looks.of(cell.get(_STYLE_NAME))
        if not look.is_struck:
            if self._as_stored and cell.get(_VALUE_TYPE, "string") != "string":
                return _value_to_calculate_with(cell)
            if len(cell) == 1:  # Most cells have one paragraph with no markup, and need no more work.
                only_child = cell[0]
                if only_child.tag == _PARAGRAPH and len(only_child) == 0:
                    return only_child.text or ""

        lines = []
        floating: list[Block] = []
        for child in cell:
            if child.tag == _PARAGRAPH:
                lines.append(self._markup.paragraph(child, floating, look._replace(shift=0)))
            elif local_name(child) == "annotation":
                self._sheet.comment(self._row, column, self._markup.text(child))
            else:
                floating += self._markup.block(child)
        self._add_notes(floating)
        self._sheet.links += [(self._row, column, address) for address in self._markup.links]
        self._markup.links.clear()
        if not lines:  # A script may write a value without the text to show.
            return _stored_value(cell)
        return "\n".join(lines)

    def _add_notes(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if not isinstance(block, str):
                self._sheet.notes.append(block)
            elif block:
                self._sheet.notes.append(Aside("Text box:", block))


def _hides_sheet(style: Element) -> bool:
    return any(properties.get(f"{TABLE}display") == "false" for properties in style)


def _is_hidden(row_or_column: Element) -> bool:
    return row_or_column.get(f"{TABLE}visibility", "visible") != "visible"


def _value_to_calculate_with(cell: Element) -> str:
    """Return the stored value, unless the cell shows it as a code with leading zeros."""
    shown = cell.findtext(_PARAGRAPH) or ""
    if _ZERO_PADDED.fullmatch(shown):
        return shown
    return _stored_value(cell).removesuffix("T00:00:00")


def _stored_value(cell: Element) -> str:
    value = next(filter(None, map(cell.get, _VALUE_ATTRIBUTES)), "")
    if cell.get(_TIME_VALUE):
        duration = _DURATION.fullmatch(value)
        if duration:
            sign, hours, minutes, seconds = duration.groups()
            return f"{sign}{hours}:{minutes}:{seconds}"
    return general(value)
