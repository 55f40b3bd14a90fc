"""From the chunks that may answer a question to the passages that do, by reading their text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from artifact_mcp.content import paging, passage
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import Section
from artifact_mcp.model import Artifact
from artifact_mcp.store.derived import text_index
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading import table_pages
from artifact_mcp.store.reading.search.candidates import Candidate, CandidateFinder, overlap
from artifact_mcp.store.reading.search.headings import FoundHeading, TextHeadings
from artifact_mcp.store.reading.search.results import Passage, offset_for_caller
from artifact_mcp.store.reading.search.scope import ChunkPlace
from artifact_mcp.store.reading.search.weighing import WeighedQuestion

_MARGIN_BYTES = 2 * passage.MAX_BYTES
"""This much is read to either side of the matches, to see the whole sentences and rows at a passage's ends."""
_MIN_BYTES_UNDER_A_HEADING = 300
"""A passage stops at the next heading, unless that leaves it no more text than this, which would tell too little."""


class SearchedFile:
    """Cuts passages that do not overlap out of one artifact's text. Offsets and ranges count bytes of that text."""

    def __init__(self, artifact: Artifact, view: TextView, question: WeighedQuestion) -> None:
        self._artifact = artifact
        self._view = view
        self._headings = TextHeadings(view, artifact.version.mime_type)
        self._taken: list[range] = []
        """These parts of the text are in the passages that were cut so far."""
        self.candidates = CandidateFinder(artifact, view, self._headings, question)
        self.has_failed = False
        """Some of its text could not be read, so it may lack passages."""

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        """Let bytes that cannot be read cost their own passages, and not the whole search."""
        try:
            yield
        except (ArtifactError, UnicodeDecodeError):
            self.has_failed = True

    @property
    def passage_count(self) -> int:
        return len(self._taken)

    def take_passage(self, candidate: Candidate) -> Passage | None:
        """Cut the passage around a candidate, or return None if an earlier passage has made it needless."""
        if self._is_already_shown(candidate):
            return None
        if self._view.size == 0:
            self._taken.append(candidate.core)
            return Passage(self._artifact, self._label_as_text())

        section = self._view.section_at(candidate.core.start)
        body = self._body_of(section)
        core = candidate.core
        if candidate.is_of_label:  # Nothing in the text is to be shown, so the passage is its opening.
            core = range(body.start, body.start)
        heading = self._headings.last_before(core.start)
        mime_type = self._mime_type_of(section)
        start, data = self._cut_around(core, self._bounds(core, body, heading), mime_type)
        self._taken.append(range(start, start + len(data)))

        columns = table_pages.columns_at(self._view, mime_type, start)
        return Passage(
            self._artifact,
            text=data.decode(errors="replace") or self._label_as_text(),
            offset=offset_for_caller(start, section),
            section=section,
            heading=heading.title if heading else None,
            columns=columns.names if columns else (),
            matches=[_in_characters(match, data, start) for match in candidate.matches],
        )

    def _is_already_shown(self, candidate: Candidate) -> bool:
        """Say whether a passage that was cut earlier makes this candidate needless."""
        if candidate.is_of_label:  # Any passage of the file shows that it matched.
            return bool(self._taken)
        return any(overlap(candidate.core, taken) for taken in self._taken)

    def _label_as_text(self) -> str:
        """Return the artifact's name and description, which stand in for a passage where there is no text."""
        return text_index.label(self._artifact).strip()[: passage.MAX_CHARS]

    def _mime_type_of(self, section: Section | None) -> str:
        """Return the type of the file that a section comes from. It is not known for a member of an archive."""
        if section is not None and section.member:
            return ""
        return self._artifact.version.mime_type

    def _body_of(self, section: Section | None) -> range:
        """Return a page, slide or sheet without the mark that opens it, or the whole text if it has no sections."""
        whole = range(self._view.size)
        if section is not None:
            whole = range(section.start, section.end)
        start = whole.start
        for span in self._view.spans(whole.start, whole.start + 1):
            if span.kind == "section":
                start = max(start, span.end)
        return range(start, whole.stop)

    def _bounds(self, core: range, body: range, heading: FoundHeading | None) -> range:
        """Return how far a passage around `core` may reach: to the nearest heading, passage, or end of `body`."""
        starts = [body.start]
        starts += [taken.stop for taken in self._taken if taken.stop <= core.start]
        if heading is not None:
            starts.append(heading.start)
        start = max(starts)

        stops = [body.stop]
        stops += [taken.start for taken in self._taken if taken.start >= core.stop]
        for next_heading in self._headings.starts_between(core.stop, core.stop + passage.MAX_BYTES):
            if next_heading - start > _MIN_BYTES_UNDER_A_HEADING:
                stops.append(next_heading)
        stop = min(stops)

        # The matches are shown whole, even where they reach past one of these.
        return range(min(start, core.start), max(stop, core.stop))

    def _cut_around(self, core: range, bounds: range, mime_type: str) -> tuple[int, bytes]:
        """Return the offset and the bytes of the whole sentences or rows around `core`, within `bounds`."""
        wanted_start = max(0, core.start - _MARGIN_BYTES)
        wanted_length = len(core) + 2 * _MARGIN_BYTES
        data_start, data = paging.text_page(self._view.read, self._view.size, wanted_start, wanted_length)
        cut = passage.around(
            data,
            core=range(core.start - data_start, core.stop - data_start),
            within=range(bounds.start - data_start, bounds.stop - data_start),
            is_rows=table_pages.is_delimited(mime_type),
        )
        return data_start + cut.start, data[cut.start : cut.stop]


def best_passages(
    files: Mapping[int, SearchedFile], places: Iterable[ChunkPlace], limit: int, limit_per_file: int
) -> list[Passage]:
    """Read the chunks at `places`, and return their best passages. `files` has their artifacts, by `seq`."""
    candidates: list[Candidate] = []
    for place in places:
        file = files[place.artifact_seq]
        with file.noting_failure():
            candidates += file.candidates.in_chunk(place)
    # Where scores are equal, the newer artifact comes first, and then the earlier place in its text.
    candidates.sort(key=lambda candidate: (-candidate.score, -candidate.artifact_seq, candidate.core.start))

    passages: list[Passage] = []
    for candidate in candidates:
        if len(passages) == limit:
            break
        file = files[candidate.artifact_seq]
        if file.passage_count < limit_per_file:
            with file.noting_failure():
                taken = file.take_passage(candidate)
                if taken is not None:
                    passages.append(taken)
    return passages


def _in_characters(match: range, data: bytes, data_start: int) -> tuple[int, int]:
    """Return where a match starts and ends in the characters of `data`, a passage that starts at `data_start`."""
    before_match = data[: match.start - data_start].decode(errors="replace")
    through_match = data[: match.stop - data_start].decode(errors="replace")
    return len(before_match), len(through_match)
