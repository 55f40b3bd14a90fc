"""PowerPoint decks: each slide's title, then its shapes in reading order, speaker notes and comments."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Aside, Block, Heading, ListItem, link_list, one_line
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import Cell, grid
from artifact_mcp.extract.readers.common.numbering import bullet, spell
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    first_attribute,
    local_name,
    open_package,
    whole_number,
)
from artifact_mcp.extract.readers.common.reading_order import ShapeBounds, SlideShape, in_reading_order
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.office import drawings
from artifact_mcp.extract.readers.office.drawings import DRAWING as A
from artifact_mcp.extract.symbols import in_unicode

_WHAT = "PowerPoint deck"
_TITLES = ("title", "ctrTitle")
_FURNITURE = ("sldNum", "sldImg", "dt")
_NUMBER_STYLES = {"alphaLc": "a", "alphaUc": "A", "romanLc": "i", "romanUc": "I"}


def extract(job: Job, out: TextWriter) -> None:
    watch = TextWatch()
    with open_package(job, _WHAT) as package:
        main = package.main_part("ppt/presentation.xml")
        deck = package.xml(main)
        if local_name(deck) != "presentation":
            raise failures.mislabelled(_WHAT)
        relationships = package.relationships(main)
        slides = [relationships.get(entry.get(f"{RELATIONSHIP}id", "")) for entry in deck.iterfind("{*}sldIdLst/*")]
        out.facts["title"] = package.title()
        out.page_count = len(slides)
        layouts = _SlideLayouts(package)
        for number in job.selected(len(slides)):
            slide = slides[number - 1]
            part = slide.target if slide else ""
            try:
                content = _SlideReader(package, part, layouts, out).read()
            except ArtifactError as error:
                if error.reason != Reason.UNREADABLE:
                    raise
                content = _SlideContent(title="", blocks=[])
                out.missing(f"Slide {number} is damaged, and its text is missing.")
            with out.section("slide", number, content.title):
                out.blocks(watch([Heading(1, content.title), *content.blocks]))
    watch.explain(out, "these slides")


class _SlideContent(NamedTuple):
    title: str
    blocks: list[Block]


class _PlaceholderKeys(NamedTuple):
    """A placeholder is matched with its layout's by its index, and failing that by its type."""

    number: str
    type: str


class _SlideLayouts:
    """Says where a placeholder stands, when its slide leaves that to the layout or to the master."""

    def __init__(self, package: Package) -> None:
        self._package = package
        self._bounds_by_part: dict[str, dict[str, ShapeBounds]] = {}

    def bounds(self, part: str) -> dict[str, ShapeBounds]:
        """Return the bounds of the placeholders of a layout or a master, by both of their keys."""
        if part in self._bounds_by_part:
            return self._bounds_by_part[part]
        by_key: dict[str, ShapeBounds] = {}
        self._bounds_by_part[part] = by_key  # A damaged file can make a part its own master.
        for master in self._package.related(part, "slideMaster"):
            # A layout takes after its master by type alone.
            by_key |= {key: bounds for key, bounds in self.bounds(master).items() if not key.isdigit()}
        for shape in self._package.xml(part).iter("{*}sp"):
            keys = _placeholder_keys(shape)
            if keys is None:
                continue
            bounds = _own_bounds(shape) or by_key.get(keys.type)
            if bounds:
                by_key[keys.number] = by_key[keys.type] = bounds
        return by_key


class _SlideReader:
    def __init__(self, package: Package, part: str, layouts: _SlideLayouts, out: TextWriter) -> None:
        self._package = package
        self._out = out
        layout_parts = package.related(part, "slideLayout")
        self._layout_bounds = layouts.bounds(layout_parts[0]) if layout_parts else {}
        self._root = package.xml(part)
        self._relationships = package.relationships(part)
        self._title = ""
        self._links: dict[str, str] = {}

    def read(self) -> _SlideContent:
        blocks: list[Block] = []
        if self._root.get("show") in ("0", "false"):
            blocks.append(Aside("(Hidden slide)"))
        blocks += self._shapes(self._root)
        for kind, target in self._relationships.values():
            if kind == "notesSlide" and target in self._package:
                blocks += _speaker_notes(self._package.xml(target))
            elif kind == "comments" and target in self._package:
                blocks += _comments(self._package.xml(target))
        return _SlideContent(self._title, blocks + link_list(self._links))

    def _shapes(self, parent: Element) -> list[Block]:
        if local_name(parent) in ("spTree", "grpSp"):
            return in_reading_order([SlideShape(self._bounds(child), list(self._shape(child))) for child in parent])
        return [block for child in parent for block in self._shape(child)]

    def _bounds(self, shape: Element) -> ShapeBounds | None:
        own_bounds = _own_bounds(shape)
        if own_bounds:
            return own_bounds
        keys = _placeholder_keys(shape)
        if keys is None:
            return None
        return self._layout_bounds.get(keys.number) or self._layout_bounds.get(keys.type)

    def _shape(self, shape: Element) -> Iterator[Block]:
        name = local_name(shape)
        if name == "sp":
            self._gather_links(shape)
            yield from self._text_shape(shape)
        elif name == "tbl":
            self._gather_links(shape)
            yield from grid([list(map(_cell, row.iterfind(f"{A}tc"))) for row in shape.iterfind(f"{A}tr")])
        elif name in ("chart", "relIds"):
            yield from drawings.graphic(self._package, shape, self._relationships)
        elif name == "pic":
            yield drawings.picture(self._package, shape, self._relationships, self._out)
        elif name == "oleObj":
            yield drawings.embedded(self._package, shape, self._relationships, self._out, shape.get("name", ""))
        elif name == "AlternateContent":
            chosen = drawings.chosen_alternative(shape)
            if chosen is not None:
                yield from self._shapes(chosen)
        elif name != "timing":
            yield from self._shapes(shape)

    def _gather_links(self, shape: Element) -> None:
        for run in shape.iter(f"{A}r"):
            click = run.find(f"{A}rPr/{A}hlinkClick")
            if click is None:
                continue
            link = self._relationships.get(click.get(f"{RELATIONSHIP}id", ""))
            if link:
                self._links.setdefault(link.target, drawings.paragraph_text(run))

    def _text_shape(self, shape: Element) -> Iterator[Block]:
        """Yield a shape's paragraphs, unless it is the first title, which is kept apart."""
        role = _placeholder_role(shape)
        if role in _TITLES and not self._title:
            self._title = one_line(_shape_text(shape))
        elif role not in _FURNITURE:
            yield from _paragraphs(shape, has_bullets_by_default=role in ("body", "obj"))


def _paragraphs(shape: Element, *, has_bullets_by_default: bool) -> Iterator[Block]:
    numbers_by_depth: dict[int, int] = {}
    for paragraph in shape.iter(f"{A}p"):
        text = drawings.paragraph_text(paragraph).strip()
        if not text:
            continue
        depth = whole_number(first_attribute(paragraph.iterfind(f"{A}pPr"), "lvl"))
        # Any paragraph ends the numbering of deeper ones. One without a number also ends that of its own depth.
        previous_number = numbers_by_depth.get(depth)
        numbers_by_depth = {outer: number for outer, number in numbers_by_depth.items() if outer < depth}
        numbering = paragraph.find(f"{A}pPr/{A}buAutoNum")
        if numbering is None:
            marker = _bullet(paragraph, has_bullets_by_default)
        else:
            if previous_number is None:
                numbers_by_depth[depth] = whole_number(numbering.get("startAt"), 1)
            else:
                numbers_by_depth[depth] = previous_number + 1
            marker = f"{spell(numbers_by_depth[depth], _number_style(numbering))}."
        if marker:
            yield ListItem(depth, marker, text)
        else:
            yield text


def _number_style(numbering: Element) -> str:
    """The name of a scheme, such as `alphaLcParenR`, begins with the kind of its numbers."""
    for prefix, style in _NUMBER_STYLES.items():
        if numbering.get("type", "").startswith(prefix):
            return style
    return "1"


def _bullet(paragraph: Element, has_one_by_default: bool) -> str:
    """Return the marker of a paragraph without a number, or nothing if it is no item of a list."""
    own_bullet = paragraph.find(f"{A}pPr/{A}buChar")
    if own_bullet is not None:
        font = first_attribute(paragraph.iterfind(f"{A}pPr/{A}buFont"), "typeface")
        return bullet(in_unicode(own_bullet.get("char", ""), font))
    if has_one_by_default and paragraph.find(f"{A}pPr/{A}buNone") is None:
        return "-"
    return ""


def _speaker_notes(root: Element) -> list[Block]:
    spoken = [shape for shape in root.iter("{*}sp") if _placeholder_role(shape) not in (*_FURNITURE, "hdr", "ftr")]
    notes = "\n".join(text for text in map(_shape_text, spoken) if text)
    if notes:
        return [Aside("Notes:", notes)]
    return []


def _comments(root: Element) -> list[Block]:
    """Newer comments hold paragraphs, and older ones bare text."""
    comments = root.iter("{*}text", "{*}txBody")
    return [Aside("Comment:", _shape_text(comment) or comment.text or "") for comment in comments]


def _cell(cell: Element) -> Cell:
    if cell.get("vMerge") in ("1", "true"):
        return None
    return [_shape_text(cell)]


def _own_bounds(shape: Element) -> ShapeBounds | None:
    for frame in shape.iter("{*}xfrm"):
        corner = frame.find("{*}off")
        size = frame.find("{*}ext")
        if corner is not None and size is not None:
            return ShapeBounds(*map(whole_number, (corner.get("x"), corner.get("y"), size.get("cx"), size.get("cy"))))
    return None


def _placeholder_keys(shape: Element) -> _PlaceholderKeys | None:
    placeholder = shape.find("*/{*}nvPr/{*}ph")
    if placeholder is None:
        return None
    return _PlaceholderKeys(placeholder.get("idx", "0"), placeholder.get("type", "body"))


def _placeholder_role(shape: Element) -> str | None:
    placeholder = shape.find("{*}nvSpPr/{*}nvPr/{*}ph")
    if placeholder is None:
        return None
    return placeholder.get("type", "obj")


def _shape_text(element: Element) -> str:
    return "\n".join(map(drawings.paragraph_text, element.iter(f"{A}p"))).strip()


READER = FormatReader(extract=extract)
