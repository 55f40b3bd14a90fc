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


def select(caller: Caller, where: Filter) -> Selection:
    parameters: dict[str, Any] = {"workspace": caller.workspace, "user": caller.user, "now": time.time()}
    own = ["a.workspace_id = :workspace", _DELETED[where.deleted], access.readable(caller)]

    def require(conditions: list[str], sql: str, name: str, value: object) -> None:
        if value:
            conditions.append(sql)
            parameters[name] = value

    require(own, "a.kind IN :kinds", "kinds", list(dict.fromkeys(where.kinds)))
    require(own, "a.namespace = :namespace", "namespace", where.namespace and (clean_name(where.namespace) or "/"))
    require(own, "a.folder = :folder", "folder", where.folder and well_formed(where.folder))
    require(own, "a.folded_name = :name", "name", where.name and fold(where.name))
    require(
        own, "a.folded_name LIKE :part ESCAPE '!'", "part", where.name_contains and _containing(where.name_contains)
    )
    under = where.under and _containing(where.under.strip("/") + "/")[1:]
    require(own, "a.folded_name LIKE :under ESCAPE '!'", "under", under)
    like = where.name_like and _containing(where.name_like)[1:-1].replace("*", "%").replace("?", "_")
    require(own, "'/' || a.folded_name LIKE :like ESCAPE '!'", "like", like and f"%/{like}")
    of_user = "r.workspace_id = :workspace AND r.user_id = :reader"
    require(own, f"EXISTS (SELECT 1 FROM readers r WHERE {of_user} AND r.artifact_seq = a.seq)", "reader", where.user)

    bound: list[str] = []
    for column, value in bindings.place_columns(where.place).items():
        require(bound, f"b.{column} = :{column}", column, value)
    require(bound, "b.task_kind = :task_kind", "task_kind", where.place.task_id and where.place.task_kind)
    if any(value for column, value in bindings.place_columns(where.place).items() if not column.startswith("task")):
        bound.append(access.visible_thread(caller))
    require(bound, "b.direction = :direction", "direction", where.direction)

    holds = " AND ".join(own)
    # CROSS JOIN keeps SQLite to this order of tables.
    if bound:
        binding = " AND ".join(["b.workspace_id = :workspace", *bound, access.visible_binding(caller)])
        return Selection(
            "b.artifact_seq",
            "bindings b CROSS JOIN artifacts a",
            f"{binding} AND a.seq = b.artifact_seq AND {holds}",
            f"{holds} AND a.seq IN (SELECT b.artifact_seq FROM bindings b WHERE {binding})",
            parameters,
        )
    if where.user or caller.role is Role.USER:
        parameters.setdefault("reader", caller.user)
        conditions = f"{of_user} AND a.seq = r.artifact_seq AND {holds}"
        return Selection("r.artifact_seq", "readers r CROSS JOIN artifacts a", conditions, holds, parameters)
    return Selection("a.seq", "artifacts a", holds, holds, parameters)


def _containing(text: str) -> str:
    return "%" + fold(text[:4096]).replace("!", "!!").replace("%", "!%").replace("_", "!_").replace("\0", " ") + "%"
