"""The server's peak memory while many WebSockets send the largest messages, or leave their replies unread."""

from __future__ import annotations

import json
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import islice
from urllib.parse import urlsplit

from websockets.frames import Frame, Opcode
from websockets.sync.client import ClientConnection, connect

from benchmarks.figures import Figure, expect
from benchmarks.servers import Bench, Served, cpu_seconds, memory_mib

_MESSAGE_BYTES = 8_000_000
_FRAGMENT_BYTES = 50_000
_PIPELINED = 4
_READS_IN_A_BATCH = 30  # of 1 MiB each, which fills a batch's reply
_TARGET_MIB = 512
_PATIENCE_SECONDS = 600
_REST_SECONDS = 1
_RESTING_CPU_SECONDS = 0.03  # a server that uses less in that time has done all that it will

Message = str | bytes | list[str]
"""A list is one message in fragments."""


def sockets(bench: Bench) -> Iterator[Figure]:
    """Each load gets a new server, since a process's peak never falls."""
    count = bench.rounds(48, 2)
    with bench.product() as product:
        artifact_id = product.call("artifact_put", content="-" * 2**20).header["artifactId"]
    text = _padded_call()
    fragments = [text[start : start + _FRAGMENT_BYTES] for start in range(0, len(text), _FRAGMENT_BYTES)]
    empty_objects = "[" + ",".join(["{}"] * (_MESSAGE_BYTES // 3)) + "]"
    short_strings = "[" + ",".join(['"Ā"'] * (_MESSAGE_BYTES // 5)) + "]"
    reads = [_call("read", "artifact/read", artifact_id=artifact_id, max_bytes=2**20)] * _READS_IN_A_BATCH

    answered: dict[str, list[Message]] = {
        "8 MB of text": [text],
        "8 MB of bytes": [bytes(_MESSAGE_BYTES)],
        "8 MB in fragments": [fragments],
        "four messages of 8 MB without waiting": [text] * _PIPELINED,
        "8 MB of empty JSON objects": [empty_objects],
        "8 MB of short JSON strings": [short_strings],
    }
    stalled = {
        "all but the end of 8 MB": ("/rpc", _frame(text)[:-1]),
        "8 MB to /live": ("/live", _frame(text)),
        "an id of 8 MB, and read nothing": ("/rpc", _frame(_call("x" * _MESSAGE_BYTES))),
        "30 reads of 1 MiB, and read nothing": ("/rpc", b"".join(map(_frame, reads))),
        "those reads as a batch, and read nothing": ("/rpc", _frame("[" + ",".join(reads) + "]")),
    }
    if bench.quick:  # starting a server for every load would take most of a quick run
        answered = dict(islice(answered.items(), 1))
        stalled = dict(islice(stalled.items(), 1))
    for what, messages in answered.items():
        yield _figure(count, what, _peak_when_answered(bench, count, messages))
    for what, (path, data) in stalled.items():
        yield _figure(count, what, _peak_when_stalled(bench, count, path, data))


def _figure(count: int, what: str, peak: float) -> Figure:
    return Figure(f"Peak memory as {count} WebSockets each send {what}", peak, "MiB", "at most", _TARGET_MIB)


def _peak_when_answered(bench: Bench, count: int, messages: list[Message]) -> float:
    def converse(client: ClientConnection) -> None:
        for message in messages:
            client.send(message)
        for _ in messages:
            client.recv(timeout=_PATIENCE_SECONDS)

    with bench.serve() as served, ExitStack() as stack, ThreadPoolExecutor(count) as pool:
        clients = [stack.enter_context(_client(served)) for _ in range(count)]
        list(pool.map(converse, clients))
        return memory_mib(served.pid, "VmHWM")


def _peak_when_stalled(bench: Bench, count: int, path: str, data: bytes) -> float:
    with bench.serve() as served, ExitStack() as stack, ThreadPoolExecutor(count) as pool:
        connections = [stack.enter_context(_open(served, path)) for _ in range(count)]
        list(pool.map(lambda connection: connection.sendall(data), connections))
        _wait_for_rest(served)
        with _client(served) as other:
            other.send(_padded_call())
            expect("result" in json.loads(other.recv(timeout=30)), "another client's large message was not served")
        return memory_mib(served.pid, "VmHWM")


def _client(served: Served) -> ClientConnection:
    return connect(served.url, additional_headers=served.headers, compression=None, ping_interval=None, proxy=None)


def _open(served: Served, path: str) -> socket.socket:
    """A bare socket, since a client library would neither stop within a frame nor leave replies unread."""
    address = urlsplit(served.url)
    connection = socket.create_connection((address.hostname, address.port or 80), _PATIENCE_SECONDS)
    headers = {
        "Host": address.netloc,
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        **served.headers,
    }
    lines = [f"GET {path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    connection.sendall("\r\n".join(lines).encode() + b"\r\n\r\n")
    expect(connection.recv(4096).startswith(b"HTTP/1.1 101"), "a WebSocket was refused")
    return connection


def _wait_for_rest(served: Served) -> None:
    while True:
        with suppress(OSError):  # a thread ended while its time was read
            before = cpu_seconds(served.pid)
            time.sleep(_REST_SECONDS)
            if 0 <= cpu_seconds(served.pid) - before < _RESTING_CPU_SECONDS:
                return


def _call(request_id: str, method: str = "artifact/capabilities", **params: object) -> str:
    request = {"jsonrpc": "2.0", "id": request_id, "method": method, "params": {"workspace_id": "default", **params}}
    return json.dumps(request)


def _padded_call() -> str:
    return _call("padded").ljust(_MESSAGE_BYTES)


def _frame(text: str) -> bytes:
    return Frame(Opcode.TEXT, text.encode()).serialize(mask=True)
