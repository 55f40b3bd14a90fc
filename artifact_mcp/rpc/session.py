"""Runs a connection over any transport: calls in order, slow replies aside, and changes as they come."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, closing, suppress
from enum import Enum
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

import anyio
import anyio.abc
import anyio.to_thread

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Caller
from artifact_mcp.rpc import jsonrpc
from artifact_mcp.rpc.connection import LateReply, Outgoing, RpcConnection
from artifact_mcp.rpc.hub import Hub, Listener
from artifact_mcp.rpc.outbox import ClientOutbox
from artifact_mcp.rpc.spool import Piece, Spool, SpoolFailed

_READ_AHEAD = 3
"""This many messages are read ahead, to keep the wire busy during a call."""
_MAX_LATE_REPLIES = 256
_LATE_THREADS = 4
_T = TypeVar("_T")
logger = logging.getLogger(__name__)


class Ending(Enum):
    """Each value tells the client why its session ended."""

    CLOSED = "The connection is closed."
    REVOKED = "The credential is expired or revoked."
    TOO_SLOW = "The client read too slowly. Connect again, and list what was missed."
    STOPPING = "The server is stopping."
    NO_ROOM = "The server's disk could not hold a large message. Connect again later."


class Ended(Exception):
    """A transport raises this when it can carry no more."""

    def __init__(self, ending: Ending = Ending.CLOSED) -> None:
        self.ending = ending


class Held(Protocol):
    """A transport holds a large message back until the server has the memory to work on it."""

    def in_its_turn(self) -> AbstractAsyncContextManager[str | bytes]: ...


class Overflow(NamedTuple):
    """Large replies wait for their client in `folder`, and are sent from there a piece at a time."""

    folder: Path
    send_piece: Callable[[Piece], Awaitable[None]]


class Transport(Protocol):
    async def open(self) -> None:
        """This is called once the session listens, so that a client hears of all that follows its connecting."""

    async def receive(self) -> str | bytes | Held | ArtifactError | None:
        """Return the next message, or why it could not be read, or None if the client has no more to say.

        Such a client still reads. If it is gone altogether, raise `Ended`.
        """

    async def send(self, message: str | bytes) -> None: ...


_Incoming = str | bytes | Held | ArtifactError | Ended | SpoolFailed | None
"""The reading task hands on what the transport returned, or what it raised."""


class Session:
    def __init__(self, hub: Hub, caller: Caller, transport: Transport, overflow: Overflow | None = None) -> None:
        self._hub = hub
        self._caller = caller
        self._transport = transport
        self._overflow = overflow
        self._connection = RpcConnection(hub.store, caller, overflow.folder if overflow else None)
        self._inbox: asyncio.Queue[_Incoming] = asyncio.Queue(_READ_AHEAD)
        self._outbox = ClientOutbox()
        self._late_places = asyncio.Semaphore(_MAX_LATE_REPLIES)
        self._late_threads = asyncio.Semaphore(_LATE_THREADS)
        self._scope = anyio.CancelScope()
        self._ending: Ending | None = None

    async def run(self, stop: anyio.Event | None = None) -> Ending:
        listener = Listener(self._caller, self._hear, partial(self._end, Ending.REVOKED))
        async with self._hub.listening(listener):
            await self._transport.open()
            with self._scope, closing(self._outbox):
                async with anyio.create_task_group() as tasks:
                    tasks.start_soon(self._read)
                    tasks.start_soon(self._end_after, self._serve, Ending.CLOSED)
                    tasks.start_soon(self._end_after, self._write, Ending.CLOSED)
                    if self._caller.expires_at is not None:
                        expiry = partial(anyio.sleep, self._caller.expires_at - time.time())
                        tasks.start_soon(self._end_after, expiry, Ending.REVOKED)
                    if stop:
                        tasks.start_soon(self._end_after, stop.wait, Ending.STOPPING)
        return self._ending or Ending.CLOSED

    async def _end_after(self, work: Callable[[], Awaitable[object]], ending: Ending) -> None:
        """End the session once `work` is over: for the reason given, unless the work fails with its own."""
        try:
            await work()
        except* Ended as group:
            ending = next(error.ending for error in group.exceptions if isinstance(error, Ended))
        except* SpoolFailed as group:
            logger.error("could not keep a large message on the disk", exc_info=group)
            ending = Ending.NO_ROOM
        self._end(ending)

    def _end(self, ending: Ending) -> None:
        if self._ending is None:  # The first reason is the true one.
            self._ending = ending
        self._scope.cancel()

    def _hear(self, messages: Sequence[str]) -> None:
        if not self._outbox.add_changes(messages):
            self._end(Ending.TOO_SLOW)

    async def _read(self) -> None:
        try:
            while True:
                message = await self._transport.receive()
                await self._inbox.put(message)
                if message is None:
                    return
        except (Ended, SpoolFailed) as end:  # It waits its turn, so what the client sent before is still done.
            await self._inbox.put(end)

    async def _write(self) -> None:
        await self._outbox.drain_into(self._send)

    async def _send(self, message: str | bytes | Spool) -> None:
        if not isinstance(message, Spool):
            await self._transport.send(message)
            return
        assert self._overflow is not None
        with closing(message):
            pieces = message.pieces()
            while piece := await anyio.to_thread.run_sync(next, pieces, None):
                await self._overflow.send_piece(piece)

    async def _serve(self) -> None:
        async with anyio.create_task_group() as late:
            while (message := await self._inbox.get()) is not None:
                if isinstance(message, Ended | SpoolFailed):
                    raise message
                if isinstance(message, ArtifactError):
                    self._outbox.add_reply(jsonrpc.failure(None, message, jsonrpc.PARSE_ERROR))
                elif isinstance(message, str | bytes):
                    await self._queue(await self._work_on(message), late)
                else:
                    await self._serve_held(message, late)
                await self._outbox.room_for_replies()
        with suppress(ArtifactError):
            await self._hub.catch_up()
        await self._outbox.emptied()

    async def _serve_held(self, message: Held, late: anyio.abc.TaskGroup) -> None:
        """The message's turn ends before anything waits for the client, so one that does not read holds no share."""
        async with message.in_its_turn() as content:
            outgoing = await self._work_on(content)
        await self._queue(outgoing, late)

    async def _work_on(self, message: str | bytes) -> list[Outgoing]:
        answer = partial(self._answer, message)
        if RpcConnection.may_wait(message):
            return await _in_own_thread(answer)
        return await self._hub.call(answer)

    def _answer(self, message: str | bytes) -> list[Outgoing]:
        try:
            if not self._hub.store.credentials.is_in_force(self._caller):
                raise Ended(Ending.REVOKED)
        except ArtifactError as error:  # it may have been revoked, so nothing is done for it
            return self._connection.receive(message, refusal=error)
        return self._connection.receive(message)

    async def _queue(self, outgoing: Sequence[Outgoing], late: anyio.abc.TaskGroup) -> None:
        for message in outgoing:
            if callable(message):
                await self._late_places.acquire()
                late.start_soon(self._reply_late, message)
            else:
                self._outbox.add_reply(message)

    async def _reply_late(self, make: LateReply) -> None:
        async with self._late_threads:
            await self._outbox.room_for_replies()
            for reply in await _in_own_thread(lambda: self._connection.spooled(make())):
                self._outbox.add_reply(reply)
        self._late_places.release()


async def _in_own_thread(function: Callable[[], _T]) -> _T:
    """Keep out of the shared threads, where a few long extractions would hold up everyone's calls."""
    return await anyio.to_thread.run_sync(function, limiter=anyio.CapacityLimiter(1), abandon_on_cancel=True)
