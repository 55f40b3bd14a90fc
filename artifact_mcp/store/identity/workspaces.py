"""Workspaces: the unit of isolation, quota and de-duplication."""

from __future__ import annotations

import time

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Caller, Role, Workspace
from artifact_mcp.store.core import access
from artifact_mcp.store.core.change import quota_of
from artifact_mcp.store.core.context import DEFAULT_TENANT, Core
from artifact_mcp.store.storage.catalog import Row, Transaction

# The bytes that only expired artifacts use. The quota's counter holds them until a write records the expiry.
_JUST_EXPIRED_BYTES = """
    SELECT COALESCE(SUM(b.size), 0) FROM (
        SELECT v.sha256, COUNT(*) AS uses FROM artifacts a JOIN versions v ON v.artifact_id = a.id
        WHERE a.workspace_id = :workspace AND a.expires_at <= :now AND a.deleted_at IS NULL GROUP BY v.sha256
    ) AS expired CROSS JOIN blobs b
    WHERE b.workspace_id = :workspace AND b.sha256 = expired.sha256 AND b.live_versions = expired.uses
"""


class Workspaces:
    def __init__(self, core: Core) -> None:
        self._core = core

    def get(self, caller: Caller) -> Workspace:
        """Return the caller's own workspace. For a local caller it is created if need be."""
        if caller.is_local:
            self._core.ensure_workspace(caller.workspace)
        with self._core.read() as transaction:
            return self._workspace(transaction, _row(transaction, caller.workspace))

    def require_project(self, caller: Caller, tenant: str, project: str) -> None:
        """Let a member manage its own workspace, by that workspace's tenant and project."""
        access.require_role(caller, Role.MEMBER)
        own = self.get(caller)
        if (own.tenant, own.project) != (tenant, project):
            raise access.forbidden("This credential has no access to that tenant and project.")

    def all(self, caller: Caller) -> list[Workspace]:
        access.require_operator(caller)
        with self._core.read() as transaction:
            found = transaction.all("SELECT * FROM workspaces ORDER BY id")
            return [self._workspace(transaction, row) for row in found]

    def create(
        self,
        caller: Caller,
        workspace: str,
        *,
        tenant: str | None = None,
        project: str | None = None,
        quota_bytes: int | None = None,
    ) -> Workspace:
        access.require_operator(caller)
        access.require_write(caller)
        check_id(workspace, "workspace id")
        tenant = tenant or DEFAULT_TENANT
        project = project or workspace
        with self._core.catalog.write(None) as transaction:
            if transaction.value("SELECT 1 FROM workspaces WHERE id = :id", id=workspace):
                raise ArtifactError(Reason.CONFLICT, f"The workspace {quoted(workspace)} already exists.")
            _check_attributes(transaction, workspace, tenant, project, quota_bytes)
            row = {"id": workspace, "tenant": tenant, "project": project, "quota_bytes": quota_bytes}
            transaction.insert("workspaces", created_at=time.time(), on_conflict="DO NOTHING", **row)
            return self._workspace(transaction, _row(transaction, workspace))

    def update(
        self,
        caller: Caller,
        workspace: str,
        *,
        tenant: str | None = None,
        project: str | None = None,
        quota_bytes: int | None = None,
    ) -> Workspace:
        """Change what is given, and keep the rest."""
        access.require_operator(caller)
        access.require_write(caller)
        with self._core.catalog.write(None) as transaction:
            old = _row(transaction, workspace)
            tenant = tenant or old["tenant"]
            project = project or old["project"]
            _check_attributes(transaction, workspace, tenant, project, quota_bytes)
            if quota_bytes is None:
                quota_bytes = old["quota_bytes"]
            transaction.execute(
                "UPDATE workspaces SET tenant = :tenant, project = :project, quota_bytes = :quota WHERE id = :id",
                tenant=tenant,
                project=project,
                quota=quota_bytes,
                id=workspace,
            )
            return self._workspace(transaction, _row(transaction, workspace))

    def _workspace(self, transaction: Transaction, row: Row) -> Workspace:
        quota = quota_of(row, self._core.settings)
        used = row["used_bytes"] - transaction.value(_JUST_EXPIRED_BYTES, workspace=row["id"], now=time.time())
        return Workspace(row["id"], row["tenant"], row["project"], quota, used, row["created_at"])


def _row(transaction: Transaction, workspace: str) -> Row:
    row = transaction.one("SELECT * FROM workspaces WHERE id = :id", id=workspace)
    if row is None:
        raise ArtifactError(Reason.NOT_FOUND, f"There is no workspace {quoted(workspace)}.")
    return row


def _check_attributes(
    transaction: Transaction, workspace: str, tenant: str, project: str, quota_bytes: int | None
) -> None:
    if quota_bytes is not None and quota_bytes < 0:
        raise invalid("A quota cannot be negative.")
    other = transaction.value(
        "SELECT id FROM workspaces WHERE tenant = :tenant AND project = :project AND id <> :id",
        tenant=check_id(tenant, "tenant"),
        project=check_id(project, "project"),
        id=workspace,
    )
    if other:
        raise ArtifactError(Reason.CONFLICT, f"The workspace {quoted(other)} already has that tenant and project.")
