"""Keeps a summary small, whatever the file holds."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from artifact_mcp.extract.output import OutlineEntry, TextWriter, mend_surrogates

_MAX_BYTES = 1500
_MAX_OUTLINE_ENTRIES = 20
_MIN_FIELDS = 4
_GAP_LENGTH_FACTOR = 3
"""What is missing from the text is said in sentences, so it gets more room than a name or a title."""


class _SummaryRoom(NamedTuple):
    """How many entries a list, how many characters a string, and how many levels a value may have."""

    entries: int
    characters: int
    depth: int


_ROOMS_TO_TRY = (
    _SummaryRoom(entries=24, characters=80, depth=6),
    _SummaryRoom(entries=16, characters=60, depth=5),
    _SummaryRoom(entries=12, characters=48, depth=4),
    _SummaryRoom(entries=8, characters=40, depth=3),
    _SummaryRoom(entries=4, characters=32, depth=3),
    _SummaryRoom(entries=2, characters=16, depth=2),
)
_LEAST_ROOM = _SummaryRoom(entries=0, characters=12, depth=0)


def outline_of(out: TextWriter) -> dict[str, Any]:
    """Summarize a document from what its reader wrote."""
    info = out.info()
    counts = {"pageCount": info.page_count, "words": out.words}
    return out.facts | counts | outline_fields(out.outline) | {"charset": info.charset, "incomplete": info.incomplete}


def outline_fields(outline: Sequence[OutlineEntry], *, by_page: bool = False) -> dict[str, Any]:
    """List the headings, indented by level, and say where to read each from."""
    levels = _levels_to_list(outline)
    kept = [entry for entry in outline if entry.level in levels]
    titles = []
    for entry in kept:
        title = entry.title
        if by_page and entry.page:  # The page comes first, where shortening the title cannot cut it off.
            title = f"p. {entry.page}: {title}"
        titles.append("  " * levels.index(entry.level) + title)
    if by_page:
        return {"outline": titles, "outlineOffsets": None}
    return {"outline": titles, "outlineOffsets": [entry.offset for entry in kept]}


def _levels_to_list(outline: Sequence[OutlineEntry]) -> list[int]:
    """Drop the deepest levels until the list is short, but never so far that only a title is left."""
    levels = sorted({entry.level for entry in outline})
    while len(levels) > 1:
        with_deepest = [entry for entry in outline if entry.level <= levels[-1]]
        without_deepest = [entry for entry in outline if entry.level < levels[-1]]
        if len(with_deepest) <= _MAX_OUTLINE_ENTRIES or len(without_deepest) < 2:
            break
        levels.pop()
    return levels


def fit(summary: dict[str, Any]) -> dict[str, Any]:
    """Drop what is empty, and shorten strings, lists and nesting until it fits. Every cut is marked."""
    summary = {key: value for key, value in summary.items() if value not in (None, "", [], {})}
    for room in _ROOMS_TO_TRY:
        smaller = {key: _shortened(value, room) for key, value in summary.items()}
        if "incomplete" in summary:
            wider = room._replace(characters=room.characters * _GAP_LENGTH_FACTOR)
            smaller["incomplete"] = _shortened(summary["incomplete"], wider)
        if len(json.dumps(smaller)) <= _MAX_BYTES:
            return smaller
    return {key: _shortened(value, _LEAST_ROOM) for key, value in summary.items()}


def _shortened(value: Any, room: _SummaryRoom) -> Any:
    if isinstance(value, str):
        if len(value) > room.characters:
            value = value[: room.characters - 1] + "…"
        return mend_surrogates(value).replace("\0", "")
    if not isinstance(value, list | dict):
        return value
    if room.depth == 0:
        return "…"
    inner_room = room._replace(depth=room.depth - 1)
    if isinstance(value, list):
        return _shortened_list(value, inner_room)
    return _shortened_dict(value, inner_room._replace(entries=max(room.entries, _MIN_FIELDS)))


def _shortened_list(values: list[Any], room: _SummaryRoom) -> list[Any]:
    kept = [_shortened(value, room) for value in values[: room.entries]]
    if len(values) > room.entries:
        kept.append(f"… {len(values) - room.entries:,} more")
    return kept


def _shortened_dict(fields: dict[Any, Any], room: _SummaryRoom) -> dict[Any, Any]:
    kept = {_shortened(key, room): _shortened(value, room) for key, value in list(fields.items())[: room.entries]}
    if len(fields) > room.entries:
        kept["…"] = f"{len(fields) - room.entries:,} more"
    return kept
