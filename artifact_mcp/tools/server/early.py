"""Answers the handshake and `tools/list` while the SDK loads, which takes longer than some clients wait.

Only plainly well-formed requests are answered. All others wait for the SDK, and so does every error.
"""

from __future__ import annotations

import json
import queue
import threading
from typing import Any

from artifact_mcp._version import __version__
from artifact_mcp.settings import Settings
from artifact_mcp.tools.server import offer
from artifact_mcp.tools.server.wire import Wire

_MCP_PREFIX = "io.modelcontextprotocol/"
_REPLAY_ID = "artifact-mcp/replayed"
"""The SDK gets a handshake that is already answered under this id, by which its own reply is known and dropped."""
_MAX_WAITING_LINES = 64
_MAX_LINE_CHARS = 2**16
"""With these two limits, the lines that wait for the SDK take little memory."""
_SERVER = {"name": offer.SERVER_NAME, "version": __version__}
_CAPABILITIES = {
    "resources": {"listChanged": False, "subscribe": False},
    "tools": {"listChanged": False},
    "extensions": {offer.VIEW_EXTENSION: {}},
}
_MODERN_RESULT_FIELDS = {
    "cacheScope": "private",
    "resultType": "complete",
    "ttlMs": 0,
    "_meta": {f"{_MCP_PREFIX}serverInfo": _SERVER},
}
Fields = dict[str, Any]


class EarlyAnswers:
    """This stands between the wire and the SDK, and answers what it can until the SDK first reads."""

    def __init__(self, wire: Wire, settings: Settings) -> None:
        self._wire = wire
        self._settings = settings
        offer.names(settings)  # refuses a misspelt tool before anything is answered
        self._lines_for_sdk: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._sdk_is_reading = False
        self._is_drained = False
        self._awaits_replay_reply = False
        self._handshake: Fields | None = None
        threading.Thread(target=self._serve, name="early-answers", daemon=True).start()

    def read(self) -> str:
        """Give the SDK the lines that have waited for it, and from then on those of the wire."""
        self._sdk_is_reading = True
        if not self._is_drained:
            line = self._lines_for_sdk.get()
            if line is not None:
                return line
            self._is_drained = True
        return self._wire.read()

    def send(self, text: str) -> None:
        """Pass on what the SDK sends, except its reply to a handshake that is already answered."""
        if self._awaits_replay_reply and _REPLAY_ID in text[:100]:  # The id is near the start of a reply.
            self._awaits_replay_reply = False
        else:
            self._wire.send(text)

    def _serve(self) -> None:
        try:
            while not self._sdk_is_reading and self._lines_for_sdk.qsize() < _MAX_WAITING_LINES:
                line = self._wire.read()
                if not line or len(line) >= _MAX_LINE_CHARS:
                    self._lines_for_sdk.put(line)
                    break
                if self._sdk_is_reading or not self._try_to_answer(line):
                    self._lines_for_sdk.put(line)
        finally:
            self._lines_for_sdk.put(None)  # This tells `read` that the wire is now its own.

    def _try_to_answer(self, line: str) -> bool:
        """Return False if the line must be left to the SDK."""
        try:
            request = json.loads(line)
            if request["jsonrpc"] != "2.0" or type(request["id"]) not in (int, str):
                return False
            result = self._result(request["method"], {**request.get("params", {})})
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return False
        if result is None:
            return False
        if request["method"] == "initialize":  # The SDK must hear it too, to know the client.
            self._handshake = request["params"]
            self._awaits_replay_reply = True
            self._lines_for_sdk.put(json.dumps(request | {"id": _REPLAY_ID}) + "\n")
        self._wire.reply(request["id"], result=result)
        return True

    def _result(self, method: str, params: Fields) -> Fields | None:
        """Each request is answered in its own era, whatever came before it."""
        meta = params.pop("_meta", {})
        if method == "initialize":
            return self._handshake_result(params)
        if params:
            return None
        if f"{_MCP_PREFIX}protocolVersion" in meta:
            return self._modern_result(method, meta)
        if self._handshake is None:
            return None
        if method == "ping":
            return {}
        if method == "tools/list":
            return self._tool_list(self._handshake["capabilities"])
        return None

    def _handshake_result(self, params: Fields) -> Fields | None:
        version = params["protocolVersion"]
        if self._handshake is not None or version not in offer.generated()["handshake_versions"]:
            return None
        if not _is_well_formed_client(params["clientInfo"], params["capabilities"]):
            return None
        return self._greeting() | {"protocolVersion": version, "serverInfo": _SERVER}

    def _modern_result(self, method: str, meta: Fields) -> Fields | None:
        versions = offer.generated()["modern_versions"]
        info = meta.get(f"{_MCP_PREFIX}clientInfo", _SERVER)  # It is optional, so any well-formed one stands in.
        capabilities = meta[f"{_MCP_PREFIX}clientCapabilities"]
        if meta[f"{_MCP_PREFIX}protocolVersion"] not in versions or not _is_well_formed_client(info, capabilities):
            return None
        if method == "server/discover":
            return self._greeting() | {"supportedVersions": versions} | _MODERN_RESULT_FIELDS
        if method == "tools/list":
            return self._tool_list(capabilities) | _MODERN_RESULT_FIELDS
        return None

    def _greeting(self) -> Fields:
        return {"capabilities": _CAPABILITIES, "instructions": offer.instructions(self._settings.tool_names)}

    def _tool_list(self, capabilities: Fields) -> Fields:
        return {"tools": offer.listing(self._settings, with_views=offer.shows_views(capabilities))}


def _is_well_formed_client(info: Fields, capabilities: Fields) -> bool:
    is_named = isinstance(info["name"], str) and isinstance(info["version"], str)
    return is_named and all(isinstance(capability, dict) for capability in capabilities.values())
