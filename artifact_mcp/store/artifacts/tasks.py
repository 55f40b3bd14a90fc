"""Tasks and hirings: who provides, and who may see what is delivered."""

from __future__ import annotations

from collections.abc import Sequence

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Caller, Role, Task, TaskKind
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Transaction

MAX_PARTICIPANTS = 1000
_TASK = "workspace_id = :workspace AND task_kind = :kind AND task_id = :id"


class Tasks:
    def __init__(self, core: Core) -> None:
        self._core = core

    def declare(self, caller: Caller, kind: TaskKind, task_id: str, provider: str, participants: Sequence[str]) -> Task:
        """Create a task or a hiring, or replace its parties."""
        access.require_role(caller, Role.ADMIN)
        if len(participants) > MAX_PARTICIPANTS:
            raise invalid(f"A {kind} can have at most {MAX_PARTICIPANTS:,} participants.")
        parties = {check_id(user, "user id") for user in (provider, *participants)}
        task = {"workspace": caller.workspace, "kind": kind, "id": check_id(task_id, f"{kind} id")}
        with self._core.change(caller) as change:
            transaction = change.transaction
            transaction.insert(
                "tasks",
                workspace_id=caller.workspace,
                kind=kind,
                id=task_id,
                provider=provider,
                created_at=change.now,
                on_conflict="(workspace_id, kind, id) DO UPDATE SET provider = excluded.provider",
            )
            transaction.execute(f"DELETE FROM task_parties WHERE {_TASK}", **task)
            for user in parties:
                transaction.insert(
                    "task_parties", workspace_id=caller.workspace, task_kind=kind, task_id=task_id, user_id=user
                )
            sql = f"SELECT DISTINCT artifact_id, artifact_seq FROM bindings WHERE {_TASK}"
            for bound in transaction.all(sql, **task):
                access.recount_readers(transaction, caller.workspace, bound["artifact_id"], bound["artifact_seq"])
        return Task(kind, task_id, provider, sorted(parties - {provider}))

    def get(self, caller: Caller, kind: TaskKind, task_id: str) -> Task:
        with self._core.read() as transaction:
            task = find(transaction, caller, kind, task_id)
        if task is None:
            raise _not_found(kind, task_id)
        return task


def find(transaction: Transaction, caller: Caller, kind: TaskKind, task_id: str) -> Task | None:
    """Return the task, if it is declared. A user who is no party to it is refused."""
    task = {"workspace": caller.workspace, "kind": kind, "id": task_id}
    sql = "SELECT provider FROM tasks WHERE workspace_id = :workspace AND kind = :kind AND id = :id"
    provider = transaction.value(sql, **task)
    if provider is None:
        return None
    parties = transaction.column(f"SELECT user_id FROM task_parties WHERE {_TASK} ORDER BY user_id", **task)
    if caller.role is Role.USER and caller.user not in parties:
        raise access.forbidden(f"This user is no party to the {kind} {quoted(task_id)}.")
    return Task(kind, task_id, provider, [user for user in parties if user != provider])


def check_binding(
    transaction: Transaction, caller: Caller, kind: TaskKind, task_id: str, *, delivery: bool
) -> list[str]:
    """Refuse a binding that the caller may not make, and return the users who can read what is bound."""
    task = find(transaction, caller, kind, task_id)
    if task is None:
        # A host may label its own work with any task id, but a user cannot plant files in a task declared later.
        if caller.role is Role.USER:
            raise _not_found(kind, task_id)
        return []
    if delivery:
        require_provider(caller, task)
    return [task.provider, *task.participants]


def check_new_version(transaction: Transaction, caller: Caller, artifact_id: str) -> None:
    """A task shows the newest version of what was delivered, so saving one is delivering."""
    delivered_to = transaction.all(
        """SELECT DISTINCT t.kind, t.id, t.provider FROM bindings b JOIN tasks t
           ON t.workspace_id = b.workspace_id AND t.kind = b.task_kind AND t.id = b.task_id
           WHERE b.artifact_id = :id AND (b.direction = 'output' OR b.kind = 'task_result')""",
        id=artifact_id,
    )
    for row in delivered_to:
        require_provider(caller, Task(row["kind"], row["id"], row["provider"], ()))


def require_provider(caller: Caller, task: Task) -> None:
    if caller.user != task.provider:
        raise access.forbidden(f"Only the provider of the {task.kind} {quoted(task.id)} may deliver to it.")


def _not_found(kind: TaskKind, task_id: str) -> ArtifactError:
    return ArtifactError(Reason.NOT_FOUND, f"There is no {kind} {quoted(task_id)}. An admin must declare it first.")
