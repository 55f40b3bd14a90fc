"""The text markup that OpenDocument documents, presentations and spreadsheets share."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block, Heading, ListItem, Placeholder, Table, table
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import note_label, run_together
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.readers.common.cells import Cell, grid
from artifact_mcp.extract.readers.common.numbering import bullet, spell
from artifact_mcp.extract.readers.common.package import (
    Element,
    Package,
    local_name,
    open_package,
    resolve,
    whole_number,
)
from artifact_mcp.extract.readers.common.runs import PLAIN_STYLE, RunStyle, finished
from artifact_mcp.extract.readers.opendocument.forms import FORM, control_value, field_value
from artifact_mcp.extract.readers.opendocument.styles import STYLE, OpenDocumentStyles
from artifact_mcp.extract.readers.sheets.formats import formatter

TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DRAW = "{urn:oasis:names:tc:opendocument:xmlns:drawing:1.0}"
_HREF = "{http://www.w3.org/1999/xlink}href"
_UNSEEN = frozenset({"tracked-changes", "notes", "forms", "binary-data", "ruby-text", "number", "page-number"})
_CHARACTERS = {"tab": "\t", "line-break": "\n"}
_WHITE_SPACE = re.compile(r"[ \t\r\n]+")
_MAX_OUTLINE_LEVEL = 10
# A few bytes can ask for any number of repetitions.
_MAX_REPEATED_CELLS = 64
_MAX_REPEATED_SPACES = 200


@contextlib.contextmanager
def open_document(job: Job, what: str) -> Iterator[Package]:
    with open_package(job, what) as package:
        manifest = "META-INF/manifest.xml"
        if manifest in package and b"encryption-data" in package.read(manifest):
            raise failures.needs_password(what)
        yield package


class OpenDocumentReader:
    """Turns elements into blocks, and gathers the notes and links that it meets on the way."""

    def __init__(self, package: Package, out: TextWriter, *roots: Element) -> None:
        """`roots` are the parts that define styles."""
        self._package = package
        self._out = out
        self.looks = OpenDocumentStyles(roots)
        forms = _descendants(roots, f"{FORM}form")
        self._controls = {control.get(f"{FORM}id"): control for form in forms for control in form}
        self._list_styles = {style.get(f"{STYLE}name"): style for style in _descendants(roots, f"{TEXT}list-style")}
        self._outline_style = next(_descendants(roots, f"{TEXT}outline-style"), None)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget numbers, notes and links, so that a slide or a sheet reads the same whichever came before it."""
        self._outline_counters: list[int] = []
        self._list_counters: dict[str | None, list[int]] = {}
        self.notes: list[Block] = []
        self.links: dict[str, str] = {}

    def blocks(self, parent: Element) -> Iterator[Block]:
        for child in parent:
            yield from self.block(child)

    def text(self, parent: Element) -> str:
        return run_together(self.blocks(parent))

    def block(self, element: Element) -> Iterator[Block]:
        name = local_name(element)
        if name in ("p", "h"):
            floating: list[Block] = []
            text = self.paragraph(element, floating).strip()
            if name == "h":
                yield self._heading(element, text)
            else:
                yield text
            yield from floating
        elif name == "list":
            yield from self._outermost_list(element)
        elif name == "table":
            yield from self._table(element)
        elif name == "frame":
            yield from self._frame(element)
        elif name == "desc" and element.text:
            yield Placeholder("Image", element.text)
        elif name not in _UNSEEN and not name.endswith("-source"):
            yield from self.blocks(element)

    def paragraph(self, element: Element, floating: list[Block], style: RunStyle = PLAIN_STYLE) -> str:
        """Return a paragraph's running text. What is anchored in it goes to `floating`."""
        return finished(self._inline(element, floating, style))

    def _heading(self, element: Element, text: str) -> Heading:
        level = min(max(whole_number(element.get(f"{TEXT}outline-level"), 1), 1), _MAX_OUTLINE_LEVEL)
        number = ""
        if element.get(f"{TEXT}is-list-header") != "true":
            number = _next_marker(self._outline_style, self._outline_counters, level - 1).strip("-")
        if not text:  # It uses up its number, but shows nothing.
            return Heading(level, "")
        return Heading(level, f"{number} {text}")

    def _outermost_list(self, element: Element) -> Iterator[Block]:
        style_name = element.get(f"{TEXT}style-name")
        counts_on = element.get(f"{TEXT}continue-numbering") == "true" or element.get(f"{TEXT}continue-list")
        if not counts_on:
            self._list_counters[style_name] = []
        counters = self._list_counters.setdefault(style_name, [])
        return self._list(element, self._list_styles.get(style_name), counters, depth=0)

    def _list(self, element: Element, style: Element | None, counters: list[int], depth: int) -> Iterator[Block]:
        for entry in element:
            # Only the first paragraph of an item has a marker, and a list's header has none.
            needs_marker = local_name(entry) == "list-item"
            for child in entry:
                if local_name(child) == "list":
                    yield from self._list(child, style, counters, depth + 1)
                elif needs_marker and local_name(child) == "p":
                    needs_marker = False
                    marker = _next_marker(style, counters, depth, entry.get(f"{TEXT}start-value"))
                    floating: list[Block] = []
                    yield ListItem(depth, marker or "-", self.paragraph(child, floating))
                    yield from floating
                else:
                    yield from self.block(child)

    def _table(self, element: Element) -> list[Block]:
        rows: list[list[Cell]] = []
        last_covered_row: dict[int, int] = {}
        for row_number, row in enumerate(_rows(element), 1):
            cells: list[Cell] = []
            for cell in row:
                blocks = list(self.blocks(cell))
                repetitions = min(whole_number(cell.get(f"{TABLE}number-columns-repeated"), 1), _MAX_REPEATED_CELLS)
                last_row = row_number + whole_number(cell.get(f"{TABLE}number-rows-spanned"), 1) - 1
                for column in range(len(cells), len(cells) + repetitions):
                    if last_covered_row.get(column, 0) >= row_number:
                        cells.append(None)
                    else:
                        last_covered_row[column] = last_row
                        cells.append(blocks)
            rows.append(cells)
        return grid(rows)

    def _frame(self, frame: Element) -> Iterator[Block]:
        """A frame's first child is what it shows. A picture after that is only a stand-in."""
        if len(frame) == 0:
            return
        content = frame[0]
        name = local_name(content)
        part = resolve("", content.get(_HREF, ""))
        description = frame.findtext("{*}desc") or frame.findtext("{*}title") or ""
        if name == "object" and f"{part}/content.xml" in self._package:
            yield from self._embedded_document(self._package.xml(f"{part}/content.xml"))
        elif name in ("image", "object-ole"):
            what = "Image" if name == "image" else "File"
            yield self._package.placeholder(self._out, what, description, part)
            yield from self.blocks(content)
        else:
            yield from self.block(content)
            if description:
                yield Placeholder("Image", description)

    def _embedded_document(self, root: Element) -> Iterator[Block]:
        chart = root.find("{*}body/{*}chart")
        if chart is None:
            formula_source = root.findtext(".//{*}annotation[@encoding]")
            yield formula_source or self.text(root)
        else:
            yield Placeholder("Chart", "; ".join(map(self.text, chart.iter("{*}title", "{*}subtitle"))))
            yield _chart_table(chart, has_dates=next(root.iter("{*}date-style"), None) is not None)

    def _inline(self, parent: Element, floating: list[Block], outer: RunStyle) -> str:
        style = self.looks.of(parent.get(f"{TEXT}style-name"), outer)
        parts = [_run(parent.text, style)]
        for child in parent:
            parts.append(self._inline_element(child, floating, style))
            parts.append(_run(child.tail, style))
        return "".join(parts)

    def _inline_element(self, element: Element, floating: list[Block], style: RunStyle) -> str:
        name = local_name(element)
        if name == "s":
            return " " * min(whole_number(element.get(f"{TEXT}c"), 1), _MAX_REPEATED_SPACES)
        if name in _CHARACTERS:
            return _CHARACTERS[name]
        if name == "note":
            return self._add_note(element, prefix="")
        if name == "annotation":
            return self._add_note(element, prefix="comment")
        if name == "control":
            control = self._controls.get(element.get(f"{_DRAW}control"))
            if control is None:
                return ""
            return control_value(control)
        if name.startswith("fieldmark"):
            return field_value(element)
        if element.tag.startswith(_DRAW):
            floating.extend(self.block(element))
            return ""
        if name in _UNSEEN:
            return ""
        text = self._inline(element, floating, style)
        if name == "a":
            self.links.setdefault(element.get(_HREF, ""), finished(text))
        return text

    def _add_note(self, note: Element, prefix: str) -> str:
        """Keep a footnote or a comment for later, and return the label that stands for it in the line."""
        label = note_label(f"{prefix}{len(self.notes) + 1}")
        author = note.findtext("{*}creator")
        text = self.text(note)
        if author:
            text = f"({author}) {text}"
        self.notes.append(Aside(f"{label}:", text))
        return label


def _run(text: str | None, style: RunStyle) -> str:
    if not text:
        return ""
    return style.applied(_WHITE_SPACE.sub(" ", text))


def _descendants(roots: Iterable[Element], tag: str) -> Iterator[Element]:
    for root in roots:
        yield from root.iter(tag)


def _rows(parent: Element) -> Iterator[Element]:
    """Yield the rows of a table, also those in groups, but not those of a table within a cell."""
    for child in parent:
        if child.tag == f"{TABLE}table-row":
            yield child
        else:
            yield from _rows(child)


def _chart_table(chart: Element, *, has_dates: bool) -> Table:
    """Return the data of a chart. Dates, which are its first column, are stored as numbers."""
    rows = []
    for row in _rows(chart):
        cells = [cell.findtext(f"{TEXT}p") or "" for cell in row]
        if has_dates and cells:
            cells[0] = formatter("yyyy-mm-dd", False)(cells[0])
        rows.append(cells)
    return table(rows)


def _next_marker(style: Element | None, counters: list[int], depth: int, restart: str | None = None) -> str:
    """Count one more item at this depth of a list, and return its number or its bullet."""
    levels: dict[int, Element] = {}
    if style is not None:
        levels = {whole_number(level.get(f"{TEXT}level")) - 1: level for level in style}
    _count_item(counters, depth, levels)
    counters[depth] = whole_number(restart, counters[depth])
    if depth not in levels:
        return "-"
    level = levels[depth]
    if not level.get(f"{STYLE}num-format"):
        return bullet(level.get(f"{TEXT}bullet-char", ""))
    first_shown = max(0, depth + 1 - whole_number(level.get(f"{TEXT}display-levels"), 1))
    numbers = [
        spell(counters[shown], _level_setting(levels, shown, f"{STYLE}num-format") or "1")
        for shown in range(first_shown, depth + 1)
    ]
    return level.get(f"{STYLE}num-prefix", "") + ".".join(numbers) + level.get(f"{STYLE}num-suffix", "")


def _count_item(counters: list[int], depth: int, levels: Mapping[int, Element]) -> None:
    """`counters` has the current number at each depth. Deeper ones start again, and missing ones start now."""
    del counters[depth + 1 :]
    if len(counters) > depth:
        counters[depth] += 1
    for new_depth in range(len(counters), depth + 1):
        counters.append(whole_number(_level_setting(levels, new_depth, f"{TEXT}start-value"), 1))


def _level_setting(levels: Mapping[int, Element], depth: int, name: str) -> str | None:
    if depth in levels:
        return levels[depth].get(name)
    return None
