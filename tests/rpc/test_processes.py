"""Clients, gateways and agents as separate processes, some of which die."""

import json
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.documents import pdf_bytes
from tests.platforms import posix_only
from tests.processes import environment, node_tool, run
from tests.rpc.peers import MIB, SocketPeer, StdioPeer, noise, sha
from tests.serving import Server


def test_the_user_gives_a_file_and_the_agent_gives_one_back(env, start_mcp):
    agent = start_mcp(THREAD="chat", TURN="turn-1")
    with Server(env) as server, closing(SocketPeer(server, server.token(role="user", user="u1"))) as desktop:
        given = desktop.upload(
            pdf_bytes(["Sales rose"]), file_name="q3.pdf", thread_id="chat", planned_turn_id="turn-1"
        )
        desktop.notice("artifact/created")

        (listed,) = agent.call("artifact_list", scope="turn")["artifacts"]
        assert listed["artifactId"] == given["artifact_id"]
        assert "Sales rose" in agent.call("artifact_read", artifactId=listed["artifactId"]).text
        path, report = agent.call("artifact_prepare", displayName="report.bin")["outputPath"], noise(2 * MIB + 5)
        Path(path).write_bytes(report)
        turn = {"thread_id": "chat", "turn_id": "turn-1", "answer": "The report is attached."}
        assert desktop.call("turn/finalize", **turn)["decision"] == "retry"
        registered = agent.call("artifact_register", path=path)["artifactId"]

        heard = desktop.notice("artifact/created")["artifact"]
        assert (heard["artifact"]["artifact_id"], heard["created_by_kind"]) == (registered, "agent")
        assert desktop.notice("thread/artifacts/changed", thread_id="chat", artifact_ids=[registered])
        assert desktop.download(registered) == report
        assert desktop.call("turn/finalize", **turn) == {"decision": "allow"}


@pytest.mark.slow
def test_an_upload_outlives_its_connection_and_its_server(env, store):
    data, offer = noise(4 * MIB), {"client_attachment_id": "holiday-video"}
    with Server(env) as server:
        token = server.token(user="u1")
        for offset in (0, MIB):
            with closing(SocketPeer(server, token)) as peer:
                started = peer.start(data, **offer)
                assert started["next_offset"] == offset
                peer.chunk(started["upload_id"], offset, data[offset : offset + MIB])
        server.process.kill()
    with closing(StdioPeer(env, "--user", "u1")) as peer:
        resumed = peer.start(data, **offer)
        assert (resumed["upload_id"], resumed["next_offset"]) == (started["upload_id"], 2 * MIB)
        artifact = peer.complete(resumed, data)
        peer.process.kill()
    with Server(env) as server, closing(SocketPeer(server, token)) as peer:
        assert peer.call("artifact/upload/finish", upload_id=started["upload_id"])["artifact"] == artifact
        assert peer.download(artifact["artifact_id"]) == data
        assert len(peer.call("artifact/list")["items"]) == 1


@posix_only("SIGTERM")
def test_connections_are_limited_and_closed_when_the_server_stops(env):
    with Server(env | {"ARTIFACT_MCP_MAX_CONNECTIONS": "1"}) as server:
        token = server.token()
        with closing(SocketPeer(server, token)) as peer:
            with pytest.raises(InvalidStatus, match="429"):
                SocketPeer(server, token)
            assert server.stop() == 0
            with pytest.raises(ConnectionClosed, match="1012"):
                peer.read()
    assert "Traceback" not in server.log()


def test_no_credential_and_a_foreign_origin_get_nothing(site):
    with pytest.raises(InvalidStatus, match="401"):
        site.socket("amcp_unknown")
    with pytest.raises(InvalidStatus, match="403"):
        site.socket(origin="https://example.com")


def test_a_message_past_the_limit_ends_only_its_own_connection(site):
    greedy, other = site.socket(), site.socket()
    with pytest.raises(ConnectionClosed):
        greedy.chunk("upl_1", 0, bytes(9 * MIB))
    assert other.upload(b"unharmed")["size_bytes"] == 8


@pytest.mark.external
def test_a_client_in_node_uploads_and_downloads(site, tmp_path):
    source, copy, data = tmp_path / "in ü.bin", tmp_path / "out.bin", noise(3 * MIB + 17)
    source.write_bytes(data)
    node, variables = node_tool("node")
    arguments = [Path(__file__).with_name("client.mjs"), f"ws://127.0.0.1:{site.server.port}/rpc", site.workspace]
    variables = environment(variables | {"TOKEN": site.token()})
    done = subprocess.run([node, *arguments, source, copy], env=variables, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    artifact = site.store.artifacts.get(site.admin, json.loads(done.stdout)["artifact_id"])
    assert (artifact.name, artifact.version.sha256) == (source.name, sha(data))
    assert copy.read_bytes() == data


def test_what_a_client_sent_before_it_left_is_still_done(site):
    leaver, watcher = site.socket(max_queue=None), site.socket()
    doomed = [site.store.ingest.put(site.admin, "x").id for _ in range(10)]
    for artifact_id in doomed:
        leaver.send("artifact/delete", artifact_id=artifact_id)
    leaver.close()
    assert [watcher.notice("artifact/deleted")["artifact_id"] for _ in doomed] == doomed


@pytest.mark.external
def test_an_upload_that_moves_to_another_node_starts_anew_and_is_heard_on_the_first(fresh_backend, tmp_path):
    shared, data, offer = fresh_backend("postgres+s3"), noise(2 * MIB), {"client_attachment_id": "a"}
    with ExitStack() as stack:
        nodes = [stack.enter_context(Server(shared | {"ARTIFACT_MCP_HOME": str(tmp_path / name)})) for name in "ab"]
        token = nodes[0].token()
        first, second = (stack.enter_context(closing(SocketPeer(node, token))) for node in nodes)
        upload_id = first.start(data, **offer)["upload_id"]
        first.chunk(upload_id, 0, data[:MIB])
        assert "not on this node" in second.chunk(upload_id, MIB, data[MIB:])["message"]
        restarted = second.start(data, **offer)
        assert restarted["next_offset"] == 0
        artifact = second.complete(restarted, data)
        assert first.notice("artifact/created")["artifact"]["artifact"] == artifact
        assert first.call("artifact/upload/finish", upload_id=restarted["upload_id"])["artifact"] == artifact
        assert first.download(artifact["artifact_id"]) == data
        run("token", "revoke", token, env=nodes[0].env)
        with pytest.raises(ConnectionClosed, match="1008"):
            second.take(lambda _: False)
