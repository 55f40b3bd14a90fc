"""What the store asks of the extraction worker, and what it gets back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from artifact_mcp.notices import Notice

Scan = Literal["textless", "garbled", "picture"]
"""The page has no text layer; has one that is not to be trusted; or has a large picture that it does not cover."""
OcrOutcome = Literal["read", "unsure", "failed"]


@dataclass(frozen=True, slots=True)
class SourceFile:
    """A file to read. Its path says nothing of its type."""

    path: str
    mime_type: str
    charset: str | None = None
    """Declared by the caller; wins over detection."""


@dataclass(frozen=True, slots=True)
class ExtractLimits:
    seconds: float
    memory_bytes: int
    pixels: int
    archive_members: int
    expanded_bytes: int
    """The most that a compressed file may inflate to, and the most text that one file may yield."""
    json_depth: int


@dataclass(frozen=True, slots=True)
class Section:
    """A page, slide or sheet, as a byte range of the UTF-8 text. The range includes the section's heading mark."""

    kind: Literal["page", "slide", "sheet", "member"]
    number: int
    start: int
    end: int
    title: str = ""
    scanned: bool = False
    """It has no text to speak of, so a read attaches its picture. An older server on the store knows only this."""
    scan: Scan | None = None
    """Why it needs OCR."""
    ocr: OcrOutcome | None = None
    """Set once the page has been through OCR."""
    member: str = ""
    """In the text of what is inside a file: whose it is."""
    origin: int = 0
    """There, how far into that member's own text it starts."""

    @property
    def place(self) -> str:
        """For a person."""
        own = "" if self.kind == "member" else f"{self.kind} {self.title if self.kind == 'sheet' else self.number}"
        return ", ".join(filter(None, (self.member, own)))


def selectors(section: Section | None) -> dict[str, Any]:
    """The `page`, `sheet` and `member` by which a reader asks for a section. What does not apply is None."""
    return {
        "page": section.number if section and section.kind in ("page", "slide") else None,
        "sheet": section.title if section and section.kind == "sheet" else None,
        "member": (section and section.member) or None,
    }


@dataclass(frozen=True, slots=True)
class TextInfo:
    """Describes the text that a job wrote to its output file."""

    sections: tuple[Section, ...] = ()
    page_count: int | None = None
    """Pages or slides in the whole file, whatever was selected."""
    charset: str | None = None
    """Set when the source was decoded from something other than UTF-8."""
    charset_guessed: bool = False
    gaps: tuple[Notice, ...] = ()
    """Each says what is missing and why, when the text is not the whole of the file."""
    structure: bytes = b""
    """The record of its blocks, as a worker returns it. The store keeps that apart from the rest."""
    has_files: bool = False
    """It has members whose text search should cover."""

    @property
    def incomplete(self) -> Notice | None:
        """Say all that is missing, in one notice."""
        if not self.gaps:
            return None
        return Notice(*self.gaps)


@dataclass(frozen=True, slots=True)
class RecognizedPage:
    """One page's text after OCR, its heading mark included."""

    text: str
    structure: bytes
    outcome: OcrOutcome


@dataclass(frozen=True, slots=True)
class UnpackedMember:
    """Describes the member that a job wrote to its output file."""

    name: str
    mime_type: str


class Region(NamedTuple):
    """Part of a page or picture, from its top left corner, in the units of its width and height."""

    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True, slots=True)
class Picture:
    """A freshly encoded PNG or JPEG."""

    data: bytes
    mime_type: str
    page: int


@dataclass(frozen=True, slots=True)
class Pictures:
    images: tuple[Picture, ...]
    width: int
    """Of the first original that was asked for, upright: pixels for an image, points for a PDF page."""
    height: int
    page_count: int
    """Pages of a PDF or TIFF, frames of an animation."""
    is_illegible: bool = False
    """The first was shrunk so far that ordinary text in it cannot be read."""


@dataclass(frozen=True, slots=True)
class SheetPreview:
    """The first rows of a sheet or CSV file, all of one width."""

    name: str
    rows: list[list[str]]
    total_rows: int
    """Counts a header row too, as `rows` does."""
    numbers: Sequence[int] = ()
    """In a CSV file: the number that a spreadsheet gives each of `rows`."""


@dataclass(frozen=True, slots=True)
class Job:
    """All that a reader is given."""

    source: SourceFile
    limits: ExtractLimits
    pages: tuple[int, ...] | None = None
    skip: tuple[int, ...] = ()
    """Pages on which an earlier try brought its worker down."""

    def selected(self, page_count: int) -> list[int]:
        """The pages to read, in the order asked for, without those that do not exist."""
        if self.pages is None:
            return list(range(1, page_count + 1))
        return [page for page in dict.fromkeys(self.pages) if 1 <= page <= page_count]


class StoredTable(NamedTuple):
    """A table, as a stretch of the Parquet that its file was turned into. It is empty if it has no columns."""

    name: str
    start: int
    size: int
    notes: list[str]
    is_below_another: bool = False
    """On the same sheet."""


class OfferedTable(NamedTuple):
    """A table that a query may use."""

    names: list[str]
    path: str
    start: int
    size: int


class SelectedRows(NamedTuple):
    columns: list[str]
    types: list[str]
    rows: list[list[Any]]
    row_count: int
    """Of the whole result."""
    used: list[str]
    """The first names of the tables that it came from."""
    has_cut_values: bool
