"""MCP over Streamable HTTP. It keeps no sessions, so any node can answer any request."""

from __future__ import annotations

import sys
from contextlib import AbstractAsyncContextManager
from dataclasses import replace

import anyio.to_thread
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.requests import HTTPConnection
from starlette.types import Receive, Scope, Send

from artifact_mcp.tools.server import Context, Peer, create_server
from artifact_mcp.web.bodies import allow_body
from artifact_mcp.web.context import Node, base_url, caller_of

PATH = "/mcp"
_PEER_KEY = "artifact_mcp.peer"


class McpEndpoint:
    def __init__(self, node: Node) -> None:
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
        scope[_PEER_KEY] = Peer(replace(caller, kind="agent", place=place), base_url(connection))
        allow_body(connection, self._store.settings.max_message_bytes)
        await self._manager.handle_request(scope, receive, send)


def _peer(context: Context) -> Peer:
    assert context.request is not None
    peer: Peer = context.request.scope[_PEER_KEY]
    return peer
