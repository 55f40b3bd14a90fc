"""OpenDocument presentations and drawings."""

from __future__ import annotations

import re

from artifact_mcp.extract.blocks import Aside, Block, Heading, link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import Element, local_name
from artifact_mcp.extract.readers.common.reading_order import Shape, in_reading_order
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.opendocument.markup import Markup, open_document

_CLASS = "{urn:oasis:names:tc:opendocument:xmlns:presentation:1.0}class"
_SVG = "{urn:oasis:names:tc:opendocument:xmlns:svg-compatible:1.0}"
_MILLIMETRES = {"mm": 1, "cm": 10, "in": 25.4, "pt": 25.4 / 72}


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    with open_document(job, "OpenDocument presentation") as package:
        content = package.xml("content.xml")
        out.facts["title"] = package.title("meta.xml")
        slides = content.findall("{*}body/*/{*}page")
        markup = Markup(package, out, content)
        out.page_count = len(slides)
        for number in job.selected(len(slides)):
            slide, title = slides[number - 1], ""
            markup.start_afresh()
            if (frame := next((shape for shape in slide if shape.get(_CLASS) == "title"), None)) is not None:
                title = markup.text(frame)
                slide.remove(frame)
            with out.section("slide", number, title):
                out.blocks(watch([Heading(1, title), *_shapes(slide, markup)]))
                out.blocks(
                    watch(Aside("Notes:", text) for text in map(markup.text, slide.iterfind("{*}notes")) if text)
                )
                out.blocks(markup.notes + link_list(markup.links))
    watch.explain(out, "these slides")


def _shapes(parent: Element, markup: Markup) -> list[Block]:
    return in_reading_order(
        [
            Shape(_place(each), _shapes(each, markup) if local_name(each) == "g" else list(markup.block(each)))
            for each in parent
        ]
    )


def _place(shape: Element) -> tuple[float, float, float, float] | None:
    if local_name(shape) == "g" and (places := list(filter(None, map(_place, shape)))):
        left, top = min(each[0] for each in places), min(each[1] for each in places)
        return left, top, max(x + w for x, _, w, _ in places) - left, max(y + h for _, y, _, h in places) - top
    lengths = [
        re.fullmatch(r"(-?\d+\.?\d*)(mm|cm|in|pt)", shape.get(_SVG + name, ""))
        for name in ("x", "y", "width", "height")
    ]
    if not all(lengths):
        return None
    x, y, width, height = (float(found[1]) * _MILLIMETRES[found[2]] for found in lengths if found)
    return x, y, width, height


READER = FormatReader(extract=extract)
