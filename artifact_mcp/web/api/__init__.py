"""The REST APIs, a router for each."""

from artifact_mcp.web.api import artifacts, deliverables, links, operations, runtime, shares

ROUTERS = (artifacts.router, deliverables.router, runtime.router, links.router, shares.router, operations.router)
