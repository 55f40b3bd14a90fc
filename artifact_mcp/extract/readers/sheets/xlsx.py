"""Excel's XML workbooks. Cells are picked out with a pattern, which is several times as fast as parsing them."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from lxml import etree

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.common.package import RELATIONSHIP, Element, Package, local_name, whole_number
from artifact_mcp.extract.readers.common.runs import spelt, styled
from artifact_mcp.extract.readers.office import drawings
from artifact_mcp.extract.readers.sheets.formats import BUILT_IN, Show, formatter, plain_formatter
from artifact_mcp.extract.readers.sheets.sheet import Sheet, column_number, letters

_Cell = tuple[str, str, str, str, str]
"""Its column's letters, its row, its other attributes, and either a plain value or whatever else it holds."""

_CELL = re.compile(r'<c r="([A-Z]{1,3})(\d{1,7})"([^>/]*)(?:/>|><v>([^<&]+)</v></c>|>(.*?)</c>)', re.DOTALL)
_HIDDEN_ROW = re.compile(r'<row r="(\d+)"[^>]*\shidden="(?:1|true)"')
_INLINE = re.compile(r"<is><t(?: [^>]*)?>([^<]*)</t></is>")
_FORMULA, _VALUE = re.compile(r"<f\b[^>]*>([^<]*)"), re.compile(r"<v\b[^>]*>([^<]*)")
_HYPERLINK = re.compile(r'HYPERLINK\("([^"]+)"[,)]')
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,7})")
_CHUNK_BYTES = 2**21
_ON = ("1", "true")


class Workbook:
    def __init__(self, package: Package, out: Output, *, as_stored: bool) -> None:
        self._package, self._out = package, out
        self._formatter = plain_formatter if as_stored else formatter
        self._main = package.main_part("xl/workbook.xml")
        self._root = package.xml(self._main)
        if local_name(self._root) != "workbook":
            raise failures.mislabelled("workbook")
        self._is_1904 = any(each.get("date1904") in _ON for each in self._root.iterfind("{*}workbookPr"))
        self._strings = [
            _rich_text(each) for part in package.related(self._main, "sharedStrings") for each in package.xml(part)
        ]
        self._styles = [style for part in package.related(self._main, "styles") for style in _styles(package.xml(part))]
        self._shows: dict[str, Show] = {}

    def sheets(self) -> Iterator[Sheet]:
        relationships = self._package.relationships(self._main)
        for entry in self._root.iterfind("{*}sheets/*"):
            kind, part = relationships.get(entry.get(f"{RELATIONSHIP}id", ""), ("", ""))
            sheet = Sheet(
                entry.get("name", ""),
                is_hidden=entry.get("state", "visible") != "visible",
                is_chart=kind == "chartsheet",
            )
            if part in self._package:
                self._read_surroundings(sheet, part, self._read_cells(sheet, part))
            elif part:
                self._out.missing(f"The sheet {sheet.name} is missing from the file.")
            yield sheet

    def _read_cells(self, sheet: Sheet, part: str) -> Element:
        """Returns the sheet's XML without them."""
        data = self._package.read(part)
        start, end = data.find(b"<sheetData>"), data.rfind(b"</sheetData>")
        is_usual = 0 <= start < end and data.count(b"<c ") + data.count(b"<c>") == data.count(b'<c r="')
        if (
            is_usual
            and b"<![CDATA[" not in data
            and data.count(b"<row ") == data.count(b'<row r="')
            and not re.search(rb"(?i)encoding=.(?!utf-8)", data[:80])
        ):
            self._take(sheet, _picked_cells(data, start, end, sheet))
            return self._package.parse(data[: start + len(b"<sheetData>")] + data[end:])
        root = self._package.parse(data)
        self._take(sheet, _parsed_cells(root, sheet))
        return root

    def _take(self, sheet: Sheet, cells: Iterator[_Cell]) -> None:
        shows, current, row = self._shows, "0", dict[int, str]()
        for name, number, attributes, value, content in cells:
            if number != current:
                sheet.set_row(int(current), row)
                current, row = number, sheet.row(int(number))
            if value or content:
                show = shows.get(attributes) or shows.setdefault(attributes, self._show_for(attributes))
                column = column_number(name)
                row[column] = (
                    show(value) if value else self._content(content, show, attributes, sheet, int(number), column)
                )
        sheet.set_row(int(current), row)

    def _content(self, content: str, show: Show, attributes: str, sheet: Sheet, row: int, column: int) -> str:
        if plain := _INLINE.fullmatch(content):
            return show(html.unescape(plain[1]))
        if "<is>" in content:
            return show(
                _rich_text(self._package.parse(content[content.index("<is>") : content.rindex("</is>") + 5].encode()))
            )
        formula = html.unescape(found[1]) if (found := _FORMULA.search(content)) else None
        if formula and (link := _HYPERLINK.match(formula)):
            sheet.links.append((row, column, link[1]))
        if (value := _VALUE.search(content)) and value[1].strip():
            return show(html.unescape(value[1]))
        if formula is None or 't="str"' in attributes:  # That marks a result which is the empty string.
            return ""
        self._out.missing("Some formulas were saved without their results, so the formulas are shown instead.")
        return f"={formula}"

    def _show_for(self, attributes: str) -> Show:
        named = dict(re.findall(r"""(\w+)=["']([^"']*)""", attributes))
        index, kind = whole_number(named.get("s")), named.get("t", "n")
        code, is_struck = self._styles[index] if 0 <= index < len(self._styles) else (None, False)
        strings = self._strings
        shows: dict[str, Show] = {
            "s": lambda stored: strings[int(stored)],
            "b": lambda stored: "TRUE" if stored in _ON else "FALSE",
            "d": lambda stored: stored.removesuffix("Z").removesuffix("T00:00:00").replace("T", " "),
            "n": self._formatter(code, self._is_1904),
        }
        show = shows.get(kind, _unescaped)
        return (lambda stored: spelt(styled(show(stored), is_struck=True))) if is_struck else show

    def _read_surroundings(self, sheet: Sheet, part: str, root: Element) -> None:
        package, relationships = self._package, self._package.relationships(part)
        for each in root.iterfind("{*}cols/*"):
            if each.get("hidden") in _ON or each.get("width") == "0":
                sheet.hidden_columns.append(range(whole_number(each.get("min")), whole_number(each.get("max")) + 1))
        for each in root.iterfind("{*}mergeCells/*"):
            if len(corners := _addresses(each)) == 2:
                (top, left), (bottom, right) = corners
                sheet.merged += [(range(top, bottom + 1), range(left, right + 1))] * (top <= bottom and left <= right)
        for each in root.iterfind("{*}hyperlinks/*"):
            if (link := relationships.get(each.get(f"{RELATIONSHIP}id", ""))) and (corners := _addresses(each)):
                sheet.links.append((*corners[0], link.target))
        for kind, target in relationships.values():
            if kind in ("package", "oleObject") and target in package:
                sheet.notes.append(package.placeholder(self._out, "File", "", target))
            elif kind == "drawing" and target in package:
                sheet.notes += self._drawn(target)
        for each in (
            each for comments in package.related(part, "comments") for each in package.xml(comments).iter("{*}comment")
        ):
            for row, column in _addresses(each)[:1]:
                sheet.comment(row, column, "".join(run.text or "" for run in each.iter("{*}t")))

    def _drawn(self, part: str) -> Iterator[Block]:
        relationships, root = self._package.relationships(part), self._package.xml(part)
        etree.strip_elements(root, "{*}Fallback")
        for shape in root.iter("{*}sp", "{*}pic", "{*}chart", "{*}relIds"):
            if local_name(shape) == "pic":
                yield drawings.picture(self._package, shape, relationships, self._out)
            elif local_name(shape) != "sp":
                yield from drawings.graphic(self._package, shape, relationships)
            elif text := "\n".join(map(drawings.paragraph_text, shape.iter(f"{drawings.DRAWING}p"))).strip():
                yield Aside("Text box:", text)


def _picked_cells(data: bytes, start: int, end: int, sheet: Sheet) -> Iterator[_Cell]:
    while start < end:
        cut = data.find(b"</row>", start + _CHUNK_BYTES, end)
        chunk = data[start : (start := end if cut < 0 else cut)].decode(errors="replace")
        if 'hidden="1"' in chunk or 'hidden="true"' in chunk:
            sheet.hidden_rows.update(map(int, _HIDDEN_ROW.findall(chunk)))
        yield from _CELL.findall(chunk)


def _parsed_cells(root: Element, sheet: Sheet) -> Iterator[_Cell]:
    """For XML that is spelt otherwise than Excel spells it, or that leaves places to be counted."""
    number = 0
    for row in root.iterfind("{*}sheetData/*"):
        number, column = whole_number(row.get("r"), number + 1), 0
        sheet.hidden_rows.update([number] * (row.get("hidden") in _ON))
        for cell in row:
            column = next((column for _, column in _addresses(cell, "r")), column + 1)
            content = "".join(
                f"<is><t>{html.escape(_rich_text(each))}</t></is>"
                if name == "is"
                else f"<{name}>{html.escape(each.text or '')}</{name}>"
                for each in cell
                if (name := local_name(each)) in ("is", "f", "v")
            )
            yield letters(column), str(number), f's="{cell.get("s", "0")}" t="{cell.get("t", "n")}"', "", content


def _styles(root: Element) -> Iterator[tuple[str | None, bool]]:
    """Each cell style's number format, and whether it strikes its text out."""
    codes = BUILT_IN | {
        whole_number(each.get("numFmtId")): each.get("formatCode", "") for each in root.iterfind("{*}numFmts/*")
    }
    struck = {index for index, font in enumerate(root.iterfind("{*}fonts/*")) if _is_struck(font)}
    for style in root.iterfind("{*}cellXfs/*"):
        yield codes.get(whole_number(style.get("numFmtId"))), whole_number(style.get("fontId")) in struck


def _is_struck(font: Element) -> bool:
    return any(each.get("val", "1") in _ON for each in font.iterfind("{*}strike"))


def _rich_text(item: Element) -> str:
    if len(item) == 1 and not len(item[0]):
        return _unescaped(item[0].text or "")
    parts = [item.findtext("{*}t") or ""]
    for run in item.iterfind("{*}r"):
        shifts = ({"superscript": 1, "subscript": -1}.get(each.get("val", ""), 0) for each in run.iter("{*}vertAlign"))
        parts.append(styled(run.findtext("{*}t") or "", sum(shifts), any(map(_is_struck, run.iterfind("{*}rPr")))))
    return _unescaped(spelt("".join(parts)))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _addresses(element: Element, attribute: str = "ref") -> list[tuple[int, int]]:
    return [(int(row), column_number(column)) for column, row in _ADDRESS.findall(element.get(attribute, ""))]
