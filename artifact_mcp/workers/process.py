"""One worker, as the server sees it: a JSON line in, a JSON line out."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import queue
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from artifact_mcp.system import cancellation
from artifact_mcp.workers.endings import EXIT_OUT_OF_MEMORY, PAGE_SIGN, NoReply, WorkerEnding
from artifact_mcp.workers.timekeeping import SAMPLE_SECONDS, Timekeeper, TimeLimit

if TYPE_CHECKING:
    from artifact_mcp.workers.pool import WorkerSetup

logger = logging.getLogger(__name__)

_START_SECONDS = 60  # A slow start is not the job's fault, so it has a generous limit of its own.
_STOP_SECONDS = 10  # A killed process can linger while it is stuck on a disk.
_LAST_WORDS_BYTES = 2000  # This holds the end of a traceback.

# The package is loaded by its location, so the folder around it need not be importable.
_BOOTSTRAP = """
import importlib.util, pathlib, sys
package, worker, server, memory, writes_in, *sys.path[:] = sys.argv[1:]
spec = importlib.util.spec_from_file_location("artifact_mcp", package)
sys.modules["artifact_mcp"] = module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
if writes_in:
    importlib.import_module("artifact_mcp.workers.write_guard").allow_writes_only_in(pathlib.Path(writes_in))
importlib.import_module(worker).serve(int(server), int(memory))
"""
_INHERITED = ("SYSTEMROOT", "WINDIR", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "LANG", "LC_ALL", "LC_CTYPE")
# A native library that is refused memory aborts, and only its last words tell that from another crash.
_OUT_OF_MEMORY = re.compile(rb"(?i)memory allocation|bad_alloc|out of memory|MemoryError|cannot allocate|failed to map")

if sys.platform == "win32":
    _PAGE_OUT_OF_TIME = None
    _ABORTED = 3
    _FAULTS = range(0x80000000, 0xF0000000)
    _CONSOLE_CLOSED = 0xC000013A

    def _was_stopped(status: int, last_words: bytes) -> bool:
        """Whoever ends a process there chooses its status, so it is a crash that has to be recognised."""
        has_crashed = status == _ABORTED or (status in _FAULTS and status != _CONSOLE_CLOSED)
        return not (has_crashed or b"Traceback (most recent call last)" in last_words)
else:
    _PAGE_OUT_OF_TIME = -signal.SIGPROF

    def _was_stopped(status: int, last_words: bytes) -> bool:
        return -status in (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM)


class ConfinedProcess:
    """Starts in the background, with none of the server's secrets, and runs one job at a time.

    Its module's `serve` sets up a Confinement, writes a line to say that it is ready, and then answers each line with
    one.
    """

    def __init__(self, setup: WorkerSetup) -> None:
        self._setup = setup
        if setup.writes_in:
            with contextlib.suppress(OSError):  # On a full or read-only disk, jobs that write nothing still work.
                setup.writes_in.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                setup.writes_in.mkdir(mode=0o700, exist_ok=True)
        self._folder_at_start = _identity(setup.writes_in)
        self._process: subprocess.Popen[bytes] | None = None
        self._launched = threading.Event()
        self._ended = threading.Event()
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._is_ready = False
        self._has_hung_up = False
        self._is_dismissed = False
        self._last_words = b""
        threading.Thread(target=self._supervise, name="artifact-mcp-worker", daemon=True).start()

    @property
    def pid(self) -> int | None:
        self._launched.wait()
        if self._process and self.is_alive():
            return self._process.pid
        return None

    def is_alive(self) -> bool:
        has_exited = self._process is not None and self._process.poll() is not None
        return not (has_exited or self._has_hung_up or self._is_dismissed or self._ended.is_set())

    def is_usable(self) -> bool:
        """The right to write is tied to the folder itself, and does not pass to a new one of the same name."""
        return self.is_alive() and _identity(self._setup.writes_in) == self._folder_at_start

    def exchange(self, request: dict[str, Any], limit: TimeLimit) -> dict[str, Any]:
        """If the caller cancels, the process is ended: it would work on, and give its answer to the next request."""
        try:
            process = self._started_process()
            assert process.stdin
            with contextlib.suppress(OSError, ValueError):  # It has died, which the next line shows.
                process.stdin.write(json.dumps(request).encode() + b"\n")
                process.stdin.flush()
            line = self._await_reply(Timekeeper(process.pid, limit))
        except BaseException:
            self.stop()
            raise
        if not line.endswith(b"\n"):
            self.stop()
            raise NoReply(self._cause_of_death(process.returncode))
        reply: dict[str, Any] = json.loads(line)
        return reply

    def last_page(self) -> int | None:
        """Return the page that the worker last said it was working on, if it had not finished with it."""
        numbers = re.findall(PAGE_SIGN + rb"(\d+)\n", self._last_words)
        if not numbers:
            return None
        return int(numbers[-1]) or None

    def stop(self) -> None:
        self._is_dismissed = True
        self._launched.wait()
        if self._process:
            self._process.kill()
        self._ended.wait(_STOP_SECONDS)

    def _started_process(self) -> subprocess.Popen[bytes]:
        if not self._is_ready and not self._next_line(_START_SECONDS):
            was_wanted = not self._is_dismissed
            self.stop()
            if was_wanted:
                logger.error("%s did not start: %s", self._setup.module, self._last_words.decode(errors="replace"))
            raise NoReply(WorkerEnding.NO_START)
        self._is_ready = True
        assert self._process
        return self._process

    def _await_reply(self, timekeeper: Timekeeper) -> bytes:
        while True:
            line = self._next_line(SAMPLE_SECONDS)
            if line is not None:
                return line
            timekeeper.sample()
            if timekeeper.is_out_of_time:
                raise NoReply(WorkerEnding.OUT_OF_TIME)
            if timekeeper.is_stalled:
                raise NoReply(WorkerEnding.STALLED)

    def _next_line(self, seconds: float) -> bytes | None:
        """Return None if no line comes in time, and an empty line once the worker has ended."""
        while seconds > 0:
            with contextlib.suppress(queue.Empty):
                return self._lines.get(timeout=min(seconds, cancellation.POLL_SECONDS))
            seconds -= cancellation.POLL_SECONDS
            cancellation.check()
        return None

    def _supervise(self) -> None:
        # Linux ends the worker when the thread that started it ends, so this thread stays for the worker's life.
        try:
            process = _launch(self._setup)
            self._process = process
            self._launched.set()
            assert process.stdout
            with contextlib.suppress(BrokenPipeError), process:
                listener = threading.Thread(target=self._keep_last_words, args=(process.stderr,), daemon=True)
                listener.start()
                for line in process.stdout:
                    self._lines.put(line)
                self._has_hung_up = True
                listener.join()
                process.wait()
        except OSError as error:
            self._last_words = str(error).encode(errors="replace")
        finally:
            self._launched.set()
            self._ended.set()
            self._lines.put(b"")

    def _keep_last_words(self, stderr: IO[bytes]) -> None:
        while chunk := os.read(stderr.fileno(), 65536):
            self._last_words = (self._last_words + chunk)[-_LAST_WORDS_BYTES:]

    def _cause_of_death(self, status: int) -> WorkerEnding:
        if status == EXIT_OUT_OF_MEMORY or _OUT_OF_MEMORY.search(self._last_words):
            return WorkerEnding.OUT_OF_MEMORY
        if _was_stopped(status, self._last_words):
            return WorkerEnding.STOPPED
        if status == _PAGE_OUT_OF_TIME:
            return WorkerEnding.PAGE_OUT_OF_TIME
        logger.warning("%s ended with status %s: %r", self._setup.module, status, self._last_words)
        return WorkerEnding.CRASHED


def _identity(folder: Path | None) -> tuple[int, int] | None:
    if folder is None:
        return None
    try:
        status = folder.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _launch(setup: WorkerSetup) -> subprocess.Popen[bytes]:
    package = Path(__file__).resolve().parents[1] / "__init__.py"
    variables = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    variables["MALLOC_ARENA_MAX"] = "2"
    own_folder = ""
    if setup.writes_in:
        own_folder = str(setup.writes_in.absolute())
        variables["TMPDIR"] = own_folder  # SQLite sorts a large view in temporary files.
    arguments = [str(package), setup.module, str(os.getpid()), str(setup.memory_bytes), own_folder, *_import_path()]
    return subprocess.Popen(
        [sys.executable, "-I", "-X", f"utf8={sys.flags.utf8_mode}", "-c", _BOOTSTRAP, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=package.anchor,
        env=variables,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _import_path() -> list[str]:
    """Return the server's own path, less the working directory, which may be someone else's repository."""
    try:
        here = Path.cwd()
    except OSError:
        here = None
    return [entry for entry in map(str, sys.path) if Path(entry).is_absolute() and Path(entry).resolve() != here]
