"""The MCP server, for any transport."""

from __future__ import annotations

import base64
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import anyio.from_thread
import anyio.to_thread
import mcp_types as types
from mcp.server import Server
from mcp.server.context import ServerRequestContext
from mcp.shared.exceptions import MCPError
from mcp_types.version import MODERN_PROTOCOL_VERSIONS

from artifact_mcp._version import __version__
from artifact_mcp.content.names import check_id
from artifact_mcp.display import wording
from artifact_mcp.errors import ArtifactError, Reason, invalid, reportable
from artifact_mcp.model import Caller
from artifact_mcp.store import Store
from artifact_mcp.store.artifacts.ingest import Progress
from artifact_mcp.system.waiting import WaitingThreads
from artifact_mcp.tools.fitting import json_size, shortened
from artifact_mcp.tools.server import offer, registry, resources
from artifact_mcp.tools.server.client_folders import ClientFolders
from artifact_mcp.tools.tool import Answer, Call, Tool, encode

_T = TypeVar("_T")
Context = ServerRequestContext[Any, Any]

_META_KEYS = {
    "artifact-mcp/threadId": "thread_id",
    "artifact-mcp/turnId": "turn_id",
    "artifact-mcp/messageId": "message_id",
    "artifact-mcp/toolCallId": "tool_call_id",
    "artifact-mcp/taskId": "task_id",
}
_PROGRESS_SECONDS = 0.1
"""Progress is sent at most this often."""
_PROGRESS_FROM_BYTES = 4 * 2**20
"""No progress is sent for a smaller job."""
_RESOURCE_NOT_FOUND_BEFORE_2026 = -32002


@dataclass(frozen=True, slots=True)
class Peer:
    """A peer is whoever sent a request. `caller.place` is its thread and turn unless the request names others."""

    caller: Caller
    remote_url: str | None = None
    """A caller over HTTP reaches the server by this address."""
    shows_views: bool = False
    """The transport sets this where a request does not say what its client can do."""


Observer = Callable[[str, str, float], None]
"""An observer is told each call's tool, its outcome (`ok` or a reason) and its seconds."""


class _Audience(NamedTuple):
    """Peers that agree in these are shown the same tools."""

    may_write: bool
    shows_views: bool


def create_server(
    store: Store,
    identify: Callable[[Context], Peer],
    observe: Observer | None = None,
    folders: ClientFolders | None = None,
) -> Server[Any]:
    """`identify` runs on the event loop, so it must not block."""
    door = _Door(store, identify, observe, folders)
    server = Server(
        offer.SERVER_NAME,
        version=__version__,
        instructions=offer.instructions(store.settings.tool_names),
        get_tool_input_schema=lambda name: None,  # no argument travels in a header
        on_list_tools=door.list_tools,
        on_call_tool=door.call_tool,
        on_list_resources=door.list_resources,
        on_list_resource_templates=door.list_resource_templates,
        on_read_resource=door.read_resource,
    )
    server.extensions[offer.VIEW_EXTENSION] = {}
    if folders:
        server.add_notification_handler("notifications/roots/list_changed", types.NotificationParams, folders.changed)
    return server


class _Door:
    def __init__(
        self, store: Store, identify: Callable[[Context], Peer], observe: Observer | None, folders: ClientFolders | None
    ) -> None:
        self._store = store
        self._identify = identify
        self._observe = observe
        self._folders = folders
        self._waiting = WaitingThreads()
        self._style = store.settings.tool_names
        ordinary_tools = offer.names(store.settings)
        self._offered = ordinary_tools + offer.chat_names(ordinary_tools)
        self._tool_lists: dict[_Audience, list[types.Tool]] = {}

    async def list_tools(self, context: Context, _: types.PaginatedRequestParams | None) -> types.ListToolsResult:
        peer = self._identify(context)
        audience = _Audience(
            may_write=not peer.caller.read_only, shows_views=peer.shows_views or _declares_views(context)
        )
        if audience not in self._tool_lists:
            specs = offer.listing(self._store.settings, may_write=audience.may_write, with_views=audience.shows_views)
            self._tool_lists[audience] = [types.Tool.model_validate(spec) for spec in specs]
        return types.ListToolsResult(tools=self._tool_lists[audience])

    async def call_tool(
        self, context: Context, request: types.CallToolRequestParams
    ) -> types.CallToolResult | types.InputRequiredResult:
        tool = _tool_named(request.name)
        started = time.perf_counter()
        try:
            result = await self._run_on_thread(tool, request, context)
            outcome = "ok"
        except Exception as failure:
            error = reportable(failure, tool.name)
            question = self._question_for_folders(context, request, error)
            if question:
                return question
            result = _error_result(error, self._store.settings.page_bytes)
            if tool.has_card:
                _add_message_for_card(result, error)
            outcome = error.reason.value
        if self._observe:
            self._observe(tool.portable_name, outcome, time.perf_counter() - started)
        return result

    def _question_for_folders(
        self, context: Context, request: types.CallToolRequestParams, error: ArtifactError
    ) -> types.InputRequiredResult | None:
        if self._folders is None:
            return None
        return self._folders.question(context, request, error)

    async def _run_on_thread(
        self, tool: Tool[Any], request: types.CallToolRequestParams, context: Context
    ) -> types.CallToolResult:
        """A call that may wait takes a thread of its workspace, so that it cannot hold up the quick calls."""
        peer = self._identify(context)
        if self._folders:
            open_folders = await self._folders.of(context, request)
            if open_folders:
                peer = replace(peer, caller=replace(peer.caller, open_folders=open_folders))
        work = partial(self._run, tool, request, context, peer)
        if tool.call_may_wait(request.arguments or {}):
            return await self._waiting.run(peer.caller.workspace, work)
        return await anyio.to_thread.run_sync(work)

    def _run(
        self, tool: Tool[Any], request: types.CallToolRequestParams, context: Context, peer: Peer
    ) -> types.CallToolResult:
        if tool.name not in self._offered:
            why = "it is read-only" if self._store.settings.read_only else "its operator chose others"
            raise ArtifactError(Reason.FORBIDDEN, f"This server does not offer {request.name}: {why}.")
        call = Call(
            store=self._store,
            caller=_placed(peer.caller, context.meta or {}),
            remote_url=peer.remote_url,
            dotted="." in request.name,
            listed=request.name == tool.listed_name(self._style),
            progress=_reporter(context),
        )
        answer = tool.handler(call, tool.arguments.parse(request.arguments or {}))
        return _result(call.fields(answer.reply), answer, structured=tool.output is not None)

    async def list_resources(
        self, context: Context, request: types.PaginatedRequestParams | None
    ) -> types.ListResourcesResult:
        caller = self._identify(context).caller
        cursor = request.cursor if request else None
        listed = anyio.to_thread.run_sync(resources.list_resources, self._store, caller, cursor)
        return await _protocol_call(context, listed)

    async def list_resource_templates(self, *_: object) -> types.ListResourceTemplatesResult:
        return types.ListResourceTemplatesResult(resource_templates=[resources.TEMPLATE])

    async def read_resource(
        self, context: Context, request: types.ReadResourceRequestParams
    ) -> types.ReadResourceResult:
        caller = self._identify(context).caller
        if request.uri.startswith(offer.VIEW_URI_PREFIX):  # An older chat names an older view.
            return await _protocol_call(context, anyio.to_thread.run_sync(resources.read_view, request.uri))
        # Claude Code is known to pass on words that come before bytes. Programs expect the bytes first.
        client = context.session.client_params
        note_first = client is not None and client.client_info.name == "claude-code"
        work = partial(resources.read_resource, self._store, caller, request.uri, note_first=note_first)
        return await _protocol_call(context, self._waiting.run(caller.workspace, work), uri=request.uri)


def _tool_named(name: str) -> Tool[Any]:
    """An unknown tool is an error of the protocol, not the failure of a call."""
    try:
        return registry.BY_NAME.get(name) or registry.BY_NAME[offer.own_name(name)]
    except ArtifactError as error:
        raise MCPError(code=types.INVALID_PARAMS, message=error.message) from None


def _declares_views(context: Context) -> bool:
    capabilities = context.session.client_capabilities
    return capabilities is not None and offer.shows_views({"extensions": capabilities.extensions})


def _placed(caller: Caller, meta: Mapping[str, Any]) -> Caller:
    """Return the caller in the thread, turn or task that the request's `_meta` names."""
    named: dict[str, Any] = {}
    for key, field in _META_KEYS.items():
        value = meta.get(key)
        if value in (None, ""):
            continue
        if not isinstance(value, str | int):
            raise invalid(f"_meta[{key!r}] must be a string.")
        named[field] = check_id(str(value), key)
    if not named:
        return caller
    return replace(caller, place=replace(caller.place, **named))


def _reporter(context: Context) -> Progress:
    """The reporter sends progress from the handler's thread, and stops that thread once the request is cancelled."""
    due = 0.0

    def report(done: int, total: int) -> None:
        nonlocal due
        anyio.from_thread.check_cancelled()
        if total >= _PROGRESS_FROM_BYTES and (done == total or time.monotonic() >= due):
            due = time.monotonic() + _PROGRESS_SECONDS
            anyio.from_thread.run(context.session.report_progress, done, total)

    return report


def _result(fields: dict[str, Any], answer: Answer, *, structured: bool) -> types.CallToolResult:
    content: list[types.ContentBlock] = [types.TextContent(text=encode(fields))]
    if answer.text:  # some model APIs refuse an empty text block
        content.append(types.TextContent(text=answer.text))
    for image in answer.images:
        content.append(types.ImageContent(data=base64.b64encode(image.data).decode(), mime_type=image.mime_type))
    result = types.CallToolResult(content=content)
    if structured:
        result.structured_content = fields
    if answer.for_view is not None:
        result.meta = answer.for_view
    return result


def _error_result(error: ArtifactError, page_bytes: int) -> types.CallToolResult:
    fields = {"error": error.form.tool_error, "reason": error.reason.value, "message": ""}
    fields["message"] = shortened(error.message, page_bytes - json_size(fields))
    return types.CallToolResult(content=[types.TextContent(text=encode(fields))], is_error=True)


def _add_message_for_card(result: types.CallToolResult, error: ArtifactError) -> None:
    """A card shows the failure of the model's call to a person, who needs it in other words."""
    message_for_people = wording.explain(error)
    if message_for_people != error.message:
        result.meta = {"artifact-mcp/message": message_for_people}


async def _protocol_call(context: Context, work: Awaitable[_T], **data: str) -> _T:
    """Only tools can fail in a result. Other requests fail with an error of the protocol."""
    try:
        return await work
    except Exception as failure:
        error = reportable(failure, context.method)
    code = _error_code(error, context.protocol_version)
    raise MCPError(code=code, message=error.message, data={"reason": error.reason.value, **data})


def _error_code(error: ArtifactError, protocol_version: str) -> int:
    status = error.form.http_status
    if status == 404 and protocol_version not in MODERN_PROTOCOL_VERSIONS:
        return _RESOURCE_NOT_FOUND_BEFORE_2026
    if status < 500:
        return types.INVALID_PARAMS
    return types.INTERNAL_ERROR
