"""Carries the store's changes to a process's connections. Those that see the same things share one reading."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import anyio
import anyio.to_thread

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Caller
from artifact_mcp.rpc import changes
from artifact_mcp.store import Store
from artifact_mcp.store.core import access

_CALL_THREADS = 32
_PAGE_EVENTS = 50
_RETRY_SECONDS = 0.5
_T = TypeVar("_T")
_View = tuple[str, bool, str | None]
logger = logging.getLogger(__name__)


@dataclass(eq=False, slots=True)
class Listener:
    """Both callbacks run on the event loop, and must not block."""

    caller: Caller
    hear: Callable[[Sequence[str]], None]
    revoked: Callable[[], None]
    position: int = 0


@dataclass(slots=True)
class _Round:
    """What one look at the store found."""

    pages: dict[_View, tuple[list[tuple[int, str]], int]] = field(default_factory=dict)
    revoked: set[Caller] = field(default_factory=set)
    has_more: bool = False


class Hub:
    """Works only while someone listens, and then only when the store says that something may have changed."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._listeners: set[Listener] = set()
        self._changed = asyncio.Event()
        self._relaying = asyncio.Lock()
        self._pump: asyncio.Task[None] | None = None
        # Threads of their own, so that neither busy clients nor the other doors can hold events up.
        self._call_threads = ThreadPoolExecutor(_CALL_THREADS, "call")
        self._event_thread = anyio.CapacityLimiter(1)

    async def call(self, function: Callable[[], _T]) -> _T:
        """Run a store call for a connection."""
        # anyio would let the loop send the last chunk before it started the thread; this way the two overlap.
        return await asyncio.wrap_future(self._call_threads.submit(function))

    @asynccontextmanager
    async def listening(self, listener: Listener) -> AsyncIterator[None]:
        """Tell `listener` of every change from now on."""
        listener.position = await self.call(partial(self.store.events.head, listener.caller))
        self._listeners.add(listener)
        self._changed.set()
        self._pump = self._pump or asyncio.create_task(self._run())
        try:
            yield
        finally:
            self._listeners.discard(listener)
            if not self._listeners and self._pump:
                self._pump.cancel()
                self._pump = None

    async def catch_up(self) -> None:
        """Pass on all that has changed so far."""
        while await self._relay():
            pass

    async def _run(self) -> None:
        loop, last_failure = asyncio.get_running_loop(), None

        def wake() -> None:
            loop.call_soon_threadsafe(self._changed.set)

        with self.store.events.listening(wake):
            while True:
                await self._changed.wait()
                self._changed.clear()
                try:
                    await self.catch_up()
                    last_failure = None
                except Exception as error:  # no position has moved, so nothing is lost
                    if str(error) != last_failure:
                        logger.warning("events are held up: %s", error, exc_info=not isinstance(error, ArtifactError))
                    last_failure = str(error)
                    await asyncio.sleep(_RETRY_SECONDS)
                    self._changed.set()

    async def _relay(self) -> bool:
        """Pass on one page for each view. Says whether more is waiting."""
        async with self._relaying:
            listeners = list(self._listeners)
            found = await anyio.to_thread.run_sync(
                self._look, listeners, limiter=self._event_thread, abandon_on_cancel=True
            )
            for listener in listeners:
                if listener.caller in found.revoked:
                    listener.revoked()
                elif page := found.pages.get(_view(listener.caller)):
                    messages, position = page
                    if fresh := [text for seq, text in messages if seq > listener.position]:
                        listener.hear(fresh)
                    listener.position = max(listener.position, position)
            return found.has_more

    def _look(self, listeners: Sequence[Listener]) -> _Round:
        found, events = _Round(), self.store.events
        heads: dict[str, int] = {}
        hindmost = {_view(each.caller): each for each in sorted(listeners, key=lambda each: -each.position)}
        for view, listener in hindmost.items():
            caller = listener.caller
            if caller.workspace not in heads:
                heads[caller.workspace] = events.head(caller)
            if listener.position < heads[caller.workspace]:
                page, position = events.read(caller, listener.position, _PAGE_EVENTS)
                found.pages[view] = changes.encode(self.store, caller, page), position
                found.has_more |= len(page) == _PAGE_EVENTS
        # After the events, so that nothing that followed a revocation is heard.
        found.revoked = self.store.credentials.lapsed({listener.caller for listener in listeners})
        return found


def _view(caller: Caller) -> _View:
    return (caller.workspace, True, None) if access.sees_all(caller) else (caller.workspace, False, caller.user)
