"""The addresses of `display/router.py` over HTTP: previews, and the bytes, pictures and frames that they embed.

A preview is fetched apart from its page, which therefore never waits for a slow file.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, assert_never
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from artifact_mcp import extract
from artifact_mcp.display import sandbox
from artifact_mcp.display.markup import Fragment
from artifact_mcp.display.router import (
    ROUTES,
    BrokenImage,
    CopiedText,
    DrawablePicture,
    FramedHtml,
    PreviewRoute,
    Redirection,
    Resource,
    StoredBytes,
)
from artifact_mcp.display.screen import PictureLimits, Screen, Visit
from artifact_mcp.model import Artifact
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.downloads import SANDBOX_POLICY, content_response, is_cached
from artifact_mcp.web.viewer import pages
from artifact_mcp.web.viewer.threads import in_own_threads


def _endpoint(route: PreviewRoute[Any]) -> Callable[..., Any]:
    def answer(request: Request, store: StoreDep, caller: CallerDep) -> Response:
        visit = Visit(store, caller, _screen(request))
        resource = route.answer(visit, {**request.query_params, **request.path_params})
        return _response(request, resource)

    if route.may_wait:
        return in_own_threads(answer)
    return answer


def _screen(request: Request) -> Screen:
    return Screen(
        url=partial(pages.address, request),
        in_chat=False,
        pages_at_once=25,
        page_limits=PictureLimits(max_side=2000, max_bytes=1_500_000),
        member_limits=PictureLimits(),
    )


def _response(request: Request, resource: Resource) -> Response:
    match resource:
        case Fragment():
            return pages.page(request, resource.template_path, remote=resource.remote, **resource.values)
        case StoredBytes():
            return content_response(request, resource.artifact, resource.content, inline=True)
        case DrawablePicture():
            return _picture_response(request, resource)
        case FramedHtml():
            return _frame_response(request, resource)
        case CopiedText():
            return PlainTextResponse(resource.utf8, headers={"Content-Security-Policy": SANDBOX_POLICY})
        case Redirection():
            return pages.redirect(request, resource.path)
        case BrokenImage():
            return pages.redirect(request, "/static/no-image.svg")
        case _:
            assert_never(resource)


def _picture_response(request: Request, drawable: DrawablePicture) -> Response:
    etag = f'"{drawable.version_id}-{extract.VERSION}"'
    headers = {"ETag": etag, "Cache-Control": "private, no-cache"}
    if is_cached(request, etag):
        return Response(status_code=304, headers=headers)
    picture = drawable.draw()
    return Response(picture.data, headers=headers, media_type=picture.mime_type)


def _frame_response(request: Request, framed: FramedHtml) -> Response:
    """Send stored HTML with its scripts, in an origin of its own."""
    artifact, content = framed.stored
    # Alone in a window it could send that window to another host. In a frame, the page around it forbids that.
    if request.headers.get("sec-fetch-dest") == "document":
        return pages.redirect(request, f"/artifacts/{artifact.id}/full", version=request.query_params.get("version"))
    response: Response
    if artifact.version.mime_type == "text/html":
        response = StreamingResponse(framed.chunks, headers={"Referrer-Policy": "no-referrer"}, media_type="text/html")
    else:  # XHTML allows nothing before its root, so it gets no script of ours.
        response = content_response(request, artifact, content, inline=True)
    # Without the second test, the framed page could reload itself with a permission that the person never gave.
    remote = framed.wants_remote and _is_from_page_of(request, artifact)
    response.headers["Content-Security-Policy"] = _frame_policy(remote)
    response.headers["X-DNS-Prefetch-Control"] = "off"
    return response


def _is_from_page_of(request: Request, artifact: Artifact) -> bool:
    try:
        referring_path = urlsplit(request.headers.get("referer", "")).path
    except ValueError:
        return False
    return referring_path.endswith((artifact.id, f"{artifact.id}/full"))


def _frame_policy(remote: bool) -> str:
    sources = "data: blob:"
    if remote:
        sources += " https: http: wss:"
    return (
        f"sandbox {sandbox.permissions(remote)}; default-src {sources}; "
        f"script-src 'unsafe-inline' 'unsafe-eval' {sources}; style-src 'unsafe-inline' {sources}; "
        "object-src 'none'; form-action 'none'; frame-ancestors 'self'"
    )


router = pages.page_router()
for _route in ROUTES:
    router.add_api_route(_route.path, _endpoint(_route), methods=["GET"])
