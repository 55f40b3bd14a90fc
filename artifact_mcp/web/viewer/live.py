"""Tells open pages that something has changed.

A WebSocket, not server-sent events: browsers allow six HTTP/1.1 connections to a host, so six open tabs would stall.
"""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from functools import partial

import anyio
from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Caller
from artifact_mcp.rpc.hub import Hub, Listener
from artifact_mcp.settings import MAX_INTEGER
from artifact_mcp.web.context import CallerDep, connection_slot, node, shutting_down

router = APIRouter()

# These are the codes with which the socket is closed.
SIGNED_OUT = 4401
_GOING_AWAY = 1001
_TRY_LATER = 1013

_PAUSE_SECONDS = 0.1


@router.websocket("/live")
async def live(socket: WebSocket, caller: CallerDep, after: int = 0) -> None:
    """Send the new position whenever there are events past `after` that the caller may see."""
    await socket.accept()
    code = _GOING_AWAY

    async def until_signed_out() -> None:
        nonlocal code
        try:
            await _send_positions(socket, node(socket).hub, caller, min(max(after, 0), MAX_INTEGER))
            code = SIGNED_OUT
        except ArtifactError:
            code = _TRY_LATER
        except (WebSocketDisconnect, RuntimeError):  # The page has gone.
            pass
        tasks.cancel_scope.cancel()

    async def until_shutdown() -> None:
        await shutting_down(socket).wait()
        tasks.cancel_scope.cancel()

    try:
        with connection_slot(socket):
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(until_signed_out)
                tasks.start_soon(until_shutdown)
                while (await socket.receive())["type"] != "websocket.disconnect":
                    pass
                tasks.cancel_scope.cancel()
    except ArtifactError:
        code = _TRY_LATER
    with suppress(WebSocketDisconnect, RuntimeError):
        await socket.close(code)


async def _send_positions(socket: WebSocket, hub: Hub, caller: Caller, after: int) -> None:
    """Return only when the credential is no longer in force. The hub reads the store once for all who see the same."""
    changed = asyncio.Event()
    seconds_in_force = None
    if caller.expires_at is not None:
        seconds_in_force = caller.expires_at - time.time()
    with anyio.move_on_after(seconds_in_force) as in_force:
        listener = Listener(caller, hear=lambda _: changed.set(), revoked=in_force.cancel)
        async with hub.listening(listener):
            if after < listener.position:
                missed, _ = await hub.call(partial(hub.store.events.read, caller, after, 1))
                if missed:
                    changed.set()
            while True:
                await changed.wait()
                changed.clear()
                await socket.send_json({"position": listener.position})
                await anyio.sleep(_PAUSE_SECONDS)
