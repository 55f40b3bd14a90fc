"""The SDK's server for the one client that started this process."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import anyio
import anyio.to_thread
from mcp.server.stdio import stdio_server

from artifact_mcp.model import Place, new_id
from artifact_mcp.settings import Settings
from artifact_mcp.store import Store
from artifact_mcp.tools.client_folders import ClientFolders
from artifact_mcp.tools.early import EarlyAnswers
from artifact_mcp.tools.server import Peer, create_server


class _Stream:
    """The lines, as the SDK wants a file."""

    def __init__(self, lines: EarlyAnswers) -> None:
        self._lines = lines

    def __aiter__(self) -> _Stream:
        return self

    async def __anext__(self) -> str:
        if line := await anyio.to_thread.run_sync(self._lines.read):
            return line
        raise StopAsyncIteration

    async def write(self, text: str) -> None:
        """Writes and flushes a reply in one trip to a thread. The SDK's two are a tenth of a small call's time."""
        await anyio.to_thread.run_sync(self._lines.send, text)

    async def flush(self) -> None:
        """`write` has done it."""


def run(settings: Settings, lines: EarlyAnswers) -> None:
    """Storage is not reached before a call, so its failures get to the model as errors."""
    stream = cast("anyio.AsyncFile[str]", _Stream(lines))
    with Store(settings) as store:
        place = Place(thread_id=settings.thread or new_id("thr"), turn_id=settings.turn or new_id("trn"))
        peer = Peer(replace(store.local_caller(), kind="agent", place=place))
        server = create_server(store, lambda _: peer, folders=ClientFolders() if settings.roots is None else None)

        async def serve() -> None:
            async with stdio_server(stdin=stream, stdout=stream) as (incoming, outgoing):
                await server.run(incoming, outgoing, server.create_initialization_options())

        store.start_background()
        anyio.run(serve)
