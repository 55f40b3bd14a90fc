import base64
import json
from dataclasses import replace
from pathlib import Path

from artifact_mcp import Attachment, Draft, Place
from tests.documents import pdf_bytes
from tests.rpc.peers import MIB, noise, sha
from tests.store.helpers import overwrite_blob


def ids(page):
    return [item["artifact"]["artifact_id"] for item in page["items"]]


def test_pages_hold_50_by_default_and_200_at_most_and_stay_put_under_writes(peer, store, admin):
    made = [store.ingest.put(admin, "same").id for _ in range(205)][::-1]
    assert ids(peer.call("artifact/list")) == made[:50]
    first = peer.call("artifact/list", limit=10_000)
    store.ingest.put(admin, "newer")
    rest = peer.call("artifact/list", cursor=first["next_cursor"])
    assert (ids(first), ids(rest), rest["next_cursor"]) == (made[:200], made[200:], None)


def test_filters_apply_before_paging(peer, store, admin):
    place = Place(thread_id="t", turn_id="u", message_id="m", task_id="k", task_run_id="r")
    wanted = store.ingest.put(admin, "{}", Draft(name="a.json", attachment=Attachment(place=place))).id
    gone = store.ingest.put(admin, "gone").id
    peer.call("artifact/delete", artifact_id=gone)
    newest = store.ingest.put(admin, "other").id
    for only in ({"thread_id": "t"}, {"turn_id": "u"}, {"message_id": "m"}, {"task_id": "k"}, {"task_run_id": "r"}):
        assert ids(peer.call("artifact/list", limit=1, **only)) == [wanted]
    assert ids(peer.call("artifact/list", limit=1, kinds=["json", "pdf"])) == [wanted]
    assert ids(peer.call("artifact/list")) == [newest, wanted]
    assert ids(peer.call("artifact/list", include_deleted=True)) == [newest, gone, wanted]
    assert peer.refusal("artifact/list/thread", thread_id="draft") == "not_found"


def test_a_deleted_artifact_has_a_summary_but_no_bytes(peer, store, admin):
    target = {"artifact_id": store.lifecycle.delete(admin, store.ingest.put(admin, "x").id).id}
    assert peer.call("artifact/get", **target)["artifact"]["artifact"]["status"] == "deleted"
    assert peer.refusal("artifact/read", **target) == peer.refusal("artifact/download/start", **target) == "deleted"


def test_an_old_version_is_got_read_bound_and_downloaded(peer, store, admin):
    old = store.ingest.put(admin, "old")
    store.ingest.put(admin, "newer", Draft(artifact_id=old.id))
    target = {"artifact_id": old.id, "version_id": old.version.id}
    assert peer.call("artifact/get", **target)["artifact"]["artifact"]["size_bytes"] == 3
    assert peer.call("artifact/read", **target)["content_base64"] == "b2xk"
    lineage = {"turn_item_id": "i", "tool_call_id": "c", "task_id": "k", "task_run_id": "r"}
    binding = peer.call("artifact/bind", **target, **lineage)["binding"]
    assert binding.items() >= (lineage | {"version_id": old.version.id}).items()
    assert (peer.download(**target), peer.download(old.id)) == (b"old", b"newer")


def test_a_read_is_clamped_and_describes_the_whole(peer, store, admin):
    data = noise(MIB + 10)
    target = {"artifact_id": store.ingest.put(admin, data).id}
    head, tail = peer.call("artifact/read", max_bytes=2**40, **target), peer.call("artifact/read", offset=MIB, **target)
    assert (head["len"], head["truncated"], tail["len"], tail["truncated"]) == (MIB, True, 10, False)
    assert (tail["total_size_bytes"], tail["sha256"]) == (len(data), sha(data))
    assert b"".join(base64.b64decode(part["content_base64"]) for part in (head, tail)) == data
    assert peer.call("artifact/read", offset=len(data), **target)["len"] == 0
    assert peer.refusal("artifact/read", offset=len(data) + 1, **target) == "invalid_argument"


def test_projections_are_read_alone_and_in_a_batch(peer, store, admin):
    target = {"artifact_id": store.ingest.put(admin, pdf_bytes(["Quince harvest"])).id}
    peer.write(json.dumps([peer.envelope("artifact/read", projection_kind="pdf_text", **target)]))
    ((reply,),) = peer.everything()
    assert b"Quince harvest" in base64.b64decode(reply["result"]["content_base64"])
    assert peer.call("artifact/read", projection_kind="plain_text", **target) == reply["result"]
    text = store.ingest.put(admin, "plain")
    assert peer.refusal("artifact/read", artifact_id=text.id, projection_kind="thumbnail") == "not_found"


def test_the_deepest_metadata_can_be_sent(peer, store, admin):
    depth = store.settings.max_sent_json_depth
    metadata = json.loads('{"a":' * depth + "null" + "}" * depth)
    store.ingest.put(admin, "x", Draft(metadata=metadata))
    assert peer.call("artifact/list")["items"][0]["metadata"] == metadata


def test_a_turn_that_leaves_a_file_unregistered_gets_one_retry(peer, store, admin):
    agent = replace(admin, kind="agent", place=Place(thread_id="t", turn_id="u"))
    path = Path(store.staging.prepare(agent, Draft(name="report.md")).path)
    path.write_text("# Report")
    first, second = (peer.call("turn/finalize", thread_id="t", turn_id="u", answer="Done.") for _ in range(2))
    assert (first["decision"], second["decision"]) == ("retry", "fail")
    assert str(path) in first["instruction"]


def test_a_thread_is_created_for_a_user_for_good(peer):
    for _ in range(2):
        assert peer.call("thread/create", thread_id="t", user_id="u1") == {"thread_id": "t"}
    assert peer.refusal("thread/create", thread_id="t", user_id="u2") == "conflict"


def test_the_first_page_of_damaged_bytes_fails(peer, store, admin):
    artifact = store.ingest.put(admin, data := noise(MIB + 10))
    overwrite_blob(store, artifact.version, data[::-1])
    assert peer.refusal("artifact/read", artifact_id=artifact.id) == "corrupt"
    store.ingest.put(admin, data)
