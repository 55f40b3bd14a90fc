import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from artifact_mcp import Reason, Role
from artifact_mcp.store.transfers import uploads
from artifact_mcp.store.transfers.uploads import Offer
from tests.store.helpers import advance_clock, big, refused

DATA = big()
HALF = len(DATA) // 2


def offer(data=DATA, **changes):
    return Offer(**{"name": "a.bin", "size": len(data), "sha256": hashlib.sha256(data).hexdigest()} | changes)


def sent(store, caller, data=DATA, upto=None, **changes):
    """The id of an upload whose bytes have arrived, or the first `upto` of them."""
    upload = store.uploads.start(caller, offer(data, **changes))
    return store.uploads.write(caller, upload.id, 0, data[:upto]).id


def stored(store, caller, artifact):
    return store.artifacts.open(caller, artifact.id)[1].read()


def partials(home):
    return [path.name for path in home.rglob("upl_*")]


@pytest.fixture
def wait(monkeypatch):
    return lambda seconds: advance_clock(monkeypatch, seconds)


def test_an_upload_becomes_an_artifact_bound_to_its_planned_turn(store, admin, home):
    text = "ein Bär\n".encode()
    upload_id = sent(store, admin, text, upto=6, name="../notes.md", thread_id="t", turn_id="u")
    store.uploads.write(admin, upload_id, 6, text[6:])
    artifact = store.uploads.finish(admin, upload_id)
    assert (artifact.name, artifact.namespace, artifact.version.mime_type) == (
        "notes.md",
        "user.upload",
        "text/markdown",
    )
    assert store.reader.read(admin, artifact.id).text == "ein Bär\n"
    (binding,) = store.artifacts.summary(admin, artifact.id).bindings
    assert (binding.kind, binding.direction, binding.role) == ("draft_upload", "input", "user")
    assert (binding.place.thread_id, binding.place.turn_id) == ("t", "u")
    assert partials(home) == []


def test_another_process_resumes_and_the_latest_offer_names_the_file(store, open_store, admin):
    upload_id, other = sent(store, admin, upto=HALF, attachment_id="a"), open_store()
    resumed = other.uploads.start(admin, offer(attachment_id="a", name="renamed.bin", sha256=offer().sha256.upper()))
    assert (resumed.id, resumed.received) == (upload_id, HALF)
    other.uploads.write(admin, upload_id, HALF - 10, DATA[HALF - 10 :])
    artifact = store.uploads.finish(admin, upload_id)
    assert (artifact.name, stored(store, admin, artifact)) == ("renamed.bin", DATA)


@pytest.mark.parametrize("change", [{"attachment_id": None}, {"attachment_id": "b"}, {"sha256": "0" * 64}, {"size": 5}])
def test_only_the_same_file_under_the_same_id_resumes(store, admin, change):
    sent(store, admin, upto=3, attachment_id="a")
    sent(store, admin, upto=3)
    assert store.uploads.start(admin, offer(**{"attachment_id": "a"} | change)).received == 0


def test_bytes_that_have_arrived_cannot_be_changed(store, admin):
    upload_id = sent(store, admin, upto=HALF)
    assert store.uploads.write(admin, upload_id, 0, b"something else").received == HALF
    store.uploads.write(admin, upload_id, 0, bytes(HALF) + DATA[HALF:])
    artifact = store.uploads.finish(admin, upload_id)
    assert store.uploads.write(admin, upload_id, 0, b"too late").received == len(DATA)
    assert stored(store, admin, artifact) == DATA


def test_processes_that_race_on_one_upload_make_one_whole_artifact(store, open_store, admin):
    upload_id = store.uploads.start(admin, offer()).id

    def race(racer):
        for offset in range(0, len(DATA), 10_000):
            racer.uploads.write(admin, upload_id, offset, DATA[offset : offset + 10_000])
        return racer.uploads.finish(admin, upload_id)

    with ThreadPoolExecutor() as pool:
        results = list(pool.map(race, [store, store, open_store(), open_store()]))
    (artifact,) = store.listing.page(admin).items
    assert results == [artifact] * 4
    assert stored(store, admin, artifact) == DATA


def test_finishing_again_gives_the_same_artifact_and_starting_again_another(store, open_store, admin):
    upload_id = sent(store, admin, attachment_id="a")
    artifact = store.uploads.finish(admin, upload_id)
    assert open_store().uploads.finish(admin, upload_id) == artifact
    with refused(Reason.CONFLICT, artifact.id):
        store.uploads.abort(admin, upload_id)
    assert store.uploads.finish(admin, sent(store, admin, attachment_id="a")).id != artifact.id
    store.lifecycle.purge(admin, artifact.id)
    with refused(Reason.NOT_FOUND):
        store.uploads.finish(admin, upload_id)


def test_a_wrong_hash_discards_the_bytes_and_spares_the_file_that_has_that_hash(store, admin, home):
    true = store.ingest.put(admin, DATA)
    upload_id = sent(store, admin, bytes(len(DATA)), sha256=true.version.sha256)
    with refused(Reason.CONTENT_MISMATCH, "discarded"):
        store.uploads.finish(admin, upload_id)
    with refused(Reason.NOT_FOUND):
        store.uploads.finish(admin, upload_id)
    assert (store.listing.page(admin).items, stored(store, admin, true), partials(home)) == ([true], DATA, [])


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_finish_that_is_refused_keeps_the_bytes(open_store, monkeypatch, hard_links):
    store = open_store(quota_bytes=len(DATA))
    admin = store.local_caller()
    if not hard_links:
        monkeypatch.setattr(os, "link", lambda *_: os.stat(""))  # noqa: PTH116 - any OSError will do
    upload_id, in_the_way = sent(store, admin), store.ingest.put(admin, "in the way")
    with refused(Reason.QUOTA_EXCEEDED):
        store.uploads.finish(admin, upload_id)
    store.lifecycle.delete(admin, in_the_way.id)
    assert stored(store, admin, store.uploads.finish(admin, upload_id)) == DATA


def test_what_cannot_be_saved_is_refused_before_any_byte(open_store, home):
    store = open_store(max_upload_bytes=100, quota_bytes=50)
    admin = store.local_caller()
    store.threads.create(admin, "theirs", user="u1")
    for reason, caller, changes in [
        (Reason.FILE_TOO_LARGE, admin, {"size": 101}),
        (Reason.QUOTA_EXCEEDED, admin, {"size": 51}),
        (Reason.INVALID_ARGUMENT, admin, {"size": -1}),
        (Reason.INVALID_ARGUMENT, admin, {"sha256": "abc"}),
        (Reason.INVALID_ARGUMENT, admin, {"name": "x" * 2000}),
        (Reason.INVALID_ARGUMENT, admin, {"turn_id": "a\nb"}),
        (Reason.FORBIDDEN, replace(admin, read_only=True), {}),
        (Reason.FORBIDDEN, replace(admin, role=Role.USER, user="u2"), {"thread_id": "theirs"}),
    ]:
        with refused(reason):
            store.uploads.start(caller, offer(b"x", **changes))
    assert partials(home) == []


def test_an_upload_exists_only_for_its_caller(store, admin):
    upload_id = sent(store, admin)
    for other in (replace(admin, user="u2"), replace(admin, workspace="other")):
        for attempt in (store.uploads.get, store.uploads.finish, store.uploads.abort):
            with refused(Reason.NOT_FOUND):
                attempt(other, upload_id)
        with refused(Reason.NOT_FOUND):
            store.uploads.write(other, upload_id, 0, b"x")
    assert stored(store, admin, store.uploads.finish(admin, upload_id)) == DATA


def test_a_turn_takes_32_files(store, admin):
    turn = {"thread_id": "t", "turn_id": "u"}
    finished = store.uploads.finish(admin, sent(store, admin, b"x", **turn))
    opened = [store.uploads.start(admin, offer(attachment_id=str(number), **turn)) for number in range(31)]
    for give_up_one in (
        lambda: store.uploads.abort(admin, opened[1].id),
        lambda: store.lifecycle.delete(admin, finished.id),
    ):
        with refused(Reason.LIMIT_EXCEEDED, "32 files"):
            store.uploads.start(admin, offer(**turn))
        give_up_one()
        store.uploads.start(admin, offer(**turn))
    assert store.uploads.start(admin, offer(attachment_id="0", **turn)).id == opened[0].id
    for elsewhere in ({"thread_id": "t"}, {"thread_id": "t", "turn_id": "v"}, {"thread_id": "s", "turn_id": "u"}):
        assert store.uploads.start(admin, offer(**elsewhere)).received == 0


def test_open_uploads_are_limited_for_each_caller_however_they_race(open_store, admin, wait):
    stores = [open_store(max_open_uploads=3) for _ in range(4)]
    with ThreadPoolExecutor() as pool:
        attempts = [pool.submit(each.uploads.start, admin, offer()) for each in stores * 2]
    assert [each.exception().reason for each in attempts if each.exception()] == [Reason.LIMIT_EXCEEDED] * 5
    assert stores[0].uploads.start(replace(admin, user="u2"), offer())
    wait(uploads.LIFETIME_SECONDS)
    assert stores[0].uploads.start(admin, offer())


def test_an_upload_expires_unless_chunks_keep_coming(store, admin, home, wait):
    idle, slow = sent(store, admin, upto=1, attachment_id="a"), sent(store, admin, upto=1)
    done = sent(store, admin)
    artifact = store.uploads.finish(admin, done)
    for offset in (1, 2, 3):
        wait(uploads.LIFETIME_SECONDS * 0.4)
        store.uploads.write(admin, slow, offset, DATA[offset : offset + 1])
    with refused(Reason.NOT_FOUND, "expired"):
        store.uploads.write(admin, idle, 1, DATA[1:])
    assert (store.cleanup.run(admin, dry_run=True)["uploads"], len(partials(home))) == (1, 2)
    assert (store.cleanup.run(admin)["uploads"], partials(home)) == (1, [slow])
    assert store.uploads.start(admin, offer(attachment_id="a")).received == 0
    assert store.uploads.finish(admin, done) == artifact
    wait(uploads.REMEMBER_SECONDS)
    assert (store.uploads.clear_expired(), partials(home)) == (2, [])
    assert stored(store, admin, artifact) == DATA


def test_a_node_without_the_bytes_says_so_and_starts_anew(store, admin, home, tmp_path, wait):
    upload_id = sent(store, admin, upto=HALF, attachment_id="a")
    here = next(home.rglob(upload_id))
    away = here.rename(tmp_path / "another node")
    with refused(Reason.NOT_FOUND, "not on this node"):
        store.uploads.write(admin, upload_id, HALF, DATA[HALF:])
    with refused(Reason.NOT_FOUND, "not on this node"):
        store.uploads.finish(admin, upload_id)
    restarted = store.uploads.start(admin, offer(attachment_id="a"))
    assert (restarted.id != upload_id, restarted.received) == (True, 0)

    away.rename(here)  # the first node clears its own leftovers, once they cannot be an upload just begun
    assert store.uploads.clear_expired() == 0
    wait(uploads.LIFETIME_SECONDS / 2)
    assert (store.uploads.clear_expired(), partials(home)) == (1, [restarted.id])
