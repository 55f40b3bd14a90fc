"""What waits to be sent to one client, in order and within bounds."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple, NoReturn

from artifact_mcp.rpc import limits
from artifact_mcp.rpc.spool import Spool

_MAX_REPLY_BYTES = 2 * limits.MAX_CHUNK_BYTES
"""This lets the next chunk be read while one is on the wire."""


class _Unsent(NamedTuple):
    message: str | bytes | Spool
    is_reply: bool


class ClientOutbox:
    """Replies are bounded by making the next request wait. Changes cannot wait, so too many of them are refused."""

    def __init__(self) -> None:
        self._queue: deque[_Unsent] = deque()
        self._reply_bytes = 0
        self._change_bytes = 0
        self._added = asyncio.Event()
        self._sent = asyncio.Event()

    def add_reply(self, message: str | bytes | Spool) -> None:
        self._queue.append(_Unsent(message, is_reply=True))
        self._reply_bytes += _size(message)
        self._added.set()

    def add_changes(self, messages: Sequence[str]) -> bool:
        """Return False if the client is too far behind. One large page of changes is not held against it."""
        if self._change_bytes > limits.MAX_BACKLOG_BYTES:
            return False
        self._queue.extend(_Unsent(message, is_reply=False) for message in messages)
        self._change_bytes += sum(map(len, messages))
        self._added.set()
        return True

    async def room_for_replies(self) -> None:
        await self._until(lambda: self._reply_bytes <= _MAX_REPLY_BYTES)

    async def emptied(self) -> None:
        await self._until(lambda: not self._queue)

    async def drain_into(self, send: Callable[[str | bytes | Spool], Awaitable[None]]) -> NoReturn:
        while True:
            await self._added.wait()
            self._added.clear()
            while self._queue:
                message, is_reply = self._queue[0]  # It stays in the queue, and counts, until it has been sent.
                await send(message)
                self._queue.popleft()
                if is_reply:
                    self._reply_bytes -= _size(message)
                else:
                    self._change_bytes -= _size(message)
                self._sent.set()

    def close(self) -> None:
        for message, _ in self._queue:
            if isinstance(message, Spool):
                message.close()

    async def _until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            self._sent.clear()
            await self._sent.wait()


def _size(message: str | bytes | Spool) -> int:
    if isinstance(message, Spool):
        return message.size
    return len(message)
