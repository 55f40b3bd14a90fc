"""Web pages: what a visitor would read, without scripts, styles or navigation."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from lxml import etree

from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract.blocks import (
    Block,
    Code,
    Heading,
    ListItem,
    link_list,
    one_line,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.common.cells import grid
from artifact_mcp.extract.readers.common.numbering import spell
from artifact_mcp.extract.readers.common.package import whole_number
from artifact_mcp.extract.readers.plain.text import require_text

_UNSEEN = frozenset({"script", "style", "template", "nav", "svg", "iframe", "datalist", "rt", "rp", "annotation"})
_HEADINGS = {f"h{level}": level for level in range(1, 7)}
_LISTS = ("ul", "ol", "menu")
_BLOCKS = frozenset(
    {*_HEADINGS, *_LISTS, "p", "div", "li", "pre", "blockquote", "table", "tr", "td", "th", "caption", "hr", "body"}
    | {"section", "article", "aside", "header", "footer", "main", "figure", "figcaption", "address", "center", "form"}
    | {"dl", "dt", "dd", "details", "summary", "fieldset", "legend", "title", "noscript", "textarea"}
)
_SPACED = frozenset({"button", "option", "label", "select"})
_SOURCE_HINT = "Its source can be fetched with artifact_get."
_WHITE_SPACE = re.compile(r"[ \t\r\n\f]+")


def extract(job: Job, out: Output) -> None:
    with Path(job.source.path).open("rb") as file:
        require_text(file, job.source.charset)
        markup, charset, decoder = decode_all(file, job.source.charset)
    out.decoded(charset, decoder)
    page = parse(markup)
    out.facts["title"] = page.title
    repeats_title = any(run_together([block]) == page.title for block in page.blocks[:5])
    out.blocks(["" if repeats_title else page.title, *page.blocks, *link_list(page.links)])
    if not page.blocks and page.has_scripts:
        out.missing(f"The page has no text outside its scripts, which were not run. {_SOURCE_HINT}")
    elif not page.blocks and not page.title and markup.strip():
        out.missing(f"The page has no text outside its markup, styles, drawings and navigation. {_SOURCE_HINT}")
    elif page.has_scripts and len(run_together(page.blocks[:200])) < 200 and len(markup) > 1000:
        out.missing(
            f"The page has scripts, which were not run, so what they would show is not in the text. {_SOURCE_HINT}"
        )


def parse(markup: str) -> Page:
    page = Page()
    # XHTML may close any element where it opens; an HTML parser would take the rest of the file for its content.
    markup = re.sub(r"(?i)<(script|style|title|textarea|iframe)\b[^<>]*/>", "", markup)
    if markup.strip():
        parser = etree.HTMLParser(target=page, encoding="utf-8", no_network=True, huge_tree=True)  # type: ignore
        etree.fromstring(markup.encode("utf-8", "replace"), parser)
    return page


@dataclass
class _List:
    style: str | None
    count: int


@dataclass
class _Table:
    outside: list[Block]
    """Where blocks went before the table began."""
    rows: list[list[list[Block]]] = field(default_factory=list)
    spans: dict[int, int] = field(default_factory=dict)
    """The last row that a cell from above covers, by column."""

    def add_cell(self, columns: int, rows: int) -> list[Block]:
        if not self.rows:
            self.rows.append([])
        row = self.rows[-1]
        while self.spans.get(len(row), 0) >= len(self.rows):
            row.append([])
        cell: list[Block] = []
        for offset in range(min(max(columns, 1), 100)):
            self.spans[len(row)] = len(self.rows) + rows - 1
            row.append([] if offset else cell)
        return cell


class Page:
    """Takes the parser's events and builds no tree, so that no depth of nesting is too much."""

    def __init__(self) -> None:
        self.title = ""
        self.blocks: list[Block] = []
        self.links: dict[str, str] = {}
        self.has_scripts = False
        self._target = self.blocks
        self._words: list[str] = []
        self._unseen_depth = 0
        self._preformatted = 0
        self._level = 0
        self._marker = ""
        self._link: tuple[str, list[str]] | None = None
        self._lists: list[_List] = []
        self._tables: list[_Table] = []

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self.has_scripts |= tag == "script"
        if self._unseen_depth or _is_unseen(tag, attributes):
            self._unseen_depth += 1
            return
        if tag in _BLOCKS and not self._preformatted:
            self._end_block()
        if tag in _HEADINGS:
            self._level = _HEADINGS[tag]
        elif tag in _LISTS:
            style = attributes.get("type", "1") if tag == "ol" else None
            self._lists.append(_List(style, whole_number(attributes.get("start"), 1) - 1))
        elif tag == "li":
            current = self._lists[-1] if self._lists else _List(None, 0)
            current.count = whole_number(attributes.get("value"), current.count + 1)
            self._marker = f"{spell(current.count, current.style)}." if current.style else "-"
        elif tag == "table":
            self._tables.append(_Table(self._target))
        elif tag == "tr" and self._tables:
            self._tables[-1].rows.append([])
        elif tag in ("td", "th") and self._tables:
            spans = (whole_number(attributes.get(name), 1) for name in ("colspan", "rowspan"))
            self._target = self._tables[-1].add_cell(*spans)
        elif tag == "pre":
            self._preformatted += 1
        elif tag == "br":
            self._words.append("\n")
        elif tag == "a":
            self._link = attributes.get("href", ""), []
        elif tag == "img" and (description := one_line(attributes.get("alt", ""))):
            self._words.append(f" [Image: {description}] " if len(description) > 2 else description)

    def end(self, tag: str) -> None:
        if self._unseen_depth:
            self._unseen_depth -= 1
            return
        if tag == "title" and not self.title:
            self.title, self._words = one_line("".join(self._words)), []
        if tag in _BLOCKS and self._preformatted and tag != "pre":
            # Highlighters wrap each line of code in an element.
            self._words.append("" if self._words and self._words[-1].endswith("\n") else "\n")
        elif tag in _BLOCKS:
            self._end_block()
        if tag in _HEADINGS:
            self._level = 0
        elif tag in _LISTS and self._lists:
            self._lists.pop()
        elif tag == "li":
            self._marker = ""
        elif tag == "table" and self._tables:
            table = self._tables.pop()
            self._target = table.outside
            self._target += grid(table.rows)
        elif tag == "pre":
            self._preformatted -= 1
        elif tag == "a" and self._link:
            self.links.setdefault(self._link[0], "".join(self._link[1]))
            self._link = None
        elif tag in _SPACED:
            self._words.append(" ")

    def data(self, text: str) -> None:
        if not self._unseen_depth:
            self._words.append(text if self._preformatted else _WHITE_SPACE.sub(" ", text))
            if self._link:
                self._link[1].append(text)

    def close(self) -> None:
        self._end_block()
        while self._tables:
            self.end("table")

    def _end_block(self) -> None:
        text, self._words = "".join(self._words), []
        if not text.strip():
            return
        if self._preformatted:
            self._target.append(Code(text.strip("\n")))
            return
        text = "\n".join(map(one_line, text.replace("\xad", "").strip().split("\n")))
        if self._level:
            self._target.append(Heading(self._level, text))
        else:
            self._target.append(ListItem(len(self._lists) - 1, self._marker, text) if self._marker else text)
            self._marker = ""


def _is_unseen(tag: str, attributes: Mapping[str, str]) -> bool:
    # Elements that are merely hidden stay: most are tabs, slides and answers that a click would show.
    return tag in _UNSEEN or attributes.get("role") == "navigation"
