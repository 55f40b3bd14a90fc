"""EPUB books: the chapters, in reading order."""

from __future__ import annotations

import io
from collections.abc import Iterable
from functools import partial

from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Block, link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import Element, Package, first_attribute, open_package, resolve
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.web import html

_WHAT = "EPUB book"
_PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".gif")


def extract(job: Job, out: TextWriter) -> None:
    watch = TextWatch()
    with open_package(job, _WHAT) as package:
        index_part = first_attribute(package.xml("META-INF/container.xml").iterfind(".//{*}rootfile"), "full-path")
        index = package.xml(index_part)
        parts = {entry.get("id"): resolve(index_part, entry.get("href", "")) for entry in index.iter("{*}item")}
        chapters = [parts.get(entry.get("idref"), "") for entry in index.iter("{*}itemref")]
        if not _encrypted_parts(package).isdisjoint(chapters):
            raise failures.damaged(_WHAT, "it is locked by digital rights management")
        _write_title_and_author(index, out)
        css = _relevant_css(package, parts.values())
        for number, chapter in enumerate(chapters, 1):
            if chapter not in package:
                out.missing(f"Part {number} of the book is missing from the file.")
            elif not chapter.lower().endswith(_PICTURE_SUFFIXES):
                out.blocks(watch(_chapter_blocks(package, chapter, css, out)))
    watch.explain(out, "the book's chapters")


def _write_title_and_author(index: Element, out: TextWriter) -> None:
    title = (index.findtext(".//{*}title") or "").strip()
    author = ", ".join(creator.text.strip() for creator in index.iter("{*}creator") if creator.text)
    out.facts |= {"title": title, "author": author}
    out.blocks([title, author])


def _relevant_css(package: Package, parts: Iterable[str]) -> str:
    """Keep only the rules that raise, lower or strike text, since each chapter looks through them again."""
    rules = []
    for part in parts:
        if part.lower().endswith(".css") and part in package:
            rules += package.read(part).decode(errors="replace").split("}")
    return "".join(rule + "}" for rule in rules if "vertical-align" in rule or "line-through" in rule)


def _chapter_blocks(package: Package, chapter: str, css: str, out: TextWriter) -> list[Block]:
    markup, _, decoder = decode_all(io.BytesIO(package.read(chapter)))
    out.missing(decoder.losses)
    page = html.parse(markup, style_sheet=css, member_of=partial(_member_of, package, chapter, out))
    return page.blocks + link_list(page.links)


def _member_of(package: Package, chapter: str, out: TextWriter, source: str) -> str:
    return package.placeholder(out, "Image", "", resolve(chapter, source)).member


def _encrypted_parts(package: Package) -> set[str]:
    listing = "META-INF/encryption.xml"
    if listing not in package:
        return set()
    references = package.xml(listing).iter("{*}CipherReference")
    return {resolve("", reference.get("URI", "")) for reference in references}


READER = FormatReader(extract=extract)
