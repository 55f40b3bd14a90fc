"""A query's result as a reply that fits `page_bytes`, and that says what it had to cut."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from artifact_mcp.errors import quoted
from artifact_mcp.store.reading.queries import QueryResult, TableInfo
from artifact_mcp.tools.fitting import fitted_answer, fullest_answer, shortened
from artifact_mcp.tools.tool import Answer, Call, Reply, one_notice

_MAX_NAME_BYTES = 100
"""Where columns must be cut, so are their names and types. A nested type can fill a reply by itself."""
_NOTES_SHARE = 3
"""The notes on the tables get at most a third of a reply."""
_VALUE_SHARE = 3
"""Where columns must be cut, one value gets at most a third of a reply."""
_LEFT_OUT_SHARE = 6
"""The names of the tables that did not fit get at most a sixth of a reply."""


class DescribedColumn(Reply):
    name: str
    type: str


class DescribedTable(Reply):
    name: str
    also_named: str | None
    row_count: int
    columns: list[DescribedColumn]
    rows: list[list[Any]]


class QueryReply(Reply):
    status: Literal["pending"] | None = None
    columns: list[str] | None = None
    rows: list[list[Any]] | None = None
    row_count: int | None = None
    truncated: bool | None = None
    tables: list[DescribedTable] | None = None
    notice: str | None = None


def selection(call: Call, result: QueryResult) -> Answer:
    """Give as many whole rows as fit. If not even one does, give the first columns of the first row."""
    notes = _notes(call, result)

    def answer(columns: Sequence[str], rows: Sequence[Sequence[Any]], cuts: list[str]) -> Answer:
        if len(rows) < result.row_count:
            cuts = [*cuts, "Only the first rows fit. Aggregate, or page with LIMIT and OFFSET."]
        reply = QueryReply(
            columns=list(columns),
            rows=[list(row[: len(columns)]) for row in rows],
            row_count=result.row_count,
            truncated=bool(cuts),
            notice=one_notice([*cuts, notes]),
        )
        return Answer(reply)

    def with_rows(count: int) -> Answer:
        return answer(result.columns, result.rows[:count], cuts=[])

    def with_columns(count: int) -> Answer:
        whole_names = list(result.columns[:count])
        whole_rows = [list(row) for row in result.rows[:1]]
        names = [shortened(name, _MAX_NAME_BYTES) for name in whole_names]
        rows = [_with_short_values(call, row) for row in whole_rows]
        cuts = []
        if count < len(result.columns):
            cuts.append(f"Only the first {count:,} of {len(result.columns):,} columns fit. Select those that you need.")
        if names != whole_names or rows != whole_rows:
            cuts.append("Long names or values are cut.")
        return answer(names, rows, cuts)

    in_whole_rows = fullest_answer(call, with_rows, most=len(result.rows))
    return in_whole_rows or fitted_answer(call, with_columns, least=0, most=len(result.columns))


def description(call: Call, result: QueryResult) -> Answer:
    """Give as many whole tables as fit. If not even one does, give the first columns of the first table."""
    notes = _notes(call, result)
    tables = [_described(table) for table in result.tables]
    first = result.tables[0]

    def answer(shown: list[DescribedTable], cuts: list[str]) -> Answer:
        if len(shown) < len(tables):
            cuts = [*cuts, _left_out_notice(call, result.tables, len(shown))]
        return Answer(QueryReply(tables=shown, notice=one_notice([*cuts, notes])))

    def with_tables(count: int) -> Answer:
        return answer(tables[:count], cuts=[])

    def with_columns(count: int) -> Answer:
        return answer([_narrowed(first, count)], cuts=[_narrowed_notice(first, count)])

    in_whole_tables = fullest_answer(call, with_tables, most=len(tables))
    return in_whole_tables or fitted_answer(call, with_columns, least=0, most=len(first.columns))


def _notes(call: Call, result: QueryResult) -> str:
    return shortened(" ".join(result.notices), call.page_bytes // _NOTES_SHARE)


def _left_out_notice(call: Call, tables: Sequence[TableInfo], shown_count: int) -> str:
    left_out = tables[shown_count:]
    names = ", ".join(quoted(table.name, 40) for table in left_out)
    return (
        f"Only {shown_count:,} of {len(tables):,} tables fit. Give `sheet`, or DESCRIBE in `sql`, to see one of "
        f"the {len(left_out):,} that are left out: {shortened(names, call.page_bytes // _LEFT_OUT_SHARE)}."
    )


def _narrowed_notice(table: TableInfo, column_count: int) -> str:
    if column_count == len(table.columns):
        return f"The first rows of {table.name} do not fit, and long names and types are cut."
    return (
        f"Only the first {column_count:,} of the {len(table.columns):,} columns of {table.name} fit, and no rows. "
        f"`SELECT column_name, column_type FROM (DESCRIBE {table.name}) OFFSET {column_count}` gives the others."
    )


def _with_short_values(call: Call, row: Sequence[Any]) -> list[Any]:
    """The store cuts a value by its characters, and some of those take six bytes as JSON."""
    max_bytes = call.page_bytes // _VALUE_SHARE
    return [shortened(value, max_bytes) if isinstance(value, str) else value for value in row]


def _described(table: TableInfo) -> DescribedTable:
    return DescribedTable(
        name=table.name,
        also_named=table.other_name,
        row_count=table.row_count,
        columns=[DescribedColumn(name=name, type=kind) for name, kind in table.columns],
        rows=[list(row) for row in table.rows],
    )


def _narrowed(table: TableInfo, column_count: int) -> DescribedTable:
    other_name = None
    if table.other_name:
        other_name = shortened(table.other_name, _MAX_NAME_BYTES)
    return DescribedTable(
        name=table.name,
        also_named=other_name,
        row_count=table.row_count,
        columns=[
            DescribedColumn(name=shortened(name, _MAX_NAME_BYTES), type=shortened(kind, _MAX_NAME_BYTES))
            for name, kind in table.columns[:column_count]
        ],
        rows=[],
    )
