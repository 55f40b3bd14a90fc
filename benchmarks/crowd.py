"""Notifications: how soon they come, what waiting costs, and a crowd of clients beside busy writers."""

from __future__ import annotations

import asyncio
import json
import random
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, ExitStack

from websockets.asyncio.client import ClientConnection
from websockets.asyncio.client import connect as connect_async
from websockets.sync.client import connect

from benchmarks.calls import prose
from benchmarks.figures import Figure, expect
from benchmarks.servers import PRODUCT, Bench, Served, Stdio, cpu_seconds, memory_mib

_CLIENTS = 200
_WRITES_PER_SECOND = 40
_HELLO = json.dumps(
    {"jsonrpc": "2.0", "id": 1, "method": "artifact/capabilities", "params": {"workspace_id": "default"}}
)


def notifications(bench: Bench) -> Iterator[Figure]:
    delays = []
    rng = random.Random(0)
    with (
        bench.serve() as served,
        bench.product() as agent,
        connect(served.url, additional_headers=served.headers, proxy=None) as socket,
    ):
        socket.send(_HELLO)
        socket.recv()
        agent.call("artifact_list")  # it lists its tools before it has loaded
        for _ in range(bench.rounds(100, 5)):
            time.sleep(rng.uniform(0, 0.1))  # so as not to fall into step with any polling
            started = time.perf_counter()
            artifact_id = agent.call("artifact_put", content=prose(500)).header["artifactId"]
            while artifact_id not in str(socket.recv(timeout=10)):
                pass
            delays.append((time.perf_counter() - started) * 1000)
        time.sleep(bench.rounds(1, 0))
        seconds = bench.rounds(10, 1)
        before = cpu_seconds(served.pid)
        time.sleep(seconds)
        idle = (cpu_seconds(served.pid) - before) / seconds * 100
    yield Figure("Put in one process to notification from another", statistics.median(delays), "ms", "at most", 250)
    yield Figure(f"The slowest of those {len(delays)}", max(delays), "ms", "at most", 250)
    yield Figure("Idle server with a client connected", idle, "% of a core", "at most", 1)


def crowd(bench: Bench) -> Iterator[Figure]:
    seconds = bench.rounds(60, 1)
    writer_count = bench.rounds(8, 2)
    with bench.serve() as served, ExitStack() as stack, ThreadPoolExecutor(writer_count) as pool:
        writers = [stack.enter_context(writer) for writer in pool.map(lambda _: bench.product(), range(writer_count))]
        written, heard, memory = asyncio.run(_crowd(served, writers, pool, seconds))
        stored = sum(
            writers[0].call("artifact_get", artifactKey=key).header["content"] == text for key, text in written.items()
        )
    sound = subprocess.run([PRODUCT, "check", "--read-data"], env=bench.env(), capture_output=True)
    expect(sound.returncode == 0, "check found damage")
    missed = len(written) - stored + sum(len(written.keys() - ids) for ids in heard)
    work = f"{_CLIENTS} clients and {writer_count} writers for {seconds} s"
    yield Figure(f"{work}: writes", len(written), "artifacts")
    yield Figure(f"{work}: writes lost or unheard", missed, "", "at most", 0)
    early = statistics.median(memory[len(memory) // 4 : len(memory) // 2])
    late = statistics.median(memory[-len(memory) // 4 :])
    yield Figure(f"{work}: memory in the last quarter", late, "MiB", "at most", 1.1, early, "the second quarter")


async def _crowd(
    served: Served, writers: Sequence[Stdio], pool: ThreadPoolExecutor, seconds: int
) -> tuple[dict[str, str], list[set[str]], list[float]]:
    written: dict[str, str] = {}
    heard = [set[str]() for _ in range(_CLIENTS)]

    async def listen(socket: ClientConnection, ids: set[str]) -> None:
        async for text in socket:
            message = json.loads(text)
            if message.get("method") == "artifact/created":
                ids.add(message["params"]["artifact"]["artifact"]["artifact_id"])

    def write(writer: Stdio, until: float) -> None:
        interval = len(writers) / _WRITES_PER_SECOND
        due = time.monotonic() + interval
        while due < until:
            time.sleep(max(0, due - time.monotonic()))
            text = prose(4096)
            written[writer.call("artifact_put", content=text).header["artifactId"]] = text
            due += interval

    async with AsyncExitStack() as stack:
        listeners = []
        memory = []
        for ids in heard:
            socket = await stack.enter_async_context(
                connect_async(served.url, additional_headers=served.headers, proxy=None)
            )
            await socket.send(_HELLO)
            await socket.recv()
            listeners.append(asyncio.create_task(listen(socket, ids)))
        until = time.monotonic() + seconds
        writing = asyncio.gather(*(asyncio.wrap_future(pool.submit(write, writer, until)) for writer in writers))
        while not writing.done():
            memory.append(memory_mib(served.pid))
            await asyncio.sleep(0.1)
        await writing
        while any(len(ids) < len(written) for ids in heard) and time.monotonic() < until + 10:
            await asyncio.sleep(0.1)
        expect(not any(listener.done() for listener in listeners), "a client was disconnected")
    return written, heard, memory
