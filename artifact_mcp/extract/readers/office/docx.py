"""Word documents, as they read with every tracked change accepted."""

from __future__ import annotations

from collections.abc import Iterator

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
from artifact_mcp.extract.readers.common.cells import grid
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    local_name,
    open_package,
    whole_number,
)
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.office import drawings
from artifact_mcp.extract.readers.office.docx_styles import Styles, W, value_of

_WHAT = "Word document"
_CHARACTERS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_NOTE_PREFIXES = {"footnote": "", "endnote": "end", "comment": "comment"}
_UNSEEN = frozenset({"del", "moveFrom", "pPr", "rPr", "sdtPr", "sdtEndPr", "rt", "instrText", "sectPr", "tcPr"})
_DINGBATS = {"FE": "☒", "78": "☒", "FD": "☒", "A8": "☐", "6F": "☐", "FC": "✓", "FB": "✗", "E0": "→", "DF": "←"}
_SYMBOL_FONT = {
    f"{first + offset:02X}": character
    for first, characters in (
        (0x2A, "∗+,−./0123456789:;<=>?≅ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ"),
        (0x61, "αβχδεφγηιϕκλμνοπθρστυϖωξψζ"),
        (0xA2, "′≤⁄∞ƒ♣♦♥♠↔←↑→↓°±″≥×∝∂•÷≠≡≈…"),
        (0xD2, "®©™∏√⋅"),
    )
    for offset, character in enumerate(characters)
}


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


class _Reader:
    def __init__(self, package: Package, styles: Styles, out: Output) -> None:
        self._package = package
        self._styles = styles
        self._out = out
        self._labels: dict[str, dict[str | None, str]] = {kind: {} for kind in _NOTE_PREFIXES}
        self.links: dict[str, str] = {}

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
                self._out.missing("Content that the document imports from another format is not part of the text.")
            elif name == "AlternateContent":
                if (chosen := drawings.chosen_alternative(child)) is not None:
                    yield from self.blocks(chosen)
            elif name not in _UNSEEN:
                yield from self.blocks(child)

    def _text(self, parent: Element) -> str:
        return run_together(self.blocks(parent))

    def _cells(self, row: Element) -> Iterator[list[Block]]:
        yield from [[]] * min(whole_number(value_of(row, "trPr", "gridBefore")), 63)
        for cell in _children(row, "tc"):
            yield list(self.blocks(cell))
            yield from [[]] * (min(whole_number(value_of(cell, "tcPr", "gridSpan")), 63) - 1)

    def _paragraph(self, paragraph: Element) -> Iterator[Block]:
        floating: list[Block] = []
        text = self._inline(paragraph, floating).strip()
        properties = next(paragraph.iterchildren(f"{W}pPr"), None)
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
        for child in parent:
            name = local_name(child)
            if name == "t":
                parts.append(child.text or "")
            elif name == "rPr":
                if any(hidden.get(f"{W}val") not in ("0", "false") for hidden in child.iterchildren(f"{W}vanish")):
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
            case "docPr" if description := element.get("descr", "").strip():
                floating.append(Placeholder("Image", description))
            case "textpath":
                floating.append(element.get("string", ""))
            case "oMath":
                return drawings.formula(element)
            case "sym":
                if (symbol := _symbol(element)) is None:
                    self._out.missing("Some symbols from picture fonts have no character, and are shown as U+FFFD.")
                return symbol or "\ufffd"
            case "checkBox":
                state = next((flag for flag in reversed(element) if local_name(flag) in ("checked", "default")), None)
                return "☐" if state is None or state.get(f"{W}val") in ("0", "false") else "☒"
            case "AlternateContent":
                chosen = drawings.chosen_alternative(element)
                return "" if chosen is None else self._inline(chosen, floating)
            case _:
                text = self._inline(element, floating)
                if name == "hyperlink" and (link := self._relationships.get(element.get(f"{RELATIONSHIP}id", ""))):
                    self.links.setdefault(link.target, text)
                return text
        return ""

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


def _symbol(element: Element) -> str | None:
    """A character picked from a symbol font by its position."""
    code = element.get(f"{W}char", "").upper()
    if element.get(f"{W}font") == "Symbol":
        return _SYMBOL_FONT.get(code[-2:])
    return _DINGBATS.get(code[-2:])
