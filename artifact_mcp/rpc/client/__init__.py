"""A small async client for the protocol.

async with Client("http://127.0.0.1:8765", token) as client:
    artifact = await client.upload("report.pdf", thread_id="thr_1")
    await client.download(artifact.artifact_id, "copy.pdf")
"""

from __future__ import annotations

import asyncio
import hashlib
import io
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
from artifact_mcp.rpc.client.link import ServerLink
from artifact_mcp.rpc.client.transfers import Progress, ResumableDownload, ResumableUpload
from artifact_mcp.rpc.messages.artifacts import ArtifactListResponse, ArtifactRef, ArtifactSummary
from artifact_mcp.rpc.messages.notifications import Notification

__all__ = ["ArtifactRef", "ArtifactSummary", "Client", "Notification"]

_T = TypeVar("_T")
_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 2


class Client:
    """Its methods may run side by side. A refusal is an ArtifactError, and a server out of reach a ConnectionError.

    `upload`, `download` and `list` reconnect and go on, until they have made no headway for `retry_seconds`.
    """

    def __init__(self, url: str, token: str, *, workspace: str = "default", retry_seconds: float = 30) -> None:
        self._url = url
        self._token = token.strip()
        self._workspace = workspace
        self._retry_seconds = retry_seconds
        self._link: ServerLink | None = None
        self._connecting = asyncio.Lock()
        self._download_places = asyncio.Semaphore(limits.MAX_DOWNLOADS)
        self._attachment_ids: set[str] = set()

    async def __aenter__(self) -> Self:
        self._link = await ServerLink.open(self._url, self._token, self._workspace)
        return self

    async def __aexit__(self, *_: object) -> None:
        async with self._connecting:
            link = self._link
            self._link = None
        if link:
            await link.close()

    async def call(self, method: str, /, **params: Any) -> dict[str, Any]:
        """Call any method once. The workspace is filled in."""
        link = await self._connected()
        return await link.call(method, **params)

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
        file: BinaryIO
        if isinstance(source, bytes):
            file = io.BytesIO(source)
        else:
            file = await asyncio.to_thread(_opened, Path(source))
            name = name or Path(source).name
        offer = {"file_name": name, "mime_type": mime_type, "thread_id": thread_id, "planned_turn_id": planned_turn_id}
        with file, self._attachment_id(offer) as attachment_id:
            measured = await asyncio.to_thread(_measure, file)
            origin = {"client_attachment_id": attachment_id, "source_kind": "api"}
            upload = ResumableUpload(file, offer | measured | origin, progress)
            return await self._with_retries(upload.run_over, lambda: upload.bytes_done)

    async def download(
        self,
        artifact_id: str,
        destination: str | os.PathLike[str],
        *,
        version_id: str | None = None,
        progress: Progress | None = None,
    ) -> ArtifactRef:
        """Write an artifact to the file `destination`, which is replaced only once all the bytes are verified."""
        path = Path(os.path.realpath(destination))
        if path.exists() and not path.is_file():
            raise invalid(f"{destination} is not a regular file. Give the path of the file to write.")
        partial = path.with_name(f".{secrets.token_hex(8)}.part")
        async with self._download_places:
            try:
                with partial.open("xb") as file:
                    download = ResumableDownload(file, artifact_id, version_id, progress)
                    artifact = await self._with_retries(download.run_over, lambda: download.bytes_done)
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
        """Yield every artifact that matches, newest first, fetched a page at a time."""
        params: dict[str, Any] = {
            "thread_id": thread_id,
            "turn_id": turn_id,
            "message_id": message_id,
            "task_id": task_id,
            "task_run_id": task_run_id,
            "kinds": kinds,
            "include_deleted": include_deleted,
            "limit": limits.MAX_PAGE_ITEMS,
        }
        while True:
            reply = await self._with_retries(lambda link: link.call("artifact/list", **params))
            page = ArtifactListResponse.model_validate(reply)
            for summary in page.items:
                yield summary
            if page.next_cursor is None:
                return
            params["cursor"] = page.next_cursor

    def events(self) -> AsyncIterator[Notification]:
        """Yield every change from this call on, until the client is closed.

        If the connection is lost the loop raises ConnectionError, since changes may go unheard. A loop over
        a new call connects again.
        """
        if self._link and self._link.is_open:
            return self._link.listen()
        return self._events_once_connected()

    async def _events_once_connected(self) -> AsyncIterator[Notification]:
        link = await self._connected()
        async for event in link.listen():
            yield event

    async def _connected(self) -> ServerLink:
        async with self._connecting:
            if self._link is None:
                raise RuntimeError("Use the client inside `async with`.")
            if not self._link.is_open:
                self._link = await ServerLink.open(self._url, self._token, self._workspace)
            return self._link

    async def _with_retries(
        self, attempt: Callable[[ServerLink], Awaitable[_T]], bytes_done: Callable[[], int] = lambda: 0
    ) -> _T:
        """Try again after a failure that may pass. The time allowed starts anew whenever more bytes get through."""
        most_done = -1  # The first failure counts as headway, and so sets the deadline.
        deadline = 0.0
        pause = 0.0
        while True:
            try:
                return await attempt(await self._connected())
            except (ConnectionError, ArtifactError) as error:
                if isinstance(error, ArtifactError) and error.reason is not Reason.STORAGE_UNAVAILABLE:
                    raise
                if bytes_done() > most_done:
                    most_done = bytes_done()
                    deadline = time.monotonic() + self._retry_seconds
                    pause = _FIRST_PAUSE_SECONDS
                if time.monotonic() >= deadline:
                    raise
            await asyncio.sleep(pause)
            pause = min(pause * 2, _LONGEST_PAUSE_SECONDS)

    @contextmanager
    def _attachment_id(self, offer: dict[str, Any]) -> Iterator[str]:
        """The id is the same in every run, so that uploads resume, but two that run at once never share one."""
        stem = hashlib.sha256(json.dumps(offer).encode()).hexdigest()[:24]
        number = 1
        while f"{stem}-{number}" in self._attachment_ids:
            number += 1
        chosen = f"{stem}-{number}"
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
