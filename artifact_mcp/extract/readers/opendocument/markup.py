"""The text markup that OpenDocument documents, presentations and spreadsheets share."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    Heading,
    ListItem,
    Placeholder,
    table,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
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
from artifact_mcp.extract.readers.common.runs import spelt
from artifact_mcp.extract.readers.opendocument.looks import PLAIN, Look, Looks
from artifact_mcp.extract.readers.sheets.formats import formatter

TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_DRAW = "{urn:oasis:names:tc:opendocument:xmlns:drawing:1.0}"
_HREF = "{http://www.w3.org/1999/xlink}href"
_FORM = "{urn:oasis:names:tc:opendocument:xmlns:form:1.0}"
_UNSEEN = frozenset({"tracked-changes", "notes", "forms", "binary-data", "ruby-text", "number", "page-number"})


@contextlib.contextmanager
def open_document(job: Job, what: str) -> Iterator[Package]:
    with open_package(job, what) as package:
        manifest = "META-INF/manifest.xml"
        if manifest in package and b"encryption-data" in package.read(manifest):
            raise failures.needs_password(what)
        yield package


class Markup:
    def __init__(self, package: Package, out: Output, *roots: Element) -> None:
        """`roots` are the parts that define styles."""
        self._package, self._out = package, out
        self.looks = Looks(roots)
        self._controls = {
            each.get(f"{_FORM}id"): each for root in roots for form in root.iter(f"{_FORM}form") for each in form
        }
        self._list_styles = {
            style.get(f"{_STYLE}name"): style for root in roots for style in root.iter(f"{TEXT}list-style")
        }
        self._outline_style = next((style for root in roots for style in root.iter(f"{TEXT}outline-style")), None)
        self.start_afresh()

    def start_afresh(self) -> None:
        """For a slide or a sheet, which reads the same whichever came before it."""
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
            yield self._heading(element, text) if name == "h" else text
            yield from floating
        elif name == "list":
            style = element.get(f"{TEXT}style-name")
            if element.get(f"{TEXT}continue-numbering") != "true" and not element.get(f"{TEXT}continue-list"):
                self._list_counters[style] = []
            yield from self._list(element, self._list_styles.get(style), self._list_counters.setdefault(style, []), 0)
        elif name == "table":
            yield from self._table(element)
        elif name == "frame":
            yield from self._frame(element)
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
                    yield from self.block(child)
                else:
                    is_marked = True
                    marker = _next_marker(style, counters, depth, item.get(f"{TEXT}start-value"))
                    floating: list[Block] = []
                    yield ListItem(depth, marker or "-", self.paragraph(child, floating))
                    yield from floating

    def _table(self, table: Element) -> list[Block]:
        rows: list[list[Cell]] = []
        last_rows: dict[int, int] = {}
        for row in _rows(table):
            rows.append(cells := list[Cell]())
            for cell in row:
                blocks = list(self.blocks(cell))
                for _ in range(min(whole_number(cell.get(f"{TABLE}number-columns-repeated"), 1), 64)):
                    is_covered = last_rows.get(len(cells), 0) >= len(rows)
                    if not is_covered:
                        last_rows[len(cells)] = len(rows) + whole_number(cell.get(f"{TABLE}number-rows-spanned"), 1) - 1
                    cells.append(None if is_covered else blocks)
        return grid(rows)

    def _frame(self, frame: Element) -> Iterator[Block]:
        """Its first child is what it shows. A picture after that is only a stand-in."""
        content = next(iter(frame), frame)
        name, part = local_name(content), resolve("", content.get(_HREF, ""))
        description = frame.findtext("{*}desc") or frame.findtext("{*}title") or ""
        if name == "object" and f"{part}/content.xml" in self._package:
            root = self._package.xml(f"{part}/content.xml")
            if (chart := root.find("{*}body/{*}chart")) is not None:
                yield Placeholder("Chart", "; ".join(map(self.text, chart.iter("{*}title", "{*}subtitle"))))
                rows = [[cell.findtext(f"{TEXT}p") or "" for cell in row] for row in _rows(chart)]
                if next(root.iter("{*}date-style"), None) is not None:
                    rows = [[*map(formatter("yyyy-mm-dd", False), row[:1]), *row[1:]] for row in rows]
                yield table(rows)
            else:
                yield root.findtext(".//{*}annotation[@encoding]") or self.text(root)
        elif name in ("image", "object-ole"):
            yield self._package.placeholder(self._out, "Image" if name == "image" else "File", description, part)
            yield from self.blocks(content)
        else:
            yield from self.block(content) if content is not frame else ()
            yield from [Placeholder("Image", description)] if description else []

    def _control(self, shape: Element) -> str:
        """The value of a form's control."""
        if (control := self._controls.get(shape.get(f"{_DRAW}control"))) is None:
            return ""
        if local_name(control) in ("checkbox", "radio"):
            is_on = (
                control.get(f"{_FORM}current-state") == "checked" or control.get(f"{_FORM}current-selected") == "true"
            )
            return f"{'☒' if is_on else '☐'} {control.get(f'{_FORM}label', '')} "
        chosen = (each.get(f"{_FORM}label", "") for each in control if each.get(f"{_FORM}current-selected") == "true")
        return ", ".join(chosen) or control.get(f"{_FORM}current-value", "")

    def paragraph(self, element: Element, floating: list[Block], look: Look = PLAIN) -> str:
        """Its running text. What is anchored in it goes to `floating`."""
        return spelt(self._inline(element, floating, look))

    def _inline(self, parent: Element, floating: list[Block], outer: Look) -> str:
        look = self.looks.of(parent.get(f"{TEXT}style-name"), outer)
        parts = [look.applied(parent.text)]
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
            elif name == "control":
                parts.append(self._control(child))
            elif name.startswith("fieldmark"):
                parts.append(_field_value(child))
            elif child.tag.startswith(_DRAW):
                floating.extend(self.block(child))
            elif name not in _UNSEEN:
                parts.append(self._inline(child, floating, look))
                if name == "a":
                    self.links.setdefault(child.get(_HREF, ""), spelt(parts[-1]))
            parts.append(look.applied(child.tail))
        return "".join(parts)


def _field_value(field: Element) -> str:
    """Of a tick box or a drop-down that came from Word."""
    pairs = [{str(name).rpartition("}")[2]: str(value) for name, value in each.items()} for each in field]
    values = {each.get("name"): each.get("value", "") for each in pairs}
    if any(str(value).endswith("FORMCHECKBOX") for value in field.values()):
        return "☒" if values.get("Checkbox_Checked") == "true" else "☐"
    entries = [each.get("value", "") for each in pairs if each.get("name") == "Dropdown_ListEntry"]
    chosen = whole_number(values.get("Dropdown_Selected"))
    return "".join(entries[chosen : chosen + 1])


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
        return bullet(levels[depth].get(f"{TEXT}bullet-char", "") if depth in levels else "")
    level = levels[depth]
    first = max(0, depth + 1 - whole_number(level.get(f"{TEXT}display-levels"), 1))
    number = ".".join(spell(counters[at], forms.get(at) or "1") for at in range(first, depth + 1))
    return level.get(f"{_STYLE}num-prefix", "") + number + level.get(f"{_STYLE}num-suffix", "")
