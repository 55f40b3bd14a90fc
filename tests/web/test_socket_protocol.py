"""Pings under our WebSocket protocol, on a real uvicorn whose pings are far more frequent than the product's."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest
import uvicorn
from websockets.asyncio.client import connect

from artifact_mcp.web.socket_protocol import HAS_MORE, PiecewiseProtocol

PING_SECONDS = 0.3
pytestmark = pytest.mark.slow


@asynccontextmanager
async def client_of(app):
    config = uvicorn.Config(
        app,
        ws=PiecewiseProtocol,
        ws_ping_interval=PING_SECONDS,
        ws_ping_timeout=PING_SECONDS,
        ws_per_message_deflate=False,
        lifespan="off",
        log_config=None,
    )
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serving = asyncio.create_task(server.serve([listener]))
        try:
            async with connect(f"ws://127.0.0.1:{listener.getsockname()[1]}", proxy=None) as client:
                yield client
        finally:
            server.should_exit = True
            await serving


def test_a_client_whose_messages_must_wait_is_not_taken_for_dead():
    async def busy_route(scope, receive, send):
        await receive()
        await send({"type": "websocket.accept"})
        await asyncio.sleep(4 * PING_SECONDS)
        event = await receive()
        await send({"type": "websocket.send", "text": event["text"], HAS_MORE: False})

    async def story():
        async with client_of(busy_route) as client:
            await client.send("waiting")
            await client.send("behind it")
            assert await client.recv() == "waiting"

    asyncio.run(story())


def test_a_client_that_answers_no_ping_is_dropped():
    has_left = asyncio.Event()

    async def idle_route(scope, receive, send):
        await receive()
        await send({"type": "websocket.accept"})
        await receive()
        has_left.set()

    async def story():
        async with client_of(idle_route) as client:
            client.transport.pause_reading()
            await asyncio.wait_for(has_left.wait(), 60)
            client.transport.resume_reading()
            await client.wait_closed()
            assert client.close_code == 1011

    asyncio.run(story())
