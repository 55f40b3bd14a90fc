"""No caller can hold up another, or make the server's memory grow without end."""

import asyncio
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from artifact_mcp import ArtifactError, Settings
from artifact_mcp.web.body_budget import Budget
from tests import documents
from tests.processes import eventually


def test_bodies_take_turns_within_the_budget():
    async def run():
        budget = Budget(Settings(max_bodies_bytes=10, max_idle_seconds=1))
        await budget.take(6)
        large, small = (asyncio.ensure_future(budget.take(size)) for size in (50, 1))
        await asyncio.sleep(0)
        assert (large.done(), small.done()) == (False, False)
        budget.give_back(6)
        await large
        with pytest.raises(ArtifactError, match="MAX_BODIES_BYTES"):
            await small
        budget.give_back(50)
        await asyncio.gather(budget.take(5), budget.take(5))

    asyncio.run(run())


def test_large_bodies_all_arrive_whole_and_a_slow_sender_holds_up_none(start_site):
    site = start_site(MAX_BODIES_BYTES=1)
    site.begin("POST /mcp", {"X-API-Key": site.token(), "Content-Length": 10**7}, b" " * 10**6)
    client, texts = site.client(), [f"{number}" * (5_000_000 >> number) for number in range(7)]
    with ThreadPoolExecutor(7) as pool:
        sizes = list(pool.map(lambda text: client.call("artifact_put", content=text)["size"], texts))
    assert sizes == list(map(len, texts))


@pytest.mark.slow
def test_silent_connections_and_slow_headers_are_counted_and_dropped(start_site):
    site = start_site(MAX_IDLE_SECONDS=2)
    silent, slow, second = (
        site.enter_context(socket.create_connection(("127.0.0.1", site.server.port), 30)) for _ in "abc"
    )
    slow.sendall(b"GET /healthz HTTP/1.1\r\nHost: loc")
    second.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
    while not second.recv(4096).endswith(b"}"):
        pass
    second.sendall(b"GET /hea")
    assert [connection.recv(1) for connection in (silent, slow, second)] == [b""] * 3
    assert site.metric("dropped_connections_total") == 3


@pytest.mark.slow
def test_reads_that_wait_on_a_file_hold_no_thread_that_others_need(start_site):
    site = start_site()
    client, other = site.client(), site.client(workspace="other")
    client.call("artifact_read", artifactId=site.save("a.docx", documents.docx_bytes(["warm"])).id)
    tasks = Path(f"/proc/{site.server.process.pid}/task")
    workers = [int(pid) for children in tasks.glob("*/children") for pid in children.read_text().split()]
    with ThreadPoolExecutor(45) as pool:
        try:
            for pid in workers:
                os.kill(pid, signal.SIGSTOP)
            saved = site.save("b.docx", documents.docx_bytes(["slow"]))
            reads = [pool.submit(client.call, "artifact_read", artifactId=saved.id) for _ in range(45)]
            eventually(lambda: len(list(tasks.iterdir())) > 45)
            assert other.call("artifact_list")["count"] == len(
                other.get("/api/v1/artifacts").json()["data"]["artifacts"]
            )
            assert not any(reading.done() for reading in reads)
        finally:
            for pid in workers:
                os.kill(pid, signal.SIGCONT)
    assert {reading.result().text.strip() for reading in reads} == {"slow"}
