"""Web pages: what a visitor would read, without scripts, styles or navigation."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract.blocks import (
    Block,
    Code,
    Heading,
    ListItem,
    Placeholder,
    link_list,
    one_line,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import Spans
from artifact_mcp.extract.readers.common.numbering import spell
from artifact_mcp.extract.readers.common.package import whole_number
from artifact_mcp.extract.readers.common.runs import spelt, styled
from artifact_mcp.extract.readers.common.textless import has_text
from artifact_mcp.extract.readers.plain.text import require_text
from artifact_mcp.extract.readers.web.styles import Look, StyleSheet
from artifact_mcp.extract.symbols import in_unicode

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
    is_textless = not any(map(has_text, page.blocks))
    if is_textless and page.has_scripts:
        out.missing(f"The page has no text outside its scripts, which were not run. {_SOURCE_HINT}")
    elif is_textless and not page.title and markup.strip():
        out.missing(f"The page has no text outside its markup, styles, drawings and navigation. {_SOURCE_HINT}")
    elif page.has_scripts and len(run_together(page.blocks[:200])) < 200 and len(markup) > 1000:
        out.missing(
            f"The page has scripts, which were not run, so what they would show is not in the text. {_SOURCE_HINT}"
        )


def parse(markup: str, *, style_sheet: str = "", member_of: Callable[[str], str] = lambda source: "") -> Page:
    """`member_of` names the member that a picture's address leads to, if any."""
    page = Page(StyleSheet(style_sheet), member_of)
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


class Page:
    """Takes the parser's events and builds no tree, so that no depth of nesting is too much."""

    def __init__(self, styles: StyleSheet, member_of: Callable[[str], str]) -> None:
        self._styles, self._member_of = styles, member_of
        self._looks = [Look()]
        self._options: list[tuple[bool, list[str]]] | None = None
        self._css: list[str] | None = None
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
        self._tables: list[tuple[Spans, list[Block]]] = []
        """Each with where blocks went before it began."""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self.has_scripts |= tag == "script"
        self._css = [] if tag == "style" else None
        if self._unseen_depth or _is_unseen(tag, attributes):
            self._unseen_depth += 1
            return
        self._looks.append(self._styles.look(tag, attributes, self._looks[-1]))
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
            self._tables.append((Spans(), self._target))
        elif tag == "tr" and self._tables:
            self._tables[-1][0].add_row()
        elif tag in ("td", "th") and self._tables:
            spans = (whole_number(attributes.get(name), 1) for name in ("colspan", "rowspan"))
            self._target = []
            self._tables[-1][0].add_cell(self._target, *spans)
        elif tag == "pre":
            self._preformatted += 1
        elif tag == "br":
            self._words.append("\n")
        elif tag == "a":
            self._link = attributes.get("href", ""), []
        elif tag == "img":
            self._words.append(self._picture(attributes))
        elif tag == "input":
            self._words.append(_value_of_input(attributes))
        elif tag == "select":
            self._options = []
        elif tag == "option" and self._options is not None:
            self._options.append(("selected" in attributes, []))

    def _picture(self, attributes: Mapping[str, str]) -> str:
        description = one_line(attributes.get("alt", ""))
        # An icon, a spacer or a tracker leaves no trace.
        is_small = (
            min(whole_number(attributes.get(side, "").removesuffix("px"), 99) for side in ("width", "height")) < 33
        )
        if 0 < len(description) <= 2 or (is_small and not description):
            return description
        return f" {run_together([Placeholder('Image', description, self._member_of(attributes.get('src', '')))])} "

    def end(self, tag: str) -> None:
        if self._css:
            self._styles.add("".join(self._css))
        self._css = None
        if self._unseen_depth:
            self._unseen_depth -= 1
            return
        del self._looks[max(1, len(self._looks) - 1) :]
        if tag == "select" and self._options is not None:
            chosen = [words for is_selected, words in self._options if is_selected] or [
                words for _, words in self._options[:1]
            ]
            self._words.append(f" {', '.join(one_line(''.join(words)) for words in chosen)}")
            self._options = None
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
            table, self._target = self._tables.pop()
            self._target += table.finished()
        elif tag == "pre":
            self._preformatted -= 1
        elif tag == "a" and self._link:
            self.links.setdefault(self._link[0], "".join(self._link[1]))
            self._link = None
        elif tag in _SPACED:
            self._words.append(" ")

    def data(self, text: str) -> None:
        if self._css is not None:
            self._css.append(text)
        elif self._options:
            self._options[-1][1].append(text)
        elif not self._unseen_depth:
            shift, is_struck, font = self._looks[-1]
            self._words.append(
                styled(in_unicode(text if self._preformatted else _WHITE_SPACE.sub(" ", text), font), shift, is_struck)
            )
            if self._link:
                self._link[1].append(text)

    def close(self) -> None:
        self._end_block()
        while self._tables:
            self.end("table")

    def _end_block(self) -> None:
        text, self._words = spelt("".join(self._words)), []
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


def _value_of_input(attributes: Mapping[str, str]) -> str:
    kind = attributes.get("type", "").lower()
    if kind in ("checkbox", "radio"):
        return " ☒ " if "checked" in attributes else " ☐ "
    return "" if kind in ("hidden", "password") else f" {attributes.get('value', '')} "


def _is_unseen(tag: str, attributes: Mapping[str, str]) -> bool:
    # Elements that are merely hidden stay: most are tabs, slides and answers that a click would show.
    return tag in _UNSEEN or attributes.get("role") == "navigation"


READER = FormatReader(extract=extract)
