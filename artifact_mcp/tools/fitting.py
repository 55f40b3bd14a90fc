"""The one way to keep a reply within `page_bytes`, past which clients cut it without a word.

A tool says how to build its answer from the first `count` of something: rows, hits, characters. `fullest` finds the
highest count that fits by measuring real answers, so no tool estimates what its fields, notices or escapes will take.

Names, keys, paths and cursors are never cut, because callers pass them back. A reply therefore passes the limit only if
those alone do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from pydantic_core import to_json

from artifact_mcp.tools.tool import Answer, Call, Reply

_T = TypeVar("_T")

CUT_MARK = "…"
_MAX_ESTIMATES = 6
"""Parts of like size need only a few estimates. After this many the search halves its range, which bounds its cost."""


class _Trial(NamedTuple):
    amount: int
    size: int


def fullest(
    build: Callable[[int], _T], *, least: int, most: int, size_of: Callable[[_T], int], max_bytes: int
) -> _T | None:
    """Return `build(count)` for the highest count that fits, or None if not even `least` does.

    The size must grow with the count, except that the whole may be smaller, since it needs no notice of a cut.
    """
    whole = build(most)
    too_large = _Trial(most, size_of(whole))
    if too_large.size <= max_bytes:
        return whole
    if most <= least:
        return None
    best = build(least)
    fitting = _Trial(least, size_of(best))
    if fitting.size > max_bytes:
        return None

    trials = 0
    while too_large.amount - fitting.amount > 1:
        if trials < _MAX_ESTIMATES:
            count = _estimate(fitting, too_large, max_bytes)
        else:
            count = (fitting.amount + too_large.amount) // 2
        trials += 1
        candidate = build(count)
        trial = _Trial(count, size_of(candidate))
        if trial.size <= max_bytes:
            best = candidate
            fitting = trial
        else:
            too_large = trial
    return best


def _estimate(fitting: _Trial, too_large: _Trial, max_bytes: int) -> int:
    """Return the count that would just fit if all parts between the two trials were of one size."""
    room = max_bytes - fitting.size
    parts_with_room = room * (too_large.amount - fitting.amount) // (too_large.size - fitting.size)
    return fitting.amount + max(1, parts_with_room)


def fullest_answer(call: Call, answer_with: Callable[[int], Answer], *, least: int = 1, most: int) -> Answer | None:
    """Return the answer for the highest count that fits a reply, or None if not even `least` does."""
    return fullest(answer_with, least=least, most=most, size_of=call.size, max_bytes=call.page_bytes)


def fitted_answer(call: Call, answer_with: Callable[[int], Answer], *, least: int = 1, most: int) -> Answer:
    """Return the fullest answer. If not even `least` fits, return that one with its prose shortened."""
    answer = fullest_answer(call, answer_with, least=least, most=most)
    if answer is not None:
        return answer
    smallest = answer_with(min(least, most))

    def with_prose_within(max_bytes: int) -> Answer:
        return replace(smallest, reply=_with_prose_shortened(smallest.reply, max_bytes))

    return fullest_answer(call, with_prose_within, most=call.page_bytes) or smallest


def _with_prose_shortened(reply: Reply, max_bytes: int) -> Reply:
    """Shorten every text that the reply, or an entry in one of its lists, declares to be prose."""

    def shorter(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [shorter(name, entry) for entry in value]
        if isinstance(value, Reply):
            return _with_prose_shortened(value, max_bytes)
        if isinstance(value, str) and name in reply.prose:
            return shortened(value, max_bytes)
        return value

    return reply.model_copy(update={name: shorter(name, value) for name, value in reply})


def shortened(text: str, max_bytes: int) -> str:
    """Cut a text, and mark the cut, so that as a JSON string it takes at most this many bytes."""
    if json_size(text) <= max_bytes:
        return text

    def marked_start(length: int) -> str:
        return text[:length] + CUT_MARK

    longest = min(len(text), max_bytes)
    return fullest(marked_start, least=1, most=longest, size_of=json_size, max_bytes=max_bytes) or CUT_MARK


def json_size(value: object) -> int:
    return len(to_json(value))
