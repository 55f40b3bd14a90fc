"""The list of artifacts, with its search and filters; and the list of deleted ones."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from pydantic import BaseModel

from artifact_mcp.content.kinds import kinds_meant_by
from artifact_mcp.display import appearance, shaping, texts
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import reader_for
from artifact_mcp.model import Artifact, Caller, Filter, Order, Place, Summary
from artifact_mcp.store import Store
from artifact_mcp.store.core import cursors
from artifact_mcp.store.derived.projections import is_own_text
from artifact_mcp.store.reading.search.results import Results
from artifact_mcp.web.context import CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import pages
from artifact_mcp.web.viewer.threads import in_own_threads

router = pages.page_router()

PAGE_SIZE = 48
_GLIMPSE_BYTES = 700
_GLIMPSE_SECONDS = 1.5
_MAX_PENDING = 2
"""Asking for a text starts its extraction, so a view stops asking once this many were not ready."""
_REMEMBERED_PAGES = 30
_KINDS = {
    "": "All",
    "text": "Text",
    "pdf": "PDF",
    "image": "Images",
    "spreadsheet": "Tables",
    "json": "JSON",
    "audio": "Audio",
    "video": "Video",
    "archive": "Archives",
    "file": "Office & other",
}
_ORDERS = {"": "Last changed", "created": "Newest", "name": "Name", "size": "Largest"}
_CLIENTS = {
    "claude-code": "Claude Code",
    "claude-desktop": "Claude Desktop",
    "cursor": "Cursor",
    "vscode": "VS Code",
    "codex": "Codex",
    "gemini": "Gemini CLI",
}


class Selection(BaseModel):
    q: str = ""
    kind: str = ""
    thread: str = ""
    project: str = ""
    folder: str = ""
    sort: Order | Literal[""] = ""
    pages: str = ""
    """The cursors that led here, with dots between; the last is this page's. Cursors only go forward."""


@dataclass(frozen=True, slots=True)
class Card:
    artifact: Artifact
    has_picture: bool
    glimpse: shaping.Glimpse | None
    name: str
    snippet: str
    jump: dict[str, Any]
    """Parameters that open the artifact where the search found it."""
    place: str


@router.get("/")
@in_own_threads
def artifacts(
    request: Request, store: StoreDep, caller: CallerDep, selection: Annotated[Selection, Query()]
) -> Response:
    return _gallery(request, store, caller, selection, deleted=False)


@router.get("/deleted")
@in_own_threads
def deleted_artifacts(
    request: Request, store: StoreDep, caller: CallerDep, selection: Annotated[Selection, Query()]
) -> Response:
    return _gallery(request, store, caller, selection, deleted=True)


def _gallery(request: Request, store: Store, caller: Caller, selection: Selection, *, deleted: bool) -> Response:
    position = store.events.head(caller)  # Before the list is read, so that no change falls between the two.
    where = Filter(
        place=Place(thread_id=selection.thread or None),
        kinds=kinds_meant_by(selection.kind) if selection.kind else (),
        under=selection.folder.strip("/") or None,
        folder=selection.project or None,
        deleted="only" if deleted else "exclude",
    )
    trail = selection.pages.split(".") if selection.pages else []
    cursor, query = trail[-1] if trail else None, selection.q.strip()
    if query:
        results = store.search.find(caller, query, where, limit=PAGE_SIZE, cursor=cursor, or_closest=True)
        cards = _found(store, caller, results, query)
        next_cursor, backlog = results.next_cursor, results.backlog
        notices = replace(results, backlog=0).notices
    else:
        # An address from before there was a choice of order has a cursor by creation.
        order = selection.sort or ("created" if (cursor or "").startswith(cursors.ARTIFACTS) else "changed")
        listed = store.listing.page(caller, where, limit=PAGE_SIZE, cursor=cursor, order=order)
        cards = _listed(store, caller, store.artifacts.summaries(caller, listed.items))
        next_cursor, backlog, notices = listed.next_cursor, 0, []
    return pages.page(
        request,
        "gallery.html",
        viewer=caller,
        position=position,
        deleted=deleted,
        selection=selection,
        query=query,
        cards=cards,
        backlog=backlog,
        notices=notices,
        previous=".".join(trail[:-1]) if trail else None,
        following=".".join([*trail[-_REMEMBERED_PAGES:], next_cursor]) if next_cursor else None,
        kinds=_KINDS,
        orders=_ORDERS,
        trail=where.under.split("/") if where.under else [],
        folders=[] if query else store.listing.folders(caller, where),
        projects=store.listing.projects(caller),
        clients=_CLIENTS,
        threads=store.threads.recent(caller),
        workspace=store.workspaces.get(caller),
        settings=store.settings,
        server=base_url(request),
    )


def _listed(store: Store, caller: Caller, summaries: list[Summary]) -> list[Card]:
    glimpses = _glimpses(store, caller, [each.artifact for each in summaries if not _has_picture(each)])
    cards = []
    for summary in summaries:
        artifact, name = summary.artifact, appearance.visible_name(summary.artifact.name)
        cards.append(Card(artifact, _has_picture(summary), glimpses.get(artifact.id), name, "", {}, ""))
    return cards


def _found(store: Store, caller: Caller, results: Results, query: str) -> list[Card]:
    cards, hits, by_prefix, query = [], results.hits, results.by_prefix, " ".join(results.matched) or query
    for hit, summary in zip(hits, store.artifacts.summaries(caller, [hit.artifact for hit in hits]), strict=True):
        artifact, section = hit.artifact, hit.section
        is_own = not (section and section.member)
        jump: dict[str, Any] = {"q": query, "at": hit.offset} if is_own else {}
        if section and is_own:
            jump["sheet" if section.kind == "sheet" else "page"] = section.number
        name = shaping.marked_words(appearance.visible_name(artifact.name), query, by_prefix=by_prefix)
        is_only_name = not artifact.description and not hit.offset and hit.snippet.startswith(artifact.name[:40])
        snippet = shaping.marked_words("" if is_only_name else hit.snippet, query, by_prefix=by_prefix)
        place = "" if not section else section.title if section.kind == "sheet" and is_own else section.place
        cards.append(Card(artifact, _has_picture(summary), None, name, snippet, jump, place))
    return cards


def _has_picture(summary: Summary) -> bool:
    artifact = summary.artifact
    if artifact.deleted_at is not None:
        return False
    if appearance.look(artifact).shape == "svg":
        return artifact.version.size < 2**18
    return summary.preview is not None and summary.preview.status != "failed"


def _glimpses(store: Store, caller: Caller, artifacts: list[Artifact]) -> dict[str, shaping.Glimpse | None]:
    """Of the texts that are ready. The background extracts the others, and each that it ends redraws the page."""
    deadline = time.monotonic() + _GLIMPSE_SECONDS  # A slow blob store costs glimpses, not the page.
    glimpses, pending = {}, 0
    for artifact in filter(_has_glimpse, artifacts):
        if time.monotonic() > deadline:
            break
        if pending < _MAX_PENDING or is_own_text(artifact.version):
            try:
                glimpses[artifact.id] = _glimpse(texts.plain(store, caller, artifact, wait=0), artifact)
            except texts.Pending:
                pending += 1
            except ArtifactError:  # Its own page explains.
                pass
    return glimpses


def _glimpse(text: texts.Text, artifact: Artifact) -> shaping.Glimpse | None:
    start, shape = text.part(0, _GLIMPSE_BYTES), appearance.look(artifact).shape
    if text.size > _GLIMPSE_BYTES:  # A figure that is cut short would read as another.
        start = start.rpartition("\n")[0] or start + "…"
    if reader_for(artifact.version.mime_type) == "text":
        return shaping.glimpse(start, shape)
    return shaping.glimpse_of_blocks(text.blocks(0, len(start.encode())), shape)


def _has_glimpse(artifact: Artifact) -> bool:
    look = appearance.look(artifact)
    return artifact.deleted_at is None and look.has_text and look.shape not in ("pdf", "svg", "archive", "link")
