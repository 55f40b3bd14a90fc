"""The sorts of work that workers do, and how many may do each at once."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Lane:
    name: str
    size: int
    """At most this many workers are busy in the lane."""
    family: str
    """Lanes of one family share their idle workers, which have the right libraries loaded already."""
    is_quick: bool = False
    """The pool keeps its last place for such lanes, so that a page or a query never waits for whole files."""
    is_low_priority: bool = False
    """The system gives its workers only the processor time that nothing else wants."""
    idle_seconds: float = 120
    """A worker that has been idle for this long is ended, which gives its memory back."""


_OCR_IDLE_SECONDS = 30  # A worker that has loaded OCR's models holds 400 MiB.

PAGES = Lane("pages", size=4, family="parsers", is_quick=True)
"""This lane reads a few pages, unpacks a member or draws a picture, for a caller who waits."""

FILES = Lane("files", size=3, family="parsers")
"""This lane reads whole files."""

TABLES = Lane("tables", size=3, family="DuckDB")
"""This lane loads tables. DuckDB keeps memory mapped, which would count against a parser's limit, so it works apart."""

QUERIES = Lane("queries", size=4, family=TABLES.family, is_quick=True)
"""This lane runs SQL on tables that are loaded, which must not wait for the loading of others."""

OCR = Lane("ocr", size=2, family="OCR", idle_seconds=_OCR_IDLE_SECONDS)
"""This lane reads a scanned page for a caller who waits."""

BACKGROUND_OCR = Lane(
    "background-ocr", size=1, family="OCR at low priority", is_low_priority=True, idle_seconds=_OCR_IDLE_SECONDS
)
"""This lane has its own worker, since a process cannot raise its priority again."""

PREVIEWS = Lane("previews", size=2, family="renderers", is_quick=True)
"""This lane lays out Markdown, code and comparisons for the viewer and the chat."""
