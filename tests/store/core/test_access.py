import threading
from dataclasses import replace

import pytest

from artifact_mcp import Attachment, Draft, Filter, Place, Role
from tests.store.helpers import advance_clock, names, put, refused, user

ANN, BEN = user("ann", "anns"), user("ben", "bens")
MEMBER = user("mia", role=Role.MEMBER)


@pytest.fixture(autouse=True)
def _workspace(store, admin):
    store.workspaces.get(admin)


def bind(store, caller, artifact, direction="input", **place):
    return store.bindings.bind(caller, artifact.id, Attachment(place=Place(**place), direction=direction))


def test_another_workspace_sees_nothing(store, admin):
    saved = put(store, admin, "unmistakable")
    stranger = replace(admin, workspace="other")
    assert names(store, stranger) == []
    assert not store.search.find(stranger, "unmistakable").hits
    assert store.events.read(stranger, 0)[0] == []
    for use in (store.artifacts.get, store.reader.read, store.lifecycle.delete, store.lifecycle.purge):
        for reference in (saved.id, saved.key, saved.uri):
            with refused("not_found"):
                use(stranger, reference)


def test_only_a_local_caller_creates_its_workspace(store):
    with refused("not_found", "no workspace"):
        put(store, user("ann", workspace="absent"))


def test_a_user_sees_only_its_own(store):
    anns = put(store, ANN, "private words", "anns")
    put(store, BEN, "private words", "bens")
    assert (names(store, BEN), names(store, MEMBER)) == (["bens"], ["bens", "anns"])
    assert names(store, MEMBER, user="ann") == ["anns"]
    assert names(store, BEN, user="ann") == names(store, BEN, place=Place(thread_id="anns")) == []
    assert [hit.artifact.name for hit in store.search.find(BEN, "private").hits] == ["bens"]
    assert anns.id not in {event.artifact_id for event in store.events.read(BEN, 0)[0]}
    with refused("not_found"):
        store.reader.read(BEN, anns.id)
    with refused("not_found"):
        put(store, BEN, derived_from=[anns.id])
    with refused("not_found"):
        bind(store, BEN, anns, thread_id="bens")


def test_a_binding_shares_reading_and_nothing_more(store):
    anns = put(store, ANN, name="shared")
    store.threads.create(BEN, "bens")
    secret_source = put(store, ANN)
    put(store, ANN, "v2", "shared", artifact_id=anns.id, derived_from=[secret_source.id])
    bind(store, MEMBER, anns, thread_id="bens")
    summary = store.artifacts.summary(BEN, anns.id)
    assert [each.place.thread_id for each in summary.bindings] == ["bens"] == [summary.primary_thread_id]
    assert store.artifacts.lineage(BEN, anns.id).derived_from == []
    assert names(store, BEN, place=Place(thread_id="anns")) == []
    assert {thread for event in store.events.read(BEN, 0)[0] for thread in event.thread_ids} == {"bens"}
    with refused("forbidden"):
        store.lifecycle.delete(BEN, anns.id)
    with refused("forbidden"):
        put(store, BEN, artifact_id=anns.id)


def test_a_thread_is_its_creators_for_good(store, admin):
    put(store, ANN)
    store.threads.create(admin, "nobodys")
    for thread in ("anns", "nobodys"):
        intruder = user("ben", thread)
        with refused("forbidden"):
            put(store, intruder)
        with refused("forbidden"):
            store.staging.prepare(intruder, Draft(name="a"))
        with refused("forbidden"):
            store.threads.create(BEN, thread)
    with refused("forbidden"):
        store.threads.create(BEN, "new", user="ann")
    with refused("conflict"):
        store.threads.create(MEMBER, "anns", user="ben")
    put(store, replace(MEMBER, place=ANN.place), name="for ann")
    assert store.threads.get(MEMBER, "anns").owner == "ann"
    assert "for ann" in names(store, ANN)
    assert [thread.id for thread in store.threads.recent(ANN)] == ["anns"]


def test_only_the_provider_delivers_and_the_parties_read(store, admin):
    with refused("forbidden"):
        store.tasks.declare(MEMBER, "task", "t", "ann", [])
    with refused("not_found"):
        put(store, user("ann", task_id="t"))
    store.tasks.declare(admin, "task", "t", "ann", ["ben"])
    store.tasks.declare(admin, "hiring", "t", "ann", ["cy"])
    for other in (user("ben", task_id="t"), user("root", role=Role.ADMIN, task_id="t"), user("cy", task_id="t")):
        with refused("forbidden"):
            put(store, other)
    put(store, user("ann", task_id="t"), name="delivered")
    assert (names(store, BEN), names(store, user("cy"))) == (["delivered"], [])
    store.tasks.declare(admin, "task", "t", "ann", ["cy"])
    assert (names(store, BEN), names(store, user("cy"))) == ([], ["delivered"])


def test_a_read_only_caller_changes_nothing(store, admin, project):
    saved, reader = put(store, admin), replace(admin, read_only=True)
    (project / "a.txt").write_text("x")
    for change in (
        lambda: put(store, reader),
        lambda: store.registration.register(reader, "a.txt"),
        lambda: store.staging.prepare(reader, Draft(name="a")),
        lambda: store.lifecycle.delete(reader, saved.id),
        lambda: store.checkout.copy(reader, saved.id, to_dir=str(project)),
        lambda: bind(store, reader, saved, thread_id="t"),
        lambda: store.cleanup.run(reader),
    ):
        with refused("forbidden"):
            change()
    assert store.reader.read(reader, saved.id).text == "hello"


def test_an_admin_from_the_network_is_no_operator(store, admin):
    saved, remote = put(store, admin), user("root", role=Role.ADMIN)
    for work in (
        lambda: store.lifecycle.purge(remote, saved.id),
        lambda: store.ingest.put_file(remote, __file__),
        lambda: store.workspaces.all(remote),
        lambda: store.check.run(remote),
        lambda: store.cleanup.run(remote),
    ):
        with refused("forbidden"):
            work()


def test_a_tenant_and_project_name_one_workspace(store, admin):
    store.workspaces.create(admin, "a", tenant="acme", project="site")
    with refused("conflict"):
        store.workspaces.create(admin, "b", tenant="acme", project="site")
    store.workspaces.require_project(replace(MEMBER, workspace="a"), "acme", "site")
    with refused("forbidden"):
        store.workspaces.require_project(MEMBER, "acme", "site")


def test_changes_reach_a_listener_on_another_store_in_order(store, open_store, admin):
    other, woken = open_store(), threading.Event()
    position = other.events.head(admin)
    with other.events.listening(woken.set):
        saved = put(store, ANN)
        put(store, ANN, "two", artifact_id=saved.id)
        bind(store, admin, saved, thread_id="more")
        store.lifecycle.delete(admin, saved.id)
        store.lifecycle.restore(admin, saved.id)
        heard = []
        while len(heard) < 5:
            assert woken.wait(60)
            woken.clear()
            events, position = other.events.read(admin, position)
            heard += [(event.type, sorted(event.thread_ids)) for event in events]
    both = ["anns", "more"]
    assert heard == [
        ("created", ["anns"]),
        ("updated", ["anns"]),
        ("bound", ["more"]),
        ("deleted", both),
        ("restored", both),
    ]


class TestSignedLinks:
    def token(self, link):
        return link.path.rpartition("/")[2]

    def test_work_elsewhere_until_they_expire(self, store, open_store, admin, monkeypatch):
        saved = put(store, admin)
        token = self.token(store.links.download(admin, saved.id))
        put(store, admin, "newer", artifact_id=saved.id)
        assert open_store().links.open_download(token)[1].read() == b"hello"
        advance_clock(monkeypatch, 3601)
        with refused("forbidden", "expired"):
            store.links.open_download(token)

    def test_fail_with_any_character_altered_or_for_another_purpose(self, store, admin):
        token = self.token(store.links.download(admin, put(store, admin).id))
        for index, character in enumerate(token):
            with refused("forbidden"):
                store.links.open_download(token[:index] + ("é" if character == "A" else "A") + token[index + 1 :])
        with refused("forbidden"):
            store.links.receive_upload(token, [b"x"])

    def test_an_upload_link_ends_with_its_token_and_on_a_read_only_server(self, store, open_store, admin):
        made, secret = store.credentials.create_token(admin, "default")
        holder = store.credentials.authenticate(secret)
        token = self.token(store.links.upload(holder, store.staging.prepare(holder, Draft(name="a.txt"))))
        assert store.links.receive_upload(token, [b"x"])[0] == 1
        with refused("forbidden", "read-only"):
            open_store(read_only=True).links.receive_upload(token, [b"x"])
        store.credentials.revoke(admin, made.id)
        with refused("forbidden", "revoked"):
            store.links.receive_upload(token, [b"x"])

    def test_an_upload_registers_on_a_node_without_the_folder(self, store):
        reservation = store.staging.prepare(ANN, Draft(name="a.txt", description="told"))
        token = self.token(store.links.upload(ANN, reservation))
        for content in (b"first" * 20_000, b"second" * 20_000):
            store.links.receive_upload(token, [content])
        assert reservation.path.read_bytes() == content
        reservation.path.unlink()
        assert store.turns.verify(ANN).unregistered == [str(reservation.path)]
        saved = store.registration.register(ANN, str(reservation.path))
        assert (store.fetcher.fetch(ANN, saved.id).data, saved.description) == (content, "told")
        with refused("already_registered", saved.id):
            store.links.receive_upload(token, [b"late"])
        with refused("already_registered", saved.id):
            store.registration.register(ANN, str(reservation.path))


def test_a_tasks_party_does_not_see_the_delivering_thread(store, admin):
    store.tasks.declare(admin, "task", "t1", provider="ann", participants=["ben"])
    put(store, user("ann", "anns-thread", turn_id="turn", task_id="t1"))
    (artifact,) = store.listing.page(user("ben")).items
    for name, thread in (("ann", "anns-thread"), ("ben", None)):
        (binding,) = store.artifacts.summary(user(name), artifact.id).bindings
        assert (binding.place.task_id, binding.place.thread_id, bool(binding.place.turn_id)) == (
            "t1",
            thread,
            bool(thread),
        )
        assert len(store.listing.page(user(name), Filter(place=Place(thread_id="anns-thread"))).items) == bool(thread)
