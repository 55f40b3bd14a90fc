"""Small shapings of text for the templates: patch lines, marked words and the glimpse on a card."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from markupsafe import Markup, escape

from artifact_mcp.content import words
from artifact_mcp.display.appearance import Shape
from artifact_mcp.extract.blocks import Heading, ListItem, Markdown, Table
from artifact_mcp.extract.notation import Spelt, unspell
from artifact_mcp.extract.readers.sheets import delimited

if TYPE_CHECKING:
    from markdown_it.token import Token

_HUNK = re.compile(r"@@ -\d+(?:,(\d{1,9}))? \+\d+(?:,(\d{1,9}))? @@")
_GLIMPSE_LINES, _GLIMPSE_COLUMNS = 9, 4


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
            case Table(rows, names_at) if shape == "sheet":
                return _grid_glimpse([row[1:] for row in list(rows)[names_at:]] if names_at else list(rows))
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
        return _grid_glimpse(list(delimited.read_rows(text.splitlines(keepends=True), ",")[1]))
    if shape in ("code", "json", "diff", "text"):
        kinds = patch_line_kinds(lines) if shape == "diff" else [""] * len(lines)
        shown = Glimpse("wrapped" if len(lines) < 3 else "code", list(zip(kinds, lines, strict=True))[:_GLIMPSE_LINES])
    else:
        shown = Glimpse("prose", list(islice(_markdown_lines(text), _GLIMPSE_LINES)))
    return shown if shown.lines else None


def _grid_glimpse(table: Sequence[Sequence[str]]) -> Glimpse | None:
    rows = [list(row[:_GLIMPSE_COLUMNS]) for row in table[:_GLIMPSE_LINES]]
    return Glimpse("grid", rows=[row + [""] * (max(map(len, rows)) - len(row)) for row in rows]) if rows else None


def _markdown_lines(text: str) -> Iterator[tuple[str, str]]:
    """Parsed as the page parses it, so that no character is taken for a mark that is not one. The text is short."""
    from artifact_mcp.display.render import markdown

    lead, kind, cells = "", "", list[str]()
    for token in markdown.parse(text, {}):
        if token.type in ("heading_open", "paragraph_open"):
            kind = "heading" * (token.type == "heading_open")
        elif token.type == "list_item_open":
            lead = f"{token.info}{token.markup} " if token.info else "• "
        elif token.type == "formula_block":
            yield "", token.markup
        elif token.type == "inline":
            cells.append("".join(map(_words_of, token.children or ())))
        if token.type in ("heading_close", "paragraph_close", "tr_close"):
            yield from [(kind, lead + " · ".join(cells))] if "".join(cells).strip() else ()
            lead, kind, cells = "", "", []


def _words_of(token: Token) -> str:
    if token.type in ("softbreak", "hardbreak"):
        return " "
    struck = "~~" if token.type in ("s_open", "s_close") else ""  # A card has no other way to show it.
    return (
        token.markup if token.type == "formula" else token.content if token.type in ("text", "code_inline") else struck
    )
