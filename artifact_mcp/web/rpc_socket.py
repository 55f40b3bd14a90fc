"""The client protocol over WebSocket."""

from __future__ import annotations

import asyncio
import logging
from contextlib import closing, suppress
from typing import Any

from fastapi import APIRouter
from starlette.websockets import WebSocket, WebSocketDisconnect, WebSocketState

from artifact_mcp.rpc.session import Ended, Ending, Overflow, Session
from artifact_mcp.rpc.spool import Piece
from artifact_mcp.web.body_budget import FREE_BYTES
from artifact_mcp.web.context import CallerDep, connection_slot, node, shutting_down
from artifact_mcp.web.held_messages import HeldMessage
from artifact_mcp.web.socket_protocol import HAS_MORE, PIECES

_STALL_SECONDS = 60
_CLOSE_SECONDS = 5
_CLOSE_CODES = {
    Ending.CLOSED: 1000,
    Ending.REVOKED: 1008,
    Ending.STOPPING: 1012,
    Ending.TOO_SLOW: 1013,
    Ending.NO_ROOM: 1013,
}
logger = logging.getLogger(__name__)
router = APIRouter()


@router.websocket("/rpc")
async def rpc(socket: WebSocket, caller: CallerDep) -> None:
    with connection_slot(socket):
        with closing(_SocketTransport(socket)) as transport:
            session = Session(node(socket).hub, caller, transport, transport.overflow())
            ending = await session.run(shutting_down(socket))
        if ending is Ending.TOO_SLOW:
            logger.warning(
                "disconnected a client that read too slowly", extra={"fields": {"workspace": caller.workspace}}
            )
        if socket.client_state is socket.application_state is WebSocketState.CONNECTED:
            with suppress(TimeoutError, WebSocketDisconnect, RuntimeError):
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await socket.close(_CLOSE_CODES[ending], ending.value)


class _SocketTransport:
    def __init__(self, socket: WebSocket) -> None:
        self._socket = socket
        self._budget = node(socket).budget
        self._folder = node(socket).store.settings.home / "tmp"
        self._held: list[HeldMessage] = []

    def overflow(self) -> Overflow | None:
        """Return None under an ASGI server other than ours, which can send only whole messages."""
        if PIECES not in self._socket.scope.get("extensions", {}):
            return None
        return Overflow(self._folder, self._send_piece)

    async def open(self) -> None:
        await self._socket.accept()

    def close(self) -> None:
        for message in self._held:
            message.close()

    async def receive(self) -> str | bytes | HeldMessage:
        piece = await self._receive_piece()
        is_whole_and_small = not piece.has_more and len(piece.content) <= FREE_BYTES
        if is_whole_and_small:
            return piece.content
        message = HeldMessage(self._budget, self._folder, is_text=isinstance(piece.content, str))
        self._held = [earlier for earlier in self._held if not earlier.is_closed]
        self._held.append(message)
        await message.add(piece.content)
        while piece.has_more:
            piece = await self._receive_piece()
            await message.add(piece.content)
        if message.is_small:
            with closing(message):
                return message.content()
        return message

    async def send(self, message: str | bytes) -> None:
        await self._send(_event(message))

    async def _receive_piece(self) -> Piece:
        event = await self._socket.receive()
        if event["type"] == "websocket.disconnect":
            raise Ended
        content = event["bytes"] if event.get("text") is None else event["text"]
        return Piece(content, event.get(HAS_MORE, False))

    async def _send_piece(self, piece: Piece) -> None:
        await self._send({**_event(piece.content), HAS_MORE: piece.has_more})

    async def _send(self, event: dict[str, Any]) -> None:
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                await self._socket.send(event)
        except TimeoutError:
            raise Ended(Ending.TOO_SLOW) from None
        except (WebSocketDisconnect, RuntimeError):
            pass  # the socket is closed, which `receive` reports after the messages that came before


def _event(content: str | bytes) -> dict[str, Any]:
    key = "text" if isinstance(content, str) else "bytes"
    return {"type": "websocket.send", key: content}
