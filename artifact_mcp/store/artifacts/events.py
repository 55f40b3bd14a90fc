"""What has changed, whichever process changed it."""

from __future__ import annotations

import json
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from artifact_mcp.model import Caller, Event, Role
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Row, Transaction

logger = logging.getLogger(__name__)


class Events:
    """A workspace's events are numbered in commit order, so a reader that keeps its position misses none."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._lock = threading.Lock()
        self._listeners: list[Callable[[], None]] = []
        self._stop = threading.Event()

    def head(self, caller: Caller) -> int:
        """Return the position from which only later changes are read."""
        with self._core.catalog.read() as transaction:
            return _head(transaction, caller)

    def read(self, caller: Caller, after: int, limit: int = 200) -> tuple[list[Event], int]:
        """Return the events that the caller may see, oldest first, and the next position.

        More may follow a full page.
        """
        with self._core.catalog.read() as transaction:
            found = transaction.all(
                f"""SELECT * FROM events e WHERE e.workspace_id = :workspace AND e.seq > :after
                    AND {access.readable(caller, "e.artifact_seq")} ORDER BY e.seq LIMIT :limit""",
                workspace=caller.workspace,
                user=caller.user,
                after=after,
                limit=limit,
            )
            events = [_event(transaction, caller, row) for row in found]
            if len(events) == limit:
                return events, events[-1].seq
            return events, max(after, _head(transaction, caller))

    @contextmanager
    def listening(self, changed: Callable[[], None]) -> Iterator[None]:
        """Call `changed`, from another thread, whenever there may be new events. It must return quickly."""
        with self._lock:
            if not self._listeners:
                self._stop = threading.Event()
                watch = self._core.catalog.watch
                threading.Thread(target=watch, args=(self._wake, self._stop), name="events", daemon=True).start()
            self._listeners.append(changed)
        try:
            yield
        finally:
            with self._lock:
                self._listeners.remove(changed)
                if not self._listeners:
                    self._stop.set()

    def _wake(self) -> None:
        for changed in tuple(self._listeners):
            try:
                changed()
            except Exception:
                logger.exception("an event listener failed")


def _head(transaction: Transaction, caller: Caller) -> int:
    return int(transaction.value("SELECT last_seq FROM workspaces WHERE id = :id", id=caller.workspace) or 0)


def _event(transaction: Transaction, caller: Caller, row: Row) -> Event:
    details = json.loads(row["details"])
    thread_ids = details.get("threads", [])
    if thread_ids and caller.role is Role.USER:
        sql = "SELECT id FROM threads WHERE workspace_id = :workspace AND owner = :user AND id IN :ids"
        thread_ids = transaction.column(sql, workspace=caller.workspace, user=caller.user, ids=thread_ids)
    return Event(
        seq=row["seq"],
        type=row["type"],
        artifact_id=row["artifact_id"],
        version_id=row["version_id"],
        thread_ids=thread_ids,
        created_at=row["created_at"],
        projection_kind=details.get("kind"),
        projection_status=details.get("status"),
    )
