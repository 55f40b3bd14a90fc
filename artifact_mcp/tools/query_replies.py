"""A query's result as a reply that fits `page_bytes`, and that says what it had to cut."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from typing import Any, Literal

from artifact_mcp.errors import quoted
from artifact_mcp.store.reading.queries import QueryResult, TableInfo
from artifact_mcp.tools.tool import Call, Reply, shortened

_MAX_NAME_BYTES = 100
"""Where columns must be cut, so are their names and types. A nested type can fill a reply by itself."""
_NOTES_SHARE, _VALUE_SHARE, _LEFT_OUT_SHARE = 3, 3, 6
"""The notes on the tables, one value, and the names of the tables that did not fit each get one such part at most."""


class Column(Reply):
    name: str
    type: str


class Described(Reply):
    name: str
    also_named: str | None
    row_count: int
    columns: list[Column]
    rows: list[list[Any]]


class Queried(Reply):
    status: Literal["pending"] | None = None
    columns: list[str] | None = None
    rows: list[list[Any]] | None = None
    row_count: int | None = None
    truncated: bool | None = None
    tables: list[Described] | None = None
    notice: str | None = None


def selection(call: Call, result: QueryResult) -> Queried:
    """Give as many whole rows as fit. If not even one does, give the first columns of the first row."""
    first_rows = [[_short_value(call, value) for value in row] for row in result.rows[:1]]

    def reply(columns: Sequence[str], rows: Sequence[Sequence[Any]], cuts: list[str]) -> Queried:
        if len(rows) < result.row_count:
            cuts = [*cuts, "Only the first rows fit. Aggregate, or page with LIMIT and OFFSET."]
        return Queried(
            columns=list(columns),
            rows=[list(row[: len(columns)]) for row in rows],
            row_count=result.row_count,
            truncated=bool(cuts),
            notice=_notice(call, cuts, result),
        )

    def with_rows(count: int) -> Queried:
        return reply(result.columns, result.rows[:count], [])

    def with_columns(count: int) -> Queried:
        names = [shortened(name, _MAX_NAME_BYTES) for name in result.columns[:count]]
        cuts = []
        if count < len(result.columns):
            cuts.append(f"Only the first {count:,} of {len(result.columns):,} columns fit. Select those that you need.")
        if names != list(result.columns[:count]) or first_rows != [list(row) for row in result.rows[:1]]:
            cuts.append("Long names or values are cut.")
        return reply(names, first_rows, cuts)

    return (
        _largest(call, with_rows, least=min(1, len(result.rows)), most=len(result.rows))
        or _largest(call, with_columns, least=1, most=len(result.columns))
        or with_columns(0)
    )


def description(call: Call, result: QueryResult) -> Queried:
    """Give as many whole tables as fit. If not even one does, give the first columns of the first table."""
    tables, first = [_described(table) for table in result.tables], result.tables[0]

    def reply(shown: list[Described], cuts: list[str]) -> Queried:
        if left_out := result.tables[len(shown) :]:
            names = ", ".join(quoted(table.name, 40) for table in left_out)
            cuts = [
                *cuts,
                f"Only {len(shown):,} of {len(tables):,} tables fit. Give `sheet`, or DESCRIBE in `sql`, to see one of "
                f"the {len(left_out):,} that are left out: {shortened(names, call.page_bytes // _LEFT_OUT_SHARE)}.",
            ]
        return Queried(tables=shown, notice=_notice(call, cuts, result))

    def with_tables(count: int) -> Queried:
        return reply(tables[:count], [])

    def with_columns(count: int) -> Queried:
        cuts = [f"The first rows of {first.name} do not fit, and long names and types are cut."]
        if count < len(first.columns):
            cuts = [
                f"Only the first {count:,} of the {len(first.columns):,} columns of {first.name} fit, and no rows. "
                f"`SELECT column_name, column_type FROM (DESCRIBE {first.name}) OFFSET {count}` gives the others."
            ]
        return reply([_narrowed(first, count)], cuts)

    return (
        _largest(call, with_tables, least=1, most=len(tables))
        or _largest(call, with_columns, least=1, most=len(first.columns))
        or with_columns(0)
    )


def _largest(call: Call, reply: Callable[[int], Queried], *, least: int, most: int) -> Queried | None:
    """Give the reply for the highest count that fits. The whole is tried first, since it needs no notice of a cut."""

    def is_too_large(count: int) -> bool:
        return call.size(reply(count)) > call.page_bytes

    if call.size(whole := reply(most)) <= call.page_bytes:
        return whole
    fitting = bisect.bisect_left(range(least, most), True, key=is_too_large)
    return reply(least + fitting - 1) if fitting else None


def _notice(call: Call, cuts: Sequence[str], result: QueryResult) -> str | None:
    notes = shortened(" ".join(result.notices), call.page_bytes // _NOTES_SHARE)
    return " ".join([*cuts, notes]).strip() or None


def _short_value(call: Call, value: Any) -> Any:
    """The store cuts a value by its characters, and some of those take six bytes as JSON."""
    return shortened(value, call.page_bytes // _VALUE_SHARE) if isinstance(value, str) else value


def _described(table: TableInfo) -> Described:
    return Described(
        name=table.name,
        also_named=table.other_name,
        row_count=table.row_count,
        columns=[Column(name=name, type=kind) for name, kind in table.columns],
        rows=list(map(list, table.rows)),
    )


def _narrowed(table: TableInfo, column_count: int) -> Described:
    return Described(
        name=table.name,
        also_named=table.other_name and shortened(table.other_name, _MAX_NAME_BYTES),
        row_count=table.row_count,
        columns=[
            Column(name=shortened(name, _MAX_NAME_BYTES), type=shortened(kind, _MAX_NAME_BYTES))
            for name, kind in table.columns[:column_count]
        ],
        rows=[],
    )
