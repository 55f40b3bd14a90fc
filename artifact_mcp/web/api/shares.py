"""Links that show an artifact's page to anyone who has them: making, listing and revoking them."""

from __future__ import annotations

from typing import Annotated, Self

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from artifact_mcp.model import iso_time
from artifact_mcp.store.transfers.links import MAX_SHARE_SECONDS, SHARE_SECONDS
from artifact_mcp.store.transfers.shares import Share
from artifact_mcp.web.api.artifacts import VersionId
from artifact_mcp.web.api.description import failures
from artifact_mcp.web.api.shapes import PREFIX
from artifact_mcp.web.context import CallerDep, StoreDep, base_url
from artifact_mcp.web.failures import Failure, Meta, meta

router = APIRouter(prefix=PREFIX, tags=["Share links"], responses=failures(Failure, 401, 403, 404, 422, 500))


class ShareLink(BaseModel):
    id: str
    url: str = Field(description="Shows this version, read-only, with no credential.")
    artifact_id: str
    version_id: str
    version_number: int
    created_by: str | None
    expires_at: str

    @classmethod
    def of(cls, request: Request, share: Share) -> Self:
        return cls(
            id=share.id,
            url=base_url(request) + share.path,
            artifact_id=share.artifact_id,
            version_id=share.version_id,
            version_number=share.version_number,
            created_by=share.created_by,
            expires_at=iso_time(share.expires_at),
        )


class OneShareLink(BaseModel):
    data: ShareLink
    meta: Meta


class ShareLinks(BaseModel):
    data: list[ShareLink]
    meta: Meta


@router.post("/artifacts/{id}/shares", status_code=201, responses=failures(Failure, 429))
def create_share_link(
    id: str,
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    version_id: VersionId = None,
    seconds: Annotated[int, Query(ge=1, le=MAX_SHARE_SECONDS, description="How long it lasts.")] = SHARE_SECONDS,
) -> OneShareLink:
    """A link to one version's page. It ends when it expires or is revoked, and while the artifact is deleted."""
    share = store.shares.create(caller, id, version_id or None, seconds=seconds)
    return OneShareLink(data=ShareLink.of(request, share), meta=meta(request))


@router.get("/artifacts/{id}/shares")
def list_share_links(id: str, request: Request, store: StoreDep, caller: CallerDep) -> ShareLinks:
    """Those that have not expired, newest first."""
    links = [ShareLink.of(request, share) for share in store.shares.in_force(caller, id)]
    return ShareLinks(data=links, meta=meta(request))


@router.delete("/shares/{id}", status_code=204, response_class=Response)
def revoke_share_link(id: str, store: StoreDep, caller: CallerDep) -> None:
    """End a link at once."""
    store.shares.revoke(caller, id)
