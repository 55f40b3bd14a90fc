"""For operators and for those who write clients: health, metrics and schemas."""

from __future__ import annotations

from functools import cache
from typing import Any, Literal

import anyio.to_thread
from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, Field

from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Role
from artifact_mcp.rpc.schemas import schemas
from artifact_mcp.store import Store
from artifact_mcp.store.core import access
from artifact_mcp.tools.server import offer
from artifact_mcp.web.api.description import NO_CREDENTIAL, document, failures
from artifact_mcp.web.context import CallerDep, StoreDep, base_url, node
from artifact_mcp.web.failures import PlainFailure

router = APIRouter(tags=["Operations"], responses=failures(PlainFailure, 403))

_protocol_schemas = cache(schemas)
_UNHEALTHY = failures(PlainFailure, 503)


class Health(BaseModel):
    status: Literal["ok"]


class Schemas(BaseModel):
    tools: dict[str, dict[str, Any]] = Field(description="Each MCP tool as `tools/list` shows it, by its name.")
    protocol: dict[str, dict[str, Any]] = Field(description="The JSON Schema of each client protocol message.")


@router.head("/healthz", name="check_health", responses=_UNHEALTHY, openapi_extra=NO_CREDENTIAL)
@router.get("/healthz", responses=_UNHEALTHY, openapi_extra=NO_CREDENTIAL)
async def get_health(request: Request, store: StoreDep) -> Health:
    """Whether the catalog answers."""
    await anyio.to_thread.run_sync(store.ping, limiter=node(request).health_threads)
    return Health(status="ok")


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}, **failures(PlainFailure, 401)},
)
async def get_metrics(request: Request, caller: CallerDep) -> Response:
    """This server's metrics, for Prometheus. Needs the role admin."""
    access.require_role(caller, Role.ADMIN)
    return Response(node(request).metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/schemas", openapi_extra=NO_CREDENTIAL)
def get_schemas(store: StoreDep) -> Schemas:
    """Every tool that this server offers, and every message of the client protocol."""
    return Schemas(tools=_tools(store), protocol=_protocol_schemas())


@router.get("/schemas/{group}/{name}", responses=failures(PlainFailure, 400, 404), openapi_extra=NO_CREDENTIAL)
def get_schema(group: Literal["tools", "protocol"], name: str, store: StoreDep) -> dict[str, Any]:
    """One entry of /schemas. Its name may end in `.json`."""
    known = _tools(store) if group == "tools" else _protocol_schemas()
    schema = known.get(name.removesuffix(".json"))
    if schema:
        return schema
    raise ArtifactError(Reason.NOT_FOUND, f"There is no schema {quoted(name, 80)}. /schemas has them all.")


@router.get("/openapi.json", openapi_extra=NO_CREDENTIAL)
def get_openapi(request: Request) -> dict[str, Any]:
    """This document."""
    return document(request.app) | {"servers": [{"url": base_url(request)}]}


@router.get("/rpc", status_code=101, response_class=Response, responses=failures(PlainFailure, 401, 426, 429))
async def open_client_protocol() -> Response:
    """A WebSocket for the client protocol: JSON-RPC with binary frames. /schemas has the messages."""
    raise invalid("This address takes a WebSocket. A proxy in front must pass the Upgrade header on.", http_status=426)


def _tools(store: Store) -> dict[str, dict[str, Any]]:
    return {spec["name"]: spec for spec in offer.listing(store.settings)}
