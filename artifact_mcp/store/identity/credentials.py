"""Tokens, sign-in links and cookies. Only their hashes are stored."""

from __future__ import annotations

import hashlib
import secrets
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Caller, Role, new_id
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.storage.catalog import Row, Transaction

if TYPE_CHECKING:
    from artifact_mcp.store.identity.jwts import JwtVerifier

SIGN_IN_SECONDS = 24 * 3600
COOKIE_SECONDS = 30 * 86400
MAX_TOKEN_SECONDS = 100 * 365 * 86400
_CredentialKind = Literal["token", "sign_in", "cookie"]
_IN_FORCE = "revoked_at IS NULL AND (expires_at IS NULL OR expires_at > :now)"


@dataclass(frozen=True, slots=True)
class Token:
    id: str
    workspace: str
    role: Role
    user: str | None
    read_only: bool
    label: str | None
    created_at: float
    expires_at: float | None
    revoked_at: float | None


class Credentials:
    def __init__(self, core: Core) -> None:
        self._core = core

    def create_token(
        self,
        caller: Caller,
        workspace: str,
        *,
        role: Role = Role.MEMBER,
        user: str | None = None,
        read_only: bool = False,
        label: str | None = None,
        seconds: float | None = None,
    ) -> tuple[Token, str]:
        """Return a new token and its secret, which cannot be had again. The workspace is created if need be."""
        access.require_operator(caller)
        access.require_write(caller)
        if role == Role.USER and user is None:
            raise invalid("A token with the role user needs a user.")
        if seconds is not None and not 0 < seconds <= MAX_TOKEN_SECONDS:
            raise invalid("A token's life must be above 0 and at most 100 years. Leave it out for one that lasts.")
        if label:
            check_id(label, "label")
        if user is not None:
            check_id(user, "user id")
        self._core.ensure_workspace(workspace)
        holder = Caller(workspace=workspace, role=Role(role), user=user, read_only=read_only)
        with self._core.catalog.write(None) as transaction:
            secret = _issue(transaction, "token", holder, seconds, label or None)
            sql = "SELECT * FROM credentials WHERE secret_sha256 = :hash"
            (row,) = transaction.all(sql, hash=_hash(secret))
        return _token(row), secret

    def tokens(self, caller: Caller) -> list[Token]:
        access.require_operator(caller)
        with self._core.read() as transaction:
            found = transaction.all("SELECT * FROM credentials WHERE kind = 'token' ORDER BY created_at")
        return [_token(row) for row in found]

    def revoke(self, caller: Caller, id_or_secret: str) -> Token:
        """End a token, and the browser sign-ins made with it."""
        access.require_operator(caller)
        access.require_write(caller)
        sql = "SELECT * FROM credentials WHERE kind = 'token' AND (id = :id OR secret_sha256 = :hash)"
        with self._core.catalog.write(None) as transaction:
            row = transaction.one(sql, id=id_or_secret, hash=_hash(id_or_secret))
            if row is None:
                raise ArtifactError(
                    Reason.NOT_FOUND, "There is no such token. `artifact-mcp token list` shows their ids."
                )
            transaction.execute(
                "UPDATE credentials SET revoked_at = :now WHERE (id = :id OR parent_id = :id) AND revoked_at IS NULL",
                now=time.time(),
                id=row["id"],
            )
            self._core.catalog.announce(transaction)
            (revoked,) = transaction.all("SELECT * FROM credentials WHERE id = :id", id=row["id"])
        return _token(revoked)

    def end_sign_ins(self, caller: Caller) -> int:
        """Sign every browser out, and void the sign-in links that are unused. Return the number of browsers."""
        access.require_operator(caller)
        access.require_write(caller)
        with self._core.catalog.write(None) as transaction:
            sql = f"DELETE FROM credentials WHERE kind <> 'token' AND {_IN_FORCE} RETURNING kind"
            ended = transaction.column(sql, now=time.time())
            self._core.catalog.announce(transaction)
        return ended.count("cookie")

    def authenticate(self, secret: str) -> Caller:
        """Return the caller that a token or a JWT stands for."""
        settings = self._core.settings
        looks_like_jwt = secret.count(".") == 2
        accepts_jwts = bool(settings.jwt_secret or settings.jwks_url)
        if not (looks_like_jwt and accepts_jwts):
            return self._holder("token", secret)
        caller = self._jwts.caller(secret)
        self._core.ensure_workspace(caller.workspace)  # Whoever signs JWTs decides which workspaces there are.
        return _limited(caller, settings.read_only)

    def authenticate_cookie(self, secret: str) -> Caller:
        return self._holder("cookie", secret)

    def is_in_force(self, caller: Caller) -> bool:
        """Say whether the credential of a connection that outlasts a request still holds.

        A revocation wakes the listeners of `Events`, so that they can ask.
        """
        return not self.lapsed([caller])

    def lapsed(self, callers: Collection[Caller]) -> set[Caller]:
        """Return the callers whose credential has expired or been revoked, found with one query."""
        now = time.time()
        expired = {caller for caller in callers if caller.expires_at is not None and caller.expires_at <= now}
        revocable = {caller for caller in callers if _is_revocable(caller)}
        if not revocable:
            return expired
        ids = list({caller.credential_id for caller in revocable})
        with self._core.catalog.read() as transaction:
            sql = f"SELECT id FROM credentials WHERE id IN :ids AND {_IN_FORCE}"
            in_force = set(transaction.column(sql, ids=ids, now=now))
        return expired | {caller for caller in revocable if caller.credential_id not in in_force}

    def sign_in_code(self, caller: Caller) -> str:
        """Return a single-use code that signs a browser in as this local caller."""
        access.require_operator(caller)
        self._core.ensure_workspace(caller.workspace)
        with self._core.catalog.write(None) as transaction:
            return _issue(transaction, "sign_in", caller, SIGN_IN_SECONDS)

    def redeem(self, code: str) -> str:
        """Trade a sign-in code, and nothing else, for a cookie's secret.

        This is all that a link may do: any site can link here, and with a token would choose who the browser is.
        """
        cookie = self._cookie_for_code(code)
        if cookie is None:
            raise _refused()
        return cookie

    def sign_in(self, secret: str) -> str:
        """Trade a sign-in code, a token or a JWT for a cookie's secret. The cookie ends when the token does."""
        cookie = self._cookie_for_code(secret)
        if cookie:
            return cookie
        holder = self.authenticate(secret)
        seconds: float = COOKIE_SECONDS
        if holder.expires_at is not None:
            seconds = min(seconds, holder.expires_at - time.time())
        with self._core.catalog.write(None) as transaction:
            revoked = "SELECT 1 FROM credentials WHERE id = :id AND revoked_at IS NOT NULL"
            if transaction.value(revoked, id=holder.credential_id):
                raise _refused()
            return _issue(transaction, "cookie", holder, seconds, parent_id=holder.credential_id)

    def sign_out(self, caller: Caller) -> None:
        with self._core.catalog.write(None) as transaction:
            transaction.execute("DELETE FROM credentials WHERE kind = 'cookie' AND id = :id", id=caller.credential_id)
            self._core.catalog.announce(transaction)

    def _cookie_for_code(self, code: str) -> str | None:
        unused = f"FROM credentials WHERE kind = 'sign_in' AND secret_sha256 = :hash AND {_IN_FORCE}"
        given = {"hash": _hash(code), "now": time.time()}
        with self._core.read() as transaction:  # A read comes first, so that wrong guesses never hold up writers.
            if not transaction.value(f"SELECT 1 {unused}", **given):
                return None
        with self._core.catalog.write(None) as transaction:
            row = transaction.one(f"DELETE {unused} RETURNING *", **given)
            if row is None:  # Another request has just used the code.
                return None
            return _issue(transaction, "cookie", _caller(row), COOKIE_SECONDS)

    def _holder(self, kind: _CredentialKind, secret: str) -> Caller:
        sql = f"SELECT * FROM credentials WHERE secret_sha256 = :hash AND kind = :kind AND {_IN_FORCE}"
        with self._core.read() as transaction:
            row = transaction.one(sql, hash=_hash(secret), kind=kind, now=time.time())
        if row is None:
            raise _refused()
        return _limited(_caller(row), self._core.settings.read_only)

    @cached_property
    def _jwts(self) -> JwtVerifier:
        from artifact_mcp.store.identity.jwts import JwtVerifier

        return JwtVerifier(self._core.settings)


def _issue(
    transaction: Transaction,
    kind: _CredentialKind,
    holder: Caller,
    seconds: float | None,
    label: str | None = None,
    *,
    parent_id: str | None = None,
) -> str:
    """Record a new credential for `holder`, and return its secret."""
    secret = f"amcp_{secrets.token_hex(24)}"
    now = time.time()
    expires_at = None
    if seconds is not None:
        expires_at = now + seconds
    transaction.insert(
        "credentials",
        id=new_id("tok"),
        kind=kind,
        secret_sha256=_hash(secret),
        workspace_id=holder.workspace,
        role=holder.role.value,
        user_id=holder.user,
        read_only=int(holder.read_only),
        label=label,
        parent_id=parent_id,
        created_at=now,
        expires_at=expires_at,
    )
    return secret


def _hash(secret: str) -> str:
    # The secrets are long and random, so a fast hash is enough.
    return hashlib.sha256(secret.encode(errors="backslashreplace")).hexdigest()


def _caller(row: Row) -> Caller:
    return Caller(
        workspace=row["workspace_id"],
        role=Role(row["role"]),
        user=row["user_id"],
        read_only=bool(row["read_only"]),
        credential_id=row["id"],
        expires_at=row["expires_at"],
    )


def _limited(caller: Caller, server_is_read_only: bool) -> Caller:
    if server_is_read_only:
        return replace(caller, read_only=True)
    return caller


def _token(row: Row) -> Token:
    return Token(
        id=row["id"],
        workspace=row["workspace_id"],
        role=Role(row["role"]),
        user=row["user_id"],
        read_only=bool(row["read_only"]),
        label=row["label"],
        created_at=row["created_at"],
        expires_at=row["expires_at"],
        revoked_at=row["revoked_at"],
    )


def _is_revocable(caller: Caller) -> bool:
    """A local caller has no credential, and a JWT has no row that could be revoked."""
    if not caller.credential_id:
        return False
    return not caller.credential_id.startswith("jwt:")


def _refused() -> ArtifactError:
    return ArtifactError(Reason.UNAUTHORIZED, "The credential is unknown, used up, expired or revoked. Get a new one.")
