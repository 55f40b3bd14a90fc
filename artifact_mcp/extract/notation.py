"""How each block and each mark is written in the text, which is light Markdown. `reading_back.py` is the reverse."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from artifact_mcp.extract import signs
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    Code,
    Heading,
    ListItem,
    Markdown,
    Placeholder,
    Table,
    is_empty,
    one_line,
)
from artifact_mcp.extract.marks import ADVICE_OF_MARKS, InlineMark, MarkKind
from artifact_mcp.extract.structure import BlockKind

STRIKE = "~~"
CELL_SEPARATOR = " | "
CELL_BREAK = "<br>"
SECTION_END = " ---"
INDENT = "  "
LIKE_A_HEADING = r"\\*(?:#{1,6} |--- (?:Page|Slide|Sheet) \d)"
"""An author's line that starts like this gets a backslash, so that a model does not take it for a heading of ours."""

_MAX_HEADING_LEVEL = 6
_MAX_LIST_DEPTH = 12
_PLACE_TO_ESCAPE = re.compile(f"(?m)^(?={LIKE_A_HEADING})")


class WrittenBlock(NamedTuple):
    """A block as it stands in the text."""

    kind: BlockKind
    lead: str
    """This stands before the document's own text."""
    rest: str
    level: int = 0
    """This is a heading's level, an item's depth, a table's `names_at` or an aside's `reports_emptiness`."""
    marks: Sequence[InlineMark] = ()
    """A block that was read from a record has these. They count characters from the start of the lead."""


def written(block: Block) -> WrittenBlock:
    match block:
        case str():
            return WrittenBlock("paragraph", "", _escaped(block))
        case Heading(level, text):
            level = min(max(level, 1), _MAX_HEADING_LEVEL)
            return WrittenBlock("heading", "#" * level + " ", one_line(text), level)
        case ListItem(depth, marker, text):
            depth = min(max(depth, 0), _MAX_LIST_DEPTH)
            indented = text.strip().replace("\n", "\n" + INDENT * (depth + 1))
            return WrittenBlock("item", f"{INDENT * depth}{marker} ", indented, depth)
        case Table(rows, names_at):
            return WrittenBlock("table", "", "\n".join(table_lines(rows)), names_at)
        case Code():
            return _written_code(block)
        case Markdown(text):
            return WrittenBlock("markdown", "", text)
        case Aside(label, text, reports_emptiness):
            if text:
                label += " "
            return WrittenBlock("aside", label, _escaped(text), int(reports_emptiness))
        case Placeholder():
            return _written_placeholder(block)


def section_mark(kind: str, number: int, title: str) -> WrittenBlock:
    """Name a sheet in its mark, but not a slide, whose title is part of its text."""
    start = f"--- {kind.title()} {number}"
    if kind == "sheet":
        return WrittenBlock("section", f"{start}: ", title + SECTION_END)
    return WrittenBlock("section", start + SECTION_END, "")


def table_lines(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Write the rows without padding, which would only cost a model tokens.

    A bar or a `<br>` in a cell gets a backslash, so the line alone says exactly where its cells and their breaks lie.
    """
    for index, row in enumerate(rows):
        line = CELL_SEPARATOR.join(row)
        # Signs are not printable, but they alone are no reason to escape a row.
        is_printable = line.isprintable() or signs.plain(line).isprintable()
        if not is_printable or line.count("|") >= len(row) or CELL_BREAK in line:
            line = CELL_SEPARATOR.join(map(_escaped_cell, row))
        yield f"| {line} |"
        if index == 0:
            yield table_rule(len(row))


def table_rule(column_count: int) -> str:
    return "|" + " --- |" * column_count


def run_together(blocks: Iterable[Block]) -> str:
    """Join blocks for a place that holds only text, such as a cell or a footnote. A list keeps its markers there."""
    return "\n".join(_as_running_text(block) for block in blocks if not is_empty(block)).strip()


def struck(text: str) -> str:
    return signs.marked(MarkKind.STRUCK, STRIKE + text + STRIKE)


def note_label(name: str) -> str:
    return signs.marked(MarkKind.NOTE_LABEL, f"[^{name}]")


def advice(kind: MarkKind, **values: str) -> str:
    """Return advice in the words for a model, marked so that a door can word it anew."""
    return signs.marked(kind, ADVICE_OF_MARKS[kind].value.format_map(values))


def _as_running_text(block: Block) -> str:
    if isinstance(block, str):
        return block
    if isinstance(block, Heading):
        return block.text
    if isinstance(block, Table):
        return "\n".join("; ".join(map(one_line, row)) for row in block.rows)
    written_block = written(block)
    text = written_block.lead + written_block.rest
    if isinstance(block, Placeholder):
        return signs.marked(MarkKind.PLACEHOLDER, text)
    return text


def _written_code(code: Code) -> WrittenBlock:
    longest_run = max(map(len, re.findall("`{3,}", code.text)), default=2)
    fence = "`" * (longest_run + 1)
    lead = f"{code.label}\n{fence}{code.language}\n".lstrip("\n")
    return WrittenBlock("code", lead, f"{code.text.rstrip()}\n{fence}")


def _written_placeholder(placeholder: Placeholder) -> WrittenBlock:
    lead = f"[{placeholder.what}"
    if placeholder.text:
        lead += ": "
    rest = f"{one_line(placeholder.text)}]"
    if placeholder.member:
        rest += " " + signs.marked(MarkKind.MEMBER_POINTER, f'(member="{placeholder.member}")')
    return WrittenBlock("placeholder", lead, rest)


def _escaped(text: str) -> str:
    if "# " in text or "--- " in text:
        return _PLACE_TO_ESCAPE.sub(r"\\", text)
    return text


def _escaped_cell(cell: str) -> str:
    lines = cell.replace("|", "\\|").replace(CELL_BREAK, "\\" + CELL_BREAK).strip().splitlines()
    if "\\" not in cell:
        return CELL_BREAK.join(lines)
    # After a backslash of the author's, a break looks like an escaped `<br>`. Only a mark can tell them apart.
    marked_break = signs.marked(MarkKind.CELL_BREAK, CELL_BREAK)
    return "\n".join(lines).replace("\\\n", "\\" + marked_break).replace("\n", CELL_BREAK)
