"""Carries messages between one client and the SDK, and mends two habits of the SDK's loop.

That loop keeps to the era of the first request, so it refuses a client that gives up on `server/discover` and sends
`initialize`. The specification lets a process serve both eras at once, so each has a loop of its own here.

It also abandons its calls when its input ends. Here its input ends only once every request is settled.
"""

from __future__ import annotations

from collections.abc import AsyncIterable, Awaitable, Callable
from contextlib import suppress
from typing import Any, Self

import anyio
import mcp_types as types
from mcp.server import Server
from mcp.shared.message import ServerMessageMetadata, SessionMessage

Send = Callable[[SessionMessage], Awaitable[None]]


class EraRouter:
    def __init__(self, server: Server[Any], send: Send) -> None:
        self._server = server
        self._send = send
        self._to_handshake_era, self._handshake_input = anyio.create_memory_object_stream[SessionMessage]()
        self._to_modern_era, self._modern_input = anyio.create_memory_object_stream[SessionMessage]()
        self._unsettled_requests = 0  # This is a count, since a careless client gives several requests one id.
        self._own_open_requests: set[types.RequestId] = set()
        self._has_input_ended = False
        self._all_settled = anyio.Event()

    async def run(self, messages: AsyncIterable[types.JSONRPCMessage]) -> None:
        """Serve until the messages end, and each request among them is answered or cancelled."""
        options = self._server.create_initialization_options()
        async with anyio.create_task_group() as loops:
            for era_input in (self._handshake_input, self._modern_input):
                loops.start_soon(self._server.run, era_input, _SharedOutput(self._to_client), options)
            with self._to_handshake_era, self._to_modern_era:
                async for message in messages:
                    await self._from_client(message)
                await self._finish()

    async def _from_client(self, message: types.JSONRPCMessage) -> None:
        if isinstance(message, types.JSONRPCRequest):
            self._unsettled_requests += 1
            era = self._to_modern_era if _is_modern(message) else self._to_handshake_era
            await era.send(SessionMessage(message, ServerMessageMetadata(on_request_unanswered=self._settle)))
        elif isinstance(message, types.JSONRPCNotification):
            # A notification does not name its era. Each loop ignores one that is not meant for it.
            await self._to_handshake_era.send(SessionMessage(message))
            await self._to_modern_era.send(SessionMessage(message))
        else:  # It answers a request of ours, and only the era of the handshake has those.
            if message.id is not None:
                self._own_open_requests.discard(message.id)
            await self._to_handshake_era.send(SessionMessage(message))

    async def _to_client(self, outgoing: SessionMessage) -> None:
        message = outgoing.message
        if isinstance(message, types.JSONRPCRequest):
            if self._has_input_ended:
                await self._fail_own_request(message.id)
                return
            self._own_open_requests.add(message.id)
        await self._send(outgoing)
        if isinstance(message, types.JSONRPCResponse | types.JSONRPCError):
            await self._settle()

    async def _settle(self) -> None:
        self._unsettled_requests -= 1
        if self._has_input_ended and self._unsettled_requests == 0:
            self._all_settled.set()

    async def _finish(self) -> None:
        self._has_input_ended = True
        for request_id in self._own_open_requests:
            await self._fail_own_request(request_id)
        if self._unsettled_requests:
            await self._all_settled.wait()

    async def _fail_own_request(self, request_id: types.RequestId) -> None:
        """Answer in place of a client that can say no more, so that no call waits for it."""
        error = types.ErrorData(code=types.CONNECTION_CLOSED, message="The client's input has ended.")
        with suppress(anyio.ClosedResourceError):  # The loop is ending, and fails its requests itself.
            failure = types.JSONRPCError(jsonrpc="2.0", id=request_id, error=error)
            await self._to_handshake_era.send(SessionMessage(failure))


def _is_modern(request: types.JSONRPCRequest) -> bool:
    """Since 2026 there is no handshake, and each request names its revision."""
    meta = (request.params or {}).get("_meta")
    names_revision = isinstance(meta, dict) and types.PROTOCOL_VERSION_META_KEY in meta
    return names_revision and request.method != "initialize"


class _SharedOutput:
    """A loop closes its output when it ends, but the other loop may still need it."""

    def __init__(self, send: Send) -> None:
        self._send = send

    async def send(self, message: SessionMessage, /) -> None:
        await self._send(message)

    async def aclose(self) -> None:
        pass

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        pass
