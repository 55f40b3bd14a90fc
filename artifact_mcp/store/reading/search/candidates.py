"""Reading a chunk that the index has named, to find and score the places in it that may answer a question.

A *stretch* is the text that is read at one time, which is mostly one chunk. A *run* is consecutive matches in it that
fit in one passage. The best runs become candidates.
"""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from artifact_mcp.content import paging, passage, words
from artifact_mcp.content.words import PlacedWords
from artifact_mcp.model import Artifact
from artifact_mcp.store.derived import text_index
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading.search.headings import TextHeadings
from artifact_mcp.store.reading.search.scope import ChunkPlace
from artifact_mcp.store.reading.search.weighing import TermUse, WeighedQuestion

_CLOSENESS_WEIGHT = 0.5
"""Two terms side by side earn this share of the commoner one's rarity, as they are likelier to be about one thing."""
_MAX_CLOSE_DISTANCE = 5
"""Terms that are more than this many words apart earn nothing for closeness."""
_EXACT_BONUS_FACTOR = 2
"""A run's score is later averaged with its stretch's, so the bonus for an exact form is doubled to come out whole."""
_CORE_SHARE = 0.7
"""The matches may span this share of a passage's room. The rest is left for the ends of their sentences."""
_MAX_CANDIDATES_IN_A_CHUNK = 3
"""A chunk is only about four passages long, so more than its best few would mostly run into each other."""
_DRIFT_BYTES = 2**16
"""If a chunk's words are not where the index says, they are looked for this far to either side."""


class Candidate(NamedTuple):
    """Some matches that stand close together, around which a passage can be cut. Ranges count bytes of the text."""

    score: float
    artifact_seq: int
    core: range
    """It runs from the first match to the last. It is empty if the artifact's name or description matched instead."""
    matches: Sequence[range]

    @property
    def is_of_label(self) -> bool:
        return not self.core


class _ScoredRun(NamedTuple):
    """Consecutive matches that fit in one passage, scored without regard to the text around them."""

    score: float
    matches: Sequence[range]

    @property
    def core(self) -> range:
        return range(self.matches[0].start, max(match.stop for match in self.matches))


class CandidateFinder:
    """Finds the candidates of one artifact for one question."""

    def __init__(self, artifact: Artifact, view: TextView, headings: TextHeadings, question: WeighedQuestion) -> None:
        self._artifact = artifact
        self._view = view
        self._headings = headings
        self._question = question
        self._scores_by_title: dict[str, float] = {}

    def in_chunk(self, place: ChunkPlace) -> list[Candidate]:
        """Return the best candidates of a chunk. There are none if its text does not bear out what the index said."""
        if place.is_label:
            return self._in_label()
        start = place.start_within(self._view.size)
        candidates = self._in_stretch(start, place.length + text_index.OVERLAP_BYTES)
        if candidates is None and self._is_extracted_text():
            # A rebuild, or OCR of an earlier page, may have moved the words since they were indexed.
            candidates = self._in_stretch(max(0, start - _DRIFT_BYTES), 2 * _DRIFT_BYTES)
        return candidates or []

    def _is_extracted_text(self) -> bool:
        """Say whether the text was extracted from the file. Only such a text has a record of its blocks."""
        return bool(self._view.spans(0, 1))

    def _in_label(self) -> list[Candidate]:
        """Return one candidate with an empty core if the artifact's name and description match, and otherwise none."""
        uses = self._label_uses
        if not uses or not self._question.has_required_terms(uses):
            return []
        score = self._label_score + self._question.exact_form_bonus(uses)
        return [Candidate(score, self._artifact.seq, core=range(0), matches=())]

    def _in_stretch(self, start: int, length: int) -> list[Candidate] | None:
        """Return the best candidates in a stretch of the text, or None if no term of the question occurs there."""
        start, data = paging.text_page(self._view.read, self._view.size, start, length)
        text = self._view.unmarked(start, data).decode()
        placed_words = words.with_places(text)
        uses = self._question.find_uses(placed_words)
        if not uses:
            return None

        matches = _byte_ranges(uses, placed_words, text, start)
        # No run may reach into another page or under another heading.
        barriers = self._section_starts(start, start + len(data)) + self._headings.starts_between(start, start + length)
        max_core_bytes = int(_CORE_SHARE * passage.room(data))
        runs = []
        for run in _longest_runs(matches, sorted(barriers), max_core_bytes):
            if self._question.has_required_terms(uses[run]):
                score = self._score_run(uses[run], offset=matches[run.start].start)
                runs.append(_ScoredRun(score, matches[run]))

        stretch_score = self._question.score_uses(uses, len(data) / self._question.average_chunk_bytes)
        return self._best_candidates(runs, stretch_score)

    def _section_starts(self, start: int, end: int) -> list[int]:
        """Return the offsets at which a page, slide, sheet or member starts, after `start` and up to `end`."""
        sections = self._view.info.sections
        first = bisect_right(sections, start, key=lambda section: section.start)
        last = bisect_right(sections, end, key=lambda section: section.start)
        return [section.start for section in sections[first:last]]

    def _score_run(self, uses: Sequence[TermUse], offset: int) -> float:
        """Score a run by its own words, by how close together they stand, and by the heading over it."""
        return (
            self._question.score_uses(uses)
            + self._closeness_score(uses)
            + self._heading_score(offset)
            + _EXACT_BONUS_FACTOR * self._question.exact_form_bonus(uses)
        )

    def _best_candidates(self, runs: list[_ScoredRun], stretch_score: float) -> list[Candidate]:
        """Make candidates of the best runs of a stretch, leaving out any run that overlaps a better one.

        A candidate's score is the mean of its run's own and of a score for the text around it. For the best run, that
        second score is the whole stretch's. The other runs get less of it, in proportion to their own scores.
        """
        best_first = sorted(runs, key=lambda run: -run.score)
        candidates: list[Candidate] = []
        for run in best_first:
            core = run.core
            if any(overlap(core, better.core) for better in candidates):
                continue
            context_score = stretch_score * run.score / best_first[0].score
            score = (run.score + context_score) / 2 + self._label_score
            candidates.append(Candidate(score, self._artifact.seq, core, run.matches))
            if len(candidates) == _MAX_CANDIDATES_IN_A_CHUNK:
                break
        return candidates

    def _closeness_score(self, uses: Sequence[TermUse]) -> float:
        """Score the different terms that follow each other closely. Each pair counts once, where it stands closest."""
        terms = self._question.terms
        best_by_pair: dict[frozenset[int], float] = {}
        for earlier, later in itertools.pairwise(uses):
            distance = later.first_word - earlier.last_word
            if earlier.term_number != later.term_number and 0 < distance <= _MAX_CLOSE_DISTANCE:
                pair = frozenset((earlier.term_number, later.term_number))
                lower_rarity = min(terms[earlier.term_number].rarity, terms[later.term_number].rarity)
                best_by_pair[pair] = max(best_by_pair.get(pair, 0), lower_rarity / distance)
        return _CLOSENESS_WEIGHT * sum(best_by_pair.values())

    def _heading_score(self, offset: int) -> float:
        """Score the title of the heading over `offset` against the question."""
        title = self._headings.title_at(offset)
        if title not in self._scores_by_title:
            uses = self._question.find_uses(words.with_places(title))
            self._scores_by_title[title] = self._question.score_uses(uses)
        return self._scores_by_title[title]

    @cached_property
    def _label_uses(self) -> list[TermUse]:
        """These are the uses of the question's terms in the artifact's name and description."""
        label = text_index.label(self._artifact)
        return self._question.find_uses(words.with_places(label))

    @cached_property
    def _label_score(self) -> float:
        """Every candidate of the artifact gains this score for the terms in its name and description."""
        return self._question.score_uses(self._label_uses)


def overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop


def _byte_ranges(uses: Sequence[TermUse], placed_words: PlacedWords, text: str, text_start: int) -> list[range]:
    """Return the bytes that each use takes in the whole text, of which `text` is the stretch from `text_start`."""
    is_ascii = text.isascii()

    def byte_offset(character_offset: int) -> int:
        if is_ascii:
            return text_start + character_offset
        return text_start + len(text[:character_offset].encode())

    ranges = []
    for use in uses:
        first_word = placed_words.places[use.first_word]
        last_word = placed_words.places[use.last_word]
        ranges.append(range(byte_offset(first_word.start()), byte_offset(last_word.end())))
    return ranges


def _longest_runs(matches: Sequence[range], barriers: Sequence[int], max_bytes: int) -> Iterator[slice]:
    """Yield, as slices of `matches`, the runs that span at most `max_bytes` and cross none of the sorted `barriers`.

    Each match starts a run that is as long as it can be. A run that lies wholly within the one before is left out.
    """
    previous_end = 0
    for first, match in enumerate(matches):
        limit = match.start + max_bytes
        next_barrier = bisect_right(barriers, match.start)
        if next_barrier < len(barriers):
            limit = min(limit, barriers[next_barrier])

        end = max(previous_end, first + 1)
        while end < len(matches) and matches[end].stop <= limit:
            end += 1
        if end > previous_end:
            yield slice(first, end)
        previous_end = end
