"""A caller's filter as SQL, with the caller's access applied."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from artifact_mcp.content.names import clean_name, fold, well_formed
from artifact_mcp.model import Caller, Filter, Role
from artifact_mcp.store.artifacts import bindings
from artifact_mcp.store.core import access
from artifact_mcp.store.storage.catalog import rows

_DELETED = {"exclude": rows.IS_LIVE, "include": "1 = 1", "only": f"a.purge_at IS NOT NULL AND NOT {rows.IS_LIVE}"}
_OF_READER = "r.workspace_id = :workspace AND r.user_id = :reader"
_MAX_PATTERN_CHARS = 4096


@dataclass(frozen=True, slots=True)
class Selection:
    """`SELECT {seq} FROM {tables} WHERE {conditions}` gives the matching artifacts, some perhaps more than once.

    `seq` is the last column of an index that leads with the filter, so a page costs the same however deep it is.
    `holds` is the same filter as a condition on `artifacts a` alone.
    """

    seq: str
    tables: str
    conditions: str
    holds: str
    parameters: dict[str, Any]


class _Conditions:
    """SQL conditions that must all hold, and the values of their parameters."""

    def __init__(self) -> None:
        self.sql: list[str] = []
        self.parameters: dict[str, Any] = {}

    def add(self, sql: str, **parameters: object) -> None:
        self.sql.append(sql)
        self.parameters.update(parameters)


def select(caller: Caller, where: Filter) -> Selection:
    on_artifact = _artifact_conditions(caller, where)
    on_binding = _binding_conditions(caller, where)
    parameters: dict[str, Any] = {"workspace": caller.workspace, "user": caller.user, "now": time.time()}
    parameters |= on_artifact.parameters | on_binding.parameters
    holds = " AND ".join(on_artifact.sql)

    # CROSS JOIN keeps SQLite to this order of tables.
    if on_binding.sql:
        binding = " AND ".join(["b.workspace_id = :workspace", *on_binding.sql, access.visible_binding(caller)])
        return Selection(
            seq="b.artifact_seq",
            tables="bindings b CROSS JOIN artifacts a",
            conditions=f"{binding} AND a.seq = b.artifact_seq AND {holds}",
            holds=f"{holds} AND a.seq IN (SELECT b.artifact_seq FROM bindings b WHERE {binding})",
            parameters=parameters,
        )
    if where.user or caller.role is Role.USER:
        parameters.setdefault("reader", caller.user)
        return Selection(
            seq="r.artifact_seq",
            tables="readers r CROSS JOIN artifacts a",
            conditions=f"{_OF_READER} AND a.seq = r.artifact_seq AND {holds}",
            holds=holds,
            parameters=parameters,
        )
    return Selection(seq="a.seq", tables="artifacts a", conditions=holds, holds=holds, parameters=parameters)


def _artifact_conditions(caller: Caller, where: Filter) -> _Conditions:
    conditions = _Conditions()
    conditions.add("a.workspace_id = :workspace")
    conditions.add(_DELETED[where.deleted])
    conditions.add(access.readable(caller))
    if where.kinds:
        conditions.add("a.kind IN :kinds", kinds=list(dict.fromkeys(where.kinds)))
    if where.namespace:
        # No namespace is "/", so one that cleans to nothing matches nothing.
        conditions.add("a.namespace = :namespace", namespace=clean_name(where.namespace) or "/")
    if where.folder:
        conditions.add("a.folder = :folder", folder=well_formed(where.folder))
    if where.name:
        conditions.add("a.folded_name = :name", name=fold(where.name))
    if where.name_contains:
        conditions.add("a.folded_name LIKE :part ESCAPE '!'", part=f"%{_escaped(where.name_contains)}%")
    if where.under:
        prefix = _escaped(where.under.strip("/") + "/")
        conditions.add("a.folded_name LIKE :under ESCAPE '!'", under=f"{prefix}%")
    if where.name_like:
        pattern = _escaped(where.name_like).replace("*", "%").replace("?", "_")
        conditions.add("'/' || a.folded_name LIKE :like ESCAPE '!'", like=f"%/{pattern}")
    if where.user:
        is_reader = f"EXISTS (SELECT 1 FROM readers r WHERE {_OF_READER} AND r.artifact_seq = a.seq)"
        conditions.add(is_reader, reader=where.user)
    return conditions


def _binding_conditions(caller: Caller, where: Filter) -> _Conditions:
    conditions = _Conditions()
    ids = {column: value for column, value in bindings.place_columns(where.place).items() if value}
    for column, value in ids.items():
        conditions.add(f"b.{column} = :{column}", **{column: value})
    if where.place.task_id:
        conditions.add("b.task_kind = :task_kind", task_kind=where.place.task_kind)
    names_a_conversation = any(not column.startswith("task") for column in ids)
    if names_a_conversation:
        conditions.add(access.visible_thread(caller))
    if where.direction:
        conditions.add("b.direction = :direction", direction=where.direction)
    return conditions


def _escaped(text: str) -> str:
    """Fold a caller's text, and make it stand for itself in a pattern for `LIKE … ESCAPE '!'`."""
    folded = fold(text[:_MAX_PATTERN_CHARS]).replace("\0", " ")
    return folded.replace("!", "!!").replace("%", "!%").replace("_", "!_")
