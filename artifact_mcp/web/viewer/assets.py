"""The viewer's own styles, scripts and pictures."""

from __future__ import annotations

import hashlib
from pathlib import Path

from fastapi import Request, Response

from artifact_mcp.display.markup import STATIC_FOLDER
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.web.downloads import is_cached
from artifact_mcp.web.viewer import pages

router = pages.page_router()

# `mimetypes` is not used, since on Windows it asks the registry, which may call a script plain text.
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PATHS = (*STATIC_FOLDER.iterdir(), *Path(__file__).with_name("static").iterdir())
_FILES = {path.name: path for path in _PATHS if path.suffix in _TYPES}


@router.get("/static/{name}")
def asset(request: Request, name: str) -> Response:
    if name not in _FILES:
        raise ArtifactError(Reason.NOT_FOUND, "There is no such file.")
    data = _FILES[name].read_bytes()
    etag = f'"{hashlib.sha256(data).hexdigest()[:20]}"'
    headers = {"ETag": etag, "Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}
    if is_cached(request, etag):
        return Response(status_code=304, headers=headers)
    return Response(data, headers=headers, media_type=_TYPES[_FILES[name].suffix])
