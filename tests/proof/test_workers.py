"""Extraction workers under a real server: one that is killed costs one call, and none outlives its server."""

import array
import base64
import json
import os
import signal
import stat
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.documents import pdf_bytes
from tests.mcp_client import MODERN, Result
from tests.processes import eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")


def state_and_parent(pid):
    with suppress(OSError):
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
        return state, int(parent)
    return "gone", None


def is_running(pid):
    return state_and_parent(pid)[0] not in ("gone", "Z")


def workers_of(server):
    pids = (int(path.name) for path in Path("/proc").iterdir() if path.name.isdigit())
    return [pid for pid in pids if state_and_parent(pid)[1] == server.process.pid and is_running(pid)]


def stop(pid):
    """Each thread stops in its own time, and until then the one that listens would still take a job."""
    os.kill(pid, signal.SIGSTOP)
    eventually(lambda: all(state_and_parent(task.name)[0] == "T" for task in Path(f"/proc/{pid}/task").iterdir()))


def has_a_job_waiting(pid):
    import fcntl
    import termios

    pipes = [link for link in Path(f"/proc/{pid}/fd").iterdir() if link.is_fifo()]
    jobs = next(link for link in pipes if not link.lstat().st_mode & stat.S_IWUSR)  # It has moved off stdin.
    descriptor, waiting = os.open(jobs, os.O_RDONLY | os.O_NONBLOCK), array.array("i", [0])
    try:
        fcntl.ioctl(descriptor, termios.FIONREAD, waiting)
    finally:
        os.close(descriptor)
    return waiting[0] > 0


def save_pdf(server, text):
    content = base64.b64encode(pdf_bytes([text])).decode()
    return server.call("artifact_put", content=content, encoding="base64", filename="a.pdf")["artifactId"]


@pytest.fixture
def document(mcp):
    """A PDF that needs no more background work."""
    artifact_id = save_pdf(mcp, "walrus")
    mcp.call("artifact_read", artifactId=artifact_id)
    mcp.call("artifact_read", artifactId=artifact_id, projectionKind="thumbnail")
    return artifact_id


@pytest.fixture
def stuck(mcp, document):
    """The server's workers, stopped: like one deep in a parser, they can notice nothing by themselves."""
    workers = workers_of(mcp)
    assert workers
    for pid in workers:
        stop(pid)
    return workers


def kill_once_busy(workers):
    eventually(lambda: any(map(has_a_job_waiting, workers)))
    for pid in workers:
        os.kill(pid, signal.SIGKILL)
    eventually(lambda: not any(map(is_running, workers)))


def test_a_worker_killed_in_a_call_fails_only_that_call(mcp, document, stuck):
    arguments = {"artifactId": document, "asImage": True}
    request = mcp.send("tools/call", {"name": "artifact_read", "arguments": arguments})
    kill_once_busy(stuck)

    result = Result(mcp.wait(request)["result"])
    assert result.is_error
    assert "reader process was stopped" in result["message"]
    assert len(mcp.call("artifact_read", **arguments).images) == 1


@pytest.mark.slow
def test_a_worker_killed_in_the_background_does_not_mark_the_file_as_bad(mcp, stuck):
    artifact_id = save_pdf(mcp, "narwhal")
    kill_once_busy(stuck)

    eventually(lambda: "narwhal" in mcp.attempt("artifact_read", artifactId=artifact_id).text)
    eventually(lambda: mcp.call("artifact_list", query="narwhal")["count"] == 1)


def cancel(server, request):
    notice = {"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": request}}
    server.write(json.dumps(notice))


@pytest.mark.parametrize("revision", ["2025-11-25", MODERN])
def test_a_cancelled_query_stops(start_mcp, revision):
    server = start_mcp(revision=revision, MAX_QUERY_SECONDS=3600, MAX_EXTRACT_SECONDS=3600)
    table = server.call("artifact_put", content="n\n1\n", filename="a.csv")["artifactId"]
    server.call("artifact_query", artifactId=table)
    (worker,) = workers_of(server)
    stop(worker)  # so that the job can be seen to arrive
    arguments = {"artifactId": table, "sql": "SELECT sum(hash(range)) FROM range(10000000000000)"}
    request = server.send("tools/call", {"name": "artifact_query", "arguments": arguments})
    eventually(lambda: has_a_job_waiting(worker))
    os.kill(worker, signal.SIGCONT)
    cancel(server, request)
    eventually(lambda: not is_running(worker))
    assert server.call("artifact_query", artifactId=table, sql="FROM t")["rows"] == [[1]]


@pytest.mark.parametrize("options", [{"asImage": True}, {"projectionKind": "json_summary"}])
def test_a_cancelled_read_stops_and_the_file_is_not_marked_as_bad(mcp, document, stuck, options):
    request = mcp.send("tools/call", {"name": "artifact_read", "arguments": {"artifactId": document, **options}})
    busy = eventually(lambda: next(filter(has_a_job_waiting, stuck), None))
    cancel(mcp, request)
    eventually(lambda: not is_running(busy))
    for pid in set(stuck) - {busy}:
        os.kill(pid, signal.SIGCONT)
    assert "status" not in mcp.call("artifact_read", artifactId=document, **options).header


@pytest.mark.parametrize("ending", ["SIGKILL", "SIGTERM", "end of input"])
def test_no_worker_outlives_its_server(mcp, stuck, ending):
    if ending == "end of input":
        mcp.process.stdin.close()
    else:
        mcp.process.send_signal(getattr(signal, ending))
    mcp.process.wait(timeout=60)
    eventually(lambda: not any(map(is_running, stuck)))
