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
_PLAIN = ":/ []@%+=,"
PUBLIC_PATHS = ("/.well-known/",)

router = APIRouter(include_in_schema=False)


@router.get(_METADATA)
@router.get(f"{_METADATA}/mcp")
async def protected_resource(request: Request, store: StoreDep) -> dict[str, Any]:
    settings = store.settings
    if not _has_issuer(settings):
        message = f"This server has no issuer to sign in with. Send a token, or have {variable('jwt_issuer')} set."
        raise ArtifactError(Reason.NOT_FOUND, message)
    return {
        "resource": base_url(request) + request.scope["path"].removeprefix(_METADATA),
        "resource_name": "artifact-mcp",
        "authorization_servers": [settings.jwt_issuer],
        "bearer_methods_supported": ["header"],
    } | ({"scopes_supported": settings.jwt_scopes} if settings.jwt_scopes else {})


def challenge(connection: HTTPConnection) -> str:
    """The WWW-Authenticate header of a 401."""
    settings, fields = node(connection).store.settings, {"realm": "artifact-mcp"}
    if _has_issuer(settings):
        is_mcp = connection.scope["path"].rstrip("/") == "/mcp"
        fields |= {"resource_metadata": base_url(connection) + _METADATA + "/mcp" * is_mcp}
        fields |= {"scope": " ".join(settings.jwt_scopes)} if settings.jwt_scopes else {}
    return "Bearer " + ", ".join(f'{name}="{quote(value, safe=_PLAIN)}"' for name, value in fields.items())


def _has_issuer(settings: Settings) -> bool:
    """With a shared secret, the issuer may be a mere name."""
    return (settings.jwt_issuer or "").startswith(("https://", "http://"))
