"""A WebSocket's large messages, from their first byte until they have been worked on.

As with a body, a message asks for its share of the budget only once it is whole, so a slow sender holds none.
"""

from __future__ import annotations

import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import IO

import anyio.to_thread

from artifact_mcp.errors import ArtifactError
from artifact_mcp.rpc.spool import SpoolFailed
from artifact_mcp.settings import KIB
from artifact_mcp.store.storage import disk
from artifact_mcp.web.body_budget import FREE_BYTES, Budget

_TEXT_WEIGHT = 8
"""JSON of many short strings takes twenty times its size in memory. At this weight the largest are parsed singly."""
_LEAST_PIECE_BYTES = 4 * KIB
"""Smaller pieces are joined at once, or a message sent byte by byte would take far more memory than its size."""


class HeldMessage:
    """It stays in memory while the budget's waiting room has space, and otherwise moves to a temporary file."""

    def __init__(self, budget: Budget, folder: Path, *, is_text: bool) -> None:
        self._budget = budget
        self._folder = folder
        self._is_text = is_text
        self._size = 0
        self._pieces: list[bytes] = []
        self._bytes_in_waiting_room = 0
        self._file: IO[bytes] | None = None
        self.is_closed = False

    @property
    def is_small(self) -> bool:
        """A small message needs neither a place in the waiting room nor a share."""
        return self._size <= FREE_BYTES

    async def add(self, piece: str | bytes) -> None:
        data = piece.encode() if isinstance(piece, str) else piece
        self._size += len(data)
        if self._file is None and self._may_stay_in_memory():
            self._keep_in_memory(data)
            return
        try:
            await anyio.to_thread.run_sync(self._write_to_disk, data)
        except (OSError, ArtifactError) as error:
            raise SpoolFailed from error
        self._leave_memory()

    def content(self) -> str | bytes:
        """Return the whole message. This blocks if the message is on the disk."""
        if self._file is None:
            data = b"".join(self._pieces)
        else:
            try:
                self._file.seek(0)
                data = self._file.read()
            except OSError as error:
                raise SpoolFailed from error
        if self._is_text:
            return data.decode()
        return data

    @asynccontextmanager
    async def in_its_turn(self) -> AsyncIterator[str | bytes]:
        """Wait for a share, however long: a refusal could not name the calls that it refused."""
        share = self._size * _TEXT_WEIGHT if self._is_text else self._size
        await self._budget.wait_for(share)
        try:
            if self._file is None:
                content = self.content()
            else:
                content = await anyio.to_thread.run_sync(self.content)
            self.close()
            yield content
        finally:
            self._budget.give_back(share)

    def close(self) -> None:
        self.is_closed = True
        self._leave_memory()
        if self._file is not None:
            with suppress(OSError):  # closing tries a failed write again
                self._file.close()

    def _may_stay_in_memory(self) -> bool:
        if self.is_small:
            return True
        if not self._budget.waiting_room.enter(self._size - self._bytes_in_waiting_room):
            return False
        self._bytes_in_waiting_room = self._size
        return True

    def _keep_in_memory(self, data: bytes) -> None:
        if self._pieces and len(self._pieces[-1]) < _LEAST_PIECE_BYTES:
            self._pieces[-1] += data
        else:
            self._pieces.append(data)

    def _write_to_disk(self, data: bytes) -> None:
        if self._file is None:
            disk.make_folder(self._folder)
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 - closed with the message
            self._file.writelines(self._pieces)
        self._file.write(data)

    def _leave_memory(self) -> None:
        self._pieces = []
        self._budget.waiting_room.leave(self._bytes_in_waiting_room)
        self._bytes_in_waiting_room = 0
