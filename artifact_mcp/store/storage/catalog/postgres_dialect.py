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
    """Return `sql` with numbered parameters in place of its named ones, and their values in that order."""
    text, names = _numbered(sql, frozenset(name for name, value in parameters.items() if value is None))
    return text, [stored(parameters[name]) for name in names]


@lru_cache(maxsize=1024)
def _numbered(sql: str, nulls: frozenset[str]) -> tuple[str, tuple[str, ...]]:
    """Return the statement with numbered parameters, and their names. Those in `nulls` become the literal NULL."""
    numbers: dict[str, int] = {}

    def replace(match: re.Match[str]) -> str:
        name = match[1]
        if name is None:  # It is a literal, a comment or a cast, in which a colon starts no parameter.
            return match[0]
        if name in nulls:
            # A parameter needs a type, and None has none to give; the literal takes whichever its place asks for.
            return "NULL"
        number = numbers.setdefault(name, len(numbers) + 1)
        return f"${number}"

    numbered = _LITERAL_OR_PARAMETER.sub(replace, sql)
    with_workspace_hidden = _WORKSPACE_CONDITION.sub(r"(SELECT \g<0>)", numbered)
    return with_workspace_hidden, tuple(numbers)


def definition(sql: str) -> list[str]:
    """Translate one statement of a migration into those to run. Text sorts by code point, whatever the locale."""
    table = re.match(r"\s*(?:CREATE|ALTER) TABLE (\w+)", sql)
    if table is None:
        return [sql]
    statements = [re.sub(r"\bTEXT\b", 'TEXT COLLATE "C"', sql)]
    if "workspace_id TEXT" in sql:
        statements.append(f"ALTER TABLE {table[1]} ALTER COLUMN workspace_id SET (n_distinct = 1)")
    return statements


def stored(value: Any) -> Any:
    """Return a value in the form that PostgreSQL is given. One that SQLite could not store is refused here too."""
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
        return int(value)  # A boolean is stored as 0 or 1, as in SQLite.
    return value


def _unstorable() -> ArtifactError:
    return invalid("An argument holds half a surrogate pair, or a number that is too large.")


class NamedRow:
    """Gives a row's values by the names of their columns, and in the types that SQLite would give."""

    __slots__ = ("_positions", "_values")

    def __init__(self, positions: Mapping[str, int], values: Sequence[Any]) -> None:
        self._positions = positions
        self._values = values

    def __getitem__(self, column: str, /) -> Any:
        value = self._values[self._positions[column]]
        if type(value) is str and _ESCAPE in value:
            return _ESCAPED.sub(_unescaped, value)
        if type(value) is Decimal:  # what SUM and AVG make of integers
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        return value

    def keys(self) -> Iterable[str]:
        return list(self._positions)


def _unescaped(match: re.Match[str]) -> str:
    return "\0" if match[1] == "0" else _ESCAPE
