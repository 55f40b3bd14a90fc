"""Answering a question with passages. The index names the likeliest chunks; their text then decides."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from artifact_mcp.content.question import Question
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import TextInfo
from artifact_mcp.model import Artifact, Caller, Filter
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.kinds.words import WORDS
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading.search.passages import SearchedFile, best_passages
from artifact_mcp.store.reading.search.results import Passage, Passages
from artifact_mcp.store.reading.search.scope import ChunkPlace, Extent, Scope
from artifact_mcp.store.reading.search.unindexed import UnindexedText
from artifact_mcp.store.reading.search.weighing import WeighedQuestion

# These keep one long file from crowding out the others. They do not apply if only one artifact is searched.
_MAX_PASSAGES_OF_AN_ARTIFACT = 3
_MAX_CHUNKS_OF_AN_ARTIFACT = 8

_SPARE_CHUNKS = 8
"""This many more chunks are read than passages are wanted, because their text may rank them otherwise."""
_SECOND_TRY_FACTOR = 5
"""If the text of the chunks does not bear out what the index said, a second try reads this many times as many."""

# Some of the best chunks are out of scope or of one artifact, so more are looked up than wanted, in growing batches.
_FIRST_BATCH_FACTOR = 5
_BATCH_GROWTH = 4

# Measuring a workspace takes as long as it is large, and in a large one a few more files hardly change the scores.
_LARGE_WORKSPACE_CHUNKS = 2000
_KEEP_LARGE_EXTENT_SECONDS = 60

_NO_TEXT = TextView.of(b"", TextInfo(), b"")


class _MeasuredExtent(NamedTuple):
    extent: Extent
    measured_at: float

    def is_still_good(self) -> bool:
        is_large = self.extent.chunk_count >= _LARGE_WORKSPACE_CHUNKS
        return is_large and time.monotonic() <= self.measured_at + _KEEP_LARGE_EXTENT_SECONDS


class _Shortlist(NamedTuple):
    """The chunks that are worth reading, with all else that a search needs from the catalog."""

    question: WeighedQuestion
    places: list[ChunkPlace]
    artifacts: list[Artifact]
    is_one_artifact: bool
    terms_in_scope: set[int]
    """The numbers of the terms that some chunk in scope holds."""
    partly_covered: list[str]


class RankedSearch:
    def __init__(self, core: Core, scheduler: Scheduler) -> None:
        self._core = core
        self._scheduler = scheduler
        self._texts = SearchedTexts(scheduler)
        self._extents_by_workspace: dict[str, _MeasuredExtent] = {}

    def in_store(self, caller: Caller, question: Question, where: Filter | Artifact, limit: int) -> Passages:
        """Search the artifacts that pass a filter, or a single one, with the help of the index."""
        for chunk_count in _chunk_counts_to_try(limit):
            shortlist = self._shortlist(caller, question, where, chunk_count)
            hits, unreadable = self._read_shortlist(shortlist, limit)
            has_read_all = len(shortlist.places) < chunk_count
            if len(hits) == limit or has_read_all:
                break
        not_found = _words_not_found(shortlist.question, shortlist.terms_in_scope, hits)
        lost = [artifact.id for artifact in unreadable if not self._mend_later(artifact)]
        return Passages(
            hits,
            backlog=len(unreadable) - len(lost),
            not_found=not_found,
            partly_covered=list(dict.fromkeys([*shortlist.partly_covered, *lost])),
        )

    def in_text(self, artifact: Artifact, view: TextView, question: Question, limit: int) -> Passages:
        """Search one text without the index, so there is no wait for it, and the text may be of any version."""
        text = UnindexedText(artifact.seq, view, self._core.settings.max_index_bytes)
        weighed = WeighedQuestion(question, text, text.extent, allowed=None)
        places = [text.places[chunk_id] for chunk_id in weighed.best_chunks()]
        for chunk_count in _chunk_counts_to_try(limit):
            files = {artifact.seq: SearchedFile(artifact, view, weighed)}
            hits = best_passages(files, places[:chunk_count], limit, limit_per_file=limit)
            has_read_all = len(places) <= chunk_count
            if len(hits) == limit or has_read_all:
                break

        terms_in_text = {number for number, term in enumerate(weighed.terms) if term.use_counts}
        partly_covered = []
        if text.extent.total_bytes < view.size:
            partly_covered.append(artifact.id)
        return Passages(hits, not_found=_words_not_found(weighed, terms_in_text, hits), partly_covered=partly_covered)

    def _shortlist(self, caller: Caller, question: Question, where: Filter | Artifact, chunk_count: int) -> _Shortlist:
        """Ask the index for the likeliest chunks, in one transaction that ends before any text is read."""
        with self._core.read() as transaction:
            scope = Scope(self._core.catalog, transaction, caller, where)
            weighed = self._weigh(question, scope, caller.workspace)
            is_one_artifact = scope.has_one_artifact()
            limit_per_artifact = chunk_count if is_one_artifact else _MAX_CHUNKS_OF_AN_ARTIFACT
            places = _likeliest_places(scope, weighed, chunk_count, limit_per_artifact)
            return _Shortlist(
                question=weighed,
                places=places,
                artifacts=scope.artifacts(list({place.artifact_seq for place in places})),
                is_one_artifact=is_one_artifact,
                terms_in_scope=_terms_in_scope(scope, weighed, places),
                partly_covered=scope.partly_covered(),
            )

    def _read_shortlist(self, shortlist: _Shortlist, limit: int) -> tuple[list[Passage], list[Artifact]]:
        """Read the chunks of a shortlist. Return their best passages, and the artifacts that could not be read."""
        files = {}
        for artifact in shortlist.artifacts:
            files[artifact.seq] = SearchedFile(artifact, self._stored_text(artifact), shortlist.question)
        limit_per_file = limit if shortlist.is_one_artifact else _MAX_PASSAGES_OF_AN_ARTIFACT
        hits = best_passages(files, shortlist.places, limit, limit_per_file)
        return hits, [artifact for artifact in shortlist.artifacts if files[artifact.seq].has_failed]

    def _mend_later(self, artifact: Artifact) -> bool:
        """Have a damaged text made again for the next search. Return False if that cannot be done, or cannot help."""
        try:
            if not self._texts.heal(artifact.version):
                return False
            self._scheduler.queue_now(WORDS, artifact)
        except ArtifactError:
            return False
        return True

    def _weigh(self, question: Question, scope: Scope, workspace: str) -> WeighedQuestion:
        """Weigh the question against the chunks in scope alone, so that a score tells nothing of the others.

        If the whole workspace is in scope, no chunk is left out, not even those of deleted artifacts.
        """
        if scope.is_whole_workspace:
            return WeighedQuestion(question, scope.index, self._extent_of_workspace(scope, workspace), allowed=None)
        lengths = scope.chunk_lengths()
        return WeighedQuestion(question, scope.index, Extent.of_chunks(lengths.values()), allowed=lengths)

    def _extent_of_workspace(self, scope: Scope, workspace: str) -> Extent:
        """Measure the workspace, unless it is large and was measured a short while ago."""
        measured = self._extents_by_workspace.get(workspace)
        if measured is None or not measured.is_still_good():
            measured = _MeasuredExtent(scope.extent_of_workspace(), time.monotonic())
            self._extents_by_workspace[workspace] = measured
        return measured.extent

    def _stored_text(self, artifact: Artifact) -> TextView:
        """Return the artifact's text. If it has none that can be read, it is empty, and the name can still match."""
        try:
            text = self._texts.stored(artifact.version)
        except ArtifactError:
            return _NO_TEXT
        if text is None:
            return _NO_TEXT
        return text.view


def _chunk_counts_to_try(limit: int) -> tuple[int, int]:
    """Return how many chunks to read for `limit` passages: at first, and on a second try if those give too few."""
    first_try = limit + _SPARE_CHUNKS
    return first_try, first_try * _SECOND_TRY_FACTOR


def _likeliest_places(scope: Scope, question: WeighedQuestion, limit: int, limit_per_artifact: int) -> list[ChunkPlace]:
    """Return the places whose chunks score best by the index's counts. Each gains the score of its artifact's label."""
    places, has_skipped_chunks = _places_of_best_chunks(scope, question, limit, limit_per_artifact)
    label_scores = {}
    for place in places:
        if place.is_label:
            label_scores[place.artifact_seq] = question.score_chunk(place.chunk_id, place.length)
    if has_skipped_chunks:
        # A chunk that was skipped may yet be among the best, once the score of its artifact's label is added.
        places = list({*places, *_places_under_best_labels(scope, question, label_scores, limit)})

    def score_then_newest_then_earliest(place: ChunkPlace) -> tuple[float, int, int]:
        score = label_scores.get(place.artifact_seq, 0)
        if not place.is_label:
            score += question.score_chunk(place.chunk_id, place.length)
        return score, place.artifact_seq, -place.stored_start

    best_first = sorted(places, key=score_then_newest_then_earliest, reverse=True)
    return _first_of_each_artifact(best_first, limit_per_artifact)[:limit]


def _places_of_best_chunks(
    scope: Scope, question: WeighedQuestion, limit: int, limit_per_artifact: int
) -> tuple[list[ChunkPlace], bool]:
    """Look up the places of the best chunks until there are enough. Also say whether any chunks were skipped."""
    remaining = question.best_chunks()
    batch_size = _FIRST_BATCH_FACTOR * limit
    places: list[ChunkPlace] = []
    while remaining and _count_usable(places, limit_per_artifact) < limit:
        places += scope.places_of_chunks(remaining[:batch_size])
        del remaining[:batch_size]
        batch_size *= _BATCH_GROWTH
    return places, bool(remaining)


def _places_under_best_labels(
    scope: Scope, question: WeighedQuestion, label_scores: dict[int, float], artifact_count: int
) -> list[ChunkPlace]:
    """Return the chunks that may answer in the texts of the artifacts whose labels score best."""
    best_first = sorted(label_scores, key=lambda seq: (label_scores[seq], seq), reverse=True)
    places = scope.places_in_texts(best_first[:artifact_count])
    return [place for place in places if question.may_answer(place.chunk_id)]


def _count_usable(places: Sequence[ChunkPlace], limit_per_artifact: int) -> int:
    """Count the places, but no more than `limit_per_artifact` of any one artifact."""
    counts = Counter(place.artifact_seq for place in places)
    return sum(min(count, limit_per_artifact) for count in counts.values())


def _first_of_each_artifact(places: Sequence[ChunkPlace], limit_per_artifact: int) -> list[ChunkPlace]:
    """Keep the first `limit_per_artifact` places of each artifact, in their order."""
    counts: Counter[int] = Counter()
    kept = []
    for place in places:
        counts[place.artifact_seq] += 1
        if counts[place.artifact_seq] <= limit_per_artifact:
            kept.append(place)
    return kept


def _terms_in_scope(scope: Scope, question: WeighedQuestion, known_places: Sequence[ChunkPlace]) -> set[int]:
    """Return the numbers of the terms that some chunk in scope holds. `known_places` spare most terms a query."""
    numbers = set()
    for number, term in enumerate(question.terms):
        is_in_known_place = any(place.chunk_id in term.use_counts for place in known_places)
        if is_in_known_place or scope.has_any(term.use_counts):
            numbers.add(number)
    return numbers


def _words_not_found(weighed: WeighedQuestion, indexed_terms: Collection[int], hits: Sequence[Passage]) -> list[str]:
    """Return the words of the query that nothing holds, each once and as it was typed.

    `indexed_terms` are the numbers of the terms that the index has in some chunk. One typed word may give several
    terms, as a camelCase name does, and counts as found if any of them is.
    """
    terms = weighed.question.terms
    found_words = {terms[number].typed for number in indexed_terms}
    any_term_makes_a_hit = not weighed.required_terms
    if any_term_makes_a_hit and not hits:  # The text bore out none of what the index said.
        found_words = set()
    typed_words = [term.typed for term in terms if term.typed]  # A term that only adds to the score has no such word.
    missing = [word for word in typed_words if word not in found_words]
    return list(dict.fromkeys(missing))
