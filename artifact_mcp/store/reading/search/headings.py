"""The headings of a searched text, which add to a passage's score, limit where it is cut, and are shown with it."""

from __future__ import annotations

import re
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

from artifact_mcp.content import mime_types
from artifact_mcp.extract import Section
from artifact_mcp.extract.output import markdown_headings
from artifact_mcp.store.derived.text_view import TextView

_MAX_TITLE_LENGTH = 120
"""A title is sent with each passage under it, so it is cut to this many bytes, or in Markdown characters."""
_OPENING_BYTES = 2 * _MAX_TITLE_LENGTH
"""The first sentence of a text is looked for within this many bytes."""
_MAX_MARKDOWN_BYTES = 2**22
"""A Markdown file is parsed for its headings at each search, so only this much of it is."""
_LOOK_BACK_BYTES = (2**12, 2**17)
"""How far back a heading is looked for: first nearby, which is cheap and mostly enough, and then further."""

_SENTENCE_END = re.compile(r"\n|[.!?]\s")


class FoundHeading(NamedTuple):
    start: int
    title: str


class TextHeadings:
    """Finds the headings of one text. Offsets count its bytes.

    An extracted text comes with a record of where its headings lie. A Markdown file has none, so it is parsed.
    """

    def __init__(self, view: TextView, mime_type: str) -> None:
        self._view = view
        self._mime_type = mime_type

    def last_before(self, offset: int) -> FoundHeading | None:
        """Return the heading that the text at `offset` stands under, if there is one."""
        if self._markdown_headings:
            return self._last_markdown_heading(offset)
        return self._last_recorded_heading(offset)

    def starts_between(self, start: int, end: int) -> list[int]:
        """Return the offsets of the headings that start in a stretch of the text."""
        spans = self._view.spans(start, end)
        recorded = [span.start for span in spans if span.kind == "heading" and span.start >= start]
        if recorded:
            return recorded
        return [heading.start for heading in self._markdown_headings if start <= heading.start < end]

    def title_at(self, offset: int) -> str:
        """Return the title of the heading over `offset`, or else the text's opening, which is mostly its title."""
        heading = self.last_before(offset)
        if heading is None:
            return self._opening
        return heading.title

    def _last_markdown_heading(self, offset: int) -> FoundHeading | None:
        if offset >= _MAX_MARKDOWN_BYTES:
            return None  # A later heading than the last one that was parsed may stand over it.
        count_before = bisect_right(self._markdown_headings, offset, key=lambda heading: heading.start)
        if count_before == 0:
            return None
        return self._markdown_headings[count_before - 1]

    def _last_recorded_heading(self, offset: int) -> FoundHeading | None:
        earliest = _earliest_heading_start(self._view.section_at(offset))
        for distance in _LOOK_BACK_BYTES:
            spans = self._view.spans(max(earliest, offset - distance), offset + 1)
            for span in reversed(spans):
                if span.kind == "heading":
                    title_start = span.start + span.lead
                    title = self._view.read(title_start, span.end - title_start)
                    return FoundHeading(span.start, title[:_MAX_TITLE_LENGTH].decode(errors="ignore"))
        return None

    @cached_property
    def _opening(self) -> str:
        """This is the text's first line, or its first sentence if that ends sooner."""
        data = self._view.unmarked(0, self._view.read(0, _OPENING_BYTES))
        text = data.decode(errors="ignore").strip()
        return _SENTENCE_END.split(text, maxsplit=1)[0]

    @cached_property
    def _markdown_headings(self) -> list[FoundHeading]:
        """The list is empty unless the file is Markdown."""
        if mime_types.standard(self._mime_type) != "text/markdown":
            return []
        text = self._view.read(0, _MAX_MARKDOWN_BYTES).decode(errors="replace")
        entries = markdown_headings(text.splitlines(keepends=True))
        return [FoundHeading(entry.offset, entry.title[:_MAX_TITLE_LENGTH]) for entry in entries]


def _earliest_heading_start(section: Section | None) -> int:
    """Return the earliest offset at which a heading can start and still stand over text in this section.

    A heading holds from one page to the next, but not beyond its slide, its sheet, or its member of an archive.
    """
    if section is None:
        return 0
    if section.kind != "page":
        return section.start
    if section.member:
        return section.start - section.origin  # This is where the member's first page starts.
    return 0
