"""Runs the application on uvicorn until a signal stops it."""

from __future__ import annotations

import asyncio
import errno
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

import uvicorn

from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.rpc.limits import MAX_MESSAGE_BYTES
from artifact_mcp.store import Store
from artifact_mcp.web import idle
from artifact_mcp.web.app import create_app
from artifact_mcp.web.context import ServerState
from artifact_mcp.web.socket_protocol import PiecewiseProtocol

GRACE_SECONDS = 5
"""How long requests that are under way get to finish, once the server is asked to stop."""
_OPEN_FILES = 10_240
logger = logging.getLogger(__name__)


def serve(store: Store, host: str, port: int, ready: Callable[[str], None]) -> None:
    """Serve until a signal comes. `ready` is told the server's address on this machine, once it takes requests."""
    app = create_app(store)
    config = uvicorn.Config(
        app,
        http=idle.protocol_for(app.state.node),
        ws=PiecewiseProtocol,
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        ws_per_message_deflate=False,  # it costs most of the throughput, and a compressed frame cannot be cut
        ws_max_size=MAX_MESSAGE_BYTES,
        timeout_keep_alive=75,  # longer than proxies keep an idle connection, or they would reuse a closed one
        timeout_graceful_shutdown=GRACE_SECONDS + 2,
    )
    _allow_open_files(max(_OPEN_FILES, 4 * store.settings.max_connections))
    with _listen(host, port) as listener:
        url = _local_url(listener)
        with store.links.serving(url):
            store.start_background()
            _UvicornServer(config, app.state.node, url, ready).run([listener])
    logger.info("stopped")


class _UvicornServer(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, node: ServerState, url: str, ready: Callable[[str], None]) -> None:
        super().__init__(config)
        self._node = node
        self._url = url
        self._ready = ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        logger.info("serving", extra={"fields": {"url": self._url}})
        self._ready(self._url)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._node.stopping.set()
        asyncio.get_running_loop().call_later(GRACE_SECONDS, self._hang_up)
        await super().shutdown(sockets)

    def _hang_up(self) -> None:
        """Drop every connection. To a route this is a client that left, which every route already handles."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Stop without raising the signal again, as uvicorn would: being asked to stop is no failure."""
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = True


def _allow_open_files(count: int) -> None:
    """Raise the soft limit on open files, since the usual 256 and 1,024 are below `max_connections`."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if hard >= 0:  # A negative limit means that there is none.
            count = min(count, hard)
        if 0 <= soft < count:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


def _listen(host: str, port: int) -> socket.socket:
    try:
        candidates = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise invalid(f"{quoted(host)} is not an address to listen on. Try 127.0.0.1, or 0.0.0.0 for all.") from None
    ipv4_candidates = [candidate for candidate in candidates if candidate[0] == socket.AF_INET]
    family, kind, protocol, _, address = (ipv4_candidates or candidates)[0]
    # With the protocol named, asyncio turns off Nagle's delay on each connection.
    listener = socket.socket(family, kind, protocol)
    try:
        if os.name != "nt":  # there, it would let two servers share the port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            message = f"Port {port} is in use. Stop the program that has it, or choose another with --port."
            raise ArtifactError(Reason.CONFLICT, message) from None
        raise invalid(f"Cannot listen on {quoted(host)}, port {port}: {error.strerror}.") from None
    return listener


def _local_url(listener: socket.socket) -> str:
    address, port = listener.getsockname()[:2]
    address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
    is_ipv6 = ":" in address
    if is_ipv6:
        return f"http://[{address}]:{port}"
    return f"http://{address}:{port}"
