"""uvicorn's WebSocket, changed so that it never has a whole large message in memory.

ASGI carries only whole messages. Here an event with the key `HAS_MORE` is a piece of one, in either direction, as
`more_body` marks a piece of an HTTP body. A scope lists `PIECES` among its extensions where that holds.
"""

from __future__ import annotations

import asyncio
import codecs
from typing import Any

from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.exceptions import InvalidState
from websockets.frames import CloseCode
from websockets.http11 import Request

from artifact_mcp.rpc import spool
from artifact_mcp.web.socket_frames import FrameCutter

PIECES = "artifact_mcp.pieces"
HAS_MORE = "artifact_mcp.has_more"

_LINGER_SECONDS = 60
"""How long a client has to read what was sent to it, once its route has returned."""
_MAX_UNSENT_BYTES = 2 * spool.MAX_BYTES_IN_MEMORY
"""Replies alone never fill a connection's buffer this far, since each waits for the one before."""


class PiecewiseProtocol(WebSocketsSansIOProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._cutter = FrameCutter(self.config.ws_max_size)
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._was_heard = False
        self._linger: asyncio.TimerHandle | None = None

    def connection_lost(self, exc: Exception | None) -> None:
        if self._linger is not None:
            self._linger.cancel()
        super().connection_lost(exc)

    def handle_connect(self, event: Request) -> None:
        super().handle_connect(event)
        if not self.close_sent:
            self.scope["extensions"][PIECES] = {}

    async def run_asgi(self) -> None:
        """Closing waits for the client to read what is unsent, which would keep that in memory for good."""
        await super().run_asgi()
        if not self.disconnected:
            self._linger = self.loop.call_later(_LINGER_SECONDS, self.transport.abort)

    def data_received(self, data: bytes) -> None:
        if not self.handshake_initiated:
            super().data_received(data)
            return
        self._was_heard = True
        for part in self._cutter.cut(data):
            self.conn.receive_data(part)  # type: ignore[arg-type]  # it copies from a view as well, which saves a copy
        if self.conn.parser_exc is not None:
            self.handle_parser_exception()
            return
        self.handle_events()
        if self.frames:
            self._hand_over(has_more=True)

    def send_receive_event_to_app(self) -> None:
        self._hand_over(has_more=False)

    def _hand_over(self, *, has_more: bool) -> None:
        """Give the route what has come of a message, and stop reading if it has yet to take what came before."""
        data = b"".join(self.frames)
        self.frames = []
        if self.close_sent:
            return
        event: Any = {"type": "websocket.receive", HAS_MORE: has_more}
        if self.curr_msg_data_type == "bytes":
            event["bytes"] = data
        else:
            try:
                event["text"] = self._decoder.decode(data, final=not has_more)
            except UnicodeDecodeError:
                self.conn.fail(CloseCode.INVALID_DATA, "The text is not UTF-8.")
                self.handle_parser_exception()
                return
        route_is_behind = not self.queue.empty()
        self.queue.put_nowait(event)
        if route_is_behind and not self.read_paused:
            self.read_paused = True
            self.transport.pause_reading()

    async def send(self, message: Any) -> None:
        if HAS_MORE not in message:
            await super().send(message)
            return
        await self.writable.wait()
        if self.disconnected or self.close_sent:
            raise ClientDisconnected
        is_text = "text" in message
        data = message["text"].encode() if is_text else message["bytes"]
        is_last = not message[HAS_MORE]
        try:
            if self.conn.expect_continuation_frame:
                self.conn.send_continuation(data, fin=is_last)
            elif is_text:
                self.conn.send_text(data, fin=is_last)
            else:
                self.conn.send_binary(data, fin=is_last)
        except InvalidState:
            raise ClientDisconnected from None
        self.transport.write(b"".join(self.conn.data_to_send()))

    def handle_ping(self) -> None:
        """A client that sends pings and reads nothing would have their answers pile up."""
        super().handle_ping()
        if self.transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            self.transport.abort()

    def send_keepalive_ping(self) -> None:
        self._was_heard = False
        super().send_keepalive_ping()

    def keepalive_timeout(self) -> None:
        """The answer to a ping may lie behind messages that wait for their turn, which is no fault of the client."""
        may_be_on_its_way = self.read_paused or self._was_heard
        if may_be_on_its_way and self.ping_timeout is not None:
            self._was_heard = False
            self.pong_timer = self.loop.call_later(self.ping_timeout, self.keepalive_timeout)
        else:
            super().keepalive_timeout()
