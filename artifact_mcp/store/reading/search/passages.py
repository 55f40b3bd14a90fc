"""From the chunks that may answer a question to the passages that do, by reading their text."""

from __future__ import annotations

import itertools
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from artifact_mcp.content import mime_types, paging, passage, words
from artifact_mcp.extract.output import markdown_headings
from artifact_mcp.model import Artifact
from artifact_mcp.store.derived import text_index
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading import table_pages
from artifact_mcp.store.reading.search.results import Passage, in_own_text
from artifact_mcp.store.reading.search.weighing import Mark, Weighing

# Weights, beside the 1 that a word is worth in the text.
_IN_NAME, _IN_HEADING, _SIDE_BY_SIDE = 1.0, 0.5, 0.5
_CLOSE_WORDS = 5
_CORE_SHARE = 0.7  # of a passage; the rest is for the ends of its sentences
_WINDOWS_IN_A_CHUNK = 3
_DRIFT_BYTES = 2**16
_MAX_MARKDOWN_BYTES = 2**22
_MAX_HEADING_BYTES = 120


class Window(NamedTuple):
    """The stretch from the first to the last of some words that were found close together."""

    score: float
    core: range
    marks: Sequence[range]
    file: SearchedFile


class SearchedFile:
    """Places count bytes of the searched text."""

    def __init__(self, artifact: Artifact, view: TextView | None, weighing: Weighing) -> None:
        self.artifact = artifact
        self._view = view
        self._weighing = weighing
        self._taken: list[range] = []
        self._heading_scores: dict[str, float] = {}

    @property
    def passage_count(self) -> int:
        return len(self._taken)

    def by_name(self) -> list[Window]:
        marks = self._label_marks
        if not marks or not self._weighing.required <= {mark.term for mark in marks}:
            return []
        return [Window(self._name_score + self._exact_bonus(marks), range(0), (), self)]

    def windows(self, start: int, length: int) -> list[Window]:
        """The best of a chunk."""
        if self._view is None:
            return []
        start = min(max(start, -1 - start), self._view.size)
        found = self._windows(self._view, start, length + text_index.OVERLAP_BYTES)
        if found is None and self._view.spans(0, 1):  # A rebuild, or OCR of an earlier page, may have moved the words.
            found = self._windows(self._view, max(0, start - _DRIFT_BYTES), 2 * _DRIFT_BYTES)
        return found or []

    def take(self, window: Window) -> Passage | None:
        """The passage around a window, unless one that was taken before overlaps it."""
        view, core = self._view, window.core
        if any(each.start < core.stop and core.start < each.stop for each in self._taken) or (self._taken and not core):
            return None
        if view is None or not view.size:
            self._taken.append(core)
            return Passage(self.artifact, text_index.label(self.artifact).strip()[:700])
        section = view.section_at(core.start)
        low, high = (section.start, section.end) if section else (0, view.size)
        low = max([low, *(span.end for span in view.spans(low, low + 1) if span.kind == "section")])
        core = core or range(low, low)
        heading = self._heading(core.start)
        low = max([low, heading[0] if heading else 0, *(each.stop for each in self._taken if each.stop <= core.start)])
        later = (at for at in self._heading_starts(core.stop, core.stop + passage.MAX_BYTES) if at - low > 300)
        high = min([high, *later, *(each.start for each in self._taken if each.start >= core.stop)])
        base, data = paging.text_page(
            view.read, view.size, max(0, core.start - 2 * passage.MAX_BYTES), 4 * passage.MAX_BYTES + len(core)
        )
        mime_type = "" if section and section.member else self.artifact.version.mime_type
        within = range(min(low, core.start) - base, max(high, core.stop) - base)
        cut = passage.around(
            data, range(core.start - base, core.stop - base), within, is_rows=table_pages.is_delimited(mime_type)
        )
        whole = range(base + cut.start, base + max(cut.start, cut.stop))
        self._taken.append(whole)

        def characters(end: int) -> str:
            return data[cut.start : end - base].decode(errors="replace")

        columns = table_pages.columns_at(view, mime_type, whole.start)
        return Passage(
            self.artifact,
            characters(whole.stop) or text_index.label(self.artifact).strip()[:700],
            in_own_text(whole.start, section),
            section,
            heading[1] if heading else None,
            columns.names if columns else (),
            [(len(characters(mark.start)), len(characters(mark.stop))) for mark in window.marks],
        )

    def _windows(self, view: TextView, start: int, length: int) -> list[Window] | None:
        weighing = self._weighing
        start, data = paging.text_page(view.read, view.size, start, length)
        text = view.unmarked(start, data).decode()
        placed = words.placed(text)
        if not (marks := weighing.marks(placed)):
            return None

        def byte_at(character: int) -> int:
            return start + (character if len(text) == len(data) else len(text[:character].encode()))

        spots = [range(byte_at(placed.places[m.first].start()), byte_at(placed.places[m.last].end())) for m in marks]
        sections = view.info.sections
        first, last = (bisect_right(sections, at, key=lambda each: each.start) for at in (start, start + len(data)))
        barriers = sorted(
            [*(each.start for each in sections[first:last]), *self._heading_starts(start, start + length)]
        )
        scored = []
        for chosen in _runs(spots, barriers, int(_CORE_SHARE * passage.room(data))):
            own = marks[chosen]
            if weighing.required <= {mark.term for mark in own}:
                score = weighing.score(own) + self._closeness(own) + 2 * self._heading_score(spots[chosen.start].start)
                scored.append((score + 2 * self._exact_bonus(own), spots[chosen]))
        scored.sort(key=lambda each: -each[0])
        # A passage is judged by its own words, and as much by what the text around it is about.
        context, windows = weighing.score(marks, len(data) / weighing.usual_length), list[Window]()
        for score, own_spots in scored:
            core = range(own_spots[0].start, max(spot.stop for spot in own_spots))
            if all(core.stop <= other.core.start or other.core.stop <= core.start for other in windows):
                total = (score + context * score / scored[0][0]) / 2 + self._name_score
                windows.append(Window(total, core, own_spots, self))
        return windows[:_WINDOWS_IN_A_CHUNK]

    def _exact_bonus(self, marks: Sequence[Mark]) -> float:
        return self._weighing.exact_bonus and self._weighing.exact_bonus * any(mark.weight == 1 for mark in marks)

    def _closeness(self, marks: Sequence[Mark]) -> float:
        """Each pair of terms counts once, where they stand closest."""
        best: dict[frozenset[int], float] = {}
        for one, other in itertools.pairwise(marks):
            if one.term != other.term and 0 < (distance := other.first - one.last) <= _CLOSE_WORDS:
                pair = frozenset((one.term, other.term))
                best[pair] = max(best.get(pair, 0), min(self._weighing.rarities[term] for term in pair) / distance)
        return _SIDE_BY_SIDE * sum(best.values())

    @cached_property
    def _label_marks(self) -> list[Mark]:
        return self._weighing.marks(words.placed(text_index.label(self.artifact)))

    @cached_property
    def _name_score(self) -> float:
        return _IN_NAME * self._weighing.score(self._label_marks)

    def _heading_score(self, offset: int) -> float:
        """A file's opening words stand in for a heading, since they are mostly its title."""
        title = heading[1] if (heading := self._heading(offset)) else self._opening
        if title not in self._heading_scores:
            self._heading_scores[title] = self._weighing.score(self._weighing.marks(words.placed(title)))
        return _IN_HEADING * self._heading_scores[title]

    @cached_property
    def _opening(self) -> str:
        assert self._view
        data = self._view.unmarked(0, self._view.read(0, 2 * _MAX_HEADING_BYTES))
        return re.split(r"\n|[.!?]\s", data.decode(errors="ignore").strip(), maxsplit=1)[0]

    def _heading_starts(self, start: int, end: int) -> list[int]:
        assert self._view
        spans = [span.start for span in self._view.spans(start, end) if span.kind == "heading" and span.start >= start]
        return spans or [at for at, _ in self._markdown_headings if start <= at < end]

    def _heading(self, offset: int) -> tuple[int, str] | None:
        """The start and the words of the last heading up to here. A slide's, a sheet's or a member's end with it."""
        assert self._view
        if self._markdown_headings:
            index = bisect_right(self._markdown_headings, offset, key=lambda each: each[0])
            return self._markdown_headings[index - 1] if index and offset < _MAX_MARKDOWN_BYTES else None
        section = self._view.section_at(offset)
        floor = section.start - (section.origin if section.kind == "page" else 0) if section else 0
        floor = 0 if section and section.kind == "page" and not section.member else floor
        for reach in (2**12, 2**17):
            for span in reversed(self._view.spans(max(floor, offset - reach), offset + 1)):
                if span.kind == "heading":
                    title = self._view.read(span.start + span.lead, span.end - span.start - span.lead)
                    return span.start, title[:_MAX_HEADING_BYTES].decode(errors="ignore")
        return None

    @cached_property
    def _markdown_headings(self) -> list[tuple[int, str]]:
        if self._view is None or mime_types.standard(self.artifact.version.mime_type) != "text/markdown":
            return []
        lines = self._view.read(0, _MAX_MARKDOWN_BYTES).decode(errors="replace").splitlines(keepends=True)
        return [(each.offset, each.title[:_MAX_HEADING_BYTES]) for each in markdown_headings(lines)]


def _runs(spots: Sequence[range], barriers: Sequence[int], width: int) -> Iterator[slice]:
    """The longest runs of spots that fit within `width` and cross no barrier."""
    end = 0
    for first, spot in enumerate(spots):
        index = bisect_right(barriers, spot.start)
        limit, reached = min([spot.start + width, *barriers[index : index + 1]]), end
        end = max(end, first + 1)
        while end < len(spots) and spots[end].stop <= limit:
            end += 1
        if end > reached:
            yield slice(first, end)
