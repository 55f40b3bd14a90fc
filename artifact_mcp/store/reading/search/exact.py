"""Finding the artifacts that hold every word of a query, as it is written."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from artifact_mcp.content import paging, words
from artifact_mcp.content.words import Phrase
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact
from artifact_mcp.store.derived import text_index
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.reading.search import bm25
from artifact_mcp.store.reading.search.results import Hit, offset_for_caller
from artifact_mcp.store.reading.search.scope import ChunkPlace, Extent, Scope

_MAX_SCAN_BYTES = 2**21
"""If a match is no longer where the index says, this much of the text is scanned for it. A snippet is worth no more."""
_MIN_PREFIX_CHARS = 3
"""A shorter word is the start of too many others to be looked for as a prefix."""
_ASSUMED_CHUNKS_PER_MATCH = 4
"""Rarity needs the number of all chunks, but only those that match are looked at. It is taken to be this many times
their number, so that a phrase which all of them hold still has some weight."""
_LABEL_BONUS = 1
"""A phrase's score is kept below 1, so with this a match in the name outranks any number of matches in the text."""


class _IndexedPhrase(NamedTuple):
    """A phrase of the query, and what the index knows of it."""

    words: Phrase
    is_prefix: bool
    """The last word also matches longer words that start with it."""
    use_counts: Counter[int]
    """How often each chunk holds the phrase, by the chunk's id. For all the words in a row, any count may be 1."""

    @property
    def letter_count(self) -> int:
        return sum(len(word) for word in self.words)


class _SnippetSource(NamedTuple):
    """A stretch of an artifact's text, and the characters of it that match the query."""

    start: int
    text: str
    match: range | None


class ExactMatches:
    """Ranks the artifacts that hold every phrase of a query. One that holds them all in a row scores higher."""

    def __init__(self, scope: Scope, phrases: Sequence[Phrase], *, by_prefix: bool) -> None:
        self.by_prefix = by_prefix
        self.ranked: list[int] = []
        """The `seq` of each matching artifact, best first."""
        self._phrases: list[_IndexedPhrase] = []
        """The query's phrases, which are required. If there are several, all of them in a row follow as one more."""
        self._places_by_artifact: dict[int, list[ChunkPlace]] = defaultdict(list)

        for phrase in phrases:
            is_prefix = by_prefix and len(phrase[-1]) >= _MIN_PREFIX_CHARS
            use_counts = scope.index.matches(phrase, is_prefix=is_prefix, is_counted=True)
            if not use_counts:
                return  # Every phrase is required, so no artifact can match.
            self._phrases.append(_IndexedPhrase(phrase, is_prefix, use_counts))
        if len(phrases) > 1:
            self._phrases.append(_look_up_in_a_row(scope, phrases))

        chunk_ids: set[int] = set()
        for indexed in self._phrases:
            chunk_ids.update(indexed.use_counts)
        places = scope.places_of_chunks(chunk_ids)
        for place in places:
            self._places_by_artifact[place.artifact_seq].append(place)
        self.ranked = self._rank(places, required_count=len(phrases))

    def hit(self, artifact: Artifact, cursor: str, texts: SearchedTexts) -> Hit:
        """Return the hit for a ranked artifact, with a snippet of its text, or else of its name and description."""
        with suppress(ArtifactError, UnicodeDecodeError):  # Damaged bytes cost a snippet, not the search.
            hit = self._hit_in_text(artifact, cursor, texts)
            if hit is not None:
                return hit
        label = text_index.label(artifact)
        match = self._find_longest_phrase(label) or range(0)
        return Hit(artifact, cursor, words.snippet(label, match.start, match.stop))

    def _rank(self, places: list[ChunkPlace], required_count: int) -> list[int]:
        """Order the artifacts that hold the first `required_count` phrases by their score, and then newest first.

        Those are the query's own phrases. The one that may follow them is all of them in a row, and only adds to the
        score.
        """
        # The statistics come from these places alone, so that nothing out of scope affects the order.
        average_length = Extent.of_chunks(place.length for place in places).average_chunk_bytes
        scores_by_phrase = [_score_artifacts(phrase, places, average_length) for phrase in self._phrases]
        holding_all = set(scores_by_phrase[0]).intersection(*scores_by_phrase[1:required_count])

        def score_then_seq(seq: int) -> tuple[float, int]:
            return sum([scores.get(seq, 0) for scores in scores_by_phrase]), seq

        return sorted(holding_all, key=score_then_seq, reverse=True)

    def _hit_in_text(self, artifact: Artifact, cursor: str, texts: SearchedTexts) -> Hit | None:
        """Return a hit with a snippet of the artifact's text, or None if no match can be shown there."""
        place = self._best_place_in_text(artifact)
        if place is None:
            return None
        searched = texts.stored(artifact.version)
        if searched is None:
            return None
        view = searched.view

        def look_at(start: int, length: int) -> _SnippetSource:
            start, data = paging.text_page(view.read, view.size, start, length)
            text = view.unmarked(start, data).decode()
            return _SnippetSource(start, text, self._find_longest_phrase(text))

        source = look_at(place.start_within(view.size), place.length + text_index.OVERLAP_BYTES)
        if source.match is None and searched.is_derived:
            # A rebuild, or OCR of an earlier page, may have moved the words since they were indexed.
            source = look_at(0, _MAX_SCAN_BYTES)
            if source.match is None:
                return None

        match = source.match or range(0)
        offset = source.start + len(source.text[: match.start].encode())
        section = view.section_at(offset)
        snippet = words.snippet(source.text, match.start, match.stop)
        return Hit(artifact, cursor, snippet, offset_for_caller(offset, section), section)

    def _best_place_in_text(self, artifact: Artifact) -> ChunkPlace | None:
        """Return the earliest of the chunks that hold the most phrases, or None if only the label matched."""

        def most_phrases_then_earliest(place: ChunkPlace) -> tuple[int, int]:
            held = [phrase for phrase in self._phrases if place.chunk_id in phrase.use_counts]
            return -len(held), abs(place.stored_start)  # It is negative while the text is indexed afresh.

        in_text = [place for place in self._places_by_artifact[artifact.seq] if not place.is_label]
        return min(in_text, key=most_phrases_then_earliest, default=None)

    def _find_longest_phrase(self, text: str) -> range | None:
        """Return the characters of `text` that match the longest of the query's phrases that it holds."""
        flat = words.flatten(text)
        for phrase in sorted(self._phrases, key=lambda phrase: -phrase.letter_count):
            span = words.locate(phrase.words, flat, prefix=phrase.is_prefix)
            if span is not None:
                return range(*span)
        return None


def _look_up_in_a_row(scope: Scope, phrases: Sequence[Phrase]) -> _IndexedPhrase:
    """Look up all the words of the query as a single phrase."""
    all_words = tuple(word for phrase in phrases for word in phrase)[: words.MAX_PHRASE_WORDS]
    return _IndexedPhrase(all_words, is_prefix=False, use_counts=scope.index.matches(all_words))


def _score_artifacts(phrase: _IndexedPhrase, places: list[ChunkPlace], average_length: float) -> dict[int, float]:
    """Give each artifact that holds the phrase the score of its best chunk. The keys are the artifacts' `seq`."""
    use_counts = phrase.use_counts
    holding = [place for place in places if place.chunk_id in use_counts]
    rarity = bm25.rarity(len(holding), _ASSUMED_CHUNKS_PER_MATCH * len(places))
    best_scores: dict[int, float] = {}
    for place in holding:
        unbounded = rarity * bm25.strength(use_counts[place.chunk_id], place.length / average_length)
        score = unbounded / (1 + unbounded)
        if place.is_label:
            score += _LABEL_BONUS
        if score > best_scores.get(place.artifact_seq, 0):
            best_scores[place.artifact_seq] = score
    return best_scores
