"""A page of a long table ends on a row, and a later page is told the names of the columns."""

from __future__ import annotations

from typing import NamedTuple

from artifact_mcp.content import mime_types, paging
from artifact_mcp.extract import marks
from artifact_mcp.extract.readers.sheets import delimited
from artifact_mcp.extract.structure import Span
from artifact_mcp.store.derived.text_view import TextView

# A header is looked for only this far into a table, which leaves room for titles above it and for wide rows.
_HEAD_BYTES = 2**16
_HEAD_LINES = 25
# The names are repeated on every page, and must leave most of it for the rows.
_MAX_COLUMNS = 100
_MAX_NAME_CHARS = 40


class Columns(NamedTuple):
    names: list[str]
    letters: list[str]
    """A sheet has a letter for each name, and other tables have none."""
    has_more: bool = False
    """The table is so wide that these are only its first."""


def is_delimited(mime_type: str) -> bool:
    return mime_types.standard(mime_type) in mime_types.SEPARATORS


def whole_rows(view: TextView, mime_type: str, offset: int, data: bytes) -> bytes:
    """Return a page without its unfinished last row, unless that is its only one."""
    end = offset + len(data)
    last_line_start = data.rfind(b"\n") + 1
    if end == view.size or last_line_start == 0:
        return data
    if is_delimited(mime_type):
        return data[: _last_row_start(data, last_line_start)]
    if _table_around(view, end):
        return data[:last_line_start]
    return data


def columns_at(view: TextView, mime_type: str, offset: int) -> Columns | None:
    """Return the columns of the table that a page starts in the middle of, if it does."""
    if offset == 0:
        return None
    if is_delimited(mime_type):
        return _delimited_columns(view, mime_types.SEPARATORS[mime_types.standard(mime_type)])
    table = _table_around(view, offset)
    if table is None:
        return None
    return _table_columns(view, table)


def _last_row_start(data: bytes, last_line_start: int) -> int:
    """Go back past line breaks within quotes, which are part of a cell. If all of them are, stay at the last line."""
    start = last_line_start
    quotes_before = data.count(b'"', 0, start)
    while quotes_before % 2 and start:
        previous_start = data.rfind(b"\n", 0, start - 1) + 1
        quotes_before -= data.count(b'"', previous_start, start)
        start = previous_start
    return start or last_line_start


def _table_around(view: TextView, offset: int) -> Span | None:
    for span in view.spans(offset, offset + 1):
        if span.kind == "table" and span.start < offset:
            return span
    return None


def _delimited_columns(view: TextView, separator: str) -> Columns:
    lines = view.read(0, min(_HEAD_BYTES, view.size)).decode(errors="ignore").split("\n")[:_HEAD_LINES]
    _, rows = delimited.read_rows((f"{line}\n" for line in lines), separator)
    return _in_brief(delimited.describe(rows)["columns"], [])


def _table_columns(view: TextView, table: Span) -> Columns | None:
    """Read the names of a table's columns from its first lines.

    An ordinary table has them in its header. A sheet's header has the letters of the columns, and its names stand in
    one of the rows below. A span's `level` is the number of that row, or 0 for an ordinary table.
    """
    from artifact_mcp.extract.reading_back import cells_of  # It is slow to load, and most reads do not need it.

    names_line = 1 + table.level  # A line of dashes stands between the header and the rows.
    _, head = paging.text_page(view.read, view.size, table.start, min(_HEAD_BYTES, table.end - table.start))
    needed_lines = head.split(b"\n", names_line + 1)[: names_line + 1]
    if len(needed_lines) <= names_line:
        return None
    lines = marks.split(view.marked(table.start, table.start + len(b"\n".join(needed_lines))), "\n")
    header = cells_of(lines[0])
    if table.level == 0:
        return _in_brief(header, [])
    return _in_brief(cells_of(lines[names_line])[1:], letters=header[1:])


def _in_brief(names: list[str], letters: list[str]) -> Columns:
    shown = [_shortened(name) for name in names[:_MAX_COLUMNS]]
    return Columns(shown, letters[:_MAX_COLUMNS], has_more=len(names) > _MAX_COLUMNS)


def _shortened(name: str) -> str:
    """Return a column's name, cut to fit, as a plain `str` without the marks that a cell may carry."""
    if len(name) > _MAX_NAME_CHARS:
        return name[: _MAX_NAME_CHARS - 1] + "…"
    return str(name)
