"""Excel 97-2003 and older, through xlrd. `xls_records.py` adds the text boxes and charts that xlrd skips."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xlrd

from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.readers.common.runs import finished, styled
from artifact_mcp.extract.readers.sheets import xls_records
from artifact_mcp.extract.readers.sheets.formats import BUILT_IN_FORMATS, CellFormatter, formatter, plain_formatter
from artifact_mcp.extract.readers.sheets.sheet import Sheet

# These are versions of the file format, as xlrd numbers them.
_EXCEL_5 = 50
_EXCEL_97 = 80

_SHIFT_BY_ESCAPEMENT = {1: 1, 2: -1}
_FORMATS_THAT_DEPEND_ON_COUNTRY = (14, 22)
_EMPTY_KINDS = (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)


def sheets(job: Job, *, as_stored: bool) -> Iterator[Sheet]:
    data = Path(job.source.path).read_bytes()
    book = _open_book(data)
    stream = b""
    if book.biff_version >= _EXCEL_97:
        stream = xls_records.workbook_stream(data)
    listed_sheets = list(xls_records.listed_sheets(stream))
    if not listed_sheets:
        listed_sheets = [xls_records.ListedSheet(Sheet(name), position=0) for name in book.sheet_names()]
    for sheet, position in listed_sheets:
        if sheet.name in book.sheet_names():  # xlrd does not list a sheet that is only a chart.
            source = book.sheet_by_name(sheet.name)
            _read_cells(book, source, sheet, as_stored)
            _read_surroundings(source, sheet)
            book.unload_sheet(sheet.name)
        if position:
            sheet.notes += xls_records.drawn_objects(stream, position)
        yield sheet


def _open_book(data: bytes) -> xlrd.Book:
    try:
        return xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
            ignore_workbook_corruption=True,
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):  # xlrd has one class for all its errors, so only the text tells.
            raise failures.needs_password("workbook") from None
        raise failures.damaged("workbook", "it is truncated, damaged or mislabelled") from None


def _read_cells(book: xlrd.Book, source: xlrd.sheet.Sheet, sheet: Sheet, as_stored: bool) -> None:
    formatters = _formatters_by_style(book, as_stored)
    struck_styles = {index for index, style in enumerate(book.xf_list) if _is_struck(book, style.font_index)}
    for row in range(source.nrows):
        cells = {}
        for column, (kind, value) in enumerate(zip(source.row_types(row), source.row_values(row), strict=True)):
            if kind in _EMPTY_KINDS:
                continue
            style = source.cell_xf_index(row, column)
            text = _cell_text(kind, value, formatters, style)
            font_changes = source.rich_text_runlist_map.get((row, column))
            if font_changes:
                text = _rich_text(book, text, book.xf_list[style].font_index, font_changes)
            elif style in struck_styles:
                text = finished(styled(text, is_struck=True))
            cells[column + 1] = text
        sheet.set_row(row + 1, cells)


def _formatters_by_style(book: xlrd.Book, as_stored: bool) -> list[CellFormatter]:
    codes = {key: number_format.format_str for key, number_format in book.format_map.items()}
    if book.biff_version >= _EXCEL_5:
        for key, code in BUILT_IN_FORMATS.items():
            if key in _FORMATS_THAT_DEPEND_ON_COUNTRY or not codes.get(key):
                codes[key] = code
    formatter_for = plain_formatter if as_stored else formatter
    is_1904 = bool(book.datemode)
    return [formatter_for(codes.get(style.format_key), is_1904) for style in book.xf_list]


def _cell_text(kind: int, value: Any, formatters: Sequence[CellFormatter], style: int) -> str:
    if kind == xlrd.XL_CELL_TEXT:
        return str(value)
    if kind == xlrd.XL_CELL_BOOLEAN:
        return "TRUE" if value else "FALSE"
    if kind == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(value, "#ERROR"))
    return formatters[style](repr(value))


def _rich_text(book: xlrd.Book, text: str, first_font: int, font_changes: Sequence[tuple[int, int]]) -> str:
    """Mark the raised, lowered and struck runs of a text. Each change is an offset, and the font from there on."""
    boundaries = [(0, first_font), *font_changes, (len(text), first_font)]
    runs = []
    for (start, font), (end, _) in itertools.pairwise(boundaries):
        runs.append(styled(text[start:end], _shift(book, font), _is_struck(book, font)))
    return finished("".join(runs))


def _shift(book: xlrd.Book, font: int) -> int:
    if font >= len(book.font_list):
        return 0
    return _SHIFT_BY_ESCAPEMENT.get(book.font_list[font].escapement, 0)


def _is_struck(book: xlrd.Book, font: int) -> bool:
    return font < len(book.font_list) and bool(book.font_list[font].struck_out)


def _read_surroundings(source: xlrd.sheet.Sheet, sheet: Sheet) -> None:
    """Copy what is hidden, merged, linked and commented. xlrd counts rows and columns from 0, and a sheet from 1."""
    sheet.is_hidden = bool(source.visibility)
    sheet.hidden_rows = {row + 1 for row, info in source.rowinfo_map.items() if info.hidden}
    sheet.hidden_columns = [range(column + 1, column + 2) for column, info in source.colinfo_map.items() if info.hidden]
    for top, bottom, left, right in source.merged_cells:
        if top < bottom and left < right:
            sheet.merged.append((range(top + 1, bottom + 1), range(left + 1, right + 1)))
    for link in source.hyperlink_list:
        if link.type == "url":
            sheet.links.append((link.frowx + 1, link.fcolx + 1, link.url_or_path))
    for (row, column), note in sorted(source.cell_note_map.items()):
        sheet.comment(row + 1, column + 1, note.text)
