"""Clients that are too large, too slow or too many harm only themselves."""

import os
from contextlib import suppress

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.processes import eventually
from tests.web.sites import failure, status_of

ARTIFACTS = "/api/v1/artifacts"
OPENING = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a.bin"\r\n\r\n'
CLOSING = b"\r\n--edge--\r\n"


def begin_upload(site, token, sent, size):
    length = len(OPENING) + size + len(CLOSING)
    headers = {"X-API-Key": token, "Content-Type": "multipart/form-data; boundary=edge", "Content-Length": length}
    return site.begin(f"POST {ARTIFACTS}", headers, OPENING + bytes(sent))


def spooled(site):
    """The sizes of the files on their way in. Background work comes and goes in the same folder."""
    sizes = []
    for path in site.store._core.contents.spool_folder.glob("tmp*/file"):
        with suppress(FileNotFoundError):
            sizes += [path.stat().st_size] * path.is_file()
    return sizes


def test_an_oversized_body_is_refused_before_any_of_it_is_sent(site):
    site.store.tasks.declare(site.caller(), "task", "job-1", "bot", [])
    link = site.client().call("artifact_prepare", displayName="a.bin")["uploadUrl"].removeprefix(site.url)
    headers = {"X-API-Key": site.token("admin", "bot"), "Content-Type": "multipart/form-data; boundary=edge"}
    for line in ("POST /mcp", f"POST {ARTIFACTS}", "POST /api/v1/tasks/job-1/artifacts", "PUT /api/v1/agents/bot"):
        assert status_of(site.begin(line, headers | {"Content-Length": 10**12, "Expect": "100-continue"})) == 413
    assert status_of(site.begin(f"PUT {link}", {"Content-Length": 10**12})) == 413


def test_a_body_of_no_stated_length_is_refused_once_it_passes_the_limit(site):
    headers = {"X-API-Key": site.token("admin"), "Transfer-Encoding": "chunked"}
    unfinished = (b"100000\r\n" + b" " * 2**20 + b"\r\n") * 2
    assert status_of(site.begin("PUT /api/v1/agents/bot", headers, unfinished)) == 413


def test_a_caller_who_may_not_write_is_refused_before_the_body(site):
    site.store.tasks.declare(site.caller(), "task", "job-1", "bot", [])
    assert status_of(begin_upload(site, site.token(read_only=True), 0, 1000)) == 403
    headers = {"X-API-Key": site.token(), "Content-Length": 1000}
    assert status_of(site.begin("POST /api/v1/tasks/job-1/artifacts", headers)) == 403


def test_an_upload_goes_to_disk_as_it_arrives_and_one_that_breaks_off_leaves_nothing(site):
    connection = begin_upload(site, site.token(), 2**20, 2**22)
    eventually(lambda: any(size > 2**19 for size in spooled(site)))
    connection.close()
    eventually(lambda: not spooled(site))
    assert site.saved() == []


def test_many_stalled_clients_do_not_hold_up_another(site):
    token, large = site.token(), site.save("large.bin", os.urandom(6 * 2**20))
    uploads = [begin_upload(site, token, 1, 2) for _ in range(50)]
    for _ in range(50):
        assert status_of(site.begin(f"GET {ARTIFACTS}/{large.id}/download", {"X-API-Key": token})) == 200
    eventually(lambda: site.metric("open_uploads") == 50)

    assert site.client().upload().status_code == 201
    assert site.client().call("artifact_list")["count"] == 2
    uploads[0].sendall(b"x" + CLOSING)
    assert status_of(uploads[0]) == 201


@pytest.mark.slow
def test_a_client_that_stalls_is_let_go(start_site):
    site = start_site(MAX_IDLE_SECONDS=1)
    token, large = site.token(), site.save("large.bin", os.urandom(2**20) * 30)
    download = site.begin(f"GET {ARTIFACTS}/{large.id}/download", {"X-API-Key": token})
    stalled = [begin_upload(site, token, 1, 2), site.begin("POST /mcp", {"X-API-Key": token, "Content-Length": 9})]
    assert [status_of(connection) for connection in stalled] == [408, 408]
    eventually(lambda: "/download" in site.server.log())
    assert len(download.makefile("rb").read()) < large.version.size
    assert site.saved() == [large]
    assert "Traceback" not in site.server.log()


def test_open_uploads_and_connections_are_counted_and_given_back(start_site):
    site = start_site(MAX_OPEN_UPLOADS=1, MAX_CONNECTIONS=2)
    token = site.token()
    with begin_upload(site, token, 1, 2):
        eventually(lambda: site.metric("open_uploads") == 1)
        refused = failure(site.with_headers({"X-API-Key": token}).upload(), 429, "limit_exceeded")
        assert "ARTIFACT_MCP_MAX_OPEN_UPLOADS" in refused["message"]
        assert site.client().upload().status_code == 201
    eventually(lambda: site.with_headers({"X-API-Key": token}).upload().status_code == 201)

    def socket():
        return connect(f"ws://127.0.0.1:{site.server.port}/rpc", additional_headers={"X-API-Key": token}, proxy=None)

    with socket(), socket():
        assert site.metric('open_connections{type="websocket"}') == 2
        with pytest.raises(InvalidStatus, match="429"), socket():
            pass
    eventually(lambda: site.metric('open_connections{type="websocket"}') == 0)
