"""The blocks of an extracted text as HTML. Within a block, every character is just itself."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any, TypeGuard
from urllib.parse import quote

from markdown_it import MarkdownIt

from artifact_mcp.display.render.markdown import Rendered, anchor, within_limits
from artifact_mcp.display.render.strikes import as_words, placeholder_words, with_strikes
from artifact_mcp.display.wording import FOR_PAGES
from artifact_mcp.extract import marks, reading_back
from artifact_mcp.extract.blocks import Aside, Block, Code, Heading, ListItem, Markdown, Placeholder, Table
from artifact_mcp.extract.marks import InlineMark, MarkKind
from artifact_mcp.extract.notation import WrittenBlock
from artifact_mcp.extract.structure import BlockKind

_MAX_PICTURES = 200
"""Each picture is a request that unpacks a member, so those after this many are shown by their description."""


def render(blocks: Sequence[Sequence[Any]], members: str = "") -> Rendered:
    """Render blocks that have the fields of a `WrittenBlock`. A picture's name is added to the address `members`."""
    writer = _DocumentHtml([_from_json(*fields) for fields in blocks], members)
    return {"html": within_limits("".join(writer.elements())), "blocked_images": 0}


def _from_json(kind: BlockKind, lead: str, rest: str, level: int, mark_fields: Sequence[Sequence[int]]) -> WrittenBlock:
    block_marks = [InlineMark(start, end, MarkKind(number)) for start, end, number in mark_fields]
    return WrittenBlock(kind, lead, rest, level, block_marks)


class _DocumentHtml:
    def __init__(self, blocks: Sequence[WrittenBlock], members: str) -> None:
        self._blocks = blocks
        self._members = members
        self._picture_count = 0
        self._anchors: Counter[str] = Counter()
        self._open_lists: list[str] = []
        """These are the tags of the lists that are open, each of which has an open item."""
        asides = [reading_back.block_of(written) for written in blocks if written.kind == "aside"]
        self._notes_on_page = {_note_name(aside.label) for aside in asides if _is_note(aside)}

    def elements(self) -> Iterator[str]:
        for written in self._blocks:
            block = reading_back.block_of(written)
            if isinstance(block, ListItem):
                yield from self._list_item(block)
                continue
            yield from self._close_lists(keep=0)
            if isinstance(block, Aside) and written.kind == "section":
                title = f"{block.label} {block.text}".strip()
                yield f'<p class="section-mark" id="{anchor(title, self._anchors)}">{escape(title)}</p>'
            else:
                yield self._element(block)
        yield from self._close_lists(keep=0)

    def _close_lists(self, keep: int) -> Iterator[str]:
        while len(self._open_lists) > keep:
            yield f"</li></{self._open_lists.pop()}>"

    def _list_item(self, entry: ListItem) -> Iterator[str]:
        number = entry.marker.removesuffix(".")
        tag = "ol" if number.isdecimal() else "ul"
        # HTML cannot skip a level, so an item goes at most one deeper than the last.
        outer_count = min(entry.depth, len(self._open_lists))
        yield from self._close_lists(keep=outer_count + 1)
        if self._open_lists[outer_count:] == [tag]:
            yield "</li>"
        else:
            yield from self._close_lists(keep=outer_count)
            self._open_lists.append(tag)
            yield f'<{tag} dir="auto">'
        if tag == "ol":
            yield f'<li value="{number}">'
        elif entry.marker == "-":
            yield "<li>"
        else:
            dash_length = len(entry.marker) - len(entry.marker.removeprefix("- "))
            yield f"<li>{self._text(marks.sliced(entry.marker, dash_length, len(entry.marker)))} "
        yield self._text(entry.text)

    def _element(self, block: Block) -> str:
        match block:
            case Heading(level, text):
                return f'<h{level} id="{anchor(text, self._anchors)}" dir="auto">{self._text(text)}</h{level}>'
            case Table(rows):
                return self._table(list(rows))
            case Code(text, _, label):
                caption = f"<p>{escape(label)}</p>" if label else ""
                return f"{caption}<pre><code>{with_strikes(text)}</code></pre>"
            case Markdown(text):
                parser = MarkdownIt("zero", {"breaks": True}).enable(["heading", "list", "table", "fence", "newline"])
                return str(parser.render(text))
            case Aside(label, text) if _is_note(block):
                name = _note_name(label)
                back = f'<a href="#md-ref-{name}">{_spaced(name)}.</a>'
                return f'<p class="footnote-item" id="md-note-{name}" dir="auto">{back} {self._text(text)}</p>'
            case Aside(label, text):
                return f'<p dir="auto"><em>{escape(marks.worded(label, FOR_PAGES))}</em> {self._text(text)}</p>'
            case Placeholder():
                return f'<p dir="auto">{self._placeholder(block)}</p>'
            case _:
                assert isinstance(block, str), "List items are drawn together with their lists."
                return f'<p dir="auto">{self._text(block)}</p>'

    def _table(self, rows: Sequence[Sequence[str]]) -> str:
        head = "".join(self._row(row, "th") for row in rows[:1])
        body = "".join(self._row(row, "td") for row in rows[1:])
        return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"

    def _row(self, cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{self._text(cell)}</{tag}>" for cell in cells) + "</tr>"

    def _text(self, text: str) -> str:
        return with_strikes(text, self._other_mark).replace("\n", "<br>")

    def _other_mark(self, kind: MarkKind, text: str) -> str:
        if kind is MarkKind.PLACEHOLDER:
            return self._placeholder(reading_back.placeholder_of(text))
        if kind is MarkKind.NOTE_LABEL and _note_name(text) in self._notes_on_page:
            name = _note_name(text)
            return f'<sup><a id="md-ref-{name}" href="#md-note-{name}">[{_spaced(name)}]</a></sup>'
        return as_words(kind, text)

    def _placeholder(self, placeholder: Placeholder) -> str:
        words = placeholder_words(placeholder)
        can_be_fetched = placeholder.what == "Image" and placeholder.member and self._members
        if not can_be_fetched or self._picture_count == _MAX_PICTURES:
            return f"<em>{words}</em>"
        self._picture_count += 1
        address = escape(f"{self._members}&name={quote(placeholder.member, safe='')}")
        picture = f'<img src="{address}" alt="{words}" title="{escape(placeholder.text)}" loading="lazy">'
        return f'<span class="picture">{picture}</span>'


def _is_note(block: Block) -> TypeGuard[Aside]:
    return isinstance(block, Aside) and any(mark.kind is MarkKind.NOTE_LABEL for mark in marks.marks_of(block.label))


def _note_name(label: str) -> str:
    """Return `comment1` for `[^comment1]`, with or without a colon after it."""
    return escape(label.strip("[^]:"))


def _spaced(note_name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=\d)", " ", note_name)
