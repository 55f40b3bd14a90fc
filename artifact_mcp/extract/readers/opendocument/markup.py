"""The text markup that OpenDocument documents and presentations share."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    Heading,
    ListItem,
    Placeholder,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.readers.common.cells import grid
from artifact_mcp.extract.readers.common.numbering import spell
from artifact_mcp.extract.readers.common.package import Element, Package, local_name, open_package, whole_number

TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_DRAW = "{urn:oasis:names:tc:opendocument:xmlns:drawing:1.0}"
_HREF = "{http://www.w3.org/1999/xlink}href"
_WHITE_SPACE = re.compile(r"[ \t\r\n]+")
_UNSEEN = frozenset({"tracked-changes", "notes", "forms", "binary-data", "ruby-text", "number", "page-number"})


@contextlib.contextmanager
def open_document(job: Job, what: str) -> Iterator[Package]:
    with open_package(job, what) as package:
        manifest = "META-INF/manifest.xml"
        if manifest in package and b"encryption-data" in package.read(manifest):
            raise failures.needs_password(what)
        yield package


class Markup:
    def __init__(self, *roots: Element) -> None:
        """`roots` are the parts that define list styles."""
        self._list_styles = {
            style.get(f"{_STYLE}name"): style for root in roots for style in root.iter(f"{TEXT}list-style")
        }
        self._outline_style = next((style for root in roots for style in root.iter(f"{TEXT}outline-style")), None)
        self._outline_counters: list[int] = []
        self._list_counters: dict[str | None, list[int]] = {}
        self.notes: list[Block] = []
        self.links: dict[str, str] = {}

    def blocks(self, parent: Element) -> Iterator[Block]:
        for child in parent:
            yield from self._block(child)

    def text(self, parent: Element) -> str:
        return run_together(self.blocks(parent))

    def _block(self, element: Element) -> Iterator[Block]:
        name = local_name(element)
        if name in ("p", "h"):
            floating: list[Block] = []
            text = self._inline(element, floating).strip()
            yield self._heading(element, text) if name == "h" else text
            yield from floating
        elif name == "list":
            style = element.get(f"{TEXT}style-name")
            if element.get(f"{TEXT}continue-numbering") != "true" and not element.get(f"{TEXT}continue-list"):
                self._list_counters[style] = []
            yield from self._list(element, self._list_styles.get(style), self._list_counters.setdefault(style, []), 0)
        elif name == "table":
            yield from grid([list(self._cells(row)) for row in _rows(element)])
        elif name == "desc" and element.text:
            yield Placeholder("Image", element.text)
        elif name not in _UNSEEN and not name.endswith("-source"):
            yield from self.blocks(element)

    def _heading(self, element: Element, text: str) -> Heading:
        level = min(max(whole_number(element.get(f"{TEXT}outline-level"), 1), 1), 10)
        is_numbered = element.get(f"{TEXT}is-list-header") != "true"
        marker = _next_marker(self._outline_style, self._outline_counters, level - 1) if is_numbered else ""
        return Heading(level, f"{marker.strip('-')} {text}" if text else "")

    def _list(self, element: Element, style: Element | None, counters: list[int], depth: int) -> Iterator[Block]:
        for item in element:
            is_marked = local_name(item) != "list-item"
            for child in item:
                if local_name(child) == "list":
                    yield from self._list(child, style, counters, depth + 1)
                elif is_marked or local_name(child) != "p":
                    yield from self._block(child)
                else:
                    is_marked = True
                    marker = _next_marker(style, counters, depth, item.get(f"{TEXT}start-value"))
                    floating: list[Block] = []
                    yield ListItem(depth, marker or "-", self._inline(child, floating))
                    yield from floating

    def _cells(self, row: Element) -> Iterator[list[Block]]:
        for cell in row:
            repeats = min(whole_number(cell.get(f"{TABLE}number-columns-repeated"), 1), 64)
            yield from [list(self.blocks(cell))] * repeats

    def _inline(self, parent: Element, floating: list[Block]) -> str:
        parts = [_WHITE_SPACE.sub(" ", parent.text or "")]
        for child in parent:
            name = local_name(child)
            if name == "s":
                parts.append(" " * min(whole_number(child.get(f"{TEXT}c"), 1), 200))
            elif name in ("tab", "line-break"):
                parts.append("\t" if name == "tab" else "\n")
            elif name in ("note", "annotation"):
                label = f"[^{'comment' if name == 'annotation' else ''}{len(self.notes) + 1}]"
                author = child.findtext("{*}creator")
                self.notes.append(Aside(f"{label}:", f"{f'({author}) ' if author else ''}{self.text(child)}"))
                parts.append(label)
            elif child.tag.startswith(_DRAW):
                floating.extend(self.blocks(child))
            elif name not in _UNSEEN:
                parts.append(self._inline(child, floating))
                if name == "a":
                    self.links.setdefault(child.get(_HREF, ""), parts[-1])
            parts.append(_WHITE_SPACE.sub(" ", child.tail or ""))
        return "".join(parts)


def _rows(parent: Element) -> Iterator[Element]:
    for child in parent:
        yield from [child] if child.tag == f"{TABLE}table-row" else _rows(child)


def _next_marker(style: Element | None, counters: list[int], depth: int, restart: str | None = None) -> str:
    levels = {} if style is None else {whole_number(level.get(f"{TEXT}level")) - 1: level for level in style}
    forms = {at: level.get(f"{_STYLE}num-format") for at, level in levels.items()}
    starts = {at: whole_number(level.get(f"{TEXT}start-value"), 1) for at, level in levels.items()}
    del counters[depth + 1 :]
    if len(counters) > depth:
        counters[depth] += 1
    counters.extend(starts.get(at, 1) for at in range(len(counters), depth + 1))
    counters[depth] = whole_number(restart, counters[depth])
    if not forms.get(depth):
        return "-"
    level = levels[depth]
    first = max(0, depth + 1 - whole_number(level.get(f"{TEXT}display-levels"), 1))
    number = ".".join(spell(counters[at], forms.get(at) or "1") for at in range(first, depth + 1))
    return level.get(f"{_STYLE}num-prefix", "") + number + level.get(f"{_STYLE}num-suffix", "")
