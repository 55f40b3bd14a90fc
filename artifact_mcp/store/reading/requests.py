"""What a read is asked for, and what it gives."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content import charset
from artifact_mcp.extract import Picture, reader_for
from artifact_mcp.model import Artifact, ProjectionKind, Version
from artifact_mcp.notices import Notice, Wording
from artifact_mcp.store.derived.text_view import Match

WAIT_SECONDS = 20
"""A call waits this long for a file to be read, which is well within the time that clients give a tool."""


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    version_id: str | None = None
    projection_kind: ProjectionKind | None = None
    offset: int = 0
    max_bytes: int | None = None
    """Without this, the setting `page_bytes` holds."""
    pages: str | None = None
    sheet: str | None = None
    find: str | None = None
    as_image: bool = False
    charset: str | None = None
    wait_seconds: float | None = WAIT_SECONDS
    scans_as_images: bool = True
    """Attach a picture of each page that has no text layer, rather than only say so."""
    text_only: bool = False
    """Give the words of a scan or an image, as OCR reads them, and no picture."""
    member: str | None = None
    """Read this file within the artifact in its place."""
    region: str | None = None
    """Show only this part of a picture or page, given as `x,y,width,height`."""
    wording: Wording | None = None
    """Word the advice that stands within the text for another reader than a model. Offsets do not change."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """Offsets and sizes count bytes of the UTF-8 text, or of the selected part of it."""

    artifact: Artifact
    projection_kind: ProjectionKind | None = None
    pending: bool = False
    text: str | None = None
    offset: int = 0
    next_offset: int | None = None
    total_size: int = 0
    page_count: int | None = None
    sheets: Sequence[str] = ()
    member: str | None = None
    """If it is set, `artifact` has the member's name, type, size and hash."""
    columns: Sequence[str] = ()
    """If `text` starts in the middle of a table, these are the names of its columns."""
    column_letters: Sequence[str] = ()
    has_more_columns: bool = False
    """Of a very wide table, `columns` names only the first."""
    charset: str | None = None
    matches: Sequence[Match] | None = None
    images: Sequence[Picture] = ()
    width: int | None = None
    height: int | None = None
    next_pages: str | None = None
    """These pages were asked for as images, and did not fit."""
    notices: Sequence[str] = ()


class ReadRequest(NamedTuple):
    """One read of a file that the caller may read."""

    artifact: Artifact
    """For a member, this has the member's name, type, size and hash."""
    version: Version
    """This is the artifact's version as it is to be read, which is in the caller's charset if one is given."""
    options: ReadOptions
    started: float
    """The read began at this moment of the monotonic clock."""

    @classmethod
    def of(cls, artifact: Artifact, options: ReadOptions) -> ReadRequest:
        version = artifact.version
        if options.charset:
            version = replace(version, charset=charset.canonical(options.charset))
            if reader_for(version.mime_type) is None:  # By giving a charset, the caller says that it is text.
                version = replace(version, mime_type="text/plain")
        return cls(artifact, version, options, time.monotonic())

    def pending(self, kind: ProjectionKind | None) -> Reading:
        """Return the answer for a read whose time has run out, while the work goes on."""
        notice = Notice("The file is still being read.", Advice.WAIT_FOR_TEXT)
        return Reading(artifact=self.artifact, projection_kind=kind, pending=True, notices=[notice])
