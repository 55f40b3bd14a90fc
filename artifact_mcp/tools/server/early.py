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

_OWN = "io.modelcontextprotocol/"
_REPLAYED = "artifact-mcp/replayed"
_MAX_WAITING, _MAX_LINE_CHARS = 64, 2**16
_SERVER = {"name": offer.SERVER_NAME, "version": __version__}
_CAPABILITIES = {
    "resources": {"listChanged": False, "subscribe": False},
    "tools": {"listChanged": False},
    "extensions": {offer.VIEW_EXTENSION: {}},
}
_MODERN = {"cacheScope": "private", "resultType": "complete", "ttlMs": 0, "_meta": {f"{_OWN}serverInfo": _SERVER}}
Fields = dict[str, Any]


class EarlyAnswers:
    """Stands between the wire and the SDK, until the SDK first reads."""

    def __init__(self, wire: Wire, settings: Settings) -> None:
        self._wire = wire
        self._settings = settings
        offer.names(settings)  # refuses a misspelt tool before anything is answered
        self._waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._is_relieved = self._is_drained = self._owes_replay = False
        self._handshake: Fields | None = None
        threading.Thread(target=self._serve, name="early-answers", daemon=True).start()

    def read(self) -> str:
        self._is_relieved = True
        if not self._is_drained:
            if (line := self._waiting.get()) is not None:
                return line
            self._is_drained = True
        return self._wire.read()

    def send(self, text: str) -> None:
        if self._owes_replay and _REPLAYED in text[:100]:
            self._owes_replay = False
        else:
            self._wire.send(text)

    def _serve(self) -> None:
        try:
            while not self._is_relieved and self._waiting.qsize() < _MAX_WAITING:
                line = self._wire.read()
                is_ordinary = 0 < len(line) < _MAX_LINE_CHARS
                if self._is_relieved or not is_ordinary or not self._answer(line):
                    self._waiting.put(line)
                    if not is_ordinary:
                        break
        finally:
            self._waiting.put(None)

    def _answer(self, line: str) -> bool:
        try:
            request = json.loads(line)
            if request["jsonrpc"] != "2.0" or type(request["id"]) not in (int, str):
                return False
            result = self._result(request["method"], {**request.get("params", {})})
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return False
        if result is None:
            return False
        if request["method"] == "initialize":  # The SDK must hear it too, to know the client. Its reply is dropped.
            self._handshake, self._owes_replay = request["params"], True
            self._waiting.put(json.dumps(request | {"id": _REPLAYED}) + "\n")
        self._wire.reply(request["id"], result=result)
        return True

    def _result(self, method: str, params: Fields) -> Fields | None:
        """Each request is answered in its own era, whatever came before it."""
        meta = params.pop("_meta", {})
        if method == "initialize":
            return self._handshake_result(params)
        if params:
            return None
        if f"{_OWN}protocolVersion" in meta:
            return self._modern_result(method, meta)
        if self._handshake is None:
            return None
        return {"ping": {}, "tools/list": self._listed(self._handshake["capabilities"])}.get(method)

    def _handshake_result(self, params: Fields) -> Fields | None:
        version = params["protocolVersion"]
        if self._handshake is not None or version not in offer.generated()["handshake_versions"]:
            return None
        if not _is_client(params["clientInfo"], params["capabilities"]):
            return None
        return self._greeting() | {"protocolVersion": version, "serverInfo": _SERVER}

    def _modern_result(self, method: str, meta: Fields) -> Fields | None:
        versions = offer.generated()["modern_versions"]
        info, capabilities = meta.get(f"{_OWN}clientInfo", _SERVER), meta[f"{_OWN}clientCapabilities"]
        if meta[f"{_OWN}protocolVersion"] not in versions or not _is_client(info, capabilities):
            return None
        if method == "server/discover":
            return self._greeting() | {"supportedVersions": versions} | _MODERN
        if method == "tools/list":
            return self._listed(capabilities) | _MODERN
        return None

    def _greeting(self) -> Fields:
        return {"capabilities": _CAPABILITIES, "instructions": offer.instructions(self._settings.tool_names)}

    def _listed(self, capabilities: Fields) -> Fields:
        return {"tools": offer.listing(self._settings, with_views=offer.shows_views(capabilities))}


def _is_client(info: Fields, capabilities: Fields) -> bool:
    is_named = isinstance(info["name"], str) and isinstance(info["version"], str)
    return is_named and all(isinstance(each, dict) for each in capabilities.values())
