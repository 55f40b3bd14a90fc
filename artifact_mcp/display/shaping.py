"""Small shapings of text for the templates: patch lines, marked words and the glimpse on a card."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup, escape

from artifact_mcp.content import words
from artifact_mcp.display.appearance import Shape
from artifact_mcp.display.render.strikes import with_strikes
from artifact_mcp.extract import marks, reading_back
from artifact_mcp.extract.blocks import Block, Heading, ListItem, Markdown, Table
from artifact_mcp.extract.notation import WrittenBlock
from artifact_mcp.extract.readers.sheets import delimited

if TYPE_CHECKING:
    from markdown_it.token import Token

_HUNK = re.compile(r"@@ -\d+(?:,(\d{1,9}))? \+\d+(?:,(\d{1,9}))? @@")
_KINDS_OF_CHANGE = {"+": "added", "-": "removed"}
_GLIMPSE_LINES = 9
_GLIMPSE_COLUMNS = 4
_MAX_WRAPPED_LINES = 2
_BETWEEN_CELLS = " · "


def patch_line_kinds(lines: Sequence[str]) -> list[str]:
    """Classify each line of a patch.

    The lengths of hunks are followed, since a removed line that began with "-- " looks like a file's header.
    """
    kinds = []
    old_lines_left = new_lines_left = 0
    for line in lines:
        in_hunk = old_lines_left > 0 or new_lines_left > 0
        if line.startswith("@@"):
            old_lines_left, new_lines_left = _hunk_lengths(line)
            kinds.append("hunk")
        elif line.startswith("diff ") or (not in_hunk and line.startswith(("--- ", "+++ ", "index "))):
            old_lines_left = new_lines_left = 0
            kinds.append("header")
        else:
            if not line.startswith(("+", "\\")):
                old_lines_left -= 1
            if not line.startswith(("-", "\\")):
                new_lines_left -= 1
            kinds.append(_KINDS_OF_CHANGE.get(line[:1], ""))
    return kinds


def _hunk_lengths(line: str) -> tuple[int, int]:
    """Return how many old and new lines a hunk has. A length that is left out is 1."""
    hunk = _HUNK.match(line)
    if hunk is None:
        return 0, 0
    return int(hunk[1] or 1), int(hunk[2] or 1)


def marked_words(text: str, query: str, *, by_prefix: bool) -> Markup:
    flat = words.flatten(text)
    spans: list[tuple[int, int]] = []
    for phrase in words.parse_query(query):
        spans += words.spans(phrase, flat, prefix=by_prefix)
    return _highlighted(text, spans)


def marked_phrase(text: str, phrase: str) -> Markup:
    return _highlighted(text, (found.span() for found in words.literal_pattern(phrase).finditer(words.flatten(text))))


def _highlighted(text: str, spans: Iterable[tuple[int, int]]) -> Markup:
    """Put each span in a `mark` element, unless it overlaps an earlier one."""
    pieces = []
    position = 0
    for start, end in sorted(spans):
        if start >= position:
            pieces += [escape(text[position:start]), Markup("<mark>{}</mark>").format(text[start:end])]
            position = end
    return Markup().join([*pieces, escape(text[position:])])


class GlimpseLine(NamedTuple):
    kind: str
    """The template makes a class of this, unless it is empty."""
    text: str


@dataclass(frozen=True, slots=True)
class Glimpse:
    """The start of a text, to stand for it on a card."""

    style: str
    lines: Sequence[GlimpseLine] = ()
    rows: Sequence[Sequence[str]] = ()


def glimpse_of_blocks(blocks: Sequence[WrittenBlock], shape: Shape) -> Glimpse | None:
    """Show the start of a document's text, or of a workbook's first table."""
    lines: list[GlimpseLine] = []
    for written in blocks:
        if written.kind in ("section", "placeholder"):
            continue
        block = reading_back.block_of(written)
        if isinstance(block, Table) and shape == "sheet":
            return _grid_glimpse(_without_letters_and_numbers(block))
        lines += _lines_of_block(block)
    return _lines_glimpse("prose", lines)


def glimpse(text: str, shape: Shape) -> Glimpse | None:
    """Show the start of text as its author wrote it."""
    if shape == "table":
        _, rows = delimited.read_rows(text.splitlines(keepends=True), ",")
        return _grid_glimpse(list(rows))
    if shape not in ("code", "json", "diff", "text"):
        return _lines_glimpse("prose", _markdown_lines(text))
    lines = [line for line in text.splitlines() if line.strip()]
    kinds = patch_line_kinds(lines) if shape == "diff" else [""] * len(lines)
    style = "wrapped" if len(lines) <= _MAX_WRAPPED_LINES else "code"
    return _lines_glimpse(style, map(GlimpseLine, kinds, lines))


def _lines_of_block(block: Block) -> Iterable[GlimpseLine]:
    match block:
        case Table(rows):
            return [GlimpseLine("", marks.joined([cell for cell in row if cell], _BETWEEN_CELLS)) for row in rows]
        case Markdown(text):
            return _markdown_lines(text)
        case ListItem(_, marker, text):
            bullet = "•" if marker == "-" else marker
            return [GlimpseLine("", marks.joined([bullet, text], " "))]
        case Heading(_, text):
            return [GlimpseLine("heading", text)]
        case str():
            return [GlimpseLine("", line) for line in marks.split(block, "\n") if line.strip()]
        case _:
            return _lines_of_block(block.text)


def _without_letters_and_numbers(table: Table) -> list[Sequence[str]]:
    """Return a sheet's table from the names of its columns on, and any other table whole."""
    rows = list(table.rows)
    if table.names_at == 0:
        return rows
    return [row[1:] for row in rows[table.names_at :]]


def _lines_glimpse(style: str, lines: Iterable[GlimpseLine]) -> Glimpse | None:
    shown = [GlimpseLine(kind, _drawn(text)) for kind, text in islice(lines, _GLIMPSE_LINES)]
    if shown:
        return Glimpse(style, shown)
    return None


def _grid_glimpse(table: Sequence[Sequence[str]]) -> Glimpse | None:
    rows = [list(map(_drawn, row[:_GLIMPSE_COLUMNS])) for row in table[:_GLIMPSE_LINES]]
    if not rows:
        return None
    width = max(map(len, rows))
    return Glimpse("grid", rows=[row + [""] * (width - len(row)) for row in rows])


def _drawn(text: str) -> str:
    """Turn a text that has marks into HTML. The template escapes any other."""
    if marks.marks_of(text):
        return Markup(with_strikes(text))
    return text


def _markdown_lines(text: str) -> Iterator[GlimpseLine]:
    """Parse the text as its page does, so that no character is taken for a mark that is not one. The text is short."""
    from artifact_mcp.display.render import markdown

    kind = bullet = ""
    cells: list[str] = []
    for token in markdown.parse(text, {}):
        if token.type == "heading_open":
            kind = "heading"
        elif token.type == "list_item_open":
            bullet = f"{token.info}{token.markup} " if token.info else "• "
        elif token.type == "formula_block":
            yield GlimpseLine("", token.markup)
        elif token.type == "inline":
            cells.append("".join(map(_words_of, token.children or ())))
        elif token.type in ("heading_close", "paragraph_close", "tr_close"):
            if "".join(cells).strip():
                yield GlimpseLine(kind, bullet + _BETWEEN_CELLS.join(cells))
            kind = bullet = ""
            cells = []


def _words_of(token: Token) -> str:
    match token.type:
        case "text" | "code_inline":
            return token.content
        case "formula" | "s_open" | "s_close":  # These are shown as their author typed them.
            return token.markup
        case "softbreak" | "hardbreak":
            return " "
        case _:
            return ""
