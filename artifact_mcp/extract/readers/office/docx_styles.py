"""Tells from a Word paragraph's properties and style whether it is a heading, its number, and how its runs look."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from artifact_mcp.extract.readers.common.numbering import bullet, spell
from artifact_mcp.extract.readers.common.package import Element, whole_number
from artifact_mcp.extract.symbols import in_unicode, is_symbol_font

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"

_NUMBER_STYLES = {"lowerLetter": "a", "upperLetter": "A", "lowerRoman": "i", "upperRoman": "I", "decimalZero": "01"}


def value_of(parent: Element | None, *path: str) -> str | None:
    for name in path:
        parent = None if parent is None else next(parent.iterchildren(W + name), None)
    return None if parent is None else parent.get(f"{W}val")


class Look(NamedTuple):
    shift: int = 0
    is_struck: bool = False
    is_hidden: bool = False
    font: str = ""

    def changed_by(self, properties: Element | None) -> Look:
        look = self
        for each in () if properties is None else properties:
            name, value = each.tag[len(W) :], each.get(f"{W}val")
            is_on = value not in ("0", "false", "off")
            if name == "vertAlign":
                look = look._replace(shift={"superscript": 1, "subscript": -1}.get(value or "", 0))
            elif name == "position" and abs(whole_number(value)) >= 6:  # in half points
                look = look._replace(shift=whole_number(value))
            elif name == "strike" or (name == "dstrike" and is_on):
                look = look._replace(is_struck=is_on)
            elif name == "vanish":
                look = look._replace(is_hidden=is_on)
            elif name == "rFonts" and (font := each.get(f"{W}ascii")):
                look = look._replace(font=font if is_symbol_font(font) else "")
        return look


class Styles:
    def __init__(self, styles: Element | None, numbering: Element | None) -> None:
        self._styles = _by_attribute(styles, "style", "styleId")
        self._lists = _by_attribute(numbering, "num", "numId")
        self._definitions = _by_attribute(numbering, "abstractNum", "abstractNumId")
        self._inherited: dict[str | None, tuple[int, str | None, str | None]] = {}
        self._counters: dict[str, dict[int, int]] = {}
        self._started: set[tuple[str, int]] = set()
        self._looks: dict[tuple[str | None, str | None], Look] = {}

    def look(self, properties: Element | None, paragraph_style: str | None) -> Look:
        """Of a run."""
        styles = paragraph_style, value_of(properties, "rStyle")
        if styles not in self._looks:
            inherited = [each.find(f"{W}rPr") for style in styles for each in list(self._ancestry(style))[::-1]]
            self._looks[styles] = reduce(Look.changed_by, inherited, Look())
        return self._looks[styles].changed_by(properties)

    def describe(self, properties: Element | None) -> tuple[int, int, str]:
        """Heading level (or 0), list depth and list marker (or ""). Call it once for each paragraph, in order."""
        style = value_of(properties, "pStyle")
        if style not in self._inherited:
            self._inherited[style] = self._of_style(style)
        level, list_id, depth = self._inherited[style]
        if (outline := value_of(properties, "outlineLvl")) is not None:
            level = _outline_level(outline)
        list_id = value_of(properties, "numPr", "numId") or list_id
        list_depth = whole_number(value_of(properties, "numPr", "ilvl") or depth)
        return level, list_depth, self._next_marker(list_id, list_depth) if list_id in self._lists else ""

    def _of_style(self, style_id: str | None) -> tuple[int, str | None, str | None]:
        level = list_id = depth = None
        for style in self._ancestry(style_id):
            # Ids are translated, but the names of the built-in styles are not.
            named = re.fullmatch(r"heading ([1-9])|title", (value_of(style, "name") or "").lower())
            outline = value_of(style, "pPr", "outlineLvl")
            if level is None and (named or outline):
                level = int(named[1] or 1) if named else _outline_level(outline)
            list_id = list_id or value_of(style, "pPr", "numPr", "numId")
            depth = depth or value_of(style, "pPr", "numPr", "ilvl")
        if level is None and (named := re.fullmatch(r"Heading([1-9])", style_id or "")):
            level = int(named[1])
        return level or 0, list_id, depth

    def _ancestry(self, style_id: str | None) -> Iterator[Element]:
        for _ in range(20):  # A damaged file can make a style its own ancestor.
            if (style := self._styles.get(style_id)) is None:
                return
            yield style
            style_id = value_of(style, "basedOn")

    def _next_marker(self, list_id: str | None, depth: int) -> str:
        instance = self._lists[list_id]
        definition_id = value_of(instance, "abstractNumId")
        if linked := value_of(self._definitions.get(definition_id), "numStyleLink"):
            linked_list = self._lists.get(value_of(self._styles.get(linked), "pPr", "numPr", "numId"))
            definition_id = value_of(linked_list, "abstractNumId")
        overrides = _by_attribute(instance, "lvlOverride", "ilvl")
        levels = _by_attribute(self._definitions.get(definition_id), "lvl", "ilvl")
        levels |= {key: level for key, each in overrides.items() if (level := each.find(f"{W}lvl")) is not None}

        def start(at: int) -> int:
            return whole_number(value_of(levels.get(str(at)), "start"), 1)

        # Lists with one definition count on from each other, unless one says to restart.
        counters = self._counters.setdefault(definition_id or "", {})
        counters[depth] = counters.get(depth, start(depth) - 1) + 1
        restart = value_of(overrides.get(str(depth)), "startOverride")
        if restart and (list_id or "", depth) not in self._started:
            counters[depth] = whole_number(restart, 1)
        self._started.add((list_id or "", depth))
        for deeper in [at for at in counters if at > depth]:
            del counters[deeper]

        level = levels.get(str(depth))
        if level is None:
            return "-"
        if value_of(level, "numFmt") == "bullet":
            return bullet(in_unicode(value_of(level, "lvlText") or "", Look().changed_by(level.find(f"{W}rPr")).font))
        is_legal = level.find(f"{W}isLgl") is not None

        def number(placeholder: re.Match[str]) -> str:
            at = int(placeholder[1]) - 1
            style = value_of(levels.get(str(at)), "numFmt") or ""
            plain = "1" if is_legal else _NUMBER_STYLES.get(style, "1")
            return "" if style == "none" else spell(counters.setdefault(at, start(at)), plain)

        return re.sub(r"%([1-9])", number, value_of(level, "lvlText") or "").strip()


def _outline_level(value: str | None) -> int:
    level = whole_number(value, 9) + 1
    return level if 1 <= level <= 9 else 0


def _by_attribute(parent: Element | None, name: str, attribute: str) -> dict[str | None, Element]:
    return {} if parent is None else {child.get(W + attribute): child for child in parent.iterchildren(W + name)}
