"""The blocks of an extracted text as HTML. Within a block, every character is just itself."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

from markdown_it import MarkdownIt

from artifact_mcp.display.render.markdown import Rendered, anchor, within_limits
from artifact_mcp.display.render.strikes import with_strikes
from artifact_mcp.extract.blocks import Aside, Block, Code, Heading, ListItem, Markdown, Placeholder, Table
from artifact_mcp.extract.notation import Spelt, unspell

_NOTE_LABEL = r"\[\^(?:end|comment)?\d{1,6}\]"
_NOTE_OR_PICTURE = re.compile(rf'({_NOTE_LABEL})|\[Image(?:: ([^\n]{{0,1000}}?))?\] \(member="([^"\n]*)"\)')
_MAX_PICTURES = 200


def render(blocks: Sequence[Sequence[Any]], members: str = "") -> Rendered:
    """Each block has the fields of a `Spelt`. A picture's name is added to the address `members`."""
    spelt = [Spelt(*each) for each in blocks]
    return {"html": within_limits("".join(_Writer(spelt, members).elements())), "blocked_images": 0}


class _Writer:
    def __init__(self, blocks: Sequence[Spelt], members: str) -> None:
        self._blocks = blocks
        self._members = members
        self._pictures = 0
        labels = (each.lead.rstrip(": ") for each in blocks if each.kind == "aside")
        self._notes = {label for label in labels if re.fullmatch(_NOTE_LABEL, label)}

    def elements(self) -> Iterator[str]:
        anchors: Counter[str] = Counter()
        lists: list[str] = []
        for spelt in self._blocks:
            block = unspell(spelt)
            depth = min(block.depth, len(lists)) + 1 if isinstance(block, ListItem) else 0
            while len(lists) > depth:
                yield f"</li></{lists.pop()}>"
            if isinstance(block, ListItem):
                yield from self._item(block, lists, depth)
            elif isinstance(block, Heading):
                tag = f"h{block.level}"
                yield f'<{tag} id="{anchor(block.text, anchors)}" dir="auto">{self._text(block.text)}</{tag}>'
            elif isinstance(block, Aside) and spelt.kind == "section":
                title = f"{block.label} {block.text}".strip()
                yield f'<p class="section-mark" id="{anchor(title, anchors)}">{escape(title)}</p>'
            else:
                yield self._element(block)
        yield from (f"</li></{tag}>" for tag in reversed(lists))

    def _item(self, item: ListItem, lists: list[str], depth: int) -> Iterator[str]:
        """`lists` has the tags of those that are open, each with an open item."""
        number = item.marker.removesuffix(".")
        tag = "ol" if number.isdecimal() else "ul"
        if len(lists) == depth:
            yield "</li>" if lists[-1] == tag else f"</li></{lists.pop()}>"
        if len(lists) < depth:
            lists.append(tag)
            yield f'<{tag} dir="auto">'
        own_marker = "" if tag == "ol" or item.marker == "-" else f"{item.marker.removeprefix('- ')} "
        yield (f'<li value="{number}">' if tag == "ol" else "<li>") + self._text(own_marker + item.text)

    def _element(self, block: Block) -> str:
        match block:
            case Table(rows):
                head, *body = [self._row(row, "td" if index else "th") for index, row in enumerate(rows)] or [""]
                return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
            case Code(text, _, label):
                return (f"<p>{escape(label)}</p>" if label else "") + f"<pre><code>{escape(text)}</code></pre>"
            case Markdown(text):
                parser = MarkdownIt("zero", {"breaks": True}).enable(["heading", "list", "table", "fence", "newline"])
                return str(parser.render(text))
            case Aside(label, text) if label[:-1] in self._notes:
                name = label[2:-2]
                back = f'<a href="#md-ref-{name}">{_spaced(name)}.</a>'
                return f'<p class="footnote-item" id="md-note-{name}" dir="auto">{back} {self._text(text)}</p>'
            case Aside(label, text):
                return f'<p dir="auto"><em>{escape(label)}</em> {self._text(text)}</p>'
            case Placeholder(what, text, member):
                return f'<p dir="auto">{self._placeholder(what, text, member)}</p>'
            case _:
                return f'<p dir="auto">{self._text(str(block))}</p>'

    def _row(self, cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{self._text(cell)}</{tag}>" for cell in cells) + "</tr>"

    def _text(self, text: str) -> str:
        pieces, position = [], 0
        for found in _NOTE_OR_PICTURE.finditer(text):
            if found[1] in self._notes:
                name = found[1][2:-1]
                mark = f'<sup><a id="md-ref-{name}" href="#md-note-{name}">[{_spaced(name)}]</a></sup>'
            else:
                mark = escape(found[0]) if found[1] else self._placeholder("Image", found[2] or "", found[3])
            pieces += [with_strikes(text[position : found.start()]), mark]
            position = found.end()
        return "".join([*pieces, with_strikes(text[position:])]).replace("\n", "<br>")

    def _placeholder(self, what: str, text: str, member: str) -> str:
        words = escape(f"[{what}: {text}]" if text else f"[{what}]")
        if what != "Image" or not (member and self._members) or self._pictures == _MAX_PICTURES:
            return f"<em>{words}</em>"
        self._pictures += 1
        address = escape(f"{self._members}&name={quote(member, safe='')}")
        return f'<span class="picture"><img src="{address}" alt="{words}" title="{escape(text)}" loading="lazy"></span>'


def _spaced(note: str) -> str:
    return re.sub(r"(?<=[a-z])(?=\d)", " ", note)
