"""How a stdio server ends: it answers what it was sent, and waits for nothing that cannot come."""

import json
import subprocess

import pytest

from artifact_mcp import Draft
from tests.mcp_client import MODERN, Result
from tests.platforms import posix_only
from tests.processes import COMMAND, environment
from tests.tools.messages import HANDSHAKE, cancellation, hello, lines, patched, request, tool_call

# With this, a server that waited for its own time limit would never end.
ENDLESS_PATIENCE = patched("from artifact_mcp.tools.server import client_folders; client_folders._WAIT_SECONDS = 10**6")
# `artifact_list` stands for a call that takes long, and stops only when it is cancelled.
ENDLESS_LIST = patched("""
import anyio
from artifact_mcp.tools.server.mcp_server import _Door
call_tool = _Door.call_tool
async def call_tool_or_wait(door, context, request):
    if request.name == "artifact_list":
        await anyio.sleep_forever()
    return await call_tool(door, context, request)
_Door.call_tool = call_tool_or_wait""")


def piped(env, messages, command=COMMAND, cwd=None):
    """The replies of a server whose stdin holds these messages, and then ends."""
    done = subprocess.run(
        command, input=lines(*messages), env=environment(env), cwd=cwd, capture_output=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return [message for message in map(json.loads, done.stdout.splitlines()) if "method" not in message]


def puts(ids, revision=HANDSHAKE):
    return [tool_call(request_id, "artifact_put", revision, content=f"text {at}") for at, request_id in enumerate(ids)]


@pytest.mark.parametrize(("revision", "count"), [(HANDSHAKE, 10), (MODERN, 100)])
def test_every_piped_put_is_answered(env, store, admin, revision, count):
    replies = piped(env, [hello(0, revision), *puts(range(1, count + 1), revision)])

    assert sorted(reply["id"] for reply in replies) == list(range(count + 1))
    saved = {reply["id"]: Result(reply["result"])["artifactId"] for reply in replies if reply["id"]}
    for request_id, artifact_id in saved.items():
        assert store.fetcher.fetch(admin, artifact_id).content == f"text {request_id - 1}"


def test_repeated_ids_failures_and_slow_calls_are_answered_too(env, store, admin):
    table = store.ingest.put(admin, "n\n20\n22\n", Draft(name="a.csv"))
    messages = [
        hello(0),
        tool_call("slow", "artifact_query", artifactId=table.id, sql="SELECT sum(n) FROM t"),
        *puts([1, 1, 1]),
        request("unknown", "no/such"),
        request("listen", "subscriptions/listen", MODERN, notifications={"toolsListChanged": True}),
        {"jsonrpc": "2.0", "id": "malformed", "method": 5},
    ]
    replies = piped(env, messages)

    results = {reply["id"]: reply["result"] for reply in replies if "result" in reply}
    assert Result(results["slow"])["rows"] == [[42]]
    assert ["result" in reply for reply in replies if reply["id"] == 1] == [True] * 3
    assert {reply["id"] for reply in replies if "error" in reply} == {"unknown", "listen", "malformed"}


@pytest.mark.parametrize("revision", [HANDSHAKE, MODERN])
def test_a_cancelled_request_is_not_waited_for(env, revision):
    messages = [hello(0, revision), tool_call(1, "artifact_list", revision), *puts([2], revision), cancellation(1)]
    replies = piped(env, messages, ENDLESS_LIST)
    assert [(reply["id"], "result" in reply) for reply in replies] == [(0, True), (2, True)]


def test_a_question_that_the_client_can_no_longer_answer_is_given_up(env, project):
    messages = [hello(0, capabilities={"roots": {}}), *puts([1, 2])]
    replies = piped(env | {"ARTIFACT_MCP_ROOTS": ""}, messages, ENDLESS_PATIENCE, cwd=project)
    assert sorted(reply["id"] for reply in replies if "result" in reply) == [0, 1, 2]


@pytest.fixture
def start(env):
    started = []

    def start(command, **variables):
        pipe = subprocess.PIPE
        options = {"stdin": pipe, "stdout": pipe, "stderr": pipe, "env": environment(env | variables), "bufsize": 0}
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield start
    for server in started:
        with server:
            server.kill()


@pytest.mark.parametrize("answers", [False, True])
def test_a_call_goes_on_when_stdin_ends_after_our_question(start, project, answers):
    (project / "a.txt").write_text("hello")
    server = start(ENDLESS_PATIENCE, ARTIFACT_MCP_ROOTS="")
    read = tool_call(1, "artifact_read", path=str(project / "a.txt"))
    server.stdin.write(lines(hello(0, capabilities={"roots": {}}), read))
    _, question = (json.loads(server.stdout.readline()) for _ in range(2))
    answer = {"jsonrpc": "2.0", "id": question["id"], "result": {"roots": [{"uri": project.as_uri()}]}}

    rest, _ = server.communicate(lines(answer) if answers else b"", timeout=60)

    result = Result(json.loads(rest)["result"])
    if answers:
        assert result.text == "hello"
    else:
        assert result["reason"] == "outside_allowed_roots"


@pytest.mark.parametrize("message", [hello(1), *puts([1], MODERN)], ids=["an early answer", "the SDK's answer"])
def test_it_ends_quietly_when_a_reply_finds_no_reader_though_stdin_is_open(start, message):
    server = start(COMMAND)
    server.stdout.close()
    server.stdin.write(lines(message))
    assert (server.wait(60), server.stderr.read()) == (0, b"")


@posix_only("a way to see that a pipe has no reader")
def test_a_long_call_is_not_finished_for_a_client_that_has_gone(start):
    server = start(ENDLESS_LIST)
    server.stdin.write(lines(hello(0), tool_call(1, "artifact_list")))
    assert json.loads(server.stdout.readline())["id"] == 0
    server.stdin.close()
    server.stdout.close()
    assert (server.wait(60), server.stderr.read()) == (0, b"")


def test_output_that_cannot_be_written_is_a_failure(env, tmp_path):
    (tmp_path / "out").touch()
    with (tmp_path / "out").open("rb") as read_only:
        streams = {"input": lines(hello(0)), "stdout": read_only, "stderr": subprocess.PIPE}
        done = subprocess.run(COMMAND, env=environment(env), timeout=60, **streams)
    assert done.returncode == 1
    assert done.stderr.startswith(b"Error: Cannot write to stdout")
