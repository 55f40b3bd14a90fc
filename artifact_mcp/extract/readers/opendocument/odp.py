"""OpenDocument presentations and drawings."""

from __future__ import annotations

import re

from artifact_mcp.extract.blocks import Aside, Block, Heading, link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.package import Element, local_name
from artifact_mcp.extract.readers.common.reading_order import ShapeBounds, SlideShape, in_reading_order
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.opendocument.markup import OpenDocumentReader, open_document

_CLASS = "{urn:oasis:names:tc:opendocument:xmlns:presentation:1.0}class"
_SVG = "{urn:oasis:names:tc:opendocument:xmlns:svg-compatible:1.0}"
_MILLIMETRES = {"mm": 1, "cm": 10, "in": 25.4, "pt": 25.4 / 72}
_LENGTH = re.compile(r"(-?\d+\.?\d*)(mm|cm|in|pt)")


def extract(job: Job, out: TextWriter) -> None:
    watch = TextWatch()
    with open_document(job, "OpenDocument presentation") as package:
        content = package.xml("content.xml")
        out.facts["title"] = package.title("meta.xml")
        slides = content.findall("{*}body/*/{*}page")
        markup = OpenDocumentReader(package, out, content)
        out.page_count = len(slides)
        for number in job.selected(len(slides)):
            slide = slides[number - 1]
            markup.start_afresh()
            title = _take_title(slide, markup)
            with out.section("slide", number, title):
                out.blocks(watch([Heading(1, title), *_shapes(slide, markup)]))
                speaker_notes = map(markup.text, slide.iterfind("{*}notes"))
                out.blocks(watch(Aside("Notes:", text) for text in speaker_notes if text))
                out.blocks(markup.notes + link_list(markup.links))
    watch.explain(out, "these slides")


def _take_title(slide: Element, markup: OpenDocumentReader) -> str:
    """Return a slide's title, and remove its shape so that it is not read again."""
    for shape in slide:
        if shape.get(_CLASS) == "title":
            title = markup.text(shape)
            slide.remove(shape)
            return title
    return ""


def _shapes(parent: Element, markup: OpenDocumentReader) -> list[Block]:
    shapes = []
    for shape in parent:
        blocks = _shapes(shape, markup) if _is_group(shape) else list(markup.block(shape))
        shapes.append(SlideShape(_bounds(shape), blocks))
    return in_reading_order(shapes)


def _is_group(shape: Element) -> bool:
    return local_name(shape) == "g"


def _bounds(shape: Element) -> ShapeBounds | None:
    if _is_group(shape):
        inner_bounds = [bounds for bounds in map(_bounds, shape) if bounds]
        if inner_bounds:
            return _enclosing(inner_bounds)
    millimetres = []
    for name in ("x", "y", "width", "height"):
        length = _LENGTH.fullmatch(shape.get(_SVG + name, ""))
        if length is None:
            return None
        millimetres.append(float(length[1]) * _MILLIMETRES[length[2]])
    return ShapeBounds(*millimetres)


def _enclosing(boxes: list[ShapeBounds]) -> ShapeBounds:
    left = min(box.left for box in boxes)
    top = min(box.top for box in boxes)
    right = max(box.left + box.width for box in boxes)
    bottom = max(box.top + box.height for box in boxes)
    return ShapeBounds(left, top, right - left, bottom - top)


READER = FormatReader(extract=extract)
