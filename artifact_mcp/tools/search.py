"""artifact_search: the passages that answer a question."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from artifact_mcp.extract import selectors
from artifact_mcp.tools.fitting import fitted_answer
from artifact_mcp.tools.listing import ScopeName, filter_of
from artifact_mcp.tools.server.arguments import AnyText, FileArguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool, one_notice

_MAX_COLUMNS = 16


class SearchArguments(FileArguments):
    synonyms = {**FileArguments.synonyms, "question": "query", "q": "query"}  # noqa: RUF012 - a ClassVar of the base

    query: Annotated[str, AnyText] = Field(description='A question or keywords. A "quoted phrase" must match.')
    artifact_id: str | None = Field(None, description="Search only this artifact.")
    path: str | None = Field(None, description="Search only this project file.")
    kind: str | None = Field(None, description="e.g. pdf.")
    namespace: str | None = Field(None, description="Only this one.")
    scope: ScopeName = Field(None, description="Default workspace.")
    limit: int = Field(8, description="Default 8.")


class SearchHit(Reply):
    prose = ("heading", "columns", "text")

    artifact_id: str | None = None
    filename: str
    member: str | None = None
    page: int | None = None
    sheet: str | None = None
    heading: str | None = None
    columns: list[str] | None = None
    offset: int
    text: str


class SearchReply(Reply):
    hits: list[SearchHit]
    backlog: int
    notice: str | None = None


def search(call: Call, given: SearchArguments) -> Answer:
    given.check_file(is_required=False)
    if given.path:
        found = call.store.files.passages(call.caller, given.path, given.query, limit=given.limit)
    elif given.artifact_id:
        found = call.store.search.passages_in(call.caller, given.artifact_id, given.query, limit=given.limit)
    else:
        where = filter_of(call, given.scope, given.kind, given.namespace)
        found = call.store.search.passages(call.caller, given.query, where, limit=given.limit)
    hits = [
        SearchHit(
            artifact_id=None if given.path else hit.artifact.id,
            filename=hit.artifact.name,
            heading=hit.heading,
            columns=list(hit.columns[:_MAX_COLUMNS]) or None,
            offset=hit.offset,
            text=hit.text,
            **selectors(hit.section),
        )
        for hit in found.hits
    ]

    def with_hits(count: int) -> Answer:
        notices: list[str] = list(found.notices)
        if count < len(hits):
            notices.append(f"Only the best {count} fit in one reply.")
        backlog = found.backlog + found.unrecognized
        return Answer(SearchReply(hits=hits[:count], backlog=backlog, notice=one_notice(notices)))

    return fitted_answer(call, with_hits, most=len(hits))


SEARCH = Tool(
    name="artifact_search",
    title="Search inside artifacts",
    description="Answer a question from the files: returns the best passages, across the store or within one file, "
    "each with its page, heading and the offset to read on from. Any word may match, in any inflection. "
    "Try it before a long read.",
    arguments=SearchArguments,
    handler=search,
    always_loaded=True,
    may_wait=True,
    output=SearchReply,
    read_only=True,
)
