"""The way back from the text to its blocks, cells and marks, for a stretch whose record is at hand.

The record says what a stretch is. Only then are the escapes of `notation.py` undone, so no author's text is taken for a
block or a mark that it merely looks like.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from artifact_mcp.extract import marks
from artifact_mcp.extract.blocks import Aside, Block, Code, Heading, ListItem, Markdown, Placeholder, Table
from artifact_mcp.extract.marks import InlineMark, MarkKind
from artifact_mcp.extract.notation import (
    CELL_BREAK,
    CELL_SEPARATOR,
    INDENT,
    LIKE_A_HEADING,
    SECTION_END,
    STRIKE,
    WrittenBlock,
    table_rule,
)
from artifact_mcp.extract.structure import Span

_LINE_ESCAPE = re.compile(rf"(?m)^\\(?={LIKE_A_HEADING})")
_CELL_ESCAPE = re.compile(rf"\\\||\\?{CELL_BREAK}")
_CLOSING_FENCE = re.compile(r"\n`{3,}\Z")
_PLACEHOLDER_END = re.compile(r'\](?: \(member="([^"]*)"\))?\Z')
_UNESCAPED_BREAK = re.compile(rb"(?<!\\)" + CELL_BREAK.encode())
_ROW_NUMBER_OR_LETTERS = re.compile(rb"(?m)^\| (?:\d+(?: \(hidden\))? \|| \|.*)")


def blocks_within(data: bytes, offset: int, spans: Sequence[Span]) -> Iterator[WrittenBlock]:
    """Cut a stretch of text that starts at `offset` into blocks. What no span covers is taken for paragraphs."""
    position = 0
    for span in spans:
        start = max(0, span.start - offset)
        lead_end = max(0, span.start + span.lead - offset)
        end = max(0, span.end - offset)
        yield from _paragraphs(data[position:start])
        text = marks.decoded(data[start:end], [mark.moved(-offset - start) for mark in span.marks])
        lead = data[start:lead_end].decode(errors="replace")
        yield WrittenBlock(span.kind, lead, text[len(lead) :], span.level, marks.marks_of(text))
        position = end
    yield from _paragraphs(data[position:])


def block_of(written: WrittenBlock) -> Block:
    """Reverse `notation.written`, giving strings that know their marks. A block that a page has cut stays cut."""
    lead = marks.with_marks(written.lead, written.marks)
    rest = marks.with_marks(written.rest, [mark.moved(-len(lead)) for mark in written.marks])
    match written.kind:
        case "section":
            return Aside(lead.strip("- "), rest.removesuffix(SECTION_END))
        case "paragraph":
            return _unescaped(rest)
        case "heading":
            return Heading(written.level, rest)
        case "item":
            indented_break = re.compile("\n" + INDENT * (written.level + 1))
            return ListItem(written.level, _stripped(lead), marks.substituted(indented_break, lambda _: "\n", rest))
        case "table":
            return Table(_table_rows(rest), written.level)
        case "code":
            label, _, fence = lead.rstrip("\n").rpartition("\n")
            return Code(marks.substituted(_CLOSING_FENCE, lambda _: "", rest), fence.lstrip("`"), label)
        case "markdown":
            return Markdown(rest)
        case "aside":
            return Aside(marks.sliced(lead, 0, len(lead.rstrip())), _unescaped(rest), bool(written.level))
        case "placeholder":
            return _placeholder(lead.strip("[: "), rest)


def cells_of(line: str) -> list[str]:
    """Return the cells of a line that the record says is a row, each with its marks."""
    start = len(line) - len(line.removeprefix("| "))
    cells = marks.split(marks.sliced(line, start, len(line.removesuffix(" |"))), CELL_SEPARATOR)
    if "\\" in line or CELL_BREAK in line:
        return [_unescaped_cell(cell) for cell in cells]
    return cells


def struck_words(text: str) -> str:
    """Return what lies between the tildes of a mark of struck text. A cut may have taken those at either end."""
    start = len(text) - len(text.removeprefix(STRIKE))
    return marks.sliced(text, start, len(text.removesuffix(STRIKE)))


def placeholder_of(text: str) -> Placeholder:
    """Return the placeholder that a mark within a line stands for."""
    lead = text[: _lead_length(text)]
    return _placeholder(lead.strip("[: "), marks.sliced(text, len(lead), len(text)))


def without_our_words(data: bytes, offset: int, spans: Sequence[Span]) -> bytes:
    """Put spaces where the words are ours and not the document's, in a stretch of text that starts at `offset`."""
    return blanked(data, _our_words(data, offset, spans))


def blanked(data: bytes, stretches: Iterable[tuple[int, int]]) -> bytes:
    """Put spaces from each start to its end. They may reach beyond either end of `data`."""
    result = bytearray(data)
    for start, end in stretches:
        if start < 0 or end > len(data):
            start = max(start, 0)
            end = min(end, len(data))
        if start < end:
            result[start:end] = b" " * (end - start)
    return bytes(result)


def _our_words(data: bytes, offset: int, spans: Sequence[Span]) -> Iterator[tuple[int, int]]:
    """Yield where our words lie, counting from the start of `data`. They may reach beyond either of its ends."""
    for span in spans:
        start = span.start - offset
        end = span.end - offset
        if span.lead and span.kind != "item":  # An item's number is the document's.
            yield start, start + span.lead
        if span.kind == "section":
            yield max(start + span.lead, end - len(SECTION_END)), end
        elif span.kind == "placeholder":
            yield _end_of_placeholder(data, start, end), end
        elif span.kind == "table":
            yield from _matches_within(_UNESCAPED_BREAK, data, start, end)
            if span.level:
                yield from _matches_within(_ROW_NUMBER_OR_LETTERS, data, start, end)
        for mark in span.marks:
            yield from _our_words_of_mark(data, mark.moved(-offset))


def _our_words_of_mark(data: bytes, mark: InlineMark) -> Iterator[tuple[int, int]]:
    if mark.kind is MarkKind.CELL_BREAK or mark.kind in marks.ADVICE_OF_MARKS:
        yield mark.start, mark.end
    elif mark.kind is MarkKind.PLACEHOLDER:
        if mark.start >= 0:
            yield mark.start, mark.start + _lead_length(data[mark.start : mark.end].decode("latin-1"))
        yield _end_of_placeholder(data, mark.start, mark.end), mark.end


def _matches_within(pattern: re.Pattern[bytes], data: bytes, start: int, end: int) -> Iterator[tuple[int, int]]:
    return map(re.Match.span, pattern.finditer(data, max(0, start), max(0, end)))


def _end_of_placeholder(data: bytes, start: int, end: int) -> int:
    """Return where the closing bracket of a placeholder stands, or `end` if it is not within `data`."""
    # Latin-1 gives one character for each byte.
    ending = _PLACEHOLDER_END.search(data[max(0, start) : max(0, end)].decode("latin-1"))
    if ending:
        return end - len(ending[0])
    return end


def _lead_length(placeholder: str) -> int:
    lead = re.match(r"\[[^:\]]*(?:: )?", placeholder)
    if lead:
        return lead.end()
    return 0


def _placeholder(what: str, rest: str) -> Placeholder:
    ending = _PLACEHOLDER_END.search(rest)
    if ending is None:
        return Placeholder(what, rest)
    return Placeholder(what, marks.sliced(rest, 0, ending.start()), ending[1] or "")


def _paragraphs(data: bytes) -> list[WrittenBlock]:
    texts = data.decode(errors="replace").strip("\n").split("\n\n")
    return [WrittenBlock("paragraph", "", text) for text in texts if text.strip()]


def _table_rows(text: str) -> list[list[str]]:
    lines = marks.split(text, "\n")
    has_rule = len(lines) > 1 and lines[1] == table_rule(lines[1].count("---"))
    if has_rule:
        del lines[1]
    return [cells_of(line) for line in lines if line]


def _stripped(text: str) -> str:
    return marks.sliced(text, len(text) - len(text.lstrip()), len(text.rstrip()))


def _unescaped(text: str) -> str:
    return marks.substituted(_LINE_ESCAPE, lambda _: "", text)


def _unescaped_cell(cell: str) -> str:
    cell_marks = marks.marks_of(cell)
    recorded_break_ends = {mark.end for mark in cell_marks if mark.kind is MarkKind.CELL_BREAK}

    def meaning(escape: re.Match[str]) -> str:
        if escape[0] == CELL_BREAK or escape.end() in recorded_break_ends:
            return escape[0].replace(CELL_BREAK, "\n")
        return escape[0].removeprefix("\\")

    other_marks = [mark for mark in cell_marks if mark.kind is not MarkKind.CELL_BREAK]
    return marks.substituted(_CELL_ESCAPE, meaning, marks.with_marks(str(cell), other_marks))
