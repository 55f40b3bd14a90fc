"""What the reader of a format offers. Each reader's module has one `FormatReader`, named `READER`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from artifact_mcp.extract.jobs import Job, SheetPreview
from artifact_mcp.extract.output import TextWriter

if TYPE_CHECKING:
    from artifact_mcp.extract.ocr.recognizer import Recognizer
    from artifact_mcp.extract.pictures import Album


@dataclass(frozen=True, slots=True, kw_only=True)
class FormatReader:
    extract: Callable[[Job, TextWriter], None]
    """Give the file's blocks to the output."""

    summarize: Callable[[Job], dict[str, Any]] | None = None
    """Describe the file. Without this, its summary is the outline of its text."""

    album: Callable[[Job], AbstractContextManager[Album]] | None = None
    """Open the file's pages or frames, if the format can be shown as pictures."""

    recognize: Callable[[Job, int, Recognizer, TextWriter], None] | None = None
    """Put the page of this number through OCR, if the format can hold scans."""

    tables: Callable[[Job, int], list[SheetPreview]] | None = None
    """Give up to so many rows of each sheet, if the format has sheets."""
