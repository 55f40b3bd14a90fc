"""Large WebSocket messages share the budget for bodies, and a connection that stalls holds none of it."""

import json
import shutil
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from tests.documents import pdf_bytes
from tests.processes import eventually
from tests.rpc.peers import ACK, MIB, SocketPeer, noise
from tests.web.sites import status_of

LARGE = 3 * MIB


@pytest.fixture
def site(start_site):
    """Its budget is so small that each large message runs alone, and waits on the disk."""
    site = start_site(MAX_BODIES_BYTES=1)
    yield site
    assert "Exception in ASGI" not in site.server.log()


def connect(site, **options):
    return site.enter_context(closing(SocketPeer(site.server, site.token(), site.workspace, **options)))


def bare_socket(site, path="/rpc"):
    upgrade = {
        "X-API-Key": site.token(),
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": 13,
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    connection = site.begin(f"GET {path}", upgrade)
    assert status_of(connection) == 101
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        head += connection.recv(1)
    return connection


def text_frame(text):
    return Frame(Opcode.TEXT, text.encode()).serialize(mask=True)


def large_call(peer, request_id):
    return json.dumps(peer.envelope("artifact/capabilities") | {"id": request_id}).ljust(LARGE)


@contextmanager
def budget_in_use(site):
    """A large put to /mcp keeps its share for as long as it waits for the catalog's write lock."""
    client = site.client()
    catalog = sqlite3.connect(site.store.settings.home / "catalog.db", isolation_level=None)
    operator = site.client("admin")
    client.call("artifact_list")  # the first call would itself wait for the lock, before it read its body

    def gauge(name):
        lines = operator.get("/metrics").text.splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"artifact_mcp_{name} "))

    with ThreadPoolExecutor(1) as pool, closing(catalog):
        catalog.execute("BEGIN IMMEDIATE")
        put = pool.submit(client.call, "artifact_put", content="-" * MIB)
        eventually(lambda: gauge("budget_used_bytes") > MIB)
        yield lambda: gauge("budget_waiting")
    assert put.result()["size"] == MIB


def test_large_messages_wait_for_the_budget_and_are_then_served_in_order(site):
    whole, fragmented, uploader, small = (connect(site) for _ in range(4))
    data = noise(MIB)
    upload_id = uploader.start(data)["upload_id"]
    with budget_in_use(site) as count_waiting:
        whole.write(large_call(whole, "first"))
        whole.write(large_call(whole, "second"))
        last_id = whole.send("artifact/capabilities")
        text = large_call(fragmented, "fragmented")
        fragmented.write([text[:10], text[10:MIB], text[MIB:]])
        uploader.send_chunk(upload_id, 0, data)
        eventually(lambda: count_waiting() == 3)
        assert small.call("artifact/list")["items"] == []
        for waiting in (whole, fragmented, uploader):
            with pytest.raises(TimeoutError):
                waiting.socket.recv(timeout=0)

    replies = [whole.take(lambda message: "result" in message) for _ in range(3)]
    assert [message["id"] for message in replies] == ["first", "second", last_id]
    assert "result" in fragmented.reply("fragmented")
    assert uploader.notice(ACK)["next_offset"] == MIB
    assert uploader.call("artifact/upload/finish", upload_id=upload_id)["artifact"]["size_bytes"] == MIB
    eventually(lambda: site.metric("budget_used_bytes") == 0)


def test_stalled_senders_and_readers_hold_up_no_other_large_message(site):
    peer, artifact = connect(site), site.save("large.bin", noise(MIB))
    bare_socket(site).sendall(text_frame(large_call(peer, "unfinished"))[:-1])
    bare_socket(site, "/live").sendall(text_frame(large_call(peer, "ignored")))
    reads = [peer.envelope("artifact/read", artifact_id=artifact.id, max_bytes=MIB) for _ in range(20)]
    not_reading = bare_socket(site)
    not_reading.sendall(text_frame(json.dumps(reads).ljust(LARGE)) * 2)
    assert not_reading.recv(1, socket.MSG_PEEK) == bytes([Opcode.TEXT]), "the reply comes in fragments"

    peer.write(large_call(peer, "served"))
    assert "result" in peer.reply("served")
    assert site.client().call("artifact_put", content="-" * MIB)["size"] == MIB


def test_a_large_message_does_not_wait_for_a_projection(site):
    """It would keep its memory, or its share, from every workspace for as long as the extraction takes."""
    peer, report = connect(site), site.save("report.pdf", pdf_bytes(["Slow"]))
    read = peer.envelope("artifact/read", artifact_id=report.id, projection_kind="json_summary")
    long_id = "x" * 5000
    with closing(sqlite3.connect(site.store.settings.home / "catalog.db", isolation_level=None)) as catalog:
        catalog.execute("BEGIN IMMEDIATE")  # No projection can be stored meanwhile.
        peer.write(json.dumps(read | {"id": "small"}))
        peer.write(json.dumps(read | {"id": long_id}))
        peer.write(json.dumps([read]).ljust(LARGE))
        (in_batch,) = peer.take(lambda message: isinstance(message, list | tuple))
        assert peer.reply(long_id)["error"]["data"]["pending"] is in_batch["error"]["data"]["pending"] is True
    assert "result" in peer.reply("small")


def test_a_large_batch_gives_its_reply_and_then_its_frames_whole(site):
    peer, data = connect(site), noise(4 * MIB)
    artifact = site.save("large.bin", data)
    download = peer.call("artifact/download/start", artifact_id=artifact.id)["download_id"]
    calls = []
    for offset in range(0, len(data), MIB):
        calls.append(peer.envelope("artifact/read", artifact_id=artifact.id, offset=offset, max_bytes=MIB))
        calls.append(peer.envelope("artifact/download/chunk", download_id=download, offset=offset, len=MIB))
    peer.write(json.dumps(calls))
    replies = peer.take(lambda message: isinstance(message, list | tuple))
    assert [message["id"] for message in replies if "result" in message] == [message["id"] for message in calls]
    assert b"".join(peer.next_frame()[1] for _ in range(4)) == data


@pytest.mark.parametrize("budget", [1, "96MiB"], ids=["on disk", "in memory"])
def test_text_that_is_cut_within_its_characters_arrives_whole(start_site, budget):
    peer, request_id = connect(start_site(MAX_BODIES_BYTES=budget)), "é€𝄞" * 300_001
    peer.write(json.dumps(peer.envelope("artifact/capabilities") | {"id": request_id}, ensure_ascii=False))
    assert "result" in peer.reply(request_id)


def close_code(peer):
    with pytest.raises(ConnectionClosed) as closed:
        peer.take(lambda _: False)
    return closed.value.rcvd.code


def test_text_that_is_not_utf_8_ends_the_connection(site):
    peer = connect(site)
    peer.socket.send(b" " * MIB + "é".encode()[:1], text=True)
    assert close_code(peer) == 1007


def test_a_disk_that_cannot_hold_a_message_ends_only_that_connection(site):
    sender, reader, downloader, other = (connect(site) for _ in range(4))
    artifact = site.save("large.bin", noise(MIB))
    download = downloader.call("artifact/download/start", artifact_id=artifact.id)["download_id"]
    folder = site.store.settings.home / "tmp"
    shutil.rmtree(folder, ignore_errors=True)
    folder.write_text("not a folder")
    sender.write(large_call(sender, "lost"))
    reader.write(json.dumps([reader.envelope("artifact/read", artifact_id=artifact.id, max_bytes=MIB)] * 3))
    chunk = downloader.envelope("artifact/download/chunk", download_id=download, offset=0, len=MIB)
    downloader.write(json.dumps([chunk] * 3))
    assert list(map(close_code, (sender, reader, downloader))) == [1013] * 3
    folder.unlink()
    other.write(large_call(other, "served"))
    assert "result" in other.reply("served")


def test_a_client_that_pings_and_never_reads_is_dropped(site):
    pings = Frame(Opcode.PING, bytes(125)).serialize(mask=True) * 300_000
    with pytest.raises(ConnectionError):
        bare_socket(site).sendall(pings)
