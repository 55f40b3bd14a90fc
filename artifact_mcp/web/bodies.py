"""Request bodies: capped before they are buffered, and read so that a slow client holds up only itself."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import TypeVar

import anyio
import anyio.from_thread
import anyio.to_thread
from pydantic import BaseModel, ValidationError
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from artifact_mcp.content.inline import check_depth
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.settings import Settings, variable
from artifact_mcp.web.body_budget import Budget, HeldBody
from artifact_mcp.web.context import UploadSender, node
from artifact_mcp.web.failures import from_validation

_M = TypeVar("_M", bound=BaseModel)
_T = TypeVar("_T")
_ALLOWANCE_KEY = "artifact_mcp.allowance"
_STREAMED_KEY = "artifact_mcp.streamed"


def allow_body(connection: HTTPConnection, max_bytes: int) -> None:
    """Let this request's body carry a file. Call it before reading."""
    connection.scope[_ALLOWANCE_KEY] = max_bytes


class Limits:
    """Holds every request to its size, and its client to keeping up."""

    def __init__(self, app: ASGIApp, settings: Settings, budget: Budget) -> None:
        self._app = app
        self._settings = settings
        self._budget = budget

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        limited = _LimitedExchange(scope, receive, send, self._settings)
        with closing(HeldBody(limited.receive, self._budget, self._settings)) as held:

            async def receive_body() -> Message:
                if _STREAMED_KEY in scope:  # The route takes the body as it arrives, so none of it is held.
                    return await limited.receive()
                return await held.receive()

            await self._app(scope, receive_body, limited.send)


class _LimitedExchange:
    def __init__(self, scope: Scope, receive: Receive, send: Send, settings: Settings) -> None:
        self._scope = scope
        self._receive = receive
        self._send = send
        self._settings = settings
        self._idle_seconds = settings.max_idle_seconds
        self._received = 0
        self._expects_more = True

    async def receive(self) -> Message:
        if not self._expects_more:  # The route is only waiting to hear of a disconnect.
            return await self._receive()
        if not self._received:
            self._check_headers(Headers(scope=self._scope))
        with anyio.move_on_after(self._idle_seconds):
            message = await self._receive()
            if not message.get("more_body", False):
                self._expects_more = False
            self._received += len(message.get("body", b""))
            self._check_size(self._received)
            return message
        message_text = (
            f"Nothing arrived for {self._idle_seconds} seconds ({variable('max_idle_seconds')}). Send it again."
        )
        raise ArtifactError(Reason.LIMIT_EXCEEDED, message_text, http_status=408)

    async def send(self, message: Message) -> None:
        self._expects_more = False
        with anyio.move_on_after(self._idle_seconds):
            await self._send(message)
            return
        raise ClientDisconnect

    def _check_headers(self, headers: Headers) -> None:
        if headers.get("content-encoding", "identity").lower() != "identity":
            raise invalid("A compressed request body is not accepted. Leave out Content-Encoding.", http_status=415)
        self._check_size(int(headers.get("content-length", 0)))

    def _check_size(self, size: int) -> None:
        settings = self._settings
        allowance = self._scope.get(_ALLOWANCE_KEY)
        if allowance is None and size > settings.max_plain_message_bytes:
            limit = human_size(settings.max_plain_message_bytes)
            message = f"The request is larger than the limit of {limit} for this address."
            raise ArtifactError(Reason.FILE_TOO_LARGE, message)
        if allowance is not None and size > allowance:
            raise ArtifactError(
                Reason.FILE_TOO_LARGE,
                f"The request is too large: it can carry {human_size(settings.max_upload_bytes)} of files. "
                f"Split or compress them, or raise {variable('max_upload_bytes')}.",
            )


async def read_json(request: Request, model: type[_M]) -> _M:
    """Parse the body as `model`, whatever its Content-Type says: `curl -d` calls everything a form."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
    return await anyio.to_thread.run_sync(_parse, body, model, node(request).store.settings.max_json_depth)


def _parse(body: bytearray, model: type[_M], max_depth: int) -> _M:
    try:
        value = json.loads(body)
    except json.JSONDecodeError as error:
        raise invalid(f"The body is not valid JSON: {error}.") from None
    except UnicodeDecodeError as error:
        raise invalid(f"The body is not valid Unicode at byte {error.start:,}. Send JSON as UTF-8.") from None
    except (ValueError, RecursionError):
        raise invalid("The body's JSON is nested too deep, or holds a number with too many digits.") from None
    body.clear()
    if not isinstance(value, dict):
        raise invalid("The body must be a JSON object.")
    check_depth(value, max_depth)
    try:
        return model.model_validate(value)
    except ValidationError as error:
        complaint = error.errors()[0]
        raise from_validation({**complaint, "loc": ("body", *complaint["loc"])}) from None


async def consume(request: Request, sender: UploadSender, work: Callable[[Iterator[bytes]], _T]) -> _T:
    """Run `work` on the body as it arrives. It waits on the client, so it gets a thread outside the shared pool."""
    server = node(request)
    if server.uploads[sender] >= server.store.settings.max_open_uploads:
        raise _too_many_uploads(server.uploads[sender], "max_open_uploads")
    if server.uploads.total() >= server.store.settings.max_connections:
        raise _too_many_uploads(server.uploads.total(), "max_connections")
    request.scope[_STREAMED_KEY] = True
    stream = request.stream()

    async def next_chunk() -> bytes:
        return await anext(stream, b"")

    server.uploads[sender] += 1
    try:
        with server.metrics.uploads.track_inprogress():
            chunks = iter(lambda: anyio.from_thread.run(next_chunk), b"")
            return await anyio.to_thread.run_sync(work, chunks, limiter=anyio.CapacityLimiter(1))
    finally:
        server.uploads[sender] -= 1
        if not server.uploads[sender]:
            del server.uploads[sender]


def _too_many_uploads(count: int, setting: str) -> ArtifactError:
    message = f"{count:,} uploads are under way, which is the most ({variable(setting)}). Let one end first."
    return ArtifactError(Reason.LIMIT_EXCEEDED, message)
