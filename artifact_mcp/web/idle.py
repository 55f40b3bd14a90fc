"""Connections that have yet to send a whole request head. No route or middleware can see these."""

from __future__ import annotations

import asyncio

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from artifact_mcp.web.context import ServerState

_LEAST_WAITING = 100
"""So many may wait however low `max_connections` is, since every connection waits for a moment."""


def protocol_for(node: ServerState) -> type[asyncio.Protocol]:
    """Return an HTTP protocol that drops such a connection after `max_idle_seconds`, or the oldest of too many."""
    settings = node.store.settings
    waiting: dict[asyncio.Transport, asyncio.TimerHandle] = {}  # The oldest comes first.
    node.metrics.connections.labels("waiting").set_function(lambda: len(waiting))

    def release(transport: asyncio.Transport) -> None:
        timer = waiting.pop(transport, None)
        if timer:
            timer.cancel()

    def drop(transport: asyncio.Transport) -> None:
        release(transport)
        transport.abort()
        node.metrics.dropped.inc()

    class WatchedProtocol(H11Protocol):
        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._watch()

        def data_received(self, data: bytes) -> None:
            self._watch()
            super().data_received(data)
            if self._is_in_request:
                release(self.transport)

        def handle_websocket_upgrade(self, event: h11.Request) -> None:
            release(self.transport)
            super().handle_websocket_upgrade(event)

        def connection_lost(self, exc: Exception | None) -> None:
            release(self.transport)
            super().connection_lost(exc)

        @property
        def _is_in_request(self) -> bool:
            return self.cycle is not None and not self.cycle.response_complete

        def _watch(self) -> None:
            if self.transport not in waiting and not self._is_in_request:
                if len(waiting) >= max(settings.max_connections, _LEAST_WAITING):
                    drop(next(iter(waiting)))
                waiting[self.transport] = self.loop.call_later(settings.max_idle_seconds, drop, self.transport)

    return WatchedProtocol
