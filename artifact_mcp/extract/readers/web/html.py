"""Web pages: what a visitor would read, without scripts, styles or navigation."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from artifact_mcp.advice import Advice
from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract import signs
from artifact_mcp.extract.blocks import Block, Code, Heading, ListItem, Placeholder, link_list, one_line
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import SpanningCells
from artifact_mcp.extract.readers.common.numbering import spell
from artifact_mcp.extract.readers.common.package import whole_number
from artifact_mcp.extract.readers.common.runs import PLAIN_STYLE, finished
from artifact_mcp.extract.readers.common.textless import has_text
from artifact_mcp.extract.readers.plain.text import require_text
from artifact_mcp.extract.readers.web.styles import StyleSheet
from artifact_mcp.notices import Notice

_UNSEEN = frozenset({"script", "style", "template", "nav", "svg", "iframe", "datalist", "rt", "rp", "annotation"})
_HEADINGS = {f"h{level}": level for level in range(1, 7)}
_LISTS = ("ul", "ol", "menu")
_BLOCKS = frozenset(
    {*_HEADINGS, *_LISTS, "p", "div", "li", "pre", "blockquote", "table", "tr", "td", "th", "caption", "hr", "body"}
    | {"section", "article", "aside", "header", "footer", "main", "figure", "figcaption", "address", "center", "form"}
    | {"dl", "dt", "dd", "details", "summary", "fieldset", "legend", "title", "noscript", "textarea"}
)
_SPACED = frozenset({"button", "option", "label", "select"})
_WHITE_SPACE = re.compile(r"[ \t\r\n\f]+")
_SELF_CLOSED_RAW_ELEMENT = re.compile(r"(?i)<(script|style|title|textarea|iframe)\b[^<>]*/>")
_BLOCKS_SEARCHED_FOR_TITLE = 5
# A page with scripts, much markup and little text probably leaves its content to the scripts.
_LITTLE_TEXT_CHARS = 200
_MUCH_MARKUP_CHARS = 1000
# A picture that is this small, or whose description is this short, is an icon, a spacer or a tracker.
_MAX_ICON_PIXELS = 32
_MAX_ICON_DESCRIPTION_CHARS = 2


def extract(job: Job, out: TextWriter) -> None:
    with Path(job.source.path).open("rb") as file:
        require_text(file, job.source.charset)
        markup, charset, decoder = decode_all(file, job.source.charset)
    out.decoded(charset, decoder)
    page = parse(markup)
    out.facts["title"] = page.title
    first_texts = [_plain_text([block]) for block in page.blocks[:_BLOCKS_SEARCHED_FOR_TITLE]]
    if page.title not in first_texts:
        out.blocks([page.title])
    out.blocks(page.blocks + link_list(page.links))
    gap = _why_text_is_lacking(page, markup)
    if gap:
        out.missing(Notice(gap, Advice.GET_SOURCE))


def parse(markup: str, *, style_sheet: str = "", member_of: Callable[[str], str] = lambda source: "") -> HtmlPage:
    """Read a page. `member_of` names the member that a picture's address leads to, if any."""
    page = HtmlPage(StyleSheet(style_sheet), member_of)
    # XHTML may close any element where it opens; an HTML parser would take the rest of the file for its content.
    markup = _SELF_CLOSED_RAW_ELEMENT.sub("", markup)
    if markup.strip():
        parser = etree.HTMLParser(target=page, encoding="utf-8", no_network=True, huge_tree=True)  # type: ignore
        etree.fromstring(markup.encode("utf-8", "replace"), parser)
    return page


def _why_text_is_lacking(page: HtmlPage, markup: str) -> str | None:
    is_textless = not any(map(has_text, page.blocks))
    if is_textless and page.has_scripts:
        return "The page has no text outside its scripts, which were not run."
    if is_textless and not page.title and markup.strip():
        return "The page has no text outside its markup, styles, drawings and navigation."
    if page.has_scripts and len(markup) > _MUCH_MARKUP_CHARS:
        opening = _plain_text(page.blocks[:_LITTLE_TEXT_CHARS])
        if len(opening) < _LITTLE_TEXT_CHARS:
            return "The page has scripts, which were not run, so what they would show is not in the text."
    return None


def _plain_text(blocks: list[Block]) -> str:
    return signs.plain(run_together(blocks))


@dataclass
class _OpenHtmlList:
    number_style: str | None
    """A list with bullets has none."""
    last_number: int


class _OpenHtmlTable(NamedTuple):
    cells: SpanningCells
    outer_blocks: list[Block]
    """Blocks went here before the table began, and the table goes here when it ends."""


class _OpenHtmlLink(NamedTuple):
    address: str
    label: list[str]


class _SelectOption(NamedTuple):
    is_selected: bool
    label: list[str]


class HtmlPage:
    """Takes the parser's events and builds no tree, so that no depth of nesting is too much.

    The parser calls `start`, `data`, `end` and `close`.
    """

    def __init__(self, style_sheet: StyleSheet, member_of: Callable[[str], str]) -> None:
        self.title = ""
        self.blocks: list[Block] = []
        self.links: dict[str, str] = {}
        self.has_scripts = False
        self._style_sheet = style_sheet
        self._member_of = member_of
        # These describe the block that is being gathered, and say where it goes: to the page, or to a cell.
        self._words: list[str] = []
        self._heading_level = 0
        self._marker = ""
        self._destination = self.blocks
        # These describe the elements that are open.
        self._styles = [PLAIN_STYLE]
        self._unseen_depth = 0
        self._preformatted_depth = 0
        self._lists: list[_OpenHtmlList] = []
        self._tables: list[_OpenHtmlTable] = []
        self._link: _OpenHtmlLink | None = None
        self._options: list[_SelectOption] | None = None
        self._css: list[str] | None = None

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if tag == "script":
            self.has_scripts = True
        self._css = [] if tag == "style" else None
        if self._unseen_depth or _is_unseen(tag, attributes):
            self._unseen_depth += 1
            return
        self._styles.append(self._style_sheet.style_of(tag, attributes, self._styles[-1]))
        if tag not in _BLOCKS:
            self._start_inline_element(tag, attributes)
            return
        if not self._preformatted_depth:
            self._finish_block()
        self._start_block_element(tag, attributes)

    def data(self, text: str) -> None:
        if self._css is not None:
            self._css.append(text)
        elif self._options:
            self._options[-1].label.append(text)
        elif not self._unseen_depth:
            shown = text if self._preformatted_depth else _WHITE_SPACE.sub(" ", text)
            self._words.append(self._styles[-1].applied(shown))
            if self._link:
                self._link.label.append(text)

    def end(self, tag: str) -> None:
        if self._css:
            self._style_sheet.add("".join(self._css))
        self._css = None
        if self._unseen_depth:
            self._unseen_depth -= 1
            return
        if len(self._styles) > 1:
            self._styles.pop()
        if tag in _BLOCKS:
            self._end_block_element(tag)
        else:
            self._end_inline_element(tag)

    def close(self) -> None:
        self._finish_block()
        while self._tables:
            self.end("table")

    def _start_block_element(self, tag: str, attributes: Mapping[str, str]) -> None:
        if tag in _HEADINGS:
            self._heading_level = _HEADINGS[tag]
        elif tag in _LISTS:
            number_style = attributes.get("type", "1") if tag == "ol" else None
            self._lists.append(_OpenHtmlList(number_style, whole_number(attributes.get("start"), 1) - 1))
        elif tag == "li":
            self._marker = self._next_marker(attributes.get("value"))
        elif tag == "table":
            self._tables.append(_OpenHtmlTable(SpanningCells(), self._destination))
        elif tag == "tr" and self._tables:
            self._tables[-1].cells.add_row()
        elif tag in ("td", "th") and self._tables:
            self._destination = []
            columns = whole_number(attributes.get("colspan"), 1)
            rows = whole_number(attributes.get("rowspan"), 1)
            self._tables[-1].cells.add_cell(self._destination, columns, rows)
        elif tag == "pre":
            self._preformatted_depth += 1

    def _end_block_element(self, tag: str) -> None:
        if tag == "title" and not self.title:
            self.title = one_line(signs.plain("".join(self._words)))
            self._words = []
        if tag == "pre" or not self._preformatted_depth:
            self._finish_block()
        else:
            self._end_line_of_code()
        if tag in _HEADINGS:
            self._heading_level = 0
        elif tag in _LISTS and self._lists:
            self._lists.pop()
        elif tag == "li":
            self._marker = ""
        elif tag == "table" and self._tables:
            table = self._tables.pop()
            self._destination = table.outer_blocks
            self._destination.extend(table.cells.finished())
        elif tag == "pre":
            self._preformatted_depth -= 1

    def _start_inline_element(self, tag: str, attributes: Mapping[str, str]) -> None:
        if tag == "br":
            self._words.append("\n")
        elif tag == "a":
            self._link = _OpenHtmlLink(attributes.get("href", ""), [])
        elif tag == "img":
            self._words.append(self._picture(attributes))
        elif tag == "input":
            self._words.append(_value_of_input(attributes))
        elif tag == "select":
            self._options = []
        elif tag == "option" and self._options is not None:
            self._options.append(_SelectOption("selected" in attributes, []))

    def _end_inline_element(self, tag: str) -> None:
        if tag == "a" and self._link:
            self.links.setdefault(self._link.address, "".join(self._link.label))
            self._link = None
        elif tag == "select" and self._options is not None:
            self._words.append(_value_of_select(self._options))
            self._options = None
        if tag in _SPACED:
            self._words.append(" ")

    def _end_line_of_code(self) -> None:
        """Highlighters wrap each line of code in an element, with or without a line break of its own."""
        has_line_break = bool(self._words) and self._words[-1].endswith("\n")
        self._words.append("" if has_line_break else "\n")

    def _next_marker(self, stated_number: str | None) -> str:
        if not self._lists:
            return "-"
        innermost = self._lists[-1]
        innermost.last_number = whole_number(stated_number, innermost.last_number + 1)
        if not innermost.number_style:
            return "-"
        return f"{spell(innermost.last_number, innermost.number_style)}."

    def _picture(self, attributes: Mapping[str, str]) -> str:
        description = one_line(attributes.get("alt", ""))
        if not description and _is_tiny(attributes):
            return ""
        if 0 < len(description) <= _MAX_ICON_DESCRIPTION_CHARS:
            return description
        placeholder = Placeholder("Image", description, self._member_of(attributes.get("src", "")))
        return f" {run_together([placeholder])} "

    def _finish_block(self) -> None:
        text = finished("".join(self._words))
        self._words = []
        if not text.strip():
            return
        if self._preformatted_depth:
            self._destination.append(Code(text.strip("\n")))
            return
        lines = text.replace("\N{SOFT HYPHEN}", "").strip().split("\n")
        text = "\n".join(map(one_line, lines))
        if self._heading_level:
            self._destination.append(Heading(self._heading_level, text))
        elif self._marker:
            self._destination.append(ListItem(len(self._lists) - 1, self._marker, text))
            self._marker = ""
        else:
            self._destination.append(text)


def _is_tiny(picture: Mapping[str, str]) -> bool:
    for side in ("width", "height"):
        pixels = whole_number(picture.get(side, "").removesuffix("px"), default=_MAX_ICON_PIXELS + 1)
        if pixels <= _MAX_ICON_PIXELS:
            return True
    return False


def _value_of_input(attributes: Mapping[str, str]) -> str:
    kind = attributes.get("type", "").lower()
    if kind in ("hidden", "password"):
        return ""
    if kind in ("checkbox", "radio"):
        return " ☒ " if "checked" in attributes else " ☐ "
    return f" {attributes.get('value', '')} "


def _value_of_select(options: list[_SelectOption]) -> str:
    """Where no option is selected, a browser shows the first."""
    shown = [option for option in options if option.is_selected] or options[:1]
    return " " + ", ".join(one_line("".join(option.label)) for option in shown)


def _is_unseen(tag: str, attributes: Mapping[str, str]) -> bool:
    # Elements that are merely hidden stay: most are tabs, slides and answers that a click would show.
    return tag in _UNSEEN or attributes.get("role") == "navigation"


READER = FormatReader(extract=extract)
