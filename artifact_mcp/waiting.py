"""Threads for calls that may wait long on a file. Each workspace has its own, so it can hold up only itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar
from weakref import WeakValueDictionary

import anyio
import anyio.to_thread

_T = TypeVar("_T")
_THREADS = 64


class _Share:
    def __init__(self) -> None:
        self.limiter = anyio.CapacityLimiter(_THREADS)


class WaitingThreads:
    def __init__(self) -> None:
        self._shares: WeakValueDictionary[str, _Share] = WeakValueDictionary()

    async def run(self, workspace: str, work: Callable[[], _T]) -> _T:
        share = self._shares.get(workspace) or self._shares.setdefault(workspace, _Share())
        return await anyio.to_thread.run_sync(work, limiter=share.limiter)
