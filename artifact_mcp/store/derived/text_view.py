"""A text, or some of its pages or sheets, as one run of bytes to page through and to search."""

from __future__ import annotations

import re
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from artifact_mcp.advice import Advice
from artifact_mcp.content import paging, words
from artifact_mcp.content.names import fold
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.extract import Section, TextInfo, marks, structure
from artifact_mcp.extract.structure import Span
from artifact_mcp.notices import Notice, Wording, advise
from artifact_mcp.system import cancellation

# `reading_back` is imported where it is used: a plain read needs none of the classes of blocks, which are slow to load.
if TYPE_CHECKING:
    from artifact_mcp.extract.notation import WrittenBlock

MAX_NEEDLE_CHARS = 500
_WINDOW_BYTES = 2**20
_OVERLAP_BYTES = 8192
# In repetitive text a match is tried whole at every place, and no other thread runs meanwhile.
_MAX_WINDOW_STEPS = 2**23
_SNIPPET_CONTEXT_BYTES = 400
_MAX_LISTED_SHEETS = 30
_MAX_SHEET_NAME_CHARS = 40


@dataclass(frozen=True, slots=True)
class Match:
    offset: int
    """It counts bytes of the whole text."""
    snippet: str
    section: Section | None


@dataclass(frozen=True, slots=True)
class TextView:
    read: paging.ReadRange
    size: int
    info: TextInfo
    spans: Callable[[int, int], Sequence[Span]] = lambda start, end: ()
    """This returns where the blocks lie that touch a stretch of the text, each with its marks."""

    @classmethod
    def of(cls, data: bytes, info: TextInfo, record: bytes) -> TextView:
        spans = partial(structure.spans_within, lambda at, length: record[at : at + length], len(record))
        return cls(lambda at, length: data[at : at + length], len(data), info, spans)

    @classmethod
    def joined(cls, parts: Sequence[tuple[TextView, Section]], info: TextInfo) -> TextView:
        """Make one text of sections, each of which is taken from the view that it comes with."""
        joined = _JoinedSections(parts)
        return cls(joined.read, joined.size, replace(info, sections=tuple(joined.sections)), joined.spans)

    def followed_by(self, other: TextView) -> TextView:
        whole = TextView.joined([(view, Section("member", 0, 0, view.size)) for view in (self, other)], self.info)
        later_sections = [_moved(section, self.size) for section in other.info.sections]
        return replace(whole, info=replace(self.info, sections=(*self.info.sections, *later_sections)))

    def unmarked(self, offset: int, data: bytes) -> bytes:
        """Return a stretch that was read from `offset`, with spaces in place of the words that we added."""
        from artifact_mcp.extract import reading_back

        return reading_back.without_our_words(data, offset, self.spans(offset, offset + len(data)))

    def blocks(self, start: int, end: int) -> list[WrittenBlock]:
        from artifact_mcp.extract import reading_back

        return list(reading_back.blocks_within(self.read(start, end - start), start, self.spans(start, end)))

    def marked(self, start: int, end: int) -> str:
        """Return a stretch as a string that knows its marks."""
        found = [mark.moved(-start) for span in self.spans(start, end) for mark in span.marks]
        return marks.decoded(self.read(start, end - start), found)

    def worded(self, start: int, end: int, wording: Wording) -> str:
        """Return a stretch with the advice in it worded for a door's reader.

        Advice that an edge cuts goes whole with the stretch in which it starts, so consecutive pages hold it once.
        """
        reworded = self._reworded_advice(start, end, wording)
        if not reworded:
            return self.read(start, end - start).decode(errors="replace")
        for mark in reworded:
            if mark.start < start:
                start = mark.end
            end = max(end, mark.end)
        return marks.worded(self.marked(start, end), wording)

    def section_at(self, offset: int) -> Section | None:
        sections = self.info.sections
        index = bisect_right(sections, offset, key=lambda section: section.start)
        if index:
            return sections[index - 1]
        return None

    def pages(self, numbers: Sequence[int]) -> list[Section]:
        check_pages(numbers, self.info.page_count)
        wanted = set(numbers)
        return [section for section in self.info.sections if section.number in wanted]

    def sheet(self, name: str) -> Section:
        """Find a sheet by its exact name, or else by a name that is written alike, or else by its number."""
        sheets = [section for section in self.info.sections if section.kind == "sheet"]
        if not sheets:
            raise invalid(Notice("This file has no sheets.", Advice.LEAVE_SHEET_OUT))
        candidates = (
            [sheet for sheet in sheets if sheet.title == name]
            or [sheet for sheet in sheets if fold(sheet.title).strip() == fold(name).strip()]
            or [sheet for sheet in sheets if str(sheet.number) == name.strip()]
        )
        if candidates:
            return candidates[0]
        titles = ", ".join(quoted(sheet.title, _MAX_SHEET_NAME_CHARS) for sheet in sheets[:_MAX_LISTED_SHEETS])
        raise invalid(f"There is no sheet {quoted(name, _MAX_SHEET_NAME_CHARS)}. The sheets are: {titles}.")

    def only(self, sections: Sequence[Section]) -> TextView:
        """Join these sections into a text whose offsets count from the first."""
        return TextView.joined([(self, section) for section in sections], self.info)

    def find(
        self,
        needle: str,
        within: Sequence[Section] | None,
        offset: int,
        *,
        limit: int,
        deadline: float,
        wording: Wording | None = None,
    ) -> tuple[list[Match], int | None]:
        """Find matches from `offset` on, whatever their case, accents or line breaks.

        The second value is where to go on, if the limit or the deadline stopped the search. Advice that `wording` words
        anew is neither found nor shown, since that door's reader never sees these words.
        """
        if len(needle) > MAX_NEEDLE_CHARS:
            raise invalid(advise(Advice.FIND_TOO_LONG, limit=MAX_NEEDLE_CHARS))
        paging.check_offset(offset, self.size)
        pattern = words.literal_pattern(needle)
        width = min(_WINDOW_BYTES, _MAX_WINDOW_STEPS // max(len(needle), 1))
        matches: list[Match] = []
        for start, end in _windows(within, offset, self.size, width):
            cancellation.check()
            if time.monotonic() > deadline and start > offset:
                return matches, start
            for match in self._matches_starting_within(pattern, start, end, wording or {}):
                if len(matches) == limit:
                    return matches, match.offset
                matches.append(match)
        return matches, None

    def _matches_starting_within(
        self, pattern: re.Pattern[str], start: int, end: int, wording: Wording
    ) -> Iterator[Match]:
        length = _SNIPPET_CONTEXT_BYTES + end - start + _OVERLAP_BYTES
        base, data = paging.text_page(self.read, self.size, max(0, start - _SNIPPET_CONTEXT_BYTES), length)
        text = data.decode()
        unmarked: bytes | None = None  # Most windows hold no match, and need no look at the record.
        match_start = characters_counted = 0
        for found in pattern.finditer(words.flatten(text)):
            match_start += len(text[characters_counted : found.start()].encode())
            characters_counted = found.start()
            position = base + match_start
            if position >= end:
                break
            if position < start:
                continue
            if unmarked is None:
                unmarked = self.unmarked(base, data)
            match_end = match_start + len(text[found.start() : found.end()].encode())
            is_in_our_words = unmarked[match_start:match_end].isspace()
            if not is_in_our_words:
                yield Match(position, _snippet(unmarked, match_start, match_end), self.section_at(position))
            elif not found[0].isalnum():  # A word is not found in our marks, but a mark that is asked for as such is.
                shown = self._without_advice(base, data, match_start, match_end, wording)
                if shown[match_start:match_end] == data[match_start:match_end]:
                    yield Match(position, _snippet(shown, match_start, match_end), self.section_at(position))

    def _without_advice(self, base: int, data: bytes, match_start: int, match_end: int, wording: Wording) -> bytes:
        """Put spaces in place of the reworded advice round a match, in a stretch that was read from `base`."""
        from artifact_mcp.extract import reading_back

        start = base + max(0, match_start - _SNIPPET_CONTEXT_BYTES)
        end = base + match_end + _SNIPPET_CONTEXT_BYTES
        advice = self._reworded_advice(start, end, wording)
        return reading_back.blanked(data, [(mark.start - base, mark.end - base) for mark in advice])

    def _reworded_advice(self, start: int, end: int, wording: Wording) -> list[marks.InlineMark]:
        touching = [mark for span in self.spans(start, end) for mark in span.marks]
        return [mark for mark in touching if marks.ADVICE_OF_MARKS.get(mark.kind) in wording]


class _SourceStretch(NamedTuple):
    """A stretch of one of the views that a joined text is made of."""

    view: TextView
    start: int
    end: int
    shift: int
    """Adding this to a place in that view gives the place in the joined text."""


class _JoinedSections:
    """Reads sections of several views as if they stood one after the other, without copying them."""

    def __init__(self, parts: Sequence[tuple[TextView, Section]]) -> None:
        self._parts = parts
        self.sections: list[Section] = []
        self.size = 0
        for _, section in parts:
            self.sections.append(_moved(section, self.size - section.start))
            self.size = self.sections[-1].end

    def read(self, offset: int, length: int) -> bytes:
        sources = self._sources(offset, offset + length)
        return b"".join(source.view.read(source.start, source.end - source.start) for source in sources)

    def spans(self, start: int, end: int) -> list[Span]:
        spans = []
        for source in self._sources(start, end):
            spans += [span.moved(source.shift) for span in source.view.spans(source.start, source.end)]
        return spans

    def _sources(self, start: int, end: int) -> Iterator[_SourceStretch]:
        first = bisect_right(self.sections, start, key=lambda section: section.end)
        for index in range(first, len(self.sections)):
            section = self.sections[index]
            if section.start >= end:
                break
            view, original = self._parts[index]
            shift = section.start - original.start
            yield _SourceStretch(view, max(start, section.start) - shift, min(end, section.end) - shift, shift)


def check_pages(numbers: Sequence[int], page_count: int | None) -> None:
    if page_count is None:
        raise invalid(Notice("This file has no fixed pages.", Advice.LEAVE_PAGES_OUT))
    if numbers[0] > page_count:
        raise invalid(f"There is no page {numbers[0]}: the file has {page_count}.")


def _moved(section: Section, distance: int) -> Section:
    return replace(section, start=section.start + distance, end=section.end + distance)


def _snippet(data: bytes, start: int, end: int) -> str:
    before = data[max(0, start - _SNIPPET_CONTEXT_BYTES) : start].decode(errors="ignore")
    match = data[start:end].decode(errors="ignore")
    after = data[end : end + _SNIPPET_CONTEXT_BYTES].decode(errors="ignore")
    return words.snippet(before + match + after, len(before), len(before) + len(match))


def _windows(within: Sequence[Section] | None, offset: int, size: int, width: int) -> Iterator[tuple[int, int]]:
    """Cut the sections, or else the whole text, into stretches of at most `width` bytes from `offset` on."""
    stretches = [(0, size)] if within is None else [(section.start, section.end) for section in within]
    for start, end in stretches:
        for position in range(max(start, offset), end, width):
            yield position, min(position + width, end)
