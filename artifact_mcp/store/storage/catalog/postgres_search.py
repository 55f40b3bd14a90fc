"""Full-text search in PostgreSQL, finding and ranking as SQLite's FTS5 does.

Words arrive split and folded, so vectors and queries are written out directly and no parser or dictionary sees them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from artifact_mcp.content.words import MAX_PHRASE_WORDS, Phrase

# A tsvector silently drops positions past these, and a phrase that stands there would not be found.
_MAX_POSITION = 16_383
_MAX_POSITIONS_OF_A_WORD = 255

_SAMPLE = 500

# BM25 with FTS5's constants. `ts_rank_cd` gives a tenth for each occurrence. The number of chunks and their mean length
# are exact in a small index, and estimated from its ends in a large one.
MATCH = f"""
    SELECT chunk_id,
        GREATEST(LN((GREATEST(chunks - COUNT(*) OVER (), 0) + 0.5) / (COUNT(*) OVER () + 0.5)), 1e-6)
        * uses * 2.2 / (uses + 1.2 * (0.25 + 0.75 * word_count / mean_count)) AS score
    FROM (
        SELECT chunk_id, MAX(word_count) AS word_count,
            GREATEST(SUM(ts_rank_cd(words, CAST(:query AS tsquery))) * 10, 1) AS uses
        FROM search_words WHERE words @@ CAST(:query AS tsquery) GROUP BY chunk_id) AS found
    CROSS JOIN (
        SELECT CAST(GREATEST(AVG(word_count), 1) AS DOUBLE PRECISION) AS mean_count,
            CAST(CASE WHEN COUNT(*) < {_SAMPLE} THEN COUNT(*)
                 ELSE MAX(chunk_id) - (SELECT MIN(chunk_id) FROM search_words) + 1 END AS DOUBLE PRECISION) AS chunks
        FROM (SELECT chunk_id, word_count FROM search_words WHERE part = 0
              ORDER BY chunk_id DESC LIMIT {_SAMPLE}) AS newest) AS totals"""


def query(phrase: Phrase, *, prefix: bool) -> str:
    return " <-> ".join(map(_lexeme, phrase)) + (":*" if prefix else "")


def vectors(words: Sequence[str]) -> Iterator[str]:
    """The words as tsvectors, which overlap so that every phrase lies whole in one of them."""
    start = 0
    while True:
        positions: dict[str, list[str]] = {}
        taken = 0
        for word in words[start : start + _MAX_POSITION]:
            if len(own := positions.setdefault(word, [])) == _MAX_POSITIONS_OF_A_WORD:
                break
            taken += 1
            own.append(str(taken))
        yield " ".join(f"{_lexeme(word)}:{','.join(own)}" for word, own in positions.items())
        if start + taken == len(words):
            return
        start += taken - (MAX_PHRASE_WORDS - 1)


def _lexeme(word: str) -> str:
    return "'" + word.replace("\\", "\\\\").replace("'", "''") + "'"
