"""A real server on a scratch store, used through its tools as an agent would use it."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.servers import Bench, Stdio

_POLL_SECONDS = 0.2


class UnusableSet(Exception):
    """The folder does not hold documents and truth in a form that the scorer knows."""


class ScoredServer:
    def __init__(self, server: Stdio, folder: Path) -> None:
        self._server = server
        self._folder = folder

    def text_of_pdf(self, pdf: bytes) -> str:
        """Save a PDF and read it to its end, a reply at a time."""
        path = self._folder / "document.pdf"
        path.write_bytes(pdf)
        artifact_id = self._server.call("artifact_register", path=str(path)).header["artifactId"]
        pieces: list[str] = []
        offset = 0
        while offset is not None:
            answer = self._server.call("artifact_read", artifactId=artifact_id, offset=offset, asImage=False)
            if answer.header.get("status") == "pending":
                time.sleep(_POLL_SECONDS)
                continue
            pieces += answer.texts[1:]
            offset = answer.header["nextOffset"]
        return "".join(pieces)

    def save_text(self, name: str, text: str) -> str:
        """Save a text, and return its artifact's id."""
        return str(self._server.call("artifact_put", filename=name, content=text).header["artifactId"])

    def search(self, question: str, limit: int) -> list[str]:
        """Return the artifact id of each passage found, best first. It waits until everything is indexed."""
        while True:
            found = self._server.call("artifact_search", query=question, limit=limit).header
            if not found["backlog"]:
                return [hit["artifactId"] for hit in found["hits"]]
            time.sleep(_POLL_SECONDS)


@contextmanager
def scored_server(program: str) -> Iterator[ScoredServer]:
    """Start `program`, which is an `artifact-mcp`, with default settings and an empty store."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        with Stdio([program], Bench(folder, quick=False).env()) as server:
            yield ScoredServer(server, folder)
