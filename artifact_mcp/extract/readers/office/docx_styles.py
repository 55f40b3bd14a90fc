"""Tells from a Word paragraph's properties and style whether it is a heading, its number, and how its runs look."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from artifact_mcp.extract.readers.common.numbering import bullet, spell
from artifact_mcp.extract.readers.common.package import Element, whole_number
from artifact_mcp.extract.readers.common.runs import PLAIN_STYLE, RunStyle
from artifact_mcp.extract.symbols import in_unicode

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"

_NUMBER_STYLES = {"lowerLetter": "a", "upperLetter": "A", "lowerRoman": "i", "upperRoman": "I", "decimalZero": "01"}
_SHIFTS = {"superscript": 1, "subscript": -1}
_MIN_SHIFT_HALF_POINTS = 6
"""Text that is moved by less still reads as part of the line."""
_MAX_ANCESTORS = 20
"""A damaged file can make a style its own ancestor."""
_BODY_TEXT_OUTLINE_LEVEL = 9


def value_of(parent: Element | None, *path: str) -> str | None:
    """Follow a path of children, and return the `val` of the last, or None if one is missing."""
    for name in path:
        if parent is None:
            return None
        parent = next(parent.iterchildren(W + name), None)
    if parent is None:
        return None
    return parent.get(f"{W}val")


class ParagraphRole(NamedTuple):
    heading_level: int
    """It is 0 for a paragraph that is no heading."""
    list_depth: int
    marker: str
    """It is empty for a paragraph that is in no list."""


class _InheritedRole(NamedTuple):
    """What a paragraph's style says of its role. The paragraph's own properties can overrule each part."""

    heading_level: int
    list_id: str | None
    list_depth: str | None


class DocxStyles:
    def __init__(self, styles: Element | None, numbering: Element | None) -> None:
        self._styles = _by_attribute(styles, "style", "styleId")
        self._numbering = _DocxNumbering(numbering, self._styles)
        self._roles: dict[str | None, _InheritedRole] = {}
        self._run_styles: dict[tuple[str | None, str | None], RunStyle] = {}

    def run_style(self, properties: Element | None, paragraph_style: str | None) -> RunStyle:
        """Combine the paragraph's style, the run's style and the run's own properties, of which the last win."""
        style_ids = (paragraph_style, value_of(properties, "rStyle"))
        if style_ids not in self._run_styles:
            inherited = PLAIN_STYLE
            for style_id in style_ids:
                for style in reversed(self._ancestry(style_id)):
                    inherited = _changed(inherited, style.find(f"{W}rPr"))
            self._run_styles[style_ids] = inherited
        return _changed(self._run_styles[style_ids], properties)

    def next_role(self, properties: Element | None) -> ParagraphRole:
        """Say what a paragraph is. This counts the items of lists, so call it once for each paragraph, in order."""
        style_id = value_of(properties, "pStyle")
        if style_id not in self._roles:
            self._roles[style_id] = self._role_of_style(style_id)
        inherited = self._roles[style_id]
        outline_level = value_of(properties, "outlineLvl")
        heading_level = inherited.heading_level if outline_level is None else _heading_level(outline_level)
        list_id = value_of(properties, "numPr", "numId") or inherited.list_id
        depth = whole_number(value_of(properties, "numPr", "ilvl") or inherited.list_depth)
        return ParagraphRole(heading_level, depth, self._numbering.next_marker(list_id, depth))

    def _role_of_style(self, style_id: str | None) -> _InheritedRole:
        list_id = depth = None
        for style in self._ancestry(style_id):
            list_id = list_id or value_of(style, "pPr", "numPr", "numId")
            depth = depth or value_of(style, "pPr", "numPr", "ilvl")
        return _InheritedRole(self._heading_level_of_style(style_id), list_id, depth)

    def _heading_level_of_style(self, style_id: str | None) -> int:
        for style in self._ancestry(style_id):
            # Ids are translated, but the names of the built-in styles are not.
            built_in = re.fullmatch(r"heading ([1-9])|title", (value_of(style, "name") or "").lower())
            if built_in:
                return int(built_in[1] or 1)
            outline_level = value_of(style, "pPr", "outlineLvl")
            if outline_level:
                return _heading_level(outline_level)
        usual_id = re.fullmatch(r"Heading([1-9])", style_id or "")
        if usual_id:
            return int(usual_id[1])
        return 0

    def _ancestry(self, style_id: str | None) -> list[Element]:
        """Return a style, then the one that it is based on, and so on."""
        ancestry: list[Element] = []
        while style_id in self._styles and len(ancestry) < _MAX_ANCESTORS:
            ancestry.append(self._styles[style_id])
            style_id = value_of(ancestry[-1], "basedOn")
        return ancestry


class _DocxNumbering:
    """Counts the items of lists. A list refers to a definition, which has a level for each depth."""

    def __init__(self, numbering: Element | None, styles: Mapping[str | None, Element]) -> None:
        self._styles = styles
        self._lists = _by_attribute(numbering, "num", "numId")
        self._definitions = _by_attribute(numbering, "abstractNum", "abstractNumId")
        self._counters_by_definition: dict[str | None, dict[int, int]] = {}
        self._depths_begun: set[tuple[str | None, int]] = set()

    def next_marker(self, list_id: str | None, depth: int) -> str:
        """Count one more item of a list, and return its number or its bullet. There is none if the list is unknown."""
        if list_id not in self._lists:
            return ""
        definition_id = self._definition_id(list_id)
        overrides = _by_attribute(self._lists[list_id], "lvlOverride", "ilvl")
        levels = self._levels(definition_id, overrides)

        # Lists with one definition count on from each other, unless one says to restart.
        counters = self._counters_by_definition.setdefault(definition_id, {})
        restart = value_of(overrides.get(str(depth)), "startOverride")
        if restart and (list_id, depth) not in self._depths_begun:
            counters[depth] = whole_number(restart, 1)
        elif depth in counters:
            counters[depth] += 1
        else:
            counters[depth] = _first_number(levels, depth)
        self._depths_begun.add((list_id, depth))
        for counted_depth in list(counters):
            if counted_depth > depth:
                del counters[counted_depth]
        return _marker(levels, depth, counters)

    def _definition_id(self, list_id: str | None) -> str | None:
        """A definition may only point to a style, whose list has the real one."""
        definition_id = value_of(self._lists[list_id], "abstractNumId")
        linked_style = value_of(self._definitions.get(definition_id), "numStyleLink")
        if not linked_style:
            return definition_id
        linked_list_id = value_of(self._styles.get(linked_style), "pPr", "numPr", "numId")
        return value_of(self._lists.get(linked_list_id), "abstractNumId")

    def _levels(self, definition_id: str | None, overrides: Mapping[str | None, Element]) -> dict[str | None, Element]:
        levels = _by_attribute(self._definitions.get(definition_id), "lvl", "ilvl")
        for depth, override in overrides.items():
            own_level = override.find(f"{W}lvl")
            if own_level is not None:
                levels[depth] = own_level
        return levels


def _marker(levels: Mapping[str | None, Element], depth: int, counters: dict[int, int]) -> str:
    """Fill in a level's pattern, in which `%1` stands for the current number at the first depth."""
    level = levels.get(str(depth))
    if level is None:
        return "-"
    pattern = value_of(level, "lvlText") or ""
    if value_of(level, "numFmt") == "bullet":
        return bullet(in_unicode(pattern, _changed(PLAIN_STYLE, level.find(f"{W}rPr")).symbol_font))
    uses_only_digits = level.find(f"{W}isLgl") is not None

    def number(reference: re.Match[str]) -> str:
        shown_depth = int(reference[1]) - 1
        number_format = value_of(levels.get(str(shown_depth)), "numFmt") or ""
        if number_format == "none":
            return ""
        style = "1" if uses_only_digits else _NUMBER_STYLES.get(number_format, "1")
        return spell(counters.setdefault(shown_depth, _first_number(levels, shown_depth)), style)

    return re.sub(r"%([1-9])", number, pattern).strip()


def _first_number(levels: Mapping[str | None, Element], depth: int) -> int:
    return whole_number(value_of(levels.get(str(depth)), "start"), 1)


def _changed(style: RunStyle, properties: Element | None) -> RunStyle:
    if properties is None:
        return style
    for setting in properties:
        name = setting.tag[len(W) :]
        value = setting.get(f"{W}val", "")
        is_on = value not in ("0", "false", "off")
        if name == "vertAlign":
            style = style._replace(shift=_SHIFTS.get(value, 0))
        elif name == "position" and abs(whole_number(value)) >= _MIN_SHIFT_HALF_POINTS:
            style = style._replace(shift=whole_number(value))
        elif name == "strike" or (name == "dstrike" and is_on):
            style = style._replace(is_struck=is_on)
        elif name == "vanish":
            style = style._replace(is_hidden=is_on)
        elif name == "rFonts" and setting.get(f"{W}ascii"):
            style = style.in_font(setting.get(f"{W}ascii", ""))
    return style


def _heading_level(outline_level: str) -> int:
    """Word counts outline levels from 0, and we count the levels of headings from 1."""
    level = whole_number(outline_level, _BODY_TEXT_OUTLINE_LEVEL)
    if 0 <= level < _BODY_TEXT_OUTLINE_LEVEL:
        return level + 1
    return 0


def _by_attribute(parent: Element | None, name: str, attribute: str) -> dict[str | None, Element]:
    if parent is None:
        return {}
    return {child.get(W + attribute): child for child in parent.iterchildren(W + name)}
