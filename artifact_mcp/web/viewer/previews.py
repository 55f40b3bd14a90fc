"""The body of an artifact's page. It is fetched apart from the page, which therefore never waits for a slow file."""

from __future__ import annotations

from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response

from artifact_mcp.display.previews import Choice, Preview
from artifact_mcp.model import Caller
from artifact_mcp.store import Store
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.viewer import pages
from artifact_mcp.web.viewer.threads import in_own_threads

router = pages.page_router()


def _preview_of(request: Request, store: Store, caller: Caller, artifact_id: str, choice: Choice) -> Preview:
    artifact = store.artifacts.get(caller, artifact_id, choice.version)
    return Preview(partial(pages.address, request), store, caller, artifact, choice)


@router.get("/artifacts/{artifact_id}/preview")
@in_own_threads
def preview(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, choice: Annotated[Choice, Query()]
) -> Response:
    return pages.fragment(
        request, _preview_of(request, store, caller, artifact_id, choice).show(), remote=choice.remote
    )


@router.get("/artifacts/{artifact_id}/branch")
@in_own_threads
def branch(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    version: str,
    path: str = "",
    start: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    shown = _preview_of(request, store, caller, artifact_id, Choice(version=version)).branch(path, start)
    return pages.fragment(request, shown)
