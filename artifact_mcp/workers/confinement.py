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

from artifact_mcp.workers.endings import EXIT_OUT_OF_MEMORY, PAGE_SIGN

_PR_SET_PDEATHSIG = 1
_MEMORY_POLL_SECONDS = 0.02  # A parser can take some tens of MB in that time, which the ceiling's slack covers.
_ALARM_RESET_SECONDS = 1
_ALARM_FACTOR = 4  # On a busy machine, one call into a library may take several times its processor time.
_LONGEST_ALARM_SECONDS = 2**30  # The system takes no more.
_PAGE_SHARE = 0.25  # A few endless pages can be left out before a file has cost its whole limit.
_member_in_hand = 0


class Confinement:
    def __init__(self, server_pid: int, memory_bytes: int) -> None:
        self._memory_bytes = memory_bytes
        self._working = threading.Event()
        self._alarm_lock = threading.Lock()
        self._alarm_seconds = 0
        # Ctrl-C reaches the whole process group; what happens next is the server's decision.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=self._watch, daemon=True).start()
        _end_with_server(server_pid)
        _set_memory_ceiling(memory_bytes)

    @contextlib.contextmanager
    def job(self, seconds: float) -> Iterator[None]:
        """Watch memory while the block runs. The server holds the job to its time limit of `seconds`.

        If the server dies, the end of stdin ends the worker, unless a parser is stuck while it holds the interpreter's
        lock. So an alarm is set, which the watching thread puts off for as long as that thread gets to run.
        """
        self._set_alarm(min(int(_ALARM_FACTOR * seconds) + 5, _LONGEST_ALARM_SECONDS))
        self._working.set()
        try:
            yield
        finally:
            self._working.clear()
            self._set_alarm(0)

    def _set_alarm(self, seconds: int) -> None:
        with self._alarm_lock:
            self._alarm_seconds = seconds
            _end_process_in(seconds)

    def _watch(self) -> None:
        next_reset = 0.0
        with contextlib.suppress(MemoryError):
            while self._working.wait() and resident_bytes() <= self._memory_bytes:
                if time.monotonic() >= next_reset:
                    next_reset = time.monotonic() + _ALARM_RESET_SECONDS
                    with self._alarm_lock:
                        _end_process_in(self._alarm_seconds)
                time.sleep(_MEMORY_POLL_SECONDS)
        os._exit(EXIT_OUT_OF_MEMORY)


def _end_with_server(server_pid: int) -> None:
    if sys.platform == "linux":
        # The kernel does this even while a parser is stuck in native code.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        has_gone_already = os.getppid() != server_pid and not Path(f"/proc/{server_pid}").exists()
        if has_gone_already:
            os._exit(0)


def _set_memory_ceiling(memory_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # The slack lets the watcher speak first: a native parser that is refused memory just crashes.
        ceiling = memory_bytes + memory_bytes // 4 + (64 << 20)
        for limit, value in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, ceiling)):
            with contextlib.suppress(OSError, ValueError):
                resource.setrlimit(limit, (value, value))


@contextlib.contextmanager
def page_in_hand(number: int, job_seconds: float, *, is_member: bool = False) -> Iterator[None]:
    """Let the server know which page to leave out if the worker ends now, and give that page a part of the time.

    Where members are read, they are what is left out, and the pages within one do not count.
    """
    global _member_in_hand
    outer_member = _member_in_hand
    if outer_member and not is_member:
        yield
        return
    if is_member:
        _member_in_hand = number
    _announce_page(number)
    _set_processor_timer(_PAGE_SHARE * job_seconds)
    try:
        yield
    finally:
        _set_processor_timer(0)
        _member_in_hand = outer_member
        _announce_page(outer_member)


def _announce_page(number: int) -> None:
    os.write(2, PAGE_SIGN + b"%d\n" % number)


def timer(seconds: float) -> Callable[[], bool]:
    """Return a function that tells whether this process has used so much more processor time."""
    deadline = time.process_time() + seconds
    return lambda: time.process_time() > deadline


def lower_priority() -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), 0x40)  # IDLE_PRIORITY_CLASS
    else:
        os.nice(19)


def resident_bytes() -> int:
    """Return the memory in use on Linux and Windows, and elsewhere the most that has ever been."""
    if sys.platform == "win32":
        counters = (ctypes.c_size_t * 10)()  # PROCESS_MEMORY_COUNTERS, which starts with two 32-bit fields.
        ctypes.windll.kernel32.K32GetProcessMemoryInfo(ctypes.c_void_p(-1), counters, ctypes.sizeof(counters))
        return int(counters[8 // ctypes.sizeof(ctypes.c_size_t) + 1])
    import resource

    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * resource.getpagesize()
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":
        return peak
    return peak * 1024  # Other systems count in KiB.


def _end_process_in(seconds: int) -> None:
    """This needs no interpreter lock, which a parser stuck in a regular expression holds. 0 calls it off."""
    if sys.platform != "win32":
        signal.alarm(seconds)
    elif seconds:
        faulthandler.dump_traceback_later(min(seconds, threading.TIMEOUT_MAX // 2), exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def _set_processor_timer(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)
