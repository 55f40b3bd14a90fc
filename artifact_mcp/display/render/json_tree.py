"""JSON as a tree that is sent a part at a time. Numbers, key order and repeated keys stay as they were written."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Sequence
from typing import Any

_CHILDREN_AT_ONCE = 100
_NODES_AT_ONCE = 1500
_LEVELS_AT_ONCE = 6
_MAX_TEXT_CHARS = 2000

Node = dict[str, Any]
"""A value as previews/branch.html draws it. A container has a `count` and a `path`, and anything else a `text`."""
_Container = tuple[tuple[str, Any], ...] | list[Any]
"""An object, as its pairs of key and value, or an array."""


def tree(text: str, path: Sequence[int] = (), start: int = 0) -> Node:
    """Return the value at `path`, a list of positions, with its children from `start` on and as much below as fits.

    A container without `children` is still to be fetched; one with `next` has more from that position.
    """
    try:
        # Bytes stand for numbers and tuples for objects: both are made without a call into Python.
        value = json.loads(
            text, parse_int=str.encode, parse_float=str.encode, parse_constant=str.encode, object_pairs_hook=tuple
        )
    except json.JSONDecodeError as error:
        return {"error": f"This is not valid JSON at line {error.lineno:,}, column {error.colno:,}: {error.msg}."}
    for position in path:
        _, value = _child(value, position)
    root = _node(None, value, list(path))
    if isinstance(value, tuple | list):
        _add_descendants(root, value, start)
    return root


def _add_descendants(root: Node, root_container: _Container, start: int) -> None:
    """Fill in the tree a level at a time, so that the limit on nodes cuts off the deepest."""
    room = _NODES_AT_ONCE
    waiting = deque([(root, root_container, start)])
    while waiting and room > 0:
        node, container, first = waiting.popleft()
        stop = min(first + _CHILDREN_AT_ONCE, len(container))
        node["children"] = []
        node["next"] = stop if stop < len(container) else None
        for position in range(first, stop):
            key, value = _child(container, position)
            child = _node(key, value, [*node["path"], position])
            node["children"].append(child)
            room -= 1
            has_children = child.get("count", 0) > 0
            if has_children and len(child["path"]) - len(root["path"]) < _LEVELS_AT_ONCE:
                waiting.append((child, value, 0))


def _child(container: _Container, position: int) -> tuple[str | int, Any]:
    """Return a child's label, which is its key or its position, and its value."""
    if isinstance(container, tuple):
        key, value = container[position]
        return _quoted(key), value
    return position, container[position]


def _node(key: str | int | None, value: Any, path: list[int]) -> Node:
    if isinstance(value, tuple):
        return {"key": key, "type": "object", "count": len(value), "path": path}
    if isinstance(value, list):
        return {"key": key, "type": "array", "count": len(value), "path": path}
    if isinstance(value, str):
        return {"key": key, "type": "string", "text": _quoted(value)}
    if isinstance(value, bytes):
        return {"key": key, "type": "number", "text": _cut(value.decode())}
    return {"key": key, "type": "number", "text": json.dumps(value)}  # true, false and null are coloured as numbers.


def _quoted(text: str) -> str:
    """Write a string as JSON does. Lone surrogates stay escaped, since UTF-8 cannot hold them."""
    return _cut(json.dumps(text, ensure_ascii=False)).encode(errors="backslashreplace").decode()


def _cut(text: str) -> str:
    if len(text) <= _MAX_TEXT_CHARS:
        return text
    return f"{text[:_MAX_TEXT_CHARS]}… ({len(text):,} characters)"
