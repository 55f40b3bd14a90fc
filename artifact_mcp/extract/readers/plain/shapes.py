"""Parsing JSON within limits, and describing its structure for summaries."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence
from typing import Any

from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import ExtractLimits

_SAMPLED_ITEMS = 200
_DESCRIBED_DEPTH = 6
_DESCRIBED_KEYS = 30
_MAX_INTEGER_CHARS = 18
"""An integer of this length is sure to fit 64 bits."""

_TYPE_NAMES = {
    str: "string",
    bool: "boolean",
    int: "number",
    float: "number",
    type(None): "null",
    dict: "object",
    list: "array",
}
_ALL_BUT_BRACKETS_AND_QUOTES = bytes(set(range(256)) - set(b'[]{}"'))


def parse_json(text: str, limits: ExtractLimits, *, is_exact: bool = False) -> Any:
    """Parse the text unless it is nested too deeply.

    Integers become floats, since Python refuses to convert those of thousands of digits. With `is_exact` an integer
    stays one, or becomes text if it is too long to calculate with.
    """
    if _nesting_depth(text) > limits.json_depth:
        raise failures.too_deep(limits)
    return json.loads(text, parse_int=_integer_or_text if is_exact else float, strict=False)


def follows_whole_value(error: json.JSONDecodeError) -> bool:
    """Tell whether all before the error is one valid value. Then the text only goes on, as JSON Lines does."""
    try:
        json.loads(error.doc[: error.pos], parse_int=float, strict=False)
    except json.JSONDecodeError:
        return False
    return True


def _nesting_depth(text: str) -> int:
    """Measure the depth by the brackets outside strings, without parsing, which would recurse as deep."""
    without_escapes = text.encode("utf-8", "replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets_and_quotes = without_escapes.translate(None, _ALL_BUT_BRACKETS_AND_QUOTES)
    outside_strings = b"".join(brackets_and_quotes.split(b'"')[::2])
    steps = (1 if bracket in b"[{" else -1 for bracket in outside_strings)
    return max(itertools.accumulate(steps), default=0)


def _integer_or_text(digits: str) -> int | str:
    if len(digits) > _MAX_INTEGER_CHARS:
        return digits
    return int(digits)


def shape_of(values: Sequence[Any], depth: int = 0) -> Any:
    """Describe values that stand in the same place, by the names of their types or the shapes of what they hold."""
    type_names = dict.fromkeys(_TYPE_NAMES[type(value)] for value in values)
    if depth < _DESCRIBED_DEPTH:
        besides_null = set(type_names) - {"null"}
        if besides_null == {"object"}:
            return _shape_of_objects([value for value in values if value is not None], depth)
        if besides_null == {"array"}:
            return _shape_of_arrays([value for value in values if value is not None], depth)
    return " | ".join(type_names)


def _shape_of_objects(objects: Sequence[dict[str, Any]], depth: int) -> dict[str, Any]:
    """Return every key, but a shape only for the first ones: the summary keeps a few, and counts the rest."""
    shapes: dict[str, Any] = dict.fromkeys(itertools.chain.from_iterable(objects), "")
    for key in list(shapes)[:_DESCRIBED_KEYS]:
        values = [json_object[key] for json_object in objects if key in json_object]
        shapes[key] = shape_of(values, depth + 1)
    return shapes


def _shape_of_arrays(arrays: Sequence[list[Any]], depth: int) -> Any:
    shortest = min(map(len, arrays))
    longest = max(map(len, arrays))
    name = f"array[{longest}]" if shortest == longest else f"array[{shortest}..{longest}]"
    if longest == 0:
        return name
    sample = list(itertools.islice(itertools.chain.from_iterable(arrays), _SAMPLED_ITEMS))
    item_shape = shape_of(sample, depth + 1)
    if isinstance(item_shape, dict):
        return {name: item_shape}
    return f"{name} of {item_shape}"
