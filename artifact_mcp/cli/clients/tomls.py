"""The same edits as in `jsonc`, for TOML."""

from __future__ import annotations

import tomllib
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Table

from artifact_mcp.cli.clients.key_paths import Keys, nested

_MARKER_KEY = "artifact-mcp-was-here"


def loads(text: str) -> Any:
    return tomllib.loads(text)


def put(text: str, keys: Keys, value: Any) -> str:
    """Set a value, making the tables above it. The index after an array's last appends to it."""
    return _with_line_ends_of(text, _put(_with_lf(text), keys, value))


def remove(text: str, keys: Keys) -> str:
    """Remove a value if it is there."""
    return _with_line_ends_of(text, _remove(_with_lf(text), keys))


def is_bare(text: str, keys: Keys) -> bool:
    """Return whether the value is a table or array that holds nothing, not even a comment."""
    value = _value_at(tomlkit.parse(_with_lf(text)), keys)
    is_empty = isinstance(value, (dict, list)) and not value
    return is_empty and "#" not in tomlkit.item(value).as_string()


def _put(text: str, keys: Keys, value: Any) -> str:
    document = tomlkit.parse(text)
    container: Any = document
    key, *inner_keys = keys
    while inner_keys and key in container:
        container = container[key]
        key, *inner_keys = inner_keys
    if isinstance(container, list):
        container.append(value)
        return document.as_string()
    new_value = nested(inner_keys, value)
    if isinstance(new_value, dict) and not isinstance(container, InlineTable):
        # A new table goes last, where it parts no comment or key from what that belongs to.
        return _ending_in_blank_line(text) + tomlkit.dumps(nested(keys, value))
    container[key] = _as_inline(new_value)
    return document.as_string()


def _ending_in_blank_line(text: str) -> str:
    if not text or text.endswith("\n\n"):
        return text
    return text.removesuffix("\n") + "\n\n"


def _as_inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _as_inline(inner) for key, inner in value.items()})
    return table


def _remove(text: str, keys: Keys) -> str:
    document = tomlkit.parse(text)
    value = _value_at(document, keys)
    if value is None:
        return text
    parent = _value_at(document, keys[:-1])
    comments = _closing_comments(value) if isinstance(value, Table) else []
    if comments:
        # To tomlkit, a comment above the next table is the end of this one. A marker shows where to put it back.
        parent[keys[-1]] = {_MARKER_KEY: 0}
        return _with_marked_table_replaced(document.as_string(), comments)
    del parent[keys[-1]]
    result = document.as_string()
    if result.endswith("\n\n") and not text.endswith("\n\n"):  # That blank line set the table apart.
        result = result.rstrip("\n") + "\n"
    return result


def _closing_comments(table: Table) -> list[str]:
    """Return the lines after the table's last key, from the first comment among them on."""
    comments: list[str] = []
    for line in table.as_string().splitlines(keepends=True):
        content = line.strip()
        if content.startswith("#") or (comments and not content):
            comments.append(line)
        else:
            comments.clear()
    return comments


def _with_marked_table_replaced(text: str, replacement: list[str]) -> str:
    lines = text.splitlines(keepends=True)
    marker_index = lines.index(f"{_MARKER_KEY} = 0\n")
    header_index = marker_index - 1
    after = "".join(lines[marker_index + 1 :]).lstrip("\n")
    return "".join([*lines[:header_index], *replacement, after])


def _value_at(value: Any, keys: Keys) -> Any:
    """Return None where there is no such value, which TOML cannot otherwise hold."""
    for key in keys:
        if not _has_key(value, key):
            return None
        value = value[key]
    return value


def _has_key(container: Any, key: str | int) -> bool:
    if isinstance(container, dict):
        return key in container
    return isinstance(key, int) and key < len(container)


def _has_only_crlf(text: str) -> bool:
    return "\r\n" in text and text.count("\r\n") == text.count("\n")


def _with_lf(text: str) -> str:
    if _has_only_crlf(text):
        return text.replace("\r\n", "\n")
    return text


def _with_line_ends_of(original: str, text: str) -> str:
    if _has_only_crlf(original):
        return text.replace("\n", "\r\n")
    return text
