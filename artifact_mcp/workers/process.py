"""One worker process, as the server sees it: a JSON line in, a JSON line out."""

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
from typing import IO, Any, Literal

from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import ExtractLimits
from artifact_mcp.system import cancellation

logger = logging.getLogger(__name__)

EXIT_OUT_OF_MEMORY = 71
PAGE_SIGN = b"\x1e"
"""On the worker's stderr, before the number of the page that it works on."""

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
_OUT_OF_MEMORY = re.compile(rb"(?i)memory allocation|bad_alloc|out of memory|MemoryError|cannot allocate|failed to map")
if sys.platform == "win32":
    _OUT_OF_PROCESSOR_TIME = None
    _ABORTED, _FAULTS, _CONSOLE_CLOSED = 3, range(0x80000000, 0xF0000000), 0xC000013A

    def _was_stopped(status: int, last_words: bytes) -> bool:
        """Whoever ends a process there chooses its status, so it is a crash that has to be recognised."""
        has_crashed = status == _ABORTED or (status in _FAULTS and status != _CONSOLE_CLOSED)
        return not (has_crashed or b"Traceback (most recent call last)" in last_words)
else:
    _OUT_OF_PROCESSOR_TIME = -signal.SIGPROF

    def _was_stopped(status: int, last_words: bytes) -> bool:
        return -status in (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM)


class NoReply(Exception):
    """The process gave no answer, and has ended."""

    def __init__(self, cause: Literal["no start", "time", "memory", "stopped", "crash"]) -> None:
        super().__init__(cause)
        self.cause = cause


class ConfinedProcess:
    """Starts in the background, with none of the server's secrets, and runs one job at a time.

    It runs `serve(server_pid, memory_bytes)` of `module`, which sets up a Confinement, writes a line to say that it is
    ready, and then answers each line with one.
    """

    def __init__(self, module: str, memory_bytes: int, writes_in: Path | None = None) -> None:
        self._module = module
        self._writes_in = writes_in
        self._memory_bytes = memory_bytes
        self._process: subprocess.Popen[bytes] | None = None
        self._launched = threading.Event()
        self._ended = threading.Event()
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._ready = False
        self._hung_up = self._is_dismissed = False
        self._last_words = b""
        threading.Thread(target=self._supervise, name="artifact-mcp-worker", daemon=True).start()

    @property
    def pid(self) -> int | None:
        self._launched.wait()
        return self._process.pid if self._process and self.alive else None

    @property
    def alive(self) -> bool:
        has_exited = self._process is not None and self._process.poll() is not None
        return not (has_exited or self._hung_up or self._ended.is_set())

    def exchange(self, request: dict[str, Any], seconds: float) -> dict[str, Any]:
        """If the caller cancels, the process is ended: it would work on, and give its answer to the next request."""
        try:
            return self._exchange(request, seconds)
        except BaseException:
            self.stop()
            raise

    def _exchange(self, request: dict[str, Any], seconds: float) -> dict[str, Any]:
        if not self._ready:
            # Start-up on a busy machine is not the file's fault, so it is not held to the file's limit.
            if not self._next_line(60):
                was_wanted = not self._is_dismissed
                self.stop()
                if was_wanted:
                    logger.error("%s did not start: %s", self._module, self._last_words.decode(errors="replace"))
                raise NoReply("no start")
            self._ready = True
        assert self._process
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # It has died, which the next line shows.
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
        line = self._next_line(seconds)
        if line and line.endswith(b"\n"):
            reply: dict[str, Any] = json.loads(line)
            return reply
        self.stop()
        raise NoReply("time") if line is None else self._cause_of_death(self._process.returncode)

    def stop(self) -> None:
        self._is_dismissed = True
        self._launched.wait()
        if self._process:
            self._process.kill()
        self._ended.wait(10)

    def _next_line(self, seconds: float) -> bytes | None:
        """It waits in short steps and counts those, so a pause of this process or of the machine is not charged."""
        while seconds > 0:
            with contextlib.suppress(queue.Empty):
                return self._lines.get(timeout=min(seconds, cancellation.POLL_SECONDS))
            seconds -= cancellation.POLL_SECONDS
            cancellation.check()
        return None

    def _supervise(self) -> None:
        # Linux ends the worker when the thread that started it ends, so this thread stays for the worker's life.
        try:
            self._process = process = _launch(self._module, self._memory_bytes, self._writes_in)
            self._launched.set()
            assert process.stdout
            with contextlib.suppress(BrokenPipeError), process:
                listener = threading.Thread(target=self._keep_last_words, args=(process.stderr,), daemon=True)
                listener.start()
                for line in process.stdout:
                    self._lines.put(line)
                self._hung_up = True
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
            self._last_words = (self._last_words + chunk)[-2000:]

    def _cause_of_death(self, status: int) -> NoReply:
        if status == EXIT_OUT_OF_MEMORY or _OUT_OF_MEMORY.search(self._last_words):
            return NoReply("memory")
        if _was_stopped(status, self._last_words):
            return NoReply("stopped")
        if status == _OUT_OF_PROCESSOR_TIME:
            return NoReply("time")
        logger.warning("%s ended with status %s: %r", self._module, status, self._last_words)
        return NoReply("crash")


class WorkerProcess(ConfinedProcess):
    """The process that reads files."""

    def __init__(self, limits: ExtractLimits, writes_in: Path | None = None) -> None:
        if writes_in:
            with contextlib.suppress(OSError):  # On a full or read-only disk, jobs that write nothing still work.
                writes_in.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                writes_in.mkdir(mode=0o700, exist_ok=True)
        self._folder_at_start = _identity(writes_in)
        super().__init__("artifact_mcp.extract.worker", limits.memory_bytes, writes_in)
        self._limits = limits
        self._has_failed_by_itself = False

    def has_lost_its_folder(self) -> bool:
        """The right to write is tied to the folder itself, and does not pass to a new one of the same name."""
        return _identity(self._writes_in) != self._folder_at_start

    def run(self, request: dict[str, Any]) -> dict[str, Any]:
        try:
            return self.exchange(request, self._limits.seconds)
        except NoReply as silence:
            status = self._process and self._process.returncode
            is_out_of_processor_time = status is not None and status == _OUT_OF_PROCESSOR_TIME
            self._has_failed_by_itself = silence.cause in ("memory", "crash") or is_out_of_processor_time
            raise self._explain(silence) from None

    def fatal_page(self) -> int | None:
        """After a failed run: the page that brought the process down, if one did."""
        pages = re.findall(PAGE_SIGN + rb"(\d+)\n", self._last_words)
        return (int(pages[-1]) or None) if pages and self._has_failed_by_itself else None

    def _explain(self, silence: NoReply) -> ArtifactError:
        match silence.cause:
            case "no start":
                return failures.interrupted("the reader process did not start (the server's log may say why)")
            case "time":
                return failures.too_slow(self._limits)
            case "memory":
                return failures.too_much_memory(self._limits)
            case "stopped":
                return failures.interrupted("the reader process was stopped")
            case "crash":
                return failures.damaged("file", "its parser crashed on it, so it is probably damaged")


def _identity(folder: Path | None) -> tuple[int, int] | None:
    if folder is None:
        return None
    try:
        status = folder.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _launch(module: str, memory_bytes: int, writes_in: Path | None) -> subprocess.Popen[bytes]:
    package = Path(__file__).resolve().parents[1] / "__init__.py"
    own_folder = str(writes_in.absolute()) if writes_in else ""
    arguments = [str(package), module, str(os.getpid()), str(memory_bytes), own_folder, *_import_path()]
    variables = {name: os.environ[name] for name in _INHERITED if name in os.environ} | {"MALLOC_ARENA_MAX": "2"}
    if own_folder:
        variables["TMPDIR"] = own_folder  # SQLite sorts a large view in temporary files.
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
    """The server's own, less the working directory, which may be someone else's repository."""
    try:
        here = Path.cwd()
    except OSError:
        here = None
    return [entry for entry in map(str, sys.path) if Path(entry).is_absolute() and Path(entry).resolve() != here]
