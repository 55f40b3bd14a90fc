"""The folders that a local client has open, which MCP calls its roots. The store decides which of them count."""

from __future__ import annotations

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import anyio
import anyio.abc
import mcp_types as types
from mcp.server.context import ServerRequestContext
from mcp_types.version import MODERN_PROTOCOL_VERSIONS
from pydantic import ValidationError

from artifact_mcp.content.urls import path_from_url
from artifact_mcp.errors import ArtifactError, Reason

logger = logging.getLogger(__name__)

_QUESTION_KEY = "roots"
# A client that is still starting needs a while. A call goes on without its folders after this long.
_WAIT_SECONDS = 5
# A client that never answers is asked at every call, which must not make all its calls slow.
_WAIT_AGAIN_SECONDS = 0.5
# An answer counts for this long after its question. The limit keeps unanswered questions from piling up.
_LISTEN_SECONDS = 600
_MAX_FOLDERS = 200
_REASONS_THAT_A_FOLDER_MAY_LIFT = (Reason.OUTSIDE_ALLOWED_ROOTS, Reason.FILE_NOT_FOUND)
Context = ServerRequestContext[Any, Any]


class ClientFolders:
    """Before 2026 a server asks, and is told of changes. Since, it can only have a call repeated with the answer."""

    def __init__(self, background: anyio.abc.TaskGroup) -> None:
        self._background = background
        self._known = _KnownFolders(background)

    async def changed(self, *_: object) -> None:
        """A late answer to an earlier question goes to the old object, so it cannot bring back a closed folder."""
        self._known = _KnownFolders(self._background)

    async def of(self, context: Context, request: types.CallToolRequestParams) -> tuple[Path, ...]:
        if context.protocol_version in MODERN_PROTOCOL_VERSIONS:
            return _folders((request.input_responses or {}).get(_QUESTION_KEY))
        if not _has_roots(context):
            return ()
        return await self._known.folders(context)

    def question(
        self, context: Context, request: types.CallToolRequestParams, error: ArtifactError
    ) -> types.InputRequiredResult | None:
        """Return a question to send in place of a refusal that the client's folders might lift."""
        if context.protocol_version not in MODERN_PROTOCOL_VERSIONS or not _has_roots(context):
            return None
        was_asked = request.request_state == _QUESTION_KEY or bool(request.input_responses)
        if was_asked or error.reason not in _REASONS_THAT_A_FOLDER_MAY_LIFT:
            return None
        return types.InputRequiredResult(
            input_requests={_QUESTION_KEY: types.ListRootsRequest()}, request_state=_QUESTION_KEY
        )


class _KnownFolders:
    """These hold until the client says that they changed. It is asked until it answers, however late that is."""

    def __init__(self, background: anyio.abc.TaskGroup) -> None:
        self._background = background
        self._folders: tuple[Path, ...] | None = None
        self._has_asked = False
        self._wait_is_over = anyio.Event()
        self._wait_is_over.set()

    async def folders(self, context: Context) -> tuple[Path, ...]:
        if self._folders is None:
            if self._wait_is_over.is_set():  # Otherwise this call shares the question of another.
                self._start_asking(context)
            await self._wait_is_over.wait()
        return self._folders or ()

    def _start_asking(self, context: Context) -> None:
        """The question is asked in the background, so that it outlives the call that led to it."""
        seconds = _WAIT_AGAIN_SECONDS if self._has_asked else _WAIT_SECONDS
        self._has_asked = True
        self._wait_is_over = anyio.Event()
        self._background.start_soon(self._ask, context, self._wait_is_over)
        self._background.start_soon(_end_wait_after, seconds, self._wait_is_over)

    async def _ask(self, context: Context, own_wait: anyio.Event) -> None:
        try:
            answer = await context.session.send_request(
                types.ListRootsRequest(), types.ListRootsResult, request_read_timeout_seconds=_LISTEN_SECONDS
            )
        except Exception as error:  # A client can fail in any way, and the call may not need its folders.
            logger.warning("The client did not list its folders: %r", error)
            own_wait.set()
        else:
            self._folders = _folders(answer)
            self._wait_is_over.set()


async def _end_wait_after(seconds: float, wait_is_over: anyio.Event) -> None:
    with anyio.move_on_after(seconds):
        await wait_is_over.wait()
    wait_is_over.set()


def _has_roots(context: Context) -> bool:
    capabilities = context.session.client_capabilities
    return capabilities is not None and capabilities.roots is not None


def drop_unusable_roots(message: types.JSONRPCMessage) -> None:
    """The SDK refuses a whole message for one root that is no `file:` URL, so such roots go before it sees them."""
    answer = _possible_answer(message)
    if not isinstance(answer, dict) or not isinstance(answer.get("roots"), list):
        return
    usable: list[dict[str, str]] = []
    for root in answer["roots"]:
        if _is_file_root(root):
            usable.append({"uri": root["uri"]})
        if len(usable) == _MAX_FOLDERS:
            break
    answer["roots"] = usable


def _possible_answer(message: types.JSONRPCMessage) -> object:
    """Return the part of a message in which a client of either era would list its roots."""
    if isinstance(message, types.JSONRPCResponse):
        return message.result
    if isinstance(message, types.JSONRPCRequest):
        responses = (message.params or {}).get("inputResponses")
        if isinstance(responses, dict):
            return responses.get(_QUESTION_KEY)
    return None


def _is_file_root(root: object) -> bool:
    if not isinstance(root, dict):
        return False
    try:
        types.Root.model_validate({"uri": root.get("uri")})
    except ValidationError:
        return False
    return True


def _folders(answer: object) -> tuple[Path, ...]:
    if not isinstance(answer, types.ListRootsResult):
        return ()
    found = []
    for root in answer.roots:
        with suppress(ArtifactError):  # It is on another machine.
            found.append(path_from_url(str(root.uri)))
    return tuple(folder for folder in found if "\0" not in str(folder))
