"""MCP on stdin and stdout."""

from __future__ import annotations

import json
import os
import re
import threading
from dataclasses import replace

import anyio
import anyio.to_thread
from mcp.server.stdio import stdio_server

from artifact_mcp.content.lines import next_line
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import Reason
from artifact_mcp.model import Place, new_id
from artifact_mcp.settings import Settings, variable
from artifact_mcp.store import Store
from artifact_mcp.tools.server import Peer, create_server

_ID = rb'"id"\s*:\s*(-?[0-9]{1,18}|"[\w.:-]{1,200}")'
_INVALID_REQUEST = -32600


class _Wire(anyio.AsyncFile[str]):
    """Stdout as the SDK wants it, and stdin with a limit on its lines."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(open(os.dup(1), "w", encoding="utf-8", newline="\n", closefd=False))  # noqa: SIM115
        os.dup2(2, 1)  # whatever a library prints must not pass for a message
        self._input = os.fdopen(0, "rb", buffering=2**16, closefd=False)
        self._settings = settings
        self._writing = threading.Lock()

    async def readline(self) -> str:
        return await anyio.to_thread.run_sync(self._read)

    async def write(self, text: str) -> int:
        """Writes and flushes a reply in one trip to a thread. The SDK's two are a tenth of a small call's time."""
        return await anyio.to_thread.run_sync(self._send, text)

    async def flush(self) -> None:
        """`write` has done it."""

    def _read(self) -> str:
        while not isinstance(line := next_line(self._input, self._settings.max_message_bytes), bytes):
            # Clients put the id first or last, and one that gets no answer by it waits for good.
            head = line.head.partition(b'"params"')[0]
            found = re.search(_ID, head) or re.search(_ID + rb"[^{}]*}\s*\Z", line.tail)
            message = (
                f"The request is too large: it can carry {human_size(self._settings.max_upload_bytes)} of content "
                f"({variable('max_upload_bytes')}). Write the file to disk, and use artifact_register."
            )
            error = {"code": _INVALID_REQUEST, "message": message, "data": {"reason": Reason.FILE_TOO_LARGE}}
            self._send(json.dumps({"jsonrpc": "2.0", "id": found and json.loads(found[1]), "error": error}) + "\n")
        return line.decode(errors="replace")

    def _send(self, text: str) -> int:
        with self._writing:
            written = self.wrapped.write(text)
            self.wrapped.flush()
        return written


def serve(settings: Settings) -> None:
    """Serve until stdin closes. Storage is not reached before that, so its failures get to the model as errors."""
    wire = _Wire(settings)
    with Store(settings) as store:
        place = Place(thread_id=settings.thread or new_id("thr"), turn_id=settings.turn or new_id("trn"))
        peer = Peer(replace(store.local_caller(), kind="agent", place=place))
        server = create_server(store, lambda _: peer)

        async def run() -> None:
            async with stdio_server(stdin=wire, stdout=wire) as (incoming, outgoing):
                await server.run(incoming, outgoing, server.create_initialization_options())

        store.start_background()
        anyio.run(run)
