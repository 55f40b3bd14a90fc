"""Carries the store's changes to a process's connections. Those that see the same things share one reading."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeVar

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
logger = logging.getLogger(__name__)


@dataclass(eq=False, slots=True)
class Listener:
    """Both callbacks run on the event loop, and must not block."""

    caller: Caller
    hear: Callable[[Sequence[str]], None]
    revoked: Callable[[], None]
    position: int = 0
    """The listener has heard every event up to this number."""


class _Visibility(NamedTuple):
    """Callers that agree in these see the same events."""

    workspace: str
    sees_all: bool
    user: str | None


class _EventPage(NamedTuple):
    messages: list[changes.EventMessage]
    position: int


@dataclass(slots=True)
class _News:
    """One look at the store finds a page of events for each visibility, and the callers who may hear no more."""

    pages: dict[_Visibility, _EventPage] = field(default_factory=dict)
    revoked: set[Caller] = field(default_factory=set)
    has_more: bool = False


class Hub:
    """The hub works only while someone listens, and then only when the store says that something may have changed."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._listeners: set[Listener] = set()
        self._changed = asyncio.Event()
        self._relaying = asyncio.Lock()
        self._pump: asyncio.Task[None] | None = None
        # Calls and events have threads of their own, so that neither busy clients nor other doors hold events up.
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
        if self._pump is None:
            self._pump = asyncio.create_task(self._run())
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
        loop = asyncio.get_running_loop()
        last_failure = None  # A failure that lasts is logged once.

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
        """Pass on one page for each visibility, and say whether more is waiting."""
        async with self._relaying:
            listeners = list(self._listeners)
            news = await anyio.to_thread.run_sync(
                self._read_news, listeners, limiter=self._event_thread, abandon_on_cancel=True
            )
            for listener in listeners:
                page = news.pages.get(_visibility(listener.caller))
                if listener.caller in news.revoked:
                    listener.revoked()
                elif page is not None:
                    _tell(listener, page)
            return news.has_more

    def _read_news(self, listeners: Sequence[Listener]) -> _News:
        news = _News()
        heads: dict[str, int] = {}
        for visibility, listener in _furthest_behind(listeners).items():
            caller = listener.caller
            if caller.workspace not in heads:
                heads[caller.workspace] = self.store.events.head(caller)
            if listener.position >= heads[caller.workspace]:
                continue
            events, position = self.store.events.read(caller, listener.position, _PAGE_EVENTS)
            news.pages[visibility] = _EventPage(changes.encode(self.store, caller, events), position)
            if len(events) == _PAGE_EVENTS:
                news.has_more = True
        # This comes after the events, so that nothing that followed a revocation is heard.
        news.revoked = self.store.credentials.lapsed({listener.caller for listener in listeners})
        return news


def _furthest_behind(listeners: Sequence[Listener]) -> dict[_Visibility, Listener]:
    """Choose, for each visibility, the listener whose reading will serve all the others too."""
    chosen: dict[_Visibility, Listener] = {}
    for listener in listeners:
        visibility = _visibility(listener.caller)
        if visibility not in chosen or listener.position < chosen[visibility].position:
            chosen[visibility] = listener
    return chosen


def _tell(listener: Listener, page: _EventPage) -> None:
    unheard = [message.text for message in page.messages if message.seq > listener.position]
    if unheard:
        listener.hear(unheard)
    listener.position = max(listener.position, page.position)


def _visibility(caller: Caller) -> _Visibility:
    if access.sees_all(caller):
        return _Visibility(caller.workspace, sees_all=True, user=None)
    return _Visibility(caller.workspace, sees_all=False, user=caller.user)
