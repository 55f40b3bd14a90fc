"""How each block is spelt in the text, which is light Markdown; and the way back, for a block whose place is known."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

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

Kind = Literal["section", "paragraph", "heading", "item", "table", "code", "markdown", "aside", "placeholder"]

CELL_BREAK = re.compile(rb"(?<!\\)<br>")
PLACEHOLDER_END = re.compile(r'\](?: \(member="([^"]*)"\))?\Z')
PICTURE_MARK = re.compile(rb'\[Image(?:\]|:)|(?<=\]) \(member="[^"]*"\)')
"""Of a picture that stands within a line or a cell, and so is no block of its own."""
ROW_NUMBER = re.compile(rb"(?m)^\| (?:\d+(?: \(hidden\))? \|| \|.*)")
"""In a sheet's table: a row's number, or the whole line of letters."""
_LIKE_A_MARK = r"\\*(?:#{1,6} |--- (?:Page|Slide|Sheet) \d)"
_TO_ESCAPE = re.compile(f"(?m)^(?={_LIKE_A_MARK})")
_ESCAPE = re.compile(rf"(?m)^\\(?={_LIKE_A_MARK})")


class Spelt(NamedTuple):
    kind: Kind
    lead: str
    """What stands before the document's own text."""
    rest: str
    level: int = 0


def spell(block: Block) -> Spelt:
    match block:
        case str():
            return Spelt("paragraph", "", _escaped(block))
        case Heading(level, text):
            level = min(max(level, 1), 6)
            return Spelt("heading", "#" * level + " ", one_line(text), level)
        case ListItem(depth, marker, text):
            depth = min(max(depth, 0), 12)
            indent = "  " * depth
            return Spelt("item", f"{indent}{marker} ", text.strip().replace("\n", f"\n{indent}  "), depth)
        case Table(rows, names_at):
            return Spelt("table", "", "\n".join(table_lines(rows)), names_at)
        case Code(text, language, label):
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`{3,}", text))])
            return Spelt("code", f"{label}\n{fence}{language}\n".lstrip("\n"), f"{text.rstrip()}\n{fence}")
        case Markdown(text):
            return Spelt("markdown", "", text)
        case Aside(label, text):
            return Spelt("aside", f"{label} " if text else label, _escaped(text))
        case Placeholder(what, text, member):
            pointer = f' (member="{member}")' if member else ""
            return Spelt("placeholder", f"[{what}: " if text else f"[{what}", f"{one_line(text)}]{pointer}")


def unspell(spelt: Spelt) -> Block:
    """The reverse of `spell`. Of a block that a page has cut, it gives the part that is there."""
    lead, rest = spelt.lead, spelt.rest
    match spelt.kind:
        case "section":
            return Aside(lead.strip("- "), rest.removesuffix(" ---"))
        case "paragraph":
            return _ESCAPE.sub("", rest)
        case "heading":
            return Heading(spelt.level, rest)
        case "item":
            return ListItem(spelt.level, lead.strip(), rest.replace("\n" + "  " * (spelt.level + 1), "\n"))
        case "table":
            lines = rest.split("\n")
            if lead == "" and len(lines) > 1 and not lines[1].replace("| --- ", "").strip("|"):
                del lines[1]
            return Table([cells_of(line) for line in lines if line], spelt.level)
        case "code":
            label, _, fence = lead.rstrip("\n").rpartition("\n")
            return Code(re.sub(r"\n`{3,}\Z", "", rest), fence.lstrip("`"), label)
        case "markdown":
            return Markdown(rest)
        case "aside":
            return Aside(lead.rstrip(), _ESCAPE.sub("", rest))
        case "placeholder":
            end = PLACEHOLDER_END.search(rest)
            return Placeholder(lead.strip("[: "), rest[: end.start()] if end else rest, (end and end[1]) or "")


def section_mark(kind: str, number: int, title: str) -> Spelt:
    """A slide's title is part of its text; a sheet's name is not."""
    start = f"--- {kind.title()} {number}"
    return Spelt("section", f"{start}: ", f"{title} ---") if kind == "sheet" else Spelt("section", f"{start} ---", "")


def table_lines(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Without padding, which would only cost a model tokens."""
    for index, row in enumerate(rows):
        line = " | ".join(row)
        if line.count("|") >= len(row) or not line.isprintable() or "<br>" in line:
            cells = (cell.replace("|", "\\|").replace("<br>", "\\<br>").strip() for cell in row)
            line = " | ".join("<br>".join(cell.splitlines()) for cell in cells)
        yield f"| {line} |"
        if index == 0:
            yield "|" + " --- |" * len(row)


def run_together(blocks: Iterable[Block]) -> str:
    """For a place that holds only text, such as a cell or a footnote. A list keeps its markers there."""
    pieces = []
    for block in blocks:
        if not is_empty(block):
            own = block.text if isinstance(block, Heading) else block
            if isinstance(own, Table):
                own = "\n".join("; ".join(one_line(cell) for cell in row) for row in own.rows)
            pieces.append(own if isinstance(own, str) else "".join(spell(own)[1:3]))
    return "\n".join(pieces).strip()


def _escaped(text: str) -> str:
    """So that a model does not take the author's `# of seats` for a heading."""
    return _TO_ESCAPE.sub(r"\\", text) if "# " in text or "--- " in text else text


def cells_of(line: str) -> list[str]:
    cells = line.removeprefix("| ").removesuffix(" |").split(" | ")
    return [re.sub(r"(?<!\\)<br>", "\n", cell).replace("\\<br>", "<br>").replace("\\|", "|") for cell in cells]
