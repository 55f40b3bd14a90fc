"""The protocol on stdin and stdout, one JSON message a line."""

from __future__ import annotations

import asyncio
import os
import sys

from artifact_mcp.content.lines import Overlong, next_line
from artifact_mcp.errors import ArtifactError, Reason, invalid, is_closed_pipe
from artifact_mcp.rpc import jsonrpc
from artifact_mcp.rpc.hub import Hub
from artifact_mcp.rpc.limits import MAX_MESSAGE_BYTES
from artifact_mcp.rpc.session import Ended, Ending, Session
from artifact_mcp.store import Store
from artifact_mcp.system.daemon_thread import DaemonThread
from artifact_mcp.system.own_streams import take_stdin


def serve(store: Store) -> None:
    """Serve until stdin ends and every request is answered, or until nobody reads stdout."""
    transport = _StdioTransport()

    async def run() -> Ending:
        return await Session(Hub(store), store.local_caller(), transport).run()

    store.start_background()
    ending = asyncio.run(run())
    if ending is Ending.TOO_SLOW:
        raise ArtifactError(Reason.LIMIT_EXCEEDED, ending.value)
    if transport.failure:
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, f"Cannot write to stdout: {transport.failure.strerror}.")


class _StdioTransport:
    def __init__(self) -> None:
        self._input = take_stdin()
        self.failure: OSError | None = None
        self._output = sys.stdout.fileno()
        self._reader = DaemonThread("stdin")
        self._writer = DaemonThread("stdout")

    async def open(self) -> None:
        pass

    async def receive(self) -> str | ArtifactError | None:
        return await self._reader.run(self._read)

    async def send(self, message: str | bytes) -> None:
        await self._writer.run(lambda: self._write(message))

    def _read(self) -> str | ArtifactError | None:
        """Return the next line that is not blank, or why it cannot be read, or None at the end."""
        line = next_line(self._input, MAX_MESSAGE_BYTES)
        while isinstance(line, bytes) and line.isspace():
            line = next_line(self._input, MAX_MESSAGE_BYTES)
        if isinstance(line, Overlong):
            return invalid(f"A line can have at most {MAX_MESSAGE_BYTES:,} bytes. Send files in chunks.")
        try:
            return line.decode() or None
        except UnicodeDecodeError as error:
            return invalid(f"The line is not UTF-8, at byte {error.start:,}.")

    def _write(self, message: str | bytes) -> None:
        if isinstance(message, bytes):
            message = jsonrpc.frame_as_text(message)
        rest = memoryview(f"{message}\n".encode())
        try:
            while rest:
                written = os.write(self._output, rest)
                rest = rest[written:]
        except OSError as error:
            if not is_closed_pipe(error):  # A reader may leave when it likes.
                self.failure = error
            raise Ended from None
