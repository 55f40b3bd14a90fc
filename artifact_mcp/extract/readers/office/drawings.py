"""The text of the charts, diagrams and formulas that Word, PowerPoint and Excel files share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from artifact_mcp.extract.blocks import Aside, Block, ListItem, Placeholder, Table, table
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    Relationship,
    first_attribute,
    local_name,
    whole_number,
)
from artifact_mcp.extract.readers.common.runs import finished, styled
from artifact_mcp.extract.readers.sheets.formats import formatter
from artifact_mcp.extract.symbols import in_unicode

DRAWING = "{http://schemas.openxmlformats.org/drawingml/2006/main}"

_FORMULAS = {"f": "({})/({})", "sSup": "{}^({})", "sSub": "{}_({})", "sSubSup": "{}_({})^({})", "rad": "{}√({})"}
_FIRST_SYMBOL_CODE = "\uf020"


def graphic(package: Package, reference: Element, relationships: Mapping[str, Relationship]) -> list[Block]:
    """Return the blocks for a `chart` element, or for a diagram's `relIds`."""
    related = relationships.get(reference.get(f"{RELATIONSHIP}id") or reference.get(f"{RELATIONSHIP}dm") or "")
    if related is None or related.target not in package:
        return []
    root = package.xml(related.target)
    if local_name(reference) == "chart":
        return _chart(root)
    return [ListItem(0, "-", paragraph_text(paragraph)) for paragraph in root.iter(f"{DRAWING}p")]


def embedded(
    package: Package,
    element: Element,
    relationships: Mapping[str, Relationship],
    out: TextWriter,
    description: str = "",
) -> Placeholder:
    """Stand in for an element that refers to a picture or to an embedded file."""
    related = relationships.get(element.get(f"{RELATIONSHIP}embed") or element.get(f"{RELATIONSHIP}id") or "")
    what = "File" if local_name(element).lower().startswith("oleobj") else "Image"
    part = related.target if related else None
    return package.placeholder(out, what, description.strip(), part)


def picture(
    package: Package, shape: Element, relationships: Mapping[str, Relationship], out: TextWriter
) -> Placeholder:
    """Stand in for a `pic` element."""
    description = first_attribute(shape.iter("{*}cNvPr"), "descr")
    return embedded(package, next(shape.iter("{*}blip"), shape), relationships, out, description)


def paragraph_text(paragraph: Element) -> str:
    return finished("".join(map(_run, paragraph.iter("{*}t", f"{DRAWING}br"))))


def _run(element: Element) -> str:
    """Return a line break, or a text in the style of the properties that stand before it."""
    if local_name(element) == "br":
        return "\n"
    text = element.text or ""
    properties = element.getprevious()
    if properties is None:
        return text
    text = in_unicode(text, first_attribute(properties.iterchildren(f"{DRAWING}latin"), "typeface"))
    for symbol_font in properties.iterchildren(f"{DRAWING}sym"):
        text = _with_symbols(text, symbol_font.get("typeface", ""))
    shift = whole_number(properties.get("baseline", "").removesuffix("%").partition(".")[0])
    is_struck = properties.get("strike", "noStrike") != "noStrike"
    return styled(text, shift, is_struck)


def _with_symbols(text: str, font: str) -> str:
    """A run's font for symbols applies only to the private codes in it."""
    return "".join(in_unicode(character, font) if character >= _FIRST_SYMBOL_CODE else character for character in text)


def formula(element: Element) -> str:
    """Write an equation on one line, keeping the structure that its meaning depends on."""
    name = local_name(element)
    if name == "t":
        return element.text or ""
    parts = [formula(child) for child in element if _is_part_of_formula(child)]
    if name == "d":
        return _operator(element, "begChr", "(") + ", ".join(parts) + _operator(element, "endChr", ")")
    if name == "nary" and len(parts) == 3:
        return _with_limits(_operator(element, "chr", "∫"), *parts)
    if name in _FORMULAS and _FORMULAS[name].count("{}") == len(parts):
        return _FORMULAS[name].format(*parts)
    return "".join(parts)


def _is_part_of_formula(element: Element) -> bool:
    """Properties and tracked deletions show nothing."""
    name = local_name(element)
    return not name.endswith("Pr") and name != "del"


def _operator(element: Element, name: str, default: str) -> str:
    stated = element.find(f"*/{{*}}{name}")
    if stated is None:
        return default
    return "".join(map(str, stated.values()))


def _with_limits(operator: str, lower: str, upper: str, body: str) -> str:
    if lower:
        operator += f"_({lower})"
    if upper:
        operator += f"^({upper})"
    return f"{operator} {body}"


def chosen_alternative(alternatives: Element) -> Element | None:
    """Newer content is stored twice, with a fallback for older programs. One copy is enough."""
    return next((child for child in alternatives if len(child)), None)


_Points = dict[int, str]
"""These are the values along one axis of a series, by their index."""


class _ChartSeries(NamedTuple):
    name: str
    values: _Points


def _chart(root: Element) -> list[Block]:
    title = " ".join(map(_title, root.iterfind("{*}chart/{*}title")))
    blocks: list[Block] = [Placeholder("Chart", title)]
    axis_titles = list(map(_title, root.iterfind("{*}chart/{*}plotArea/*/{*}title")))
    if any(axis_titles):
        blocks.append(Aside("Axes:", "; ".join(axis_titles)))
    for categories, series in _series_by_categories(root).items():
        blocks.append(_chart_table(dict(categories), series))
    return blocks


def _series_by_categories(root: Element) -> dict[tuple[tuple[int, str], ...], list[_ChartSeries]]:
    """Group the series that can share a table. Those of a scatter chart may each have their own x."""
    is_1904 = any(setting.get("val") != "0" for setting in root.iterfind("{*}date1904"))
    groups: dict[tuple[tuple[int, str], ...], list[_ChartSeries]] = {}
    categories: _Points = {}
    for element in root.iter("{*}ser"):
        categories = _points(element, is_1904, "cat", "xVal") or categories
        series = _ChartSeries(element.findtext("{*}tx//{*}v") or "", _points(element, is_1904, "val", "yVal"))
        groups.setdefault(tuple(categories.items()), []).append(series)
    return groups


def _chart_table(categories: _Points, all_series: list[_ChartSeries]) -> Table:
    columns = [categories, *(series.values for series in all_series)]
    rows = [["", *(series.name for series in all_series)]]
    for index in sorted(set[int]().union(*columns)):
        rows.append([column.get(index, "") for column in columns])
    return table(rows)


def _title(title: Element) -> str:
    """A title is typed into the chart, or else taken from a cell."""
    typed = " ".join(map(paragraph_text, title.iterfind(f"{{*}}tx//{DRAWING}p")))
    return typed or title.findtext(".//{*}v") or ""


def _points(series: Element, is_1904: bool, *axis_names: str) -> _Points:
    points: _Points = {}
    for name in axis_names:
        for axis in series.iterfind(f"{{*}}{name}"):
            points |= _points_of_axis(axis, is_1904)
    return points


def _points_of_axis(axis: Element, is_1904: bool) -> _Points:
    """Return the points as the chart shows them. Where categories have levels, each follows its parents' names."""
    points: _Points = {}
    axis_format = axis.findtext(".//{*}formatCode")
    innermost, *parent_levels = list(axis.iter("{*}lvl")) or [axis]
    for point in innermost.iter("{*}pt"):
        value = point.findtext("{*}v") or ""
        number_format = point.get("formatCode") or axis_format
        if number_format:
            value = formatter(number_format, is_1904)(value)
        points[whole_number(point.get("idx"))] = value
    for level in parent_levels:
        # A parent is stored only with the first of its children.
        parents = {whole_number(parent.get("idx")): parent.findtext("{*}v") or "" for parent in level}
        parent_name = ""
        for index in sorted(points):
            parent_name = parents.get(index, parent_name)
            points[index] = f"{parent_name} {points[index]}".strip()
    return points
