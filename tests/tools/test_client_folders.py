"""The folders that a client lists count even if it is slow, fails once, or lists other things too."""

import json

import pytest

from tests.mcp_client import MODERN, McpClient, Result
from tests.processes import environment
from tests.tools.messages import HANDSHAKE, patched

# The first wait ends at once, and the later ones never, so no result depends on how fast a test answers.
SHORT_PATIENCE = """
from artifact_mcp.tools.server import client_folders
client_folders._WAIT_SECONDS, client_folders._WAIT_AGAIN_SECONDS = 0, 10**6"""
UNUSABLE_ROOTS = [
    {"uri": "vscode-remote://ssh-remote+box/work"},
    {"uri": "https://example.test/repository"},
    {"uri": "untitled:Untitled-1"},
    {"uri": "file://[broken/"},
    {"uri": "file:///with%00null"},
    {"uri": ""},
    {"uri": None},
    {"name": "no address"},
    "no object",
]


@pytest.fixture
def file(project):
    (project / "a.txt").write_text("hello")
    return str(project / "a.txt")


@pytest.mark.parametrize("revision", ["2024-11-05", HANDSHAKE, MODERN])
def test_roots_that_are_no_folders_here_do_not_spoil_the_others(start_mcp, project, file, revision):
    mcp = start_mcp(revision=revision, capabilities={"roots": {}}, ROOTS="")
    mcp._listed_roots = lambda: {"roots": [*UNUSABLE_ROOTS * 30, {"uri": project.as_uri(), "name": 5}]}
    assert mcp.call("artifact_read", path=file).text == "hello"


@pytest.fixture
def impatient(env):
    """A server that does not wait for the answer to its first question."""
    variables = environment(env | {"ARTIFACT_MCP_ROOTS": ""})
    client = McpClient([], variables, command=patched(SHORT_PATIENCE), capabilities={"roots": {"listChanged": True}})
    yield client
    assert client.close() == 0


def next_message(mcp):
    """Unlike `receive`, this leaves the server's questions to the test."""
    return json.loads(mcp.process.stdout.readline())


def start_read(mcp, file):
    """Returns the id of the question that the call leads to."""
    mcp.send("tools/call", {"name": "artifact_read", "arguments": {"path": file}})
    question = next_message(mcp)
    assert question.get("method") == "roots/list"
    return question["id"]


def next_result(mcp):
    message = next_message(mcp)
    assert "result" in message
    return Result(message["result"])


def answer(mcp, question_id, *folders):
    roots = [{"uri": folder.as_uri()} for folder in folders]
    mcp.write(json.dumps({"jsonrpc": "2.0", "id": question_id, "result": {"roots": roots}}))


def test_a_late_answer_counts(impatient, project, file):
    question = start_read(impatient, file)
    assert next_result(impatient)["reason"] == "outside_allowed_roots"

    answer(impatient, question, project)
    impatient.request("ping")

    impatient.send("tools/call", {"name": "artifact_read", "arguments": {"path": file}})
    assert next_result(impatient).text == "hello"


def test_a_late_answer_serves_the_call_that_has_asked_again(impatient, project, file):
    first_question = start_read(impatient, file)
    assert next_result(impatient)["reason"] == "outside_allowed_roots"
    start_read(impatient, file)

    answer(impatient, first_question, project)

    assert next_result(impatient).text == "hello"


def test_a_client_that_did_not_answer_is_asked_again(impatient, project, file):
    start_read(impatient, file)
    assert next_result(impatient)["reason"] == "outside_allowed_roots"

    answer(impatient, start_read(impatient, file), project)

    assert next_result(impatient).text == "hello"


def test_a_client_that_failed_is_asked_again(impatient, project, file):
    failure = {"code": -32603, "message": "The workspace is still loading."}
    for _ in range(2):
        impatient.write(json.dumps({"jsonrpc": "2.0", "id": start_read(impatient, file), "error": failure}))
        assert next_result(impatient)["reason"] == "outside_allowed_roots"

    answer(impatient, start_read(impatient, file), project)

    assert next_result(impatient).text == "hello"


def test_a_late_answer_does_not_bring_back_a_folder_that_was_closed_since(impatient, project, file):
    outdated = start_read(impatient, file)
    assert next_result(impatient)["reason"] == "outside_allowed_roots"
    impatient.write(json.dumps({"jsonrpc": "2.0", "method": "notifications/roots/list_changed"}))
    impatient.request("ping")
    assert impatient.refusal("artifact_read", path=file)["reason"] == "outside_allowed_roots"

    answer(impatient, outdated, project)
    impatient.request("ping")

    assert impatient.refusal("artifact_read", path=file)["reason"] == "outside_allowed_roots"
