"""One WebSocket to a server, with what arrives sorted by who waits for it."""

from __future__ import annotations

import asyncio
import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, Self, TypeVar, cast
from urllib.parse import urlsplit
from weakref import WeakSet

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidStatus, InvalidURI

from artifact_mcp.errors import ArtifactError, ErrorDetails, Reason, invalid, quoted
from artifact_mcp.rpc import frames, schemas
from artifact_mcp.rpc.limits import MAX_MESSAGE_BYTES
from artifact_mcp.rpc.messages import notifications
from artifact_mcp.rpc.messages.notifications import Notification

MAX_UNREAD_EVENTS = 10_000
_SHAPES = {notification.name: notification.params for notification in schemas.NOTIFICATIONS}
_RECEIPTS = (notifications.ArtifactUploadChunkAckNotification, notifications.ArtifactUploadChunkRejectedNotification)
_PROGRESS = (notifications.ArtifactUploadProgressNotification, notifications.ArtifactDownloadProgressNotification)
_PROTOCOL_ERROR = 1002
"""A WebSocket is closed with this code when its peer breaks the protocol."""
_T = TypeVar("_T")

PendingReply = asyncio.Future[dict[str, Any] | Exception]
"""An error travels as a result, since asyncio complains of exceptions that nobody waited for."""


def error_from(code: object, message: str, details: dict[str, Any] | None = None) -> ArtifactError:
    """Rebuild the server's error as the store raised it."""
    try:
        reason = Reason(str(code))
    except ValueError:  # A newer server may have reasons that this client does not know.
        reason = Reason.INTERNAL
    error = ArtifactError(reason, message)
    error.details.update(cast("ErrorDetails", details or {}))
    return error


class Inbox(Generic[_T]):
    """This queue ends in an error, or in StopAsyncIteration, once what came before is read."""

    def __init__(self) -> None:
        self.items: asyncio.Queue[_T | Exception] = asyncio.Queue()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> _T:
        arrival = await self.items.get()
        if isinstance(arrival, Exception):
            self.items.put_nowait(arrival)  # Every later read gets it too.
            raise arrival
        return arrival


class ServerLink:
    """Once the socket is lost, whatever waits on it gets a ConnectionError."""

    def __init__(self, socket: ClientConnection, workspace: str) -> None:
        self.workspace = workspace
        self._socket = socket
        self._ids = itertools.count(1)
        self._replies: dict[int, PendingReply] = {}
        self._transfers: dict[str | None, Inbox[Any]] = {}
        self._listeners: WeakSet[Inbox[Notification]] = WeakSet()
        self._is_closing = False
        self._reader = asyncio.create_task(self._read())

    @classmethod
    async def open(cls, url: str, token: str, workspace: str) -> Self:
        try:
            parts = urlsplit(url)
            scheme = {"http": "ws", "https": "wss"}.get(parts.scheme, parts.scheme)
            base_path = parts.path.rstrip("/").removesuffix("/rpc")
            address = parts._replace(scheme=scheme, path=f"{base_path}/rpc")
            is_local = parts.hostname in ("localhost", "127.0.0.1", "::1")
            socket = await connect(
                address.geturl(),
                additional_headers={"Authorization": f"Bearer {token}"},
                compression=None,
                max_size=None,  # a page of artifacts with large metadata has no fixed size
                proxy=None if is_local else True,  # True takes the proxy from the system's settings.
            )
        except InvalidStatus as error:
            raise _refusal(error.response.status_code, bytes(error.response.body)) from None
        except (OSError, InvalidHandshake) as error:
            raise ConnectionError(f"Cannot reach {url}: {str(error) or 'it does not answer'}") from error
        except (InvalidURI, ValueError):
            raise invalid(f"{quoted(url)} is not a server's address, such as http://127.0.0.1:8765.") from None
        return cls(socket, workspace)

    @property
    def is_open(self) -> bool:
        return not self._reader.done()

    async def close(self) -> None:
        self._is_closing = True
        await self._socket.close()
        await self._reader

    async def call(self, method: str, /, **params: Any) -> dict[str, Any]:
        return await self.outcome(await self.ask(method, **params))

    async def ask(self, method: str, /, **params: Any) -> PendingReply:
        """Send a request, without waiting for its `outcome`."""
        given = {"workspace_id": self.workspace} | {name: value for name, value in params.items() if value is not None}
        request_id = next(self._ids)
        text = json.dumps({"jsonrpc": "2.0", "id": request_id, "method": method, "params": given}, allow_nan=False)
        if len(text) > MAX_MESSAGE_BYTES:
            raise invalid(f"A request can have at most {MAX_MESSAGE_BYTES:,} bytes.")
        reply: PendingReply = asyncio.get_running_loop().create_future()
        self._replies[request_id] = reply
        await self.send(text)
        return reply

    @staticmethod
    async def outcome(reply: PendingReply) -> dict[str, Any]:
        result = await asyncio.shield(reply)
        if isinstance(result, Exception):
            raise result
        return result

    async def send(self, message: str | bytes) -> None:
        try:
            await self._socket.send(message)
        except ConnectionClosed:
            await asyncio.shield(self._reader)
            raise self._lost() from None

    @contextmanager
    def transfer(self, transfer_id: str) -> Iterator[Inbox[Any]]:
        """Collect the receipts for an upload's chunks, or a download's frames as header and chunk."""
        inbox: Inbox[Any] = Inbox()
        self._transfers[transfer_id] = inbox
        try:
            yield inbox
        finally:
            del self._transfers[transfer_id]

    def listen(self) -> Inbox[Notification]:
        inbox: Inbox[Notification] = Inbox()
        self._listeners.add(inbox)
        return inbox

    async def _read(self) -> None:
        try:
            async for message in self._socket:
                self._deliver(message)
        except ConnectionClosed:
            pass
        except (ArtifactError, ValueError, KeyError, TypeError):
            await self._socket.close(_PROTOCOL_ERROR, "The server sent what this client cannot read.")
        finally:
            self._end_all_waits()

    def _end_all_waits(self) -> None:
        for reply in self._replies.values():
            reply.set_result(self._lost())
        for inbox in self._transfers.values():
            inbox.items.put_nowait(self._lost())
        for inbox in self._listeners:
            ending = StopAsyncIteration() if self._is_closing else self._lost()
            inbox.items.put_nowait(ending)

    def _deliver(self, raw: str | bytes) -> None:
        if isinstance(raw, bytes):
            header, chunk = frames.decode(frames.DOWNLOAD, raw)
            self._deliver_to_transfer(header["download_id"], (header, chunk))
            return
        message = json.loads(raw)
        if "method" in message:
            self._deliver_notification(message)
        else:
            self._deliver_reply(message)

    def _deliver_reply(self, message: dict[str, Any]) -> None:
        error = message.get("error")
        if error:
            details = error.get("data") or {}
            outcome = error_from(details.pop("code", None), error["message"], details)
        else:
            outcome = message["result"]
        self._replies.pop(message["id"]).set_result(outcome)

    def _deliver_notification(self, message: dict[str, Any]) -> None:
        """Progress is dropped, since a transfer counts its own. So is what only a newer server sends."""
        shape = _SHAPES.get(message["method"])
        if shape is None or shape in _PROGRESS:
            return
        params = message["params"]
        if shape in _RECEIPTS:
            self._deliver_to_transfer(params["upload_id"], shape.model_validate(params))
        elif self._listeners:
            self._announce(shape.model_validate(params))

    def _deliver_to_transfer(self, transfer_id: str | None, arrival: object) -> None:
        if transfer_id in self._transfers:
            self._transfers[transfer_id].items.put_nowait(arrival)

    def _announce(self, event: Notification) -> None:
        for inbox in list(self._listeners):
            if inbox.items.qsize() < MAX_UNREAD_EVENTS:
                inbox.items.put_nowait(event)
            else:
                message = f"{MAX_UNREAD_EVENTS:,} events were waiting to be read, so later ones were missed."
                inbox.items.put_nowait(ArtifactError(Reason.LIMIT_EXCEEDED, message))
                self._listeners.discard(inbox)

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"The connection to the server has ended. {self._socket.close_reason or ''}".strip())


def _refusal(status: int, body: bytes) -> Exception:
    message = f"The server refused the connection with status {status}."
    with suppress(ValueError, KeyError, TypeError):
        message = json.loads(body)["message"]
    if status == 429 or status >= 500:  # worth trying again
        return ConnectionError(message)
    reasons = {401: Reason.UNAUTHORIZED, 403: Reason.FORBIDDEN, 404: Reason.NOT_FOUND}
    return ArtifactError(reasons.get(status, Reason.INVALID_ARGUMENT), message)
