"""A text, or some of its pages or sheets, as one run of bytes to page through and to search."""

from __future__ import annotations

import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from artifact_mcp.content import paging, words
from artifact_mcp.content.names import fold
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract import Section, TextInfo, structure
from artifact_mcp.extract.notation import Spelt
from artifact_mcp.extract.structure import Span
from artifact_mcp.system import cancellation

MAX_NEEDLE_CHARS = 500
_WINDOW_BYTES = 2**20
_OVERLAP_BYTES = 8192
# In repetitive text a match is tried whole at every place, and no other thread runs meanwhile.
_MAX_WINDOW_STEPS = 2**23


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
    spans: Callable[[int, int], Sequence[Span]] = lambda start, end: ()
    """Where the blocks lie that touch a stretch of the text."""

    @classmethod
    def of(cls, data: bytes, info: TextInfo, record: bytes) -> TextView:
        spans = partial(structure.spans_within, lambda at, length: record[at : at + length], len(record))
        return cls(lambda at, length: data[at : at + length], len(data), info, spans)

    @classmethod
    def joined(cls, parts: Sequence[tuple[TextView, Section]], info: TextInfo) -> TextView:
        """Sections, each of its own text, as one text."""
        moved, size = [], 0
        for _, section in parts:
            moved.append(replace(section, start=size, end=size + section.end - section.start))
            size = moved[-1].end

        def pieces(start: int, end: int) -> Iterator[tuple[TextView, int, int, int]]:
            for index in range(bisect_right(moved, start, key=lambda section: section.end), len(moved)):
                (view, old), new = parts[index], moved[index]
                if new.start >= end:
                    break
                shift = new.start - old.start
                yield view, max(start, new.start) - shift, min(end, new.end) - shift, shift

        def read(offset: int, length: int) -> bytes:
            return b"".join(view.read(start, end - start) for view, start, end, _ in pieces(offset, offset + length))

        def spans(start: int, end: int) -> list[Span]:
            return [span.moved(shift) for view, *own, shift in pieces(start, end) for span in view.spans(*own)]

        return cls(read, size, replace(info, sections=tuple(moved)), spans)

    def followed_by(self, other: TextView) -> TextView:
        whole = TextView.joined([(each, Section("member", 0, 0, each.size)) for each in (self, other)], self.info)
        later = (replace(each, start=each.start + self.size, end=each.end + self.size) for each in other.info.sections)
        return replace(whole, info=replace(self.info, sections=(*self.info.sections, *later)))

    def unmarked(self, offset: int, data: bytes) -> bytes:
        """A stretch that was read from `offset`, with spaces in place of the words that we added."""
        return structure.without_marks(data, offset, self.spans(offset, offset + len(data)))

    def blocks(self, start: int, end: int) -> list[Spelt]:
        return list(structure.blocks_within(self.read(start, end - start), start, self.spans(start, end)))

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
        return TextView.joined([(self, section) for section in sections], self.info)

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
            cancellation.check()
            if time.monotonic() > deadline and start > offset:
                return matches, start
            base, data = paging.text_page(self.read, self.size, max(0, start - 400), end - start + 400 + _OVERLAP_BYTES)
            text, position, counted = data.decode(), base, 0
            own: bytes | None = None
            for found in pattern.finditer(words.flatten(text)):
                position, counted = position + len(text[counted : found.start()].encode()), found.start()
                if position >= end:
                    break
                own = own or self.unmarked(base, data)
                at, length = position - base, len(text[found.start() : found.end()].encode())
                is_ours = own[at : at + length].isspace()
                # A word is not found in our marks, though a mark that is asked for as such is.
                if position >= start and not (is_ours and found[0].isalnum()):
                    if len(matches) == limit:
                        return matches, position
                    snippet = _snippet(data if is_ours else own, at, length)
                    matches.append(Match(position, snippet, self.section_at(position)))
        return matches, None


def check_pages(numbers: Sequence[int], page_count: int | None) -> None:
    if page_count is None:
        raise invalid("This file has no fixed pages. Leave `pages` out, and use `offset`, `find` or `sheet`.")
    if numbers[0] > page_count:
        raise invalid(f"There is no page {numbers[0]}: the file has {page_count}.")


def _snippet(data: bytes, at: int, length: int) -> str:
    before, rest = data[max(0, at - 400) : at].decode(errors="ignore"), data[at : at + length + 400]
    found = rest[:length].decode(errors="ignore")
    return words.snippet(before + rest.decode(errors="ignore"), len(before), len(before) + len(found))


def _windows(within: Sequence[Section] | None, offset: int, size: int, width: int) -> Iterator[tuple[int, int]]:
    for start, end in [(0, size)] if within is None else [(section.start, section.end) for section in within]:
        for position in range(max(start, offset), end, width):
            yield position, min(position + width, end)
