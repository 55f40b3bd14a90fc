"""The little of CSS that changes what text means: raised, lowered, struck, or in a symbol font."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from artifact_mcp.extract.symbols import is_symbol_font

_OF_TAGS = {"sup": "vertical-align:super", "sub": "vertical-align:sub"} | dict.fromkeys(
    ("s", "del", "strike"), "text-decoration:line-through"
)
_DECLARATION = re.compile(r"(?i)(vertical-align|text-decoration(?:-line)?|font-family)\s*:\s*([^;]*)")
_CLASS_SELECTOR = re.compile(r"\s*(\w*\.[\w-]+)\s*")


class Look(NamedTuple):
    shift: int = 0
    is_struck: bool = False
    font: str = ""


class StyleSheet:
    """Only rules for a plain class count, such as `.old` and `span.old`."""

    def __init__(self, css: str) -> None:
        self._by_selector: dict[str, str] = {}
        self.add(css)

    def add(self, css: str) -> None:
        for rule in css.split("}"):
            selectors, _, declarations = rule.rpartition("{")
            if _DECLARATION.search(declarations):
                for found in filter(None, map(_CLASS_SELECTOR.fullmatch, selectors.rpartition("*/")[2].split(","))):
                    self._by_selector[found[1]] = f"{self._by_selector.get(found[1], '')[-500:]};{declarations}"

    def look(self, tag: str, attributes: Mapping[str, str], outer: Look) -> Look:
        if not attributes and tag not in _OF_TAGS:
            return outer
        classes = attributes.get("class", "").split() if self._by_selector else ()
        rules = [self._by_selector.get(f"{start}.{name}", "") for name in classes for start in ("", tag)]
        face = f"font-family:{attributes['face']}" if "face" in attributes else ""
        look = outer
        for name, value in _DECLARATION.findall(
            ";".join([_OF_TAGS.get(tag, ""), face, *rules, attributes.get("style", "")])
        ):
            if name.lower() == "font-family":
                font = value.partition(",")[0].strip(" \"'")
                look = look._replace(font=font if is_symbol_font(font) else "")
            elif "line-through" in value:
                look = look._replace(is_struck=True)
            elif shift := {"super": 1, "sub": -1}.get(value.partition("!")[0].strip().lower()):
                look = look._replace(shift=shift)
        return look
