"""Apple's iWork, Visio and XPS: what text is plainly in them, and else what to export them as."""

from __future__ import annotations

import re
from collections.abc import Iterator

from artifact_mcp.content import mime_types as types
from artifact_mcp.extract.blocks import Aside
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import Element, Package, open_package

_EXPORTS = {
    types.PAGES: ("Pages", "Word or PDF"),
    types.NUMBERS: ("Numbers", "Excel or CSV"),
    types.KEYNOTE: ("Keynote", "PowerPoint or PDF"),
    types.VSD: ("Visio", "PDF"),
    types.VSDX: ("Visio", "PDF"),
    types.XPS: ("XPS", "PDF"),
    types.OXPS: ("XPS", "PDF"),
}
_PAGE_PARTS = re.compile(r"visio/pages/page\d+\.xml|.*\.fpage")
_PREVIEWS = ("QuickLook/Preview.pdf", "preview.jpg", "QuickLook/Thumbnail.jpg")


def extract(job: Job, out: Output) -> None:
    mime_type = types.standard(job.source.mime_type)
    program, exports = _EXPORTS[mime_type]
    advice = f"export it as {exports}, and store that."
    out.blocks([Aside(f"A file of the {program} format.")])
    if mime_type != types.VSD:
        with open_package(job, f"{program} file") as package:
            if parts := sorted(filter(_PAGE_PARTS.fullmatch, package.members), key=_natural_order):
                _write_pages(package, parts, job, out)
                out.missing(
                    f"Only the words of this {program} file are read, not how they are arranged. For that, {advice}"
                )
                return
            out.blocks([package.placeholder(out, "Preview", "", part) for part in _PREVIEWS if part in package][:1])
    out.missing(f"The text of a {program} file cannot be read. Open it there, {advice}")


def _write_pages(package: Package, parts: list[str], job: Job, out: Output) -> None:
    out.page_count = len(parts)
    for number in job.selected(len(parts)):
        with out.section("page", number):
            out.blocks(_texts(package.xml(parts[number - 1])))


def _texts(page: Element) -> Iterator[str]:
    yield from ("".join(map(str, each.itertext())).strip() for each in page.iter("{*}Text"))
    pieces, height = [], None
    for run in page.iter("{*}Glyphs"):
        pieces += [
            " " if run.get("OriginY") == height else "\n",
            run.get("UnicodeString", "").removeprefix("{}").strip(),
        ]
        height = run.get("OriginY")
    yield "".join(pieces).strip()


def _natural_order(name: str) -> list[str]:
    return [piece.zfill(9) for piece in re.split(r"(\d+)", name)]


READER = FormatReader(extract=extract)
