"""What a route needs to know about its server and its caller."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, NamedTuple, cast
from urllib.parse import urlsplit

import anyio
from fastapi import Depends
from starlette.requests import HTTPConnection
from starlette.types import Scope

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Caller
from artifact_mcp.rpc.hub import Hub
from artifact_mcp.settings import variable
from artifact_mcp.store import Store
from artifact_mcp.system.waiting import WaitingThreads
from artifact_mcp.web.body_budget import Budget
from artifact_mcp.web.metrics import Metrics

COOKIE_NAME = "artifact_mcp_session"
CALLER_KEY = "artifact_mcp.caller"
"""Where in the ASGI scope the guard leaves the caller."""
SHARE_KEY = "artifact_mcp.share"
"""Where the guard leaves the share link that the request came by, if it came by one."""
REQUEST_ID_KEY = "artifact_mcp.request_id"
_API_PREFIXES = ("/api/", "/manage/", "/run/", "/mcp", "/rpc", "/metrics")
_PAGE_SCRIPT_HEADER = "x-artifact-mcp-page"


class UploadSender(NamedTuple):
    """Whom an open upload is counted against. The bearer of a signed link has no workspace, and is known by address."""

    workspace: str
    identity: str


class ServerState:
    """What one server keeps in memory. None of it outlives a connection, so any node can answer any request."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.metrics = Metrics()
        self.budget = Budget(store.settings)
        self.metrics.budget_used.set_function(lambda: self.budget.used)
        self.metrics.budget_waiting.set_function(self.budget.count_waiting)
        self.hub = Hub(store)
        self.stopping = anyio.Event()
        self.health_threads = anyio.CapacityLimiter(2)  # a busy server is not an unhealthy one
        self.waiting = WaitingThreads()
        self.connections = 0
        self.uploads: Counter[UploadSender] = Counter()


def node(connection: HTTPConnection) -> ServerState:
    return cast(ServerState, connection.app.state.node)


def caller_of(connection: HTTPConnection) -> Caller:
    if CALLER_KEY not in connection.scope:
        raise ArtifactError(Reason.UNAUTHORIZED, "This needs a credential.")
    return cast(Caller, connection.scope[CALLER_KEY])


# These are coroutines, since FastAPI would send plain functions to a thread.
async def _store(connection: HTTPConnection) -> Store:
    return node(connection).store


async def _caller(connection: HTTPConnection) -> Caller:
    return caller_of(connection)


StoreDep = Annotated[Store, Depends(_store)]
CallerDep = Annotated[Caller, Depends(_caller)]


def base_url(connection: HTTPConnection) -> str:
    """Return the server's address for this caller, with no closing slash. The guard has checked the Host."""
    scheme = "https" if connection.scope["scheme"] in ("https", "wss") else "http"
    return node(connection).store.settings.public_url or f"{scheme}://{connection.headers['host']}"


def public_path(connection: HTTPConnection, path: str) -> str:
    """Return one of our paths as the caller reaches it: under a proxy's prefix, and under a share link."""
    prefix = urlsplit(base_url(connection)).path
    if SHARE_KEY in connection.scope:
        prefix += connection.scope[SHARE_KEY].path
    return prefix + path


def wants_page(connection: HTTPConnection) -> bool:
    """Say whether this is a person's browser asking for something other than an API."""
    if connection.scope["path"].startswith(_API_PREFIXES):
        return False
    return connection.scope.get("method") == "GET" and "text/html" in connection.headers.get("accept", "")


def is_from_page_script(connection: HTTPConnection) -> bool:
    """Say whether one of the viewer's scripts sent this, and so will show an error's message to a person."""
    return _PAGE_SCRIPT_HEADER in connection.headers


def host_of(scope: Scope, end: Literal["client", "server"]) -> str | None:
    """Return the IP address of one end of the connection, if the ASGI server tells it."""
    address: tuple[str, int] | None = scope.get(end)
    if not address:
        return None
    return address[0]


@contextmanager
def connection_slot(connection: HTTPConnection) -> Iterator[None]:
    """Count a long-lived connection, or refuse one too many. Call this only on the event loop."""
    server = node(connection)
    limit = server.store.settings.max_connections
    if server.connections >= limit:
        message = f"This server has its limit of {limit:,} open connections ({variable('max_connections')}). Try again."
        raise ArtifactError(Reason.LIMIT_EXCEEDED, message)
    server.connections += 1
    try:
        with server.metrics.connections.labels(connection.scope["type"]).track_inprogress():
            yield
    finally:
        server.connections -= 1


def shutting_down(connection: HTTPConnection) -> anyio.Event:
    """Return the event that is set once the server is asked to stop. A stream should end then."""
    return node(connection).stopping
