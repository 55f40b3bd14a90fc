"""A small async client for the protocol.

async with Client("http://127.0.0.1:8765", token) as client:
    artifact = await client.upload("report.pdf", thread_id="thr_1")
    await client.download(artifact.artifact_id, "copy.pdf")
"""

from __future__ import annotations

import asyncio
import hashlib
import io
import itertools
import json
import os
import secrets
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self, TypeVar, cast

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Kind
from artifact_mcp.rpc import limits
from artifact_mcp.rpc.client.link import Link
from artifact_mcp.rpc.client.transfers import Download, Progress, Upload
from artifact_mcp.rpc.messages.artifacts import ArtifactListResponse, ArtifactRef, ArtifactSummary
from artifact_mcp.rpc.messages.notifications import Notification

__all__ = ["ArtifactRef", "ArtifactSummary", "Client", "Notification"]

_T = TypeVar("_T")


class Client:
    """Its methods may run side by side. A refusal is an ArtifactError, and a server out of reach a ConnectionError.

    `upload`, `download` and `list` reconnect and go on, until they have made no headway for `retry_seconds`.
    """

    def __init__(self, url: str, token: str, *, workspace: str = "default", retry_seconds: float = 30) -> None:
        self._url = url
        self._token = token.strip()
        self._workspace = workspace
        self._retry_seconds = retry_seconds
        self._link: Link | None = None
        self._connecting = asyncio.Lock()
        self._download_places = asyncio.Semaphore(limits.MAX_DOWNLOADS)
        self._attachment_ids: set[str] = set()

    async def __aenter__(self) -> Self:
        self._link = await Link.open(self._url, self._token, self._workspace)
        return self

    async def __aexit__(self, *_: object) -> None:
        async with self._connecting:
            link, self._link = self._link, None
        if link:
            await link.close()

    async def call(self, method: str, /, **params: Any) -> dict[str, Any]:
        """Call any method once. The workspace is filled in."""
        return await (await self._connected()).call(method, **params)

    async def upload(
        self,
        source: str | os.PathLike[str] | bytes,
        *,
        name: str | None = None,
        mime_type: str | None = None,
        thread_id: str | None = None,
        planned_turn_id: str | None = None,
        progress: Progress | None = None,
    ) -> ArtifactRef:
        """Save a file, or bytes under `name`. The same call resumes what an earlier run left unfinished."""
        if name is None and isinstance(source, bytes):
            raise invalid("Bytes need a name.")
        offer = {"file_name": name, "mime_type": mime_type, "thread_id": thread_id, "planned_turn_id": planned_turn_id}
        file: BinaryIO
        if isinstance(source, bytes):
            file = io.BytesIO(source)
        else:
            file, offer["file_name"] = await asyncio.to_thread(_opened, Path(source)), name or Path(source).name
        with file, self._attachment_id(offer) as attachment_id:
            measured = await asyncio.to_thread(_measure, file)
            more = {"client_attachment_id": attachment_id, "source_kind": "api"}
            upload = Upload(file, offer | measured | more, progress)
            return await self._persist(upload.over, lambda: upload.done)

    async def download(
        self,
        artifact_id: str,
        destination: str | os.PathLike[str],
        *,
        version_id: str | None = None,
        progress: Progress | None = None,
    ) -> ArtifactRef:
        """Write an artifact to the file `destination`, which is replaced only once all the bytes are verified."""
        if (path := Path(os.path.realpath(destination))).exists() and not path.is_file():
            raise invalid(f"{destination} is not a regular file. Give the path of the file to write.")
        partial = path.with_name(f".{secrets.token_hex(8)}.part")
        async with self._download_places:
            try:
                with partial.open("xb") as file:
                    download = Download(file, artifact_id, version_id, progress)
                    artifact = await self._persist(download.over, lambda: download.done)
                    file.flush()
                    await asyncio.to_thread(os.fsync, file.fileno())
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        return artifact

    async def list(
        self,
        *,
        thread_id: str | None = None,
        turn_id: str | None = None,
        message_id: str | None = None,
        task_id: str | None = None,
        task_run_id: str | None = None,
        kinds: Sequence[Kind] = (),
        include_deleted: bool = False,
    ) -> AsyncIterator[ArtifactSummary]:
        """Every artifact that matches, newest first, fetched a page at a time."""
        params: dict[str, Any] = {"thread_id": thread_id, "turn_id": turn_id, "message_id": message_id}
        params |= {"task_id": task_id, "task_run_id": task_run_id, "kinds": kinds, "include_deleted": include_deleted}
        while True:
            reply = await self._persist(lambda link: link.call("artifact/list", limit=limits.MAX_PAGE_ITEMS, **params))
            page = ArtifactListResponse.model_validate(reply)
            for item in page.items:
                yield item
            if page.next_cursor is None:
                return
            params["cursor"] = page.next_cursor

    def events(self) -> AsyncIterator[Notification]:
        """Every change from this call on, until the client is closed.

        If the connection is lost the loop raises ConnectionError, since changes may go unheard. A loop over
        a new call connects again.
        """
        link = self._link
        return link.listen() if link and link.is_open else self._events_once_connected()

    async def _events_once_connected(self) -> AsyncIterator[Notification]:
        async for event in (await self._connected()).listen():
            yield event

    async def _connected(self) -> Link:
        async with self._connecting:
            if self._link is None:
                raise RuntimeError("Use the client inside `async with`.")
            if not self._link.is_open:
                self._link = await Link.open(self._url, self._token, self._workspace)
            return self._link

    async def _persist(self, attempt: Callable[[Link], Awaitable[_T]], headway: Callable[[], int] = int) -> _T:
        best, deadline, pause = -1, 0.0, 0.0
        while True:
            try:
                return await attempt(await self._connected())
            except (ConnectionError, ArtifactError) as error:
                if isinstance(error, ArtifactError) and error.reason is not Reason.STORAGE_UNAVAILABLE:
                    raise
                if headway() > best:
                    best, deadline, pause = headway(), time.monotonic() + self._retry_seconds, 0.05
                if time.monotonic() >= deadline:
                    raise
            await asyncio.sleep(pause)
            pause = min(pause * 2, 2)

    @contextmanager
    def _attachment_id(self, offer: dict[str, Any]) -> Iterator[str]:
        """The same in every run, so that uploads resume, but never shared by two that run at once."""
        stem = hashlib.sha256(json.dumps(offer).encode()).hexdigest()[:24]
        chosen = next(each for number in itertools.count(1) if (each := f"{stem}-{number}") not in self._attachment_ids)
        self._attachment_ids.add(chosen)
        try:
            yield chosen
        finally:
            self._attachment_ids.remove(chosen)


def _opened(path: Path) -> BinaryIO:
    """A SQLite database that an app has open is copied whole, with the rows that lie in its log."""
    real = Path(os.path.realpath(path))
    if not os.path.lexists(f"{real}-wal"):
        return path.open("rb")
    # No other upload needs the store's code, which is slow to load.
    from artifact_mcp.settings import MAX_INTEGER
    from artifact_mcp.store.storage import live_databases
    from artifact_mcp.store.storage.incoming import SizeLimit

    any_size = SizeLimit(MAX_INTEGER, "max_file_bytes")  # The server has the limit.
    with live_databases.open_whole(real.parent, real, Path(tempfile.gettempdir()), any_size) as source:
        copy = tempfile.TemporaryFile()  # noqa: SIM115 - the caller closes it
        copy.writelines(source.chunks())
    copy.seek(0)
    return cast("BinaryIO", copy)


def _measure(file: BinaryIO) -> dict[str, Any]:
    digest = hashlib.sha256()
    while chunk := file.read(limits.MAX_CHUNK_BYTES):
        digest.update(chunk)
    return {"sha256": digest.hexdigest(), "size_bytes": file.tell()}
