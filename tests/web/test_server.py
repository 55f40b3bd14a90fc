import json
import os
import signal
import socket

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.processes import eventually, run
from tests.web.sites import failure, plain_failure, status_of
from tests.web.test_limits import CLOSING, begin_upload


def open_socket(site, path="/rpc"):
    headers = {"X-API-Key": site.token()}
    return connect(f"ws://127.0.0.1:{site.server.port}{path}", additional_headers=headers, proxy=None)


def log_lines(site):
    return [json.loads(line) for line in site.server.log().splitlines()]


def test_every_start_prints_a_link_that_signs_in_once(start_site):
    site = start_site()
    code = site.server.sign_in_url.partition("code=")[2]
    assert site.server.sign_in_url == f"{site.url}/sign-in?code={code}"
    assert site.anonymous.get("/api/v1/artifacts", headers={"X-API-Key": code}).status_code == 401

    assert site.anonymous.get(site.server.sign_in_url).is_redirect
    assert site.anonymous.get("/api/v1/artifacts").status_code == 200
    assert site.with_headers({}).get(site.server.sign_in_url).status_code == 401
    assert code not in site.server.log()


def test_the_public_address_is_the_one_given_out(start_site):
    public = "https://files.test/store"
    site = start_site(PUBLIC_URL=public + "/")
    assert site.server.sign_in_url.startswith(f"{public}/sign-in?code=")
    uploaded = site.client().upload()
    assert uploaded.json()["url"].startswith(f"{public}/artifacts/")
    (listed,) = site.client().get("/api/v1/artifacts").json()["data"]["artifacts"]
    assert listed["download_url"] == uploaded.headers["location"] + "/download"
    assert listed["download_url"].startswith("/store/api/v1/")
    assert site.anonymous.get("/tools", headers={"Accept": "text/html"}).headers["location"] == (
        "/store/sign-in?next=%2Ftools"
    )
    assert site.anonymous.get("/openapi.json").json()["servers"] == [{"url": public}]
    assert site.client().call("artifact_prepare", displayName="a")["uploadUrl"].startswith(f"{public}/uploads/")
    assert site.client().get("/healthz", headers={"Host": "files.test"}).status_code == 200


def test_a_read_only_server_refuses_every_token(start_site):
    site = start_site("--read-only")
    failure(site.client("admin").upload(), 403, "forbidden")
    assert site.client().get("/api/v1/artifacts").status_code == 200
    assert "artifact_put" not in site.anonymous.get("/schemas").json()["tools"]


def test_a_busy_port_is_named(env):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run("serve", "--port", port, env=env, status=1)
    assert f"Port {port} is in use" in done.stderr
    assert ("Traceback" in done.stderr, done.stdout) == (False, "")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="no such signals")
@pytest.mark.parametrize("request_to_stop", ["SIGTERM", "SIGINT"])
def test_a_signal_ends_streams_and_lets_a_request_finish(start_site, request_to_stop):
    site = start_site()
    assert site.store.links.running_server() == site.url
    upload = begin_upload(site, site.token(), 1, 2)
    eventually(lambda: site.metric("open_uploads") == 1)
    with open_socket(site) as protocol, open_socket(site, "/live") as live_updates:
        site.server.process.send_signal(getattr(signal, request_to_stop))
        for websocket in (protocol, live_updates):
            with pytest.raises(ConnectionClosed, match=r"received (1001|1012)"):
                websocket.recv(30)
    upload.sendall(b"x" + CLOSING)
    assert status_of(upload) == 201

    assert site.server.process.wait(30) == 0
    assert {line["level"] for line in log_lines(site)} == {"info"}
    assert site.store.links.running_server() is None


@pytest.mark.slow
def test_clients_that_never_finish_do_not_keep_the_server_alive(start_site):
    site = start_site()
    token, large = site.token(), site.save("large.bin", os.urandom(2**20) * 30)
    begin_upload(site, token, 1, 2)
    assert status_of(site.begin(f"GET /api/v1/artifacts/{large.id}/download", {"X-API-Key": token})) == 200
    eventually(lambda: site.metric("open_uploads") == 1)
    assert site.server.stop() == 0
    assert "Traceback" not in site.server.log()
    assert site.saved() == [large]


def test_websocket_messages_are_not_compressed(site):
    with open_socket(site) as websocket:
        assert "permessage-deflate" in websocket.request.headers["Sec-WebSocket-Extensions"]
        assert "Sec-WebSocket-Extensions" not in websocket.response.headers


def test_a_request_that_lost_its_upgrade_is_told_so(site):
    assert "Upgrade header" in plain_failure(site.client().get("/rpc"), 426, "invalid_argument")


def test_the_log_is_json_and_holds_no_secret_search_name_or_content(start_site):
    site = start_site(LOG_LEVEL="debug")
    token = site.token("member", "ann")
    client = site.with_headers({"Authorization": f"Bearer {token}"})
    saved = client.upload("hush-name.txt", b"hush-content", description="hush-description")
    client.get("/api/v1/artifacts", params={"query": "hush-search", "limit": "hush"})
    client.get("/hush-path")
    client.call("artifact_put", content="hush-content")
    client.mcp("tools/call", {"name": 7, "arguments": {"content": "hush-content"}})
    client.mcp("tools/call", {"name": "artifact_put", "arguments": "hush-content"})
    client.post(
        "/api/v1/artifacts", headers={"Content-Type": "multipart/form-data; boundary=e"}, content=b"--e\r\n hush"
    )
    site.anonymous.get("/api/v1/artifacts", headers={"X-API-Key": "hush-token"})
    links = [
        client.call("artifact_checkout", artifactId=saved.json()["artifact_id"])["downloadUrl"],
        client.call("artifact_prepare", displayName="hush.txt")["uploadUrl"],
    ]
    for link in links:
        for method in ("GET", "PUT"):
            site.anonymous.request(method, link)
    with pytest.raises(Exception, match="401"):
        connect(f"ws://127.0.0.1:{site.server.port}/rpc?token=hush-token", proxy=None).close()
    site.server.stop()

    for secret in ("hush", token, *(link[-20:] for link in links)):
        assert secret not in site.server.log()
    (line,) = (entry for entry in log_lines(site) if entry.get("request_id") == saved.headers["x-request-id"])
    expected = {"method": "POST", "route": "/api/v1/artifacts", "status": 201, "workspace": site.workspace}
    assert line.items() >= expected.items()
    assert line["credential"] == site.store.credentials.authenticate(token).credential_id
    assert {"/mcp", "/files/{token}", "/uploads/{token}", "/rpc"} <= {entry.get("route") for entry in log_lines(site)}


@pytest.mark.slow
def test_a_client_that_leaves_during_a_handshake_is_no_failure(start_site):
    site = start_site()
    port, token = site.server.port, site.token()
    upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
    upgrade += f"Sec-WebSocket-Key: {'A' * 22}==\r\nHost: 127.0.0.1:{port}\r\n"
    for path in ("/live", "/rpc"):
        for secret in (token, "wrong") * 10:
            with socket.create_connection(("127.0.0.1", port)) as client:
                client.sendall(f"GET {path} HTTP/1.1\r\n{upgrade}Authorization: Bearer {secret}\r\n\r\n".encode())
    assert site.client().get("/api/v1/artifacts").status_code == 200
    site.server.stop()
    assert "Traceback" not in site.server.log()
