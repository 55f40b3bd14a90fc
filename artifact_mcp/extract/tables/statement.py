"""Checks that a caller's SQL is one query that reads only its own tables.

Only the kinds of node that are listed here may occur, at any depth. So what a later DuckDB adds is refused.
"""

from __future__ import annotations

import json
import re
import string
from collections.abc import Iterator, Sequence
from typing import Any

import duckdb

from artifact_mcp.advice import Advice
from artifact_mcp.errors import ArtifactError, invalid, quoted
from artifact_mcp.extract.jobs import OfferedTable
from artifact_mcp.extract.readers.sheets.database import identifier

SyntaxNode = dict[str, Any]

_QUERIES = {"SELECT_NODE", "SET_OPERATION_NODE", "RECURSIVE_CTE_NODE", "CTE_NODE"}
_SOURCES = {"BASE_TABLE", "SUBQUERY", "JOIN", "TABLE_FUNCTION", "EXPRESSION_LIST", "EMPTY", "PIVOT", "SHOW_REF"}
_MODIFIERS = {"DISTINCT_MODIFIER", "LIMIT_MODIFIER", "LIMIT_PERCENT_MODIFIER", "ORDER_MODIFIER"}
_DIRECTIONS = {"ORDER_DEFAULT", "ASCENDING", "DESCENDING"}
_CLAUSES = _QUERIES | _SOURCES | _MODIFIERS | _DIRECTIONS
_EXPRESSIONS = {
    *("BETWEEN", "CASE", "CAST", "COLLATE", "COLUMN_REF", "COMPARISON", "CONJUNCTION", "CONSTANT", "FUNCTION"),
    *("LAMBDA", "OPERATOR", "POSITIONAL_REFERENCE", "STAR", "SUBQUERY", "TYPE", "WINDOW"),
}
_TABLE_FUNCTIONS = {"range", "generate_series", "unnest", "json_each", "json_tree", "repeat"}
_REFUSED_FUNCTIONS = re.compile(
    r"""current_setting | getenv | getvariable  # These read settings,
    | pg_(?!typeof$).* | format_type | get_block_size | index_key  # these the catalog,
    | json_serialize_.*  # these take SQL as text, which this check cannot see into,
    | write_log | sleep.* | nextval | setval | __internal.*  # and these do more than give a value.
    """,
    re.VERBOSE,
)
_OWN_SCHEMAS: tuple[list[str], ...] = ([], ["main"], ["memory", "main"])
_BUILT_IN_VIEWS = ("duckdb_", "pg_", "sqlite_", "pragma_")
_ASCII_LOWER_CASE = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_MAX_NAMED_TABLES = 60
_QUOTED_NAME_CHARS = 60
_QUOTED_PARSER_ERROR_CHARS = 300
_ONLY_READING = "Give one SELECT statement: a query can change nothing, and reach nothing but its tables."


def subquery(database: duckdb.DuckDBPyConnection, sql: str) -> str:
    """Give a caller's one statement in parentheses, fit to stand within ours. It is not checked yet."""
    _parsed(database, sql + "\n")
    return f"(\n{_without_semicolon(sql)}\n)"


def check(database: duckdb.DuckDBPyConnection, text: str, tables: Sequence[OfferedTable]) -> list[OfferedTable]:
    """Give the tables that a text names, or refuse it if it is more than a query on those.

    The verdict holds for this very text alone. Even a space more or less at its end can change the name that ends it.
    """
    nodes = list(_nodes(_parsed(database, text)))
    for node in nodes:
        _check_kind(node)
        _check_function(node)
    return _tables_named(nodes, tables)


def _parsed(database: duckdb.DuckDBPyConnection, sql: str) -> SyntaxNode:
    """Give DuckDB's own syntax tree of the text, or refuse the text unless it is exactly one SELECT statement."""
    (serialized,) = database.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()[0]
    try:
        tree: SyntaxNode = json.loads(serialized)
    except RecursionError:
        raise invalid("The SQL is nested too deeply. Name some of its parts with WITH.") from None
    if tree["error"] and tree["error_type"] == "parser":
        cause = tree["error_message"][:_QUOTED_PARSER_ERROR_CHARS]
        raise invalid(f'The SQL cannot be parsed: {cause}. Put odd names in "double quotes".')
    is_one_select = not tree["error"] and len(tree["statements"]) == 1
    if not is_one_select and "pivot" in sql.lower():
        raise invalid(f"{_ONLY_READING} A PIVOT must list its values with IN.")
    if not is_one_select:
        raise invalid(_ONLY_READING)
    return tree


def _without_semicolon(sql: str) -> str:
    """Give what lies between the semicolons that may stand before and after the one statement."""
    data = sql.encode()  # The offsets of tokens count bytes.
    start = 0
    has_begun = False
    for offset, kind in duckdb.tokenize(sql):
        if kind == duckdb.token_type.comment:
            continue
        if data[offset : offset + 1] != b";":
            has_begun = True
        elif has_begun:
            return data[start:offset].decode()
        else:
            start = offset + 1
    return data[start:].decode()


def _nodes(tree: SyntaxNode) -> Iterator[SyntaxNode]:
    """Yield every object of the tree, at any depth and under any key."""
    pending: list[Any] = [tree]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            yield value
            pending.extend(value.values())
        elif isinstance(value, list):
            pending.extend(value)


def _check_kind(node: SyntaxNode) -> None:
    """Refuse a node whose kind is not listed. An expression has its kind under `class`, any other node under `type`."""
    kind = node.get("class", node.get("type"))
    if not isinstance(kind, str):  # It only groups other nodes.
        return
    known = _EXPRESSIONS if "class" in node else _CLAUSES
    is_type_of_a_value = kind.endswith("_TYPE_INFO")
    if kind not in known and not is_type_of_a_value:
        raise _unavailable(kind.removesuffix("_NODE").removesuffix("_QUERY"))
    if kind == "SHOW_REF" and not node.get("query"):
        raise invalid(Advice.DESCRIBE_TABLES)


def _check_function(node: SyntaxNode) -> None:
    """Refuse a table function unless it is listed as allowed, and any function that is listed as refused."""
    if node.get("type") == "TABLE_FUNCTION":
        name = _folded(node["function"].get("function_name", ""))
        if name not in _TABLE_FUNCTIONS:
            raise _unavailable(name)
    name = _folded(node.get("function_name", ""))
    if _REFUSED_FUNCTIONS.fullmatch(name):
        raise _unavailable(name)


def _tables_named(nodes: Sequence[SyntaxNode], tables: Sequence[OfferedTable]) -> list[OfferedTable]:
    """Give the offered tables that the nodes name. Refuse any other name, unless a WITH clause defines it."""
    offered = {_folded(name): table for table in tables for name in table.names}
    defined = _names_defined(nodes)
    used = []
    for node in nodes:
        if node.get("type") != "BASE_TABLE":
            continue
        path = node["qualified_name"]["path"]
        *schema, name = map(_folded, path)
        if name in offered and schema in _OWN_SCHEMAS:
            used.append(offered[name])
        elif schema or name not in defined:
            raise _no_such_table(".".join(path), tables)
    return [table for table in tables if table in used]


def _names_defined(nodes: Sequence[SyntaxNode]) -> set[str]:
    """Give the names of the WITH clauses, but for those that would mean something else outside their clause.

    There, a name with a dot is a file to DuckDB, and some others are its own views.
    """
    names = set()
    for node in nodes:
        for clause in node.get("cte_map", {}).get("map", ()):
            names.add(_folded(clause["key"]))
    return {name for name in names if "." not in name and not name.startswith(_BUILT_IN_VIEWS)}


def _folded(name: str) -> str:
    """DuckDB ignores the case of ASCII letters alone, and names must match here just where they match there."""
    return name.translate(_ASCII_LOWER_CASE)


def _no_such_table(name: str, tables: Sequence[OfferedTable]) -> ArtifactError:
    choices = [" or ".join(map(identifier, table.names)) for table in tables[:_MAX_NAMED_TABLES]]
    return invalid(f"There is no table {quoted(name, _QUOTED_NAME_CHARS)}. The tables are: {', '.join(choices)}.")


def _unavailable(name: str) -> ArtifactError:
    return invalid(f"{quoted(name, _QUOTED_NAME_CHARS)} is not available. {_ONLY_READING}")
