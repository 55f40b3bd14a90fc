"""One server's Prometheus metrics. No label holds a caller's text, so their number is bounded."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from artifact_mcp._version import __version__

_BUCKET_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        registry = CollectorRegistry()
        self._registry = registry
        ProcessCollector(registry=registry)

        def counter(name: str, description: str, *labels: str) -> Counter:
            return Counter(f"artifact_mcp_{name}", description, labels, registry=registry)

        def gauge(name: str, description: str, *labels: str) -> Gauge:
            return Gauge(f"artifact_mcp_{name}", description, labels, registry=registry)

        def seconds(name: str, description: str, *labels: str) -> Histogram:
            return Histogram(
                f"artifact_mcp_{name}_seconds", description, labels, registry=registry, buckets=_BUCKET_SECONDS
            )

        gauge("build_info", "The running version.", "version").labels(__version__).set(1)
        self.requests = counter("http_requests", "HTTP requests and WebSocket upgrades.", "method", "route", "status")
        self.request_seconds = seconds("http_request", "Time to the start of the response.", "route")
        self.received = counter("received_bytes", "Bytes of request bodies and of WebSocket messages.", "route")
        self.sent = counter("sent_bytes", "Bytes of response bodies and of WebSocket messages.", "route")
        self.connections = gauge(
            "open_connections", "WebSockets, live-update streams, and connections that await a request.", "type"
        )
        self.dropped = counter("dropped_connections", "Connections that sent no whole request head in time.")
        self.uploads = gauge("open_uploads", "HTTP uploads that are arriving.")
        self.budget_used = gauge("budget_used_bytes", "The shares of the large bodies and messages being worked on.")
        self.budget_waiting = gauge("budget_waiting", "Large bodies and messages that wait for a share.")
        self._tool_calls = counter(
            "tool_calls", "MCP tool calls, by `ok` or the reason they failed.", "tool", "outcome"
        )
        self._tool_seconds = seconds("tool_call", "Time taken by MCP tool calls.", "tool")
        for kind in ("http", "websocket"):
            self.connections.labels(kind)

    def observe_tool(self, tool: str, outcome: str, seconds: float) -> None:
        self._tool_calls.labels(tool, outcome).inc()
        self._tool_seconds.labels(tool).observe(seconds)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)
