"""The processes under measurement, driven with plain JSON-RPC so that no client library is timed."""

from __future__ import annotations

import compileall
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.figures import expect

HERE = Path(__file__).resolve().parent
PEERS = HERE.parent / ".cache" / "peers"
PRODUCT = str(Path(sys.executable).with_name("artifact-mcp"))
_RELEASE = "1bced25"


class Stdio:
    """An MCP server. A call is timed from its first byte written to its reply's last byte read."""

    def __init__(self, command: Sequence[str], env: Mapping[str, str]) -> None:
        started = time.perf_counter()
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=env, bufsize=2**20
        )
        assert self.process.stdin
        assert self.process.stdout
        self._stdin = self.process.stdin
        self._stdout = self.process.stdout
        self._last_id = 0
        hello = {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": {"name": "bench", "version": "1"}}
        self.request("initialize", hello)
        self._stdin.write(b'{"jsonrpc": "2.0", "method": "notifications/initialized"}\n')
        expect(self.request("tools/list", {})[0]["tools"], "no tools")
        self.start_ms = (time.perf_counter() - started) * 1000

    def request(self, method: str, params: Mapping[str, Any]) -> tuple[Any, float]:
        self._last_id += 1
        line = json.dumps({"jsonrpc": "2.0", "id": self._last_id, "method": method, "params": params}).encode() + b"\n"
        started = time.perf_counter()
        self._stdin.write(line)
        self._stdin.flush()
        while True:
            answer = self._stdout.readline()
            elapsed = (time.perf_counter() - started) * 1000
            expect(answer, f"the server ended during {method}")
            message = json.loads(answer)
            if "method" not in message:
                expect("result" in message, str(message)[:300])
                return message["result"], elapsed

    def call(self, tool: str, /, **arguments: Any) -> Answer:
        result, elapsed = self.request("tools/call", {"name": tool, "arguments": arguments})
        expect(not result.get("isError"), f"{tool}: {str(result)[:300]}")
        return Answer([block["text"] for block in result["content"] if block["type"] == "text"], elapsed)

    def __enter__(self) -> Stdio:
        return self

    def __exit__(self, *_: object) -> None:
        self._stdin.close()
        try:
            self.process.wait(10)
        finally:
            self.process.kill()


@dataclass(frozen=True)
class Answer:
    texts: Sequence[str]
    ms: float

    @property
    def header(self) -> Any:
        return json.loads(self.texts[0])


@dataclass(frozen=True)
class Bench:
    """One group's scratch folder, with a store and a root in it."""

    folder: Path
    quick: bool
    variables: Mapping[str, str] = field(default_factory=dict)
    """Those that select another back end."""
    pdfs: Path | None = None

    def rounds(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def env(self, home: str = "home") -> dict[str, str]:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("ARTIFACT_MCP_")}
        settings = {"HOME": self.folder / home, "ROOTS": self.folder, "QUOTA_BYTES": "1TiB"}
        return (
            inherited | {f"ARTIFACT_MCP_{name}": str(value) for name, value in settings.items()} | dict(self.variables)
        )

    def product(self, home: str = "home") -> Stdio:
        return Stdio([PRODUCT], self.env(home))

    def release(self) -> Stdio:
        """Start the server of the last release, taken from the repository's history."""
        source = self.folder / "release"
        if not source.exists():
            packed = subprocess.run(["git", "archive", _RELEASE], cwd=HERE.parent, check=True, capture_output=True)
            with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
                archive.extractall(source, filter="data")
            compileall.compile_dir(source / "artifact_mcp", quiet=1)
        return Stdio([sys.executable, "-P", "-m", "artifact_mcp"], self.env("old") | {"PYTHONPATH": str(source)})

    def idle(self) -> Stdio:
        return Stdio([sys.executable, "-P", str(HERE / "idle_server.py")], self.env())

    def filesystem(self) -> Stdio:
        return Stdio([str(PEERS / "node/node_modules/.bin/mcp-server-filesystem"), str(self.folder)], self.env())

    def markitdown(self) -> Stdio:
        return Stdio([str(PEERS / "markitdown/bin/markitdown-mcp")], self.env() | {"ORT_DISABLE_TELEMETRY": "1"})

    @contextmanager
    def serve(self) -> Iterator[Served]:
        create = [PRODUCT, "token", "create", "--workspace", "default"]
        token = subprocess.run(create, env=self.env(), check=True, capture_output=True, text=True).stdout.strip()
        with self.listening([PRODUCT, "serve", "--port", "0"]) as (pid, port):
            yield Served(pid, f"ws://127.0.0.1:{port}/rpc", {"Authorization": f"Bearer {token}"})

    @contextmanager
    def listening(self, command: Sequence[str]) -> Iterator[tuple[int, str]]:
        """Start a server, and give its process id and port. Its first line of output must end with its port."""
        with subprocess.Popen(
            command, env=self.env(), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            try:
                assert process.stdout
                yield process.pid, re.findall(r"\d+", process.stdout.readline())[-1]
            finally:
                process.terminate()


@dataclass(frozen=True)
class Served:
    pid: int
    url: str
    headers: Mapping[str, str]


def memory_mib(pid: int, measure: str = "VmRSS") -> float:
    return int(re.findall(rf"{measure}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9
