"""The differences between two texts, as rows of a page."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from html import escape
from itertools import islice
from typing import Literal, NamedTuple, TypedDict

from artifact_mcp.content.differences import LineChange, changes, lines_of

ROWS = 1500
_CONTEXT_LINES = 3
_MAX_LINE_CHARS = 1000
_CHARS_BEFORE_DIFFERENCE = _MAX_LINE_CHARS // 4
_MAX_MARKED_SHARE = 0.6
"""A line that differs by more than this share was rewritten, and marks all over it would say nothing."""
_WORD = re.compile(r"\w+|\s+|.")


class _DiffLine(NamedTuple):
    """A line of either text or of both. Its numbers count from 0, and are None for a text that lacks it."""

    kind: Literal["same", "removed", "added"]
    old: int | None
    new: int | None
    partner: int | None = None
    """The line on the other side that this one replaced, or was replaced by."""


class _SkippedLines(NamedTuple):
    length: int


class DiffRow(NamedTuple):
    """A row as the page shows it. Its numbers count from 1."""

    kind: Literal["same", "removed", "added", "gap"]
    old: int | None
    new: int | None
    html: str


class DiffPage(TypedDict):
    added: int
    removed: int
    rows: list[DiffRow]
    more: bool


def compare(old: str, new: str, start: int = 0) -> DiffPage:
    """Return the page of rows that begins with row `start`, and the counts of changed lines in the whole."""
    old_lines = lines_of(old)
    new_lines = lines_of(new)
    all_changes = changes(old_lines, new_lines)
    # One row more than a page is taken, to learn whether there is another page.
    page = list(islice(_lines_to_show(all_changes, len(old_lines)), start, start + ROWS + 1))
    return {
        "added": sum(len(change.new) for change in all_changes),
        "removed": sum(len(change.old) for change in all_changes),
        "rows": [_row(line, old_lines, new_lines) for line in page[:ROWS]],
        "more": len(page) > ROWS,
    }


def _lines_to_show(all_changes: Sequence[LineChange], old_count: int) -> Iterator[_DiffLine | _SkippedLines]:
    """Yield the changed lines, with a few unchanged ones on each side of a change."""
    position = 0  # This is the first line of the old text that is still to come.
    shift = 0  # An unchanged line's number in the new text is its old one plus this.
    head = 0  # No change comes before the first run of unchanged lines, so its start is not shown.
    for old, new in all_changes:
        yield from _unchanged(range(position, old.start), shift, head=head, tail=_CONTEXT_LINES)
        for index, number in enumerate(old):
            yield _DiffLine("removed", number, None, _partner(new, index))
        for index, number in enumerate(new):
            yield _DiffLine("added", None, number, _partner(old, index))
        position = old.stop
        shift = new.stop - old.stop
        head = _CONTEXT_LINES
    if all_changes:
        yield from _unchanged(range(position, old_count), shift, head=_CONTEXT_LINES, tail=0)


def _partner(other_side: range, index: int) -> int | None:
    if index < len(other_side):
        return other_side[index]
    return None


def _unchanged(numbers: range, shift: int, *, head: int, tail: int) -> Iterator[_DiffLine | _SkippedLines]:
    """Yield the first `head` and the last `tail` of some unchanged lines, or all if that would skip at most one."""

    def same(shown: range) -> Iterator[_DiffLine]:
        return (_DiffLine("same", number, number + shift) for number in shown)

    skipped = len(numbers) - head - tail
    if skipped <= 1:
        yield from same(numbers)
        return
    yield from same(numbers[:head])
    yield _SkippedLines(skipped)
    yield from same(numbers[head + skipped :])


def _row(line: _DiffLine | _SkippedLines, old_lines: Sequence[str], new_lines: Sequence[str]) -> DiffRow:
    if isinstance(line, _SkippedLines):
        return DiffRow("gap", None, None, f"{line.length:,} unchanged lines")
    if line.old is None:
        assert line.new is not None
        text = new_lines[line.new]
        other_side = old_lines
    else:
        text = old_lines[line.old]
        other_side = new_lines

    if line.partner is None:
        html = _unpaired_html(text.rstrip("\n"))
    else:
        partner = other_side[line.partner]
        html = _paired_html(text.rstrip("\n"), partner.rstrip("\n"))
        if partner.endswith("\n") and not text.endswith("\n"):
            html += '<span class="aside">no newline at the end</span>'
    return DiffRow(line.kind, _counted_from_one(line.old), _counted_from_one(line.new), html)


def _counted_from_one(number: int | None) -> int | None:
    if number is None:
        return None
    return number + 1


def _unpaired_html(line: str) -> str:
    return escape(line[:_MAX_LINE_CHARS]) + _left_out(len(line) - _MAX_LINE_CHARS)


def _paired_html(line: str, partner: str) -> str:
    """Mark the words that differ from the partner's. Of a long line, show only the part where they first differ."""
    start = 0
    if len(line) > _MAX_LINE_CHARS:
        start = max(0, _common_prefix_length(line, partner) - _CHARS_BEFORE_DIFFERENCE)
    end = start + _MAX_LINE_CHARS
    return _left_out(start) + _with_marks(line[start:end], partner[start:end]) + _left_out(len(line) - end)


def _common_prefix_length(line: str, partner: str) -> int:
    """Search by halves, since a line may have millions of characters."""

    def differs_by(position: int) -> bool:
        return not partner.startswith(line[: position + 1])

    return bisect_left(range(len(line)), True, key=differs_by)


def _with_marks(line: str, partner: str) -> str:
    words = _WORD.findall(line)
    pieces = []
    position = 0
    marked_chars = 0
    for changed, _ in changes(words, _WORD.findall(partner)):
        pieces.append(escape("".join(words[position : changed.start])))
        changed_text = "".join(words[changed.start : changed.stop])
        if changed_text:
            pieces.append(f"<mark>{escape(changed_text)}</mark>")
        position = changed.stop
        marked_chars += len(changed_text)
    if marked_chars > len(line) * _MAX_MARKED_SHARE:
        return escape(line)
    pieces.append(escape("".join(words[position:])))
    return "".join(pieces)


def _left_out(count: int) -> str:
    if count <= 0:
        return ""
    return f'<span class="aside">… {count:,} characters …</span>'
