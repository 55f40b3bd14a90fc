"""Parses JSON with comments and trailing commas, and keeps where in the text each value lies."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from typing import Any

_SPACE_AND_COMMENTS = re.compile(r"(?:[ \t\r\n]+|//[^\r\n]*|/\*.*?\*/)*", re.DOTALL)
_CLOSERS = {"{": "}", "[": "]"}
_MAX_DEPTH = 200
_decode_scalar = json.JSONDecoder().raw_decode


@dataclass(slots=True)
class JsonNode:
    """A value, which lies from `start` up to `end` in the text."""

    start: int
    member_start: int
    """In an object this is where its key starts. Elsewhere it is the same as `start`."""
    end: int = 0
    value: Any = None
    children: list[JsonNode] = field(default_factory=list)
    key: str | int = 0
    """In an array this is its index."""
    comma_at: int | None = None
    """This is where the comma after it lies, if it has one."""

    def child(self, key: str | int) -> JsonNode | None:
        """Of two with the same key the last counts, as it does for every client."""
        for child in reversed(self.children):
            if child.key == key:
                return child
        return None


def is_blank(text: str) -> bool:
    """Return whether the text holds nothing but space and comments."""
    return _next_token(text, 0) == len(text)


def parse(text: str) -> JsonNode:
    """Raise json.JSONDecodeError unless the text is one value."""
    root = _parse_value(text, _next_token(text, 0), depth=0)
    end = _next_token(text, root.end)
    if end != len(text):
        raise json.JSONDecodeError("Extra data", text, end)
    return root


def _parse_value(text: str, start: int, depth: int) -> JsonNode:
    node = JsonNode(start, member_start=start)
    closer = _CLOSERS.get(text[start : start + 1])
    if closer is None:
        node.value, node.end = _decode_scalar(text, start)
        return node
    if depth > _MAX_DEPTH:
        raise json.JSONDecodeError("Nested too deeply", text, start)

    is_object = closer == "}"
    at = _next_token(text, start + 1)
    while not text.startswith(closer, at):
        if node.children and node.children[-1].comma_at is None:
            raise json.JSONDecodeError(f"Expecting ',' or '{closer}'", text, at)
        if is_object:
            child = _parse_key_and_value(text, at, depth + 1)
        else:
            child = _parse_value(text, at, depth + 1)
            child.key = len(node.children)
        node.children.append(child)
        at = _next_token(text, child.end)
        if text.startswith(",", at):
            child.comma_at = at
            at = _next_token(text, at + 1)

    node.end = at + 1
    if is_object:
        node.value = {child.key: child.value for child in node.children}
    else:
        node.value = [child.value for child in node.children]
    return node


def _parse_key_and_value(text: str, start: int, depth: int) -> JsonNode:
    if not text.startswith('"', start):
        raise json.JSONDecodeError("Expecting a name in double quotes", text, start)
    key, key_end = _decode_scalar(text, start)
    colon_at = _next_token(text, key_end)
    if not text.startswith(":", colon_at):
        raise json.JSONDecodeError("Expecting ':'", text, colon_at)
    node = _parse_value(text, _next_token(text, colon_at + 1), depth)
    node.key = key
    node.member_start = start
    return node


def _next_token(text: str, at: int) -> int:
    """Return the first position from `at` on that is neither space nor comment."""
    skipped = _SPACE_AND_COMMENTS.match(text, at)
    assert skipped, "the pattern matches an empty text"
    return skipped.end()
