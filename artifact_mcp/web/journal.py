"""The outermost layer: a request id, a log line and the metrics for every request, and no trace for the caller."""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from http import HTTPMethod

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.utils import ClientDisconnected

from artifact_mcp.errors import reportable
from artifact_mcp.model import new_id
from artifact_mcp.web.context import CALLER_KEY, REQUEST_ID_KEY, host_of
from artifact_mcp.web.failures import REASON_KEY, error_response
from artifact_mcp.web.metrics import Metrics

_CLIENT_LEFT = 499  # as nginx logs it
_QUIET_ROUTES = ("/healthz", "/metrics")
_AREAS = {
    "mcp": "/mcp",
    "rpc": "/rpc",
    "metrics": "/metrics",
    "healthz": "/healthz",
    "api": "/api/*",
    "manage": "/manage/*",
    "run": "/run/*",
    "files": "/files/*",
    "uploads": "/uploads/*",
}
"""What stands for the route of a request that FastAPI did not route, such as one that the guard refused."""
_DEFAULT_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store", "Referrer-Policy": "same-origin"}
logger = logging.getLogger(__name__)


class Journal:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        scope[REQUEST_ID_KEY] = new_id("req")
        exchange = _RecordedExchange(scope, receive, send, self._metrics)
        try:
            await self._app(scope, exchange.receive, exchange.send)
        except Exception as raised:
            failure = _unwrapped(raised)
            if isinstance(failure, ClientDisconnect | ClientDisconnected):
                return
            error = reportable(failure, "request", request_id=scope[REQUEST_ID_KEY])
            # Once a response has begun, returning drops the connection, and the client sees that it was cut short.
            scope[REASON_KEY] = error.reason.value
            if exchange.status is None:
                with suppress(ClientDisconnected):
                    await error_response(HTTPConnection(scope), error)(scope, exchange.receive, exchange.send)
        finally:
            exchange.record()


def _unwrapped(failure: BaseException) -> BaseException:
    while isinstance(failure, BaseExceptionGroup) and len(failure.exceptions) == 1:
        failure = failure.exceptions[0]
    return failure


class _RecordedExchange:
    def __init__(self, scope: Scope, receive: Receive, send: Send, metrics: Metrics) -> None:
        self._scope = scope
        self._receive = receive
        self._send = send
        self._metrics = metrics
        self._started = time.perf_counter()
        self._received = 0
        self._sent = 0
        self.status: int | None = None

    @property
    def _route(self) -> str:
        """Only the route's pattern is recorded: the path may hold a signed link, and the query a code or a search."""
        route = self._scope.get("route")
        if route:
            return str(route.path)
        first_segment = self._scope["path"].lstrip("/").partition("/")[0]
        return _AREAS.get(first_segment, "other")

    @property
    def _method(self) -> str:
        method: str = self._scope.get("method", "GET")
        if method in HTTPMethod.__members__:
            return method
        return "other"

    async def receive(self) -> Message:
        message = await self._receive()
        size = _size(message)
        if size:
            self._received += size
            self._metrics.received.labels(self._route).inc(size)
        return message

    async def send(self, message: Message) -> None:
        size = _size(message)
        if message["type"].endswith("http.response.start"):
            headers = MutableHeaders(raw=list(message.get("headers", ())))
            for name, value in _DEFAULT_HEADERS.items():
                headers.setdefault(name, value)
            headers.setdefault("X-Request-Id", self._scope[REQUEST_ID_KEY])
            message = {**message, "headers": headers.raw}
            self._answered(message["status"])
        elif self.status is None:  # A WebSocket's first message accepts it or refuses it.
            self._answered(101 if message["type"] == "websocket.accept" else 403)
        elif size:
            self._sent += size
            self._metrics.sent.labels(self._route).inc(size)
        await self._send(message)

    def _answered(self, status: int) -> None:
        self.status = status
        self._metrics.requests.labels(self._method, self._route, status).inc()
        self._metrics.request_seconds.labels(self._route).observe(time.perf_counter() - self._started)

    def record(self) -> None:
        if self.status is None:
            self._answered(_CLIENT_LEFT)
        status = self.status or _CLIENT_LEFT
        fields = {
            "request_id": self._scope[REQUEST_ID_KEY],
            "method": self._method,
            "route": self._route,
            "status": status,
            "reason": self._scope.get(REASON_KEY),
            "seconds": round(time.perf_counter() - self._started, 4),
            "received_bytes": self._received,
            "sent_bytes": self._sent,
            "client": host_of(self._scope, "client"),
        }
        caller = self._scope.get(CALLER_KEY)
        if caller:
            fields["workspace"] = caller.workspace
            fields["credential"] = caller.credential_id
        known_fields = {name: value for name, value in fields.items() if value is not None}
        logger.log(self._log_level(status), "request", extra={"fields": known_fields})

    def _log_level(self, status: int) -> int:
        failed_after_starting = status < 400 and REASON_KEY in self._scope
        if status >= 500 or failed_after_starting:
            return logging.WARNING
        if status == 200 and self._route in _QUIET_ROUTES:
            return logging.DEBUG
        return logging.INFO


def _size(message: Message) -> int:
    return len(message.get("body") or message.get("bytes") or message.get("text") or "")
