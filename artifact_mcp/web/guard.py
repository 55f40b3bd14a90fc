"""The one guard: Host, Origin and the credential are checked here for every request and every WebSocket."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from urllib.parse import quote, urlencode

import anyio
import anyio.to_thread
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import HTTPConnection, Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller
from artifact_mcp.settings import variable
from artifact_mcp.store import Store
from artifact_mcp.store.core.access import forbidden
from artifact_mcp.store.transfers.shares import SHARE_PATH
from artifact_mcp.web.context import CALLER_KEY, COOKIE_NAME, SHARE_KEY, host_of, public_path, wants_page
from artifact_mcp.web.failures import error_response
from artifact_mcp.web.sites import Sites, Standing

_EXPOSED_HEADERS = (
    "Accept-Ranges",
    "Content-Disposition",
    "Content-Range",
    "ETag",
    "Location",
    "Retry-After",
    "Idempotent-Replayed",
    "Mcp-Session-Id",
    "WWW-Authenticate",
    "X-Request-Id",
)
_STANDING_KEY = "artifact_mcp.standing"
_CHECKING_THREADS = 8
_OPEN_TO_SHARE_LINKS = re.compile(
    r"/static/[\w.-]+|/api/v1/artifacts/\w+/download"
    r"|/artifacts/\w+(/(preview|branch|content|text|pages/\d+|member|related|frame|full))?"
)


class Guard:
    """`public` lists the paths that need no credential. One that ends in a slash covers what is under it."""

    def __init__(
        self,
        app: ASGIApp,
        store: Store,
        sites: Sites,
        public: Sequence[str],
        error_page: Callable[[Request, ArtifactError], Response],
    ) -> None:
        self._app = app
        self._credentials = store.credentials
        self._shares = store.shares
        self._error_page = error_page
        self._sites = sites
        self._public_paths = frozenset(public)
        self._public_prefixes = tuple(path for path in public if path.endswith("/"))
        # Checks have threads of their own, so that neither slow work nor a slow key server holds up other callers.
        self._token_threads = anyio.CapacityLimiter(_CHECKING_THREADS)
        self._jwt_threads = anyio.CapacityLimiter(_CHECKING_THREADS)
        self._with_cors = CORSMiddleware(
            self._admit,
            allow_origin_regex=".*",  # only listed origins are sent this way
            allow_methods=["*"],
            allow_headers=["*"],
            allow_private_network=True,
            expose_headers=_EXPOSED_HEADERS,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        try:
            standing = self._check_site(connection)
        except ArtifactError as error:
            response = error_response(connection, error)
            await response(scope, receive, send)
            return
        scope[_STANDING_KEY] = standing
        if standing is Standing.LISTED:
            await self._with_cors(scope, receive, send)
        else:
            await self._admit(scope, receive, send)

    def _check_site(self, connection: HTTPConnection) -> Standing:
        host = connection.headers.get("host", "")
        origin = connection.headers.get("origin")
        if not self._sites.serves(host, host_of(connection.scope, "server")):
            raise forbidden(
                f"This server does not answer as {quoted(host, 80)}. "
                f"Its operator can set {variable('public_url')} or {variable('allowed_hosts')}."
            )
        standing = self._sites.standing(origin, host)
        is_loopback_without_token = standing is Standing.LOOPBACK and _secret_in_headers(connection) is None
        if standing is Standing.FOREIGN or is_loopback_without_token:
            raise forbidden(
                f"Pages of {quoted(origin or '', 80)} may not call this server. "
                f"Its operator can list them in {variable('allowed_origins')}."
            )
        return standing

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = await self._check_credential(HTTPConnection(scope))
        if refusal is None:
            await self._app(scope, receive, send)
        else:
            await refusal(scope, receive, send)

    async def _check_credential(self, connection: HTTPConnection) -> Response | None:
        """Leave the caller in the scope, unless the path is public. Return the response that refuses, if one does."""
        scope = connection.scope
        path = scope["path"]
        if path.startswith(f"{SHARE_PATH}/"):
            try:
                await anyio.to_thread.run_sync(self._enter_share, scope, limiter=self._token_threads)
            except ArtifactError as error:
                if wants_page(connection):
                    return self._error_page(Request(scope), error)
                return error_response(connection, error)
            return None
        if path in self._public_paths or path.startswith(self._public_prefixes):
            return None
        try:
            scope[CALLER_KEY] = await self._identify(connection)
        except ArtifactError as error:
            if error.reason is Reason.UNAUTHORIZED and wants_page(connection):
                return _redirect_to_sign_in(connection)
            return error_response(connection, error)
        return None

    def _enter_share(self, scope: Scope) -> None:
        """What follows the link is an ordinary address of the viewer. The store holds its bearer to the one version."""
        token, _, rest = scope["path"].removeprefix(f"{SHARE_PATH}/").partition("/")
        scope[CALLER_KEY], share = self._shares.open(token)
        path = f"/{rest}" if rest else f"/artifacts/{share.artifact_id}"
        if scope.get("method") not in ("GET", "HEAD") or not _OPEN_TO_SHARE_LINKS.fullmatch(path):
            raise forbidden("A share link only shows its own file.")
        scope.update({"path": path, "raw_path": path.encode(), SHARE_KEY: share})

    async def _identify(self, connection: HTTPConnection) -> Caller:
        secret = _secret_in_headers(connection)
        if secret is not None:
            is_jwt = "." in secret
            threads = self._jwt_threads if is_jwt else self._token_threads
            return await anyio.to_thread.run_sync(self._credentials.authenticate, secret, limiter=threads)
        cookie = connection.cookies.get(COOKIE_NAME)
        if cookie:
            _check_cookie_use(connection)
            check = self._credentials.authenticate_cookie
            return await anyio.to_thread.run_sync(check, cookie, limiter=self._token_threads)
        raise ArtifactError(
            Reason.UNAUTHORIZED,
            "This needs a credential. Send `Authorization: Bearer <token>` or `X-API-Key: <token>`; "
            "`artifact-mcp token create` makes one.",
        )


def _secret_in_headers(connection: HTTPConnection) -> str | None:
    """Return the bearer token or the API key. Other schemes of Authorization belong to a proxy in front."""
    scheme, _, secret = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return secret.strip()
    return connection.headers.get("x-api-key")


def _check_cookie_use(connection: HTTPConnection) -> None:
    """A browser adds the cookie whoever asks, so it counts only for our own pages, and for following a link."""
    standing = connection.scope[_STANDING_KEY]
    if standing is Standing.OWN:
        return
    is_read = connection.scope.get("method") in ("GET", "HEAD")
    is_from_other_site = connection.headers.get("sec-fetch-site") in ("same-site", "cross-site")
    is_embedded = is_from_other_site and connection.headers.get("sec-fetch-dest") != "document"
    if standing is not Standing.ABSENT or not is_read or is_embedded:
        raise forbidden("The cookie works only from this server's own pages. Send a token instead.")


def _redirect_to_sign_in(connection: HTTPConnection) -> Response:
    """Send a browser to the sign-in page, which leads back to the page that it wanted."""
    wanted = "/" + quote(connection.scope["path"].lstrip("/"), errors="replace")
    query = connection.scope["query_string"].decode("latin-1")
    if query:
        wanted += f"?{query}"
    sign_in = "/sign-in"
    if wanted != "/":
        sign_in += "?" + urlencode({"next": wanted})
    return RedirectResponse(public_path(connection, sign_in), 303)
