"""The blocks of an extracted text as HTML. Within a block, every character is just itself."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

from markdown_it import MarkdownIt

from artifact_mcp.extract.blocks import Aside, Block, Code, Heading, ListItem, Markdown, Placeholder, Table
from artifact_mcp.extract.notation import Spelt, unspell
from artifact_mcp.web.viewer.render.markdown import Rendered, anchor, within_limits


def render(blocks: Sequence[Sequence[Any]]) -> Rendered:
    """Each block has the fields of a `Spelt`."""
    return {"html": within_limits("".join(_elements([Spelt(*each) for each in blocks]))), "blocked_images": 0}


def _elements(blocks: Sequence[Spelt]) -> Iterator[str]:
    anchors: Counter[str] = Counter()
    lists: list[str] = []
    for spelt in blocks:
        block = unspell(spelt)
        depth = min(block.depth, len(lists)) + 1 if isinstance(block, ListItem) else 0
        while len(lists) > depth:
            yield f"</li></{lists.pop()}>"
        if isinstance(block, ListItem):
            yield from _item(block, lists, depth)
        elif isinstance(block, Heading):
            yield f'<h{block.level} id="{anchor(block.text, anchors)}" dir="auto">{escape(block.text)}</h{block.level}>'
        elif isinstance(block, Aside) and spelt.kind == "section":
            title = f"{block.label} {block.text}".strip()
            yield f'<p class="section-mark" id="{anchor(title, anchors)}">{escape(title)}</p>'
        else:
            yield _element(block)
    yield from (f"</li></{tag}>" for tag in reversed(lists))


def _item(item: ListItem, lists: list[str], depth: int) -> Iterator[str]:
    """`lists` has the tags of those that are open, each with an open item."""
    number = item.marker.removesuffix(".")
    tag = "ol" if number.isdecimal() else "ul"
    if len(lists) == depth:
        yield "</li>" if lists[-1] == tag else f"</li></{lists.pop()}>"
    if len(lists) < depth:
        lists.append(tag)
        yield f'<{tag} dir="auto">'
    own_marker = "" if tag == "ol" or item.marker == "-" else f"{item.marker.removeprefix('- ')} "
    yield (f'<li value="{number}">' if tag == "ol" else "<li>") + _lines(own_marker + item.text)


def _element(block: Block) -> str:
    match block:
        case Table(rows):
            head, *body = [_row(row, "td" if index else "th") for index, row in enumerate(rows)] or [""]
            return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
        case Code(text, _, label):
            return (f"<p>{escape(label)}</p>" if label else "") + f"<pre><code>{escape(text)}</code></pre>"
        case Markdown(text):
            return str(
                MarkdownIt("zero", {"breaks": True})
                .enable(["heading", "list", "table", "fence", "newline"])
                .render(text)
            )
        case Aside(label, text):
            return f'<p dir="auto"><em>{escape(label)}</em> {_lines(text)}</p>'
        case Placeholder(what, text):
            return f'<p dir="auto"><em>[{escape(f"{what}: {text}" if text else what)}]</em></p>'
        case _:
            return f'<p dir="auto">{_lines(str(block))}</p>'


def _row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{_lines(cell)}</{tag}>" for cell in cells) + "</tr>"


def _lines(text: str) -> str:
    return escape(text).replace("\n", "<br>")
