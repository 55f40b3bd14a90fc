"""The text of the charts, diagrams and formulas that Word and PowerPoint files share."""

from __future__ import annotations

from collections.abc import Mapping

from artifact_mcp.extract.blocks import (
    Block,
    ListItem,
    Placeholder,
    table,
)
from artifact_mcp.extract.readers.common.package import (
    RELATIONSHIP,
    Element,
    Package,
    Relationship,
    local_name,
    whole_number,
)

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


def paragraph_text(paragraph: Element) -> str:
    return "".join(
        "\n" if local_name(part) == "br" else part.text or "" for part in paragraph.iter("{*}t", f"{DRAWING}br")
    )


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
    title = " ".join(map(paragraph_text, root.iterfind(f"{{*}}chart/{{*}}title//{DRAWING}p")))
    series = list(root.iter("{*}ser"))
    categories = next(filter(None, (_points(each, "cat", "xVal") for each in series)), {})
    columns = [categories, *(_points(each, "val", "yVal") for each in series)]
    rows = [[column.get(index, "") for column in columns] for index in sorted(set[int]().union(*columns))]
    names = ["", *(each.findtext("{*}tx//{*}v") or "" for each in series)]
    return [Placeholder("Chart", title), table([names, *rows])]


def _points(series: Element, *axes: str) -> dict[int, str]:
    points: dict[int, str] = {}
    for axis in axes:
        for point in series.iterfind(f"{{*}}{axis}//{{*}}pt"):
            points.setdefault(whole_number(point.get("idx")), point.findtext("{*}v") or "")
    return points
