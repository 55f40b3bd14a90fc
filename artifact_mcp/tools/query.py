"""artifact_query: SQL over the tables in files."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from artifact_mcp.store.local_files.tables import InRoot, id_or_path
from artifact_mcp.tools import query_replies
from artifact_mcp.tools.server.arguments import MEMBER, AnyText, FileArguments, References
from artifact_mcp.tools.tool import Answer, Call, Tool


class QueryArguments(FileArguments):
    synonyms = {**FileArguments.synonyms, "query": "sql"}  # noqa: RUF012 - a ClassVar of the base

    sql: Annotated[str | None, AnyText] = Field(None, description="One DuckDB SELECT. Leave out to see the columns.")
    sheet: str | None = Field(None, description="The sheet that is t. Default: the first.")
    member: str | None = Field(None, description=MEMBER)
    with_: References = Field([], alias="with", description="More ids or paths to join, as t2, t3…")


def query(call: Call, given: QueryArguments) -> Answer:
    given.check_file()
    result = call.store.tables.query(
        call.caller,
        _first_file(given),
        given.sql,
        sheet=given.sheet,
        member=given.member,
        others=[id_or_path(reference) for reference in given.with_],
        max_bytes=call.page_bytes,
    )
    if result.pending:
        return Answer(query_replies.QueryReply(status="pending", notice=" ".join(result.notices)))
    if given.sql is None:
        return query_replies.description(call, result)
    return query_replies.selection(call, result)


def _first_file(given: QueryArguments) -> InRoot | str:
    if given.path:
        return InRoot(given.path)
    return given.artifact_id or ""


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
