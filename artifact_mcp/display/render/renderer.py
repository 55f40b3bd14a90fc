"""Runs the renderers in a process of their own, under limits on time and memory.

Lexers, Markdown and diffs all have inputs on which they take for ever. A thread cannot be stopped, and one that is
stuck in a regular expression holds the interpreter's lock, which would stop the whole server.
"""

from __future__ import annotations

import atexit
import logging
import queue
from contextlib import suppress
from typing import Any, Literal

from artifact_mcp.workers.process import ConfinedProcess, NoReply

logger = logging.getLogger(__name__)

Operation = Literal["markdown", "document", "code", "json", "diff"]

SECONDS = 5
"""Of the processor's time, so that a busy machine gives the same page as an idle one."""
MEMORY_BYTES = 2**30
_CLOCK_FACTOR = 6
_WORKERS = 2


class TooComplex(Exception):
    """The text could not be rendered within the limits. Show it plain."""


class Renderer:
    """Starts its processes on first use. They end when this process does."""

    def __init__(self, seconds: float = SECONDS, memory_bytes: int = MEMORY_BYTES) -> None:
        self._processor_seconds = seconds
        self._seconds = seconds * _CLOCK_FACTOR
        self._memory_bytes = memory_bytes
        # Last in, first out: a second process starts only when two pages are rendered at once.
        self._idle: queue.LifoQueue[ConfinedProcess | None] = queue.LifoQueue()
        for _ in range(_WORKERS):
            self._idle.put(None)

    def run(self, operation: Operation, **arguments: Any) -> Any:
        limits = {"seconds": self._seconds, "processor_seconds": self._processor_seconds}
        try:
            process = self._idle.get(timeout=self._seconds)
        except queue.Empty:
            raise TooComplex from None
        try:
            if process is None or not process.alive:
                process = ConfinedProcess("artifact_mcp.display.render.worker", self._memory_bytes)
            reply = process.exchange({"operation": operation, "arguments": arguments, "limits": limits}, self._seconds)
        except NoReply as silence:
            reply = {"error": silence.cause}
        finally:
            self._idle.put(process)
        if "error" in reply:
            logger.info("The %s renderer gave up: %s", operation, reply["error"])
            raise TooComplex
        return reply["result"]

    def close(self) -> None:
        with suppress(queue.Empty):
            while True:
                if process := self._idle.get_nowait():
                    process.stop()


renderer = Renderer()
atexit.register(renderer.close)
