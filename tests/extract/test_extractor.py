import os
import select
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import SourceFile, reader_for
from artifact_mcp.workers.endings import NoReply
from artifact_mcp.workers.pool import WorkerSetup
from artifact_mcp.workers.process import ConfinedProcess
from artifact_mcp.workers.timekeeping import TimeLimit
from tests.documents import image_bytes, pdf_bytes, zip_bytes
from tests.extract.conftest import LIMITS

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes as Linux shows them")
SERVER = f"""
import sys
from artifact_mcp.extract import *
from artifact_mcp.workers.pool import WorkerPool
pool = WorkerPool(3)
Extractor(pool, {LIMITS!r}).summary(SourceFile(sys.argv[1], "application/pdf"))
print(*pool.worker_pids(), *[name for name in ("PIL", "pypdfium2", "lxml") if name in sys.modules], flush=True)
sys.stdin.read()
"""


@contextmanager
def stuck_job(files):
    """A job whose worker is known to have begun it, and cannot finish."""
    pipe = files.folder / "pipe"
    os.mkfifo(pipe)
    source = files.source("a.txt", "x" * 1_000_000)
    with ThreadPoolExecutor(1) as threads:
        job = threads.submit(files.extractor.text, source, str(pipe))
        with pipe.open("rb"):  # Opens once the worker has opened the other end, and is never read.
            yield job


@contextmanager
def ending(pid):
    """Waits, on leaving, for the process to end."""
    handle = os.pidfd_open(pid)
    yield
    ended = select.select([handle], [], [], 20)[0]
    os.close(handle)
    if not ended:
        os.kill(pid, signal.SIGKILL)
    assert ended


def test_a_worker_starts_on_first_need_and_outlives_a_bad_file(files_with):
    files = files_with()
    assert files.pool.worker_pids() == []
    assert files.text("a.txt", "one") == "one"
    pids = files.pool.worker_pids()
    assert files.failure("a.pdf", b"%PDF-1.4 and no more").reason == Reason.UNREADABLE
    assert files.text("a.txt", "two") == "two"
    assert files.pool.worker_pids() == pids
    assert len(pids) == 1


def test_many_threads_share_few_workers_and_each_gets_its_own_answer(files_with):
    files = files_with(size=2)
    with ThreadPoolExecutor(8) as threads:
        texts = list(threads.map(lambda n: files.text("a.txt", f"note {n}"), range(40)))
    assert texts == [f"note {n}" for n in range(40)]
    assert len(files.pool.worker_pids()) <= 2


def test_a_worker_outlives_the_thread_that_first_needed_it(files_with):
    files = files_with()
    with ThreadPoolExecutor(1) as threads:
        threads.submit(files.text, "a.txt", "one").result()
    pids = files.pool.worker_pids()
    files.text("a.txt", "two")
    assert files.pool.worker_pids() == pids


@linux_only
def test_an_idle_worker_retires(files_with):
    files = files_with(idle_seconds=1)
    files.text("a.txt", "one")
    with ending(*files.pool.worker_pids()):
        pass
    assert files.text("a.txt", "two") == "two"


@linux_only
def test_a_worker_killed_while_idle_is_replaced_unnoticed(files_with):
    files = files_with()
    files.text("a.txt", "one")
    (pid,) = files.pool.worker_pids()
    with ending(pid):
        os.kill(pid, signal.SIGKILL)
    assert files.text("a.txt", "two") == "two"


@linux_only
@pytest.mark.parametrize(("cause", "transient"), [("SIGKILL", True), ("SIGSEGV", False)])
def test_a_death_fails_one_job_and_only_a_crash_is_blamed_on_the_file(files_with, cause, transient):
    files = files_with()
    with stuck_job(files) as job:
        os.kill(*files.pool.worker_pids(), signal.Signals[cause])
        error = job.exception()
    assert error.details.get("transient", False) is transient
    assert ("crashed" in error.message) is not transient
    assert files.text("a.txt", "next") == "next"


@linux_only
def test_a_job_that_hangs_without_working_is_ended(files_with):
    files = files_with(seconds=1)
    with stuck_job(files) as job:
        error = job.exception()
    assert error.reason == Reason.LIMIT_EXCEEDED
    assert "no progress" in error.message
    assert "ARTIFACT_MCP_MAX_EXTRACT_SECONDS" in error.message
    assert files.pool.worker_pids() == []


def test_a_job_past_its_processor_time_is_ended(files_with):
    files = files_with(seconds=0.1)
    error = files.failure("a.html", "<p>many <b>small</b> parts</p>" * 1_000_000)
    assert (error.reason, error.details) == (Reason.LIMIT_EXCEEDED, {"setting": "ARTIFACT_MCP_MAX_EXTRACT_SECONDS"})
    assert files.pool.worker_pids() == []


@linux_only
def test_closing_ends_jobs_under_way_and_refuses_more(files_with):
    files = files_with()
    with stuck_job(files) as job:
        files.pool.close()
        assert job.exception().details == {"transient": True}
    assert files.failure("a.txt", "late").details == {"transient": True}
    assert files.pool.worker_pids() == []


def test_a_job_past_the_memory_limit_is_refused(files_with):
    files = files_with(memory_bytes=100 << 20)
    with pytest.raises(ArtifactError, match="ARTIFACT_MCP_MAX_EXTRACT_MEMORY_BYTES"):
        files.pictures("big.png", image_bytes("PNG", (9000, 9000), mode="1", color=1, transparency=0))
    assert files.text("a.txt", "next") == "next"


def test_text_past_the_limit_is_refused(files_with):
    assert "ARTIFACT_MCP_MAX_EXPANDED_BYTES" in files_with(expanded_bytes=10).failure("a.txt", "x" * 11).message


@linux_only
def test_a_full_disk_is_not_blamed_on_the_file(files):
    with pytest.raises(ArtifactError, match="no room") as caught:
        files.extractor.text(files.source("a.txt", "words"), "/dev/full")
    assert (caught.value.reason, caught.value.details) == (Reason.STORAGE_UNAVAILABLE, {"transient": True})


def test_a_vanished_source_is_not_blamed_on_the_file(files, tmp_path):
    with pytest.raises(ArtifactError) as caught:
        files.extractor.summary(SourceFile(str(tmp_path / "gone"), "application/pdf"))
    assert caught.value.details == {"transient": True}
    assert "gone" not in caught.value.message


def test_asking_a_format_for_what_it_lacks_says_so(files):
    with pytest.raises(ArtifactError, match="Only images and PDFs"):
        files.extractor.thumbnail(files.source("a.zip", zip_bytes({"a": "b"})))
    with pytest.raises(ArtifactError, match="has no sheets"):
        files.extractor.tables(files.source("a.txt", "words"), max_rows=5)
    assert "no reader for audio/mpeg" in files.failure("a.mp3", b"ID3\x03\x00\x00").message


def test_the_worker_does_not_import_from_the_working_directory(files_with, tmp_path, monkeypatch):
    for module in ("json", "pypdfium2", "artifact_mcp"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", str(tmp_path), *sys.path])
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "Hello" in files_with().text("a.pdf", pdf_bytes(["Hello"]))


@linux_only
def test_the_worker_gets_none_of_the_servers_secrets(files_with, monkeypatch):
    monkeypatch.setenv("ARTIFACT_MCP_JWT_SECRET", "hunter2")
    files = files_with()
    files.text("a.txt", "one")
    assert b"hunter2" not in Path(f"/proc/{files.pool.worker_pids()[0]}/environ").read_bytes()


@linux_only
def test_the_server_loads_no_parser_and_its_worker_dies_with_it_even_when_frozen(files):
    command = [sys.executable, "-c", SERVER, files.source("a.pdf", pdf_bytes(["Hello"])).path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:
        pid, *parsers = server.stdout.readline().split()
        with ending(int(pid)):
            os.kill(int(pid), signal.SIGSTOP)
            server.kill()
    assert parsers == []


@pytest.mark.parametrize(
    ("mime_type", "reader"),
    [
        ("Text/CSV; charset=utf-8", "text"),
        ("image/svg+xml", "text"),
        ("application/x-sh", "text"),
        ("application/xhtml+xml", "html"),
        ("text/rtf", "rtf"),
        ("application/x-zip-compressed", "archive"),
        ("video/mp4", None),
        ("application/octet-stream", None),
    ],
)
def test_reader_for(mime_type, reader):
    assert reader_for(mime_type) == reader


PAUSED_SERVER = """
import sys
from dataclasses import replace
from artifact_mcp.extract import *
from artifact_mcp.workers.pool import WorkerPool
extractor = Extractor(WorkerPool(3), replace({limits!r}, seconds=2))
print(extractor.text(SourceFile(sys.argv[1], "text/plain"), sys.argv[2]).incomplete)
"""


@linux_only
@pytest.mark.slow
def test_a_pause_of_the_server_is_not_charged_to_the_file(files):
    os.mkfifo(pipe := files.folder / "pipe")
    command = [sys.executable, "-c", PAUSED_SERVER.format(limits=LIMITS), files.source("a.txt", "x" * 10**6).path, pipe]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, pipe.open("rb") as text:
        server.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        server.send_signal(signal.SIGCONT)
        time.sleep(0.2)  # for it to notice
        assert len(text.read()) == 10**6
        assert server.communicate()[0] == "None\n"


def test_a_worker_that_is_stopped_while_it_starts_logs_nothing(caplog):
    worker = ConfinedProcess(WorkerSetup("artifact_mcp.extract.worker", LIMITS.memory_bytes))
    worker.stop()
    with pytest.raises(NoReply):
        worker.exchange({}, TimeLimit(60, 60))
    assert caplog.records == []
