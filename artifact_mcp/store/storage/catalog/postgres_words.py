"""The search index in PostgreSQL.

Words arrive split and folded, so vectors and queries are written out directly and no parser or dictionary sees them.
Each vector also holds its workspace's tag, as the word `@tag`. The table `search_vocabulary` counts the vectors that
hold each word, so that a word can be dropped with the last of them.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence

from artifact_mcp.content.words import MAX_PHRASE_WORDS, Phrase
from artifact_mcp.store.storage.catalog.word_index import WordIndex

# A tsvector silently drops positions past these, and a phrase that stands there would not be found.
_MAX_POSITION = 16_383
_MAX_POSITIONS_OF_A_WORD = 255

_MAY_BE_INFLECTED = "word ~ '^[+]?[a-z]+$'"


class PostgresWords(WordIndex):
    listed_ids = "SELECT CAST(value AS BIGINT) AS value FROM json_array_elements_text(CAST(:ids AS json))"
    earlier_ids = "SELECT chunk_id AS value FROM search_words"

    def starting_with(self, opening: str) -> list[str]:
        # "{" is the character after "z".
        sql = "SELECT word FROM search_vocabulary WHERE word >= :opening AND word < :opening || '{'"
        return [word[len(self._tag) :] for word in self._transaction.column(sql, opening=self._tag + opening)]

    def forget_deleted(self) -> None:
        orphans = "FROM search_postings WHERE workspace_id = :workspace AND chunk_id IS NULL"
        if not self._transaction.value(f"SELECT 1 {orphans} LIMIT 1", workspace=self._workspace):
            return
        self._transaction.execute(
            f"""WITH gone AS (DELETE {orphans} RETURNING words),
                lost AS (SELECT :tag || word AS word, COUNT(*) AS postings
                         FROM gone, unnest(tsvector_to_array(words)) AS word WHERE {_MAY_BE_INFLECTED} GROUP BY 1),
                last AS (DELETE FROM search_vocabulary v USING lost
                         WHERE v.word = lost.word AND v.postings <= lost.postings)
                UPDATE search_vocabulary v SET postings = v.postings - lost.postings FROM lost
                WHERE v.word = lost.word AND v.postings > lost.postings""",
            workspace=self._workspace,
            tag=self._tag,
        )

    def tidy(self) -> None:
        """Do nothing, since autovacuum gives the room back."""

    def _add(self, chunks: dict[int, Sequence[str]]) -> None:
        postings = [
            {"chunk_id": chunk_id, "words": f"{vector} '@{self._tag}'"}
            for chunk_id, words in chunks.items()
            for vector in _vectors(words)
        ]
        self._transaction.execute(
            f"""WITH added AS (
                    INSERT INTO search_postings (workspace_id, chunk_id, words)
                    SELECT :workspace, chunk_id, CAST(words AS tsvector)
                    FROM json_to_recordset(CAST(:postings AS json)) AS given (chunk_id BIGINT, words TEXT)
                    RETURNING words)
                INSERT INTO search_vocabulary SELECT :tag || word, COUNT(*)
                FROM added, unnest(tsvector_to_array(words)) AS word WHERE {_MAY_BE_INFLECTED} GROUP BY word
                ON CONFLICT (word) DO UPDATE SET postings = search_vocabulary.postings + excluded.postings""",
            workspace=self._workspace,
            tag=self._tag,
            postings=json.dumps(postings, ensure_ascii=False),
        )

    def _uses(self, words: Sequence[str]) -> Counter[int]:
        return self._count_matches(" | ".join(map(_lexeme, words)), is_counted=True)

    def _matches(self, phrase: Phrase, is_prefix: bool, is_counted: bool) -> Counter[int]:
        return self._count_matches(_query(phrase, is_prefix), is_counted)

    def _count_matches(self, query: str, is_counted: bool) -> Counter[int]:
        """Count the matches of a tsquery in each chunk. The database lists a chunk's id once for each match."""
        uses = "1"
        if is_counted:  # `ts_rank_cd` gives a tenth for each occurrence.
            uses = "CAST(ts_rank_cd(words, CAST(:query AS tsquery)) * 10 AS INTEGER)"
        listed = self._transaction.value(
            f"""SELECT CAST(json_agg(chunk_id) AS TEXT) FROM search_postings, generate_series(1, GREATEST({uses}, 1))
                WHERE words @@ CAST(:own AS tsquery)""",
            query=query,
            own=f"'@{self._tag}' & ({query})",
        )
        chunk_ids = json.loads(listed or "[]")
        return Counter(filter(None, chunk_ids))  # A deleted chunk's vectors have no id, until `forget_deleted`.

    def _earlier(self, phrase: Phrase, is_prefix: bool) -> list[int]:
        return self._transaction.column(
            """SELECT DISTINCT c.id FROM search_words w JOIN search_chunks c ON c.id = w.chunk_id
               WHERE w.words @@ CAST(:query AS tsquery) AND c.workspace_id = :workspace""",
            query=_query(phrase, is_prefix),
            workspace=self._workspace,
        )


def _query(words: Sequence[str], is_prefix: bool) -> str:
    """Return the tsquery for these words in a row."""
    query = " <-> ".join(map(_lexeme, words))
    if is_prefix:
        query += ":*"
    return query


def _vectors(words: Sequence[str]) -> Iterator[str]:
    """Yield the words as tsvectors, which overlap so that every phrase lies whole in one of them."""
    start = 0
    while True:
        positions_by_word: dict[str, list[str]] = {}
        taken = 0
        for word in words[start : start + _MAX_POSITION]:
            positions = positions_by_word.setdefault(word, [])
            if len(positions) == _MAX_POSITIONS_OF_A_WORD:
                break
            taken += 1
            positions.append(str(taken))
        yield " ".join(f"{_lexeme(word)}:{','.join(positions)}" for word, positions in positions_by_word.items())
        if start + taken == len(words):
            return
        start += taken - (MAX_PHRASE_WORDS - 1)


def _lexeme(word: str) -> str:
    """Quote a word for a tsvector or a tsquery."""
    return "'" + word.replace("\\", "\\\\").replace("'", "''") + "'"
