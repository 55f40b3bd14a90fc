"""artifact_query: SQL over the tables in files."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from artifact_mcp.store.local_files.tables import InRoot, id_or_path
from artifact_mcp.tools.arguments import MEMBER, AnyText, FileArguments, References
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool


class QueryArguments(FileArguments):
    synonyms = {**FileArguments.synonyms, "query": "sql"}  # noqa: RUF012 - a ClassVar of the base

    sql: Annotated[str | None, AnyText] = Field(None, description="One DuckDB SELECT. Leave out to see the columns.")
    sheet: str | None = Field(None, description="The sheet that is t. Default: the first.")
    member: str | None = Field(None, description=MEMBER)
    with_: References = Field([], alias="with", description="More ids or paths to join, as t2, t3…")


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


def query(call: Call, given: QueryArguments) -> Answer:
    given.check_file()
    result = call.store.tables.query(
        call.caller,
        InRoot(given.path) if given.path else given.artifact_id or "",
        given.sql,
        sheet=given.sheet,
        member=given.member,
        others=list(map(id_or_path, given.with_)),
        max_bytes=call.page_bytes,
    )
    if result.pending:
        return Answer(Queried(status="pending", notice=" ".join(result.notices)))
    tables = [
        Described(
            name=each.name,
            also_named=each.other_name,
            row_count=each.row_count,
            columns=[Column(name=name, type=kind) for name, kind in each.columns],
            rows=list(map(list, each.rows)),
        )
        for each in result.tables
    ]

    def reply(count: int) -> Queried:
        if given.sql is None:
            more = [
                f"Only {count} of {len(tables)} tables fit: {', '.join(each.name for each in tables[count:][:50])} too."
            ]
            notice = " ".join([*more * (count < len(tables)), *result.notices])
            return Queried(tables=tables[:count], notice=notice or None)
        is_cut = count < result.row_count
        notice = " ".join(
            ["Only the first rows fit. Aggregate, or page with LIMIT and OFFSET."] * is_cut + [*result.notices]
        )
        return Queried(
            columns=list(result.columns),
            rows=list(map(list, result.rows[:count])),
            row_count=result.row_count,
            truncated=is_cut,
            notice=notice or None,
        )

    count = len(tables or result.rows)
    while (size := call.size(answer := reply(count))) > call.page_bytes and count > 1:
        count = min(count - 1, count * call.page_bytes // size) or 1
    return Answer(answer)


QUERY = Tool(
    name="artifact_query",
    title="Query a table with SQL",
    description="Sum, count, filter or join the rows of a CSV, Excel, JSON, Parquet or SQLite file with SQL, "
    "without reading them. The table is t; other sheets go by their names. Numbers and dates are typed, and titles and "
    "totals left out: see the notice.",
    arguments=QueryArguments,
    handler=query,
    may_wait=True,
    output=None,
    read_only=True,
)
