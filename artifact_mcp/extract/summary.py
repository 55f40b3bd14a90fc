"""Keeps a summary small, whatever the file holds."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from artifact_mcp.extract.output import OutlineEntry, Output, mend_surrogates

_MAX_BYTES = 1500


def outline_of(out: Output) -> dict[str, Any]:
    """The summary of a document, from what its reader wrote."""
    info = out.info()
    counts = {"pageCount": info.page_count, "words": out.words}
    return out.facts | counts | outline_fields(out.outline) | {"charset": info.charset, "incomplete": info.incomplete}


def outline_fields(outline: Sequence[OutlineEntry], *, by_page: bool = False) -> dict[str, Any]:
    """As many levels as make a short list, indented, and where to read each heading from."""
    levels = sorted({entry.level for entry in outline})
    while len(levels) > 1 and sum(entry.level <= levels[-1] for entry in outline) > 20:
        if sum(entry.level < levels[-1] for entry in outline) < 2:
            break
        levels.pop()
    kept = [entry for entry in outline if entry.level in levels]
    # The page comes first, where shortening the title cannot cut it off.
    titles = [
        "  " * levels.index(entry.level) + (f"p. {entry.page}: " if by_page and entry.page else "") + entry.title
        for entry in kept
    ]
    return {"outline": titles, "outlineOffsets": None if by_page else [entry.offset for entry in kept]}


def fit(summary: dict[str, Any]) -> dict[str, Any]:
    """Drop what is empty, and shorten strings, lists and nesting until it fits. Every cut is marked."""
    summary = {key: value for key, value in summary.items() if value not in (None, "", [], {})}
    for items, characters, depth in ((24, 80, 6), (16, 60, 5), (12, 48, 4), (8, 40, 3), (4, 32, 3), (2, 16, 2)):
        smaller = {
            key: _shorten(value, items, characters * (3 if key == "incomplete" else 1), depth)
            for key, value in summary.items()
        }
        if len(json.dumps(smaller)) <= _MAX_BYTES:
            return smaller
    return {key: _shorten(value, 0, 12, 0) for key, value in summary.items()}


def _shorten(value: Any, items: int, characters: int, depth: int) -> Any:
    if isinstance(value, str):
        return mend_surrogates(value if len(value) <= characters else value[: characters - 1] + "…").replace("\0", "")
    if not isinstance(value, (list, dict)):
        return value
    if depth == 0:
        return "…"
    if isinstance(value, list):
        kept = [_shorten(item, items, characters, depth - 1) for item in value[:items]]
        return kept if len(value) <= items else [*kept, f"… {len(value) - items:,} more"]
    items = max(items, 4)
    fields = {
        _shorten(key, items, characters, depth): _shorten(item, items, characters, depth - 1)
        for key, item in list(value.items())[:items]
    }
    return fields if len(value) <= items else fields | {"…": f"{len(value) - items:,} more"}
