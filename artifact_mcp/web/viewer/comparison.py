"""The page that compares two versions."""

from __future__ import annotations

from typing import Annotated

from fastapi import Query, Request, Response

from artifact_mcp.display import comparison
from artifact_mcp.settings import MAX_INTEGER
from artifact_mcp.store.core import cursors
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.viewer import pages
from artifact_mcp.web.viewer.threads import in_own_threads

router = pages.page_router()

_Row = Annotated[int, Query(ge=0, le=MAX_INTEGER)]


@router.get("/artifacts/{artifact_id}/compare")
def compare(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    old: str | None = None,
    new: str | None = None,
    row: _Row = 0,
) -> Response:
    before, after = comparison.pair(store, caller, artifact_id, old, new)
    listed = store.artifacts.versions(caller, after.id, limit=cursors.MAX_LIMIT).items
    versions = sorted({*listed, before.version, after.version}, key=lambda version: -version.number)
    return pages.page(request, "compare.html", viewer=caller, before=before, after=after, versions=versions, row=row)


@router.get("/artifacts/{artifact_id}/changes")
@in_own_threads
def changes(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, old: str, new: str, row: _Row = 0
) -> Response:
    before, after = comparison.pair(store, caller, artifact_id, old, new)
    return pages.fragment(request, comparison.changes(store, caller, before, after, row))
