"""The way to a value in a configuration file, whatever its syntax."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

Keys = Sequence[str | int]
"""These are the keys of tables, outermost first. The last may be an index into a list."""


def nested(keys: Keys, value: Any) -> Any:
    """Wrap the value in a table for each key: ["a", "b"] and 1 give {"a": {"b": 1}}."""
    for key in reversed(keys):
        value = {key: value}
    return value
