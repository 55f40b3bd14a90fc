"""The page that compares two versions."""

from __future__ import annotations

from typing import Annotated

from fastapi import Query, Request, Response

from artifact_mcp.display import comparison
from artifact_mcp.settings import MAX_INTEGER
from artifact_mcp.store.core import cursors
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.viewer import pages

router = pages.page_router()


@router.get("/artifacts/{artifact_id}/compare")
def compare(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    old: str | None = None,
    new: str | None = None,
    row: Annotated[int, Query(ge=0, le=MAX_INTEGER)] = 0,
) -> Response:
    before, after = comparison.pair(store, caller, artifact_id, old, new)
    listed = store.artifacts.versions(caller, after.id, limit=cursors.MAX_LIMIT).items
    versions = sorted({*listed, before.version, after.version}, key=lambda version: version.number, reverse=True)
    return pages.page(request, "compare.html", viewer=caller, before=before, after=after, versions=versions, row=row)
