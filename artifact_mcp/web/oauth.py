"""Tells a remote MCP client where to sign in (RFC 9728). The issuer does the rest."""

from __future__ import annotations

from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request
from starlette.requests import HTTPConnection

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.settings import Settings, variable
from artifact_mcp.web.context import StoreDep, base_url, node

_METADATA = "/.well-known/oauth-protected-resource"
_UNESCAPED_IN_CHALLENGE = ":/ []@%+=,"
PUBLIC_PATHS = ("/.well-known/",)

router = APIRouter(include_in_schema=False)


@router.get(_METADATA)
@router.get(f"{_METADATA}/mcp")
async def protected_resource(request: Request, store: StoreDep) -> dict[str, Any]:
    settings = store.settings
    if not _has_issuer(settings):
        message = f"This server has no issuer to sign in with. Send a token, or have {variable('jwt_issuer')} set."
        raise ArtifactError(Reason.NOT_FOUND, message)
    metadata: dict[str, Any] = {
        "resource": base_url(request) + request.scope["path"].removeprefix(_METADATA),
        "resource_name": "artifact-mcp",
        "authorization_servers": [settings.jwt_issuer],
        "bearer_methods_supported": ["header"],
    }
    if settings.jwt_scopes:
        metadata["scopes_supported"] = settings.jwt_scopes
    return metadata


def challenge(connection: HTTPConnection) -> str:
    """Return the WWW-Authenticate header of a 401."""
    settings = node(connection).store.settings
    fields = {"realm": "artifact-mcp"}
    if _has_issuer(settings):
        fields["resource_metadata"] = base_url(connection) + _METADATA
        if connection.scope["path"].rstrip("/") == "/mcp":
            fields["resource_metadata"] += "/mcp"
        if settings.jwt_scopes:
            fields["scope"] = " ".join(settings.jwt_scopes)
    parameters = [f'{name}="{quote(value, safe=_UNESCAPED_IN_CHALLENGE)}"' for name, value in fields.items()]
    return "Bearer " + ", ".join(parameters)


def _has_issuer(settings: Settings) -> bool:
    """Say whether the issuer is an address to sign in at. With a shared secret, it may be a mere name."""
    return (settings.jwt_issuer or "").startswith(("https://", "http://"))
