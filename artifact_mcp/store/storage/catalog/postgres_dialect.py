"""Statements, values and rows, translated so that PostgreSQL behaves as SQLite does."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

from artifact_mcp.errors import ArtifactError, invalid

_LITERAL_OR_PARAMETER = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|::|:([A-Za-z_]\w*)""")
# PostgreSQL text cannot hold NUL. It is stored as a pair that starts with a noncharacter, which is itself doubled.
_ESCAPE = "\uffff"
_ESCAPED = re.compile(f"{_ESCAPE}([0{_ESCAPE}])")

# To the planner, a workspace that its statistics have not met is empty, so any index that starts with the workspace
# will do, and a look-up reads the whole of it. Told that the column has one value, and not shown which is wanted, it
# plans every query for the largest workspace.
_WORKSPACE_CONDITION = re.compile(r"(?<=\bworkspace_id = )\$\d+")


def statement(sql: str, parameters: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """`sql` with numbered parameters, and their values."""
    text, names = _numbered(sql, frozenset(name for name, value in parameters.items() if value is None))
    return text, [stored(parameters[name]) for name in names]


@lru_cache(maxsize=1024)
def _numbered(sql: str, nulls: frozenset[str]) -> tuple[str, tuple[str, ...]]:
    numbers: dict[str, int] = {}

    def replace(match: re.Match[str]) -> str:
        if (name := match[1]) is None:
            return match[0]
        # A parameter needs a type, and None has none to give; the literal takes whichever its place asks for.
        return "NULL" if name in nulls else f"${numbers.setdefault(name, len(numbers) + 1)}"

    return _WORKSPACE_CONDITION.sub(r"(SELECT \g<0>)", _LITERAL_OR_PARAMETER.sub(replace, sql)), tuple(numbers)


def definition(sql: str) -> list[str]:
    """The statements for one of a migration's. Text sorts by code point, whatever the server's locale."""
    if not (table := re.match(r"\s*(?:CREATE|ALTER) TABLE (\w+)", sql)):
        return [sql]
    statements = [re.sub(r"\bTEXT\b", 'TEXT COLLATE "C"', sql)]
    if "workspace_id TEXT" in sql:
        statements.append(f"ALTER TABLE {table[1]} ALTER COLUMN workspace_id SET (n_distinct = 1)")
    return statements


def stored(value: Any) -> Any:
    if isinstance(value, str):
        if not value.isascii():
            try:
                value.encode()
            except UnicodeEncodeError:
                raise _unstorable() from None
        return value.replace(_ESCAPE, _ESCAPE * 2).replace("\0", _ESCAPE + "0")
    if isinstance(value, int):
        if not -(2**63) <= value < 2**63:
            raise _unstorable()
        return int(value)
    return value


def _unstorable() -> ArtifactError:
    return invalid("An argument holds half a surrogate pair, or a number that is too large.")


class NamedRow:
    __slots__ = ("_places", "_values")

    def __init__(self, places: Mapping[str, int], values: Sequence[Any]) -> None:
        self._places = places
        self._values = values

    def __getitem__(self, column: str, /) -> Any:
        value = self._values[self._places[column]]
        if type(value) is str:
            return _ESCAPED.sub(_unescaped, value) if _ESCAPE in value else value
        if type(value) is Decimal:  # what SUM and AVG make of integers
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        return value

    def keys(self) -> Iterable[str]:
        return list(self._places)


def _unescaped(match: re.Match[str]) -> str:
    return "\0" if match[1] == "0" else _ESCAPE
