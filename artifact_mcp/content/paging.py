"""Cutting text into pages that never split a character and that join to the whole."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from artifact_mcp.advice import Advice
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.notices import Notice, advise

ReadRange = Callable[[int, int], bytes]
"""It is given an offset and a length, and returns up to that many bytes from there."""

_MAX_CONTINUATION_BYTES = 3
"""A UTF-8 character has at most this many bytes after its first."""
_PAGE_OR_RANGE = re.compile(r"\s*(?P<first>[0-9]{1,9})\s*(?:(?P<dash>[-–—])\s*(?P<last>[0-9]{1,9})?\s*)?")


def character_start(data: bytes, position: int) -> int:
    """Return the start of the UTF-8 character that `position` falls in."""
    while position > 0 and _is_within_character(data, position):
        position -= 1
    return position


def _is_within_character(data: bytes, position: int) -> bool:
    """Say whether the byte at `position` continues a UTF-8 character, as those do whose top bits are 10."""
    return position < len(data) and data[position] & 0xC0 == 0x80


def check_offset(offset: int, total: int) -> None:
    if not 0 <= offset <= total:
        fact = f"The offset {offset:,} is outside the content, which has {total:,} bytes."
        raise invalid(Notice(fact, Advice.START_AT_THE_BEGINNING))


def text_page(read: ReadRange, total: int, offset: int, max_bytes: int) -> tuple[int, bytes]:
    """Return where the page of UTF-8 text at `offset` really starts, and its bytes.

    Both ends move back to the start of a character, but the page holds at least one character if any is left.
    """
    check_offset(offset, total)
    # A little more is read on both sides, to see where the characters at the ends start and stop.
    window_start = max(0, offset - _MAX_CONTINUATION_BYTES)
    window_end = min(offset + max_bytes + _MAX_CONTINUATION_BYTES + 1, total)
    window = read(window_start, window_end - window_start)
    start = character_start(window, offset - window_start)
    end = character_start(window, min(start + max_bytes, len(window)))
    if end == start and start < len(window):
        end += 1
        while _is_within_character(window, end):
            end += 1
    return window_start + start, window[start:end]


def parse_pages(selection: str, limit: int = 100_000) -> list[int]:
    """Return the page numbers in `"3"`, `"3-5"` or `"1,4-6"`, in order. No range runs past page `limit`."""
    ranges = []
    for part in selection.split(","):
        pages_of_part = _parse_page_range(part, limit)
        if not pages_of_part:
            raise invalid(advise(Advice.PAGES_NOT_VALID, given=quoted(selection, 40)))
        ranges.append(pages_of_part)

    pages: list[int] = []
    first_unlisted = 1
    for pages_of_part in sorted(ranges, key=lambda pages: pages.start):
        pages.extend(range(max(pages_of_part.start, first_unlisted), pages_of_part.stop))
        first_unlisted = max(first_unlisted, pages_of_part.stop)
    return pages


def _parse_page_range(text: str, limit: int) -> range:
    """Return the pages of `"3"`, `"3-5"` or `"3-"`, or an empty range if the text is not valid."""
    match = _PAGE_OR_RANGE.fullmatch(text)
    if match is None:
        return range(0)
    first = int(match["first"])
    if match["last"]:
        last = int(match["last"])
    elif match["dash"]:
        last = limit
    else:
        last = first
    if not 1 <= first <= last:
        return range(0)
    # A first page past the limit is kept, so that the caller can be told that there is no such page.
    return range(first, max(first, min(last, limit)) + 1)


def format_pages(pages: Sequence[int]) -> str:
    """Write page numbers as `parse_pages` reads them, with consecutive ones as a range."""
    runs: list[range] = []
    for page in pages:
        if runs and runs[-1].stop == page:
            runs[-1] = range(runs[-1].start, page + 1)
        else:
            runs.append(range(page, page + 1))
    return ",".join(map(_format_page_range, runs))


def _format_page_range(pages: range) -> str:
    if len(pages) == 1:
        return str(pages[0])
    return f"{pages[0]}-{pages[-1]}"
