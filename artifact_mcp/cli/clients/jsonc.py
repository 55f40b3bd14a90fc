"""Edits JSON with comments in place, so that every character outside the edit stays as it was."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any

from artifact_mcp.cli.clients import jsonc_tree
from artifact_mcp.cli.clients.jsonc_tree import JsonNode
from artifact_mcp.cli.clients.key_paths import Keys, nested

_LINE_END = re.compile(r"\r\n|\n|\r")
_BLANKS_AND_LINE_END = re.compile(r"[ \t]*(?:\r\n|\n|\r)")
_COMMENTS_TO_LINE_END = re.compile(r"(?:[ \t]+|/\*[^\r\n]*?\*/)*(?://[^\r\n]*)?(?=[\r\n])")
_SPACE_BEFORE_CLOSER = re.compile(r"\s*(?=[]}])")
_STRING_OR_COMMENT = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*")|//[^\r\n]*|/\*.*?\*/', re.DOTALL)
_EMPTY_CONTAINER = re.compile(r"\{\s*\}|\[\s*\]")
_DEFAULT_INDENT_UNIT = "  "


@dataclass(frozen=True, slots=True)
class _JsonLayout:
    """How a file is laid out, so that what is added looks like the rest."""

    indent_unit: str | None
    """It is None for a file that is all on one line."""
    newline: str

    def render(self, value: Any, indent: str) -> str:
        text = json.dumps(value, indent=self.indent_unit, ensure_ascii=False)
        return text.replace("\n", self.newline + indent)


def loads(text: str) -> Any:
    """Allow comments and trailing commas, and take a blank file for an empty object. Else raise JSONDecodeError."""
    if jsonc_tree.is_blank(text):
        return {}
    return jsonc_tree.parse(text).value


def without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: match["string"] or " ", text)


def put(text: str, keys: Keys, value: Any) -> str:
    """Set a value, making the objects above it. The index after an array's last appends to it."""
    newline = _newline_of(text)
    if jsonc_tree.is_blank(text):
        if text.strip() and not text.endswith(newline):  # It ends in a comment.
            text += newline
        text += "{}" + newline
    node = jsonc_tree.parse(text)
    layout = _JsonLayout(_indent_unit_of(text, node), newline)
    for depth, key in enumerate(keys):
        child = node.child(key)
        if child is None:
            return _append(text, node, key, nested(keys[depth + 1 :], value), layout)
        node = child
    rendered = layout.render(value, _indent_at(text, node.member_start))
    return text[: node.start] + rendered + text[node.end :]


def remove(text: str, keys: Keys) -> str:
    """Remove a value if it is there, with its comma and, if it had them to itself, its lines."""
    while True:  # An object can have the same key twice.
        found = _find_with_parent(text, keys)
        if found is None:
            return text
        parent, node = found
        text = _remove_member(text, parent, node)
        if isinstance(keys[-1], int):
            return text


def is_bare(text: str, keys: Keys) -> bool:
    """Return whether the value is an object or array that holds nothing, not even a comment."""
    found = _find_with_parent(text, keys)
    if found is None:
        return False
    _, node = found
    return _EMPTY_CONTAINER.fullmatch(text, node.start, node.end) is not None


def _find_with_parent(text: str, keys: Keys) -> tuple[JsonNode, JsonNode] | None:
    if jsonc_tree.is_blank(text):
        return None
    parent = node = jsonc_tree.parse(text)
    for key in keys:
        child = node.child(key)
        if child is None:
            return None
        parent = node
        node = child
    return parent, node


def _append(text: str, parent: JsonNode, key: str | int, value: Any, layout: _JsonLayout) -> str:
    """Add a last member. It gets a trailing comma only if the member before it had one."""
    if not parent.children:
        return _insert_member(text, parent.start + 1, parent, key, value, layout)
    last = parent.children[-1]
    if last.comma_at is not None:
        return _insert_member(text, last.comma_at + 1, parent, key, value, layout, trailing=",")
    text = _insert_member(text, last.end, parent, key, value, layout)
    return _insert(text, last.end, ",")


def _insert_member(
    text: str, at: int, parent: JsonNode, key: str | int, value: Any, layout: _JsonLayout, *, trailing: str = ""
) -> str:
    label = ""
    if isinstance(key, str):
        label = f"{json.dumps(key, ensure_ascii=False)}: "
    indent = _indent_for_new_member(text, parent, layout)
    on_new_line = layout.newline + indent + label + layout.render(value, indent) + trailing

    rest_of_line = _COMMENTS_TO_LINE_END.match(text, at)
    if rest_of_line:  # A comment at the end of the line stays with what it follows.
        return _insert(text, rest_of_line.end(), on_new_line)
    if not parent.children and layout.indent_unit is not None:  # An empty container is opened up.
        return _insert(text, at, on_new_line + layout.newline + _indent_at(text, parent.start))
    on_same_line = label + json.dumps(value, ensure_ascii=False) + trailing
    if parent.children:
        on_same_line = " " + on_same_line
    return _insert(text, at, on_same_line)


def _indent_for_new_member(text: str, parent: JsonNode, layout: _JsonLayout) -> str:
    """Line it up with the last member, unless that shares its line with the opening bracket."""
    if parent.children:
        last_start = parent.children[-1].member_start
        if _LINE_END.search(text, parent.start, last_start):
            return _indent_at(text, last_start)
    return _indent_at(text, parent.start) + (layout.indent_unit or "")


def _remove_member(text: str, parent: JsonNode, node: JsonNode) -> str:
    """Cut from right to left, so that the positions of what is still to be cut stay true."""
    if node.comma_at is not None:
        text = _cut(text, node.comma_at, node.comma_at + 1)
    text = _cut_with_blanks(text, node)
    if len(parent.children) == 1:
        space = _SPACE_BEFORE_CLOSER.match(text, parent.start + 1)
        if space:
            text = _cut(text, space.start(), space.end())
    elif node.comma_at is None:  # It was the last, so the comma before it would now be a trailing one.
        comma_before = parent.children[-2].comma_at
        if comma_before is not None:
            text = _cut(text, comma_before, comma_before + 1)
    return text


def _cut_with_blanks(text: str, node: JsonNode) -> str:
    before = text[: node.member_start].rstrip(" \t")
    starts_its_line = before.endswith(("\n", "\r"))
    end_of_line = _BLANKS_AND_LINE_END.match(text, node.end)
    if starts_its_line and end_of_line:
        return before + text[end_of_line.end() :]
    if node.comma_at is None:
        return before + text[node.end :]
    return text[: node.member_start] + text[node.end :].lstrip(" \t")


def _insert(text: str, at: int, addition: str) -> str:
    return text[:at] + addition + text[at:]


def _cut(text: str, start: int, end: int) -> str:
    return text[:start] + text[end:]


def _newline_of(text: str) -> str:
    first = _LINE_END.search(text)
    if first is None:
        return "\n"
    return first[0]


def _indent_unit_of(text: str, root: JsonNode) -> str | None:
    if not root.children:
        return _DEFAULT_INDENT_UNIT
    if not _LINE_END.search(text, root.start, root.end):
        return None
    return _indent_at(text, root.children[0].member_start) or _DEFAULT_INDENT_UNIT


def _indent_at(text: str, at: int) -> str:
    """Return the blanks that start the line in which `at` lies."""
    line_start = max(text.rfind("\n", 0, at), text.rfind("\r", 0, at)) + 1
    line = text[line_start:at]
    return line.removesuffix(line.lstrip(" \t"))
