import json
from contextlib import ExitStack

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from artifact_mcp.model import Caller, Draft
from artifact_mcp.web.viewer.live import SIGNED_OUT
from tests.platforms import posix_only
from tests.web.viewer.tabs import in_process


def listen(site, token, after=0):
    address = f"{site.url.replace('http', 'ws')}/live?after={after}"
    return site.enter_context(connect(address, additional_headers={"Authorization": f"Bearer {token}"}, proxy=None))


def close_code(socket):
    with pytest.raises(ConnectionClosed) as closed:
        socket.recv(60)
    return closed.value.rcvd.code


def test_a_change_between_the_page_and_its_socket_is_not_missed(site):
    token = site.token()
    drawn_at = site.store.events.head(site.caller())
    site.save()
    assert json.loads(listen(site, token, drawn_at).recv(60))["position"] > drawn_at


def test_a_user_hears_nothing_of_others_and_is_dropped_when_revoked(site):
    token = site.token("user", "ann")
    site.save(by=site.caller("bob"))
    socket, witness = listen(site, token), listen(site, site.token())
    witness.recv(60)
    site.store.credentials.revoke(Caller(workspace="default"), token)
    assert close_code(socket) == SIGNED_OUT


@pytest.mark.slow
def test_a_page_is_signed_out_when_its_credential_expires(site):
    assert close_code(listen(site, site.token(seconds=5))) == SIGNED_OUT


def test_a_change_is_read_once_however_many_pages_are_open(store, admin, monkeypatch):
    store.ingest.put(admin, "first", Draft(name="a.txt"))
    with in_process(store, admin) as client, ExitStack() as stack:
        pages = [stack.enter_context(client.websocket_connect("/live")) for _ in range(10)]
        for page in pages:
            page.receive_json()
        reads, read = [], store.events.read
        monkeypatch.setattr(store.events, "read", lambda *given: reads.append(given) or read(*given))
        store.ingest.put(admin, "second", Draft(name="b.txt"))
        assert [page.receive_json()["position"] for page in pages] == [store.events.head(admin)] * len(pages)
        assert len(reads) == 1


@posix_only("SIGTERM")
def test_sockets_count_against_the_limit_and_end_with_the_server(start_site):
    site = start_site(MAX_CONNECTIONS=1)
    site.save()
    first = listen(site, site.token())
    first.recv(60)
    assert close_code(listen(site, site.token())) == 1013
    assert site.server.stop() == 0
    assert "Traceback" not in site.server.log()
