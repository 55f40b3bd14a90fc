import base64
import json
import signal
import subprocess

import pytest

from artifact_mcp import Draft
from artifact_mcp.rpc.limits import MAX_MESSAGE_BYTES
from tests.documents import pdf_bytes
from tests.platforms import posix_only
from tests.processes import COMMAND, environment, run
from tests.rpc.peers import Peer, StdioPeer


def line(peer, method, **params):
    return json.dumps(peer.envelope(method, **params)).encode()


def piped(env, data, *arguments):
    done = run("rpc", *arguments, env=env, input=data, text=False)
    assert done.stderr == b""
    return [json.loads(line) for line in done.stdout.decode("ascii").splitlines()]


def test_all_that_is_piped_in_is_answered_before_the_end(env, store, admin):
    peer, report = Peer(), store.ingest.put(admin, pdf_bytes(["Late but there"]), Draft(name="résumé.pdf"))
    other = store.ingest.put(admin, "other")
    lines = [line(peer, "artifact/read", artifact_id=report.id, projection_kind="pdf_text")]
    lines += [line(peer, "artifact/list") for _ in range(300)]
    lines += [line(peer, "artifact/delete", artifact_id=other.id)]
    messages = piped(env, b"\n".join(lines))
    results = {message["id"]: message["result"] for message in messages if "id" in message}
    assert b"Late but there" in base64.b64decode(results.pop(1)["content_base64"])
    assert list(results) == list(range(2, 303))
    assert "artifact/deleted" in [message.get("method") for message in messages]


def test_lines_as_editors_save_them_and_lines_that_cannot_be_read(env):
    peer = Peer()
    lines = [b"\xef\xbb\xbf" + line(peer, "artifact/list"), b"", b" ", b'"\xff"', b"x" * (MAX_MESSAGE_BYTES + 5)]
    first, not_text, too_long, last = piped(env, b"\r\n".join([*lines, line(peer, "artifact/list"), b""]))
    assert first["result"] == last["result"] == {"items": [], "next_cursor": None}
    assert "not UTF-8" in not_text["error"]["message"]
    assert "at most 8,388,608 bytes" in too_long["error"]["message"]


def test_flags_choose_the_workspace_and_forbid_changes(env):
    lines = [line(Peer("team"), "artifact/list"), line(Peer("team"), "thread/create"), line(Peer(), "artifact/list")]
    replies = piped(env, b"\n".join(lines), "--workspace", "team", "--read-only")
    assert [reply.get("error", {}).get("code") for reply in replies] == [None, -32043, -32043]


def test_it_ends_quietly_when_nobody_reads(env):
    pipe = subprocess.PIPE
    with subprocess.Popen([*COMMAND, "rpc"], stdin=pipe, stdout=pipe, stderr=pipe, env=environment(env)) as process:
        process.stdout.close()
        process.stdin.write(line(Peer(), "artifact/list") + b"\n")
        process.stdin.flush()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


def test_output_that_cannot_be_written_is_a_failure(env, tmp_path):
    (tmp_path / "out").touch()
    with (tmp_path / "out").open("rb") as read_only:
        streams = {"input": line(Peer(), "artifact/list"), "stdout": read_only, "stderr": subprocess.PIPE}
        done = subprocess.run([*COMMAND, "rpc"], env=environment(env), timeout=60, **streams)
    assert done.returncode == 1
    assert b"Cannot write to stdout" in done.stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
@posix_only("such signals")
def test_a_signal_ends_it_while_stdin_is_open(env, ending, capfd):
    peer = StdioPeer(env)
    try:
        peer.call("artifact/capabilities")
        peer.process.send_signal(ending)
        peer.process.wait(60)
    finally:
        peer.close()
    assert "Traceback" not in capfd.readouterr().err
