"""Plain JSON-RPC to a real stdio server, so that tests see what is on the wire."""

import json
import subprocess
import tempfile

from tests.processes import COMMAND

MODERN = "2026-07-28"
APPS = {"extensions": {"io.modelcontextprotocol/ui": {"mimeTypes": ["text/html;profile=mcp-app"]}}}


class Result:
    """A tool's result. Index it for the fields of its JSON header."""

    def __init__(self, result):
        self.raw = result
        self.is_error = result.get("isError", False)
        self.header = json.loads(result["content"][0]["text"])
        self.text = "".join(block["text"] for block in result["content"][1:] if block["type"] == "text")
        self.images = [block for block in result["content"] if block["type"] == "image"]
        self.text_bytes = sum(len(block["text"].encode()) for block in result["content"] if block["type"] == "text")

    def __getitem__(self, name):
        return self.header[name]


class McpClient:
    def __init__(self, arguments, env, *, revision="2025-11-25", cwd=None, command=COMMAND, capabilities=None):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the client
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            [*command, *arguments], stdin=pipe, stdout=pipe, stderr=self._log, env=env, cwd=cwd
        )
        self.revision = revision
        self.capabilities = capabilities or {}
        self.roots = []
        self.notifications = []
        self.greeting = None
        self._replies = {}
        self._last_id = 0

    def greet(self):
        """The handshake. The first request does it, so that several servers can start at once."""
        self.greeting = {}
        if self.revision == MODERN:
            self.greeting = self.request("server/discover")["result"]
        else:
            hello = {
                "protocolVersion": self.revision,
                "capabilities": self.capabilities,
                "clientInfo": {"name": "tests", "version": "1"},
            }
            self.greeting = self.request("initialize", hello)["result"]
            self.write(json.dumps({"jsonrpc": "2.0", "method": "notifications/initialized"}))
        return self.greeting

    def write(self, line):
        self.process.stdin.write(line.encode() + b"\n")
        self.process.stdin.flush()

    def send(self, method, params=None):
        if self.greeting is None:
            self.greet()
        params = dict(params or {})
        if self.revision == MODERN:
            params["_meta"] = params.get("_meta", {}) | {
                "io.modelcontextprotocol/protocolVersion": MODERN,
                "io.modelcontextprotocol/clientInfo": {"name": "tests", "version": "1"},
                "io.modelcontextprotocol/clientCapabilities": self.capabilities,
            }
        self._last_id += 1
        self.write(json.dumps({"jsonrpc": "2.0", "id": self._last_id, "method": method, "params": params}))
        return self._last_id

    def receive(self):
        line = self.process.stdout.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError(f"the server ended: {self.log()}")
        message = json.loads(line)
        if message.get("method") == "roots/list":
            self.write(json.dumps({"jsonrpc": "2.0", "id": message["id"], "result": self._listed_roots()}))
        elif "method" in message:
            self.notifications.append(message)
        else:
            self._replies[message.get("id")] = message
        return message

    def wait(self, request_id):
        while request_id not in self._replies:
            self.receive()
        return self._replies.pop(request_id)

    def request(self, method, params=None):
        return self.wait(self.send(method, params))

    def attempt(self, tool, /, meta=None, **arguments):
        params = {"name": tool, "arguments": arguments} | ({"_meta": meta} if meta else {})
        result = self.request("tools/call", params)["result"]
        if asked := result.get("inputRequests"):
            assert [each["method"] for each in asked.values()] == ["roots/list"]
            answers = {
                "inputResponses": dict.fromkeys(asked, self._listed_roots()),
                "requestState": result["requestState"],
            }
            result = self.request("tools/call", params | answers)["result"]
        return Result(result)

    def _listed_roots(self):
        return {"roots": [{"uri": uri} for uri in self.roots]}

    def call(self, tool, /, meta=None, **arguments):
        result = self.attempt(tool, meta, **arguments)
        assert not result.is_error, result.header
        return result

    def refusal(self, tool, /, meta=None, **arguments):
        result = self.attempt(tool, meta, **arguments)
        assert result.is_error, result.header
        assert set(result.header) == {"error", "reason", "message"}
        return result

    def pages(self, tool, /, **arguments):
        results = [self.call(tool, **arguments)]
        while results[-1]["truncated"]:
            results.append(self.call(tool, **arguments | {"offset": results[-1]["nextOffset"]}))
        return results

    def tools(self):
        return self.request("tools/list")["result"]["tools"]

    def log(self):
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def close(self):
        """End the server as a client does. Returns its exit status."""
        try:
            self.process.communicate(timeout=30)
        except (subprocess.TimeoutExpired, ValueError):
            self.process.kill()
            self.process.wait()
        self._log.close()
        return self.process.returncode
