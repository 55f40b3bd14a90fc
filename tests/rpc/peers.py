"""Plain clients for each transport, so that tests see what is on the wire. They check all of it against the schemas."""

import base64
import hashlib
import json
import random
import struct
import subprocess
from collections import deque
from contextlib import suppress
from functools import cache

from jsonschema import Draft202012Validator
from websockets.sync.client import connect

from artifact_mcp.rpc import schemas
from artifact_mcp.rpc.connection import RpcConnection
from tests.processes import COMMAND, environment

KIB, MIB = 2**10, 2**20
ACK, REJECTED = "artifact/upload/chunk_ack", "artifact/upload/chunk_rejected"
RESULTS = {method.name: method.result for method in schemas.METHODS}
NOTIFICATIONS = {spec.name: spec.params for spec in schemas.NOTIFICATIONS}


def sha(data):
    return hashlib.sha256(data).hexdigest()


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def frame(header, chunk=b"", magic=b"ARTU"):
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    return magic + struct.pack(">I", len(text)) + text + chunk


@cache
def validator(model):
    return Draft202012Validator(model.model_json_schema())


class Peer:
    def __init__(self, workspace="default"):
        self.workspace = workspace
        self.unread = []
        """Messages as parsed JSON, and frames as a header and a chunk, in the order that they came."""
        self._last_id = 0

    def take(self, matches):
        """The first message that matches, waiting for it if need be."""
        looked = 0
        while True:
            for index in range(looked, len(self.unread)):
                if matches(self.unread[index]):
                    return self.unread.pop(index)
            looked = len(self.unread)
            self.unread.append(self._parsed(self.read()))

    def _parsed(self, raw):
        if isinstance(raw, bytes):
            assert raw[:4] == b"ARTD"
            end = 8 + int.from_bytes(raw[4:8], "big")
            header = json.loads(raw[8:end])
            validator(schemas.FRAMES[1].header).validate(header)
            assert (header["len"], header["chunk_sha256"]) == (len(raw) - end, sha(raw[end:]))
            return header, raw[end:]
        message = json.loads(raw)
        if "method" in message:
            validator(NOTIFICATIONS[message["method"]]).validate(message["params"])
        return message

    def envelope(self, method, **params):
        self._last_id += 1
        params = {"workspace_id": self.workspace} | params
        return {"jsonrpc": "2.0", "id": self._last_id, "method": method, "params": params}

    def send(self, method, **params):
        self.write(json.dumps(self.envelope(method, **params)))
        return self._last_id

    def reply(self, request_id):
        return self.take(lambda message: isinstance(message, dict) and "id" in message and message["id"] == request_id)

    def request(self, method, **params):
        return self.reply(self.send(method, **params))

    def call(self, method, **params):
        reply = self.request(method, **params)
        assert "result" in reply, reply
        validator(RESULTS[method]).validate(reply["result"])
        return reply["result"]

    def refusal(self, method, **params):
        """The reason that a call fails with."""
        reply = self.request(method, **params)
        assert "error" in reply, reply
        return reply["error"]["data"]["code"]

    def notice(self, *methods, **holding):
        def matches(message):
            return (
                isinstance(message, dict)
                and message.get("method") in methods
                and holding.items() <= message["params"].items()
            )

        return self.take(matches)["params"]

    def next_frame(self):
        return self.take(lambda message: isinstance(message, tuple))

    def start(self, data, **params):
        offer = {"file_name": "file.bin", "size_bytes": len(data), "sha256": sha(data)}
        return self.call("artifact/upload/start", **offer | params)

    def send_chunk(self, upload_id, offset, data, **changes):
        header = {"workspace_id": self.workspace, "upload_id": upload_id, "offset": offset, "len": len(data)}
        self.write(frame(header | changes, data))

    def chunk(self, upload_id, offset, data, **changes):
        """The receipt, which has a `code` if the chunk was refused."""
        self.send_chunk(upload_id, offset, data, **changes)
        return self.notice(ACK, REJECTED)

    def complete(self, started, data):
        offsets = range(started["next_offset"], len(data), MIB)
        for offset in offsets:
            self.send_chunk(started["upload_id"], offset, data[offset : offset + MIB])
        for _ in offsets:
            assert "code" not in self.notice(ACK, REJECTED)
        return self.call("artifact/upload/finish", upload_id=started["upload_id"])["artifact"]

    def upload(self, data, **params):
        return self.complete(self.start(data, **params), data)

    def download(self, artifact_id, **params):
        started, chunks = self.call("artifact/download/start", artifact_id=artifact_id, **params), []
        for offset in range(0, started["size_bytes"], MIB):
            self.call("artifact/download/chunk", download_id=started["download_id"], offset=offset, len=MIB)
            chunks.append(self.next_frame()[1])
        self.call("artifact/download/finish", download_id=started["download_id"])
        return b"".join(chunks)


class DirectPeer(Peer):
    """The connection object itself. It hears of no changes."""

    def __init__(self, store, caller):
        super().__init__(caller.workspace)
        self._connection = RpcConnection(store, caller)
        self._output = deque()

    def write(self, message):
        self._output.extend(item() if callable(item) else item for item in self._connection.receive(message))

    def read(self):
        return self._output.popleft()

    def everything(self):
        """All that was sent and is not yet taken."""
        messages = [*self.unread, *map(self._parsed, self._output)]
        self.unread.clear()
        self._output.clear()
        return messages


class StdioPeer(Peer):
    def __init__(self, env, *arguments):
        super().__init__()
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([*COMMAND, "rpc", *arguments], stdin=pipe, stdout=pipe, env=environment(env))

    def write(self, message):
        if isinstance(message, bytes):
            params = {"base64": base64.b64encode(message).decode()}
            message = json.dumps({"jsonrpc": "2.0", "method": "frame", "params": params})
        self.process.stdin.write(message.encode() + b"\n")
        self.process.stdin.flush()

    def read(self):
        line = self.process.stdout.readline()
        assert line, "the process ended"
        message = json.loads(line)
        is_frame = isinstance(message, dict) and message.get("method") == "frame"
        return base64.b64decode(message["params"]["base64"]) if is_frame else line.decode()

    def close(self):
        with suppress(subprocess.TimeoutExpired):
            self.process.communicate(timeout=30)
        self.process.kill()
        self.process.wait()


class SocketPeer(Peer):
    def __init__(self, server, token, workspace="default", **options):
        super().__init__(workspace)
        headers = {"Authorization": f"Bearer {token}"}
        address = f"ws://127.0.0.1:{server.port}/rpc"
        options |= {"additional_headers": headers, "max_size": None, "proxy": None, "close_timeout": 1}
        self.socket = connect(address, **options).__enter__()

    def write(self, message):
        self.socket.send(message)

    def read(self):
        return self.socket.recv(timeout=60)

    def close(self):
        self.socket.close()
