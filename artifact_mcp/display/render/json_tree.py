"""JSON as a tree that is sent a part at a time. Numbers, key order and repeated keys stay as they were written."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Sequence
from typing import Any

_CHILDREN = 100
_NODES = 1500
_DEPTH = 6
_MAX_TEXT_CHARS = 2000

Node = dict[str, Any]


def tree(text: str, path: Sequence[int] = (), start: int = 0) -> Node:
    """The value at `path`, a list of positions, with its children from `start` on and as much below them as fits.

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
        value = value[position][1] if isinstance(value, tuple) else value[position]
    root = _node(None, value, list(path))
    room, waiting = _NODES, deque([(root, value, start)] if "count" in root else [])
    while waiting and room > 0:
        node, container, first = waiting.popleft()
        node["children"] = []
        for position, item in enumerate(container[first : first + _CHILDREN], first):
            key, child = (_quoted(item[0]), item[1]) if isinstance(container, tuple) else (position, item)
            node["children"].append(made := _node(key, child, [*node["path"], position]))
            room -= 1
            if made.get("count") and len(made["path"]) - len(path) < _DEPTH:
                waiting.append((made, child, 0))
        node["next"] = first + _CHILDREN if first + _CHILDREN < len(container) else None
    return root


def _node(key: str | int | None, value: Any, path: list[int]) -> Node:
    if isinstance(value, tuple | list):
        return {
            "key": key,
            "type": "object" if isinstance(value, tuple) else "array",
            "count": len(value),
            "path": path,
        }
    if isinstance(value, str):
        return {"key": key, "type": "string", "text": _quoted(value)}
    return {
        "key": key,
        "type": "number",
        "text": _cut(value.decode() if isinstance(value, bytes) else json.dumps(value)),
    }


def _quoted(text: str) -> str:
    return _cut(json.dumps(text, ensure_ascii=False)).encode(errors="backslashreplace").decode()


def _cut(text: str) -> str:
    return text if len(text) <= _MAX_TEXT_CHARS else f"{text[:_MAX_TEXT_CHARS]}… ({len(text):,} characters)"
