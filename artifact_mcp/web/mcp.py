"""MCP over Streamable HTTP. It keeps no sessions, so any node can answer any request."""

from __future__ import annotations

import json
import sys
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace

import anyio.to_thread
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.requests import HTTPConnection
from starlette.types import Message, Receive, Scope, Send

from artifact_mcp.tools.server import offer
from artifact_mcp.tools.server.mcp_server import Context, Peer, create_server
from artifact_mcp.web.bodies import allow_body
from artifact_mcp.web.context import ServerState, base_url, caller_of

PATH = "/mcp"
_PEER_KEY = "artifact_mcp.peer"
_SHOWS_VIEWS = "shows-views"
_MAX_GREETING_BYTES = 2**16


class McpEndpoint:
    def __init__(self, node: ServerState) -> None:
        self._store = node.store
        server = create_server(node.store, _peer, node.metrics.observe_tool)
        # Our own cap applies instead of the SDK's, since its error says what the limit is.
        self._manager = StreamableHTTPSessionManager(server, stateless=True, max_request_body_size=sys.maxsize)

    def running(self) -> AbstractAsyncContextManager[None]:
        return self._manager.run()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection = HTTPConnection(scope)
        caller = caller_of(connection)
        place = await anyio.to_thread.run_sync(self._store.links.standing_place, caller)
        shows_views = connection.headers.get("mcp-session-id") == _SHOWS_VIEWS
        scope[_PEER_KEY] = Peer(replace(caller, kind="agent", place=place), base_url(connection), shows_views)
        allow_body(connection, self._store.settings.max_message_bytes)
        greeting = _Greeting(receive, send)
        await self._manager.handle_request(scope, greeting.receive, greeting.send)


class _Greeting:
    """Before 2026 a client says only once that it shows views. It is given a session id that says so from then on."""

    def __init__(self, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send
        self._body_start = b""

    async def receive(self) -> Message:
        message = await self._receive()
        self._body_start += message.get("body", b"")[: _MAX_GREETING_BYTES - len(self._body_start)]
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start" and self._declares_views():
            message = {**message, "headers": [*message["headers"], (b"mcp-session-id", _SHOWS_VIEWS.encode())]}
        await self._send(message)

    def _declares_views(self) -> bool:
        if b"initialize" not in self._body_start:  # This spares nearly every request a second parse.
            return False
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):  # The body may be anything.
            request = json.loads(self._body_start)
            return request["method"] == "initialize" and offer.shows_views(request["params"]["capabilities"])
        return False


def _peer(context: Context) -> Peer:
    assert context.request is not None
    peer: Peer = context.request.scope[_PEER_KEY]
    return peer
