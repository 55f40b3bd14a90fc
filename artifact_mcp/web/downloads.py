"""Stored bytes as an HTTP response: streamed, resumable, and unable to act as one of our pages."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from urllib.parse import quote

import anyio
import anyio.to_thread
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from artifact_mcp.errors import invalid
from artifact_mcp.model import Artifact
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.web.failures import error_response

SANDBOX_POLICY = (
    "sandbox; default-src 'none'; img-src data:; media-src 'self' data:; font-src data:; style-src 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)
"""An origin of its own, no scripts, and nothing from other hosts."""
_RANGE = re.compile(r"bytes\s*=\s*([0-9]{0,30})\s*-\s*([0-9]{0,30})", re.IGNORECASE)
_TOKEN = r"[A-Za-z0-9!#$&^_.+-]+"


def content_response(request: Request, artifact: Artifact, content: Content, *, inline: bool = False) -> Response:
    """The artifact's bytes, or the range that `request` asks for. Does no I/O until the response is sent."""
    etag = f'"{content.sha256}"'
    headers = {
        "ETag": etag,
        "Accept-Ranges": "bytes",
        "Cache-Control": "private, no-cache",  # access can be taken away, so every use is checked
        "Content-Security-Policy": SANDBOX_POLICY,
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
    }
    if is_cached(request, etag):
        return Response(status_code=304, headers=headers)
    if "if-match" in request.headers and not {etag, "*"} & _listed(request, "if-match"):
        return error_response(request, invalid("The content no longer has the ETag in If-Match.", http_status=412))
    part = _range(request.headers, etag, content.size)
    if part is not None and not part:
        error = invalid(f"The range is not within the content, which has {content.size:,} bytes.", http_status=416)
        return error_response(request, error, headers={"Content-Range": f"bytes */{content.size}"})
    if part:
        headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{content.size}"
    headers["Content-Length"] = str(len(part) if part else content.size)
    headers["Content-Type"] = _content_type(artifact)
    headers["Content-Disposition"] = disposition(artifact.name, inline=inline)
    chunks = content.chunks(part.start, len(part)) if part else content.chunks()
    return _Stream(iter(()) if request.method == "HEAD" else chunks, 206 if part else 200, headers)


def is_cached(request: Request, etag: str) -> bool:
    """Whether If-None-Match names `etag`. Weakly will do: a proxy that compresses weakens the tags it passes on."""
    return bool({etag, f"W/{etag}", "*"} & _listed(request, "if-none-match"))


def disposition(name: str, *, inline: bool = False) -> str:
    """RFC 6266: a plain name that every client reads, and the true one where it differs."""
    name = name.rpartition("/")[2]
    unaccented = "".join(each for each in unicodedata.normalize("NFD", name) if not unicodedata.combining(each))
    plain = re.sub(r'[^ -~]|["\\%;]', "_", unaccented)
    exact = "" if plain == name else f"; filename*=UTF-8''{quote(name, safe='')}"
    return f'{"inline" if inline else "attachment"}; filename="{plain}"{exact}'


def _listed(request: Request, header: str) -> set[str]:
    return {each.strip() for line in request.headers.getlist(header) for each in line.split(",")}


def _range(headers: Mapping[str, str], etag: str, size: int) -> range | None:
    """None for the whole, as RFC 9110 allows for several ranges or a malformed one. Empty if none of it exists."""
    match = _RANGE.fullmatch(headers.get("range", ""))
    if not match or not any(match.groups()) or headers.get("if-range", etag) != etag:
        return None
    if not match[1]:
        return range(max(0, size - int(match[2])), size) if size else None
    if match[2] and int(match[2]) < int(match[1]):
        return None
    return range(min(int(match[1]), size), min(int(match[2]) + 1, size) if match[2] else size)


def _content_type(artifact: Artifact) -> str:
    version = artifact.version
    if not re.fullmatch(f"{_TOKEN}/{_TOKEN}", version.mime_type):
        return "application/octet-stream"
    is_utf8_text = version.mime_type.startswith("text/") and version.text_form != "binary"
    charset = version.charset or ("utf-8" if is_utf8_text else "")
    return version.mime_type + (f"; charset={charset}" if re.fullmatch(_TOKEN, charset) else "")


class _Stream(Response):
    """Borrows a thread for each read, and none while it waits for the client."""

    def __init__(self, chunks: Iterator[bytes], status: int, headers: Mapping[str, str]) -> None:
        super().__init__(status_code=status, headers=headers)
        self._chunks = chunks

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            chunk = await self._next()  # before the headers, so that missing content gets an error of its own
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            async with anyio.create_task_group() as group:
                group.start_soon(_cancel_on_disconnect, receive, group.cancel_scope)
                left = int(self.headers["content-length"])
                while chunk is not None and (left := left - len(chunk)) > 0:
                    await send({"type": "http.response.body", "body": chunk, "more_body": True})
                    chunk = await self._next()
                await send({"type": "http.response.body", "body": chunk or b""})
                group.cancel_scope.cancel()
        finally:
            self._chunks = iter(())  # dropping the generator closes its file

    async def _next(self) -> bytes | None:
        return await anyio.to_thread.run_sync(next, self._chunks, None)


async def _cancel_on_disconnect(receive: Receive, scope: anyio.CancelScope) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    scope.cancel()
