"""How a session orders and bounds its work, over a transport that the test works by hand."""

import asyncio
import json
import threading

import pytest

from artifact_mcp import Draft
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import Extractor
from artifact_mcp.rpc.hub import Hub
from artifact_mcp.rpc.session import Ending, Session
from tests.documents import pdf_bytes
from tests.rpc.peers import MIB, Peer, noise


class Queues:
    def __init__(self, hub, caller):
        self.requests, self.sent = asyncio.Queue(), asyncio.Queue(1)
        self.receive, self.send = self.requests.get, self.sent.put
        self.running = asyncio.create_task(Session(hub, caller, self).run())

    async def open(self):
        pass

    def ask(self, request_id, method, **params):
        self.requests.put_nowait(json.dumps(Peer().envelope(method, **params) | {"id": request_id}))

    async def next(self):
        return json.loads(await asyncio.wait_for(self.sent.get(), 60))


@pytest.fixture
def extraction(monkeypatch):
    """No text is extracted until this is set."""
    gate, text = threading.Event(), Extractor.text
    monkeypatch.setattr(Extractor, "text", lambda *arguments: gate.wait() and text(*arguments))
    yield gate
    gate.set()


def test_a_projection_being_made_holds_up_nothing_else(store, admin, extraction):
    report = store.ingest.put(admin, pdf_bytes(["Slow"]), Draft(name="report.pdf"))

    async def story():
        hub = Hub(store)
        clients, batchers = [Queues(hub, admin) for _ in range(40)], [Queues(hub, admin) for _ in range(40)]
        for client in batchers:
            read = Peer().envelope("artifact/read", artifact_id=report.id, projection_kind="pdf_text")
            client.requests.put_nowait(json.dumps([read]))
        for client in clients:
            client.ask("slow", "artifact/read", artifact_id=report.id, projection_kind="pdf_text")
            client.ask("quick", "artifact/list")
        assert {(await client.next())["id"] for client in clients} == {"quick"}
        store.ingest.put(admin, "news")
        assert {(await client.next())["method"] for client in clients + batchers} == {"artifact/created"}
        for client in clients:
            client.requests.put_nowait(None)
        extraction.set()
        for client in clients:
            last = [await client.next(), await client.next()]
            assert [reply["id"] for reply in last if "result" in reply] == ["slow"]
            assert await client.running is Ending.CLOSED

    asyncio.run(story())


def test_requests_wait_while_their_replies_go_unread(store, admin):
    artifact = store.ingest.put(admin, noise(MIB))

    async def story():
        client = Queues(Hub(store), admin)
        for number in range(20):
            client.ask(number, "artifact/read", artifact_id=artifact.id)
        client.requests.put_nowait(None)
        for number in range(20):
            assert (await client.next())["id"] == number
            for _ in range(3):  # time for the session to run ahead, if it would
                await asyncio.to_thread(store.artifacts.open(admin, artifact.id)[1].verify)
            assert client.requests.qsize() >= 12 - number
        assert await client.running is Ending.CLOSED

    asyncio.run(story())


def test_nothing_is_done_for_a_credential_that_cannot_be_checked(store, admin, monkeypatch):
    def down(_):
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, "The catalog is unavailable.")

    artifact = store.ingest.put(admin, "kept")
    monkeypatch.setattr(store.credentials, "is_in_force", down)

    async def story():
        client = Queues(Hub(store), admin)
        client.ask(1, "artifact/delete", artifact_id=artifact.id)
        assert (await client.next())["error"]["data"]["code"] == "storage_unavailable"

    asyncio.run(story())
    assert store.artifacts.get(admin, artifact.id).status == "ready"
