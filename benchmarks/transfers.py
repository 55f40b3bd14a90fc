"""Uploads and downloads over the client protocol."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import struct
import sys
import time
from collections.abc import Iterator
from typing import Any

from websockets.sync.client import ClientConnection, connect

from benchmarks.figures import Figure, expect, in_turns
from benchmarks.servers import HERE, Bench

_CHUNK = 2**20
_CHUNKS = 50
_WINDOW = 8
_IDS = itertools.count(1)


def _send(socket: ClientConnection, method: str, **params: Any) -> int:
    request_id = next(_IDS)
    socket.send(
        json.dumps(
            {"jsonrpc": "2.0", "id": request_id, "method": method, "params": {"workspace_id": "default", **params}}
        )
    )
    return request_id


def _call(socket: ClientConnection, method: str, **params: Any) -> Any:
    request_id = _send(socket, method, **params)
    while (message := json.loads(socket.recv())).get("id") != request_id:
        pass
    expect("result" in message, str(message))
    return message["result"]


def _next_frame(socket: ClientConnection) -> bytes:
    while isinstance(message := socket.recv(), str):
        expect('"error"' not in message, message)
    return message


def _rate(started: float) -> float:
    return _CHUNK * _CHUNKS / 1e6 / (time.perf_counter() - started)


def transfers(bench: Bench) -> Iterator[Figure]:
    chunks = [os.urandom(_CHUNK) for _ in range(_CHUNKS)]
    sha256 = artifact_id = ""

    def bare_upload() -> float:
        nonlocal sha256
        chunks[0] = os.urandom(_CHUNK)
        sha256 = hashlib.sha256(b"".join(chunks)).hexdigest()
        started = time.perf_counter()
        for message in (str(_CHUNKS), *chunks):
            bare.send(message)
        expect(bare.recv() == sha256, "the bare socket stored other bytes")
        return _rate(started)

    def upload() -> float:
        nonlocal artifact_id
        started = time.perf_counter()
        file = {"file_name": "large.bin", "size_bytes": _CHUNK * _CHUNKS, "sha256": sha256, "source_kind": "api"}
        upload_id = _call(ours, "artifact/upload/start", client_attachment_id=sha256, **file)["upload_id"]
        for index, chunk in enumerate(chunks):
            header = json.dumps(
                {"workspace_id": "default", "upload_id": upload_id, "offset": index * _CHUNK, "len": _CHUNK}
            )
            ours.send(b"ARTU" + struct.pack(">I", len(header)) + header.encode() + chunk)
        artifact = _call(ours, "artifact/upload/finish", upload_id=upload_id)["artifact"]
        expect(artifact["sha256"] == sha256, "the upload stored other bytes")
        artifact_id = artifact["artifact_id"]
        return _rate(started)

    def bare_download() -> float:
        started = time.perf_counter()
        bare.send("download")
        for chunk in chunks:  # checked as they come: keeping them would time this process's page faults
            expect(bare.recv() == chunk, "the bare socket sent other bytes")
        bare.recv()
        return _rate(started)

    def download() -> float:
        started = time.perf_counter()
        download_id = _call(ours, "artifact/download/start", artifact_id=artifact_id)["download_id"]
        for index in range(_CHUNKS + _WINDOW):
            if index < _CHUNKS:
                _send(ours, "artifact/download/chunk", download_id=download_id, offset=index * _CHUNK, len=_CHUNK)
            if index >= _WINDOW:
                expect(_next_frame(ours).endswith(chunks[index - _WINDOW]), "the download sent other bytes")
        _call(ours, "artifact/download/finish", download_id=download_id)
        return _rate(started)

    with (
        bench.serve() as served,
        bench.listening([sys.executable, "-P", str(HERE / "bare_socket.py"), str(bench.folder)]) as (_, port),
        connect(
            served.url, additional_headers=served.headers, compression=None, max_size=None, max_queue=None, proxy=None
        ) as ours,
        connect(f"ws://127.0.0.1:{port}", compression=None, max_size=None, max_queue=None, proxy=None) as bare,
    ):
        bare_up, up, bare_down, down = in_turns(bench.rounds(25, 1), bare_upload, upload, bare_download, download)
    yield Figure("WebSocket upload, 50 MiB", up, "MB/s", "at least", 0.7, bare_up, "bare WebSocket")
    yield Figure("WebSocket download, 50 MiB", down, "MB/s", "at least", 0.7, bare_down, "bare WebSocket")
