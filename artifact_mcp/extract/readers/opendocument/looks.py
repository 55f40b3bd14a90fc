"""What OpenDocument's styles say of a run that changes its meaning: raised, lowered, struck, or in a symbol font."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from artifact_mcp.extract.readers.common.package import Element, whole_number
from artifact_mcp.extract.readers.common.runs import styled
from artifact_mcp.extract.symbols import in_unicode, is_symbol_font

STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_WHITE_SPACE = re.compile(r"[ \t\r\n]+")


class Look(NamedTuple):
    shift: int = 0
    is_struck: bool = False
    font: str = ""

    def applied(self, text: str | None) -> str:
        return styled(in_unicode(_WHITE_SPACE.sub(" ", text), self.font), self.shift, self.is_struck) if text else ""


PLAIN = Look()


class Looks:
    def __init__(self, roots: Iterable[Element]) -> None:
        self._styles = {style.get(f"{STYLE}name"): style for root in roots for style in root.iter(f"{STYLE}style")}
        self._known: dict[tuple[str | None, Look], Look] = {}

    def of(self, name: str | None, outer: Look = PLAIN) -> Look:
        if name is None or name not in self._styles:
            return outer
        if (name, outer) not in self._known:
            self._known[name, outer] = outer  # A damaged file can make a style its own ancestor.
            style = self._styles[name]
            look = self.of(style.get(f"{STYLE}parent-style-name"), outer)
            for properties in style.iterfind(f"{STYLE}text-properties"):
                if position := properties.get(f"{STYLE}text-position", "").partition(" ")[0]:
                    percent = whole_number(position.removesuffix("%").partition(".")[0])
                    look = look._replace(
                        shift={"super": 1, "sub": -1}.get(position, percent if abs(percent) > 7 else 0)
                    )
                if line := properties.get(f"{STYLE}text-line-through-style"):
                    look = look._replace(is_struck=line != "none")
                if font := properties.get(f"{STYLE}font-name"):
                    look = look._replace(font=font if is_symbol_font(font) else "")
            self._known[name, outer] = look
        return self._known[name, outer]
