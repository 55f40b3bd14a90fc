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
"""This gives stored content an origin of its own, no scripts, and nothing from other hosts."""
_RANGE = re.compile(r"bytes\s*=\s*([0-9]{0,30})\s*-\s*([0-9]{0,30})", re.IGNORECASE)
_TOKEN = r"[A-Za-z0-9!#$&^_.+-]+"


def content_response(request: Request, artifact: Artifact, content: Content, *, inline: bool = False) -> Response:
    """Answer with the artifact's bytes, or the range that `request` asks for. Nothing is read until it is sent."""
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
    if _fails_if_match(request, etag):
        return error_response(request, invalid("The content no longer has the ETag in If-Match.", http_status=412))

    part = _requested_range(request.headers, etag, content.size)
    if part is None:
        status = 200
        chunks = content.chunks()
        headers["Content-Length"] = str(content.size)
    elif len(part) > 0:
        status = 206
        chunks = content.chunks(part.start, len(part))
        headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{content.size}"
        headers["Content-Length"] = str(len(part))
    else:
        error = invalid(f"The range is not within the content, which has {content.size:,} bytes.", http_status=416)
        return error_response(request, error, headers={"Content-Range": f"bytes */{content.size}"})
    headers["Content-Type"] = _content_type(artifact)
    headers["Content-Disposition"] = disposition(artifact.name, inline=inline)
    if request.method == "HEAD":
        chunks = iter(())
    return _ContentResponse(chunks, status, headers)


def is_cached(request: Request, etag: str) -> bool:
    """Say whether If-None-Match names `etag`. A weak tag will do, since a proxy that compresses weakens tags."""
    return not _listed_tags(request, "if-none-match").isdisjoint({etag, f"W/{etag}", "*"})


def disposition(name: str, *, inline: bool = False) -> str:
    """Return a Content-Disposition (RFC 6266): a plain name that every client reads, and the true one if it differs."""
    name = name.rpartition("/")[2]
    decomposed = unicodedata.normalize("NFD", name)
    unaccented = "".join(character for character in decomposed if not unicodedata.combining(character))
    plain_name = re.sub(r'[^ -~]|["\\%;]', "_", unaccented)
    kind = "inline" if inline else "attachment"
    header = f'{kind}; filename="{plain_name}"'
    if plain_name != name:
        header += f"; filename*=UTF-8''{quote(name, safe='')}"
    return header


def _fails_if_match(request: Request, etag: str) -> bool:
    return "if-match" in request.headers and _listed_tags(request, "if-match").isdisjoint({etag, "*"})


def _listed_tags(request: Request, header: str) -> set[str]:
    all_lines = ",".join(request.headers.getlist(header))
    return {tag.strip() for tag in all_lines.split(",")}


def _requested_range(headers: Mapping[str, str], etag: str, size: int) -> range | None:
    """Return the bytes that Range asks for, which is an empty range if none of them exists.

    None means the whole content, which RFC 9110 allows as the answer to several ranges or a malformed one.
    """
    match = _RANGE.fullmatch(headers.get("range", ""))
    if not match or headers.get("if-range", etag) != etag:
        return None
    first, last = match.groups()
    if first and last:
        if int(last) < int(first):
            return None
        return range(min(int(first), size), min(int(last) + 1, size))
    if first:
        return range(min(int(first), size), size)
    if last and size > 0:  # "-500" asks for the last 500 bytes.
        return range(max(0, size - int(last)), size)
    return None


def _content_type(artifact: Artifact) -> str:
    """Return the Content-Type. A caller gave the type and the charset, so only well-formed ones are sent."""
    version = artifact.version
    if not re.fullmatch(f"{_TOKEN}/{_TOKEN}", version.mime_type):
        return "application/octet-stream"
    charset = version.charset
    is_utf8_text = version.mime_type.startswith("text/") and version.text_form != "binary"
    if not charset and is_utf8_text:
        charset = "utf-8"
    if charset and re.fullmatch(_TOKEN, charset):
        return f"{version.mime_type}; charset={charset}"
    return version.mime_type


class _ContentResponse(Response):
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
                await self._send_body(chunk, send)
                group.cancel_scope.cancel()
        finally:
            self._chunks = iter(())  # dropping the generator closes its file

    async def _send_body(self, chunk: bytes | None, send: Send) -> None:
        """Send `chunk` and those after it. The last is known by the length, which saves a read that finds nothing."""
        bytes_left = int(self.headers["content-length"])
        while chunk is not None and len(chunk) < bytes_left:
            await send({"type": "http.response.body", "body": chunk, "more_body": True})
            bytes_left -= len(chunk)
            chunk = await self._next()
        await send({"type": "http.response.body", "body": chunk or b""})

    async def _next(self) -> bytes | None:
        return await anyio.to_thread.run_sync(next, self._chunks, None)


async def _cancel_on_disconnect(receive: Receive, scope: anyio.CancelScope) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    scope.cancel()
