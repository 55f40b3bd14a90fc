"""The differences between two texts, as rows of a page."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from html import escape
from itertools import islice
from typing import NamedTuple, TypedDict

from artifact_mcp.content.differences import Change, changes, lines_of

ROWS = 1500
_CONTEXT = 3
_MAX_LINE_CHARS = 1000
_WORD = re.compile(r"\w+|\s+|.")


class Row(NamedTuple):
    kind: str
    """same, removed, added; or gap, with the number of lines passed over as `old`."""
    old: int | None
    new: int | None
    partner: int | None = None
    """The line on the other side that this one replaced, or was replaced by."""


class Comparison(TypedDict):
    added: int
    removed: int
    rows: list[tuple[str, int | None, int | None, str]]
    more: bool


def compare(old: str, new: str, start: int = 0) -> Comparison:
    """A page of rows, from row `start`: each is a kind, the two line numbers, and HTML."""
    before, after = lines_of(old), lines_of(new)
    found = changes(before, after)
    page = list(islice(_rows(found, len(before)), start, start + ROWS + 1))
    return {
        "added": sum(len(change.new) for change in found),
        "removed": sum(len(change.old) for change in found),
        "rows": [_shown(row, before, after) for row in page[:ROWS]],
        "more": len(page) > ROWS,
    }


def _rows(found: Sequence[Change], old_count: int) -> Iterator[Row]:
    position, shift = 0, 0
    for index, (old, new) in enumerate(found):
        yield from _unchanged(range(position, old.start), shift, _CONTEXT if index else 0, _CONTEXT)
        for at, line in enumerate(old):
            yield Row("removed", line, None, new[at] if at < len(new) else None)
        for at, line in enumerate(new):
            yield Row("added", None, line, old[at] if at < len(old) else None)
        position, shift = old.stop, new.stop - old.stop
    if found:
        yield from _unchanged(range(position, old_count), shift, _CONTEXT, 0)


def _unchanged(lines: range, shift: int, head: int, tail: int) -> Iterator[Row]:
    if len(lines) <= head + tail + 1:
        yield from (Row("same", line, line + shift) for line in lines)
        return
    yield from (Row("same", line, line + shift) for line in lines[:head])
    yield Row("gap", len(lines) - head - tail, None)
    yield from (Row("same", line, line + shift) for line in lines[len(lines) - tail :])


def _shown(row: Row, before: Sequence[str], after: Sequence[str]) -> tuple[str, int | None, int | None, str]:
    if row.kind == "gap":
        return "gap", None, None, f"{row.old:,} unchanged lines"
    line, others = (after[row.new or 0], before) if row.old is None else (before[row.old], after)
    html = _marked(line.rstrip("\n"), None if row.partner is None else others[row.partner].rstrip("\n"))
    if row.partner is not None and not line.endswith("\n") and others[row.partner].endswith("\n"):
        html += '<span class="aside">no newline at the end</span>'
    return row.kind, None if row.old is None else row.old + 1, None if row.new is None else row.new + 1, html


def _marked(line: str, partner: str | None) -> str:
    """The line with the words that differ from its partner marked. Of a long one, the part where they first differ."""
    start = 0
    if partner is not None and len(line) > _MAX_LINE_CHARS:
        common = bisect_left(range(len(line)), True, key=lambda last: not partner.startswith(line[: last + 1]))
        start = max(0, common - _MAX_LINE_CHARS // 4)
    end = start + _MAX_LINE_CHARS
    html = escape(line[start:end])
    if partner is not None:
        mine, theirs = _WORD.findall(line[start:end]), _WORD.findall(partner[start:end])
        pieces, position, differing = [], 0, 0
        for words, _ in changes(mine, theirs):
            changed = "".join(mine[words.start : words.stop])
            pieces += [escape("".join(mine[position : words.start])), changed and f"<mark>{escape(changed)}</mark>"]
            position, differing = words.stop, differing + len(changed)
        if differing <= len(line[start:end]) * 0.6:  # Marks all over a rewritten line say nothing.
            html = "".join(pieces) + escape("".join(mine[position:]))
    return _left_out(start) + html + _left_out(len(line) - end)


def _left_out(count: int) -> str:
    return f'<span class="aside">… {count:,} characters …</span>' if count > 0 else ""
