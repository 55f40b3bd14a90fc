"""What the pages embed: stored bytes, pictures of them, and the frame that stored HTML runs in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import Path, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from artifact_mcp import extract
from artifact_mcp.content import mime_types
from artifact_mcp.content.names import human_size
from artifact_mcp.display import appearance, embedded, sandbox, texts
from artifact_mcp.display.previews import MAX_COPY_BYTES
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.extract import Picture
from artifact_mcp.model import Artifact
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.downloads import SANDBOX_POLICY, content_response, is_cached
from artifact_mcp.web.viewer import pages
from artifact_mcp.web.viewer.threads import in_own_threads

router = pages.page_router()

_PICTURE_SIDE = 2000
_PICTURE_BYTES = 1_500_000


@router.get("/artifacts/{artifact_id}/content")
def content(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, version: str | None = None
) -> Response:
    return content_response(request, *store.artifacts.open(caller, artifact_id, version), inline=True)


@router.get("/artifacts/{artifact_id}/text")
@in_own_threads
def text(
    store: StoreDep, caller: CallerDep, artifact_id: str, version: str | None = None, extracted: bool = False
) -> Response:
    """The whole text, for the clipboard."""
    artifact = store.artifacts.get(caller, artifact_id, version)
    try:
        whole = (texts.extracted if extracted else texts.source)(store, caller, artifact)
    except texts.Pending:
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, "The file is still being read. Try again shortly.") from None
    if whole.size > MAX_COPY_BYTES:
        raise ArtifactError(Reason.FILE_TOO_LARGE, f"Text over {human_size(MAX_COPY_BYTES)} is too long to copy.")
    return PlainTextResponse(whole.read(0, whole.size), headers={"Content-Security-Policy": SANDBOX_POLICY})


@router.get("/artifacts/{artifact_id}/thumbnail")
@in_own_threads
def thumbnail(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, version: str | None = None
) -> Response:
    artifact = store.artifacts.get(caller, artifact_id, version)

    def draw() -> Picture:
        _, stored = store.reader.projection(caller, artifact.id, "thumbnail", artifact.version.id)
        return Picture(stored.read(), "image/png", 1)

    return _picture(request, artifact, draw)


@router.get("/artifacts/{artifact_id}/pages/{number}")
@in_own_threads
def page_picture(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    number: Annotated[int, Path(ge=1, le=10**9)],
    version: str | None = None,
) -> Response:
    artifact = store.artifacts.get(caller, artifact_id, version)

    def draw() -> Picture:
        limits: dict[str, Any] = {"max_side": _PICTURE_SIDE, "max_bytes": _PICTURE_BYTES}
        return store.reader.pictures(caller, artifact.id, (number,), artifact.version.id, **limits).images[0]

    return _picture(request, artifact, draw)


@router.get("/artifacts/{artifact_id}/member")
@in_own_threads
def member_picture(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, name: str, version: str | None = None
) -> Response:
    """A picture within a document."""
    member, stored = store.reader.member(caller, artifact_id, name, version)
    if member.version.mime_type == mime_types.SVG:
        return content_response(request, member, stored, inline=True)
    return _picture(
        request, member, lambda: store.reader.pictures(caller, artifact_id, (1,), version, member=name).images[0]
    )


@router.get("/artifacts/{artifact_id}/frame")
def frame(
    request: Request,
    store: StoreDep,
    caller: CallerDep,
    artifact_id: str,
    version: str | None = None,
    remote: bool = False,
) -> Response:
    """Stored HTML, with its scripts, in an origin of its own."""
    artifact, stored = store.artifacts.open(caller, artifact_id, version)
    chunks = embedded.framed(store, caller, artifact)
    # Alone in a window it could send that window to another host. In a frame, the page around it forbids that.
    if request.headers.get("sec-fetch-dest") == "document":
        return pages.redirect(request, f"/artifacts/{artifact.id}/full", version=version)
    if artifact.version.mime_type == "text/html":
        response: Response = StreamingResponse(
            chunks, headers={"Referrer-Policy": "no-referrer"}, media_type="text/html"
        )
    else:  # XHTML allows nothing before its root.
        response = content_response(request, artifact, stored, inline=True)
    response.headers["Content-Security-Policy"] = _frame_policy(remote and _is_from_page_of(request, artifact))
    response.headers["X-DNS-Prefetch-Control"] = "off"
    return response


@router.get("/artifacts/{artifact_id}/related")
def related(
    request: Request, store: StoreDep, caller: CallerDep, artifact_id: str, path: str = "", image: bool = False
) -> Response:
    """Follows a relative address in a document to the artifact of that name."""
    found = embedded.related(store, caller, artifact_id, path)
    if not image:
        if found is None:
            raise ArtifactError(Reason.NOT_FOUND, f"The document links to {quoted(path)}, which is not in the store.")
        return pages.redirect(request, f"/artifacts/{found.id}")
    if found is None or appearance.look(found).shape not in ("image", "svg", "pdf"):
        return pages.redirect(request, "/static/no-image.svg")
    is_drawn = mime_types.standard(found.version.mime_type) not in (mime_types.SVG, "image/gif")
    return pages.redirect(request, f"/artifacts/{found.id}/{'pages/1' if is_drawn else 'content'}")


def _picture(request: Request, artifact: Artifact, draw: Callable[[], Picture]) -> Response:
    headers = {"ETag": f'"{artifact.version.id}-{extract.VERSION}"', "Cache-Control": "private, no-cache"}
    if is_cached(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    picture = draw()
    return Response(picture.data, headers=headers, media_type=picture.mime_type)


def _is_from_page_of(request: Request, artifact: Artifact) -> bool:
    """Or the framed page could reload itself with leave that the person never gave."""
    try:
        return urlsplit(request.headers.get("referer", "")).path.endswith((artifact.id, f"{artifact.id}/full"))
    except ValueError:
        return False


def _frame_policy(remote: bool) -> str:
    sources = "data: blob:" + " https: http: wss:" * remote
    return (
        f"sandbox {sandbox.permissions(remote)}; default-src {sources}; "
        f"script-src 'unsafe-inline' 'unsafe-eval' {sources}; style-src 'unsafe-inline' {sources}; "
        "object-src 'none'; form-action 'none'; frame-ancestors 'self'"
    )
