"""What every page shares: the templates, the security headers and the error page."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from fastapi.routing import APIRoute

from artifact_mcp._version import __version__
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.model import Artifact, Caller, iso_time
from artifact_mcp.store.core import access
from artifact_mcp.web.context import CALLER_KEY, public_path
from artifact_mcp.web.viewer import appearance

if TYPE_CHECKING:
    from jinja2 import Environment


def policy(*, remote: bool = False) -> str:
    """The pages' CSP. `remote` is the person's leave to load images and frames from other hosts."""
    others = " https: http:" * remote
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:{others}; media-src 'self'; "
        f"connect-src 'self'; frame-src 'self'{others}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )


def frame_permissions(remote: bool) -> str:
    """Never allow-same-origin. Forms may run their handlers; the frame's policy keeps them from being sent."""
    return "allow-scripts allow-forms" + " allow-popups allow-popups-to-escape-sandbox" * remote


def address(request: Request, path: str, /, **query: Any) -> str:
    """A path of the viewer, under the public address's prefix, with the parameters that have a value."""
    given = urlencode({name: value for name, value in query.items() if value}, doseq=True)
    return public_path(request, path) + (f"?{given}" if given else "")


def redirect(request: Request, path: str, **query: Any) -> Response:
    return RedirectResponse(address(request, path, **query), 303, {"Cache-Control": "no-store"})


def may_change(caller: Caller, artifact: Artifact | None = None) -> bool:
    """Whether to offer a control. The store decides again when it is used."""
    try:
        access.require_write(caller)
        if artifact:
            access.require_creator(caller, artifact)
    except ArtifactError:
        return False
    return True


def page(request: Request, template: str, *, status: int = 200, remote: bool = False, **values: Any) -> Response:
    html = _templates().get_template(template).render(url=partial(address, request), remote=remote, **values)
    headers = {
        "Content-Security-Policy": policy(remote=remote),
        "Cache-Control": "no-store",
        "Cross-Origin-Opener-Policy": "same-origin",
        "Referrer-Policy": "same-origin",  # With no-referrer, our own forms would send the Origin "null".
        "X-Content-Type-Options": "nosniff",
        "X-DNS-Prefetch-Control": "off",
    }
    return HTMLResponse(html.encode(errors="backslashreplace"), status, headers)


def error_page(request: Request, error: ArtifactError) -> Response:
    if request.headers.get("accept", "").startswith("application/json"):
        return JSONResponse({"error": {"code": error.reason, "message": error.message}}, error.form.http_status)
    caller = request.scope.get(CALLER_KEY)
    return page(request, "error.html", status=error.form.http_status, error=error, viewer=caller)


class _PageRoute(APIRoute):
    """Failures are shown as pages, not in the APIs' envelope."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except RequestValidationError as error:
                first = error.errors()[0]
                return error_page(request, invalid(f"The address has a bad “{first['loc'][1]}”. {first['msg']}."))
            except ArtifactError as error:
                return error_page(request, error)

        return handle_or_explain


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)


@cache
def _templates() -> Environment:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {
        "may_change": may_change,
        "look": appearance.look,
        "release": __version__,
        "frame_permissions": frame_permissions,
    }
    templates.filters |= {
        "size": human_size,
        "iso": iso_time,
        "grouped": "{:,}".format,
        "counted": lambda count, noun: f"{count:,} {noun}{'s' * (count != 1)}",
        "name": appearance.visible_name,
    }
    return templates
