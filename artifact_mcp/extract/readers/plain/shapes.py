"""The structure of JSON, for summaries."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence
from typing import Any

from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import ExtractLimits

_SAMPLED_ITEMS = 200
_DESCRIBED_DEPTH = 6
_SCALARS = {str: "string", bool: "boolean", int: "number", float: "number", type(None): "null"}
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def parse_json(text: str, limits: ExtractLimits, *, is_exact: bool = False) -> Any:
    """With `is_exact`, an integer stays one, or becomes text if it is too long to calculate with."""
    unescaped = text.encode("utf-8", "replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets = b"".join(unescaped.translate(None, _NOT_BRACKETS.replace(b'"', b"")).split(b'"')[::2])
    if max(itertools.accumulate(1 if byte in b"[{" else -1 for byte in brackets), default=0) > limits.json_depth:
        raise failures.too_deep(limits)
    # Python refuses to convert integers of thousands of digits, and their values do not matter here.
    return json.loads(text, parse_int=_exact if is_exact else float, strict=False)


def _exact(digits: str) -> int | str:
    return int(digits) if len(digits) <= 18 else digits


def shape_of(values: Sequence[Any], depth: int = 0) -> Any:
    """One description for values that stand in the same place: a type's name, an object of shapes, or an array's."""
    objects = [value for value in values if isinstance(value, dict)]
    arrays = [value for value in values if isinstance(value, list)]
    names = dict.fromkeys(
        _SCALARS.get(type(value)) or ("object" if type(value) is dict else "array") for value in values
    )
    if depth >= _DESCRIBED_DEPTH or set(names) - {"null"} not in ({"object"}, {"array"}):
        return " | ".join(names)
    if objects:
        keys = dict.fromkeys(key for each in objects for key in each)
        shapes = {
            key: shape_of([each[key] for each in objects if key in each], depth + 1)
            for key in itertools.islice(keys, 30)
        }
        return dict.fromkeys(keys, "") | shapes  # The summary keeps the first few, and counts the rest.
    items = list(itertools.islice(itertools.chain.from_iterable(arrays), _SAMPLED_ITEMS))
    shortest, longest = min(map(len, arrays)), max(map(len, arrays))
    length = f"array[{longest}]" if shortest == longest else f"array[{shortest}..{longest}]"
    item = shape_of(items, depth + 1) if items else ""
    return {length: item} if isinstance(item, dict) else f"{length} of {item}".removesuffix(" of ")
