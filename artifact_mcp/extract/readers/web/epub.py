"""EPUB books: the chapters, in reading order."""

from __future__ import annotations

import io
from functools import partial

from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import Package, open_package, resolve
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.web import html

_WHAT = "EPUB book"


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    with open_package(job, _WHAT) as package:
        root_file = package.xml("META-INF/container.xml").find(".//{*}rootfile")
        index_part = "" if root_file is None else root_file.get("full-path", "")
        index = package.xml(index_part)
        parts = {item.get("id"): resolve(index_part, item.get("href", "")) for item in index.iter("{*}item")}
        chapters = [parts.get(entry.get("idref"), "") for entry in index.iter("{*}itemref")]
        if not _encrypted_parts(package).isdisjoint(chapters):
            raise failures.damaged(_WHAT, "it is locked by digital rights management")

        title = (index.findtext(".//{*}title") or "").strip()
        author = ", ".join(creator.text.strip() for creator in index.iter("{*}creator") if creator.text)
        out.facts |= {"title": title, "author": author}
        out.blocks([title, author])
        sheets = (part for part in parts.values() if part.lower().endswith(".css") and part in package)
        css = "".join(_relevant_rules(package.read(part).decode(errors="replace")) for part in sheets)
        for number, chapter in enumerate(chapters, 1):
            if chapter not in package:
                out.missing(f"Part {number} of the book is missing from the file.")
            elif not chapter.lower().endswith((".jpg", ".jpeg", ".png", ".gif")):
                markup, _, decoder = decode_all(io.BytesIO(package.read(chapter)))
                out.missing(decoder.losses)
                page = html.parse(markup, style_sheet=css, member_of=partial(_member_of, package, chapter, out))
                out.blocks(watch([*page.blocks, *link_list(page.links)]))
    watch.explain(out, "the book's chapters")


def _relevant_rules(css: str) -> str:
    """Each chapter looks through them again."""
    return "".join(f"{rule}}}" for rule in css.split("}") if "vertical-align" in rule or "line-through" in rule)


def _member_of(package: Package, chapter: str, out: Output, source: str) -> str:
    return package.placeholder(out, "Image", "", resolve(chapter, source)).member


def _encrypted_parts(package: Package) -> set[str]:
    listing = "META-INF/encryption.xml"
    references = package.xml(listing).iter("{*}CipherReference") if listing in package else ()
    return {resolve("", reference.get("URI", "")) for reference in references}


READER = FormatReader(extract=extract)
