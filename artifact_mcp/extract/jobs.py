"""What the store asks of the extraction worker, and what it gets back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from artifact_mcp.notices import Notice

if TYPE_CHECKING:
    from artifact_mcp.settings import Settings

MAX_TABLE_THREADS = 4
"""DuckDB gets at most this many threads, so that one query cannot take a whole large machine."""

Scan = Literal["textless", "garbled", "picture"]
"""The page has no text layer; has one that is not to be trusted; or has a large picture that it does not cover."""
OcrOutcome = Literal["read", "unsure", "failed"]


@dataclass(frozen=True, slots=True)
class SourceFile:
    """A file to read. Its path says nothing of its type."""

    path: str
    mime_type: str
    charset: str | None = None
    """The caller has declared this, so it wins over detection."""


@dataclass(frozen=True, slots=True)
class ExtractLimits:
    seconds: float
    """This counts the processor's time, not the clock's."""
    memory_bytes: int
    pixels: int
    archive_members: int
    expanded_bytes: int
    """A compressed file may inflate to at most this, and no file may yield more text."""
    json_depth: int

    @classmethod
    def of(cls, settings: Settings) -> ExtractLimits:
        return cls(
            seconds=settings.max_extract_seconds,
            memory_bytes=settings.max_extract_memory_bytes,
            pixels=settings.max_pixels,
            archive_members=settings.max_archive_members,
            expanded_bytes=settings.max_expanded_bytes,
            json_depth=settings.max_json_depth,
        )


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
    """This says why it needs OCR."""
    ocr: OcrOutcome | None = None
    """This is set once the page has been through OCR."""
    member: str = ""
    """In the joined texts of a file's members, this names the member that the section is from."""
    origin: int = 0
    """The section starts this far into that member's own text."""

    @property
    def awaits_ocr(self) -> bool:
        return self.scan is not None and self.ocr is None

    @property
    def is_from_ocr(self) -> bool:
        return self.ocr in ("read", "unsure")

    @property
    def place(self) -> str:
        """Say where this is, for a person, as in "report.pdf, page 3"."""
        parts = []
        if self.member:
            parts.append(self.member)
        if self.kind == "sheet":
            parts.append(f"sheet {self.title}")
        elif self.kind != "member":
            parts.append(f"{self.kind} {self.number}")
        return ", ".join(parts)


def selectors(section: Section | None) -> dict[str, Any]:
    """Return the `page`, `sheet` and `member` by which a caller asks for a section. What does not apply is None."""
    found: dict[str, Any] = {"page": None, "sheet": None, "member": None}
    if section is None:
        return found
    if section.kind in ("page", "slide"):
        found["page"] = section.number
    if section.kind == "sheet":
        found["sheet"] = section.title
    if section.member:
        found["member"] = section.member
    return found


@dataclass(frozen=True, slots=True)
class TextInfo:
    """Describes the text that a job wrote to its output file."""

    sections: tuple[Section, ...] = ()
    page_count: int | None = None
    """This counts the pages or slides of the whole file, whatever was selected."""
    charset: str | None = None
    """This is set when the source was decoded from something other than UTF-8."""
    charset_guessed: bool = False
    gaps: tuple[Notice, ...] = ()
    """Each says what is missing and why, when the text is not the whole of the file."""
    structure: bytes = b""
    """This records where its blocks lie, as a worker returns it. The store keeps that apart from the rest."""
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
    """This is the size of the first original that was asked for, upright: in pixels, or for a PDF in points."""
    height: int
    page_count: int
    """This counts the pages of a PDF or TIFF, or the frames of an animation."""
    is_illegible: bool = False
    """The first was shrunk so far that ordinary text in it cannot be read."""


@dataclass(frozen=True, slots=True)
class SheetPreview:
    """The first rows of a sheet or CSV file, all of one width."""

    name: str
    rows: list[list[str]]
    total_rows: int
    """This counts a header row too, as `rows` does."""
    numbers: Sequence[int] = ()
    """For a CSV file, these are the numbers that a spreadsheet would give the `rows`."""


@dataclass(frozen=True, slots=True)
class Job:
    """All that a reader is given."""

    source: SourceFile
    limits: ExtractLimits
    pages: tuple[int, ...] | None = None
    skip: tuple[int, ...] = ()
    """These pages are left out, since each brought down the worker of an earlier try."""

    def selected(self, page_count: int) -> list[int]:
        """Return the pages to read, in the order asked for, without those that do not exist."""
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
    """Another table stands above it on the same sheet."""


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
    """This counts the whole result, of which `rows` may be only the start."""
    used: list[str]
    """These are the first names of the tables that the rows came from."""
    has_cut_values: bool
