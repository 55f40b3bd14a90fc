"""The list of artifacts, with its search and filters; and the list of deleted ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

from fastapi import Query, Request, Response
from pydantic import BaseModel

from artifact_mcp.content.kinds import kinds_meant_by
from artifact_mcp.model import Caller, Filter, Order, Place
from artifact_mcp.store import Store
from artifact_mcp.store.core import cursors
from artifact_mcp.web.context import CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import cards, pages
from artifact_mcp.web.viewer.threads import in_own_threads

router = pages.page_router()

PAGE_SIZE = 48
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


class GalleryQuery(BaseModel):
    """What the address of the list may choose."""

    q: str = ""
    kind: str = ""
    thread: str = ""
    project: str = ""
    folder: str = ""
    sort: Order | Literal[""] = ""
    pages: str = ""
    """The cursors that led here, with dots between. Cursors only go forward, so the way back must be kept."""

    def cursor_trail(self) -> list[str]:
        if not self.pages:
            return []
        return self.pages.split(".")

    def cursor(self) -> str | None:
        """Return this page's own cursor, which is the last of the trail."""
        if not self.pages:
            return None
        return self.cursor_trail()[-1]

    def order(self) -> Order:
        if self.sort:
            return self.sort
        # An address that an earlier release gave out names no order, and has a cursor by creation.
        if (self.cursor() or "").startswith(cursors.ARTIFACTS):
            return "created"
        return "changed"

    def filter(self, *, deleted: bool) -> Filter:
        return Filter(
            place=Place(thread_id=self.thread or None),
            kinds=kinds_meant_by(self.kind) if self.kind else (),
            under=self.folder.strip("/") or None,
            folder=self.project or None,
            deleted="only" if deleted else "exclude",
        )


class _PageOfCards(NamedTuple):
    cards: list[cards.GalleryCard]
    next_cursor: str | None
    backlog: int = 0
    """How many artifacts a search could not look at, since they are still to be indexed."""
    notices: Sequence[str] = ()


@router.get("/")
@in_own_threads
def artifacts(
    request: Request, store: StoreDep, caller: CallerDep, selection: Annotated[GalleryQuery, Query()]
) -> Response:
    return _gallery(request, store, caller, selection, deleted=False)


@router.get("/deleted")
@in_own_threads
def deleted_artifacts(
    request: Request, store: StoreDep, caller: CallerDep, selection: Annotated[GalleryQuery, Query()]
) -> Response:
    return _gallery(request, store, caller, selection, deleted=True)


def _gallery(request: Request, store: Store, caller: Caller, selection: GalleryQuery, *, deleted: bool) -> Response:
    position = store.events.head(caller)  # Before the list is read, so that no change falls between the two.
    where = selection.filter(deleted=deleted)
    query = selection.q.strip()
    if query:
        shown = _search(store, caller, query, where, selection.cursor())
        folders = []
    else:
        shown = _list(store, caller, where, selection)
        folders = store.listing.folders(caller, where)
    return pages.page(
        request,
        "gallery.html",
        viewer=caller,
        position=position,
        deleted=deleted,
        selection=selection,
        query=query,
        cards=shown.cards,
        backlog=shown.backlog,
        notices=shown.notices,
        previous=_previous_pages(selection),
        following=_following_pages(selection, shown.next_cursor),
        kinds=_KINDS,
        orders=_ORDERS,
        trail=where.under.split("/") if where.under else [],
        folders=folders,
        projects=store.listing.projects(caller),
        clients=_CLIENTS,
        threads=store.threads.recent(caller),
        workspace=store.workspaces.get(caller),
        settings=store.settings,
        server=base_url(request),
    )


def _search(store: Store, caller: Caller, query: str, where: Filter, cursor: str | None) -> _PageOfCards:
    results = store.search.find(caller, query, where, limit=PAGE_SIZE, cursor=cursor, or_closest=True)
    notices = replace(results, backlog=0).notices  # The page has a notice of its own for the backlog.
    return _PageOfCards(cards.of_results(store, caller, results, query), results.next_cursor, results.backlog, notices)


def _list(store: Store, caller: Caller, where: Filter, selection: GalleryQuery) -> _PageOfCards:
    listed = store.listing.page(caller, where, limit=PAGE_SIZE, cursor=selection.cursor(), order=selection.order())
    return _PageOfCards(cards.of_artifacts(store, caller, listed.items), listed.next_cursor)


def _previous_pages(selection: GalleryQuery) -> str | None:
    """Return the parameter `pages` of the page before this one, or None if this is the first."""
    if not selection.pages:
        return None
    return ".".join(selection.cursor_trail()[:-1])


def _following_pages(selection: GalleryQuery, next_cursor: str | None) -> str | None:
    """Return the parameter `pages` of the page after this one, or None if this is the last."""
    if not next_cursor:
        return None
    return ".".join([*selection.cursor_trail()[-_REMEMBERED_PAGES:], next_cursor])
