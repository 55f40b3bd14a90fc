"""Exact bytes inside a message: as UTF-8 where that is faithful, and as base64 where it is not."""

from __future__ import annotations

import base64
from dataclasses import dataclass
from typing import Literal

from artifact_mcp.advice import Advice
from artifact_mcp.content import mime, paging
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import ArtifactError, Reason, invalid
from artifact_mcp.model import Artifact, Caller
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.storage.content import no_longer_text
from artifact_mcp.store.storage.content_store import Content

Encoding = Literal["utf-8", "base64"]

MAX_WHOLE_BYTES = 16 * 2**20
_MAX_VERIFIED_BYTES = 4 * 2**20
_BASE64_GROUP_BYTES = 3


def verify_before_paging(content: Content, offset: int, length: int = 0) -> None:
    """Check a small file whole when its first page is read, since a page shows only its own damage.

    A read of the whole file checks itself, so it needs nothing here.
    """
    if offset == 0 and length < content.size <= _MAX_VERIFIED_BYTES:
        content.verify()


def read_range(content: Content, offset: int, length: int) -> bytes:
    """Return one page of the bytes of a file that is being read a page at a time."""
    paging.check_offset(offset, content.size)
    verify_before_paging(content, offset, length)
    return content.read(offset, length)


@dataclass(frozen=True, slots=True)
class Fetched:
    """A range of a version. Its offsets count stored bytes, whatever the encoding."""

    artifact: Artifact
    encoding: Encoding
    offset: int
    data: bytes
    notice: str | None

    @property
    def content(self) -> str:
        if self.encoding == "base64":
            return base64.b64encode(self.data).decode()
        try:
            return self.data.decode()
        except UnicodeDecodeError:
            raise no_longer_text() from None

    @property
    def next_offset(self) -> int | None:
        end = self.offset + len(self.data)
        if end < self.artifact.version.size:
            return end
        return None


class Fetcher:
    def __init__(self, artifacts: ArtifactDetails) -> None:
        self._artifacts = artifacts

    def fetch(
        self,
        caller: Caller,
        reference: str,
        version_id: str | None = None,
        *,
        encoding: Encoding | None = None,
        offset: int = 0,
        max_bytes: int | None = None,
    ) -> Fetched:
        """All pages of a version share one encoding. Text pages end on a character, base64 ones on three bytes."""
        artifact, content = self._artifacts.open(caller, reference, version_id)
        is_text = mime.is_textual(artifact.version.mime_type)
        is_utf8 = artifact.version.text_form != "binary"
        paging.check_offset(offset, content.size)
        if max_bytes is not None and max_bytes < 1:
            raise invalid(Advice.MAX_BYTES_TOO_SMALL)
        if max_bytes is None and content.size - offset > MAX_WHOLE_BYTES:
            most = human_size(MAX_WHOLE_BYTES)
            fact = f"The content is {human_size(content.size)}, and a reply holds at most {most}."
            raise ArtifactError(Reason.FILE_TOO_LARGE, Notice(fact, Advice.FETCH_IN_RANGES))
        if encoding == "utf-8" and not is_utf8:
            raise invalid(Notice("These bytes are not UTF-8.", Advice.USE_BASE64_OR_READ))
        length = min(max_bytes or content.size, MAX_WHOLE_BYTES)
        as_text = encoding == "utf-8" or (encoding is None and is_text and is_utf8)
        if not as_text and offset + length < content.size:
            length = max(_BASE64_GROUP_BYTES, length - length % _BASE64_GROUP_BYTES)
        verify_before_paging(content, offset, length)
        if as_text:
            offset, data = paging.text_page(content.read, content.size, offset, length)
            return Fetched(artifact, "utf-8", offset, data, None)
        notice = None
        if encoding is None and is_text:
            notice = Notice("This text is not UTF-8, so its exact bytes come as base64.", Advice.DECODE_WITH_READ)
        return Fetched(artifact, "base64", offset, content.read(offset, length), notice)
