"""The page of MCP tools and their schemas."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from fastapi import Request, Response
from markupsafe import Markup

from artifact_mcp.tools.server import offer
from artifact_mcp.web.context import CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import pages

router = pages.page_router()


class _ListedTool(NamedTuple):
    spec: dict[str, Any]
    is_offered: bool
    highlighted_spec: Markup


@router.get("/tools")
def tools(request: Request, store: StoreDep, caller: CallerDep) -> Response:
    style = store.settings.tool_names
    offered = offer.names(store.settings)
    listed = []
    for name in offer.generated()["tools"]:
        spec = offer.spec(name, style)
        listed.append(_ListedTool(spec, name in offered, _highlighted(spec)))
    return pages.page(
        request,
        "tools.html",
        viewer=caller,
        tools=listed,
        instructions=offer.instructions(style),
        server=base_url(request),
    )


def _highlighted(spec: object) -> Markup:
    from artifact_mcp.display.render import code

    return Markup("\n".join(code.lines(json.dumps(spec, indent=2, ensure_ascii=False), "json")))
