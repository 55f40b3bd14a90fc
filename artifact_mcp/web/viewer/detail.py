"""An artifact's page, and what can be done from it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.responses import JSONResponse

from artifact_mcp.display.previews import Choice, chosen_view
from artifact_mcp.display.router import MAX_COPY_BYTES
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Binding, Caller, Filter, Place
from artifact_mcp.store import Store
from artifact_mcp.store.transfers.links import SHARE_SECONDS
from artifact_mcp.web.context import SHARE_KEY, CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import pages

router = pages.page_router()

_LISTED_VERSIONS = 20
_LISTED_RELATIVES = 20
_LISTED_PLACES = 10


@router.get("/artifacts/{artifact_id}")
def artifact_page(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, choice: Annotated[Choice, Query()]
) -> Response:
    if caller.shared:
        artifact = store.artifacts.summary(caller, artifact_id, choice.version).artifact
        share = request.scope[SHARE_KEY]
        return pages.page(request, "shared.html", viewer=None, share=share, **_stage_values(artifact, choice))

    position = store.events.head(caller)  # Before the artifact is read, so that no change falls between the two.
    summary = store.artifacts.summary(caller, artifact_id, choice.version)
    artifact = summary.artifact
    lineage = store.artifacts.lineage(caller, artifact.id)
    places = _one_for_each_place(summary.bindings)
    metadata = ""
    if artifact.metadata:
        metadata = json.dumps(artifact.metadata, indent=2, ensure_ascii=False)
    return pages.page(
        request,
        "artifact.html",
        viewer=caller,
        position=position,
        versions=store.artifacts.versions(caller, artifact.id, limit=_LISTED_VERSIONS).items,
        places=places[:_LISTED_PLACES],
        more_places=len(places[_LISTED_PLACES:]),
        sources=_relatives(store, caller, list(lineage.derived_from)),
        derivatives=_relatives(store, caller, list(lineage.derivatives)),
        lineage=lineage,
        metadata=metadata,
        max_upload_bytes=store.settings.max_upload_bytes,
        page_address=store.links.url(artifact, base_url(request)),
        **_stage_values(artifact, choice),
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
    """Show stored HTML with the whole window to itself, still in its frame."""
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
    """Find the artifact that an upload of this name may be a new version of, in the thread and project in view."""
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


def _stage_values(artifact: Artifact, choice: Choice) -> dict[str, Any]:
    """Return the values of stage.html, which is the toolbar and the place that the preview is loaded into."""
    return {
        "artifact": artifact,
        "choice": choice,
        "remote": choice.remote,
        "view": chosen_view(artifact, choice),
        "can_copy": artifact.version.size <= MAX_COPY_BYTES,
    }


def _one_for_each_place(bindings: Sequence[Binding]) -> list[Binding]:
    """Keep one binding for each place in a thread or task. Every new version binds again, so places repeat."""
    by_place = {}
    for binding in bindings:
        if binding.place.thread_id or binding.place.task_id:
            by_place[binding.place] = binding
    return list(by_place.values())


def _relatives(store: Store, caller: Caller, artifact_ids: list[str]) -> list[Artifact]:
    relatives = []
    for artifact_id in artifact_ids[:_LISTED_RELATIVES]:
        with suppress(ArtifactError):  # It may have been purged a moment ago.
            relatives.append(store.artifacts.get(caller, artifact_id, deleted=True))
    return relatives
