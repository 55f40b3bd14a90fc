"""One client's side of the protocol, apart from any transport: a message goes in, and what to send comes out."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from artifact_mcp.content.inline import decode_base64
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted, reportable
from artifact_mcp.model import Caller
from artifact_mcp.rpc import frames, jsonrpc, limits, schemas
from artifact_mcp.rpc.messages.base import Message
from artifact_mcp.rpc.messages.notifications import Notification
from artifact_mcp.rpc.methods import Methods, Slow
from artifact_mcp.rpc.spool import Spool, SpoolFailed
from artifact_mcp.rpc.transfers import Transfers
from artifact_mcp.store import Store
from artifact_mcp.store.core import access

_PARAMS = {method.name: method.params for method in schemas.METHODS}
_BATCH = re.compile(r"\ufeff?\s*\[")

LateReply = Callable[[], str]
"""Blocks until a reply is made. It never raises, and may run beside later messages."""
Outgoing = str | bytes | Spool | LateReply


class Connection:
    """Give it one message at a time, in order. It calls the store, so keep it off the event loop.

    Given a `spool_folder`, it hands back large replies in spools, which their taker must close. It then takes
    itself for one of many that share a server's memory, and keeps no large message waiting for a projection.
    """

    def __init__(self, store: Store, caller: Caller, spool_folder: Path | None = None) -> None:
        self._caller = caller
        self._spool_folder = spool_folder
        self._max_depth = store.settings.max_json_depth
        self._following = Spool(spool_folder)
        self._refusal: ArtifactError | None = None
        self._may_keep_message = True
        self._transfers = transfers = Transfers(store, caller, self._emit)
        methods = Methods(store, caller)
        self._handlers: dict[str, Callable[[Any], Message | Slow]] = {
            "artifact/capabilities": transfers.capabilities,
            "artifact/list": methods.list,
            "artifact/list/thread": methods.list_thread,
            "artifact/list/turn": methods.list,
            "artifact/list/message": methods.list,
            "artifact/get": methods.get,
            "artifact/read": methods.read,
            "artifact/bind": methods.bind,
            "artifact/delete": methods.delete,
            "artifact/restore": methods.restore,
            "artifact/upload/start": transfers.start_upload,
            "artifact/upload/finish": transfers.finish_upload,
            "artifact/upload/abort": transfers.abort_upload,
            "artifact/download/start": transfers.start_download,
            "artifact/download/chunk": transfers.send_chunk,
            "artifact/download/finish": transfers.finish_download,
            "artifact/download/abort": transfers.abort_download,
            "thread/create": methods.create_thread,
            "turn/finalize": methods.finalize_turn,
        }

    def receive(self, message: str | bytes, *, refusal: ArtifactError | None = None) -> list[Outgoing]:
        """Take JSON text or a binary frame. Returns the reply, if any, and then the frames and notifications.

        With a `refusal`, nothing is done, and each call or frame gets that as its answer.
        """
        self._refusal = refusal
        replies: Sequence[Outgoing] = []
        if isinstance(message, str):
            replies = self._text(message)
        else:
            self._frame(lambda: message)
        following = self._following.outgoing()
        self._following = Spool(self._spool_folder)
        return [*replies, *following]

    def spooled(self, reply: str) -> list[str | bytes | Spool]:
        """The reply as it should wait for the client. Any reply may be large, since it repeats its request's id."""
        spool = Spool(self._spool_folder)
        spool.add(reply)
        return spool.outgoing()

    @staticmethod
    def may_wait(message: str | bytes) -> bool:
        """Whether `receive` may wait for a projection: a batch has one reply, so no part of it can come late."""
        return isinstance(message, str) and _BATCH.match(message) is not None

    def _emit(self, item: Notification | bytes) -> None:
        self._following.add(item if isinstance(item, bytes) else jsonrpc.notification(item))

    def _text(self, text: str) -> Sequence[Outgoing]:
        try:
            value = jsonrpc.parse(text, self._max_depth)
        except ArtifactError as error:
            return [jsonrpc.failure(None, error, jsonrpc.PARSE_ERROR)]
        most = limits.SMALL_MESSAGE_BYTES if isinstance(value, list) else limits.MAX_LATE_CALL_BYTES
        self._may_keep_message = self._spool_folder is None or (len(text) <= most and len(text.encode()) <= most)
        if isinstance(value, list):
            return self._batch(value)
        reply = self._call(value)
        if isinstance(reply, str):
            return self.spooled(reply)
        return [reply] if reply else []

    def _batch(self, calls: list[object]) -> Sequence[Outgoing]:
        if not 1 <= len(calls) <= limits.MAX_BATCH_CALLS:
            error = invalid(f"A batch holds from 1 to {limits.MAX_BATCH_CALLS:,} calls, not {len(calls):,}.")
            return [jsonrpc.failure(None, error, jsonrpc.INVALID_REQUEST)]
        replies = Spool(self._spool_folder)
        for call in calls:
            has_room = replies.size + self._following.size < limits.MAX_BATCH_REPLY_BYTES
            if reply := self._call(call, has_room=has_room):
                replies.add("," if replies.size else "[", has_more=True)
                replies.add(reply if isinstance(reply, str) else reply(), has_more=True)
        if replies.size:
            replies.add("]")
        return replies.outgoing()

    def _call(self, value: object, *, has_room: bool = True) -> str | LateReply | None:
        try:
            request = jsonrpc.request(value)
        except ArtifactError as error:
            return jsonrpc.failure(jsonrpc.id_of(value), error, jsonrpc.INVALID_REQUEST)
        reply: str | LateReply
        if request.method == jsonrpc.FRAME_METHOD:
            self._frame(lambda: _unwrapped(request.params))
            reply = jsonrpc.result(request.id, None)
        elif request.method not in self._handlers:
            unknown = invalid(
                f"There is no method {quoted(request.method, 60)}. The methods are: {', '.join(_PARAMS)}."
            )
            reply = jsonrpc.failure(request.id, unknown, jsonrpc.METHOD_NOT_FOUND)
        elif self._refusal:
            reply = jsonrpc.failure(request.id, self._refusal)
        elif not has_room:
            message = "The batch's replies have grown too large, so this call was not made. Send it again by itself."
            reply = jsonrpc.failure(request.id, ArtifactError(Reason.LIMIT_EXCEEDED, message))
        else:
            reply = self._answer(request)
        return reply if request.wants_reply else None

    def _answer(self, request: jsonrpc.Request) -> str | LateReply:
        try:
            params = _PARAMS[request.method].parse(request.params)
            access.require_workspace(self._caller, params.workspace_id)
            outcome = self._handlers[request.method](params)
            if not isinstance(outcome, Slow):
                return jsonrpc.result(request.id, outcome)
            if self._may_keep_message:
                return lambda: _late_answer(request, outcome)
            return jsonrpc.failure(request.id, outcome.refusal)
        except SpoolFailed:
            raise
        except Exception as error:
            return jsonrpc.failure(request.id, reportable(error, request.method))

    def _frame(self, load: Callable[[], bytes]) -> None:
        """Every frame is answered, by an acknowledgement or a rejection."""
        fields: dict[str, Any] = {}
        try:
            fields, chunk = frames.decode(frames.UPLOAD, load())
            if self._refusal:
                raise self._refusal
            self._transfers.take_chunk(fields, chunk)
        except SpoolFailed:
            raise
        except Exception as error:
            self._transfers.reject_chunk(fields, reportable(error, jsonrpc.FRAME_METHOD))


def _late_answer(request: jsonrpc.Request, outcome: Slow) -> str:
    try:
        return jsonrpc.result(request.id, outcome.wait())
    except Exception as error:
        return jsonrpc.failure(request.id, reportable(error, request.method))


def _unwrapped(params: object) -> bytes:
    if not isinstance(params, dict) or not isinstance(params.get("base64"), str):
        raise invalid('A frame in a message has the params {"base64": "…"}.')
    return decode_base64(params["base64"])[0]
