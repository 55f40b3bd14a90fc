"""Several artifacts as one ZIP file, which is written as it is sent."""

from __future__ import annotations

import io
import time
import zipfile
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

from fastapi import Query, Response
from fastapi.responses import StreamingResponse

from artifact_mcp.content.kinds import path_for
from artifact_mcp.content.names import fold, numbered
from artifact_mcp.model import Artifact
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.web.context import CallerDep, StoreDep
from artifact_mcp.web.downloads import disposition
from artifact_mcp.web.viewer import pages

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

router = pages.page_router()

_MAX_FILES = 200


@router.get("/download")
def download(store: StoreDep, caller: CallerDep, id: Annotated[list[str], Query(max_length=_MAX_FILES)]) -> Response:
    files = [store.artifacts.open(caller, each) for each in dict.fromkeys(id)]
    headers = {"Content-Disposition": disposition("artifacts.zip")}
    return StreamingResponse(_zipped(files), headers=headers, media_type="application/zip")


class _Outbox(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: ReadableBuffer, /) -> int:
        self._pieces.append(bytes(data))
        return len(self._pieces[-1])

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _zipped(files: Sequence[tuple[Artifact, Content]]) -> Iterator[bytes]:
    """Damaged content ends the stream before the archive's directory, so a broken file never looks whole."""
    paths = [path_for(artifact.name, artifact.version.mime_type) for artifact, _ in files]
    outbox, taken = _Outbox(), {fold(str(folder)) for path in paths for folder in path.parents}
    with zipfile.ZipFile(outbox, "w") as archive:
        for path, (artifact, content) in zip(paths, files, strict=True):
            name = next(each for part in numbered(path.name) if fold(each := str(path.with_name(part))) not in taken)
            taken.add(fold(name))
            entry = zipfile.ZipInfo(name, time.localtime(artifact.version.created_at)[:6])
            entry.file_size, entry.external_attr = content.size, 0o644 << 16
            with archive.open(entry, "w") as member:
                for chunk in content.chunks():
                    member.write(chunk)
                    yield outbox.take()
    yield outbox.take()
