"""Starts the server as a desktop client does: in the root folder, with next to no environment."""

from __future__ import annotations

import json
import logging
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO, cast

import anyio
from mcp import Client, StdioServerParameters
from mcp.client.stdio import stdio_client
from mcp_types import TextContent

_TIMEOUT_SECONDS = 60
_MAX_CAUSE_CHARS = 500


class ProbeResult(NamedTuple):
    works: bool
    message: str


def start(command: Sequence[str], env: Mapping[str, str]) -> ProbeResult:
    """Start the server, try it, and say how that went."""
    server = StdioServerParameters(command=command[0], args=list(command[1:]), env=dict(env), cwd=Path.home().anchor)
    logging.getLogger("mcp").setLevel(logging.CRITICAL)  # the result says it better than the SDK's traces
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        try:
            return anyio.run(_talk_to, server, cast(TextIO, log))
        except Exception as error:  # a server can fail in any way, and the SDK wraps each in groups
            log.seek(0)
            last_line = log.read().strip().rpartition("\n")[2]
            cause = last_line[:_MAX_CAUSE_CHARS] or _innermost(error)
            return ProbeResult(works=False, message=f"It does not start: {cause}")


async def _talk_to(server: StdioServerParameters, log: TextIO) -> ProbeResult:
    """List the tools, and then an artifact, since a server reaches its store only when it is called."""
    started = time.monotonic()
    with anyio.move_on_after(_TIMEOUT_SECONDS):
        async with Client(stdio_client(server, log)) as client:
            listing = await client.list_tools()
            seconds = time.monotonic() - started
            names = [tool.name for tool in listing.tools]
            failure = await _failure_of_a_call(client, names)
            if failure is not None:
                return ProbeResult(works=False, message=f"It starts, but a call fails: {failure}")
            return ProbeResult(works=True, message=f"It starts in {seconds:.1f} s, and offers {len(names)} tool(s).")
    return ProbeResult(works=False, message=f"It did not answer within {_TIMEOUT_SECONDS} s.")


async def _failure_of_a_call(client: Client, offered: Sequence[str]) -> str | None:
    """Call the list tool, under whichever name it is offered, and return its error's message if it fails."""
    for name in ("artifact_list", "artifact.list"):
        if name not in offered:
            continue
        result = await client.call_tool(name, {"limit": 1})
        if result.is_error and isinstance(result.content[0], TextContent):
            return str(json.loads(result.content[0].text)["message"])
    return None


def _innermost(error: BaseException) -> BaseException:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
