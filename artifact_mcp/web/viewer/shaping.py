"""Small shapings of text for the templates: grids, patch lines, marked words and the glimpse on a card."""

from __future__ import annotations

import csv
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from markupsafe import Markup, escape

from artifact_mcp import extract
from artifact_mcp.content import words
from artifact_mcp.extract.blocks import Heading, ListItem, Markdown, Table
from artifact_mcp.extract.notation import Spelt, unspell
from artifact_mcp.web.viewer.appearance import Shape

_NUMBER = re.compile(r"[-+−(]?[$€£¥]?\d[\d,. ]{0,30}([eE][-+]?\d+)?\s?[%€)]?")
_HUNK = re.compile(r"@@ -\d+(?:,(\d{1,9}))? \+\d+(?:,(\d{1,9}))? @@")
_MAX_CELL_CHARS, _MAX_GRID_CHARS = 500, 500_000
_GLIMPSE_LINES, _GLIMPSE_COLUMNS = 9, 4


@dataclass(frozen=True, slots=True)
class Grid:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    total_rows: int
    total_columns: int


def grid(table: extract.Table, *, max_columns: int, max_cells: int) -> Grid:
    total_columns = max(map(len, table.rows), default=0)
    width = min(total_columns, max_columns)
    filled = [[cell for cell in row if cell.strip()] for row in table.rows[:2]]
    has_title = len(filled) == 2 and len(filled[0]) == 1 < len(filled[1]) and bool(table.rows[0][0].strip())
    header, *rows = [
        [cell if len(cell) <= _MAX_CELL_CHARS else cell[:_MAX_CELL_CHARS] + "…" for cell in row[:width]]
        for row in table.rows[has_title : 1 + max_cells // max(width, 1)]
    ] or [[]]
    rows = rows[: max(1, bisect_right(list(accumulate(sum(map(len, row)) for row in rows)), _MAX_GRID_CHARS))]
    columns = ([row[column].strip() for row in rows if row[column].strip()] for column in range(width))
    numeric = [bool(cells) and all(map(_NUMBER.fullmatch, cells)) for cells in columns]
    title = filled[0][0][:_MAX_CELL_CHARS] if has_title else ""
    return Grid(title, header, rows, numeric, max(0, table.total_rows - 1 - has_title), total_columns)


def patch_line_kinds(lines: Sequence[str]) -> list[str]:
    """Hunk lengths are followed, since a removed line that began with "-- " looks like a file's header."""
    kinds, old_left, new_left = [], 0, 0
    for line in lines:
        in_hunk = old_left > 0 or new_left > 0
        if line.startswith("@@"):
            hunk = _HUNK.match(line)
            old_left, new_left = (int(hunk[1] or 1), int(hunk[2] or 1)) if hunk else (0, 0)
            kinds.append("hunk")
        elif line.startswith("diff ") or (not in_hunk and line.startswith(("--- ", "+++ ", "index "))):
            old_left = new_left = 0
            kinds.append("header")
        else:
            old_left, new_left = old_left - (line[:1] not in ("+", "\\")), new_left - (line[:1] not in ("-", "\\"))
            kinds.append({"+": "added", "-": "removed"}.get(line[:1], ""))
    return kinds


def readable_snippet(snippet: str, shape: Shape) -> str:
    """Without the marks of Markdown and tables, which say nothing on one line."""
    if shape in ("code", "diff", "text", "json", "table", "svg", "link"):
        return snippet
    bare = re.sub(r"(?<!\S)#{1,6} |\*\*|`+", "", snippet) if shape in ("markdown", "notebook") else snippet
    return " ".join(re.sub(r"(?:(?<!\S)\|(?: ?:?-{2,}:?(?= ?\|))? ?)+", " · ", bare).split()).strip("· ")


def marked_words(text: str, query: str, *, by_prefix: bool) -> Markup:
    flat, phrases = words.flatten(text), words.parse_query(query)
    return _marked(text, (span for phrase in phrases for span in words.spans(phrase, flat, prefix=by_prefix)))


def marked_phrase(text: str, phrase: str) -> Markup:
    return _marked(text, (found.span() for found in words.literal_pattern(phrase).finditer(words.flatten(text))))


def _marked(text: str, spans: Iterable[tuple[int, int]]) -> Markup:
    pieces, position = [], 0
    for start, end in sorted(spans):
        if start >= position:
            pieces += [escape(text[position:start]), Markup("<mark>{}</mark>").format(text[start:end])]
            position = end
    return Markup().join([*pieces, escape(text[position:])])


@dataclass(frozen=True, slots=True)
class Glimpse:
    """The start of a text, to stand for it on a card."""

    style: str
    lines: Sequence[tuple[str, str]] = ()
    """Each with its class."""
    rows: Sequence[Sequence[str]] = ()


def glimpse_of_blocks(blocks: Sequence[Spelt], shape: Shape) -> Glimpse | None:
    """Of a document's text, or of a workbook's first table."""
    lines: list[tuple[str, str]] = []
    for block in (unspell(each) for each in blocks if each.kind not in ("section", "placeholder")):
        match block:
            case Table(rows) if shape == "sheet":
                return _grid_glimpse(list(rows))
            case Table(rows):
                lines += [("", " · ".join(filter(None, row))) for row in rows]
            case Markdown(text):
                lines += shown.lines if (shown := glimpse(text, "markdown")) else ()
            case ListItem(_, marker, text):
                lines.append(("", f"{'•' if marker == '-' else marker} {text}"))
            case _:
                text = block if isinstance(block, str) else block.text
                lines += [("heading" * isinstance(block, Heading), line) for line in text.splitlines() if line.strip()]
    return Glimpse("prose", lines[:_GLIMPSE_LINES]) if lines else None


def glimpse(text: str, shape: Shape) -> Glimpse | None:
    """Of text as its author wrote it."""
    lines = [line for line in text.splitlines() if line.strip()]
    if shape == "table":
        return _grid_glimpse(list(csv.reader(lines, delimiter=max(",;\t|", key=lines[0].count)))) if lines else None
    if shape in ("code", "json", "diff", "text"):
        kinds = patch_line_kinds(lines) if shape == "diff" else [""] * len(lines)
        shown = Glimpse("wrapped" if len(lines) < 3 else "code", list(zip(kinds, lines, strict=True))[:_GLIMPSE_LINES])
    else:
        prose = (line for line in lines if not re.fullmatch(r"[-|:=\s]+|```.*|\s*<.*|!\[.*|> \[!\w+\]", line))
        shown = Glimpse("prose", [("heading" * line.startswith("#"), _bare(line)) for line in prose][:_GLIMPSE_LINES])
    return shown if shown.lines else None


def _grid_glimpse(table: Sequence[Sequence[str]]) -> Glimpse | None:
    rows = [list(row[:_GLIMPSE_COLUMNS]) for row in table[:_GLIMPSE_LINES]]
    return Glimpse("grid", rows=[row + [""] * (max(map(len, rows)) - len(row)) for row in rows]) if rows else None


def _bare(markdown: str) -> str:
    text = re.sub(r"\[([^\[\]]*)\]\([^()]*\)", r"\1", markdown.strip().lstrip("#>| ").rstrip("| "))
    return re.sub(r"^[-*] (\[.\] )?", "• ", re.sub(r"\*+(?=\S)|(?<=\S)\*+|`", "", text)).replace(" | ", " · ")
