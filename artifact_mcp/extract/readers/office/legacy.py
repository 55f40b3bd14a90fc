"""Word and PowerPoint 97-2003, from the elements that office-oxide finds in them."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from artifact_mcp.content import mime_types as types
from artifact_mcp.content import signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block, Heading, ListItem, Placeholder, link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import SpanningCells
from artifact_mcp.extract.readers.common.numbering import spell
from artifact_mcp.extract.readers.common.runs import finished, styled
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.symbols import in_unicode

_Element = dict[str, Any]

_USUAL_SYMBOLS = str.maketrans("\uf0b7\uf0fb\uf0fc\uf0fd\uf0fe\uf0a8\uf06f", "•✗✓☒☑☐☐")
"""These stand in for the symbols whose font is not given."""
_SHIFTS = {"superscript": 1, "subscript": -1}
_NUMBER_STYLES = {"decimal": "1", "lower_alpha": "a", "upper_alpha": "A", "lower_roman": "i", "upper_roman": "I"}
# office-oxide has one class for all its errors, so only the text tells that a file is locked.
_ERROR_OF_LOCKED_FILE = re.compile("(?i)encrypt|password")


class _LegacyFormat(NamedTuple):
    description: str
    extension: Literal["doc", "ppt"]
    newer_extension: str


_DOC = _LegacyFormat("Word document", "doc", "docx")
_PPT = _LegacyFormat("PowerPoint deck", "ppt", "pptx")


def extract(job: Job, out: TextWriter) -> None:
    file_format = _PPT if types.standard(job.source.mime_type) == types.PPT else _DOC
    document = _parse(job, file_format)
    out.facts["author"] = document["metadata"].get("author")
    if file_format is _PPT:
        _write_deck(document["sections"], job, out)
    else:
        _write_document(document["sections"], out)


def _write_deck(sections: list[_Element], job: Job, out: TextWriter) -> None:
    out.page_count = len(sections)
    out.missing(_shortcoming(_PPT, "a table reads cell by cell, struck text is not marked, and charts are not read"))
    # Every slide is read, so that a picture's name as a member does not depend on which pages were asked for.
    slides = [_LegacyReader(out).slide(section) for section in sections]
    watch = TextWatch()
    for number in job.selected(len(slides)):
        blocks = slides[number - 1]
        title = next((block.text for block in blocks if isinstance(block, Heading)), "")
        with out.section("slide", number, title):
            out.blocks(watch(blocks))
    watch.explain(out, "these slides")


def _write_document(sections: list[_Element], out: TextWriter) -> None:
    reader = _LegacyReader(out)
    watch = TextWatch()
    for section in sections:
        out.blocks(watch(reader.blocks(section["elements"])))
    for kind in ("header", "footer"):
        texts = [reader.text(part["content"]) for part in _headers_or_footers(sections, kind)]
        out.blocks(Aside(f"{kind.title()}:", text) for text in dict.fromkeys(texts) if text)
    out.blocks(link_list(reader.links))
    watch.explain(out, "the document's body")


def _headers_or_footers(sections: list[_Element], kind: str) -> Iterator[_Element]:
    """Yield those of one kind. A section may have several, under keys that end in the kind's name."""
    for section in sections:
        for key, part in section.items():
            if key.endswith(kind) and part:
                yield part


def _shortcoming(file_format: _LegacyFormat, what_is_lost: str) -> str:
    return f"In this old format, {what_is_lost}. Where that matters, save it as .{file_format.newer_extension}."


def _parse(job: Job, file_format: _LegacyFormat) -> _Element:
    what, extension, newer = file_format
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
    looks_encrypted = signature is not None and signature.mime_type == types.ENCRYPTED
    if looks_encrypted or job.source.mime_type == types.ENCRYPTED:
        raise failures.needs_password("Office file")
    if not data.startswith(signatures.OLE_MAGIC):
        raise failures.mislabelled(what)
    try:
        return office_oxide.Document.from_bytes(data, extension).to_ir()
    except office_oxide.OfficeOxideError as error:
        if _ERROR_OF_LOCKED_FILE.search(str(error)):
            raise failures.needs_password(what) from None
        raise failures.unreadable(
            f"This {what} cannot be read: it is from before 1997, or truncated or damaged. {remedy}"
        ) from None


class _LegacyReader:
    """Turns the elements of a document, or of one slide, into blocks, and collects their links."""

    def __init__(self, out: TextWriter) -> None:
        self._out = out
        self.links: dict[str, str] = {}

    def slide(self, section: _Element) -> list[Block]:
        blocks: list[Block] = []
        if section.get("hidden"):
            blocks.append(Aside("(Hidden slide)"))
        for block in self.blocks(section["elements"]):
            if isinstance(block, Heading):
                block = Heading(1, block.text)
            blocks.append(block)
        notes = section.get("speaker_notes") or ""
        if not isinstance(notes, str):
            notes = self.text(notes)
        if notes:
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
                    label = element.get("marker") or element["type"]
                    yield Aside(f"{label.title()}:", self.text(element["content"]))
                case _ if isinstance(element.get("content"), list):
                    yield from self.blocks(element["content"])

    def _inline(self, runs: Iterable[_Element]) -> str:
        styled_runs = []
        for run in runs:
            text = _run_text(run)
            shift = _SHIFTS.get(run.get("vertical_align") or "", 0)
            styled_runs.append(styled(text, shift, bool(run.get("strikethrough"))))
            if run.get("hyperlink"):
                self.links.setdefault(run["hyperlink"], text)
        return finished("".join(styled_runs)).translate(_USUAL_SYMBOLS).strip()

    def _list(self, element: _Element, depth: int) -> Iterator[Block]:
        # office-oxide calls every list ordered, so only a stated style gives numbers.
        style = _NUMBER_STYLES.get(element.get("style") or "")
        for number, list_item in enumerate(element["items"], element.get("start_number") or 1):
            marker = f"{spell(number, style)}." if style else "-"
            yield ListItem(depth, marker, self.text(list_item["content"]))
            if list_item.get("nested"):
                yield from self._list(list_item["nested"], depth + 1)

    def _table(self, element: _Element) -> list[Block]:
        table = SpanningCells()
        for row in element["rows"]:
            table.add_row()
            for cell in row["cells"]:
                table.add_cell(list(self.blocks(cell["content"])), cell["col_span"], cell["row_span"])
        blocks = table.finished()
        widths = {len(row) for row in table.rows[:-1]}
        if len(widths) > 1:
            self._out.missing(_shortcoming(_DOC, "the cells of uneven or nested tables may be out of place"))
        return blocks

    def _picture(self, element: _Element) -> Placeholder:
        member = ""
        data = element.get("data")
        if data:
            name = f"image.{element.get('format') or 'bin'}".lower()
            member = self._out.member(name, partial(_picture_bytes, data), is_searched=False)
        return Placeholder("Image", element.get("alt_text") or "", member)


def _run_text(run: _Element) -> str:
    if run["type"] == "line_break":
        return "\n"
    return in_unicode(run.get("text", ""), run.get("font_name") or "")


def _picture_bytes(data: str | list[int]) -> bytes:
    if isinstance(data, str):
        return base64.b64decode(data)
    return bytes(data)


READER = FormatReader(extract=extract)
