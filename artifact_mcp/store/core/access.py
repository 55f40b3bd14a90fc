"""Who may do what. Every door comes through here."""

from __future__ import annotations

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Artifact, Caller, Role
from artifact_mcp.store.storage.catalog import Transaction

_RANKS = (Role.USER, Role.MEMBER, Role.ADMIN)


def forbidden(message: str) -> ArtifactError:
    return ArtifactError(Reason.FORBIDDEN, message)


def sees_all(caller: Caller) -> bool:
    return caller.role is not Role.USER


def require_role(caller: Caller, role: Role) -> None:
    if _RANKS.index(caller.role) < _RANKS.index(role):
        raise forbidden(f"This needs the role {role}, and this credential has the role {caller.role}.")


def require_user(caller: Caller) -> str:
    if not caller.user:
        raise ArtifactError(Reason.UNAUTHORIZED, "This needs a credential that names a user.")
    return caller.user


def own_view(caller: Caller) -> Caller:
    """Narrow the caller to what its user may see, whatever its role. One that names no user is refused."""
    require_user(caller)
    return caller.as_user()


def require_workspace(caller: Caller, workspace: str) -> None:
    """Refuse a request that names another workspace than its caller's, without saying whether that one exists."""
    if workspace != caller.workspace:
        raise forbidden(f"This caller has no access to the workspace {quoted(workspace)}.")


def require_write(caller: Caller) -> None:
    if caller.read_only:
        raise forbidden("This caller is read-only, so nothing was changed.")
    if caller.role is Role.USER:
        require_user(caller)


def require_paths(caller: Caller) -> None:
    """The roots belong to no workspace, so a credential must be one that could save their files anyway."""
    if caller.is_local:
        return
    if caller.read_only:
        raise forbidden("A read-only credential cannot use the server's files by path. Give an artifact's id instead.")
    require_write(caller)


def require_operator(caller: Caller) -> None:
    """Refuse all but a local admin, who alone may work across workspaces."""
    if not caller.is_local or caller.role is not Role.ADMIN:
        raise forbidden("Only the operator may do this, from the command line.")


def require_creator(caller: Caller, artifact: Artifact) -> None:
    if caller.role is Role.USER and artifact.created_by != caller.user:
        raise forbidden(f"Only its creator may change {artifact.id}. Save a copy as a new artifact instead.")


def readable(caller: Caller, seq_column: str = "a.seq") -> str:
    """Return SQL that holds for the artifacts that the caller may read. It takes :workspace and :user."""
    if caller.shared:
        shared_seq, _ = caller.shared
        return f"{seq_column} = {shared_seq:d}"
    if sees_all(caller):
        return "1 = 1"
    return f"""EXISTS (SELECT 1 FROM readers own
        WHERE own.workspace_id = :workspace AND own.user_id = :user AND own.artifact_seq = {seq_column})"""


def visible_binding(caller: Caller) -> str:
    """Return SQL that holds for the bindings `b` that the caller may see. It takes :workspace and :user."""
    if sees_all(caller):
        return "1 = 1"
    return f"""({_IN_OWN_THREAD} OR {_IN_OWN_TASK}
        OR (b.thread_id IS NULL AND b.task_id IS NULL AND b.created_by = :user))"""


def visible_thread(caller: Caller) -> str:
    """Return SQL that holds for the bindings `b` whose thread, turn and message the caller may see.

    A party to a task sees that a binding is to the task, but not which conversation it came from.
    """
    if sees_all(caller):
        return "1 = 1"
    return f"(b.thread_id IS NULL OR {_IN_OWN_THREAD})"


_IN_OWN_THREAD = """EXISTS (SELECT 1 FROM threads t
    WHERE t.workspace_id = :workspace AND t.id = b.thread_id AND t.owner = :user)"""
_IN_OWN_TASK = """EXISTS (SELECT 1 FROM task_parties p
    WHERE p.workspace_id = :workspace AND p.task_kind = b.task_kind AND p.task_id = b.task_id AND p.user_id = :user)"""

READERS_OF_ARTIFACT = """
    SELECT created_by AS user_id FROM artifacts WHERE id = :artifact AND created_by IS NOT NULL
    UNION SELECT t.owner FROM bindings b JOIN threads t ON t.workspace_id = b.workspace_id AND t.id = b.thread_id
        WHERE b.artifact_id = :artifact AND t.owner IS NOT NULL
    UNION SELECT p.user_id FROM bindings b JOIN task_parties p
        ON p.workspace_id = b.workspace_id AND p.task_kind = b.task_kind AND p.task_id = b.task_id
        WHERE b.artifact_id = :artifact
"""


def add_reader(transaction: Transaction, workspace: str, artifact_seq: int, user: str | None) -> None:
    if user:
        transaction.insert(
            "readers", workspace_id=workspace, user_id=user, artifact_seq=artifact_seq, on_conflict="DO NOTHING"
        )


def recount_readers(transaction: Transaction, workspace: str, artifact_id: str, artifact_seq: int) -> None:
    sql = "DELETE FROM readers WHERE workspace_id = :workspace AND artifact_seq = :seq"
    transaction.execute(sql, workspace=workspace, seq=artifact_seq)
    for user in transaction.column(READERS_OF_ARTIFACT, artifact=artifact_id):
        add_reader(transaction, workspace, artifact_seq, user)
