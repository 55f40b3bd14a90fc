"""The renderer's process: takes jobs as JSON lines, and answers each with one."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from typing import Any

from artifact_mcp.display.render import code, diff, document, json_tree, markdown
from artifact_mcp.workers.confinement import Confinement

_MAX_REPLY_BYTES = 8 * 2**20
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "markdown": markdown.render,
    "document": document.render,
    "code": code.lines,
    "json": json_tree.tree,
    "diff": diff.compare,
}


def serve(server_pid: int, memory_bytes: int) -> None:
    confinement = Confinement(server_pid, memory_bytes)
    _send(json.dumps({"ready": True}))
    for line in sys.stdin.buffer:
        request = json.loads(line)
        with confinement.job(request["seconds"]):
            reply = _answer(request["operation"], request["arguments"])
        _send(reply)


def _answer(operation: str, arguments: dict[str, Any]) -> str:
    try:
        reply = json.dumps({"result": _OPERATIONS[operation](**arguments)})
    except MemoryError:
        raise  # A new process is given the next job.
    except Exception as error:
        return json.dumps({"error": repr(error)[:200]})
    if len(reply) > _MAX_REPLY_BYTES:
        return json.dumps({"error": "the result is too large for a page"})
    return reply


def _send(line: str) -> None:
    sys.stdout.buffer.write(line.encode() + b"\n")
    sys.stdout.buffer.flush()
