"""artifact.list: listing, searching, and one artifact's history."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from artifact_mcp.content.kinds import kinds_meant_by
from artifact_mcp.errors import invalid
from artifact_mcp.extract import selectors
from artifact_mcp.model import Artifact, Filter, Place, Version, iso_time
from artifact_mcp.store.core import cursors
from artifact_mcp.tools.fitting import CUT_MARK, fitted_answer
from artifact_mcp.tools.server.arguments import NO_EXACT_MATCH, AnyCase, AnyText, Arguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool, one_notice

_DESCRIPTION_CHARS = 160
_MAX_LINEAGE_IDS = 200
_PAGE_BYTES_PER_LINEAGE_ID = 150
"""Sources and derivatives have no cursor. At this rate their ids leave the versions about half of a reply."""

ScopeName = Annotated[Literal["workspace", "folder", "thread", "turn"] | None, AnyCase]


class ListArguments(Arguments):
    query: Annotated[str | None, AnyText] = Field(
        None, description='Words that must all occur in the name, description or text; "quote" a phrase.'
    )
    filename: str | None = Field(None, description="Part of the name (not a glob).")
    kind: str | None = Field(None, description="pdf, text, json, image, spreadsheet, archive, audio, video or file.")
    namespace: str | None = Field(None, description="user.upload is what people uploaded.")
    scope: ScopeName = Field(
        None, description="Default workspace (all). folder: saved from this project. thread: this conversation."
    )
    artifact_id: str | None = Field(None, description="List this artifact's versions and lineage instead.")
    limit: int = Field(100, description="Default 100.")
    cursor: str | None = Field(None, description="The last reply's nextCursor.")


class ListedArtifact(Reply):
    prose = ("description", "snippet")

    artifact_id: str
    artifact_key: str
    filename: str
    namespace: str
    content_type: str
    size: int
    created_at: str
    url: str
    folder: str | None = None
    description: str | None = None
    status: str | None = None
    snippet: str | None = None
    offset: int | None = None
    page: int | None = None
    sheet: str | None = None
    member: str | None = None


class ListedVersion(Reply):
    version_id: str
    size: int
    sha256: str
    created_at: str


class ListReply(Reply):
    artifacts: list[ListedArtifact]
    count: int
    truncated: bool
    next_cursor: str | None = None
    versions: list[ListedVersion] | None = None
    derived_from: list[str] | None = None
    derivatives: list[str] | None = None
    open_command: str | None = None
    notice: str | None = None


class _PageCursors(NamedTuple):
    """A reply may hold only the first entries of a page, so it needs a cursor for wherever it ends."""

    after_entries: Sequence[str]
    after_page: str | None

    def after(self, count: int) -> str | None:
        if count < len(self.after_entries):
            return self.after_entries[count - 1]
        return self.after_page


def list_artifacts(call: Call, given: ListArguments) -> Answer:
    limit = min(given.limit, cursors.MAX_LIMIT)
    if given.artifact_id:
        return _history(call, given.artifact_id, limit, given.cursor, has_query=bool(given.query))
    where = filter_of(call, given.scope, given.kind, given.namespace, given.filename)
    if given.query and given.query.strip():
        return _matching(call, given.query, where, limit, given.cursor)
    return _newest(call, where, limit, given.cursor)


def filter_of(
    call: Call, scope: str | None, kind: str | None, namespace: str | None, name: str | None = None
) -> Filter:
    folder = None
    if scope == "folder":
        folder = call.store.roots.project(call.caller)
        if folder is None:
            raise invalid(
                "This server has no project folder, so the scope `folder` means nothing here. Leave scope out."
            )
    return Filter(
        place=_place_of_scope(scope, call.caller.place),
        kinds=kinds_meant_by(kind) if kind else (),
        namespace=namespace,
        name_contains=name,
        folder=folder,
    )


def _place_of_scope(scope: str | None, here: Place) -> Place:
    if scope == "thread":
        return Place(thread_id=here.thread_id)
    if scope == "turn":
        return Place(thread_id=here.thread_id, turn_id=here.turn_id)
    return Place()


def _newest(call: Call, where: Filter, limit: int, cursor: str | None) -> Answer:
    page = call.store.listing.page(call.caller, where, limit=limit, cursor=cursor)
    entries = [_listed_artifact(call, artifact) for artifact in page.items]
    next_cursors = _PageCursors([cursors.after_artifact(artifact) for artifact in page.items], page.next_cursor)
    return _fitted_list(call, entries, next_cursors, notices=[])


def _matching(call: Call, query: str, where: Filter, limit: int, cursor: str | None) -> Answer:
    results = call.store.search.find(call.caller, query, where, limit=limit, cursor=cursor)
    entries = []
    for hit in results.hits:
        match_fields = {"snippet": hit.snippet, "offset": hit.offset, **selectors(hit.section)}
        entries.append(_listed_artifact(call, hit.artifact).model_copy(update=match_fields))
    notices: list[str] = list(results.notices)
    if not results.hits and not cursor:
        notices.insert(0, NO_EXACT_MATCH)
    next_cursors = _PageCursors([hit.cursor for hit in results.hits], results.next_cursor)
    return _fitted_list(call, entries, next_cursors, notices)


def _fitted_list(
    call: Call, entries: list[ListedArtifact], next_cursors: _PageCursors, notices: Sequence[str]
) -> Answer:
    def with_entries(count: int) -> Answer:
        cursor = next_cursors.after(count)
        reply = ListReply(
            artifacts=entries[:count],
            count=count,
            truncated=bool(cursor),
            next_cursor=cursor,
            notice=one_notice(notices),
            open_command=_open_command(call, entries[:count]),
        )
        return Answer(reply)

    return fitted_answer(call, with_entries, most=len(entries))


def _open_command(call: Call, entries: Sequence[ListedArtifact]) -> str | None:
    """Several artifacts share one command, in which the id is left to fill in."""
    if not entries:
        return None
    if len(entries) == 1:
        return call.open_command(entries[0].artifact_id)
    return call.open_command("ARTIFACT_ID")


def _history(call: Call, reference: str, limit: int, cursor: str | None, *, has_query: bool) -> Answer:
    artifacts = call.store.artifacts
    artifact = artifacts.get(call.caller, reference, deleted=True)
    page = artifacts.versions(call.caller, artifact.id, limit=limit, cursor=cursor)
    lineage = artifacts.lineage(call.caller, artifact.id)
    versions = [_listed_version(version) for version in page.items]
    next_cursors = _PageCursors([cursors.after_version(version) for version in page.items], page.next_cursor)

    max_ids = min(_MAX_LINEAGE_IDS, call.page_bytes // _PAGE_BYTES_PER_LINEAGE_ID)
    notices = []
    if len(lineage.derived_from) > max_ids or len(lineage.derivatives) > max_ids:
        notices.append(f"Only the first {max_ids} of derivedFrom and derivatives are shown.")
    if has_query:
        notices.append(
            "query does not apply with artifactId. To search in one artifact, use artifact_search or `find`."
        )

    def with_versions(count: int) -> Answer:
        next_cursor = next_cursors.after(count)
        reply = ListReply(
            artifacts=[_listed_artifact(call, artifact)],
            count=1,
            truncated=bool(next_cursor),
            next_cursor=next_cursor,
            versions=versions[:count],
            open_command=call.open_command(artifact.id),
            derived_from=list(lineage.derived_from[:max_ids]),
            derivatives=list(lineage.derivatives[:max_ids]),
            notice=one_notice(notices),
        )
        return Answer(reply)

    return fitted_answer(call, with_versions, most=len(versions))


def _listed_version(version: Version) -> ListedVersion:
    return ListedVersion(
        version_id=version.id, size=version.size, sha256=version.sha256, created_at=iso_time(version.created_at)
    )


def _listed_artifact(call: Call, artifact: Artifact) -> ListedArtifact:
    description = artifact.description
    if len(description) > _DESCRIPTION_CHARS:
        description = description[:_DESCRIPTION_CHARS] + CUT_MARK
    return ListedArtifact(
        artifact_id=artifact.id,
        artifact_key=artifact.key,
        filename=artifact.name,
        namespace=artifact.namespace,
        content_type=artifact.version.mime_type,
        size=artifact.version.size,
        created_at=iso_time(artifact.created_at),
        url=call.url(artifact),
        folder=artifact.folder,
        description=description or None,
        status="deleted" if artifact.deleted_at else None,
    )


LIST = Tool(
    name="artifact.list",
    title="List artifacts",
    description="Find artifacts, also from earlier conversations, other agents and the user. "
    "Lists newest first; with query, only the files that hold those exact words.",
    arguments=ListArguments,
    handler=list_artifacts,
    may_wait_with=["query"],  # A search first indexes what has just been saved.
    output=ListReply,
    read_only=True,
)
