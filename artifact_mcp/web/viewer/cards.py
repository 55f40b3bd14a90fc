"""The cards that stand for artifacts in the list, each with a picture, a glimpse of its text or what a search found."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from artifact_mcp.display import shaping, texts
from artifact_mcp.display.appearance import appearance_of, visible_name
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import Section, reader_for
from artifact_mcp.model import Artifact, Caller, Summary
from artifact_mcp.settings import KIB
from artifact_mcp.store import Store
from artifact_mcp.store.derived.kinds.text import is_own_text
from artifact_mcp.store.reading.search.results import Hit, Results

_GLIMPSE_BYTES = 700
_GLIMPSE_SECONDS = 1.5
"""How long a page may spend on glimpses, so that a slow blob store costs only those."""
_MAX_PENDING = 2
"""Asking for a text starts its extraction, so a page stops asking once this many were not ready."""
_MAX_SVG_BYTES = 256 * KIB
"""An SVG has no thumbnail, so its card loads the whole file."""
_COMPARED_NAME_CHARS = 40


@dataclass(frozen=True, slots=True, kw_only=True)
class GalleryCard:
    artifact: Artifact
    name: str
    has_picture: bool
    glimpse: shaping.Glimpse | None = None
    snippet: str = ""
    place: str = ""
    """Where in the artifact a search found the snippet, such as "page 2"."""
    jump: dict[str, Any] = field(default_factory=dict)
    """The parameters that open the artifact at that place."""


def of_artifacts(store: Store, caller: Caller, artifacts: Sequence[Artifact]) -> list[GalleryCard]:
    summaries = store.artifacts.summaries(caller, artifacts)
    without_picture = [summary.artifact for summary in summaries if not _has_picture(summary)]
    glimpses = _glimpses(store, caller, without_picture)
    return [
        GalleryCard(
            artifact=summary.artifact,
            name=visible_name(summary.artifact.name),
            has_picture=_has_picture(summary),
            glimpse=glimpses.get(summary.artifact.id),
        )
        for summary in summaries
    ]


def of_results(store: Store, caller: Caller, results: Results, query: str) -> list[GalleryCard]:
    words = " ".join(results.matched) or query
    summaries = store.artifacts.summaries(caller, [hit.artifact for hit in results.hits])
    cards = []
    for hit, summary in zip(results.hits, summaries, strict=True):
        card = GalleryCard(
            artifact=hit.artifact,
            name=shaping.marked_words(visible_name(hit.artifact.name), words, by_prefix=results.by_prefix),
            has_picture=_has_picture(summary),
            snippet=shaping.marked_words(_snippet(hit), words, by_prefix=results.by_prefix),
            place=_place(hit.section),
            jump=_jump(hit, words),
        )
        cards.append(card)
    return cards


def _snippet(hit: Hit) -> str:
    """Return the hit's snippet, or "" if that would only repeat the name."""
    starts_with_name = not hit.offset and hit.snippet.startswith(hit.artifact.name[:_COMPARED_NAME_CHARS])
    if starts_with_name and not hit.artifact.description:
        return ""
    return hit.snippet


def _place(section: Section | None) -> str:
    if section is None:
        return ""
    if section.kind == "sheet" and not section.member:
        return section.title
    return section.place


def _jump(hit: Hit, words: str) -> dict[str, Any]:
    section = hit.section
    if section is None:
        return {"q": words, "at": hit.offset}
    if section.member:  # The viewer does not open a file within a file.
        return {}
    if section.kind == "sheet":
        return {"q": words, "at": hit.offset, "sheet": section.number}
    return {"q": words, "at": hit.offset, "page": section.number}


def _has_picture(summary: Summary) -> bool:
    artifact = summary.artifact
    if artifact.deleted_at is not None:
        return False
    if appearance_of(artifact).shape == "svg":
        return artifact.version.size < _MAX_SVG_BYTES
    return summary.preview is not None and summary.preview.status != "failed"


def _glimpses(store: Store, caller: Caller, artifacts: list[Artifact]) -> dict[str, shaping.Glimpse | None]:
    """Return, by artifact id, glimpses of the texts that are ready.

    The others are extracted in the background, and the page is drawn again as each is done.
    """
    deadline = time.monotonic() + _GLIMPSE_SECONDS
    glimpses = {}
    pending = 0
    for artifact in filter(_has_glimpse, artifacts):
        if time.monotonic() > deadline:
            break
        if pending >= _MAX_PENDING and not is_own_text(artifact.version):
            continue
        try:
            glimpses[artifact.id] = _glimpse(texts.plain(store, caller, artifact, wait=0), artifact)
        except texts.TextPending:
            pending += 1
        except ArtifactError:  # The artifact's own page explains what is wrong.
            pass
    return glimpses


def _glimpse(text: texts.PagedText, artifact: Artifact) -> shaping.Glimpse | None:
    shape = appearance_of(artifact).shape
    start = text.part(0, _GLIMPSE_BYTES)
    if text.size > _GLIMPSE_BYTES:  # A figure that is cut short would read as another.
        whole_lines = start.rpartition("\n")[0]
        start = whole_lines or start + "…"
    if reader_for(artifact.version.mime_type) == "text":
        return shaping.glimpse(start, shape)
    return shaping.glimpse_of_blocks(text.blocks(0, len(start.encode())), shape)


def _has_glimpse(artifact: Artifact) -> bool:
    if artifact.deleted_at is not None:
        return False
    appearance = appearance_of(artifact)
    return appearance.has_text and appearance.shape not in ("pdf", "svg", "archive", "link")
