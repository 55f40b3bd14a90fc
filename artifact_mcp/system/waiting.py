"""Threads for calls that may wait long on a file. Each workspace has its own, so it can hold up only itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar
from weakref import WeakValueDictionary

import anyio
import anyio.from_thread
import anyio.to_thread

from artifact_mcp.system import cancellation

_T = TypeVar("_T")
_THREADS = 64


class _Share:
    def __init__(self) -> None:
        self.limiter = anyio.CapacityLimiter(_THREADS)


class WaitingThreads:
    def __init__(self) -> None:
        self._shares: WeakValueDictionary[str, _Share] = WeakValueDictionary()

    async def run(self, workspace: str, work: Callable[[], _T]) -> _T:
        """If the task is cancelled, the work stops at its next wait."""
        share = self._shares.get(workspace) or self._shares.setdefault(workspace, _Share())
        return await anyio.to_thread.run_sync(_until_cancelled, work, limiter=share.limiter)


def _until_cancelled(work: Callable[[], _T]) -> _T:
    with cancellation.watched(anyio.from_thread.check_cancelled):
        return work()
