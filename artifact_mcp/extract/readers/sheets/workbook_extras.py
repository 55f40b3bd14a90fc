"""What calamine leaves out of a workbook: error values, formulas that were never calculated, and comments."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass, field

from artifact_mcp.extract.blocks import (
    Aside,
    one_line,
)
from artifact_mcp.extract.readers.common.package import RELATIONSHIP, Package, whole_number
from artifact_mcp.extract.readers.opendocument.markup import TABLE, TEXT

# Sheets can be huge and these cells are rare, so they are searched for rather than parsed.
_ERROR = re.compile(rb""" t=["']e["']""")
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_CELL = re.compile(
    rb"""<c\b(?=[^>]*\br=["']([A-Z]{1,3})(\d{1,7})["'])([^>]*)>(?:<f\b[^>]*>([^<]*)(?:</f>)?)?(?:<v>([^<]*))?"""
)


@dataclass
class Extras:
    cells: dict[int, dict[int, str]] = field(default_factory=dict)
    """Text by row and column, counted from 0."""
    comments: list[Aside] = field(default_factory=list)
    has_uncalculated: bool = False
    may_have_durations: bool = False


def read_extras(package: Package) -> dict[str, Extras]:
    """By sheet name."""
    if "content.xml" in package:
        return _of_opendocument(package)
    main = package.main_part("xl/workbook.xml")
    if not main.endswith(".xml"):
        return {}
    relationships = package.relationships(main)
    return {
        sheet.get("name", ""): _of_excel_sheet(package, related.target)
        for sheet in package.xml(main).iterfind("{*}sheets/*")
        if (related := relationships.get(sheet.get(f"{RELATIONSHIP}id", ""))) and related.target in package
    }


def _of_excel_sheet(package: Package, part: str) -> Extras:
    extras = Extras()
    data = package.read(part)
    for pattern in (_ERROR, _UNCALCULATED):
        for found in pattern.finditer(data):
            cell = _CELL.match(data, max(0, data.rfind(b"<c ", max(0, found.start() - 65536), found.start())))
            # A formula whose result is the empty string is marked as a string.
            if cell is None or (pattern is _UNCALCULATED and b'"str"' in cell[3]):
                continue
            column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(cell[1]))) - 1
            text = cell[5] or b"=" + (cell[4] or b"")
            extras.cells.setdefault(int(cell[2]) - 1, {})[column] = html.unescape(text.decode(errors="replace"))
            extras.has_uncalculated |= not cell[5]
    for comments in package.related(part, "comments"):
        for comment in package.xml(comments).iter("{*}comment"):
            text = one_line("".join(run.text or "" for run in comment.iter("{*}t")))
            extras.comments.append(Aside(f"Comment on {comment.get('ref')}:", text))
    return extras


def _of_opendocument(package: Package) -> dict[str, Extras]:
    if not re.search(
        rb'value-type="error"|<office:annotation|time-value="PT(?:2[4-9]|[3-9]\d|\d{3})', package.read("content.xml")
    ):
        return {}
    found = {}
    for table in package.xml("content.xml").iter(f"{TABLE}table"):
        extras = found[table.get(f"{TABLE}name", "")] = Extras(may_have_durations=True)
        row_index = 0
        for row in table.iter(f"{TABLE}table-row"):
            column = 0
            for cell in row:
                if any(str(name).endswith("}value-type") and value == "error" for name, value in cell.items()):
                    extras.cells.setdefault(row_index, {})[column] = cell.findtext(f"{TEXT}p") or "#ERROR"
                if lines := [str(text) for line in cell.iterfind("{*}annotation/{*}p") for text in line.itertext()]:
                    extras.comments.append(
                        Aside(f"Comment on {_address(row_index, column)}:", one_line(" ".join(lines)))
                    )
                column += whole_number(cell.get(f"{TABLE}number-columns-repeated"), 1)
            row_index += whole_number(row.get(f"{TABLE}number-rows-repeated"), 1)
    return found


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"
