"""The place in a text that a caller most likely meant, at a cost that stays near the text's size."""

from __future__ import annotations

import re
from collections.abc import Iterator
from difflib import SequenceMatcher, get_close_matches
from itertools import islice

from artifact_mcp.content import words

_MAX_NEEDLE_CHARS = 500
_WHOLE_SEARCH_CHARS = 100_000
"""A loose search can cost the text's length times the needle's, so in a longer text it looks only at likely places."""
_MAX_PLACES = 200
_TELLING_WORDS = 5
_MAX_COUNTED_WORDS = 12
_MAX_WANTED_CHARS = 200
_LINE_REACH_CHARS = 150
_MAX_COMPARED_LINES = 20
"""An exact comparison of two lines can cost the cube of their length."""
_MIN_LIKENESS = 0.3


def nearest_start(needle: str, text: str) -> int | None:
    """Where `needle` occurs but for case, accents and spacing; failing that, where the line most like it starts."""
    start = _loose_start(needle[:_MAX_NEEDLE_CHARS], text)
    return _similar_line_start(needle, text) if start is None else start


def _loose_start(needle: str, text: str) -> int | None:
    pattern, flat = words.literal_pattern(needle), words.flatten(text)
    for start, stop in _likely_stretches(words.flatten(needle), flat):
        if found := pattern.search(flat, start, stop):
            return found.start()
    return None


def _likely_stretches(needle: str, flat: str) -> Iterator[tuple[int, int]]:
    yield 0, _WHOLE_SEARCH_CHARS
    longest = _longest_words(needle, _MAX_COUNTED_WORDS)
    if len(flat) <= _WHOLE_SEARCH_CHARS or not longest:
        return
    reach = 2 * len(needle) + _LINE_REACH_CHARS  # The text may be spaced more widely than the needle.
    for place in _places(min(longest, key=flat.count), flat):
        yield max(0, place - reach), place + reach


def _similar_line_start(needle: str, text: str) -> int | None:
    wanted = max(needle.split("\n"), key=len).strip()[:_MAX_WANTED_CHARS]
    starts: dict[str, int] = {}
    for word in _longest_words(wanted, _TELLING_WORDS):
        for place in _places(word, text):
            earliest = max(0, place - _LINE_REACH_CHARS)
            start = max(text.rfind("\n", earliest, place) + 1, earliest)
            starts[text[start : start + 2 * _LINE_REACH_CHARS].partition("\n")[0]] = start
    by_letters = sorted(starts, key=lambda line: SequenceMatcher(None, line, wanted).quick_ratio(), reverse=True)
    near = get_close_matches(wanted, by_letters[:_MAX_COMPARED_LINES], n=1, cutoff=_MIN_LIKENESS)
    return starts[near[0]] if near else None


def _longest_words(text: str, count: int) -> list[str]:
    return sorted(dict.fromkeys(re.findall(r"\w+", text)), key=len, reverse=True)[:count]


def _places(word: str, text: str) -> Iterator[int]:
    return (found.start() for found in islice(re.finditer(re.escape(word), text), _MAX_PLACES))
