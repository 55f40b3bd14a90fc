"""What xlrd skips in the records of an Excel 97-2003 file: chart sheets, text boxes, charts and pictures.

The numbers and the layouts of the records are from Microsoft's MS-XLS.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

import olefile

from artifact_mcp.extract.blocks import Aside, Block, Placeholder
from artifact_mcp.extract.readers.sheets.sheet import Sheet

# These are kinds of record.
_BEGIN = 0x809
_END = 0x0A
_SHEET = 0x85
_OBJECT = 0x5D
_OBJECT_TEXT = 0x1B6
_CONTINUE = 0x3C
_CHART_TEXT = 0x100D

# These are kinds of sheet.
_WORKSHEET = 0
_CHART_SHEET = 2

# These are kinds of drawn object.
_CHART = 5
_PICTURE = 8
_COMMENT = 25
_PLACEHOLDER_NAMES = {_CHART: "Chart", _PICTURE: "Image"}

_RECORD_HEADER = struct.Struct("<HH")
"""This is a record's kind, and the length of its body."""
_SHEET_HEADER = struct.Struct("<IBBB")
"""This is a sheet's position, visibility and kind, and the length of its name, which follows."""
_HIDDEN_BITS = 0b11
_OBJECT_KIND_OFFSET = 4
_OBJECT_TEXT_LENGTH = slice(10, 12)
_CHART_TEXT_OFFSET = 3


class ListedSheet(NamedTuple):
    sheet: Sheet
    """It has no cells yet."""
    position: int
    """Its records begin here in the stream. This is 0 if that is not known."""


def workbook_stream(data: bytes) -> bytes:
    """Return the stream of records, or nothing if the compound file does not yield one."""
    try:
        with olefile.OleFileIO(io.BytesIO(data)) as file:
            return bytes(file.openstream("Workbook").read())
    except OSError:
        return b""


def listed_sheets(stream: bytes) -> Iterator[ListedSheet]:
    for kind, body in _records(stream, 0):
        has_name = len(body) > _SHEET_HEADER.size + 1
        if kind != _SHEET or not has_name:
            continue
        position, visibility, sheet_kind, name_length = _SHEET_HEADER.unpack_from(body)
        if sheet_kind in (_WORKSHEET, _CHART_SHEET):
            name = _decode(body[_SHEET_HEADER.size :])[:name_length]
            sheet = Sheet(name, is_hidden=bool(visibility & _HIDDEN_BITS), is_chart=sheet_kind == _CHART_SHEET)
            yield ListedSheet(sheet, position)


def drawn_objects(stream: bytes, position: int) -> Iterator[Block]:
    """Yield what is drawn on a sheet. One record gives the length of a box's text, and the following ones the text."""
    object_kind = None
    text = ""
    text_length = 0
    for kind, body in _records(stream, position):
        if kind == _OBJECT and len(body) > _OBJECT_KIND_OFFSET + 1:
            object_kind = body[_OBJECT_KIND_OFFSET]
            if object_kind in _PLACEHOLDER_NAMES:
                yield Placeholder(_PLACEHOLDER_NAMES[object_kind])
        elif kind == _OBJECT_TEXT and object_kind != _COMMENT:  # xlrd reads the comments.
            text = ""
            text_length = int.from_bytes(body[_OBJECT_TEXT_LENGTH], "little")
        elif kind == _CONTINUE and len(text) < text_length:
            text += _decode(body)
            if len(text) >= text_length and text.strip():
                yield Aside("Text box:", text.strip())
        elif kind == _CHART_TEXT:
            label = _decode(body[_CHART_TEXT_OFFSET:])
            if label:
                yield Aside("Chart text:", label)


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and body of each record of the workbook itself, or of one sheet and the charts in it."""
    depth = 0
    while position + _RECORD_HEADER.size <= len(stream):
        kind, length = _RECORD_HEADER.unpack_from(stream, position)
        body_start = position + _RECORD_HEADER.size
        position = body_start + length
        if kind == _BEGIN:
            depth += 1
        elif kind == _END:
            depth -= 1
        if depth <= 0:
            return
        yield kind, stream[body_start:position]


def _decode(data: bytes) -> str:
    """Decode a string whose first byte says whether each character takes two bytes or one."""
    codec = "utf-16-le" if data.startswith(b"\1") else "latin-1"
    return data[1:].decode(codec, "replace")
