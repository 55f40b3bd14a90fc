"""The viewer: the pages on which people see, search, upload and share artifacts."""

from fastapi import APIRouter

from artifact_mcp.web.viewer import (
    assets,
    bundles,
    comparison,
    detail,
    gallery,
    live,
    previews,
    sign_in,
    tool_list,
)

PUBLIC_PATHS = ("/sign-in", "/static/")

router = APIRouter(include_in_schema=False)
for _part in (assets, sign_in, gallery, bundles, detail, previews, comparison, tool_list, live):
    router.include_router(_part.router)
