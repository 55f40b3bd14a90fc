"""OpenDocument spreadsheets, which keep beside each value the text that it shows."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator

from lxml import etree

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block
from artifact_mcp.extract.jobs import ExtractLimits
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.common.package import Element, Package, local_name, whole_number
from artifact_mcp.extract.readers.opendocument.looks import STYLE
from artifact_mcp.extract.readers.opendocument.markup import TABLE, TEXT, Markup
from artifact_mcp.extract.readers.sheets.formats import general
from artifact_mcp.extract.readers.sheets.sheet import Sheet

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_VALUES = [f"{_OFFICE}{kind}value" for kind in ("", "date-", "time-", "boolean-", "string-")]
_REPEATED, _STYLE_NAME, _PARAGRAPH = f"{TABLE}number-columns-repeated", f"{TABLE}style-name", f"{TEXT}p"
_ROWS_SPANNED, _COLUMNS_SPANNED = f"{TABLE}number-rows-spanned", f"{TABLE}number-columns-spanned"
_MAX_COLUMNS, _MAX_ROWS = 2**14, 2**24


def sheets(package: Package, limits: ExtractLimits, out: Output, *, as_stored: bool) -> Iterator[Sheet]:
    """Row by row, since the whole tree would take twenty times the room of its text."""
    wanted = [
        f"{_OFFICE}automatic-styles",
        *(TABLE + name for name in ("table", "table-column", "table-row", "shapes")),
    ]
    events = etree.iterparse(
        io.BytesIO(package.read("content.xml")),
        tag=wanted,
        resolve_entities=False,
        remove_comments=True,
        remove_pis=True,
    )
    reader = _Reader(Markup(package, out), limits, as_stored)
    hidden_styles: set[str | None] = set()
    try:
        for _, element in events:
            match local_name(element):
                case "automatic-styles":
                    reader = _Reader(Markup(package, out, element), limits, as_stored)
                    hidden_styles = {
                        each.get(f"{STYLE}name")
                        for each in element
                        if any(p.get(f"{TABLE}display") == "false" for p in each)
                    }
                case "table-row":
                    reader.row(element)
                    element.clear()
                case "table-column":
                    reader.column(element)
                case "shapes":
                    reader.drawn(element)
                case _:
                    sheet = reader.finish()
                    sheet.name, sheet.is_hidden = (
                        element.get(f"{TABLE}name", ""),
                        element.get(_STYLE_NAME) in hidden_styles,
                    )
                    element.clear()
                    yield sheet
    except etree.XMLSyntaxError:
        raise failures.damaged("workbook", "the XML inside it is malformed") from None


class _Reader:
    def __init__(self, markup: Markup, limits: ExtractLimits, as_stored: bool) -> None:
        self._markup, self._limits, self._as_stored = markup, limits, as_stored
        self._sheet, self._row, self._column, self._expanded = Sheet(""), 1, 1, 0

    def finish(self) -> Sheet:
        sheet, self._sheet, self._row, self._column = self._sheet, Sheet(""), 1, 1
        return sheet

    def column(self, element: Element) -> None:
        start, self._column = self._column, self._column + whole_number(element.get(_REPEATED), 1)
        if element.get(f"{TABLE}visibility", "visible") != "visible":
            self._sheet.hidden_columns.append(range(start, self._column))

    def drawn(self, element: Element) -> None:
        self._note(list(self._markup.block(element)))

    def row(self, element: Element) -> None:
        cells, column = dict[int, str](), 1
        for cell in element:
            count = whole_number(repeated, 1) if (repeated := cell.get(_REPEATED)) else 1
            if text := self._text(cell, column):
                if count == 1:
                    cells[column] = text
                else:
                    cells |= dict.fromkeys(range(column, min(column + count, _MAX_COLUMNS + 1)), text)
                if cell.get(_ROWS_SPANNED) or cell.get(_COLUMNS_SPANNED):
                    rows, columns = (
                        max(1, whole_number(cell.get(name), 1)) for name in (_ROWS_SPANNED, _COLUMNS_SPANNED)
                    )
                    self._sheet.merged.append((range(self._row, self._row + rows), range(column, column + columns)))
            column += count
        count = whole_number(element.get(f"{TABLE}number-rows-repeated"), 1)
        numbers = range(self._row, min(self._row + count, _MAX_ROWS)) if cells else ()
        self._row += count
        if count > 1:
            self._expanded += len(numbers) * (200 + sum(len(text) + 3 for text in cells.values()))
            if self._expanded > self._limits.expanded_bytes:
                raise failures.expands_too_far(self._limits)
        for number in numbers:
            self._sheet.set_row(number, cells)
        if element.get(f"{TABLE}visibility", "visible") != "visible":
            self._sheet.hidden_rows.update(numbers)

    def _text(self, cell: Element, column: int) -> str:
        look, markup = self._markup.looks.of(cell.get(_STYLE_NAME)), self._markup
        if self._as_stored and not look.is_struck and cell.get(f"{_OFFICE}value-type", "string") != "string":
            shown = cell.findtext(_PARAGRAPH) or ""
            return shown if re.fullmatch("0[0-9]+", shown) else _stored(cell).removesuffix("T00:00:00")
        if len(cell) == 1 and not look.is_struck and (only := cell[0]).tag == _PARAGRAPH and not len(only):
            return only.text or ""
        lines, floating = [], list[Block]()
        for child in cell:
            if child.tag == _PARAGRAPH:
                lines.append(markup.paragraph(child, floating, look._replace(shift=0)))
            elif local_name(child) == "annotation":
                self._sheet.comment(self._row, column, markup.text(child))
            else:
                floating += markup.block(child)
        self._note(floating)
        self._sheet.links += [(self._row, column, address) for address in markup.links]
        markup.links.clear()
        return "\n".join(lines) if lines else _stored(cell)

    def _note(self, blocks: list[Block]) -> None:
        self._sheet.notes += [Aside("Text box:", each) if isinstance(each, str) else each for each in blocks if each]


def _stored(cell: Element) -> str:
    """For a cell that a script wrote without the text to show."""
    value = next(filter(None, map(cell.get, _VALUES)), "")
    duration = cell.get(f"{_OFFICE}time-value") and re.fullmatch(r"(-?)PT(\d+)H(\d\d)M([\d.]+)S", value)
    return duration.expand(r"\1\2:\3:\4") if duration else general(value)
