"""An artifact's page, and what can be done from it."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.responses import JSONResponse

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store import Store
from artifact_mcp.store.transfers.links import SHARE_SECONDS
from artifact_mcp.web.context import CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import pages
from artifact_mcp.web.viewer.previews import MAX_COPY_BYTES, Choice, Preview

router = pages.page_router()

_VERSIONS = 20
_KIN = 20
_BINDINGS = 10


@router.get("/artifacts/{artifact_id}")
def artifact_page(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, choice: Annotated[Choice, Query()]
) -> Response:
    position = store.events.head(caller)
    summary = store.artifacts.summary(caller, artifact_id, choice.version)
    artifact = summary.artifact
    versions = store.artifacts.versions(caller, artifact.id, limit=_VERSIONS)
    lineage = store.artifacts.lineage(caller, artifact.id)
    # Each new version binds again, so the same place comes up many times.
    places = {each.place: each for each in summary.bindings if each.place.thread_id or each.place.task_id}
    return pages.page(
        request,
        "artifact.html",
        remote=choice.remote,
        viewer=caller,
        position=position,
        artifact=artifact,
        choice=choice,
        view=Preview(request, store, caller, artifact, choice).view,
        versions=versions.items,
        places=list(places.values())[:_BINDINGS],
        more_places=max(0, len(places) - _BINDINGS),
        sources=_kin(store, caller, list(lineage.derived_from)),
        derivatives=_kin(store, caller, list(lineage.derivatives)),
        lineage=lineage,
        metadata=json.dumps(artifact.metadata, indent=2, ensure_ascii=False) if artifact.metadata else "",
        can_copy=artifact.version.size <= MAX_COPY_BYTES,
        max_upload_bytes=store.settings.max_upload_bytes,
        page_address=store.links.url(artifact, base_url(request)),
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


def _kin(store: Store, caller: Caller, ids: list[str]) -> list[Artifact]:
    found = []
    for each in ids[:_KIN]:
        with suppress(ArtifactError):  # purged a moment ago
            found.append(store.artifacts.get(caller, each, deleted=True))
    return found
