"""Links that show one version's page without a credential. Unlike signed links, they can be listed and revoked."""

from __future__ import annotations

import hmac
import time
from dataclasses import dataclass

from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.model import Caller, Role, new_id
from artifact_mcp.store.core import access, lookup
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Row, rows
from artifact_mcp.store.transfers.links import SHARE_SECONDS, Links, check_lifetime

SHARE_PATH = "/shared"
MAX_PER_ARTIFACT = 100
_MAX_ID_CHARS = 100
_IN_FORCE = """SELECT s.*, a.seq, v.number FROM shares s JOIN artifacts a ON a.id = s.artifact_id
    JOIN versions v ON v.id = s.version_id WHERE s.expires_at > :now"""


@dataclass(frozen=True, slots=True)
class Share:
    id: str
    artifact_id: str
    version_id: str
    version_number: int
    path: str
    """This goes after the server's address."""
    created_by: str | None
    created_at: float
    expires_at: float


class Shares:
    """A user sees and revokes the links that they made, and those to their own artifacts. Other roles see all."""

    def __init__(self, core: Core, links: Links) -> None:
        self._core = core
        self._links = links

    def create(
        self, caller: Caller, reference: str, version_id: str | None = None, *, seconds: float = SHARE_SECONDS
    ) -> Share:
        check_lifetime(seconds)
        with self._core.change(caller) as change:
            transaction = change.transaction
            share_id = new_id("shr")
            artifact = lookup.find(transaction, caller, reference, version_id)
            sql = "SELECT COUNT(*) FROM shares WHERE artifact_id = :id AND expires_at > :now"
            if transaction.value(sql, id=artifact.id, now=change.now) >= MAX_PER_ARTIFACT:
                message = f"An artifact can have {MAX_PER_ARTIFACT} share links. Revoke one first."
                raise ArtifactError(Reason.LIMIT_EXCEEDED, message)
            transaction.insert(
                "shares",
                id=share_id,
                workspace_id=caller.workspace,
                artifact_id=artifact.id,
                version_id=artifact.version.id,
                created_by=caller.user,
                created_at=change.now,
                expires_at=change.now + seconds,
            )
            (row,) = transaction.all(f"{_IN_FORCE} AND s.id = :id", id=share_id, now=0)
        return self._share(row)

    def in_force(self, caller: Caller, reference: str | None = None) -> list[Share]:
        """List the links to one artifact, or those of the whole workspace, newest first."""
        sql = f"{_IN_FORCE} AND {_visible(caller)}"
        artifact_id = None
        with self._core.read() as transaction:
            if reference:
                artifact_id = lookup.find(transaction, caller, reference, deleted=True).id
                sql += " AND s.artifact_id = :id"
            found = transaction.all(f"{sql} ORDER BY s.created_at DESC", id=artifact_id, **_scope(caller))
        return [self._share(row) for row in found]

    def revoke(self, caller: Caller, id_or_link: str) -> Share:
        token = id_or_link.strip().rpartition(f"{SHARE_PATH}/")[2]
        share_id = token.partition(".")[0][:_MAX_ID_CHARS]
        with self._core.change(caller) as change:
            sql = f"{_IN_FORCE} AND {_visible(caller)} AND s.id = :id"
            row = change.transaction.one(sql, id=share_id, **_scope(caller))
            if row is None:
                raise ArtifactError(
                    Reason.NOT_FOUND, f"There is no share link {quoted(share_id)}. It may have expired."
                )
            change.transaction.execute("DELETE FROM shares WHERE id = :id", id=share_id)
        return self._share(row)

    def open(self, token: str) -> tuple[Caller, Share]:
        """Return the share, and its bearer as a caller who may read that version and nothing else."""
        share_id = token.partition(".")[0]
        if not token.isascii() or not hmac.compare_digest(f"{SHARE_PATH}/{token}", self._path(share_id)):
            raise access.forbidden("This link is not valid. It may have been cut short or altered.")
        with self._core.read() as transaction:
            row = transaction.one(f"{_IN_FORCE} AND {rows.IS_LIVE} AND s.id = :id", id=share_id, now=time.time())
        if row is None:
            raise access.forbidden("This link has expired or been revoked, or its file was deleted. Ask for a new one.")
        shared = row["seq"], row["version_id"]
        bearer = Caller(
            workspace=row["workspace_id"], role=Role.USER, read_only=True, credential_id=share_id, shared=shared
        )
        return bearer, self._share(row)

    def _share(self, row: Row) -> Share:
        return Share(
            id=row["id"],
            artifact_id=row["artifact_id"],
            version_id=row["version_id"],
            version_number=row["number"],
            path=self._path(row["id"]),
            created_by=row["created_by"],
            created_at=row["created_at"],
            expires_at=row["expires_at"],
        )

    def _path(self, share_id: str) -> str:
        unsigned = f"{SHARE_PATH}/{share_id}"
        return f"{unsigned}.{self._links.signature(unsigned)}"


def _visible(caller: Caller) -> str:
    """Return SQL that holds for the shares that the caller may see and revoke."""
    if access.sees_all(caller):
        return "s.workspace_id = :workspace"
    return "s.workspace_id = :workspace AND :user IN (s.created_by, a.created_by)"


def _scope(caller: Caller) -> dict[str, object]:
    return {"workspace": caller.workspace, "user": caller.user, "now": time.time()}
