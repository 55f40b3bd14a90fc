"""Word and PowerPoint 97-2003, from the elements that office-oxide finds in them."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from artifact_mcp.content import mime_types as types
from artifact_mcp.content import signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block, Heading, ListItem, Placeholder, link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import Spans
from artifact_mcp.extract.readers.common.numbering import spell
from artifact_mcp.extract.readers.common.runs import spelt, styled
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.symbols import in_unicode

_Element = dict[str, Any]
_OLD, _ADVICE = "In this old format,", "Where that matters, save it as ."
_USUAL_SYMBOLS = str.maketrans("\uf0b7\uf0fb\uf0fc\uf0fd\uf0fe\uf0a8\uf06f", "•✗✓☒☑☐☐")
"""For a symbol whose font is not given."""
_SHIFTS = {"superscript": 1, "subscript": -1}
_NUMBER_STYLES = {"decimal": "1", "lower_alpha": "a", "upper_alpha": "A", "lower_roman": "i", "upper_roman": "I"}


def extract(job: Job, out: Output) -> None:
    is_deck, watch = types.standard(job.source.mime_type) == types.PPT, TextWatch()
    document = _parsed(job, is_deck)
    sections, reader = document["sections"], _Reader(out)
    out.facts["author"] = document["metadata"].get("author")
    if is_deck:
        out.page_count = len(sections)
        out.missing(
            f"{_OLD} a table reads cell by cell, struck text is not marked, and charts are not read. {_ADVICE}pptx."
        )
        slides = [reader.slide(each) for each in sections]
        for number in job.selected(len(slides)):
            blocks = slides[number - 1]
            with out.section("slide", number, next((each.text for each in blocks if isinstance(each, Heading)), "")):
                out.blocks(watch(blocks))
    else:
        for section in sections:
            out.blocks(watch(reader.blocks(section["elements"])))
        for kind in ("header", "footer"):
            parts = (part for section in sections for name, part in section.items() if name.endswith(kind) and part)
            texts = dict.fromkeys(reader.text(part["content"]) for part in parts)
            out.blocks(Aside(f"{kind.title()}:", text) for text in texts if text)
        out.blocks(link_list(reader.links))
    watch.explain(out, "these slides" if is_deck else "the document's body")


def _parsed(job: Job, is_deck: bool) -> _Element:
    what, newer = ("PowerPoint deck", "pptx") if is_deck else ("Word document", "docx")
    remedy = f"Save it as .{newer} (`soffice --convert-to {newer} FILE`), and store that."
    try:
        import office_oxide
    except ModuleNotFoundError:
        message = f"The library for this older {what} format is not installed; Windows on Arm has none. {remedy}"
        raise failures.unreadable(message, transient=True) from None
    with Path(job.source.path).open("rb") as file:
        signature = signatures.identify(file.read(signatures.HEAD_BYTES), file)
        file.seek(0)
        data = file.read()
    if types.ENCRYPTED in (signature and signature.mime_type, job.source.mime_type):
        raise failures.needs_password("Office file")
    if not data.startswith(signatures.OLE_MAGIC):
        raise failures.mislabelled(what)
    try:
        return office_oxide.Document.from_bytes(data, "ppt" if is_deck else "doc").to_ir()
    except office_oxide.OfficeOxideError as error:
        if re.search("(?i)encrypt|password", str(error)):
            raise failures.needs_password(what) from None
        raise failures.unreadable(
            f"This {what} cannot be read: it is from before 1997, or truncated or damaged. {remedy}"
        ) from None


class _Reader:
    def __init__(self, out: Output) -> None:
        self._out = out
        self.links: dict[str, str] = {}

    def slide(self, section: _Element) -> list[Block]:
        self.links = {}
        blocks: list[Block] = [Aside("(Hidden slide)")] if section.get("hidden") else []
        blocks += [
            Heading(1, each.text) if isinstance(each, Heading) else each for each in self.blocks(section["elements"])
        ]
        notes = section.get("speaker_notes") or ""
        if notes := notes if isinstance(notes, str) else self.text(notes):
            blocks.append(Aside("Notes:", notes))
        return blocks + link_list(self.links)

    def text(self, elements: Iterable[_Element]) -> str:
        return run_together(self.blocks(elements))

    def blocks(self, elements: Iterable[_Element]) -> Iterator[Block]:
        for element in elements:
            match element["type"]:
                case "paragraph":
                    yield self._inline(element["content"])
                case "heading":
                    yield Heading(element["level"], self._inline(element["content"]))
                case "list":
                    yield from self._list(element, 0)
                case "table":
                    yield from self._table(element)
                case "image":
                    yield self._picture(element)
                case "footnote" | "endnote":
                    yield Aside(f"{(element.get('marker') or element['type']).title()}:", self.text(element["content"]))
                case _ if isinstance(content := element.get("content"), list):
                    yield from self.blocks(content)

    def _inline(self, runs: Iterable[_Element]) -> str:
        parts = []
        for run in runs:
            text = "\n" if run["type"] == "line_break" else in_unicode(run.get("text", ""), run.get("font_name") or "")
            parts.append(styled(text, _SHIFTS.get(run.get("vertical_align") or "", 0), bool(run.get("strikethrough"))))
            if address := run.get("hyperlink"):
                self.links.setdefault(address, text)
        return spelt("".join(parts)).translate(_USUAL_SYMBOLS).strip()

    def _list(self, element: _Element, depth: int) -> Iterator[Block]:
        # It calls every list ordered, so only a stated style gives numbers.
        style = _NUMBER_STYLES.get(element.get("style") or "")
        for number, item in enumerate(element["items"], element.get("start_number") or 1):
            yield ListItem(depth, f"{spell(number, style)}." if style else "-", self.text(item["content"]))
            if item.get("nested"):
                yield from self._list(item["nested"], depth + 1)

    def _table(self, element: _Element) -> list[Block]:
        table = Spans()
        for row in element["rows"]:
            table.add_row()
            for cell in row["cells"]:
                table.add_cell(list(self.blocks(cell["content"])), cell["col_span"], cell["row_span"])
        blocks = table.finished()
        if len(set(map(len, table.rows[:-1]))) > 1:
            self._out.missing(f"{_OLD} the cells of uneven or nested tables may be out of place. {_ADVICE}docx.")
        return blocks

    def _picture(self, element: _Element) -> Placeholder:
        data, name = element.get("data"), ""
        if data:
            opener = partial(base64.b64decode if isinstance(data, str) else bytes, data)
            name = self._out.member(f"image.{element.get('format') or 'bin'}".lower(), opener, is_searched=False)
        return Placeholder("Image", element.get("alt_text") or "", name)


READER = FormatReader(extract=extract)
