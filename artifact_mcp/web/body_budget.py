"""A bound on the HTTP bodies and WebSocket messages that are in memory at once.

A large body goes to a temporary file as it arrives, and only then waits for its share. A slow sender holds none.
"""

from __future__ import annotations

import asyncio
import tempfile
from collections import deque
from typing import IO

import anyio.to_thread
from starlette.types import Message, Receive

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.rpc.limits import SMALL_MESSAGE_BYTES
from artifact_mcp.settings import MIB, Settings, variable
from artifact_mcp.store.storage import disk

FREE_BYTES = SMALL_MESSAGE_BYTES
"""A body or message this small needs no share."""
_READ_BYTES = 4 * MIB
_WAITING_ROOM_PART = 0.25
"""The waiting room has this part of the budget's size. By default that holds what several fast uploads send ahead."""


class WaitingRoom:
    """Memory for WebSocket messages that have no share yet. It only saves them the disk, so nobody waits for it."""

    def __init__(self, size: int) -> None:
        self._free = size

    def enter(self, size: int) -> bool:
        if size > self._free:
            return False
        self._free -= size
        return True

    def leave(self, size: int) -> None:
        self._free += size


class Budget:
    """Grants shares in the order in which they were asked for. A body that is larger than the budget runs alone."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.used = 0
        self._waiting: deque[tuple[int, asyncio.Event]] = deque()
        self.waiting_room = WaitingRoom(int(settings.max_bodies_bytes * _WAITING_ROOM_PART))

    def count_waiting(self) -> int:
        return len(self._waiting)

    async def take(self, size: int) -> None:
        """Wait for a share, and refuse the request if none comes within the idle time."""
        try:
            async with asyncio.timeout(self._settings.max_idle_seconds):
                await self.wait_for(size)
        except TimeoutError:
            message = f"The server is busy with other large requests ({variable('max_bodies_bytes')}). Try again."
            raise ArtifactError(Reason.LIMIT_EXCEEDED, message) from None

    async def wait_for(self, size: int) -> None:
        granted = asyncio.Event()
        self._waiting.append((size, granted))
        self._grant()
        try:
            await granted.wait()
        except BaseException:
            if granted.is_set():
                self.used -= size
            else:
                self._waiting.remove((size, granted))
            self._grant()
            raise

    def give_back(self, size: int) -> None:
        self.used -= size
        self._grant()

    def _grant(self) -> None:
        while self._waiting:
            wanted, granted = self._waiting[0]
            fits = self.used + wanted <= self._settings.max_bodies_bytes
            if self.used and not fits:
                return
            self._waiting.popleft()
            self.used += wanted
            granted.set()


class HeldBody:
    """One request's body, for a route that reads it whole."""

    def __init__(self, receive: Receive, budget: Budget, settings: Settings) -> None:
        self._receive = receive
        self._budget = budget
        self._folder = settings.home / "tmp"
        self._file: IO[bytes] | None = None
        self._share = 0
        self._has_begun = False

    async def receive(self) -> Message:
        if not self._has_begun:
            self._has_begun = True
            message = await self._gather()
            if message is not None:
                return message
        if self._file is None:
            return await self._receive()
        body = await anyio.to_thread.run_sync(self._file.read, _READ_BYTES)
        has_more = self._file.tell() < self._share
        if not has_more:
            self._file.close()
            self._file = None
        return {"type": "http.request", "body": body, "more_body": has_more}

    def close(self) -> None:
        self._budget.give_back(self._share)
        if self._file:
            self._file.close()

    async def _gather(self) -> Message | None:
        """Receive the whole body. Return a small one as a message, or a disconnect if that comes first.

        A large body goes to the file, and None is returned once it has its share of the budget.
        """
        unwritten = bytearray()
        size = 0
        while True:
            message = await self._receive()
            if message["type"] != "http.request":
                return message
            chunk = message.get("body", b"")
            unwritten += chunk
            size += len(chunk)
            if not message.get("more_body", False):
                break
            if len(unwritten) > FREE_BYTES:
                await anyio.to_thread.run_sync(self._write, unwritten, False)
                unwritten.clear()

        if size <= FREE_BYTES:
            return {"type": "http.request", "body": bytes(unwritten)}
        await anyio.to_thread.run_sync(self._write, unwritten, True)
        unwritten.clear()
        await self._budget.take(size)
        self._share = size
        return None

    def _write(self, data: bytearray, is_last: bool) -> None:
        with disk.translated_errors():
            if self._file is None:
                disk.make_folder(self._folder)
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 - closed with the request
            self._file.write(data)
            if is_last:  # From now on the file is read.
                self._file.seek(0)
