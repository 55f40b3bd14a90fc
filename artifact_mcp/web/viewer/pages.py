"""What every page shares: the templates, the security headers and the error page."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from fastapi.routing import APIRoute

from artifact_mcp.display import markup, wording
from artifact_mcp.display.router import bad_parameter
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.store.core import access
from artifact_mcp.web.context import CALLER_KEY, public_path

_TEMPLATES = Path(__file__).with_name("templates")


def policy(*, remote: bool = False) -> str:
    """Return the pages' Content-Security-Policy. With `remote`, images and frames may come from other hosts."""
    others = " https: http:" if remote else ""
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:{others}; media-src 'self'; "
        f"connect-src 'self'; frame-src 'self'{others}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )


def address(request: Request, path: str, /, **query: Any) -> str:
    """Return a path of the viewer, under the public address's prefix or the share link that the request came by."""
    return markup.address(public_path(request, path), **query)


def redirect(request: Request, path: str, **query: Any) -> Response:
    return RedirectResponse(address(request, path, **query), 303, {"Cache-Control": "no-store"})


def may_change(caller: Caller, artifact: Artifact | None = None) -> bool:
    """Say whether to offer a control that changes something. The store decides again when it is used."""
    try:
        access.require_write(caller)
        if artifact:
            access.require_creator(caller, artifact)
    except ArtifactError:
        return False
    return True


def page(request: Request, template: str, *, status: int = 200, remote: bool = False, **values: Any) -> Response:
    values |= {"url": partial(address, request), "remote": remote, "may_change": may_change, "in_chat": False}
    headers = {
        "Content-Security-Policy": policy(remote=remote),
        "Cache-Control": "no-store",
        "Cross-Origin-Opener-Policy": "same-origin",
        "Referrer-Policy": "same-origin",  # With no-referrer, our own forms would send the Origin "null".
        "X-Content-Type-Options": "nosniff",
        "X-DNS-Prefetch-Control": "off",
    }
    return HTMLResponse(markup.render(_TEMPLATES, template, **values), status, headers)


def error_page(request: Request, error: ArtifactError) -> Response:
    """Explain an error to a person: as a page, or as JSON for a page's script, which shows the message itself."""
    status = error.form.http_status
    if request.headers.get("accept", "").startswith("application/json"):
        return JSONResponse({"error": {"code": error.reason, "message": wording.explain(error)}}, status)
    viewer = request.scope.get(CALLER_KEY)
    if viewer and viewer.shared:  # The bearer of a share link is not signed in, and gets no menus.
        viewer = None
    return page(request, "error.html", status=status, error=error, viewer=viewer)


class _PageRoute(APIRoute):
    """Failures are shown as pages, not in the APIs' envelope."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except RequestValidationError as error:
                complaint = error.errors()[0]
                return error_page(request, bad_parameter(complaint["loc"][1], complaint["msg"]))
            except ArtifactError as error:
                return error_page(request, error)

        return handle_or_explain


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)
