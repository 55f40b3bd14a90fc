"""PowerPoint decks: each slide's title, then its shapes, speaker notes and comments."""

from __future__ import annotations

from collections.abc import Iterator

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    Heading,
    ListItem,
    Placeholder,
    link_list,
    one_line,
    table,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.common.numbering import spell
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    local_name,
    open_package,
    whole_number,
)
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.office import drawings
from artifact_mcp.extract.readers.office.drawings import DRAWING as A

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
        for number in job.selected(len(slides)):
            slide = slides[number - 1]
            try:
                title, blocks = _Slide(package, slide.target if slide else "").read()
            except ArtifactError as error:
                if error.reason != Reason.UNREADABLE:
                    raise
                title, blocks = "", []
                out.missing(f"Slide {number} is damaged, and its text is missing.")
            with out.section("slide", number, title):
                out.blocks(watch([Heading(1, title), *blocks]))
    watch.explain(out, "these slides")


class _Slide:
    def __init__(self, package: Package, part: str) -> None:
        self._package = package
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

    def _shapes(self, parent: Element) -> Iterator[Block]:
        for child in parent:
            name = local_name(child)
            if name == "sp":
                yield from self._text_shape(child)
            elif name == "tbl":
                yield table([list(map(_plain_text, row.iterfind(f"{A}tc"))) for row in child.iterfind(f"{A}tr")])
            elif name in ("chart", "relIds"):
                yield from drawings.graphic(self._package, child, self._relationships)
            elif name == "pic":
                descriptions = (properties.get("descr", "").strip() for properties in child.iter("{*}cNvPr"))
                yield from (Placeholder("Image", description) for description in descriptions if description)
            elif name == "AlternateContent":
                if (chosen := drawings.chosen_alternative(child)) is not None:
                    yield from self._shapes(chosen)
            elif name != "timing":
                yield from self._shapes(child)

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
            for run in paragraph.iterfind(f"{A}r"):
                click = run.find(f"{A}rPr/{A}hlinkClick")
                if click is not None and (link := self._relationships.get(click.get(f"{RELATIONSHIP}id", ""))):
                    self._links.setdefault(link.target, drawings.paragraph_text(run))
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
            has_bullet = inherits_bullet or paragraph.find(f"{A}pPr/{A}buChar") is not None
            yield ListItem(depth, "-", text) if has_bullet else text


def _placeholder(shape: Element) -> str | None:
    placeholder = shape.find("{*}nvSpPr/{*}nvPr/{*}ph")
    return None if placeholder is None else placeholder.get("type", "obj")


def _plain_text(element: Element) -> str:
    return "\n".join(map(drawings.paragraph_text, element.iter(f"{A}p"))).strip()
