"""Word documents, as they read with every tracked change accepted."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass

from artifact_mcp.advice import Advice
from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block, Heading, ListItem, Placeholder, link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import note_label, run_together
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import Cell, grid
from artifact_mcp.extract.readers.common.fields import link_address
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    Relationship,
    local_name,
    open_package,
    whole_number,
)
from artifact_mcp.extract.readers.common.runs import finished, styled
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.mail import eml
from artifact_mcp.extract.readers.office import drawings, rtf
from artifact_mcp.extract.readers.office.docx_styles import DocxStyles, ParagraphRole, W, value_of
from artifact_mcp.extract.readers.web import html
from artifact_mcp.extract.symbols import in_unicode
from artifact_mcp.notices import Notice

_WHAT = "Word document"
_CHARACTERS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_NOTE_PREFIXES = {"footnote": "", "endnote": "end", "comment": "comment"}
_UNSEEN = frozenset({"del", "moveFrom", "pPr", "rPr", "sdtPr", "sdtEndPr", "rt", "sectPr", "tcPr"})
_FLOATING = frozenset({"txbxContent", "chart", "relIds", "textpath", "blip", "imagedata", "OLEObject"})
"""These are anchored in a line, and give blocks that follow its paragraph."""
_WRAPPERS = ("sdt", "sdtContent", "customXml", "ins", "moveTo")
_MAX_TABLE_COLUMNS = 63
"""Word allows no more."""
# Fields can nest and stay open without end, and every run adds to each of them.
_MAX_GATHERING_FIELDS = 4
_MAX_FIELD_RESULT_CHARS = 200


def extract(job: Job, out: TextWriter) -> None:
    watch = TextWatch()
    with open_package(job, _WHAT) as package:
        main = package.main_part("word/document.xml")
        body = package.xml(main).find(f"{W}body")
        if body is None:
            raise failures.mislabelled(_WHAT)
        out.facts["title"] = package.title()
        styles = DocxStyles(_related_xml(package, main, "styles"), _related_xml(package, main, "numbering"))
        reader = _DocxReader(package, styles, out)
        reader.enter(main)
        out.blocks(watch(reader.blocks(body)))
        for kind in _NOTE_PREFIXES:
            for part in package.related(main, f"{kind}s"):
                out.blocks(reader.notes(part, kind))
        for kind in ("header", "footer"):
            distinct_texts = dict.fromkeys(map(reader.part_text, package.related(main, kind)))
            out.blocks(Aside(f"{kind.title()}:", text) for text in distinct_texts if text)
        out.blocks(link_list(reader.links))
    watch.explain(out, "the document's body")


def _related_xml(package: Package, part: str, kind: str) -> Element | None:
    related = package.related(part, kind)
    if related:
        return package.xml(related[0])
    return None


@dataclass
class _OpenWordField:
    """A field that has begun and not yet ended. Its instruction comes first, and then the result that it shows."""

    instruction: str = ""
    result: str = ""
    is_in_result: bool = False


class _DocxReader:
    def __init__(self, package: Package, styles: DocxStyles, out: TextWriter) -> None:
        self.links: dict[str, str] = {}
        self._package = package
        self._styles = styles
        self._out = out
        self._relationships: dict[str, Relationship] = {}
        self._note_labels: dict[str, dict[str | None, str]] = {kind: {} for kind in _NOTE_PREFIXES}
        self._fields: list[_OpenWordField] = []
        self._paragraph_style: str | None = None
        self._drawing_description = ""

    def enter(self, part: str) -> None:
        """Start on another part. Each has its own ids for the pictures and links that it refers to."""
        self._relationships = self._package.relationships(part)

    def part_text(self, part: str) -> str:
        self.enter(part)
        return self._text(self._package.xml(part))

    def notes(self, part: str, kind: str) -> Iterator[Block]:
        """Yield the notes that the text still refers to, and every comment."""
        self.enter(part)
        for note in self._package.xml(part):
            if kind == "comment" or note.get(f"{W}id") in self._note_labels[kind]:
                label = self._note_label(kind, note)
                author = note.get(f"{W}author")
                text = self._text(note)
                if author:
                    text = f"({author}) {text}"
                yield Aside(f"{label}:", text)

    def blocks(self, parent: Element) -> Iterator[Block]:
        for child in parent:
            name = local_name(child)
            if name == "p":
                yield from self._paragraph(child)
            elif name == "tbl":
                rows = [row for row in _children(child, "tr") if row.find(f"{W}trPr/{W}del") is None]
                yield from grid([self._cells(row) for row in rows])
            elif name == "altChunk":
                yield from self._imported(child)
            elif name == "AlternateContent":
                chosen = drawings.chosen_alternative(child)
                if chosen is not None:
                    yield from self.blocks(chosen)
            elif name not in _UNSEEN:
                yield from self.blocks(child)

    def _text(self, parent: Element) -> str:
        return run_together(self.blocks(parent))

    def _imported(self, chunk: Element) -> list[Block]:
        """Read a part in another format, which Word turns into its own paragraphs when it opens the file."""
        related = self._relationships.get(chunk.get(f"{RELATIONSHIP}id", ""))
        if related is None or related.target not in self._package:
            self._out.missing("A part that the document imports is missing from the file.")
            return []
        data = self._package.read(related.target)
        if data.startswith(b"PK"):
            gap = "The document imports another, which is not part of this text."
            self._out.missing(Notice(gap, Advice.READ_IMPORT_AS_MEMBER))
            return [self._package.placeholder(self._out, "File", "", related.target)]
        if data.startswith(b"{\\rtf"):
            return rtf.parse(data, self._out)
        if related.target.lower().endswith((".mht", ".mhtml")):
            return list(eml.MailReader(None, self._out).body(eml.parse(data)))
        text, _, _ = decode_all(io.BytesIO(data))
        if related.target.lower().endswith(".txt"):
            return [text]
        page = html.parse(text)
        self.links |= page.links
        return page.blocks

    def _cells(self, row: Element) -> list[Cell]:
        """Return a cell for each column, with empty ones where the row starts late or a cell spans several."""
        cells = _empty_cells(_column_count(row, "trPr", "gridBefore"))
        for cell in _children(row, "tc"):
            merge = cell.find(f"{W}tcPr/{W}vMerge")
            continues_from_above = merge is not None and merge.get(f"{W}val") != "restart"
            if continues_from_above:
                cells.append(None)
            else:
                cells.append(list(self.blocks(cell)))
            cells += _empty_cells(_column_count(cell, "tcPr", "gridSpan") - 1)
        return cells

    def _paragraph(self, paragraph: Element) -> Iterator[Block]:
        properties = next(paragraph.iterchildren(f"{W}pPr"), None)
        floating: list[Block] = []
        outer_style = self._paragraph_style  # A paragraph in a text box lies within another.
        self._paragraph_style = value_of(properties, "pStyle")
        text = finished(self._inline(paragraph, floating)).strip()
        self._paragraph_style = outer_style
        # A paragraph that was deleted must not use up a number of its list.
        is_deleted = not text and properties is not None and properties.find(f"{W}rPr/{W}del") is not None
        if not is_deleted:
            yield _in_role(text, self._styles.next_role(properties))
        yield from floating

    def _inline(self, parent: Element, floating: list[Block]) -> str:
        """Return the running text. Text boxes, charts and diagrams go to `floating`, to follow the paragraph."""
        parts = []
        style = self._styles.run_style(None, self._paragraph_style)
        for child in parent:
            name = local_name(child)
            if name in ("t", "sym"):
                text = self._characters(name, child, style.symbol_font)
                parts.append(styled(text, style.shift, style.is_struck))
                if self._fields:
                    self._add_to_field_results(text)
            elif name == "rPr":
                style = self._styles.run_style(child, self._paragraph_style)
                if style.is_hidden:
                    return ""
            elif name == "r":
                parts.append(self._inline(child, floating))
            elif name in _CHARACTERS:
                parts.append(_CHARACTERS[name])
            elif name in _FLOATING:
                floating.extend(self._floating_blocks(name, child))
            elif name not in _UNSEEN:
                parts.append(self._other_inline(name, child, floating))
        return "".join(parts)

    def _floating_blocks(self, name: str, element: Element) -> Iterator[Block]:
        if name == "txbxContent":
            yield from self.blocks(element)
        elif name in ("chart", "relIds"):
            yield from drawings.graphic(self._package, element, self._relationships)
        elif name == "textpath":
            yield element.get("string", "")
        else:
            yield drawings.embedded(self._package, element, self._relationships, self._out, self._take_description())

    def _other_inline(self, name: str, element: Element, floating: list[Block]) -> str:
        match name:
            case "footnoteReference" | "endnoteReference" | "commentReference":
                return self._note_label(name.removesuffix("Reference"), element)
            case "inline" | "anchor":
                return self._drawing(element, floating)
            case "docPr":
                self._drawing_description = element.get("descr", "")
                return ""
            case "instrText" if self._fields:
                self._fields[-1].instruction += element.text or ""
                return ""
            case "fldChar":
                self._pass_field_boundary(element.get(f"{W}fldCharType"))
                return self._inline(element, floating)
            case "hyperlink" | "fldSimple":
                text = self._inline(element, floating)
                self.links.setdefault(self._link_address(element), finished(text))
                return text
            case "ddList":
                return _drop_down_value(element)
            case "checkBox":
                return _tick_box_value(element)
            case "oMath":
                return drawings.formula(element)
            case "AlternateContent":
                chosen = drawings.chosen_alternative(element)
                if chosen is None:
                    return ""
                return self._inline(chosen, floating)
            case _:
                return self._inline(element, floating)

    def _drawing(self, drawing: Element, floating: list[Block]) -> str:
        """A picture in the drawing takes its description. That of a chart or a shape is left, and stands alone."""
        text = self._inline(drawing, floating)
        description = self._take_description()
        if description.strip():
            floating.append(Placeholder("Image", description))
        return text

    def _take_description(self) -> str:
        description = self._drawing_description
        self._drawing_description = ""
        return description

    def _link_address(self, element: Element) -> str:
        """Return where a link or a simple field leads, or nothing if that is not outside the document."""
        if local_name(element) == "fldSimple":
            return link_address(element.get(f"{W}instr", ""))
        link = self._relationships.get(element.get(f"{RELATIONSHIP}id", ""))
        if link is None:
            return ""
        anchor = element.get(f"{W}anchor")
        if anchor:
            return f"{link.target}#{anchor}"
        return link.target

    def _add_to_field_results(self, text: str) -> None:
        for field in self._fields[-_MAX_GATHERING_FIELDS:]:
            if field.is_in_result and len(field.result) < _MAX_FIELD_RESULT_CHARS:
                field.result += text

    def _pass_field_boundary(self, boundary: str | None) -> None:
        if boundary == "begin":
            self._fields.append(_OpenWordField())
        elif boundary == "separate" and self._fields:
            self._fields[-1].is_in_result = True
        elif self._fields:
            field = self._fields.pop()
            self.links.setdefault(link_address(field.instruction), field.result)

    def _characters(self, name: str, element: Element, symbol_font: str) -> str:
        if name == "sym":
            return self._symbol(element)
        return in_unicode(element.text or "", symbol_font)

    def _symbol(self, element: Element) -> str:
        """Return a character that was picked from a font by its position."""
        try:
            character = chr(int(element.get(f"{W}char", ""), 16))
        except ValueError:
            character = "\ufffd"
        character = in_unicode(character, element.get(f"{W}font", ""))
        is_for_private_use = "\ue000" <= character <= "\uf8ff"
        if is_for_private_use or character == "\ufffd":
            self._out.missing("Some symbols from picture fonts have no character, and are shown as U+FFFD.")
            return "\ufffd"
        return character

    def _note_label(self, kind: str, element: Element) -> str:
        """Number the notes of each kind in the order in which they are first met."""
        labels = self._note_labels[kind]
        return labels.setdefault(element.get(f"{W}id"), note_label(f"{_NOTE_PREFIXES[kind]}{len(labels) + 1}"))


def _in_role(text: str, role: ParagraphRole) -> Block:
    is_heading = role.heading_level > 0 and bool(text)
    if is_heading and role.marker == "-":
        return Heading(role.heading_level, text)
    if is_heading:
        return Heading(role.heading_level, f"{role.marker} {text}")
    if role.marker:
        return ListItem(role.list_depth, role.marker, text)
    return text


def _children(parent: Element, name: str) -> Iterator[Element]:
    """Yield the rows or the cells, also those that are wrapped in a content control or a tracked change."""
    for child in parent:
        if child.tag == W + name:
            yield child
        elif local_name(child) in _WRAPPERS:
            yield from _children(child, name)


def _column_count(element: Element, *path: str) -> int:
    return min(whole_number(value_of(element, *path)), _MAX_TABLE_COLUMNS)


def _empty_cells(count: int) -> list[Cell]:
    return [[] for _ in range(count)]


def _drop_down_value(drop_down: Element) -> str:
    entries = [entry.get(f"{W}val", "") for entry in drop_down.iterfind(f"{W}listEntry")]
    chosen = whole_number(value_of(drop_down, "result") or value_of(drop_down, "default"))
    if 0 <= chosen < len(entries):
        return entries[chosen]
    return ""


def _tick_box_value(box: Element) -> str:
    """The box's own state comes after its default, and so the last of the two counts."""
    states = [state for state in box if local_name(state) in ("default", "checked")]
    is_ticked = bool(states) and states[-1].get(f"{W}val") not in ("0", "false")
    return "☒" if is_ticked else "☐"


READER = FormatReader(extract=extract)
