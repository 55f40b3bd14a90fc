"""The page of MCP tools and their schemas."""

from __future__ import annotations

import json

from fastapi import Request, Response
from markupsafe import Markup

from artifact_mcp.tools.server import offer
from artifact_mcp.web.context import CallerDep, StoreDep, base_url
from artifact_mcp.web.viewer import pages

router = pages.page_router()


@router.get("/tools")
def tools(request: Request, store: StoreDep, caller: CallerDep) -> Response:
    style, offered = store.settings.tool_names, offer.names(store.settings)
    specs = [(offer.spec(name, style), name in offered) for name in offer.generated()["tools"]]
    return pages.page(
        request,
        "tools.html",
        viewer=caller,
        tools=[(spec, is_offered, _highlighted(spec)) for spec, is_offered in specs],
        instructions=offer.instructions(style),
        server=base_url(request),
    )


def _highlighted(spec: object) -> Markup:
    from artifact_mcp.display.render import code

    return Markup("\n".join(code.lines(json.dumps(spec, indent=2, ensure_ascii=False), "json")))
