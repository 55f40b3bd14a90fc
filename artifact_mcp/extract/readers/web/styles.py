"""The little of CSS that changes what text means: raised, lowered, struck, or in a symbol font."""

from __future__ import annotations

import re
from collections.abc import Mapping

from artifact_mcp.extract.readers.common.runs import RunStyle

_STYLES_OF_TAGS = {
    "sup": "vertical-align:super",
    "sub": "vertical-align:sub",
    "s": "text-decoration:line-through",
    "del": "text-decoration:line-through",
    "strike": "text-decoration:line-through",
}
_SHIFTS = {"super": 1, "sub": -1}
_DECLARATION = re.compile(r"(?i)(vertical-align|text-decoration(?:-line)?|font-family)\s*:\s*([^;]*)")
_CLASS_SELECTOR = re.compile(r"\s*(\w*\.[\w-]+)\s*")
_MAX_EARLIER_CHARS = 500
"""A selector keeps only so much of its earlier rules, since every element of its class searches them again."""


class StyleSheet:
    """Only rules for a plain class count, such as `.old` and `span.old`."""

    def __init__(self, css: str) -> None:
        self._by_selector: dict[str, str] = {}
        self.add(css)

    def add(self, css: str) -> None:
        for rule in css.split("}"):
            selectors, _, declarations = rule.rpartition("{")
            if not _DECLARATION.search(declarations):
                continue
            after_comments = selectors.rpartition("*/")[2]
            for selector in after_comments.split(","):
                if plain_class := _CLASS_SELECTOR.fullmatch(selector):
                    earlier = self._by_selector.get(plain_class[1], "")[-_MAX_EARLIER_CHARS:]
                    self._by_selector[plain_class[1]] = f"{earlier};{declarations}"

    def style_of(self, tag: str, attributes: Mapping[str, str], outer: RunStyle) -> RunStyle:
        """Return the style of the text in an element, given that of the text around it."""
        if not attributes and tag not in _STYLES_OF_TAGS:
            return outer
        style = outer
        for name, value in _DECLARATION.findall(self._declarations(tag, attributes)):
            keyword = value.partition("!")[0].strip().lower()
            if name.lower() == "font-family":
                style = style.in_font(value.partition(",")[0].strip(" \"'"))
            elif "line-through" in value:
                style = style._replace(is_struck=True)
            elif keyword in _SHIFTS:
                style = style._replace(shift=_SHIFTS[keyword])
        return style

    def _declarations(self, tag: str, attributes: Mapping[str, str]) -> str:
        """Gather all that applies to an element, the weakest first."""
        declarations = [_STYLES_OF_TAGS.get(tag, "")]
        if "face" in attributes:
            declarations.append(f"font-family:{attributes['face']}")
        if self._by_selector:
            for name in attributes.get("class", "").split():
                declarations += [self._by_selector.get(f".{name}", ""), self._by_selector.get(f"{tag}.{name}", "")]
        declarations.append(attributes.get("style", ""))
        return ";".join(declarations)
