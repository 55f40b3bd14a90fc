"""Holds a worker process to its limits, and to the life of its server."""

from __future__ import annotations

import contextlib
import ctypes
import faulthandler
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from artifact_mcp.workers.process import EXIT_OUT_OF_MEMORY, PAGE_SIGN

_PR_SET_PDEATHSIG = 1
_POLL_SECONDS = 0.02
_members_in_hand: list[int] = []


class Confinement:
    def __init__(self, server_pid: int, memory_bytes: int) -> None:
        self._memory_bytes = memory_bytes
        self._working = threading.Event()
        # Ctrl-C reaches the whole process group; what happens next is the server's decision.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=self._watch_memory, daemon=True).start()
        if sys.platform == "linux":
            # The kernel does this even while a parser is stuck in native code.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() != server_pid and not Path(f"/proc/{server_pid}").exists():
                os._exit(0)
        if sys.platform != "win32":
            import resource

            # The slack lets the watcher speak first: a native parser that is refused memory just crashes.
            ceiling = memory_bytes + memory_bytes // 4 + (64 << 20)
            for limit, value in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, ceiling)):
                with contextlib.suppress(OSError, ValueError):
                    resource.setrlimit(limit, (value, value))

    @contextlib.contextmanager
    def job(self, seconds: float, *, processor_seconds: float = 0) -> Iterator[None]:
        """The server keeps the time. The alarm ends a stuck worker whose server is no longer there to do so."""
        _set_alarm(min(int(seconds) + 5, 1 << 30))
        _set_processor_timer(processor_seconds)
        self._working.set()
        try:
            yield
        finally:
            self._working.clear()
            _set_processor_timer(0)
            _set_alarm(0)

    def _watch_memory(self) -> None:
        with contextlib.suppress(MemoryError):
            while self._working.wait() and resident_bytes() <= self._memory_bytes:
                time.sleep(_POLL_SECONDS)
        os._exit(EXIT_OUT_OF_MEMORY)


@contextlib.contextmanager
def page_in_hand(number: int, job_seconds: float, *, is_member: bool = False) -> Iterator[None]:
    """Let the server know which page to leave out if the worker ends now, and give that page a part of the time.

    Where members are read, they are what is left out, and the pages within one do not count.
    """
    if _members_in_hand and not is_member:
        yield
        return
    _members_in_hand.extend([number] * is_member)
    os.write(2, PAGE_SIGN + b"%d\n" % number)
    _set_processor_timer(job_seconds / 4)
    try:
        yield
    finally:
        _set_processor_timer(0)
        del _members_in_hand[len(_members_in_hand) - is_member :]
        os.write(2, PAGE_SIGN + b"%d\n" % sum(_members_in_hand[-1:]))


def timer(seconds: float) -> Callable[[], bool]:
    """Tells whether this much time has passed. Most of a pause does not count, since it uses no processor time."""
    started, used = time.monotonic(), time.process_time()
    return lambda: min(time.monotonic() - started, 4 * (time.process_time() - used)) > seconds


def lower_priority() -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), 0x40)  # IDLE_PRIORITY_CLASS
    else:
        os.nice(19)


def resident_bytes() -> int:
    """Memory in use on Linux and Windows; elsewhere, the most that has been."""
    if sys.platform == "win32":
        counters = (ctypes.c_size_t * 10)()  # PROCESS_MEMORY_COUNTERS, which starts with two 32-bit fields.
        ctypes.windll.kernel32.K32GetProcessMemoryInfo(ctypes.c_void_p(-1), counters, ctypes.sizeof(counters))
        return int(counters[8 // ctypes.sizeof(ctypes.c_size_t) + 1])
    import resource

    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * resource.getpagesize()
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _set_alarm(seconds: int) -> None:
    """Needs no interpreter lock, which a parser stuck in a regular expression holds."""
    if sys.platform != "win32":
        signal.alarm(seconds)
    elif seconds:
        faulthandler.dump_traceback_later(min(seconds, threading.TIMEOUT_MAX // 2), exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def _set_processor_timer(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)
