"""The SDK's server for the one client that started this process."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import replace
from typing import cast

import anyio
import anyio.to_thread
import mcp_types as types
from mcp.server.stdio import stdio_server
from mcp.shared.message import SessionMessage

from artifact_mcp.model import Place, new_id
from artifact_mcp.settings import Settings
from artifact_mcp.store import Store
from artifact_mcp.system.daemon_thread import DaemonThread
from artifact_mcp.tools.server.client_folders import ClientFolders, drop_unusable_roots
from artifact_mcp.tools.server.early import EarlyAnswers
from artifact_mcp.tools.server.mcp_server import Peer, create_server
from artifact_mcp.tools.server.routing import EraRouter
from artifact_mcp.tools.server.wire import Wire

# Once stdin has ended, this is about how long work goes on for a client that has closed stdout too.
_READER_CHECK_SECONDS = 0.25


class _LinesAsFile:
    """The SDK wants a file to read and write, so this gives the lines the methods of one."""

    def __init__(self, lines: EarlyAnswers, wire: Wire) -> None:
        self._lines = lines
        self._wire = wire
        self._reader = DaemonThread("stdin")
        # A write may not queue for a thread behind the calls, since they can be waiting for a write.
        self._writer_limit = anyio.CapacityLimiter(1)
        self._is_ending = anyio.Event()

    def __aiter__(self) -> _LinesAsFile:
        return self

    async def __anext__(self) -> str:
        line = await self._reader.run(self._lines.read)
        if line:
            return line
        self._is_ending.set()
        raise StopAsyncIteration

    async def write(self, text: str) -> None:
        """Write and flush a reply in one trip to a thread. The SDK's two are a tenth of a small call's time."""
        await anyio.to_thread.run_sync(self._lines.send, text, limiter=self._writer_limit)
        if self._wire.write_failure:
            self._is_ending.set()

    async def flush(self) -> None:
        """Do nothing, since `write` has flushed already."""

    async def cancel_when_nobody_reads(self, scope: anyio.CancelScope) -> None:
        await self._is_ending.wait()
        while self._wire.has_reader():
            await anyio.sleep(_READER_CHECK_SECONDS)
        scope.cancel()


def run(settings: Settings, lines: EarlyAnswers, wire: Wire) -> None:
    """Storage is not reached before a call, so its failures get to the model as errors."""
    with Store(settings) as store:
        store.start_background()
        anyio.run(_serve, store, lines, wire)


async def _serve(store: Store, lines: EarlyAnswers, wire: Wire) -> None:
    settings = store.settings
    place = Place(thread_id=settings.thread or new_id("thr"), turn_id=settings.turn or new_id("trn"))
    peer = Peer(replace(store.local_caller(), kind="agent", place=place))
    stream = _LinesAsFile(lines, wire)
    file = cast("anyio.AsyncFile[str]", stream)
    async with anyio.create_task_group() as background:
        background.start_soon(stream.cancel_when_nobody_reads, background.cancel_scope)
        folders = ClientFolders(background) if settings.roots is None else None
        server = create_server(store, lambda _: peer, folders=folders)
        async with stdio_server(stdin=file, stdout=file) as (incoming, outgoing), incoming, outgoing:
            await EraRouter(server, outgoing.send).run(_messages(incoming))
        background.cancel_scope.cancel()


async def _messages(incoming: AsyncIterable[SessionMessage | Exception]) -> AsyncIterator[types.JSONRPCMessage]:
    async for received in incoming:
        if isinstance(received, SessionMessage):  # The SDK has already answered a malformed line, if it could.
            drop_unusable_roots(received.message)
            yield received.message
