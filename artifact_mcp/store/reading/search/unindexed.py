"""A stand-in for the index, built in memory from one text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from artifact_mcp.content.words import Phrase
from artifact_mcp.store.derived import text_index
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.reading.search.scope import ChunkPlace, Extent


class UnindexedText:
    """Cuts a text into the same chunks as the index would, and answers as `weighing.Postings` asks.

    A chunk's id is its position in `places`.
    """

    def __init__(self, artifact_seq: int, view: TextView, max_bytes: int) -> None:
        self.places: list[ChunkPlace] = []
        self._spaced_chunks: list[str] = []
        self._vocabulary: set[str] = set()
        covered_bytes = 0
        while covered_bytes < min(view.size, max_bytes):
            for chunk in text_index.batch_at(view, covered_bytes):
                self.places.append(ChunkPlace(len(self.places), artifact_seq, chunk.start, chunk.length))
                self._spaced_chunks.append(_spaced(chunk.words))
                # Only words of letters can be inflections. The first character may be the mark of a camelCase part.
                self._vocabulary.update(word for word in set(chunk.words) if word[1:].isalpha())
                covered_bytes = chunk.start + chunk.length
        self.extent = Extent(len(self.places), covered_bytes)

    def starting_with(self, opening: str) -> list[str]:
        return [word for word in self._vocabulary if word.startswith(opening)]

    def uses(self, words: Sequence[str]) -> Counter[int]:
        use_counts: Counter[int] = Counter()
        for word in words:
            use_counts.update(self.matches((word,)))
        return use_counts

    def matches(self, phrase: Phrase) -> Counter[int]:
        needle = _spaced(phrase)
        use_counts: Counter[int] = Counter()
        for chunk_id, chunk in enumerate(self._spaced_chunks):
            count = chunk.count(needle)
            if count:
                use_counts[chunk_id] = count
        return use_counts


def _spaced(words: Sequence[str]) -> str:
    """Give each word a space of its own on both sides, so that `str.count` finds whole words, even two in a row."""
    return " " + "  ".join(words) + " "
