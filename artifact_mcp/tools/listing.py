"""artifact.list: listing, searching, and one artifact's history."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Annotated, Literal

from pydantic import Field

from artifact_mcp.content.kinds import kinds_meant_by
from artifact_mcp.errors import invalid
from artifact_mcp.extract import selectors
from artifact_mcp.model import Artifact, Filter, Place, iso_time
from artifact_mcp.store.core import cursors
from artifact_mcp.tools.server.arguments import NO_EXACT_MATCH, AnyCase, AnyText, Arguments
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool

_DESCRIPTION_CHARS = 160
_KIN_SHOWN = 200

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


class Entry(Reply):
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


class VersionEntry(Reply):
    version_id: str
    size: int
    sha256: str
    created_at: str


class Listed(Reply):
    artifacts: list[Entry]
    count: int
    truncated: bool
    next_cursor: str | None = None
    versions: list[VersionEntry] | None = None
    derived_from: list[str] | None = None
    derivatives: list[str] | None = None
    open_command: str | None = None
    notice: str | None = None


def list_artifacts(call: Call, given: ListArguments) -> Answer:
    store, limit = call.store, min(given.limit, cursors.MAX_LIMIT)
    if given.artifact_id:
        return Answer(_history(call, given.artifact_id, limit, given.cursor, searched=bool(given.query)))
    where, notice = filter_of(call, given.scope, given.kind, given.namespace, given.filename), None
    if given.query and given.query.strip():
        results = store.search.find(call.caller, given.query, where, limit=limit, cursor=given.cursor)
        entries = [
            _entry(call, hit.artifact).model_copy(
                update={"snippet": hit.snippet, "offset": hit.offset, **selectors(hit.section)}
            )
            for hit in results.hits
        ]
        after, last = [hit.cursor for hit in results.hits], results.next_cursor
        notice = " ".join([NO_EXACT_MATCH] * (not results.hits and not given.cursor) + results.notices)
    else:
        page = store.listing.page(call.caller, where, limit=limit, cursor=given.cursor)
        entries = [_entry(call, artifact) for artifact in page.items]
        after, last = [cursors.after_artifact(artifact) for artifact in page.items], page.next_cursor

    def reply(count: int, cursor: str | None) -> Listed:
        return Listed(
            artifacts=entries[:count],
            count=count,
            truncated=bool(cursor),
            next_cursor=cursor,
            notice=notice or None,
            open_command=call.open_command(entries[0].artifact_id if count == 1 else "ARTIFACT_ID") if count else None,
        )

    return Answer(_fitting(call, reply, after, last))


def filter_of(
    call: Call, scope: str | None, kind: str | None, namespace: str | None, name: str | None = None
) -> Filter:
    here, folder = call.caller.place, None
    if scope == "folder" and (folder := call.store.roots.project(call.caller)) is None:
        raise invalid("This server has no project folder, so the scope `folder` means nothing here. Leave scope out.")
    places = {"thread": Place(thread_id=here.thread_id), "turn": Place(thread_id=here.thread_id, turn_id=here.turn_id)}
    return Filter(
        place=places.get(scope or "", Place()),
        kinds=kinds_meant_by(kind) if kind else (),
        namespace=namespace,
        name_contains=name,
        folder=folder,
    )


def _history(call: Call, reference: str, limit: int, cursor: str | None, *, searched: bool) -> Listed:
    artifacts = call.store.artifacts
    artifact = artifacts.get(call.caller, reference, deleted=True)
    page = artifacts.versions(call.caller, artifact.id, limit=limit, cursor=cursor)
    lineage = artifacts.lineage(call.caller, artifact.id)
    versions = [
        VersionEntry(version_id=each.id, size=each.size, sha256=each.sha256, created_at=iso_time(each.created_at))
        for each in page.items
    ]
    shown = min(_KIN_SHOWN, call.page_bytes // 150)
    is_cut = max(len(lineage.derived_from), len(lineage.derivatives)) > shown
    notices = [f"Only the first {shown} of derivedFrom and derivatives are shown."] * is_cut
    notices += [
        "query does not apply with artifactId. To search in one artifact, use artifact_search or `find`."
    ] * searched

    def reply(count: int, cursor: str | None) -> Listed:
        return Listed(
            artifacts=[_entry(call, artifact)],
            count=1,
            truncated=bool(cursor),
            next_cursor=cursor,
            versions=versions[:count],
            open_command=call.open_command(artifact.id),
            derived_from=list(lineage.derived_from[:shown]),
            derivatives=list(lineage.derivatives[:shown]),
            notice=" ".join(notices) or None,
        )

    return _fitting(call, reply, [cursors.after_version(each) for each in page.items], page.next_cursor)


def _fitting(call: Call, reply: Callable[[int, str | None], Listed], after: Sequence[str], last: str | None) -> Listed:
    """The reply with as many items as fit, and always one. `after` holds the cursor that follows each item."""
    count, candidate = len(after), reply(len(after), last)
    while count > 1 and (size := call.size(candidate)) > call.page_bytes:
        count = max(1, min(count - 1, count * call.page_bytes // size))
        candidate = reply(count, after[count - 1])
    return candidate


def _entry(call: Call, artifact: Artifact) -> Entry:
    description = artifact.description
    return Entry(
        artifact_id=artifact.id,
        artifact_key=artifact.key,
        filename=artifact.name,
        namespace=artifact.namespace,
        content_type=artifact.version.mime_type,
        size=artifact.version.size,
        created_at=iso_time(artifact.created_at),
        url=call.url(artifact),
        folder=artifact.folder,
        description=description[:_DESCRIPTION_CHARS] + "…" * (len(description) > _DESCRIPTION_CHARS) or None,
        status="deleted" if artifact.deleted_at else None,
    )


LIST = Tool(
    name="artifact.list",
    title="List artifacts",
    description="Find artifacts, also from earlier conversations, other agents and the user. "
    "Lists newest first; with query, only the files that hold those exact words.",
    arguments=ListArguments,
    handler=list_artifacts,
    output=Listed,
    read_only=True,
)
