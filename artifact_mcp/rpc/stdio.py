"""The protocol on stdin and stdout, one JSON message a line."""

from __future__ import annotations

import asyncio
import os
import sys

from artifact_mcp.content.lines import next_line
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

    lines = _Lines()

    async def run() -> Ending:
        return await Session(Hub(store), store.local_caller(), lines).run()

    store.start_background()
    if (ending := asyncio.run(run())) is Ending.TOO_SLOW:
        raise ArtifactError(Reason.LIMIT_EXCEEDED, ending.value)
    if lines.failure:
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, f"Cannot write to stdout: {lines.failure.strerror}.")


class _Lines:
    def __init__(self) -> None:
        self._input = take_stdin()
        self.failure: OSError | None = None
        self._output = sys.stdout.fileno()
        self._reader, self._writer = DaemonThread("stdin"), DaemonThread("stdout")

    async def open(self) -> None:
        pass

    async def receive(self) -> str | ArtifactError | None:
        return await self._reader.run(self._read)

    async def send(self, message: str | bytes) -> None:
        await self._writer.run(lambda: self._write(message))

    def _read(self) -> str | ArtifactError | None:
        while isinstance(line := next_line(self._input, MAX_MESSAGE_BYTES), bytes) and line.isspace():
            pass
        if not isinstance(line, bytes):
            return invalid(f"A line can have at most {MAX_MESSAGE_BYTES:,} bytes. Send files in chunks.")
        try:
            return line.decode() or None
        except UnicodeDecodeError as error:
            return invalid(f"The line is not UTF-8, at byte {error.start:,}.")

    def _write(self, message: str | bytes) -> None:
        text = message if isinstance(message, str) else jsonrpc.frame_as_text(message)
        rest = memoryview(f"{text}\n".encode())
        try:
            while rest:
                rest = rest[os.write(self._output, rest) :]
        except OSError as error:
            self.failure = None if is_closed_pipe(error) else error  # a reader may leave when it likes
            raise Ended from None
