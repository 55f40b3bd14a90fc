"""PowerPoint decks: each slide's title, then its shapes in reading order, speaker notes and comments."""

from __future__ import annotations

from collections.abc import Iterator

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    Heading,
    ListItem,
    link_list,
    one_line,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.cells import grid
from artifact_mcp.extract.readers.common.numbering import bullet, spell
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    local_name,
    open_package,
    whole_number,
)
from artifact_mcp.extract.readers.common.reading_order import Shape, in_reading_order
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.office import drawings
from artifact_mcp.extract.readers.office.drawings import DRAWING as A
from artifact_mcp.extract.symbols import in_unicode

_Place = tuple[float, float, float, float]

_WHAT = "PowerPoint deck"
_TITLES = ("title", "ctrTitle")
_FURNITURE = ("sldNum", "sldImg", "dt")
_NUMBER_STYLES = {"alphaLc": "a", "alphaUc": "A", "romanLc": "i", "romanUc": "I"}


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    with open_package(job, _WHAT) as package:
        main = package.main_part("ppt/presentation.xml")
        deck = package.xml(main)
        if local_name(deck) != "presentation":
            raise failures.mislabelled(_WHAT)
        relationships = package.relationships(main)
        slides = [relationships.get(each.get(f"{RELATIONSHIP}id", "")) for each in deck.iterfind("{*}sldIdLst/*")]
        out.facts["title"] = package.title()
        out.page_count = len(slides)
        layouts = _Layouts(package)
        for number in job.selected(len(slides)):
            slide = slides[number - 1]
            try:
                title, blocks = _Slide(package, slide.target if slide else "", layouts, out).read()
            except ArtifactError as error:
                if error.reason != Reason.UNREADABLE:
                    raise
                title, blocks = "", []
                out.missing(f"Slide {number} is damaged, and its text is missing.")
            with out.section("slide", number, title):
                out.blocks(watch([Heading(1, title), *blocks]))
    watch.explain(out, "these slides")


class _Layouts:
    """Where a placeholder stands, when its slide leaves that to the layout or to the master."""

    def __init__(self, package: Package) -> None:
        self._package = package
        self._places: dict[str, dict[str, _Place]] = {}

    def places(self, part: str) -> dict[str, _Place]:
        """By a placeholder's index, and by its type."""
        if part not in self._places:
            self._places[part] = places = dict[str, _Place]()
            for master in self._package.related(part, "slideMaster"):
                places |= {key: place for key, place in self.places(master).items() if not key.isdigit()}
            for shape in self._package.xml(part).iter("{*}sp"):
                if keys := _keys(shape):
                    places |= dict.fromkeys(keys, place) if (place := _own_place(shape) or places.get(keys[-1])) else {}
        return self._places[part]


class _Slide:
    def __init__(self, package: Package, part: str, layouts: _Layouts, out: Output) -> None:
        self._package, self._out = package, out
        self._inherited = next(map(layouts.places, package.related(part, "slideLayout")), {})
        self._root = package.xml(part)
        self._relationships = package.relationships(part)
        self._title = ""
        self._links: dict[str, str] = {}

    def read(self) -> tuple[str, list[Block]]:
        blocks: list[Block] = [Aside("(Hidden slide)")] if self._root.get("show") in ("0", "false") else []
        blocks += self._shapes(self._root)
        for kind, target in self._relationships.values():
            if kind == "notesSlide" and target in self._package:
                shapes = self._package.xml(target).iter("{*}sp")
                spoken = [shape for shape in shapes if _placeholder(shape) not in (*_FURNITURE, "hdr", "ftr")]
                if notes := "\n".join(filter(None, map(_plain_text, spoken))):
                    blocks.append(Aside("Notes:", notes))
            elif kind == "comments" and target in self._package:
                comments = self._package.xml(target).iter("{*}text", "{*}txBody")
                blocks += [Aside("Comment:", _plain_text(comment) or comment.text or "") for comment in comments]
        return self._title, blocks + link_list(self._links)

    def _shapes(self, parent: Element) -> list[Block]:
        if local_name(parent) in ("spTree", "grpSp"):
            return in_reading_order([Shape(self._place(child), list(self._shape(child))) for child in parent])
        return [block for child in parent for block in self._shape(child)]

    def _place(self, shape: Element) -> _Place | None:
        return _own_place(shape) or next(filter(None, map(self._inherited.get, _keys(shape))), None)

    def _shape(self, shape: Element) -> Iterator[Block]:
        name = local_name(shape)
        if name in ("sp", "tbl"):
            for run in shape.iter(f"{A}r"):
                click = run.find(f"{A}rPr/{A}hlinkClick")
                if click is not None and (link := self._relationships.get(click.get(f"{RELATIONSHIP}id", ""))):
                    self._links.setdefault(link.target, drawings.paragraph_text(run))
            yield from self._text_shape(shape) if name == "sp" else _table(shape)
        elif name in ("chart", "relIds"):
            yield from drawings.graphic(self._package, shape, self._relationships)
        elif name == "pic":
            yield drawings.picture(self._package, shape, self._relationships, self._out)
        elif name == "oleObj":
            yield drawings.embedded(self._package, shape, self._relationships, self._out, shape.get("name", ""))
        elif name == "AlternateContent":
            if (chosen := drawings.chosen_alternative(shape)) is not None:
                yield from self._shapes(chosen)
        elif name != "timing":
            yield from self._shapes(shape)

    def _text_shape(self, shape: Element) -> Iterator[Block]:
        role = _placeholder(shape)
        if role in _FURNITURE:
            return
        if role in _TITLES and not self._title:
            self._title = one_line(_plain_text(shape))
            return
        counters: dict[int, int] = {}
        for paragraph in shape.iter(f"{A}p"):
            if not (text := drawings.paragraph_text(paragraph).strip()):
                continue
            properties = paragraph.find(f"{A}pPr")
            depth = 0 if properties is None else whole_number(properties.get("lvl"))
            counters = {at: count for at, count in counters.items() if at <= depth}
            if (numbered := paragraph.find(f"{A}pPr/{A}buAutoNum")) is not None:
                counters[depth] = counters.get(depth, whole_number(numbered.get("startAt"), 1) - 1) + 1
                style = _NUMBER_STYLES.get(numbered.get("type", "")[:7], "1")
                yield ListItem(depth, f"{spell(counters[depth], style)}.", text)
                continue
            counters.pop(depth, None)
            inherits_bullet = role in ("body", "obj") and paragraph.find(f"{A}pPr/{A}buNone") is None
            if (own := paragraph.find(f"{A}pPr/{A}buChar")) is not None:
                font = next((each.get("typeface", "") for each in paragraph.iterfind(f"{A}pPr/{A}buFont")), "")
                yield ListItem(depth, bullet(in_unicode(own.get("char", ""), font)), text)
            else:
                yield ListItem(depth, "-", text) if inherits_bullet else text


def _table(element: Element) -> list[Block]:
    rows = [row.findall(f"{A}tc") for row in element.iterfind(f"{A}tr")]
    return grid(
        [[None if cell.get("vMerge") in ("1", "true") else [_plain_text(cell)] for cell in row] for row in rows]
    )


def _own_place(shape: Element) -> _Place | None:
    for frame in shape.iter("{*}xfrm"):
        corner, size = frame.find("{*}off"), frame.find("{*}ext")
        if corner is not None and size is not None:
            x, y, width, height = map(whole_number, (corner.get("x"), corner.get("y"), size.get("cx"), size.get("cy")))
            return x, y, width, height
    return None


def _keys(shape: Element) -> list[str]:
    """By which a placeholder is matched with its layout's: its index, and failing that its type."""
    placeholder = shape.find("*/{*}nvPr/{*}ph")
    return [] if placeholder is None else [placeholder.get("idx", "0"), placeholder.get("type", "body")]


def _placeholder(shape: Element) -> str | None:
    placeholder = shape.find("{*}nvSpPr/{*}nvPr/{*}ph")
    return None if placeholder is None else placeholder.get("type", "obj")


def _plain_text(element: Element) -> str:
    return "\n".join(map(drawings.paragraph_text, element.iter(f"{A}p"))).strip()


READER = FormatReader(extract=extract)
