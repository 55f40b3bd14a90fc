"""Signed links: asking for one by a file's path, and the two routes that honour them without a credential."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from artifact_mcp.errors import invalid
from artifact_mcp.store.transfers.links import DOWNLOAD_PATH, UPLOAD_PATH
from artifact_mcp.web.api.description import BYTES, CONTENT_RESPONSES, NO_CREDENTIAL, failures
from artifact_mcp.web.bodies import allow_body, consume
from artifact_mcp.web.context import CallerDep, StoreDep, UploadSender, base_url, host_of
from artifact_mcp.web.downloads import content_response
from artifact_mcp.web.failures import PlainFailure

router = APIRouter(tags=["Signed links"], responses=failures(PlainFailure, 403, 404, 500, 503))

_FILE = f"{DOWNLOAD_PATH}/{{token}}"
_FILE_RESPONSES = CONTENT_RESPONSES | failures(PlainFailure, 416)


class Link(BaseModel):
    url: str = Field(description="Works for one hour without a credential, unless the artifact is deleted.")


class Received(BaseModel):
    size: int
    sha256: str


@router.get("/api/artifacts/download", responses=failures(PlainFailure, 400, 401))
def create_download_link(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    user: Annotated[str, Query(alias="userId", min_length=1, description="Must be the credential's user.")],
    thread: Annotated[str, Query(alias="conversationStateId", min_length=1, description="A thread of that user.")],
    path: Annotated[str, Query(min_length=1, description="The artifact's name, such as `figures/plot.png`.")],
) -> Link:
    """A signed link to the newest artifact of that name in the conversation."""
    artifact = store.listing.newest_named(caller, user, thread, path)
    link = store.links.download(caller, artifact.id, artifact.version.id)
    return Link(url=base_url(request) + link.path)


@router.head(_FILE, name="check_link", response_class=Response, responses=_FILE_RESPONSES, openapi_extra=NO_CREDENTIAL)
@router.get(_FILE, response_class=Response, responses=_FILE_RESPONSES, openapi_extra=NO_CREDENTIAL)
def download_by_link(token: str, request: Request, store: StoreDep) -> Response:
    """The exact bytes of the version that the link names. Honours Range, If-Range, If-Match and If-None-Match."""
    return content_response(request, *store.links.open_download(token))


@router.put(
    f"{UPLOAD_PATH}/{{token}}",
    responses=failures(PlainFailure, 409, 413, 429),
    openapi_extra=NO_CREDENTIAL | {"requestBody": {"content": {"application/octet-stream": {"schema": BYTES}}}},
)
async def upload_by_link(token: str, request: Request, store: StoreDep) -> Received:
    """Fill the path that artifact_prepare reserved. artifact_register then saves it."""
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise invalid("Send the file itself, not a form, as `curl -T report.pdf` does.", http_status=415)
    size = None
    if "content-length" in request.headers:
        size = int(request.headers["content-length"])

    def fill(chunks: Iterator[bytes]) -> tuple[int, str]:
        return store.links.receive_upload(token, chunks, size=size)

    allow_body(request, store.settings.max_upload_bytes)
    sender = UploadSender(workspace="", identity=host_of(request.scope, "client") or "")
    received, sha256 = await consume(request, sender, fill)
    return Received(size=received, sha256=sha256)
