"""A page of a long table ends on a row, and a later page is told the names of the columns."""

from __future__ import annotations

from typing import NamedTuple

from artifact_mcp.content import mime_types
from artifact_mcp.extract.notation import cells_of
from artifact_mcp.extract.readers.sheets import delimited
from artifact_mcp.store.derived.text_view import TextView

_HEAD_BYTES = 2**16
_MAX_COLUMNS, _MAX_NAME_CHARS = 100, 40


class Columns(NamedTuple):
    names: list[str]
    letters: list[str]
    """A sheet's own, one for each name."""
    has_more: bool = False
    """The table is so wide that these are only its first."""


def is_delimited(mime_type: str) -> bool:
    return mime_types.standard(mime_type) in mime_types.SEPARATORS


def whole_rows(view: TextView, mime_type: str, offset: int, data: bytes) -> bytes:
    """A page without its unfinished last row, unless that is its only one."""
    end = offset + len(data)
    cut = data.rfind(b"\n") + 1
    if end == view.size or not cut:
        return data
    if is_delimited(mime_type):
        # A line break within quotes is part of a cell.
        plain_cut, quotes = cut, data.count(b'"', 0, cut)
        while quotes % 2 and cut:
            cut, before = data.rfind(b"\n", 0, cut - 1) + 1, cut
            quotes -= data.count(b'"', cut, before)
        return data[: cut or plain_cut]
    return (
        data[:cut]
        if any(each.kind == "table" and each.start < end < each.end for each in view.spans(end - 1, end))
        else data
    )


def columns_at(view: TextView, mime_type: str, offset: int) -> Columns | None:
    """Of the table that a page starts in the middle of."""
    if not offset:
        return None
    if separator := mime_types.SEPARATORS.get(mime_types.standard(mime_type)):
        lines = _head(view, 0, view.size)
        return _brief(
            delimited.describe(delimited.read_rows((f"{line}\n" for line in lines), separator)[1])["columns"], []
        )
    table = next(
        (each for each in view.spans(offset, offset + 1) if each.kind == "table" and each.start < offset), None
    )
    if table is None or len(lines := _head(view, table.start, table.end)) < 2 + table.level:
        return None
    if not table.level:
        return _brief(cells_of(lines[0]), [])
    return _brief(cells_of(lines[1 + table.level])[1:], cells_of(lines[0])[1:])


def _head(view: TextView, start: int, end: int) -> list[str]:
    return view.read(start, min(_HEAD_BYTES, end - start)).decode(errors="ignore").split("\n")[:25]


def _brief(names: list[str], letters: list[str]) -> Columns:
    shown = [name if len(name) <= _MAX_NAME_CHARS else name[: _MAX_NAME_CHARS - 1] + "…" for name in names]
    return Columns(shown[:_MAX_COLUMNS], letters[:_MAX_COLUMNS], len(names) > _MAX_COLUMNS)
