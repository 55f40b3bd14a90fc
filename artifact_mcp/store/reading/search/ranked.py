"""Answering a question with passages. The index names the likeliest chunks; their text then decides."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

from artifact_mcp.content.question import Question
from artifact_mcp.content.words import Phrase
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact, Caller, Filter
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import text_index
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading.search.passages import SearchedFile, Window
from artifact_mcp.store.reading.search.results import Passage, Passages
from artifact_mcp.store.reading.search.scope import Extent, Place, Scope
from artifact_mcp.store.reading.search.weighing import Weighing

_PASSAGES_OF_AN_ARTIFACT = 3
_CHUNKS_OF_AN_ARTIFACT = 8
_MAX_ROUNDS = 5
"""Of reading candidates. There is more than one only if the text of most did not bear out what the index said."""
_LARGE_WORKSPACE_CHUNKS, _EXTENT_SECONDS = 2000, 60


class RankedSearch:
    def __init__(self, core: Core, texts: SearchedTexts) -> None:
        self._core = core
        self._texts = texts
        self._extents: dict[str, tuple[float, Extent]] = {}

    def in_store(self, caller: Caller, question: Question, where: Filter | Artifact, limit: int) -> Passages:
        for rounds in (1, _MAX_ROUNDS):
            wanted = _chunks_to_read(limit) * rounds
            with self._core.read() as transaction:
                scope = Scope(self._core.catalog, transaction, caller, where)
                weighing, is_alone = self._weigh(caller, question, scope), scope.has_one_artifact()
                places = _likeliest(scope, weighing, wanted, wanted if is_alone else _CHUNKS_OF_AN_ARTIFACT)
                artifacts = scope.artifacts(list({place.seq for place in places}))
                is_held = [any(at.chunk in uses for at in places) or _is_held(scope, uses) for uses in weighing.uses]
                partly_covered = scope.partly_covered()
            files = {each.seq: SearchedFile(each, self._view(each), weighing) for each in artifacts}
            hits = _best(files, places, limit, limit if is_alone else _PASSAGES_OF_AN_ARTIFACT)
            if len(hits) == limit or len(places) < wanted:
                break
        return Passages(hits, not_found=_not_found(weighing, is_held, hits), partly_covered=partly_covered)

    def in_text(self, artifact: Artifact, view: TextView, question: Question, limit: int) -> Passages:
        """Without the index, so it need not wait for it, and the text may be of any version."""
        postings = _Unindexed(view, self._core.settings.max_index_bytes)
        weighing = Weighing(question, postings, Extent(len(postings.places), postings.size), None)
        places = [postings.places[chunk] for chunk in weighing.best_chunks()]
        for rounds in (1, _MAX_ROUNDS):
            wanted = _chunks_to_read(limit) * rounds
            hits = _best({0: SearchedFile(artifact, view, weighing)}, places[:wanted], limit, limit)
            if len(hits) == limit or len(places) <= wanted:
                break
        return Passages(
            hits,
            not_found=_not_found(weighing, list(map(bool, weighing.uses)), hits),
            partly_covered=[artifact.id] * (postings.size < view.size),
        )

    def _weigh(self, caller: Caller, question: Question, scope: Scope) -> Weighing:
        if not scope.is_whole_workspace:
            lengths = scope.lengths()
            extent = Extent(sum(map(bool, lengths.values())), sum(lengths.values()))
            return Weighing(question, scope.index, extent, lengths)
        # Counting takes as long as the workspace is large, and in a large one a few more files change nothing.
        counted_at, extent = self._extents.get(caller.workspace, (0, Extent(0, 0)))
        if extent.chunks < _LARGE_WORKSPACE_CHUNKS or time.monotonic() > counted_at + _EXTENT_SECONDS:
            self._extents[caller.workspace] = time.monotonic(), (extent := scope.extent_of_workspace())
        return Weighing(question, scope.index, extent, None)

    def _view(self, artifact: Artifact) -> TextView | None:
        with suppress(ArtifactError):
            return (text := self._texts.stored(artifact.version)) and text.view
        return None


class _Unindexed:
    """The postings of one text, in memory."""

    def __init__(self, view: TextView, max_bytes: int) -> None:
        self.size, self.places = 0, list[Place]()
        self._chunks: list[str] = []
        self._words: set[str] = set()
        while self.size < min(view.size, max_bytes):
            for start, length, words in text_index.batch_at(view, self.size):
                self.places.append(Place(len(self.places), 0, start, length))
                self._chunks.append(f" {'  '.join(words)} ")
                self._words.update(word for word in set(words) if word[1:].isalpha())
                self.size = start + length

    def starting_with(self, opening: str) -> list[str]:
        return [word for word in self._words if word.startswith(opening)]

    def uses(self, words: Sequence[str]) -> Counter[int]:
        return sum((self.matches((word,)) for word in words), Counter())

    def matches(self, phrase: Phrase) -> Counter[int]:
        needle = f" {'  '.join(phrase)} "
        return Counter({at: count for at, chunk in enumerate(self._chunks) if (count := chunk.count(needle))})


def _chunks_to_read(limit: int) -> int:
    return 8 + limit


def _likeliest(scope: Scope, weighing: Weighing, wanted: int, per_artifact: int) -> list[Place]:
    chunks, taken, step, places = weighing.best_chunks(), 0, 5 * wanted, list[Place]()
    while taken < len(chunks) and sum(min(n, per_artifact) for n in Counter(at.seq for at in places).values()) < wanted:
        places += scope.places(chunks[taken : taken + step])
        taken, step = taken + step, step * 4
    names = {at.seq: weighing.score_of_chunk(at.chunk, 0) for at in places if not at.length}
    if taken < len(chunks):  # With its name, a text may be among the best though it is not by itself.
        named = scope.places_in_texts(sorted(names, key=lambda seq: (-names[seq], -seq))[:wanted])
        places = list({*places, *(at for at in named if weighing.may_answer(at.chunk))})

    def merit(at: Place) -> tuple[float, int, int]:
        return (at.length and weighing.score_of_chunk(at.chunk, at.length)) + names.get(at.seq, 0), at.seq, -at.start

    counts, chosen = Counter[int](), []
    for place in sorted(places, key=merit, reverse=True):
        counts[place.seq] += 1
        chosen += [place] * (counts[place.seq] <= per_artifact)
    return chosen[:wanted]


def _best(files: dict[int, SearchedFile], places: Iterable[Place], limit: int, per_artifact: int) -> list[Passage]:
    windows: list[Window] = []
    hits: list[Passage] = []
    for _, seq, start, length in places:
        with suppress(ArtifactError, UnicodeDecodeError):  # damaged bytes cost their passages, not the search
            windows += files[seq].windows(start, length) if length else files[seq].by_name()
    windows.sort(key=lambda each: (-each.score, -each.file.artifact.seq, each.core.start))
    for window in windows:
        with suppress(ArtifactError):
            if len(hits) < limit and window.file.passage_count < per_artifact and (hit := window.file.take(window)):
                hits.append(hit)
    return hits


def _is_held(scope: Scope, chunks: Iterable[int]) -> bool:
    """The index also has the words of deleted artifacts."""
    listed = list(chunks)
    return any(scope.places(some) for some in (listed[:20], listed[20:1000], listed[1000:]))


def _not_found(weighing: Weighing, is_held: Sequence[bool], hits: Sequence[Passage]) -> list[str]:
    terms = weighing.question.terms
    held = {term.typed for term, holds in zip(terms, is_held, strict=True) if holds and (hits or weighing.required)}
    return list(dict.fromkeys(term.typed for term in terms if term.typed and term.typed not in held))
