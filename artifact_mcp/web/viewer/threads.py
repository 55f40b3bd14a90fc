"""Threads for routes that wait on a parser or the renderer, so that they never use up those of the APIs."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial, wraps
from typing import ParamSpec

import anyio
import anyio.to_thread
from anyio.lowlevel import RunVar
from fastapi import Response

_P = ParamSpec("_P")
_THREADS = 8


def in_own_threads(route: Callable[_P, Response]) -> Callable[_P, Awaitable[Response]]:
    """Give a route threads of its own. Their limiter is made on first use, since it belongs to an event loop."""
    limiter: RunVar[anyio.CapacityLimiter] = RunVar(route.__name__)

    @wraps(route)
    async def run(*arguments: _P.args, **keywords: _P.kwargs) -> Response:
        if limiter.get(None) is None:
            limiter.set(anyio.CapacityLimiter(_THREADS))
        return await anyio.to_thread.run_sync(partial(route, *arguments, **keywords), limiter=limiter.get())

    return run
