"""Finds the cells in an Excel sheet's XML: by a pattern where it can, which is several times as fast as parsing."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from artifact_mcp.extract.readers.common.package import Element, local_name, whole_number
from artifact_mcp.extract.readers.common.runs import finished, styled
from artifact_mcp.extract.readers.sheets.sheet import Sheet, column_number, letters

RawCell = tuple[str, str, str, str, str]
"""This is a cell's column letters, row number, other attributes, plain value, and XML if it has more than a value.

It is a bare tuple because `findall` makes one for every cell.
"""

TRUE_VALUES = ("1", "true")

_CELLS_START = b"<sheetData>"
_CELLS_END = b"</sheetData>"
_CHUNK_BYTES = 2**21
"""The pattern is given about this much at a time, so that its matches take little memory."""
_DECLARATION_BYTES = 80

_CELL = re.compile(r'<c r="([A-Z]{1,3})(\d{1,7})"([^>/]*)(?:/>|><v>([^<&]+)</v></c>|>(.*?)</c>)', re.DOTALL)
_HIDDEN_ROW = re.compile(r'<row r="(\d+)"[^>]*\shidden="(?:1|true)"')
_OTHER_ENCODING = re.compile(rb"(?i)encoding=.(?!utf-8)")
_ESCAPED_CHARACTER = re.compile(r"_x([0-9A-Fa-f]{4})_")
_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,7})")
_SHIFTS = {"superscript": 1, "subscript": -1}


def matchable_range(data: bytes) -> range | None:
    """Return where the cells lie, if the XML is spelt as Excel spells it. Only then does the pattern find them all."""
    start = data.find(_CELLS_START)
    end = data.rfind(_CELLS_END)
    if not 0 <= start < end:
        return None
    cells_begin_with_address = data.count(b"<c ") + data.count(b"<c>") == data.count(b'<c r="')
    rows_begin_with_number = data.count(b"<row ") == data.count(b'<row r="')
    is_plain_utf8 = b"<![CDATA[" not in data and not _OTHER_ENCODING.search(data[:_DECLARATION_BYTES])
    if cells_begin_with_address and rows_begin_with_number and is_plain_utf8:
        return range(start + len(_CELLS_START), end)
    return None


def matched_cells(data: bytes, cell_range: range, sheet: Sheet) -> Iterator[RawCell]:
    """Yield the cells that the pattern finds, and tell the sheet which rows are hidden."""
    start = cell_range.start
    while start < cell_range.stop:
        end = data.find(b"</row>", start + _CHUNK_BYTES, cell_range.stop)
        if end < 0:
            end = cell_range.stop
        chunk = data[start:end].decode(errors="replace")
        if 'hidden="1"' in chunk or 'hidden="true"' in chunk:
            sheet.hidden_rows.update(map(int, _HIDDEN_ROW.findall(chunk)))
        yield from _CELL.findall(chunk)
        start = end


def parsed_cells(root: Element, sheet: Sheet) -> Iterator[RawCell]:
    """Do as `matched_cells` does for any other XML, in which a row or cell with no address follows the one before."""
    number = 0
    for row in root.iterfind("{*}sheetData/*"):
        number = whole_number(row.get("r"), number + 1)
        if row.get("hidden") in TRUE_VALUES:
            sheet.hidden_rows.add(number)
        column = 0
        for cell in row:
            stated = addresses(cell.get("r", ""))
            if stated:
                _, column = stated[0]
            else:
                column += 1
            attributes = f's="{cell.get("s", "0")}" t="{cell.get("t", "n")}"'
            yield letters(column), str(number), attributes, "", _content_as_excel_spells_it(cell)


def _content_as_excel_spells_it(cell: Element) -> str:
    content = ""
    for child in cell:
        name = local_name(child)
        if name == "is":
            content += f"<is><t>{html.escape(rich_text(child))}</t></is>"
        elif name in ("f", "v"):
            content += f"<{name}>{html.escape(child.text or '')}</{name}>"
    return content


def addresses(reference: str) -> list[tuple[int, int]]:
    """Return the row and column of each cell that a reference such as `A1:C3` names."""
    return [(int(row), column_number(column)) for column, row in _ADDRESS.findall(reference)]


def rich_text(string: Element) -> str:
    """Return the text of a shared or inline string, with its raised, lowered and struck runs marked."""
    has_only_plain_text = len(string) == 1 and len(string[0]) == 0
    if has_only_plain_text:
        return unescaped(string[0].text or "")
    runs = [string.findtext("{*}t") or ""]
    for run in string.iterfind("{*}r"):
        shift = sum(_SHIFTS.get(alignment.get("val", ""), 0) for alignment in run.iter("{*}vertAlign"))
        is_struck = any(map(is_struck_font, run.iterfind("{*}rPr")))
        runs.append(styled(run.findtext("{*}t") or "", shift, is_struck))
    return unescaped(finished("".join(runs)))


def is_struck_font(font: Element) -> bool:
    return any(strike.get("val", "1") in TRUE_VALUES for strike in font.iterfind("{*}strike"))


def unescaped(text: str) -> str:
    """Restore the characters that XML cannot hold, which Excel writes as in `_x000D_`."""
    if "_x" not in text:
        return text
    return _ESCAPED_CHARACTER.sub(lambda escape: chr(int(escape[1], 16)), text)
