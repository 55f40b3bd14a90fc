"""Word documents, as they read with every tracked change accepted."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass

from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    Heading,
    ListItem,
    Placeholder,
    link_list,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import Cell, grid
from artifact_mcp.extract.readers.common.fields import link_address
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    local_name,
    open_package,
    whole_number,
)
from artifact_mcp.extract.readers.common.runs import spelt, styled
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.mail import eml
from artifact_mcp.extract.readers.office import drawings, rtf
from artifact_mcp.extract.readers.office.docx_styles import Styles, W, value_of
from artifact_mcp.extract.readers.web import html
from artifact_mcp.extract.symbols import in_unicode

_WHAT = "Word document"
_CHARACTERS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_NOTE_PREFIXES = {"footnote": "", "endnote": "end", "comment": "comment"}
_UNSEEN = frozenset({"del", "moveFrom", "pPr", "rPr", "sdtPr", "sdtEndPr", "rt", "sectPr", "tcPr"})


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    with open_package(job, _WHAT) as package:
        main = package.main_part("word/document.xml")
        body = package.xml(main).find(f"{W}body")
        if body is None:
            raise failures.mislabelled(_WHAT)
        out.facts["title"] = package.title()
        styles, numbering = (
            next(map(package.xml, package.related(main, kind)), None) for kind in ("styles", "numbering")
        )
        reader = _Reader(package, Styles(styles, numbering), out)
        reader.enter(main)
        out.blocks(watch(reader.blocks(body)))
        for kind in _NOTE_PREFIXES:
            for part in package.related(main, f"{kind}s"):
                out.blocks(reader.notes(part, kind))
        for kind in ("header", "footer"):
            texts = dict.fromkeys(map(reader.part_text, package.related(main, kind)))
            out.blocks(Aside(f"{kind.title()}:", text) for text in texts if text)
        out.blocks(link_list(reader.links))
    watch.explain(out, "the document's body")


@dataclass
class _Field:
    instruction: str = ""
    result: str = ""
    is_showing: bool = False


class _Reader:
    def __init__(self, package: Package, styles: Styles, out: Output) -> None:
        self._package = package
        self._styles = styles
        self._out = out
        self._labels: dict[str, dict[str | None, str]] = {kind: {} for kind in _NOTE_PREFIXES}
        self.links: dict[str, str] = {}
        self._fields: list[_Field] = []
        self._paragraph_style: str | None = None
        self._description = ""

    def enter(self, part: str) -> None:
        self._relationships = self._package.relationships(part)

    def part_text(self, part: str) -> str:
        self.enter(part)
        return self._text(self._package.xml(part))

    def notes(self, part: str, kind: str) -> Iterator[Block]:
        """Those that the text still refers to, and every comment."""
        self.enter(part)
        for note in self._package.xml(part):
            if kind == "comment" or note.get(f"{W}id") in self._labels[kind]:
                author = note.get(f"{W}author")
                yield Aside(f"{self._label(kind, note)}:", f"{f'({author}) ' if author else ''}{self._text(note)}")

    def blocks(self, parent: Element) -> Iterator[Block]:
        for child in parent:
            name = local_name(child)
            if name == "p":
                yield from self._paragraph(child)
            elif name == "tbl":
                rows = [row for row in _children(child, "tr") if row.find(f"{W}trPr/{W}del") is None]
                yield from grid([list(self._cells(row)) for row in rows])
            elif name == "altChunk":
                yield from self._imported(child)
            elif name == "AlternateContent":
                if (chosen := drawings.chosen_alternative(child)) is not None:
                    yield from self.blocks(chosen)
            elif name not in _UNSEEN:
                yield from self.blocks(child)

    def _text(self, parent: Element) -> str:
        return run_together(self.blocks(parent))

    def _imported(self, chunk: Element) -> list[Block]:
        """Word turns such a part into its own paragraphs when it opens the file."""
        related = self._relationships.get(chunk.get(f"{RELATIONSHIP}id", ""))
        if related is None or related.target not in self._package:
            self._out.missing("A part that the document imports is missing from the file.")
            return []
        data = self._package.read(related.target)
        if data.startswith(b"PK"):
            self._out.missing("The document imports another, which is not part of this text. Read it as a `member`.")
            return [self._package.placeholder(self._out, "File", "", related.target)]
        if data.startswith(b"{\\rtf"):
            return rtf.parse(data, self._out)
        if related.target.lower().endswith((".mht", ".mhtml")):
            return list(eml.Reader(None, self._out).body(eml.parse(data)))
        text = decode_all(io.BytesIO(data))[0]
        if related.target.lower().endswith(".txt"):
            return [text]
        page = html.parse(text)
        self.links |= page.links
        return page.blocks

    def _cells(self, row: Element) -> Iterator[Cell]:
        yield from [[]] * min(whole_number(value_of(row, "trPr", "gridBefore")), 63)
        for cell in _children(row, "tc"):
            merge = cell.find(f"{W}tcPr/{W}vMerge")
            yield None if merge is not None and merge.get(f"{W}val") != "restart" else list(self.blocks(cell))
            yield from [[]] * (min(whole_number(value_of(cell, "tcPr", "gridSpan")), 63) - 1)

    def _paragraph(self, paragraph: Element) -> Iterator[Block]:
        floating: list[Block] = []
        properties = next(paragraph.iterchildren(f"{W}pPr"), None)
        outer, self._paragraph_style = self._paragraph_style, value_of(properties, "pStyle")
        text, self._paragraph_style = spelt(self._inline(paragraph, floating)).strip(), outer
        if text or properties is None or properties.find(f"{W}rPr/{W}del") is None:
            level, depth, marker = self._styles.describe(properties)
            if level and text:
                yield Heading(level, f"{marker} {text}" if marker != "-" else text)
            else:
                yield ListItem(depth, marker, text) if marker else text
        yield from floating

    def _inline(self, parent: Element, floating: list[Block]) -> str:
        """The running text. Text boxes, charts and diagrams go to `floating`, to follow the paragraph."""
        parts = []
        look = self._styles.look(None, self._paragraph_style)
        for child in parent:
            name = local_name(child)
            if name in ("t", "sym"):
                text = in_unicode(child.text or "", look.font) if name == "t" else self._symbol(child)
                parts.append(styled(text, look.shift, look.is_struck))
                for field in self._fields[-4:]:
                    field.result += text if field.is_showing and len(field.result) < 200 else ""
            elif name == "rPr":
                if (look := self._styles.look(child, self._paragraph_style)).is_hidden:
                    return ""
            elif name == "r":
                parts.append(self._inline(child, floating))
            elif name not in _UNSEEN:
                parts.append(_CHARACTERS.get(name) or self._special(name, child, floating))
        return "".join(parts)

    def _special(self, name: str, element: Element, floating: list[Block]) -> str:
        match name:
            case "footnoteReference" | "endnoteReference" | "commentReference":
                return self._label(name.removesuffix("Reference"), element)
            case "txbxContent":
                floating.extend(self.blocks(element))
            case "chart" | "relIds":
                floating.extend(drawings.graphic(self._package, element, self._relationships))
            case "docPr":
                self._description = element.get("descr", "")
            case "blip" | "imagedata" | "OLEObject":
                floating.append(
                    drawings.embedded(self._package, element, self._relationships, self._out, self._description)
                )
                self._description = ""
            case "inline" | "anchor":
                text = self._inline(element, floating)
                if self._description.strip():  # of a chart or a shape
                    floating.append(Placeholder("Image", self._description))
                self._description = ""
                return text
            case "instrText" if self._fields:
                self._fields[-1].instruction += element.text or ""
            case "fldChar":
                self._mark_field(element.get(f"{W}fldCharType"))
                return self._inline(element, floating)
            case "ddList":
                entries = [each.get(f"{W}val", "") for each in element.iterfind(f"{W}listEntry")]
                chosen_at = whole_number(value_of(element, "result") or value_of(element, "default"))
                return "".join(entries[chosen_at : chosen_at + 1])
            case "textpath":
                floating.append(element.get("string", ""))
            case "oMath":
                return drawings.formula(element)
            case "checkBox":
                state = next((flag for flag in reversed(element) if local_name(flag) in ("checked", "default")), None)
                return "☐" if state is None or state.get(f"{W}val") in ("0", "false") else "☒"
            case "AlternateContent":
                chosen = drawings.chosen_alternative(element)
                return "" if chosen is None else self._inline(chosen, floating)
            case _:
                text = self._inline(element, floating)
                if name == "hyperlink" and (link := self._relationships.get(element.get(f"{RELATIONSHIP}id", ""))):
                    anchor = element.get(f"{W}anchor")
                    self.links.setdefault(f"{link.target}#{anchor}" if anchor else link.target, spelt(text))
                elif name == "fldSimple":
                    self.links.setdefault(link_address(element.get(f"{W}instr", "")), spelt(text))
                return text
        return ""

    def _mark_field(self, mark: str | None) -> None:
        if mark == "begin":
            self._fields.append(_Field())
        elif mark == "separate" and self._fields:
            self._fields[-1].is_showing = True
        elif self._fields:
            field = self._fields.pop()
            self.links.setdefault(link_address(field.instruction), field.result)

    def _symbol(self, element: Element) -> str:
        """A character picked from a font by its position."""
        try:
            character = chr(int(element.get(f"{W}char", ""), 16))
        except ValueError:
            character = "\ufffd"
        character = in_unicode(character, element.get(f"{W}font", ""))
        if "\ue000" <= character <= "\uf8ff" or character == "\ufffd":
            self._out.missing("Some symbols from picture fonts have no character, and are shown as U+FFFD.")
            return "\ufffd"
        return character

    def _label(self, kind: str, element: Element) -> str:
        labels = self._labels[kind]
        return labels.setdefault(element.get(f"{W}id"), f"[^{_NOTE_PREFIXES[kind]}{len(labels) + 1}]")


def _children(parent: Element, name: str) -> Iterator[Element]:
    """Rows or cells, also those wrapped in a content control."""
    for child in parent:
        if child.tag == W + name:
            yield child
        elif local_name(child) in ("sdt", "sdtContent", "customXml", "ins", "moveTo"):
            yield from _children(child, name)


READER = FormatReader(extract=extract)
