"""Requests whose outcome the sender never learns, and what a node asks of S3."""

import pytest

from artifact_mcp import ArtifactError
from artifact_mcp.store.reading.reader import ReadOptions
from artifact_mcp.store.storage.blobs import cache
from artifact_mcp.store.storage.content_store import blob_key
from tests.backends.relay import Relay
from tests.documents import pdf_bytes
from tests.store.helpers import advance_clock, big, names, put, refused

pytestmark = pytest.mark.external


@pytest.fixture
def relay(s3):
    with Relay(s3.port) as relay:
        yield relay


@pytest.fixture
def variables(s3, relay):
    return s3.fresh() | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.port}"}


def stored_names(s3, variables):
    return {each["path"] for each in s3.client(variables["ARTIFACT_MCP_BLOB_URL"]).list().collect()} - {"store-id"}


def test_a_commit_that_is_never_answered_is_not_said_to_have_failed(open_node, postgres):
    with Relay(postgres.port) as relay:
        direct = postgres.fresh()
        relayed = {name: url.replace(f":{postgres.port}/", f":{relay.port}/") for name, url in direct.items()}
        store = open_node(relayed, storage_timeout_seconds=2)
        admin = store.local_caller()

        def lose_the_answer(data, server):
            if b"COMMIT; NOTIFY" in data:
                server.sendall(data)
                return True
            return False

        relay.intercept = lose_the_answer
        with pytest.raises(ArtifactError, match="may or may not have been saved") as caught:
            put(store, admin, big())
    assert caught.value.reason == "storage_unavailable"
    assert "Nothing" not in caught.value.message
    store = open_node(direct)
    store.cleanup.run(admin)
    assert names(store, admin) == ["note.txt"]
    assert store.check.run(admin, read_data=True).ok


def test_a_delete_that_lands_late_takes_nothing_that_was_saved_since(open_node, s3, relay, variables):
    store, delayed = open_node(variables, storage_timeout_seconds=2), []
    admin = store.local_caller()
    first = put(store, admin, big())
    relay.intercept = lambda data, server: data.startswith(b"DELETE ") and not delayed.append((data, server))
    with refused("storage_unavailable", "did not answer"):
        store.lifecycle.purge(admin, first.id)
    relay.intercept = lambda data, server: False
    assert store.cleanup.run(admin)["blobs"] == 1  # a second delete succeeds, while the first is still on its way

    again = put(store, admin, big())
    ((request, server),) = delayed
    server.sendall(request)
    assert server.recv(100).startswith(b"HTTP/1.1 204")
    assert blob_key("default", again.version.sha256) not in stored_names(s3, variables)

    assert store.artifacts.open(admin, again.id)[1].read() == big()
    report = store.check.run(admin, read_data=True)
    assert (report.damage, report.leftovers) == ([], [])
    store.lifecycle.purge(admin, again.id)
    assert stored_names(s3, variables) == set()


def test_once_no_delete_can_land_bytes_are_stored_only_once(open_node, s3, variables, monkeypatch):
    store = open_node(variables)
    admin = store.local_caller()
    store.lifecycle.purge(admin, put(store, admin, big()).id)
    advance_clock(monkeypatch, 2 * 3600)
    store.cleanup.run(admin)
    artifact = put(store, admin, big())
    assert stored_names(s3, variables) == {blob_key("default", artifact.version.sha256)}


def test_a_request_that_fails_for_a_moment_is_repeated(open_node, relay, variables):
    store, dropped = open_node(variables), []

    def drop_two(data, server):
        if data.startswith(b"GET ") and len(dropped) < 2:
            dropped.append(data)
            raise ConnectionError

    artifact = put(store, store.local_caller(), big())
    relay.intercept = drop_two
    assert store.artifacts.open(store.local_caller(), artifact.id)[1].read() == big()
    assert len(dropped) == 2


def test_a_large_file_goes_in_parts_and_a_range_fetches_only_its_blocks(open_node, relay, variables):
    store, requests = open_node(variables), []
    relay.intercept = lambda data, server: requests.append(data[:2000])
    artifact = put(store, store.local_caller(), data := big(size=11 * 2**20))
    assert sum(each.startswith(b"PUT ") and b"partNumber=" in each for each in requests) == 3
    requests.clear()
    assert store.artifacts.open(store.local_caller(), artifact.id)[1].read(1000, 50) == data[1000:1050]
    assert [b"range: bytes=0-65535" in each for each in requests] == [True]  # the block with its checksum


@pytest.mark.parametrize("ending", ["purge", "idleness"])
def test_paging_through_a_pdf_downloads_it_once(open_node, relay, variables, tmp_path, monkeypatch, ending):
    store, requests = open_node(variables), []
    admin = store.local_caller()
    pages = [f"Page {number}\n" + "\n".join(big(number * 99 + n, 30).hex() for n in range(40)) for number in range(60)]
    artifact = put(store, admin, pdf_bytes(pages), "long.pdf")
    relay.intercept = lambda data, server: requests.append(data)
    for page in (1, 2, 3):
        assert store.reader.read(admin, artifact.id, ReadOptions(pages=str(page), as_image=True)).images
    assert sum(each.startswith(b"GET ") for each in requests) == 1

    assert len(list((tmp_path / "home" / "tmp" / "cache").iterdir())) == 1
    if ending == "purge":
        store.lifecycle.purge(admin, artifact.id)
    else:
        advance_clock(monkeypatch, cache.IDLE_SECONDS + 1)
        store.cleanup.run(admin)
    assert list((tmp_path / "home" / "tmp" / "cache").iterdir()) == []
