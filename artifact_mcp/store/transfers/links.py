"""Addresses of artifacts: the lasting one, and signed ones that work for a while without a credential."""

from __future__ import annotations

import base64
import hmac
import json
import os
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Artifact, Caller, Place, Role
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.identity.credentials import Credentials
from artifact_mcp.store.local_files.staging import Reservation, Staging
from artifact_mcp.store.reading.reader import Reader
from artifact_mcp.store.storage.content_store import Content, meta_value

VIEWER_PATH = "/artifacts"
DOWNLOAD_PATH = "/files"
UPLOAD_PATH = "/uploads"
TRANSFER_SECONDS = 15 * 60
SHARE_SECONDS = 3600
MAX_SHARE_SECONDS = 30 * 86400
_HEARTBEAT_SECONDS = 5
_PRESUMED_DEAD_SECONDS = 3 * _HEARTBEAT_SECONDS


@dataclass(frozen=True, slots=True)
class SignedLink:
    path: str
    """This goes after the server's address."""
    expires_at: float


def check_lifetime(seconds: float) -> None:
    if not 0 < seconds <= MAX_SHARE_SECONDS:
        raise invalid(f"A link can last from 1 second to {MAX_SHARE_SECONDS // 86400} days.")


class Links:
    def __init__(
        self, core: Core, artifacts: ArtifactDetails, reader: Reader, staging: Staging, credentials: Credentials
    ) -> None:
        self._reader = reader
        self._core = core
        self._artifacts = artifacts
        self._staging = staging
        self._credentials = credentials
        self._beacon = core.settings.home / "serve.json"

    def url(self, artifact: Artifact, server: str | None) -> str:
        """Return the viewer's page on `server`, or else the resource URI. It is never a signed link."""
        if server:
            return f"{server}{VIEWER_PATH}/{artifact.id}"
        return artifact.uri

    def server(self) -> str | None:
        """Return the public address, or that of a `serve` running on this home."""
        return self._core.settings.public_url or self.running_server()

    def running_server(self) -> str | None:
        with suppress(OSError, ValueError, KeyError):
            if time.time() - self._beacon.stat().st_mtime < _PRESUMED_DEAD_SECONDS:
                return str(json.loads(self._beacon.read_bytes())["url"])
        return None

    @contextmanager
    def serving(self, url: str) -> Iterator[None]:
        """Let the other processes of this home know the server's address. A killed server's word soon lapses."""
        stop = threading.Event()
        draft = self._beacon.with_name(f"serve.{os.getpid()}.tmp")

        def beat() -> None:
            with suppress(OSError):
                draft.write_text(json.dumps({"url": url}), encoding="utf-8")
                draft.replace(self._beacon)

        def keep_beating() -> None:
            while not stop.wait(_HEARTBEAT_SECONDS):
                beat()

        beat()
        thread = threading.Thread(target=keep_beating, name="beacon", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            if self.running_server() == url:
                with suppress(OSError):
                    self._beacon.unlink()

    def download(
        self,
        caller: Caller,
        reference: str,
        version_id: str | None = None,
        *,
        seconds: float = SHARE_SECONDS,
        member: str | None = None,
    ) -> SignedLink:
        """Sign a link to one version, or a member of it. It works until it expires or the artifact is deleted."""
        check_lifetime(seconds)
        artifact = self._artifacts.get(caller, reference, version_id)
        fields = [caller.workspace, artifact.id, artifact.version.id]
        if member:
            fields.append(member)
        return self._sign(DOWNLOAD_PATH, seconds, *fields)

    def open_download(self, token: str) -> tuple[Artifact, Content]:
        workspace, artifact_id, version_id, *member = self._verify(DOWNLOAD_PATH, token)
        bearer = Caller(workspace=workspace, role=Role.MEMBER, read_only=True, credential_id="link")
        if member:
            return self._reader.member(bearer, artifact_id, member[0], version_id)
        return self._artifacts.open(bearer, artifact_id, version_id)

    def upload(self, caller: Caller, reservation: Reservation) -> SignedLink:
        access.require_write(caller)
        bearer = (caller.workspace, caller.user, caller.credential_id)
        return self._sign(UPLOAD_PATH, TRANSFER_SECONDS, *bearer, reservation.id)

    def receive_upload(self, token: str, chunks: Iterable[bytes], *, size: int | None = None) -> tuple[int, str]:
        """Fill the reserved path that `token` names, and return the size and SHA-256 of what arrived."""
        workspace, user, credential_id, reservation_id = self._verify(UPLOAD_PATH, token)
        read_only = self._core.settings.read_only
        bearer = Caller(
            workspace=workspace, role=Role.MEMBER, user=user, credential_id=credential_id, read_only=read_only
        )
        if not self._credentials.is_in_force(bearer):
            raise access.forbidden("The credential that this link was made for has been revoked.")
        return self._staging.fill(bearer, reservation_id, chunks, size=size)

    def standing_place(self, caller: Caller) -> Place:
        """Return the thread and turn of a stateless caller that names none.

        They are the same on every node, and cannot be guessed.
        """
        digest = self._mac(json.dumps(["place", caller.workspace, caller.credential_id])).hex()
        return Place(thread_id=f"thr_{digest[:20]}", turn_id=f"trn_{digest[20:40]}")

    def signature(self, text: str) -> str:
        return _encode(self._mac(text))

    def _sign(self, route: str, seconds: float, *fields: str | None) -> SignedLink:
        expires_at = int(time.time() + seconds)
        payload = _encode(json.dumps([expires_at, *fields], separators=(",", ":")).encode())
        unsigned = f"{route}/{payload}"
        return SignedLink(f"{unsigned}.{self.signature(unsigned)}", expires_at)

    def _verify(self, route: str, token: str) -> list[Any]:
        """Return the fields that `_sign` was given, if the token was signed for this route and has not expired."""
        payload, _, signature = token.partition(".")
        if not token.isascii() or not hmac.compare_digest(signature, self.signature(f"{route}/{payload}")):
            raise access.forbidden("This link is not valid. It may have been cut short or altered.")
        expires_at, *fields = json.loads(base64.urlsafe_b64decode(payload + "=="))
        if time.time() >= expires_at:
            raise ArtifactError(Reason.FORBIDDEN, "This link has expired. Ask for a new one.")
        return list(fields)

    def _mac(self, text: str) -> bytes:
        return hmac.digest(self._secret, text.encode(), "sha256")

    @cached_property
    def _secret(self) -> bytes:
        return meta_value(self._core.catalog, "link_secret").encode()


def _encode(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")
