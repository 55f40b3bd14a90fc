"""Single MCP messages, for tests that choose their order themselves."""

import json
import sys

from tests.mcp_client import MODERN

HANDSHAKE = "2025-11-25"
CLIENT = {"name": "tests", "version": "1"}


def request(request_id, method, revision=HANDSHAKE, **params):
    if revision == MODERN:
        params["_meta"] = {
            "io.modelcontextprotocol/protocolVersion": MODERN,
            "io.modelcontextprotocol/clientInfo": CLIENT,
            "io.modelcontextprotocol/clientCapabilities": {},
        }
    return {"jsonrpc": "2.0", "id": request_id, "method": method, "params": params}


def hello(request_id, revision=HANDSHAKE, capabilities=None):
    """The first request of a client of that revision."""
    if revision == MODERN:
        return request(request_id, "server/discover", MODERN)
    params = {"protocolVersion": revision, "capabilities": capabilities or {}, "clientInfo": CLIENT}
    return request(request_id, "initialize", **params)


def tool_call(request_id, tool, revision=HANDSHAKE, **arguments):
    return request(request_id, "tools/call", revision, name=tool, arguments=arguments)


def cancellation(request_id):
    return {"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": request_id}}


def lines(*messages):
    return "".join(json.dumps(message) + "\n" for message in messages).encode()


def patched(code):
    """The command that runs the server after `code`."""
    return [sys.executable, "-c", f"{code}\nfrom artifact_mcp.cli import main\nmain()"]
