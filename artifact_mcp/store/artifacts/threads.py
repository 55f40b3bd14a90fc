"""Threads: conversations, each owned for good by the user who created it."""

from __future__ import annotations

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller, Role, Thread, new_id
from artifact_mcp.store.core import access
from artifact_mcp.store.core.change import Change
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Transaction


class Threads:
    def __init__(self, core: Core) -> None:
        self._core = core

    def create(self, caller: Caller, thread_id: str | None = None, *, user: str | None = None) -> Thread:
        """Create a thread for `user` (default: the caller's). Creating it again for the same user changes nothing."""
        if user is not None and check_id(user, "user id") != caller.user:
            access.require_role(caller, Role.MEMBER)
        if thread_id is None:
            thread_id = new_id("thr")
        with self._core.change(caller) as change:
            thread = enter(change, caller, thread_id, user or caller.user)
            if user is not None and thread.owner != user:
                raise ArtifactError(Reason.CONFLICT, f"The thread {quoted(thread.id)} exists, and is not that user's.")
            return thread

    def get(self, caller: Caller, thread_id: str) -> Thread:
        with self._core.read() as transaction:
            thread = find(transaction, caller, thread_id)
        if thread is None:
            raise ArtifactError(Reason.NOT_FOUND, f"There is no thread {quoted(thread_id)} in this workspace.")
        return thread

    def recent(self, caller: Caller, limit: int = 100) -> list[Thread]:
        visible = "workspace_id = :workspace"
        if not access.sees_all(caller):
            visible += " AND owner = :user"
        sql = f"SELECT * FROM threads WHERE {visible} ORDER BY created_at DESC LIMIT :limit"
        with self._core.read() as transaction:
            found = transaction.all(sql, workspace=caller.workspace, user=caller.user, limit=limit)
        return [Thread(row["id"], row["owner"], row["created_at"]) for row in found]


def find(transaction: Transaction, caller: Caller, thread_id: str) -> Thread | None:
    """Return the thread, if it exists. One that the caller may not use is refused."""
    sql = "SELECT owner, created_at FROM threads WHERE workspace_id = :workspace AND id = :id"
    row = transaction.one(sql, workspace=caller.workspace, id=check_id(thread_id, "thread id"))
    if row is None:
        return None
    thread = Thread(thread_id, row["owner"], row["created_at"])
    _require_access(caller, thread)
    return thread


def enter(change: Change, caller: Caller, thread_id: str, owner: str | None) -> Thread:
    """Return the thread, which is created for `owner` if it is new."""
    thread = change.known_threads.get(thread_id)
    if thread:
        _require_access(caller, thread)
        return thread
    thread = find(change.transaction, caller, thread_id)
    if thread is None:
        thread = Thread(thread_id, owner, change.now)
        change.transaction.insert(
            "threads", workspace_id=change.workspace, id=thread_id, owner=owner, created_at=change.now
        )
    change.known_threads[thread_id] = thread
    return thread


def _require_access(caller: Caller, thread: Thread) -> None:
    is_own = thread.owner is not None and thread.owner == caller.user
    if not (is_own or access.sees_all(caller)):
        raise access.forbidden(f"The thread {quoted(thread.id)} is not this user's.")
