"""Runs the renderers in a worker, under limits on time and memory.

Lexers, Markdown and diffs all have inputs on which they take for ever. A thread cannot be stopped, and one that is
stuck in a regular expression holds the interpreter's lock, which would stop the whole server.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any, Literal

from artifact_mcp.workers import lanes
from artifact_mcp.workers.endings import NoReply
from artifact_mcp.workers.pool import NoWorker, WorkerPool, WorkerSetup
from artifact_mcp.workers.timekeeping import TimeLimit

logger = logging.getLogger(__name__)

Operation = Literal["markdown", "document", "code", "json", "diff"]

_PATIENCE_SECONDS = 30
"""A person is better served by plain text than by waiting longer for a worker, or for one that hangs."""


class TooComplex(Exception):
    """The text could not be rendered within the limits. Show it plain."""


@dataclass(frozen=True, slots=True)
class Renderer:
    pool: WorkerPool
    seconds: float = 5
    """This counts the processor's time, so that a busy machine gives the same page as an idle one."""
    memory_bytes: int = 2**30

    def run(self, operation: Operation, **arguments: Any) -> Any:
        setup = WorkerSetup("artifact_mcp.display.render.worker", self.memory_bytes)
        request = {"operation": operation, "arguments": arguments, "seconds": self.seconds}
        try:
            with self.pool.borrowed(lanes.PREVIEWS, setup, patience=_PATIENCE_SECONDS) as worker:
                reply = worker.exchange(request, TimeLimit(self.seconds, stall_seconds=_PATIENCE_SECONDS))
        except NoWorker:
            reply = {"error": "no worker was free"}
        except NoReply as silence:
            reply = {"error": silence.ending.value}
        if "error" in reply:
            logger.info("The %s renderer gave up: %s", operation, reply["error"])
            raise TooComplex
        return reply["result"]
