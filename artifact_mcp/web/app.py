"""The HTTP application."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from starlette.routing import Route

from artifact_mcp._version import __version__
from artifact_mcp.store import Store
from artifact_mcp.web import api, failures, mcp, oauth, rpc_socket, viewer
from artifact_mcp.web.bodies import Limits
from artifact_mcp.web.context import ServerState
from artifact_mcp.web.guard import Guard
from artifact_mcp.web.journal import Journal
from artifact_mcp.web.sites import Sites
from artifact_mcp.web.viewer.pages import error_page

PUBLIC_PATHS = (
    "/healthz",
    "/schemas",
    "/schemas/",
    "/openapi.json",
    "/files/",
    "/uploads/",
    *oauth.PUBLIC_PATHS,
    *viewer.PUBLIC_PATHS,
)


def create_app(store: Store) -> FastAPI:
    """Return an ASGI application over `store`. Opening and closing the store is left to the caller."""
    node = ServerState(store)
    mcp_endpoint = mcp.McpEndpoint(node)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with mcp_endpoint.running():
            yield

    app = FastAPI(
        title="artifact-mcp",
        version=__version__,
        lifespan=lifespan,
        summary="A durable store for the files that AI agents make and read.",
        openapi_url=None,  # served among the routes; FastAPI's own pages load scripts from other hosts
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
    )
    app.state.node = node
    failures.install(app, error_page)
    # The middleware that is added last is the first to see a request.
    app.add_middleware(Limits, settings=store.settings, budget=node.budget)
    app.add_middleware(Guard, store=store, sites=Sites(store.settings), public=PUBLIC_PATHS, error_page=error_page)
    app.add_middleware(Journal, metrics=node.metrics)
    for path in (mcp.PATH, mcp.PATH + "/"):
        app.router.routes.append(Route(path, mcp_endpoint))
    for router in (*api.ROUTERS, rpc_socket.router, oauth.router):
        app.include_router(router)
    app.include_router(viewer.router, include_in_schema=False)
    return app
