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
        with self._core.change(caller) as change:
            thread = enter(change, caller, new_id("thr") if thread_id is None else thread_id, user or caller.user)
            if user is not None and thread.owner != user:
                raise ArtifactError(Reason.CONFLICT, f"The thread {quoted(thread.id)} exists, and is not that user's.")
            return thread

    def get(self, caller: Caller, thread_id: str) -> Thread:
        with self._core.read() as transaction:
            if thread := find(transaction, caller, thread_id):
                return thread
        raise ArtifactError(Reason.NOT_FOUND, f"There is no thread {quoted(thread_id)} in this workspace.")

    def recent(self, caller: Caller, limit: int = 100) -> list[Thread]:
        own = "AND owner = :user" if caller.role is Role.USER else ""
        sql = f"SELECT * FROM threads WHERE workspace_id = :workspace {own} ORDER BY created_at DESC LIMIT :limit"
        with self._core.read() as transaction:
            found = transaction.all(sql, workspace=caller.workspace, user=caller.user, limit=limit)
        return [Thread(row["id"], row["owner"], row["created_at"]) for row in found]


def find(transaction: Transaction, caller: Caller, thread_id: str) -> Thread | None:
    """The thread, if it exists. One that the caller may not use is refused."""
    sql = "SELECT owner, created_at FROM threads WHERE workspace_id = :workspace AND id = :id"
    row = transaction.one(sql, workspace=caller.workspace, id=check_id(thread_id, "thread id"))
    if row is None:
        return None
    if caller.role is Role.USER and (row["owner"] is None or row["owner"] != caller.user):
        raise access.forbidden(f"The thread {quoted(thread_id)} is not this user's.")
    return Thread(thread_id, row["owner"], row["created_at"])


def enter(change: Change, caller: Caller, thread_id: str, owner: str | None) -> Thread:
    """The thread, created for `owner` if it is new."""
    if thread := find(change.transaction, caller, thread_id):
        return thread
    change.transaction.insert(
        "threads", workspace_id=change.workspace, id=thread_id, owner=owner, created_at=change.now
    )
    return Thread(thread_id, owner, change.now)
