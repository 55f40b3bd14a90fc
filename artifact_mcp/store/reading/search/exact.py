"""Finding the artifacts that hold every word of a query, as it is written."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

from artifact_mcp.content import paging, words
from artifact_mcp.content.words import Phrase
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Artifact
from artifact_mcp.store.derived import text_index
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.reading.search import bm25
from artifact_mcp.store.reading.search.results import Hit, in_own_text
from artifact_mcp.store.reading.search.scope import Place, Scope

_MAX_SCAN_BYTES = 2**21
_MIN_PREFIX_CHARS = 3


class ExactMatches:
    """Each phrase must occur somewhere in an artifact; all of them in a row is a bonus."""

    def __init__(self, scope: Scope, phrases: Sequence[Phrase], *, by_prefix: bool) -> None:
        self.by_prefix = by_prefix
        self._terms = [(each, by_prefix and len(each[-1]) >= _MIN_PREFIX_CHARS) for each in phrases]
        self._places: dict[int, list[Place]] = defaultdict(list)
        self.ranked: list[int] = []
        """The artifacts' `seq`, best first."""
        self._uses = []
        for phrase, is_prefix in self._terms:
            self._uses.append(scope.index.matches(phrase, is_prefix=is_prefix, is_counted=True))
            if not self._uses[-1]:
                return
        if len(phrases) > 1:
            whole = tuple(word for phrase in phrases for word in phrase)[: words.MAX_PHRASE_WORDS]
            self._terms.append((whole, False))
            self._uses.append(scope.index.matches(whole))
        self._rank(scope.places(set[int]().union(*self._uses)), len(phrases))

    def hit(self, artifact: Artifact, cursor: str, texts: SearchedTexts) -> Hit:
        in_text = (place for place in self._places[artifact.seq] if place.length)
        best = min(in_text, key=lambda at: (-sum(at.chunk in uses for uses in self._uses), abs(at.start)), default=None)
        with suppress(ArtifactError, UnicodeDecodeError):  # damaged bytes cost a snippet, not the search
            if best and (searched := texts.stored(artifact.version)):
                view = searched.view
                # The text may have changed since it was indexed, by a rebuild or by OCR of an earlier page.
                own = min(max(best.start, -1 - best.start), view.size), best.length + text_index.OVERLAP_BYTES
                for start, length in (own, (0, _MAX_SCAN_BYTES)):
                    start, data = paging.text_page(view.read, view.size, start, length)
                    text = view.unmarked(start, data).decode()
                    if (span := self._locate(text)) != (0, 0) or not searched.is_derived:
                        offset = start + len(text[: span[0]].encode())
                        section = view.section_at(offset)
                        return Hit(artifact, cursor, words.snippet(text, *span), in_own_text(offset, section), section)
        label = text_index.label(artifact)
        return Hit(artifact, cursor, words.snippet(label, *self._locate(label)))

    def _rank(self, places: list[Place], required: int) -> None:
        # The figures come from these places alone, so nothing out of scope has a say.
        usual = sum(place.length for place in places) / (sum(place.length > 0 for place in places) or 1) or 1
        best: list[dict[int, float]] = []
        for uses in self._uses:
            holding = [place for place in places if place.chunk in uses]
            rarity, scores = bm25.rarity(len(holding), 4 * len(places)), dict[int, float]()
            for chunk, seq, _, length in holding:
                score = rarity * bm25.strength(uses[chunk], length / usual)
                # Squeezed below 1, so that a word in the name outranks any number of mentions in the text.
                scores[seq] = max(scores.get(seq, 0), score / (1 + score) + (not length))
            best.append(scores)
        found = set(best[0]).intersection(*best[1:required])
        self.ranked = sorted(found, key=lambda seq: (sum([each.get(seq, 0) for each in best]), seq), reverse=True)
        for place in places:
            self._places[place.seq].append(place)

    def _locate(self, text: str) -> tuple[int, int]:
        """The span of the most telling part of the query that `text` holds."""
        flat = words.flatten(text)
        for phrase, is_prefix in sorted(self._terms, key=lambda term: -sum(map(len, term[0]))):
            if span := words.locate(phrase, flat, prefix=is_prefix):
                return span
        return 0, 0
