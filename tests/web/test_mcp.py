import base64
import hashlib
import json
import os

import anyio
import httpx2
import pytest
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from tests.documents import pdf_bytes
from tests.mcp_client import APPS, MODERN
from tests.web.sites import LEGACY, plain_failure


@pytest.mark.parametrize(("mode", "revision"), [("legacy", LEGACY), ("auto", MODERN)])
def test_the_sdks_own_client_in_both_eras(site, mode, revision):
    async def converse():
        async with (
            httpx2.AsyncClient(headers={"Authorization": f"Bearer {site.token()}"}, trust_env=False) as http,
            Client(streamable_http_client(f"{site.url}/mcp", http_client=http), mode=mode) as client,
        ):
            assert client.protocol_version == revision
            assert len((await client.list_tools()).tools) == 12
            saved = await client.call_tool("artifact_put", {"content": "héllo"})
            (resource,) = (await client.list_resources()).resources
            assert (await client.read_resource(resource.uri)).contents[0].text == "héllo"
            return saved.structured_content

    saved = anyio.run(converse)
    assert saved["url"] == f"{site.url}/artifacts/{saved['artifactId']}"
    assert [(stored.id, stored.created_by_kind) for stored in site.saved()] == [(saved["artifactId"], "agent")]


@pytest.mark.parametrize("revision", [LEGACY, MODERN])
def test_a_remote_agent_moves_a_file_by_links_with_no_meta_and_no_session(site, revision):
    agent, report = site.client("user", "bot"), pdf_bytes(["Quarterly figures"])
    prepared = agent.call("artifact_prepare", displayName="report.pdf", revision=revision)
    assert site.anonymous.put(prepared["uploadUrl"], content=report).status_code == 200
    assert agent.call("artifact_verify", revision=revision)["unregistered"] == [prepared["outputPath"]]

    saved = agent.call("artifact_register", path=prepared["outputPath"], revision=revision)
    assert (saved["kind"], saved["sha256"]) == ("pdf", hashlib.sha256(report).hexdigest())
    assert agent.call("artifact_verify", expected=[saved["artifactId"]], revision=revision)["ok"]
    assert agent.call("artifact_list", scope="turn", revision=revision)["count"] == 1

    checked_out = agent.call("artifact_checkout", artifactId=saved["artifactId"], revision=revision)
    assert "path" not in checked_out.header
    assert site.anonymous.get(checked_out["downloadUrl"]).content == report


@pytest.mark.slow
def test_any_node_can_answer_any_step(start_site):
    one, other = start_site(), start_site()
    credential = {"X-API-Key": one.token()}
    prepared = one.with_headers(credential).call("artifact_prepare", displayName="a.txt")
    assert other.anonymous.put(prepared["uploadUrl"].replace(one.url, other.url), content=b"text").status_code == 200
    other.with_headers(credential).call("artifact_register", path=prepared["outputPath"])
    assert one.with_headers(credential).call("artifact_list", scope="turn")["count"] == 1


def test_each_credential_has_a_thread_of_its_own_unless_it_names_one(site):
    ann, bob = site.client("user", "ann"), site.client("user", "bob")
    ann.call("artifact_put", content="a")
    assert site.client().call("artifact_list", scope="thread")["count"] == 0
    ann.call("artifact_put", content="b", meta={"artifact-mcp/threadId": "chat-1"})
    assert ann.call("artifact_list", scope="thread")["count"] == 1
    assert bob.attempt("artifact_put", content="c", meta={"artifact-mcp/threadId": "chat-1"})["reason"] == "forbidden"


def test_a_remote_caller_has_no_roots_and_no_one_elses_staging(site):
    assert site.client("admin").attempt("artifact_register", path=__file__)["reason"] == "outside_allowed_roots"
    prepared = site.client().call("artifact_prepare", displayName="a.txt")
    site.anonymous.put(prepared["uploadUrl"], content=b"text")
    assert site.client().attempt("artifact_register", path=prepared["outputPath"]).is_error
    assert site.saved() == []


def test_the_body_cap_fits_the_largest_upload_as_base64(site):
    agent, data = site.client(), os.urandom(6 * 2**20)
    assert agent.call("artifact_put", content=base64.encodebytes(data).decode(), encoding="base64")["size"] == len(data)
    refused = agent.attempt("artifact_put", content=base64.b64encode(data + b"x").decode(), encoding="base64")
    assert refused["reason"] == "file_too_large"
    too_much = agent.mcp("tools/call", {"name": "artifact_put", "arguments": {"content": "x" * 12 * 2**20}})
    assert "ARTIFACT_MCP_MAX_UPLOAD_BYTES" in plain_failure(too_much, 413, "file_too_large")


@pytest.mark.parametrize("path", ["/mcp", "/mcp/"])
def test_no_redirect_and_no_session(site, path):
    ping = {"jsonrpc": "2.0", "id": 1, "method": "ping"}
    response = site.client().post(path, json=ping, headers={"Accept": "application/json, text/event-stream"})
    assert response.status_code == 200
    assert "mcp-session-id" not in response.headers
    assert site.client().get(path).status_code == 405


@pytest.mark.parametrize("revision", [LEGACY, MODERN])
@pytest.mark.parametrize("body", [b"{", b"[]", b"\xff", b"[" * 100_000], ids=["cut", "array", "binary", "deep"])
def test_a_body_that_is_no_message(site, revision, body):
    headers = {"Accept": "application/json, text/event-stream", "Content-Type": "application/json"}
    response = site.client().post("/mcp", content=body, headers=headers | {"MCP-Protocol-Version": revision})
    assert response.status_code == 400
    assert response.json()["error"]["code"] in (-32700, -32600, -32602)


def test_a_read_only_token_is_offered_only_what_it_can_use(site):
    offered = {tool["name"] for tool in site.client(read_only=True).result("tools/list")["tools"]}
    assert offered >= {"artifact_read", "artifact_get", "artifact_list"}
    assert not offered & {"artifact_put", "artifact_prepare", "artifact_register", "artifact_delete"}


def test_what_an_agent_saves_on_stdio_comes_out_of_every_api_and_the_reverse(start_site, start_mcp):
    site = start_site()
    agent, ann = start_mcp(WORKSPACE=site.workspace, USER="bot"), site.client("member", "bot")
    site.client("admin").put("/api/v1/tasks/job-1", json={"provider": "bot"})
    place = {"artifact-mcp/threadId": "chat-1", "artifact-mcp/taskId": "job-1"}
    saved = agent.call("artifact_put", place, content="# Plan", filename="docs/plan.md")
    made = saved["artifactId"]

    assert saved["url"] == f"{site.url}/artifacts/{made}"
    for path in (site.manage, "/run/v1/artifacts"):
        assert ann.get(f"{path}/{made}").json()["data"]["parts"] == [{"kind": "text", "text": "# Plan"}]
    for path in ("/api/v1/artifacts", "/api/v1/tasks/job-1/artifacts"):
        (listed,) = ann.get(path).json()["data"]["artifacts"]
        assert (listed["id"], listed["artifact_type"], listed["sha256"]) == (made, "markdown", saved["sha256"])
    asked = {"userId": "bot", "conversationStateId": "chat-1", "path": "docs/plan.md"}
    assert site.anonymous.get(ann.get("/api/artifacts/download", params=asked).json()["url"]).text == "# Plan"

    item = {"artifact_type": "json", "name": "score.json", "content": {"score": 1}}
    (delivered,) = ann.post("/api/v1/tasks/job-1/artifacts", json={"artifacts": [item]}).json()["data"]["artifacts"]
    assert json.loads(agent.call("artifact_get", artifactKey=delivered["artifact_key"])["content"]) == {"score": 1}
    assert agent.call("artifact_read", artifactId=ann.upload().json()["artifact_id"]).text == "some notes"
    ann.delete(f"/api/v1/artifacts/{made}")
    assert agent.refusal("artifact_read", artifactId=made)["reason"] == "deleted"


def test_a_host_that_shows_views_is_remembered_without_a_session(site):
    client = site.client()
    for capabilities, count in (({}, 12), (APPS, 16)):
        hello = {
            "protocolVersion": "2025-11-25",
            "capabilities": capabilities,
            "clientInfo": {"name": "a", "version": "1"},
        }
        if session := client.mcp("initialize", hello).headers.get("mcp-session-id"):
            client.headers["Mcp-Session-Id"] = session
        assert len(client.result("tools/list")["tools"]) == count
