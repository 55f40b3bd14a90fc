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


class Outcome(NamedTuple):
    works: bool
    message: str


def start(command: Sequence[str], env: Mapping[str, str]) -> Outcome:
    """Lists the tools, and then an artifact, since a server reaches its store only when it is called."""
    server = StdioServerParameters(command=command[0], args=list(command[1:]), env=dict(env), cwd=Path.home().anchor)
    logging.getLogger("mcp").setLevel(logging.CRITICAL)  # the outcome says it better than the SDK's traces
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:

        async def talk() -> Outcome:
            started = time.monotonic()
            with anyio.move_on_after(_TIMEOUT_SECONDS):
                async with Client(stdio_client(server, cast(TextIO, log))) as client:
                    names = [tool.name for tool in (await client.list_tools()).tools]
                    seconds = time.monotonic() - started
                    for name in {"artifact_list", "artifact.list"}.intersection(names):
                        result = await client.call_tool(name, {"limit": 1})
                        if result.is_error and isinstance(text := result.content[0], TextContent):
                            return Outcome(False, f"It starts, but a call fails: {json.loads(text.text)['message']}")
                    return Outcome(True, f"It starts in {seconds:.1f} s, and offers {len(names)} tool(s).")
            return Outcome(False, f"It did not answer within {_TIMEOUT_SECONDS} s.")

        try:
            return anyio.run(talk)
        except Exception as error:  # a server can fail in any way, and the SDK wraps each in groups
            log.seek(0)
            last_words = log.read().strip().rpartition("\n")[2][:500]
            return Outcome(False, f"It does not start: {last_words or _innermost(error)}")


def _innermost(error: BaseException) -> BaseException:
    return _innermost(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
