"""What OpenDocument's styles say of a run that changes its meaning: raised, lowered, struck, or in a symbol font."""

from __future__ import annotations

from collections.abc import Iterable

from artifact_mcp.extract.readers.common.package import Element, whole_number
from artifact_mcp.extract.readers.common.runs import PLAIN_STYLE, RunStyle

STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"

_NAMED_SHIFTS = {"super": 1, "sub": -1}
_MIN_SHIFT_PERCENT = 8
"""Text that is moved by less than this share of its height still reads as part of the line."""


class OpenDocumentStyles:
    def __init__(self, roots: Iterable[Element]) -> None:
        self._styles = {style.get(f"{STYLE}name"): style for root in roots for style in root.iter(f"{STYLE}style")}
        self._known: dict[tuple[str | None, RunStyle], RunStyle] = {}

    def of(self, name: str | None, outer: RunStyle = PLAIN_STYLE) -> RunStyle:
        """Return the style of text that has the named style, within text of the style `outer`."""
        if name is None or name not in self._styles:
            return outer
        if (name, outer) not in self._known:
            self._known[name, outer] = outer  # A damaged file can make a style its own ancestor.
            definition = self._styles[name]
            style = self.of(definition.get(f"{STYLE}parent-style-name"), outer)
            for properties in definition.iterfind(f"{STYLE}text-properties"):
                style = _changed(style, properties)
            self._known[name, outer] = style
        return self._known[name, outer]


def _changed(style: RunStyle, properties: Element) -> RunStyle:
    position = properties.get(f"{STYLE}text-position", "").partition(" ")[0]
    if position:
        style = style._replace(shift=_shift(position))
    line = properties.get(f"{STYLE}text-line-through-style")
    if line:
        style = style._replace(is_struck=line != "none")
    font = properties.get(f"{STYLE}font-name")
    if font:
        style = style.in_font(font)
    return style


def _shift(position: str) -> int:
    if position in _NAMED_SHIFTS:
        return _NAMED_SHIFTS[position]
    percent = whole_number(position.removesuffix("%").partition(".")[0])
    if abs(percent) >= _MIN_SHIFT_PERCENT:
        return percent
    return 0
