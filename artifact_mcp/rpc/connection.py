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
from artifact_mcp.rpc.methods import Methods, PendingResult
from artifact_mcp.rpc.spool import Spool, SpoolFailed
from artifact_mcp.rpc.transfers import Transfers
from artifact_mcp.store import Store
from artifact_mcp.store.core import access

_PARAMS = {method.name: method.params for method in schemas.METHODS}
_BATCH = re.compile(r"\ufeff?\s*\[")

LateReply = Callable[[], str]
"""A late reply blocks until it is made. It never raises, and may run beside later messages."""
Outgoing = str | bytes | Spool | LateReply


class RpcConnection:
    """Give it one message at a time, in order. It calls the store, so keep it off the event loop.

    Given a `spool_folder`, it hands back large replies in spools, which their taker must close. It then takes
    itself for one of many that share a server's memory, and keeps no large message waiting for a projection.
    """

    def __init__(self, store: Store, caller: Caller, spool_folder: Path | None = None) -> None:
        self._caller = caller
        self._spool_folder = spool_folder
        self._max_depth = store.settings.max_json_depth
        self._after_reply = Spool(spool_folder)
        self._refusal: ArtifactError | None = None
        self._may_keep_message = True
        transfers = Transfers(store, caller, self._emit)
        self._transfers = transfers
        methods = Methods(store, caller)
        self._handlers: dict[str, Callable[[Any], Message | PendingResult]] = {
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
        """Take JSON text or a binary frame. Return the reply, if any, and then the frames and notifications.

        With a `refusal`, nothing is done, and each call or frame gets that as its answer.
        """
        self._refusal = refusal
        replies: Sequence[Outgoing] = []
        if isinstance(message, str):
            replies = self._receive_text(message)
        else:
            self._receive_frame(lambda: message)
        following = self._after_reply.outgoing()
        self._after_reply = Spool(self._spool_folder)
        return [*replies, *following]

    def spooled(self, reply: str) -> list[str | bytes | Spool]:
        """Make a reply ready to wait for the client. Any reply may be large, since it repeats its request's id."""
        spool = Spool(self._spool_folder)
        spool.add(reply)
        return spool.outgoing()

    @staticmethod
    def may_wait(message: str | bytes) -> bool:
        """Say whether `receive` may wait for a projection. A batch has one reply, so no part of it can come late."""
        return isinstance(message, str) and _BATCH.match(message) is not None

    def _emit(self, message: Notification | bytes) -> None:
        if isinstance(message, Notification):
            self._after_reply.add(jsonrpc.notification(message))
        else:
            self._after_reply.add(message)

    def _receive_text(self, text: str) -> Sequence[Outgoing]:
        try:
            value = jsonrpc.parse(text, self._max_depth)
        except ArtifactError as error:
            return [jsonrpc.failure(None, error, jsonrpc.PARSE_ERROR)]
        if isinstance(value, list):
            self._may_keep_message = self._may_keep(text, limits.SMALL_MESSAGE_BYTES)
            return self._receive_batch(value)
        self._may_keep_message = self._may_keep(text, limits.MAX_LATE_CALL_BYTES)
        reply = self._receive_call(value)
        if reply is None:
            return []
        if isinstance(reply, str):
            return self.spooled(reply)
        return [reply]

    def _may_keep(self, text: str, max_bytes: int) -> bool:
        """Say whether a message may stay in memory while its call waits for a projection."""
        is_only_client = self._spool_folder is None
        if is_only_client:
            return True
        return len(text) <= max_bytes and len(text.encode()) <= max_bytes  # A long text is not worth encoding.

    def _receive_batch(self, calls: list[object]) -> Sequence[Outgoing]:
        if not 1 <= len(calls) <= limits.MAX_BATCH_CALLS:
            error = invalid(f"A batch holds from 1 to {limits.MAX_BATCH_CALLS:,} calls, not {len(calls):,}.")
            return [jsonrpc.failure(None, error, jsonrpc.INVALID_REQUEST)]
        replies = Spool(self._spool_folder)
        for call in calls:
            has_room = replies.size + self._after_reply.size < limits.MAX_BATCH_REPLY_BYTES
            reply = self._receive_call(call, has_room=has_room)
            if reply is None:
                continue
            if not isinstance(reply, str):  # A batch has one reply, so it must wait for a late one.
                reply = reply()
            separator = "," if replies.size else "["
            replies.add(separator, has_more=True)
            replies.add(reply, has_more=True)
        if replies.size:
            replies.add("]")
        return replies.outgoing()

    def _receive_call(self, value: object, *, has_room: bool = True) -> str | LateReply | None:
        try:
            request = jsonrpc.request(value)
        except ArtifactError as error:
            return jsonrpc.failure(jsonrpc.id_of(value), error, jsonrpc.INVALID_REQUEST)
        reply = self._dispatch(request, has_room=has_room)
        if not request.wants_reply:
            return None
        return reply

    def _dispatch(self, request: jsonrpc.Request, *, has_room: bool) -> str | LateReply:
        if request.method == jsonrpc.FRAME_METHOD:
            self._receive_frame(lambda: _unwrapped(request.params))
            return jsonrpc.result(request.id, None)
        if request.method not in self._handlers:
            message = f"There is no method {quoted(request.method, 60)}. The methods are: {', '.join(_PARAMS)}."
            return jsonrpc.failure(request.id, invalid(message), jsonrpc.METHOD_NOT_FOUND)
        if self._refusal:
            return jsonrpc.failure(request.id, self._refusal)
        if not has_room:
            message = "The batch's replies have grown too large, so this call was not made. Send it again by itself."
            return jsonrpc.failure(request.id, ArtifactError(Reason.LIMIT_EXCEEDED, message))
        return self._answer(request)

    def _answer(self, request: jsonrpc.Request) -> str | LateReply:
        try:
            params = _PARAMS[request.method].parse(request.params)
            access.require_workspace(self._caller, params.workspace_id)
            outcome = self._handlers[request.method](params)
            if not isinstance(outcome, PendingResult):
                return jsonrpc.result(request.id, outcome)
            if self._may_keep_message:
                return lambda: _late_answer(request, outcome)
            return jsonrpc.failure(request.id, outcome.refusal)
        except SpoolFailed:
            raise
        except Exception as error:
            return jsonrpc.failure(request.id, reportable(error, request.method))

    def _receive_frame(self, load: Callable[[], bytes]) -> None:
        """Every frame gets an acknowledgement or a rejection, even one that `load` cannot produce."""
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


def _late_answer(request: jsonrpc.Request, outcome: PendingResult) -> str:
    try:
        return jsonrpc.result(request.id, outcome.wait())
    except Exception as error:
        return jsonrpc.failure(request.id, reportable(error, request.method))


def _unwrapped(params: object) -> bytes:
    if not isinstance(params, dict) or not isinstance(params.get("base64"), str):
        raise invalid('A frame in a message has the params {"base64": "…"}.')
    frame, _ = decode_base64(params["base64"])
    return frame
