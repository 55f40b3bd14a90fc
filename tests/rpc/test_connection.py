"""JSON-RPC itself: envelopes, ids, batches, and whatever else a client may send."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from artifact_mcp import Draft
from artifact_mcp.rpc import limits, schemas
from tests.rpc.peers import ACK, MIB, REJECTED, frame, noise, sha

ANY_TEXT = st.text(st.characters(), max_size=20) | st.sampled_from(["\ud800", "\0", "../x", " ", "x" * 5000])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | ANY_TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(ANY_TEXT, inner, max_size=3),
    max_leaves=5,
)


def answer(peer, text):
    peer.write(text if isinstance(text, str) else json.dumps(text))
    (reply,) = peer.everything()
    return reply


@pytest.mark.parametrize("request_id", [0, -1, 2**70, 1.5, "", "V1StGXR8_Z5jdHi6B-myT", "界\ud800", None], ids=ascii)
def test_any_id_comes_back(peer, request_id):
    for method, part in (("artifact/capabilities", "result"), ("artifact/get", "error")):
        reply = answer(peer, peer.envelope(method) | {"id": request_id})
        assert set(reply) == {"jsonrpc", "id", part}
        assert (reply["jsonrpc"], reply["id"], type(reply["id"])) == ("2.0", request_id, type(request_id))


@pytest.mark.parametrize(
    ("text", "code", "request_id"),
    [
        ("", -32700, None),
        ('{"jsonrpc": "2.0", "id": 1', -32700, None),
        ('{"jsonrpc": "2.0", "id": NaN, "method": "artifact/list"}', -32700, None),
        ("[" * 100_000, -32700, None),
        ("[" * 300 + "]" * 300, -32700, None),
        ("9" * 10_000, -32700, None),
        ("[]", -32600, None),
        ("[" + "1," * 1000 + "1]", -32600, None),
        ("7", -32600, None),
        ('{"id": 1, "method": "artifact/list"}', -32600, 1),
        ('{"jsonrpc": "2.0", "id": 1, "method": 5}', -32600, 1),
        ('{"jsonrpc": "2.0", "id": true, "method": "artifact/list"}', -32600, None),
        ('{"jsonrpc": "2.0", "id": 1e999, "method": "artifact/list"}', -32600, None),
        ('{"jsonrpc": "2.0", "id": 1, "method": "artifact/lost"}', -32601, 1),
        ('{"jsonrpc": "2.0", "id": 1, "method": "artifact/list"}', -32602, 1),
        ('{"jsonrpc": "2.0", "id": 1, "method": "artifact/list", "params": ["default"]}', -32602, 1),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_malformed_request_gets_its_standard_code(peer, text, code, request_id):
    reply = answer(peer, text)
    assert (reply["id"], reply["error"]["code"], reply["error"]["data"]) == (
        request_id,
        code,
        {"code": "invalid_argument"},
    )


@pytest.mark.parametrize(
    ("method", "params", "cause"),
    [
        ("artifact/list", {"threadId": "t"}, "Did you mean thread_id?"),
        ("artifact/list", {"limit": 0}, "limit: Input should be greater"),
        ("artifact/list", {"limit": True}, "limit: Input should be a valid integer"),
        ("artifact/list", {"kinds": ["picture"]}, "kinds: Input should be 'file'"),
        ("artifact/list", {"cursor": "nonsense"}, "is not from this list"),
        ("artifact/list/turn", {}, "turn_id is required"),
        ("artifact/list/message", {"message_id": None}, "message_id: Input should be a valid string"),
        ("artifact/upload/start", {"file_name": "a", "size_bytes": 1, "sha256": "abc"}, "sha256: String should match"),
    ],
)
def test_a_bad_field_is_named(peer, method, params, cause):
    error = peer.request(method, **params)["error"]
    assert error["code"] == -32602
    assert cause in error["message"]


def test_null_means_unset_and_a_whole_number_may_have_a_point(peer):
    assert peer.call("artifact/list", thread_id=None, kinds=None, cursor=None, limit=5.0)["items"] == []


def test_a_batch_runs_in_order_and_leaves_notifications_unanswered(peer):
    unanswered = peer.envelope("thread/create", thread_id="quiet")
    del unanswered["id"]
    listing = peer.envelope("artifact/list/thread", thread_id="quiet")
    early, stray, late = answer(peer, [listing, unanswered, 5, listing])
    assert (early["error"]["code"], stray["error"]["code"], late["result"]["items"]) == (-32044, -32600, [])
    peer.write(json.dumps([unanswered, unanswered | {"method": "nothing"}]))
    assert peer.everything() == []


def test_frames_follow_the_reply_to_their_batch(peer):
    started = peer.call("artifact/download/start", artifact_id=peer.upload(b"abcd")["artifact_id"])
    peer.everything()
    calls = [
        peer.envelope("artifact/download/chunk", download_id=started["download_id"], offset=n, len=2) for n in (0, 2)
    ]
    peer.write(json.dumps(calls))
    replies, *rest = peer.everything()
    assert [reply["result"]["offset"] for reply in replies] == [0, 2]
    assert [message[1] for message in rest if isinstance(message, tuple)] == [b"ab", b"cd"]


def test_a_batch_cannot_ask_for_replies_without_end(peer, store, admin):
    artifact = store.ingest.put(admin, noise(MIB))
    reads = [peer.envelope("artifact/read", artifact_id=artifact.id) for _ in range(100)]
    replies = answer(peer, [*reads, peer.envelope("artifact/delete", artifact_id=artifact.id)])
    assert sum("result" in reply for reply in replies) == limits.MAX_BATCH_REPLY_BYTES * 3 // 4 // MIB
    assert replies[-1]["error"]["data"]["code"] == "limit_exceeded"
    assert store.artifacts.get(admin, artifact.id).status == "ready"


def test_a_fault_of_ours_is_logged_and_not_shown(peer, store, monkeypatch, caplog):
    monkeypatch.setattr(store.listing, "page", lambda *_, **__: {}["/secret/path"])
    error = peer.request("artifact/list")["error"]
    assert (error["code"], error["data"]) == (-32603, {"code": "internal"})
    assert "secret" not in error["message"]
    assert "KeyError" in caplog.text


def test_any_message_is_answered_in_json_rpc(peer):
    envelopes = st.fixed_dictionaries({"jsonrpc": st.just("2.0") | JSON, "id": JSON, "method": JSON, "params": JSON})

    @given(ANY_TEXT | (envelopes | st.lists(envelopes | st.integers(), max_size=3)).map(json.dumps))
    def check(text):
        replies = answer(peer, text)
        for reply in replies if isinstance(replies, list) else [replies]:
            assert reply["error"]["code"] in (-32700, -32600, -32601)

    check()


@pytest.mark.parametrize("method", schemas.METHODS, ids=lambda method: method.name)
def test_no_value_in_any_field_is_a_fault_of_ours(peer, store, admin, method):
    artifact = store.ingest.put(admin, "text", Draft(name="a.txt"))
    known = {"workspace_id": "default", "artifact_id": artifact.id, "upload_id": peer.start(b"x")["upload_id"]}
    known |= {"download_id": peer.call("artifact/download/start", artifact_id=artifact.id)["download_id"]}
    known |= {"thread_id": "t", "turn_id": "u", "message_id": "m", "answer": "", "offset": 0, "len": 1}
    known |= {"file_name": "a", "size_bytes": 1, "sha256": sha(b"x")}
    sound = {name: value for name, value in known.items() if name in method.params.model_fields}

    @given(st.sampled_from(list(method.params.model_fields)), ANY_TEXT | JSON)
    def check(field, value):
        reply = peer.request(method.name, **sound | {field: value})
        assert reply.get("error", {}).get("code") != -32603

    check()


def test_every_frame_gets_one_receipt(peer):
    sound = {"workspace_id": "default", "upload_id": peer.start(b"x")["upload_id"], "offset": 0, "len": 1}
    headers = st.dictionaries(st.sampled_from([*sound, "chunk_sha256"]) | ANY_TEXT, ANY_TEXT | JSON, max_size=2)

    @given(st.binary() | headers.map(lambda changes: frame(sound | changes, b"x")))
    def check(raw):
        peer.write(raw)
        (receipt,) = [message for message in peer.everything() if message["method"] in (ACK, REJECTED)]
        assert receipt["params"].get("code") != "internal"

    check()


def test_the_schemas_are_valid_and_cover_the_protocol():
    published = schemas.schemas()
    for schema in published.values():
        Draft202012Validator.check_schema(schema)
    assert sum(method.name.startswith("artifact/") for method in schemas.METHODS) == 17
    assert {"ArtifactSummary", "ArtifactListForThreadParams", "ArtifactDownloadChunkHeader"} <= set(published)
    assert published["ArtifactListForThreadParams"]["required"] == ["workspace_id", "thread_id"]


def test_a_message_of_countless_arrays_and_objects_is_refused_unparsed(peer):
    peer.write(json.dumps(peer.envelope("artifact/list", kinds=[[], {}] * 100_001)))
    error = peer.reply(None)["error"]
    assert (error["code"], "200,000 opening brackets" in error["message"]) == (-32700, True)
