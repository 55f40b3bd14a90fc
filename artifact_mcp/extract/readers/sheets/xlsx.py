"""Excel's XML workbooks: what each cell shows, and what is hidden, merged, linked, drawn and commented around it."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from lxml import etree

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.readers.common.package import RELATIONSHIP, Element, Package, local_name, whole_number
from artifact_mcp.extract.readers.common.runs import finished, styled
from artifact_mcp.extract.readers.office import drawings
from artifact_mcp.extract.readers.sheets import xlsx_cells
from artifact_mcp.extract.readers.sheets.formats import BUILT_IN_FORMATS, CellFormatter, formatter, plain_formatter
from artifact_mcp.extract.readers.sheets.sheet import Sheet, column_number
from artifact_mcp.extract.readers.sheets.xlsx_cells import TRUE_VALUES, RawCell, addresses, rich_text

_RELATIONSHIP_ID = f"{RELATIONSHIP}id"
_PLAIN_INLINE_STRING = re.compile(r"<is><t(?: [^>]*)?>([^<]*)</t></is>")
_FORMULA = re.compile(r"<f\b[^>]*>([^<]*)")
_VALUE = re.compile(r"<v\b[^>]*>([^<]*)")
_HYPERLINK_FORMULA = re.compile(r'HYPERLINK\("([^"]+)"[,)]')
_ATTRIBUTE = re.compile(r"""(\w+)=["']([^"']*)""")


class _XlsxCellStyle(NamedTuple):
    number_format: str | None = None
    is_struck: bool = False


class XlsxWorkbook:
    def __init__(self, package: Package, out: TextWriter, *, as_stored: bool) -> None:
        self._package = package
        self._out = out
        self._number_formatter = plain_formatter if as_stored else formatter
        self._main_part = package.main_part("xl/workbook.xml")
        self._root = package.xml(self._main_part)
        if local_name(self._root) != "workbook":
            raise failures.mislabelled("workbook")
        self._is_1904 = any(
            properties.get("date1904") in TRUE_VALUES for properties in self._root.iterfind("{*}workbookPr")
        )
        self._shared_strings: list[str] = []
        for part in package.related(self._main_part, "sharedStrings"):
            self._shared_strings += map(rich_text, package.xml(part))
        self._styles: list[_XlsxCellStyle] = []
        for part in package.related(self._main_part, "styles"):
            self._styles += _cell_styles(package.xml(part))
        self._formatters_by_attributes: dict[str, CellFormatter] = {}
        self.lacks_formula_results = False
        """This becomes true at the first formula that was saved without its result."""

    def sheets(self) -> Iterator[Sheet]:
        relationships = self._package.relationships(self._main_part)
        for entry in self._root.iterfind("{*}sheets/*"):
            kind, part = relationships.get(entry.get(_RELATIONSHIP_ID, ""), ("", ""))
            is_hidden = entry.get("state", "visible") != "visible"
            sheet = Sheet(entry.get("name", ""), is_hidden=is_hidden, is_chart=kind == "chartsheet")
            if part in self._package:
                self._read_sheet(sheet, part)
            elif part:
                self._out.missing(f"The sheet {sheet.name} is missing from the file.")
            yield sheet

    def _read_sheet(self, sheet: Sheet, part: str) -> None:
        root = self._read_cells(sheet, part)
        _read_hidden_columns(sheet, root)
        _read_merged_cells(sheet, root)
        self._read_links(sheet, part, root)
        self._read_files_and_drawings(sheet, part)
        self._read_comments(sheet, part)

    def _read_cells(self, sheet: Sheet, part: str) -> Element:
        """Fill the sheet's cells, and return the parsed XML for all else that it holds."""
        data = self._package.read(part)
        cell_range = xlsx_cells.matchable_range(data)
        if cell_range is None:
            root = self._package.parse(data)
            self._fill(sheet, xlsx_cells.parsed_cells(root, sheet))
            return root
        self._fill(sheet, xlsx_cells.matched_cells(data, cell_range, sheet))
        return self._package.parse(data[: cell_range.start] + data[cell_range.stop :])

    def _fill(self, sheet: Sheet, cells: Iterator[RawCell]) -> None:
        formatters = self._formatters_by_attributes
        current_digits = "0"
        number = 0
        highest_number = 0
        row: dict[int, str] = {}
        for column_letters, digits, attributes, value, content in cells:
            if digits != current_digits:
                sheet.set_row(number, row)
                current_digits = digits
                number = int(digits)
                if number > highest_number:
                    highest_number = number
                    row = {}
                else:  # The file comes back to a row that it may have begun.
                    row = sheet.row(number)
            if not value and not content:
                continue
            show = formatters.get(attributes)
            if show is None:
                show = formatters[attributes] = self._formatter_for(attributes)
            column = column_number(column_letters)
            if value:
                row[column] = show(value)
            elif "<is>" in content:
                row[column] = show(self._inline_string(content))
            else:
                formula = _formula_in(content)
                row[column] = self._result(content, formula, attributes, show)
                if formula and (link := _HYPERLINK_FORMULA.match(formula)):
                    sheet.links.append((number, column, link[1]))
        sheet.set_row(number, row)

    def _inline_string(self, content: str) -> str:
        plain = _PLAIN_INLINE_STRING.fullmatch(content)
        if plain:
            return html.unescape(plain[1])
        markup = content[content.index("<is>") : content.rindex("</is>") + len("</is>")]
        return rich_text(self._package.parse(markup.encode()))

    def _result(self, content: str, formula: str | None, attributes: str, show: CellFormatter) -> str:
        """Return what the value in a cell's XML shows, or the cell's formula if that was saved without its result."""
        value = _VALUE.search(content)
        if value and value[1].strip():
            return show(html.unescape(value[1]))
        if formula is None or 't="str"' in attributes:  # That marks a result which is the empty string.
            return ""
        self.lacks_formula_results = True
        self._out.missing("Some formulas were saved without their results, so the formulas are shown instead.")
        return f"={formula}"

    def _formatter_for(self, attributes: str) -> CellFormatter:
        """Return what shows the values of the cells that have these attributes: `t` for a type, and `s` for a style."""
        named = dict(_ATTRIBUTE.findall(attributes))
        style_index = whole_number(named.get("s"))
        style = _XlsxCellStyle()
        if 0 <= style_index < len(self._styles):
            style = self._styles[style_index]
        show = self._formatter_for_type(named.get("t", "n"), style.number_format)
        if style.is_struck:
            return lambda stored: finished(styled(show(stored), is_struck=True))
        return show

    def _formatter_for_type(self, cell_type: str, number_format: str | None) -> CellFormatter:
        match cell_type:
            case "n":
                return self._number_formatter(number_format, self._is_1904)
            case "s":
                shared_strings = self._shared_strings
                return lambda index: shared_strings[int(index)]
            case "b":
                return _shown_boolean
            case "d":
                return _shown_iso_date
        return xlsx_cells.unescaped

    def _read_links(self, sheet: Sheet, part: str, root: Element) -> None:
        relationships = self._package.relationships(part)
        for hyperlink in root.iterfind("{*}hyperlinks/*"):
            relationship = relationships.get(hyperlink.get(_RELATIONSHIP_ID, ""))
            corners = addresses(hyperlink.get("ref", ""))
            if relationship and corners:
                row, column = corners[0]
                sheet.links.append((row, column, relationship.target))

    def _read_files_and_drawings(self, sheet: Sheet, part: str) -> None:
        for kind, target in self._package.relationships(part).values():
            if target not in self._package:
                continue
            if kind in ("package", "oleObject"):
                sheet.notes.append(self._package.placeholder(self._out, "File", "", target))
            elif kind == "drawing":
                sheet.notes += self._drawing_blocks(target)

    def _read_comments(self, sheet: Sheet, part: str) -> None:
        for comments_part in self._package.related(part, "comments"):
            for comment in self._package.xml(comments_part).iter("{*}comment"):
                corners = addresses(comment.get("ref", ""))
                if corners:
                    row, column = corners[0]
                    sheet.comment(row, column, "".join(run.text or "" for run in comment.iter("{*}t")))

    def _drawing_blocks(self, part: str) -> Iterator[Block]:
        relationships = self._package.relationships(part)
        root = self._package.xml(part)
        etree.strip_elements(root, "{*}Fallback")  # That repeats a shape for older programs.
        for shape in root.iter("{*}sp", "{*}pic", "{*}chart", "{*}relIds"):
            match local_name(shape):
                case "pic":
                    yield drawings.picture(self._package, shape, relationships, self._out)
                case "sp":
                    text = "\n".join(map(drawings.paragraph_text, shape.iter(f"{drawings.DRAWING}p"))).strip()
                    if text:
                        yield Aside("Text box:", text)
                case _:
                    yield from drawings.graphic(self._package, shape, relationships)


def _cell_styles(root: Element) -> Iterator[_XlsxCellStyle]:
    codes = dict(BUILT_IN_FORMATS)
    for number_format in root.iterfind("{*}numFmts/*"):
        codes[whole_number(number_format.get("numFmtId"))] = number_format.get("formatCode", "")
    fonts = root.iterfind("{*}fonts/*")
    struck_fonts = {index for index, font in enumerate(fonts) if xlsx_cells.is_struck_font(font)}
    for style in root.iterfind("{*}cellXfs/*"):
        yield _XlsxCellStyle(
            number_format=codes.get(whole_number(style.get("numFmtId"))),
            is_struck=whole_number(style.get("fontId")) in struck_fonts,
        )


def _read_hidden_columns(sheet: Sheet, root: Element) -> None:
    for columns in root.iterfind("{*}cols/*"):
        if columns.get("hidden") in TRUE_VALUES or columns.get("width") == "0":
            first = whole_number(columns.get("min"))
            last = whole_number(columns.get("max"))
            sheet.hidden_columns.append(range(first, last + 1))


def _read_merged_cells(sheet: Sheet, root: Element) -> None:
    for merged in root.iterfind("{*}mergeCells/*"):
        corners = addresses(merged.get("ref", ""))
        if len(corners) != 2:
            continue
        (top, left), (bottom, right) = corners
        if top <= bottom and left <= right:
            sheet.merged.append((range(top, bottom + 1), range(left, right + 1)))


def _formula_in(content: str) -> str | None:
    """Return the formula in a cell's XML. It is empty if the cell shares another's, and None if it has none."""
    formula = _FORMULA.search(content)
    return html.unescape(formula[1]) if formula else None


def _shown_boolean(stored: str) -> str:
    return "TRUE" if stored in TRUE_VALUES else "FALSE"


def _shown_iso_date(stored: str) -> str:
    return stored.removesuffix("Z").removesuffix("T00:00:00").replace("T", " ")
