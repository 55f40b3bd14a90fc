import hashlib
import random
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from artifact_mcp import Draft
from artifact_mcp.store.transfers import downloads
from artifact_mcp.store.transfers.downloads import Download
from tests.rpc.peers import KIB, MIB, REJECTED, DirectPeer, noise, sha


@pytest.mark.parametrize("size", [0, 1, 64 * KIB, 64 * KIB + 1, MIB, 2 * MIB + 1])
def test_bytes_come_back_as_they_went(peer, size):
    data = noise(size)
    assert peer.download(peer.upload(data)["artifact_id"]) == data


@pytest.mark.parametrize(
    ("offset", "chunk", "changes", "code", "cause"),
    [
        (5, b"fgh", {}, "invalid_argument", "gap"),
        (4, b"efghi", {}, "invalid_argument", "the upload has 8 bytes"),
        (4, b"ef", {"len": 4}, "invalid_argument", "2 bytes follow"),
        (4, b"efgh", {"len": 2}, "invalid_argument", "4 bytes follow"),
        (-1, b"e", {}, "invalid_argument", "offset"),
        (4, b"eXgh", {"chunk_sha256": sha(b"efgh")}, "content_mismatch", "SHA-256"),
        (4, b"eXgh", {"sha256": sha(b"efgh")}, "invalid_argument", "Did you mean chunk_sha256"),
        (4, b"efgh", {"workspace_id": "other"}, "forbidden", "no access"),
    ],
)
def test_a_bad_chunk_is_rejected_and_harms_nothing(peer, offset, chunk, changes, code, cause):
    upload_id, bystander = peer.start(b"abcdefgh")["upload_id"], peer.start(b"beside it")
    peer.chunk(upload_id, 0, b"abcd")
    receipt = peer.chunk(upload_id, offset, chunk, **changes)
    assert cause in receipt.pop("message")
    assert receipt == {
        "workspace_id": "default",
        "upload_id": upload_id,
        "offset": offset,
        "next_offset": 4,
        "code": code,
    }
    assert peer.complete({"upload_id": upload_id, "next_offset": 4}, b"abcdefgh")["sha256"] == sha(b"abcdefgh")
    assert peer.complete(bystander, b"beside it")["size_bytes"] == 9


@pytest.mark.parametrize("params", ['{"base64": "***"}', "{}", "[]"])
def test_a_frame_in_text_that_is_no_frame_is_rejected(peer, params):
    peer.write(f'{{"jsonrpc": "2.0", "method": "frame", "params": {params}}}')
    assert "base64" in peer.notice(REJECTED, upload_id=None, offset=None, next_offset=None)["message"]


def test_chunks_in_any_order_over_any_connection_make_the_file(store, admin):
    peers = [DirectPeer(store, admin), DirectPeer(store, admin)]
    sends = st.lists(st.tuples(st.sampled_from(peers), st.integers(0, 30), st.integers(0, 20)), max_size=12)

    @settings(max_examples=50)
    @given(st.binary(min_size=30, max_size=30), sends)
    def check(data, sends):
        upload_id, received = peers[0].start(data)["upload_id"], 0
        for peer, offset, length in sends:
            receipt = peer.chunk(upload_id, offset, (data + bytes(20))[offset : offset + length])
            fits = offset <= received and offset + length <= len(data)
            received = max(received, offset + length) if fits else received
            assert (receipt["next_offset"], "code" not in receipt) == (received, fits)
        artifact = peers[1].complete({"upload_id": upload_id, "next_offset": received}, data)
        assert peers[0].download(artifact["artifact_id"]) == data

    check()


def test_an_early_finish_says_where_to_go_on(peer):
    started = peer.start(b"abcd")
    peer.chunk(started["upload_id"], 0, b"a")
    error = peer.request("artifact/upload/finish", upload_id=started["upload_id"])["error"]
    assert error["data"] == {"code": "invalid_argument", "next_offset": 1}
    assert peer.complete(started, b"abcd")["size_bytes"] == 4


@pytest.mark.parametrize(
    ("given", "kept"), [("a\udcff.txt", "a%FF.txt"), ("/../a/b.txt", "a/b.txt"), ("", "content.txt")], ids=ascii
)
def test_any_file_name_will_do(peer, given, kept):
    assert peer.upload(b"text", file_name=given)["display_name"] == kept


def test_progress_comes_a_tenth_at_a_time(peer):
    upload_id = peer.start(bytes(100))["upload_id"]
    for offset in range(100):
        peer.chunk(upload_id, offset, b"\0")
    assert [message["params"]["received_bytes"] for message in peer.everything()] == list(range(10, 101, 10))


def test_a_connection_has_two_downloads_at_once(peer, store, admin):
    target = {"artifact_id": store.ingest.put(admin, "x").id}
    first, second = (peer.call("artifact/download/start", **target)["download_id"] for _ in range(2))
    assert peer.refusal("artifact/download/start", **target) == "limit_exceeded"
    other = DirectPeer(store, admin)
    assert other.download(**target) == b"x"
    assert other.refusal("artifact/download/abort", download_id=first) == "not_found"
    peer.call("artifact/download/abort", download_id=first)
    assert peer.download(**target) == b"x"
    assert peer.call("artifact/download/chunk", download_id=second, offset=0, len=1)["queued"]


def test_a_download_expires_only_when_left_alone(peer, store, admin, monkeypatch):
    target, now = {"artifact_id": store.ingest.put(admin, "x").id}, time.time()
    used, idle = (peer.call("artifact/download/start", **target)["download_id"] for _ in range(2))
    for share in (0.7, 1.4):
        monkeypatch.setattr(time, "time", lambda share=share: now + share * downloads.IDLE_SECONDS)
        peer.call("artifact/download/chunk", download_id=used, offset=0, len=1)
    assert peer.call("artifact/download/start", **target)
    assert peer.refusal("artifact/download/chunk", download_id=idle, offset=0, len=1) == "not_found"


def test_ranges_of_a_download(peer, store, admin):
    data = noise(2 * MIB)
    artifact = store.ingest.put(admin, data, Draft(name="figures/aux.bin"))
    started = peer.call("artifact/download/start", artifact_id=artifact.id, preferred_chunk_size_bytes=5 * MIB)
    assert (started["recommended_chunk_size_bytes"], started["file_name"]) == (MIB, "_aux.bin")
    download = {"download_id": started["download_id"]}
    store.ingest.put(admin, "a newer version", Draft(artifact_id=artifact.id))
    for offset, length in ((0, MIB + 1), (0, 0), (len(data), 1), (-1, 1)):
        assert peer.refusal("artifact/download/chunk", offset=offset, len=length, **download) == "invalid_argument"
    for offset, length in ((0, 10), (5, 20), (MIB, 7), (len(data) - 3, 100), (len(data) - 9, 9), (0, MIB)):
        reply = peer.call("artifact/download/chunk", offset=offset, len=length, **download)
        header, chunk = peer.next_frame()
        assert chunk == data[offset : offset + length]
        assert (reply["len"], header["final_chunk"]) == (len(chunk), offset + length >= len(data))


def test_an_empty_file_has_one_empty_final_chunk(peer):
    started = peer.call("artifact/download/start", artifact_id=peer.upload(b"")["artifact_id"])
    peer.call("artifact/download/chunk", download_id=started["download_id"], offset=0, len=0)
    header, chunk = peer.next_frame()
    assert (header["final_chunk"], chunk) == (True, b"")


def test_a_download_stops_when_its_artifact_is_deleted(peer, store, admin):
    artifact = store.ingest.put(admin, "abcd")
    download = {"download_id": peer.call("artifact/download/start", artifact_id=artifact.id)["download_id"]}
    store.lifecycle.delete(admin, artifact.id)
    assert peer.refusal("artifact/download/chunk", offset=0, len=2, **download) == "deleted"
    assert peer.everything() == []
    assert peer.call("artifact/download/abort", **download)["status"] == "aborted"


@pytest.mark.parametrize(
    ("size", "first"), [(MIB, 0), (3 * MIB, 0), (3 * MIB, 2 * MIB)], ids=["whole", "all", "resumed"]
)
@pytest.mark.parametrize("damage", [lambda data: b"!" + data[1:], lambda data: data[:-1]], ids=["changed", "cut"])
def test_damaged_bytes_never_get_their_final_chunk(peer, store, admin, home, size, first, damage):
    data = noise(size)
    artifact = store.ingest.put(admin, data)
    next(home.rglob(sha(data))).write_bytes(damage(data))
    download = {"download_id": peer.call("artifact/download/start", artifact_id=artifact.id)["download_id"]}
    replies = [peer.request("artifact/download/chunk", offset=n, len=MIB, **download) for n in range(first, size, MIB)]
    assert replies[-1]["error"]["data"]["code"] == "corrupt"
    assert not any(message[0]["final_chunk"] for message in peer.everything() if isinstance(message, tuple))
    peer.upload(data)
    assert peer.download(artifact.id) == data


def test_what_was_read_ahead_is_given_only_for_its_own_range(store, admin):
    data = random.Random(0).randbytes(400_000)
    download = Download(store.artifacts, admin, store.ingest.put(admin, data).id)
    for offset, length in [
        (0, 70_000),
        (70_000, 70_000),
        (140_000, 10),
        (0, 10),
        (140_010, 200_000),
        (340_010, 200_000),
    ]:
        chunk, wanted = download.read(offset, length), data[offset : offset + length]
        assert chunk == (wanted, hashlib.sha256(wanted).hexdigest(), offset + length >= len(data))
