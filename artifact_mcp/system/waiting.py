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
_THREADS_PER_WORKSPACE = 64


class _WorkspaceThreads:
    """Holds a workspace's limiter, and lives only while a call of that workspace runs or waits."""

    def __init__(self) -> None:
        self.limiter = anyio.CapacityLimiter(_THREADS_PER_WORKSPACE)


class WaitingThreads:
    def __init__(self) -> None:
        self._by_workspace: WeakValueDictionary[str, _WorkspaceThreads] = WeakValueDictionary()

    async def run(self, workspace: str, work: Callable[[], _T]) -> _T:
        """If the task is cancelled, the work stops at its next wait."""
        threads = self._by_workspace.get(workspace)
        if threads is None:
            threads = _WorkspaceThreads()
            self._by_workspace[workspace] = threads
        return await anyio.to_thread.run_sync(_until_cancelled, work, limiter=threads.limiter)


def _until_cancelled(work: Callable[[], _T]) -> _T:
    with cancellation.watched(anyio.from_thread.check_cancelled):
        return work()
