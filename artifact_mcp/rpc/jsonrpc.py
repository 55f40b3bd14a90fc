"""JSON-RPC 2.0 envelopes."""

from __future__ import annotations

import base64
import json
import math
from typing import Any, NamedTuple, NoReturn

from artifact_mcp.content.inline import check_depth
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.rpc.limits import MAX_BRACKETS
from artifact_mcp.rpc.messages.base import Message
from artifact_mcp.rpc.messages.notifications import Notification

PARSE_ERROR = -32700
INVALID_REQUEST = -32600
METHOD_NOT_FOUND = -32601
FRAME_METHOD = "frame"
"""This method carries a binary frame where only text can travel."""

RequestId = str | int | float | None


class Request(NamedTuple):
    method: str
    params: object
    id: RequestId
    wants_reply: bool


def parse(text: str, max_depth: int) -> Any:
    if text.count("[") + text.count("{") > MAX_BRACKETS:
        raise invalid(f"A message can have at most {MAX_BRACKETS:,} opening brackets and braces. Send fewer calls.")
    try:
        value = json.loads(text.removeprefix("\ufeff"), parse_constant=_refuse_constant)
    except RecursionError:
        raise invalid("The JSON is nested too deep.") from None
    except ValueError as error:
        raise invalid(f"The message is not valid JSON: {error}.") from None
    check_depth(value, max_depth)
    return value


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it has {name}")


def id_of(value: object) -> RequestId:
    """Return the id to answer under, even if the rest of the request is wrong."""
    if not isinstance(value, dict):
        return None
    request_id: RequestId = value.get("id")
    if type(request_id) in (str, int):  # `isinstance` would take true and false for integers.
        return request_id
    if isinstance(request_id, float) and math.isfinite(request_id):
        return request_id
    return None


def request(value: object) -> Request:
    if not isinstance(value, dict) or value.get("jsonrpc") != "2.0" or not isinstance(value.get("method"), str):
        raise invalid('A request is an object with "jsonrpc": "2.0" and the name of a "method".')
    if value.get("id") is not None and id_of(value) is None:
        raise invalid("A request's id is a string, a number or null.")
    params = value.get("params")
    if params is None:
        params = {}
    return Request(value["method"], params, id_of(value), wants_reply="id" in value)


def result(request_id: RequestId, value: Message | None) -> str:
    body = "null" if value is None else _dumped(value)
    return f'{{"jsonrpc":"2.0","id":{json.dumps(request_id)},"result":{body}}}'


def failure(request_id: RequestId, error: ArtifactError, code: int | None = None) -> str:
    data = {**error.details, "code": error.reason}
    body = {"code": code or error.form.rpc_code, "message": error.message, "data": data}
    return json.dumps({"jsonrpc": "2.0", "id": request_id, "error": body}, separators=(",", ":"), default=str)


def notification(params: Notification) -> str:
    return f'{{"jsonrpc":"2.0","method":"{params.method}","params":{_dumped(params)}}}'


def frame_as_text(frame: bytes) -> str:
    return f'{{"jsonrpc":"2.0","method":"{FRAME_METHOD}","params":{{"base64":"{base64.b64encode(frame).decode()}"}}}}'


def _dumped(message: Message) -> str:
    # ASCII, since some clients' line readers also split at U+2028 and U+0085.
    return message.model_dump_json(ensure_ascii=True)
