"""A text, or some of its pages or sheets, as one run of bytes to page through and to search."""

from __future__ import annotations

import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from artifact_mcp.content import paging, words
from artifact_mcp.content.names import fold
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract import Section, TextInfo

MAX_NEEDLE_CHARS = 500
_WINDOW_BYTES = 2**20
_OVERLAP_BYTES = 8192
_MAX_WINDOW_STEPS = (
    2**23
)  # in repetitive text a match is tried whole at every place, and no other thread runs meanwhile


@dataclass(frozen=True, slots=True)
class Match:
    offset: int
    """In the whole text."""
    snippet: str
    section: Section | None


@dataclass(frozen=True, slots=True)
class TextView:
    read: paging.ReadRange
    size: int
    info: TextInfo

    def section_at(self, offset: int) -> Section | None:
        sections = self.info.sections
        index = bisect_right(sections, offset, key=lambda section: section.start)
        return sections[index - 1] if index else None

    def pages(self, numbers: Sequence[int]) -> list[Section]:
        check_pages(numbers, self.info.page_count)
        wanted = set(numbers)
        return [section for section in self.info.sections if section.number in wanted]

    def sheet(self, name: str) -> Section:
        """By its name, or else by its number."""
        sheets = [section for section in self.info.sections if section.kind == "sheet"]
        if not sheets:
            raise invalid("This file has no sheets. Leave `sheet` out.")
        for same in (
            lambda sheet: sheet.title == name,
            lambda sheet: fold(sheet.title).strip() == fold(name).strip(),
            lambda sheet: str(sheet.number) == name.strip(),
        ):
            if found := next(filter(same, sheets), None):
                return found
        titles = ", ".join(quoted(sheet.title, 40) for sheet in sheets[:30])
        raise invalid(f"There is no sheet {quoted(name, 40)}. The sheets are: {titles}.")

    def only(self, sections: Sequence[Section]) -> TextView:
        """These sections, joined, with offsets that count from the first."""
        moved, size = [], 0
        for section in sections:
            moved.append(replace(section, start=size, end=size + section.end - section.start))
            size = moved[-1].end

        def read(offset: int, length: int) -> bytes:
            pieces = []
            for old, new in zip(sections, moved, strict=True):
                start, end = max(offset, new.start), min(offset + length, new.end)
                if start < end:
                    pieces.append(self.read(old.start + start - new.start, end - start))
            return b"".join(pieces)

        return TextView(read, size, replace(self.info, sections=tuple(moved)))

    def find(
        self, needle: str, within: Sequence[Section] | None, offset: int, *, limit: int, deadline: float
    ) -> tuple[list[Match], int | None]:
        """Matches from `offset` on, whatever their case, accents or line breaks; and where to go on, if it stopped."""
        if len(needle) > MAX_NEEDLE_CHARS:
            raise invalid(f"find can have at most {MAX_NEEDLE_CHARS} characters. Use a shorter phrase.")
        paging.check_offset(offset, self.size)
        pattern, matches = words.literal_pattern(needle), list[Match]()
        width = min(_WINDOW_BYTES, _MAX_WINDOW_STEPS // (len(needle) or 1))
        for start, end in _windows(within, offset, self.size, width):
            if time.monotonic() > deadline and start > offset:
                return matches, start
            base, data = paging.text_page(self.read, self.size, max(0, start - 400), end - start + 400 + _OVERLAP_BYTES)
            text, position, counted = data.decode(), base, 0
            for found in pattern.finditer(words.flatten(text)):
                position, counted = position + len(text[counted : found.start()].encode()), found.start()
                if position >= end:
                    break
                if position >= start:
                    if len(matches) == limit:
                        return matches, position
                    matches.append(Match(position, words.snippet(text, *found.span()), self.section_at(position)))
        return matches, None


def check_pages(numbers: Sequence[int], page_count: int | None) -> None:
    if page_count is None:
        raise invalid("This file has no fixed pages. Leave `pages` out, and use `offset`, `find` or `sheet`.")
    if numbers[0] > page_count:
        raise invalid(f"There is no page {numbers[0]}: the file has {page_count}.")


def _windows(within: Sequence[Section] | None, offset: int, size: int, width: int) -> Iterator[tuple[int, int]]:
    for start, end in [(0, size)] if within is None else [(section.start, section.end) for section in within]:
        for position in range(max(start, offset), end, width):
            yield position, min(position + width, end)
