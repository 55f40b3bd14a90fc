"""The text of the charts, diagrams and formulas that Word, PowerPoint and Excel files share."""

from __future__ import annotations

from collections.abc import Mapping

from artifact_mcp.extract.blocks import (
    Aside,
    Block,
    ListItem,
    Placeholder,
    table,
)
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    Relationship,
    local_name,
    whole_number,
)
from artifact_mcp.extract.readers.common.runs import spelt, styled
from artifact_mcp.extract.readers.sheets.formats import formatter
from artifact_mcp.extract.symbols import in_unicode

DRAWING = "{http://schemas.openxmlformats.org/drawingml/2006/main}"

_FORMULAS = {"f": "({})/({})", "sSup": "{}^({})", "sSub": "{}_({})", "sSubSup": "{}_({})^({})", "rad": "{}√({})"}


def graphic(package: Package, reference: Element, relationships: Mapping[str, Relationship]) -> list[Block]:
    """Blocks for a `chart` element, or a diagram's `relIds`."""
    related = relationships.get(reference.get(f"{RELATIONSHIP}id") or reference.get(f"{RELATIONSHIP}dm") or "")
    if related is None or related.target not in package:
        return []
    root = package.xml(related.target)
    if local_name(reference) == "chart":
        return _chart(root)
    return [ListItem(0, "-", paragraph_text(paragraph)) for paragraph in root.iter(f"{DRAWING}p")]


def embedded(
    package: Package, element: Element, relationships: Mapping[str, Relationship], out: Output, description: str = ""
) -> Placeholder:
    """For an element that refers to a picture or to an embedded file."""
    related = relationships.get(element.get(f"{RELATIONSHIP}embed") or element.get(f"{RELATIONSHIP}id") or "")
    what = "File" if local_name(element).lower().startswith("oleobj") else "Image"
    return package.placeholder(out, what, description.strip(), related.target if related else None)


def picture(package: Package, shape: Element, relationships: Mapping[str, Relationship], out: Output) -> Placeholder:
    """For a `pic` element."""
    description = next((each.get("descr", "") for each in shape.iter("{*}cNvPr")), "")
    return embedded(package, next(shape.iter("{*}blip"), shape), relationships, out, description)


def paragraph_text(paragraph: Element) -> str:
    return spelt(
        "".join("\n" if local_name(part) == "br" else _run(part) for part in paragraph.iter("{*}t", f"{DRAWING}br"))
    )


def _run(text: Element) -> str:
    properties = text.getprevious()
    if properties is None:
        return text.text or ""
    shift = whole_number(properties.get("baseline", "").removesuffix("%").partition(".")[0])
    font = next((each.get("typeface", "") for each in properties.iterchildren(f"{DRAWING}latin")), "")
    characters = in_unicode(text.text or "", font)
    for each in properties.iterchildren(f"{DRAWING}sym"):  # This font is only for the private codes.
        characters = "".join(in_unicode(c, each.get("typeface", "")) if c >= "\uf020" else c for c in characters)
    return styled(characters, shift, properties.get("strike", "noStrike") != "noStrike")


def formula(element: Element) -> str:
    """An equation on one line, keeping the structure that its meaning depends on."""
    name = local_name(element)
    if name == "t":
        return element.text or ""
    parts = [formula(child) for child in element if not local_name(child).endswith("Pr") and local_name(child) != "del"]
    if name == "d":
        return f"{_sign(element, 'begChr', '(')}{', '.join(parts)}{_sign(element, 'endChr', ')')}"
    if name == "nary" and len(parts) == 3:
        low, high, body = parts
        return _sign(element, "chr", "∫") + (f"_({low})" if low else "") + (f"^({high})" if high else "") + f" {body}"
    pattern = _FORMULAS.get(name, "")
    return pattern.format(*parts) if pattern and pattern.count("{}") == len(parts) else "".join(parts)


def chosen_alternative(alternatives: Element) -> Element | None:
    """Newer content is stored twice, with a fallback for older programs. One copy is enough."""
    return next((child for child in alternatives if len(child)), None)


def _sign(element: Element, name: str, default: str) -> str:
    stated = element.find(f"*/{{*}}{name}")
    return default if stated is None else "".join(map(str, stated.values()))


def _chart(root: Element) -> list[Block]:
    series, is_1904 = list(root.iter("{*}ser")), any(each.get("val") != "0" for each in root.iterfind("{*}date1904"))
    names = [each.findtext("{*}tx//{*}v") or "" for each in series]
    axes = [_title(each) for each in root.iterfind("{*}chart/{*}plotArea/*/{*}title")]
    title = " ".join(map(_title, root.iterfind("{*}chart/{*}title")))
    tables: dict[tuple[tuple[int, str], ...], list[tuple[str, dict[int, str]]]] = {}
    categories: dict[int, str] = {}
    for name, each in zip(names, series, strict=True):  # The series of a scatter chart each have their own x.
        categories = _points(each, is_1904, "cat", "xVal") or categories
        tables.setdefault(tuple(categories.items()), []).append((name, _points(each, is_1904, "val", "yVal")))
    blocks: list[Block] = [Placeholder("Chart", title), *([Aside("Axes:", "; ".join(axes))] if any(axes) else [])]
    for labels, named in tables.items():
        columns = [dict(labels), *(points for _, points in named)]
        rows = [[column.get(index, "") for column in columns] for index in sorted(set[int]().union(*columns))]
        blocks.append(table([["", *(name for name, _ in named)], *rows]))
    return blocks


def _title(title: Element) -> str:
    return " ".join(map(paragraph_text, title.iterfind(f"{{*}}tx//{DRAWING}p"))) or title.findtext(".//{*}v") or ""


def _points(series: Element, is_1904: bool, *axes: str) -> dict[int, str]:
    points: dict[int, str] = {}
    for axis in (each for name in axes for each in series.iterfind(f"{{*}}{name}")):
        code = axis.findtext(".//{*}formatCode")
        innermost, *parents = list(axis.iter("{*}lvl")) or [axis]
        for point in innermost.iter("{*}pt"):
            value, own_code = point.findtext("{*}v") or "", point.get("formatCode") or code
            points[whole_number(point.get("idx"))] = formatter(own_code, is_1904)(value) if own_code else value
        for level in parents:  # A parent is stored only with the first of its children.
            starts, label = {whole_number(each.get("idx")): each.findtext("{*}v") or "" for each in level}, ""
            for index in sorted(points):
                label = starts.get(index, label)
                points[index] = f"{label} {points[index]}".strip()
    return points
