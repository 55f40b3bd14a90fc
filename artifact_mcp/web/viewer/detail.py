"""An artifact's page, and what can be done from it."""

from __future__ import annotations

import json
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.responses import JSONResponse

from artifact_mcp.display.previews import MAX_COPY_BYTES, Choice, Preview
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Caller, Filter, Place
from artifact_mcp.store import Store
from artifact_mcp.store.transfers.links import SHARE_SECONDS
from artifact_mcp.web.context import SHARE_KEY, CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import pages

router = pages.page_router()

_VERSIONS = 20
_KIN = 20
_BINDINGS = 10


@router.get("/artifacts/{artifact_id}")
def artifact_page(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, choice: Annotated[Choice, Query()]
) -> Response:
    position = None if caller.shared else store.events.head(caller)
    summary = store.artifacts.summary(caller, artifact_id, choice.version)
    artifact = summary.artifact
    stage: dict[str, Any] = {
        "artifact": artifact,
        "choice": choice,
        "remote": choice.remote,
        "view": Preview(partial(pages.address, request), store, caller, artifact, choice).view,
        "can_copy": artifact.version.size <= MAX_COPY_BYTES,
    }
    if caller.shared:
        return pages.page(request, "shared.html", viewer=None, share=request.scope[SHARE_KEY], **stage)
    versions = store.artifacts.versions(caller, artifact.id, limit=_VERSIONS)
    lineage = store.artifacts.lineage(caller, artifact.id)
    # Each new version binds again, so the same place comes up many times.
    places = {each.place: each for each in summary.bindings if each.place.thread_id or each.place.task_id}
    return pages.page(
        request,
        "artifact.html",
        viewer=caller,
        position=position,
        versions=versions.items,
        places=list(places.values())[:_BINDINGS],
        more_places=max(0, len(places) - _BINDINGS),
        sources=_kin(store, caller, list(lineage.derived_from)),
        derivatives=_kin(store, caller, list(lineage.derivatives)),
        lineage=lineage,
        metadata=json.dumps(artifact.metadata, indent=2, ensure_ascii=False) if artifact.metadata else "",
        max_upload_bytes=store.settings.max_upload_bytes,
        page_address=store.links.url(artifact, base_url(request)),
        **stage,
    )


@router.get("/artifacts/{artifact_id}/full")
def full_window(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    version: str | None = None,
    remote: bool = False,
) -> Response:
    """Stored HTML with the whole window to itself, still in its frame."""
    artifact = store.artifacts.get(caller, artifact_id, version)
    return pages.page(request, "full.html", remote=remote, viewer=None, artifact=artifact, pinned=version)


@router.post("/artifacts/{artifact_id}/share")
def share(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    version: str | None = None,
    seconds: int = SHARE_SECONDS,
) -> Response:
    link = store.links.download(caller, artifact_id, version, seconds=seconds)
    return JSONResponse({"url": base_url(request) + link.path, "expires_at": link.expires_at})


@router.get("/named")
def named(store: StoreDep, caller: CallerDep, name: str, thread: str = "", project: str = "") -> Response:
    """The artifact to offer a file of this name as a new version of, in the thread and project that are in view."""
    in_view = Filter(place=Place(thread_id=thread or None), folder=project or None)
    namesake = store.listing.own_namesake(caller, name, in_view)
    if namesake is None:
        return JSONResponse({"id": None})
    artifact = namesake.artifact
    return JSONResponse(
        {
            "id": artifact.id,
            "created_by": artifact.created_by,
            "created_by_kind": artifact.created_by_kind,
            "updated_at": artifact.updated_at,
            "has_other_readers": namesake.has_other_readers,
            "thread_reader": namesake.thread_reader,
        }
    )


def _kin(store: Store, caller: Caller, ids: list[str]) -> list[Artifact]:
    found = []
    for each in ids[:_KIN]:
        with suppress(ArtifactError):  # purged a moment ago
            found.append(store.artifacts.get(caller, each, deleted=True))
    return found
