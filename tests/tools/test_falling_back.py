"""A client that gets no answer to `server/discover` in time sends `initialize`, and is served."""

import json

import pytest

from tests.mcp_client import MODERN, McpClient, Result
from tests.processes import COMMAND, environment
from tests.tools.messages import HANDSHAKE, cancellation, hello, lines, request, tool_call
from tests.tools.test_early_answers import HELD_BACK, WITHOUT

PROBE = hello("probe", MODERN)
HELLO = hello("hello", capabilities={"roots": {}})


@pytest.fixture
def start(env, tmp_path):
    started = []

    def start(script):
        variables = environment(env | {"GATE": str(tmp_path / "gate"), "ARTIFACT_MCP_ROOTS": ""})
        started.append(McpClient([], variables, command=[COMMAND[0], "-c", script]))
        started[-1].greeting = {}  # These tests greet the server themselves.
        return started[-1]

    yield start
    (tmp_path / "gate").touch()
    assert [client.close() for client in started] == [0] * len(started)


def write(client, *messages):
    client.process.stdin.write(lines(*messages))
    client.process.stdin.flush()


def assert_is_served_with_its_roots(client, project):
    (project / "a.txt").write_text("hello")
    client.roots = [project.as_uri()]
    client.write(json.dumps({"jsonrpc": "2.0", "method": "notifications/initialized"}))
    assert client.call("artifact_read", path=str(project / "a.txt")).text == "hello"


@pytest.mark.parametrize("between", [[], [cancellation("probe")]], ids=["at once", "after a cancellation"])
def test_both_wait_in_the_pipe_and_are_answered_before_the_sdk_loads(start, project, tmp_path, between):
    client = start(HELD_BACK)
    write(client, PROBE, *between, HELLO)

    assert client.wait("hello")["result"]["protocolVersion"] == HANDSHAKE
    assert "resultType" not in client.request("tools/list")["result"]
    (tmp_path / "gate").touch()
    assert_is_served_with_its_roots(client, project)
    assert list(client._replies) == ["probe"], "nothing is answered twice"


@pytest.mark.parametrize("between", [[], [cancellation("probe")]], ids=["at once", "after a cancellation"])
def test_both_wait_in_the_pipe_for_the_sdk(start, project, between):
    client = start(WITHOUT)
    write(client, PROBE, *between, HELLO)

    assert client.wait("hello")["result"]["protocolVersion"] == HANDSHAKE
    assert_is_served_with_its_roots(client, project)


@pytest.mark.parametrize("script", [HELD_BACK, WITHOUT], ids=["answered early", "answered by the SDK"])
def test_the_handshake_comes_when_the_sdk_is_running(start, project, tmp_path, script):
    client = start(script)
    write(client, PROBE)
    assert client.wait("probe")["result"]["supportedVersions"] == [MODERN]
    (tmp_path / "gate").touch()
    write(client, request("proof", "resources/templates/list", MODERN))
    assert client.wait("proof")["result"]["resourceTemplates"]

    write(client, cancellation("probe"), HELLO)

    assert client.wait("hello")["result"]["protocolVersion"] == HANDSHAKE
    assert_is_served_with_its_roots(client, project)


def test_the_probe_names_a_revision_that_we_do_not_know(start, project, tmp_path):
    client = start(HELD_BACK)
    write(client, json.loads(json.dumps(PROBE).replace(MODERN, "2099-01-01")), HELLO)
    (tmp_path / "gate").touch()

    assert client.wait("probe")["error"]["data"]["supported"] == [MODERN]
    assert client.wait("hello")["result"]["protocolVersion"] == HANDSHAKE
    assert_is_served_with_its_roots(client, project)


def test_a_client_may_still_go_by_the_late_answer_to_its_probe(start):
    client = start(WITHOUT)
    write(client, PROBE, HELLO, tool_call("put", "artifact_put", MODERN, content="a"))

    assert client.wait("hello")["result"]["protocolVersion"] == HANDSHAKE
    saved = client.wait("put")["result"]
    assert (saved["resultType"], Result(saved).is_error) == ("complete", False)
