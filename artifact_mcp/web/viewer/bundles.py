"""Several artifacts as one ZIP file, which is written as it is sent."""

from __future__ import annotations

import io
import time
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import PurePath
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
_FILE_MODE = 0o644 << 16
"""A ZIP entry keeps its Unix permissions in the upper half of its attributes."""


@router.get("/download")
def download(store: StoreDep, caller: CallerDep, id: Annotated[list[str], Query(max_length=_MAX_FILES)]) -> Response:
    files = [store.artifacts.open(caller, artifact_id) for artifact_id in dict.fromkeys(id)]
    headers = {"Content-Disposition": disposition("artifacts.zip")}
    return StreamingResponse(_zipped(files), headers=headers, media_type="application/zip")


class _ZipOutput(io.RawIOBase):
    """Collects what `zipfile` writes until it is taken to be sent."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: ReadableBuffer, /) -> int:
        self._pieces.append(bytes(data))
        return len(self._pieces[-1])

    def take(self) -> bytes:
        written = b"".join(self._pieces)
        self._pieces = []
        return written


def _zipped(files: Sequence[tuple[Artifact, Content]]) -> Iterator[bytes]:
    """Yield a ZIP file. Damaged content ends it before its directory, so that a broken file never looks whole."""
    names = _distinct_names([path_for(artifact.name, artifact.version.mime_type) for artifact, _ in files])
    output = _ZipOutput()
    with zipfile.ZipFile(output, "w") as archive:
        for name, (artifact, content) in zip(names, files, strict=True):
            entry = zipfile.ZipInfo(name, time.localtime(artifact.version.created_at)[:6])
            entry.file_size = content.size
            entry.external_attr = _FILE_MODE
            with archive.open(entry, "w") as member:
                for chunk in content.chunks():
                    member.write(chunk)
                    yield output.take()
    yield output.take()


def _distinct_names(paths: Sequence[PurePath]) -> list[str]:
    """Return the paths as text, with a number added to each that would clash with a folder or an earlier file."""
    taken: set[str] = set()
    for path in paths:
        taken.update(fold(str(folder)) for folder in path.parents)
    names = []
    for path in paths:
        candidates = (str(path.with_name(file_name)) for file_name in numbered(path.name))
        name = next(candidate for candidate in candidates if fold(candidate) not in taken)
        taken.add(fold(name))
        names.append(name)
    return names
