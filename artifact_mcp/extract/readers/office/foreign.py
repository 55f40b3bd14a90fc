"""Apple's iWork, Visio and XPS: what text is plainly in them, and else what to export them as."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from artifact_mcp.content import mime_types as types
from artifact_mcp.extract.blocks import Aside
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import Element, Package, open_package


class _ForeignFormat(NamedTuple):
    program: str
    exports: str
    """These are the formats that the program can export and we can read."""


_FORMATS = {
    types.PAGES: _ForeignFormat("Pages", "Word or PDF"),
    types.NUMBERS: _ForeignFormat("Numbers", "Excel or CSV"),
    types.KEYNOTE: _ForeignFormat("Keynote", "PowerPoint or PDF"),
    types.VSD: _ForeignFormat("Visio", "PDF"),
    types.VSDX: _ForeignFormat("Visio", "PDF"),
    types.XPS: _ForeignFormat("XPS", "PDF"),
    types.OXPS: _ForeignFormat("XPS", "PDF"),
}
_PAGE_PARTS = re.compile(r"visio/pages/page\d+\.xml|.*\.fpage")
_PREVIEWS = ("QuickLook/Preview.pdf", "preview.jpg", "QuickLook/Thumbnail.jpg")
"""An iWork file may have these previews, of which the first is the best."""
_SORTED_DIGITS = 9


def extract(job: Job, out: TextWriter) -> None:
    mime_type = types.standard(job.source.mime_type)
    program, exports = _FORMATS[mime_type]
    remedy = f"export it as {exports}, and store that."
    out.blocks([Aside(f"A file of the {program} format.")])
    page_parts = []
    is_package = mime_type != types.VSD
    if is_package:
        with open_package(job, f"{program} file") as package:
            page_parts = sorted(filter(_PAGE_PARTS.fullmatch, package.members), key=_natural_order)
            if page_parts:
                _write_pages(package, page_parts, job, out)
            else:
                _write_preview(package, out)
    if page_parts:
        out.missing(f"Only the words of this {program} file are read, not how they are arranged. For that, {remedy}")
    else:
        out.missing(f"The text of a {program} file cannot be read. Open it there, {remedy}")


def _write_preview(package: Package, out: TextWriter) -> None:
    """Show the best preview. Making a placeholder declares its part as a member, so the others can be read too."""
    placeholders = [package.placeholder(out, "Preview", "", part) for part in _PREVIEWS if part in package]
    out.blocks(placeholders[:1])


def _write_pages(package: Package, parts: list[str], job: Job, out: TextWriter) -> None:
    out.page_count = len(parts)
    for number in job.selected(len(parts)):
        with out.section("page", number):
            page = package.xml(parts[number - 1])
            out.blocks([*_visio_texts(page), _xps_text(page)])


def _visio_texts(page: Element) -> Iterator[str]:
    for shape_text in page.iter("{*}Text"):
        yield "".join(map(str, shape_text.itertext())).strip()


def _xps_text(page: Element) -> str:
    """Join the runs of glyphs. A run begins a new line if it stands at another height than the one before."""
    pieces = []
    previous_height = None
    for run in page.iter("{*}Glyphs"):
        height = run.get("OriginY")
        pieces.append(" " if height == previous_height else "\n")
        pieces.append(run.get("UnicodeString", "").removeprefix("{}").strip())  # "{}" escapes a brace that follows.
        previous_height = height
    return "".join(pieces).strip()


def _natural_order(name: str) -> list[str]:
    """Return a key by which page 2 sorts before page 10."""
    return [piece.zfill(_SORTED_DIGITS) for piece in re.split(r"(\d+)", name)]


READER = FormatReader(extract=extract)
