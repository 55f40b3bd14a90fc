"""Signing a browser in and out."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import parse_qs

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.store.identity.credentials import COOKIE_SECONDS
from artifact_mcp.web.context import COOKIE_NAME, CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import pages

router = pages.page_router()

_MAX_FORM_BYTES = 32 * 2**10
# Browsers read a backslash as a slash, and drop tabs and line breaks, so "/\host" and "/<tab>/host" leave the site.
_LOCAL_PATH = re.compile(r"/(?!/)[^\\\x00-\x1f\x7f]{0,4000}")


def local_path(path: str) -> str:
    """Return `path` if it stays on this site, and otherwise the path of the first page."""
    if _LOCAL_PATH.fullmatch(path):
        return path
    return "/"


@router.get("/sign-in")
def sign_in_page(
    request: Request, store: StoreDep, code: str = "", next: str = "/", signed_out: bool = False
) -> Response:
    problem = None
    # An image or a frame in stored content must not be able to sign the browser in as someone else.
    if code and request.headers.get("sec-fetch-dest", "document") == "document":
        response = _signed_in(request, store.credentials.redeem, code, next)
        if response:
            return response
        problem = "This link has been used or has expired. Each works once; the command below makes a new one."
    with suppress(ArtifactError):  # A browser that is signed in already needs no form.
        store.credentials.authenticate_cookie(request.cookies.get(COOKIE_NAME, ""))
        return pages.redirect(request, local_path(next))
    return _form(request, next, problem, signed_out=signed_out)


@router.post("/sign-in")
async def sign_in(request: Request, store: StoreDep) -> Response:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _MAX_FORM_BYTES:
            raise invalid("That is too long to be a token.")
    form = {name: values[0] for name, values in parse_qs(body.decode(errors="replace")).items()}
    token = _token_in(form.get("token", ""))
    next = form.get("next", "/")
    response = await run_in_threadpool(_signed_in, request, store.credentials.sign_in, token, next)
    if response is None:
        return _form(request, next, "That token is unknown, expired or revoked.")
    return response


@router.post("/sign-out")
def sign_out(request: Request, store: StoreDep, caller: CallerDep) -> Response:
    store.credentials.sign_out(caller)
    response = pages.redirect(request, "/sign-in", signed_out=1)
    response.delete_cookie(COOKIE_NAME, httponly=True, secure=_is_secure(request))
    return response


def _token_in(pasted: str) -> str:
    """Find the token in what was pasted, which may be a header's value or a whole sign-in link."""
    in_link = re.search(r"[?&]code=([\w-]+)", pasted)
    if in_link:
        return in_link[1]
    unquoted = pasted.strip().strip("\"'")
    return re.sub(r"(?i)^bearer\s+", "", unquoted)


def _signed_in(request: Request, trade: Callable[[str], str], secret: str, next: str) -> Response | None:
    """Trade a token or a code for a cookie, and go on to `next`. Return None if the secret is not in force."""
    try:
        cookie = trade(secret)
    except ArtifactError as error:
        if error.reason is not Reason.UNAUTHORIZED:
            raise
        return None
    response = pages.redirect(request, local_path(next))
    # It is Lax, since people follow links to artifacts from chat pages. Writes need our Origin besides.
    response.set_cookie(COOKIE_NAME, cookie, COOKIE_SECONDS, httponly=True, samesite="lax", secure=_is_secure(request))
    return response


def _is_secure(request: Request) -> bool:
    return request.url.scheme == "https" or base_url(request).startswith("https:")


def _form(request: Request, next: str, problem: str | None, *, signed_out: bool = False) -> Response:
    values = {"viewer": None, "next": local_path(next), "problem": problem, "signed_out": signed_out}
    return pages.page(request, "sign_in.html", status=401 if problem else 200, remote=False, **values)
