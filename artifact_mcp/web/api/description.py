"""What /openapi.json says beyond what FastAPI works out from the routes."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from artifact_mcp.web.context import COOKIE_NAME
from artifact_mcp.web.failures import PROBLEM_JSON, Problem

Responses = dict[int | str, dict[str, Any]]

NO_CREDENTIAL: dict[str, Any] = {"security": []}
BYTES = {"type": "string", "contentMediaType": "application/octet-stream", "format": "binary"}
CONTENT_RESPONSES: Responses = {
    200: {"description": "The exact bytes, with their own Content-Type.", "content": {"*/*": {"schema": BYTES}}},
    206: {"description": "The part that `Range` asks for.", "content": {"*/*": {"schema": BYTES}}},
    304: {"description": "`If-None-Match` has the ETag, which is the SHA-256 in quotes."},
}

_REFERENCE = "#/components/schemas/{model}"
_STATUS_DESCRIPTIONS = {
    400: "A parameter is missing or not valid.",
    401: "There is no credential, or it is not in force.",
    403: "The caller may not do this, or the Host or Origin is not served.",
    404: "It does not exist, is deleted, or is not the caller's to see.",
    409: "It clashes with what was done before.",
    413: "It is too large, or the workspace's quota is used up.",
    416: "The range is not within the content.",
    422: "The request is well formed, but not valid.",
    426: "It was not a WebSocket upgrade.",
    429: "Too many uploads or connections are open.",
    500: "The stored data is damaged, or the server failed.",
    503: "Storage is unavailable. Try again.",
}
_SECURITY = {
    "bearerAuth": {"type": "http", "scheme": "bearer", "description": "A token from `token create`, or a JWT."},
    "apiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    "cookieAuth": {"type": "apiKey", "in": "cookie", "name": COOKIE_NAME, "description": "The viewer's own."},
}
_MCP = {
    "tags": ["Other protocols"],
    "operationId": "send_mcp_message",
    "summary": "MCP over Streamable HTTP",
    "description": "One JSON-RPC message of the Model Context Protocol. /schemas has the tools.",
    "requestBody": {"required": True, "content": {"application/json": {"schema": {"type": "object"}}}},
    "responses": {
        "200": {"description": "The reply.", "content": {"application/json": {}, "text/event-stream": {}}},
        "default": {"description": "A notification is accepted (202), or the request is refused."},
    },
}
_referred_to: set[type[BaseModel]] = set()
"""The models that `failures` and `body` refer to. FastAPI does not know of them, so `document` adds their schemas."""


def failures(form: type[BaseModel], *statuses: int) -> Responses:
    """Describe the errors of a route, in its API's form."""
    media_type = PROBLEM_JSON if form is Problem else "application/json"
    content = {media_type: {"schema": _reference(form)}}
    responses: Responses = {}
    for status in statuses:
        responses[status] = {"description": _STATUS_DESCRIPTIONS[status], "content": content}
    responses["default"] = {"description": "Any other refusal.", "content": content}
    return responses


def body(model: type[BaseModel], media_type: str = "application/json") -> dict[str, Any]:
    """Describe the body of a route that reads it itself, and so shows FastAPI no model."""
    return {"requestBody": {"required": True, "content": {media_type: {"schema": _reference(model)}}}}


def _reference(model: type[BaseModel]) -> dict[str, str]:
    _referred_to.add(model)
    return {"$ref": _REFERENCE.format(model=model.__name__)}


@lru_cache(maxsize=1)
def document(app: FastAPI) -> dict[str, Any]:
    generated = app.openapi()
    models = sorted(_referred_to, key=lambda model: model.__name__)
    _, own_schemas = models_json_schema([(model, "validation") for model in models], ref_template=_REFERENCE)
    schemas = own_schemas["$defs"] | generated["components"]["schemas"]
    return generated | {
        "paths": generated["paths"] | {"/mcp": {"post": _MCP}},
        "components": {"schemas": schemas, "securitySchemes": _SECURITY},
        "security": [{name: []} for name in _SECURITY],
    }
