"""JWTs as callers, by a shared secret or by a key set."""

from __future__ import annotations

import logging
import time
from typing import Any

import jwt

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Caller, Role
from artifact_mcp.settings import Settings, variable

_SHARED_ALGORITHMS = ["HS256", "HS384", "HS512"]
_PUBLIC_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_FETCH_SECONDS = 10
_RETRY_SECONDS = 2
_LEEWAY_SECONDS = 60  # The issuer's clock may differ from ours.
logger = logging.getLogger(__name__)


class JwtVerifier:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._keys: _KeySet | None = None
        if settings.jwks_url:
            self._keys = _KeySet(settings.jwks_url, timeout=_FETCH_SECONDS)

    def caller(self, token: str) -> Caller:
        try:
            claims = self._claims(token)
            workspace = claims.get("workspace", self._settings.jwt_workspace)
            user = claims["sub"]
            if workspace is None:
                raise jwt.InvalidTokenError(f"it has no workspace claim, and {variable('jwt_workspace')} is not set")
            if not isinstance(workspace, str):
                raise ValueError
            return Caller(
                workspace=check_id(workspace, "workspace"),
                role=_role(claims, self._settings.jwt_role_claim),
                user=check_id(user, "sub"),
                credential_id=f"jwt:{user}",
                expires_at=float(claims["exp"]) + _LEEWAY_SECONDS,
            )
        except _KeysUnavailable:
            message = "The keys to check JWTs with could not be fetched; the server's log says why. Try again."
            raise ArtifactError(Reason.STORAGE_UNAVAILABLE, message) from None
        except jwt.PyJWKClientError:
            cause = "it is signed by an unknown key"
        except jwt.PyJWTError as error:
            cause = str(error)[:200]
        except (ArtifactError, ValueError, TypeError, OverflowError, RecursionError):
            cause = "its sub or workspace is not valid"
        raise ArtifactError(Reason.UNAUTHORIZED, f"The JWT is refused: {cause}.")

    def _claims(self, token: str) -> dict[str, Any]:
        settings = self._settings
        # Each kind of key has its own algorithms, so that a public key can never pass for a shared secret.
        key: str | jwt.PyJWK
        header = jwt.get_unverified_header(token)
        if self._keys and header.get("alg") in _PUBLIC_ALGORITHMS:
            key = self._keys.get_signing_key(header.get("kid", ""))
            algorithms = _PUBLIC_ALGORITHMS
        elif settings.jwt_secret:
            key = settings.jwt_secret
            algorithms = _SHARED_ALGORITHMS
        else:
            raise jwt.InvalidAlgorithmError("The specified alg value is not allowed")
        return jwt.decode(
            token,
            key,
            algorithms,
            issuer=settings.jwt_issuer,
            audience=settings.jwt_audience,
            leeway=_LEEWAY_SECONDS,
            options={
                "require": ["sub", "exp"],
                "verify_aud": bool(settings.jwt_audience),
                "verify_iat": False,
            },
        )


def _role(claims: dict[str, Any], claim: str) -> Role:
    """Return the highest role that the claim names. An issuer has roles of its own, which mean nothing here."""
    named = _claim_value(claims, claim)
    if not isinstance(named, list):
        named = [named]
    for role in (Role.ADMIN, Role.MEMBER):
        if role.value in named:
            return role
    return Role.USER


def _claim_value(claims: dict[str, Any], claim: str) -> Any:
    """Dots lead into nested claims, unless a claim has that very name, as one that is an address does."""
    if claim in claims:
        return claims[claim]
    value: Any = claims
    for key in claim.split("."):
        if not isinstance(value, dict):
            return None
        value = value.get(key)
    return value


class _KeysUnavailable(Exception):
    """The key server failed, now or a moment ago."""


class _KeySet(jwt.PyJWKClient):
    """Tells a key server's failure from a token's, and does not make every request wait for it again."""

    _retry_at = 0.0

    def fetch_data(self) -> Any:
        if time.monotonic() < self._retry_at:
            raise _KeysUnavailable
        try:
            return super().fetch_data()
        except (jwt.PyJWTError, OSError, ValueError) as error:
            logger.warning("the JWKS could not be fetched: %s", error)
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            raise _KeysUnavailable from None
