"""What connections hear of changes. Here this process makes them, and the server's passes them on."""

import asyncio
import socket
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

import pytest
from websockets.exceptions import ConnectionClosed

from artifact_mcp import ArtifactError, Attachment, Draft, Place, Reason, Role
from artifact_mcp.rpc.hub import Hub, Listener

CREATED = "artifact/created"


def created(peer):
    return peer.notice(CREATED)["artifact"]["artifact"]["artifact_id"]


def until_closed(peer):
    """The close code, and all that came before it."""
    heard = []
    try:
        while True:
            heard.append(peer.read())
    except ConnectionClosed as closed:
        return closed.rcvd and closed.rcvd.code, heard


def test_every_change_is_heard_once_and_in_order_from_connecting_on(wire, site):
    wire.call("artifact/capabilities")
    early = [site.store.ingest.put(site.admin, "early").id for _ in range(3)]
    latecomer = site.socket()
    late = [site.store.ingest.put(site.admin, "late").id for _ in range(120)]
    assert [created(wire) for _ in early + late] == early + late
    assert [created(latecomer) for _ in late] == late


def test_each_version_is_announced_and_a_binding_shows_the_current_one(site):
    peer, first = site.socket(), site.store.ingest.put(site.admin, "one")
    later = [site.store.ingest.put(site.admin, text, Draft(artifact_id=first.id)).version.id for text in ("2", "3")]
    site.store.bindings.bind(site.admin, first.id, Attachment(place=Place(turn_id="u")), version_id=first.version.id)
    assert [peer.notice("artifact/updated")["artifact"]["artifact"]["version_id"] for _ in range(3)] == [
        *later,
        later[1],
    ]


def test_a_purge_is_heard_as_a_delete(site):
    peer = site.socket()
    artifact = site.store.lifecycle.purge(site.admin, site.store.ingest.put(site.admin, "brief").id)
    assert peer.notice("artifact/deleted")["artifact_id"] == artifact.id


def test_a_caller_hears_only_what_it_may_see(site):
    store, elsewhere = site.store, f"{site.workspace}-other"
    first, second = (replace(site.admin, role=Role.USER, user=user) for user in ("u1", "u2"))
    member, user = site.socket(), site.socket(site.token(role=Role.USER, user="u2"))
    outsider = site.socket(workspace=elsewhere)
    store.threads.create(second, "of-u2")
    shared = store.ingest.put(first, "x", Draft(attachment=Attachment(place=Place(thread_id="of-u1"))))
    hidden = store.ingest.put(first, "y")
    assert [created(member), created(member)] == [shared.id, hidden.id]

    store.bindings.bind(site.admin, shared.id, Attachment(place=Place(thread_id="of-u2")))
    assert [binding["thread_id"] for binding in user.notice("artifact/updated")["artifact"]["bindings"]] == ["of-u2"]
    store.lifecycle.delete(first, shared.id)
    assert user.notice("thread/artifacts/changed", reason="deleted")["thread_id"] == "of-u2"
    assert hidden.id not in str(user.unread)
    assert "of-u1" not in str(user.unread)
    foreign = store.ingest.put(replace(site.admin, workspace=elsewhere), "z")
    assert (created(outsider), outsider.unread) == (foreign.id, [])


@pytest.mark.slow
def test_two_hundred_clients_all_hear_and_are_answered(site):
    token = site.token()
    peers = [site.socket(token) for _ in range(200)]
    artifact = site.store.ingest.put(site.admin, "news")
    asked = [peer.send("artifact/get", artifact_id=artifact.id) for peer in peers]
    assert {created(peer) for peer in peers} == {artifact.id}
    assert all("result" in peer.reply(request_id) for peer, request_id in zip(peers, asked, strict=True))


def test_revoking_a_token_ends_its_connections_and_no_others(site):
    token = site.token()
    idle, busy, other = site.socket(token), site.socket(token), site.socket()
    site.store.credentials.revoke(site.admin, token)
    with suppress(ConnectionClosed):
        busy.send("thread/create", thread_id="too-late")
    artifact = site.store.ingest.put(site.admin, "after")
    assert until_closed(idle) == until_closed(busy) == (1008, [])
    assert created(other) == artifact.id
    assert other.refusal("artifact/list/thread", thread_id="too-late") == "not_found"


@pytest.mark.slow
def test_a_connection_ends_when_its_token_expires(site):
    assert until_closed(site.socket(site.token(seconds=5))) == (1008, [])


@pytest.mark.slow
def test_a_client_that_stops_reading_is_dropped_and_others_go_on(site):
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", site.server.port))
    stalled, reading = site.socket(sock=narrow, max_queue=1), site.socket()
    draft = Draft(metadata={"padding": "界" * 20_000})  # 120 KB on the wire
    for count in range(1, 1000):
        assert site.store.ingest.put(site.admin, "x", draft).id == created(reading)
        if count % 10 == 0 and "read too slowly" in site.server.log():
            break
    code, heard = until_closed(stalled)
    assert code in (1013, None)  # a client that is too far behind may not even get the close frame
    assert len(heard) < count < 999


async def hear(hub, callers, change):
    """What each caller hears of `change`."""
    heard = [asyncio.Queue() for _ in callers]
    async with AsyncExitStack() as stack:
        for caller, queue in zip(callers, heard, strict=True):
            await stack.enter_async_context(hub.listening(Listener(caller, queue.put_nowait, pytest.fail)))
        await hub.catch_up()
        change()
        return await asyncio.wait_for(asyncio.gather(*(queue.get() for queue in heard)), 60)


def test_connections_that_see_the_same_things_share_one_reading(store, admin, monkeypatch):
    readers, read = [], store.events.read
    monkeypatch.setattr(store.events, "read", lambda caller, *rest: readers.append(caller) or read(caller, *rest))
    callers = [replace(admin, role=Role.MEMBER, user=f"u{number}") for number in range(20)]
    heard = asyncio.run(hear(Hub(store), callers, lambda: store.ingest.put(admin, "x")))
    assert len(readers) == len({tuple(messages) for messages in heard}) == 1


def test_events_that_storage_could_not_give_come_later(store, admin, monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, "The catalog is away.")

    monkeypatch.setattr(store.artifacts, "summary", fail_once)
    ((message,),) = asyncio.run(hear(Hub(store), [admin], lambda: store.ingest.put(admin, "x")))
    assert CREATED in message
