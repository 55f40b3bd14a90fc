"""OpenDocument presentations and drawings."""

from __future__ import annotations

from artifact_mcp.extract.blocks import (
    Aside,
    Heading,
    link_list,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.opendocument.markup import Markup, open_document

_CLASS = "{urn:oasis:names:tc:opendocument:xmlns:presentation:1.0}class"


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    with open_document(job, "OpenDocument presentation") as package:
        content = package.xml("content.xml")
        out.facts["title"] = package.title("meta.xml")
    slides = content.findall("{*}body/*/{*}page")
    styles = content.findall("{*}automatic-styles")
    out.page_count = len(slides)
    for number in job.selected(len(slides)):
        slide = slides[number - 1]
        markup = Markup(*styles)
        title = ""
        if (frame := next((shape for shape in slide if shape.get(_CLASS) == "title"), None)) is not None:
            title = markup.text(frame)
            slide.remove(frame)
        with out.section("slide", number, title):
            out.blocks(watch([Heading(1, title), *markup.blocks(slide)]))
            out.blocks(watch(Aside("Notes:", text) for text in map(markup.text, slide.iterfind("{*}notes")) if text))
            out.blocks(markup.notes + link_list(markup.links))
    watch.explain(out, "these slides")
