import json

import pytest

from tests.mcp_client import APPS, MODERN, McpClient
from tests.processes import COMMAND, environment

# The SDK loads only once the file named here exists, so whatever is answered before was answered without it.
HELD_BACK = """
import os, sys, time
class Gate:
    def find_spec(self, name, *_):
        while name in ("mcp", "pydantic", "anyio") and not os.path.exists(os.environ["GATE"]):
            time.sleep(0.01)
sys.meta_path.insert(0, Gate())
from artifact_mcp.cli import main
main()"""
WITHOUT = """
from artifact_mcp.tools.server.early import EarlyAnswers
EarlyAnswers._answer = lambda *_: False
from artifact_mcp.cli import main
main()"""


@pytest.fixture
def start(env, tmp_path):
    started = []

    def start(script, *arguments, **options):
        variables = environment(env | {"GATE": str(tmp_path / "gate")})
        started.append(McpClient(arguments, variables, command=[COMMAND[0], "-c", script], **options))
        return started[-1]

    yield start
    (tmp_path / "gate").touch()
    assert [client.close() for client in started] == [0] * len(started)


@pytest.mark.parametrize(
    ("revision", "arguments", "capabilities"),
    [
        ("2024-11-05", ["--read-only"], APPS),
        pytest.param("2025-03-26", [], {}, marks=pytest.mark.slow),
        pytest.param("2025-06-18", ["--tools", "artifact_put,artifact.list"], APPS, marks=pytest.mark.slow),
        ("2025-11-25", ["--tool-names", "dotted"], {}),
        (MODERN, [], APPS),
    ],
)
def test_they_equal_the_sdks_and_come_before_it_loads(start, tmp_path, revision, arguments, capabilities):
    early, sdk = (
        start(command, *arguments, revision=revision, capabilities=capabilities) for command in (HELD_BACK, WITHOUT)
    )
    assert early.greet() == sdk.greet()
    assert early.request("tools/list") == sdk.request("tools/list")
    waiting = early.send("tools/call", {"name": "artifact_list", "arguments": {}})
    listed = early.tools()

    (tmp_path / "gate").touch()

    assert early.wait(waiting)["result"]["structuredContent"]["count"] == 0
    assert early.tools() == listed
    assert (early._replies, early.notifications) == ({}, []), "the SDK's own greeting is not sent"


def test_what_is_out_of_the_ordinary_is_left_to_the_sdk(start, tmp_path):
    hello = {"protocolVersion": "1999-01-01", "capabilities": {}, "clientInfo": {"name": "a", "version": "1"}}
    lines = [
        {"id": 1, "method": "tools/list"},
        {"id": 2, "method": "initialize", "params": hello | {"protocolVersion": "2025-11-25", "clientInfo": 5}},
        {"id": 3, "method": "initialize", "params": hello},
    ]
    early, sdk = start(HELD_BACK), start(WITHOUT)
    for client in (early, sdk):
        for line in lines:
            client.write(json.dumps({"jsonrpc": "2.0", **line}))
    (tmp_path / "gate").touch()
    assert [early.wait(number) for number in (2, 3)] == [sdk.wait(number) for number in (2, 3)]
