"""Excel 97-2003 and older, through xlrd, with a pass of our own for the text boxes and charts that it skips."""

from __future__ import annotations

import io
import itertools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import olefile
import xlrd

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block, Placeholder
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.readers.common.runs import spelt, styled
from artifact_mcp.extract.readers.sheets.formats import BUILT_IN, formatter, plain_formatter
from artifact_mcp.extract.readers.sheets.sheet import Sheet

# The numbers of records, and the kinds of drawn object, from Microsoft's MS-XLS.
_BEGIN, _END, _SHEET, _OBJECT, _TEXT, _CONTINUE, _CHART_TEXT = 0x809, 0x0A, 0x85, 0x5D, 0x1B6, 0x3C, 0x100D
_CHART_SHEET, _CHART, _PICTURE, _COMMENT = 2, 5, 8, 25
_SHIFTS = {1: 1, 2: -1}
_COUNTRYS_OWN_DATES = (14, 22)


def sheets(job: Job, *, as_stored: bool) -> Iterator[Sheet]:
    data = Path(job.source.path).read_bytes()
    try:
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
            ignore_workbook_corruption=True,
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise failures.needs_password("workbook") from None
        raise failures.damaged("workbook", "it is truncated, damaged or mislabelled") from None
    stream = _stream(data) if book.biff_version >= 80 else b""
    listed = list(_listed_sheets(stream)) or [(Sheet(name), 0) for name in book.sheet_names()]
    for sheet, position in listed:
        if sheet.name in book.sheet_names():
            _read_cells(book, book.sheet_by_name(sheet.name), sheet, as_stored)
            book.unload_sheet(sheet.name)
        sheet.notes += _drawn(stream, position, sheet.is_chart) if position else ()
        yield sheet


def _read_cells(book: Any, source: Any, sheet: Sheet, as_stored: bool) -> None:
    codes = {key: each.format_str for key, each in book.format_map.items()}
    codes |= (
        {key: code for key, code in BUILT_IN.items() if key in _COUNTRYS_OWN_DATES or not codes.get(key)}
        if book.biff_version >= 50
        else {}
    )
    show_for = plain_formatter if as_stored else formatter
    shows = [show_for(codes.get(each.format_key), bool(book.datemode)) for each in book.xf_list]
    struck = {index for index, each in enumerate(book.xf_list) if _font(book, each.font_index)[1]}
    for row in range(source.nrows):
        cells = {}
        for column, (kind, value) in enumerate(zip(source.row_types(row), source.row_values(row), strict=True)):
            if kind in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                continue
            style = source.cell_xf_index(row, column)
            if kind == xlrd.XL_CELL_BOOLEAN:
                value = "TRUE" if value else "FALSE"
            elif kind == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#ERROR")
            elif kind != xlrd.XL_CELL_TEXT:
                value = shows[style](repr(value))
            if runs := source.rich_text_runlist_map.get((row, column)):
                ends = itertools.pairwise([(0, book.xf_list[style].font_index), *runs, (len(value), 0)])
                value = spelt("".join(styled(value[start:end], *_font(book, font)) for (start, font), (end, _) in ends))
            elif style in struck:
                value = spelt(styled(value, is_struck=True))
            cells[column + 1] = value
        sheet.set_row(row + 1, cells)
    sheet.is_hidden = bool(source.visibility)
    sheet.hidden_rows = {row + 1 for row, info in source.rowinfo_map.items() if info.hidden}
    sheet.hidden_columns = [range(column + 1, column + 2) for column, info in source.colinfo_map.items() if info.hidden]
    sheet.merged = [
        (range(top + 1, bottom + 1), range(left + 1, right + 1))
        for top, bottom, left, right in source.merged_cells
        if top < bottom and left < right
    ]
    sheet.links = [
        (each.frowx + 1, each.fcolx + 1, each.url_or_path) for each in source.hyperlink_list if each.type == "url"
    ]
    for (row, column), note in sorted(source.cell_note_map.items()):
        sheet.comment(row + 1, column + 1, note.text)


def _font(book: Any, index: int) -> tuple[int, bool]:
    """Its shift, and whether it is struck out."""
    if index >= len(book.font_list):
        return 0, False
    font = book.font_list[index]
    return _SHIFTS.get(font.escapement, 0), bool(font.struck_out)


def _stream(data: bytes) -> bytes:
    try:
        with olefile.OleFileIO(io.BytesIO(data)) as file:
            return bytes(file.openstream("Workbook").read())
    except OSError:
        return b""


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Those of one sheet, or of the workbook itself, with those of the charts in it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        position += 4 + length
        if (depth := depth + (kind == _BEGIN) - (kind == _END)) <= 0:
            return
        yield kind, stream[position - length : position]


def _listed_sheets(stream: bytes) -> Iterator[tuple[Sheet, int]]:
    for kind, body in _records(stream, 0):
        if kind == _SHEET and len(body) > 8 and body[5] in (0, _CHART_SHEET):
            sheet = Sheet(
                _characters(body[7:])[: body[6]], is_hidden=bool(body[4] & 3), is_chart=body[5] == _CHART_SHEET
            )
            yield sheet, int.from_bytes(body[:4], "little")


def _drawn(stream: bytes, position: int, is_chart: bool) -> Iterator[Block]:
    shape, wanted, text = _CHART if is_chart else 0, 0, ""
    for kind, body in _records(stream, position):
        if kind == _OBJECT and len(body) > 5:
            shape = body[4]
            yield from [Placeholder("Chart" if shape == _CHART else "Image")] * (shape in (_CHART, _PICTURE))
        elif kind == _TEXT and shape != _COMMENT:
            wanted, text = int.from_bytes(body[10:12], "little"), ""
        elif kind == _CONTINUE and len(text) < wanted:
            text += _characters(body)
            yield from [Aside("Text box:", text.strip())] * (len(text) >= wanted and bool(text.strip()))
        elif kind == _CHART_TEXT and (label := _characters(body[3:])):
            yield Aside("Chart text:", label)


def _characters(data: bytes) -> str:
    """After a byte that says whether each takes two."""
    return data[1:].decode("utf-16-le" if data[:1] == b"\1" else "latin-1", "replace")
