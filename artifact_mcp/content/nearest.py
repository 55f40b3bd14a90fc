"""The place in a text that a caller most likely meant, at a cost that stays near the text's size."""

from __future__ import annotations

import re
from collections.abc import Iterator
from difflib import SequenceMatcher, get_close_matches
from itertools import islice

from artifact_mcp.content import words

# These limits bound the cost of a search. What lies past them is not looked at.
_MAX_NEEDLE_CHARS = 500
_WHOLE_SEARCH_CHARS = 100_000
"""A loose search can cost the text's length times the needle's, so in a longer text it looks only at likely places."""
_MAX_COUNTED_WORDS = 12
"""Counting a word takes a pass over the text, so the needle's rarest word is sought among this many."""
_MAX_PLACES = 200
"""No more occurrences of one word are tried."""
_TELLING_WORDS = 5
"""A similar line is looked for only where one of this many of the wanted line's longest words occurs."""
_MAX_WANTED_CHARS = 200
_LINE_REACH_CHARS = 150
"""A line is followed this far to either side of a word, since a file may be one endless line."""
_MAX_COMPARED_LINES = 20
"""An exact comparison of two lines can cost the cube of their length."""

_MIN_LIKENESS = 0.3
"""A line with a lower ratio by difflib is too unlike the wanted one to be offered."""


def nearest_start(needle: str, text: str) -> int | None:
    """Return where `needle` occurs but for case, accents and spacing, or else where the line most like it starts."""
    start = _loose_start(needle[:_MAX_NEEDLE_CHARS], text)
    if start is not None:
        return start
    return _similar_line_start(needle, text)


def _loose_start(needle: str, text: str) -> int | None:
    """Return where `needle` occurs if case, accents and spacing are ignored."""
    pattern = words.literal_pattern(needle)
    flat = words.flatten(text)
    for start, stop in _likely_stretches(words.flatten(needle), flat):
        found = pattern.search(flat, start, stop)
        if found:
            return found.start()
    return None


def _likely_stretches(needle: str, flat: str) -> Iterator[tuple[int, int]]:
    """Yield the bounds of the text's opening, and then of what surrounds each use of the needle's rarest word."""
    yield 0, _WHOLE_SEARCH_CHARS
    longest = _longest_words(needle, _MAX_COUNTED_WORDS)
    if len(flat) <= _WHOLE_SEARCH_CHARS or not longest:
        return
    reach = 2 * len(needle) + _LINE_REACH_CHARS  # The text may be spaced more widely than the needle.
    rarest = min(longest, key=flat.count)
    for place in _places(rarest, flat):
        yield max(0, place - reach), place + reach


def _similar_line_start(needle: str, text: str) -> int | None:
    """Return the start of the line that is most like the needle's longest line."""
    wanted = max(needle.split("\n"), key=len).strip()[:_MAX_WANTED_CHARS]
    starts_by_line: dict[str, int] = {}
    for word in _longest_words(wanted, _TELLING_WORDS):
        for place in _places(word, text):
            earliest = max(0, place - _LINE_REACH_CHARS)
            start = max(text.rfind("\n", earliest, place) + 1, earliest)
            line = text[start : start + 2 * _LINE_REACH_CHARS].partition("\n")[0]
            starts_by_line[line] = start

    def share_of_same_letters(line: str) -> float:
        return SequenceMatcher(None, line, wanted).quick_ratio()

    likeliest = sorted(starts_by_line, key=share_of_same_letters, reverse=True)[:_MAX_COMPARED_LINES]
    nearest = get_close_matches(wanted, likeliest, n=1, cutoff=_MIN_LIKENESS)
    if not nearest:
        return None
    return starts_by_line[nearest[0]]


def _longest_words(text: str, count: int) -> list[str]:
    return sorted(dict.fromkeys(re.findall(r"\w+", text)), key=len, reverse=True)[:count]


def _places(word: str, text: str) -> Iterator[int]:
    return (found.start() for found in islice(re.finditer(re.escape(word), text), _MAX_PLACES))
