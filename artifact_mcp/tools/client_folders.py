"""The folders that a local client has open, which MCP calls its roots. The store decides which of them count."""

from __future__ import annotations

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import anyio
import mcp_types as types
from mcp.server.context import ServerRequestContext
from mcp_types.version import MODERN_PROTOCOL_VERSIONS

from artifact_mcp.content.urls import path_from_url
from artifact_mcp.errors import ArtifactError, Reason

logger = logging.getLogger(__name__)

_KEY = "roots"
_WAIT_SECONDS = 5
_MAX_FOLDERS = 200
_MAY_BE_IN_ANOTHER = (Reason.OUTSIDE_ALLOWED_ROOTS, Reason.FILE_NOT_FOUND)
Context = ServerRequestContext[Any, Any]


class ClientFolders:
    """Before 2026 a server asks, and is told of changes. Since, it can only have a call repeated with the answer."""

    def __init__(self) -> None:
        self._known: tuple[Path, ...] | None = None
        self._changes = 0

    async def changed(self, *_: object) -> None:
        self._known = None
        self._changes += 1

    async def of(self, context: Context, request: types.CallToolRequestParams) -> tuple[Path, ...]:
        if context.protocol_version in MODERN_PROTOCOL_VERSIONS:
            return _folders((request.input_responses or {}).get(_KEY))
        if (known := self._known) is None:
            changes, known = self._changes, await _ask(context) if _has_roots(context) else ()
            if changes == self._changes:
                self._known = known
        return known

    def question(
        self, context: Context, request: types.CallToolRequestParams, error: ArtifactError
    ) -> types.InputRequiredResult | None:
        """What to answer in place of a refusal that the client's folders might lift."""
        is_unasked = context.protocol_version in MODERN_PROTOCOL_VERSIONS and request.request_state != _KEY
        if is_unasked and not request.input_responses and error.reason in _MAY_BE_IN_ANOTHER and _has_roots(context):
            return types.InputRequiredResult(input_requests={_KEY: types.ListRootsRequest()}, request_state=_KEY)
        return None


def _has_roots(context: Context) -> bool:
    capabilities = context.session.client_capabilities
    return capabilities is not None and capabilities.roots is not None


async def _ask(context: Context) -> tuple[Path, ...]:
    try:
        with anyio.fail_after(_WAIT_SECONDS):
            return _folders(await context.session.send_request(types.ListRootsRequest(), types.ListRootsResult))
    except Exception as error:  # A client can fail in any way, and the call may not need its folders.
        logger.warning("The client did not list its folders: %r", error)
        return ()


def _folders(answer: object) -> tuple[Path, ...]:
    found = []
    for root in answer.roots[:_MAX_FOLDERS] if isinstance(answer, types.ListRootsResult) else ():
        with suppress(ArtifactError):  # It is on another machine.
            found.append(path_from_url(str(root.uri)))
    return tuple(each for each in found if "\0" not in str(each))
