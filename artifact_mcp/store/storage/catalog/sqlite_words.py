"""The search index in SQLite, on FTS5.

Every word is stored with its workspace's tag in front. FTS5 keeps no copy of the words, but must be given them again to
delete them, so each chunk also has a *bag*: its tag and its words, compressed.
"""

from __future__ import annotations

import json
import zlib
from collections import Counter
from collections.abc import Sequence

from artifact_mcp.content.words import Phrase
from artifact_mcp.store.storage.catalog.word_index import WordIndex

_LAST_CHARACTER = "\U0010ffff"
_TIDY_PAGES = 200
"""One tidying merges about this many pages, so that it holds the write lock only briefly."""


class SqliteWords(WordIndex):
    listed_ids = "SELECT value FROM json_each(:ids)"
    earlier_ids = "SELECT id AS value FROM search_words_docsize"

    def starting_with(self, opening: str) -> list[str]:
        terms = self._transaction.column(
            "SELECT term FROM search_vocabulary WHERE term >= :first AND term <= :last",
            first=self._tag + opening,
            last=self._tag + opening + _LAST_CHARACTER,
        )
        return [term[len(self._tag) :] for term in terms]

    def forget_deleted(self) -> None:
        # FTS5 writes out a segment whenever an id is lower than the last, so they go in order.
        for chunk_id in sorted(self._transaction.column("DELETE FROM search_deleted RETURNING chunk_id")):
            bag = self._transaction.value("SELECT words FROM search_bags WHERE chunk_id = :id", id=chunk_id)
            tag, *words = zlib.decompress(bag).decode().split(" ")
            self._transaction.execute(
                "INSERT INTO search_postings (search_postings, rowid, words) VALUES ('delete', :id, :words)",
                id=chunk_id,
                words=_tagged(tag, words),
            )
            self._transaction.execute("DELETE FROM search_bags WHERE chunk_id = :id", id=chunk_id)

    def tidy(self) -> None:
        self._transaction.execute(
            "INSERT INTO search_postings (search_postings, rank) VALUES ('merge', :pages)", pages=_TIDY_PAGES
        )
        if not self.has_earlier:
            self._transaction.execute("INSERT INTO search_words (search_words) VALUES ('rebuild')")

    def _add(self, chunks: dict[int, Sequence[str]]) -> None:
        for chunk_id, words in chunks.items():
            bag = zlib.compress(" ".join([self._tag, *words]).encode())
            self._transaction.insert("search_bags", chunk_id=chunk_id, words=bag)
        for chunk_id, words in chunks.items():
            self._transaction.insert("search_postings", rowid=chunk_id, words=_tagged(self._tag, words))

    def _uses(self, words: Sequence[str]) -> Counter[int]:
        # One JSON array is much quicker to fetch than a row for each use.
        sql = "SELECT json_group_array(doc) FROM search_uses WHERE term = :term"
        found: Counter[int] = Counter()
        for word in words:
            found.update(json.loads(self._transaction.value(sql, term=self._tag + word)))
        return found

    def _matches(self, phrase: Phrase, is_prefix: bool, is_counted: bool) -> Counter[int]:
        if len(phrase) == 1 and not is_prefix:
            return self._uses(phrase)
        query = _query(_tagged(self._tag, phrase), is_prefix)
        if not is_counted:
            sql = "SELECT json_group_array(rowid) FROM search_postings WHERE search_postings MATCH :query"
            return Counter(json.loads(self._transaction.value(sql, query=query)))
        return self._count_in_bags(query, phrase, is_prefix)

    def _count_in_bags(self, query: str, phrase: Phrase, is_prefix: bool) -> Counter[int]:
        """Count a phrase in the bag of each chunk that matches `query`, since FTS5 does not say how often it does."""
        bags = self._transaction.all(
            """SELECT b.chunk_id, b.words FROM search_postings CROSS JOIN search_bags b
               WHERE search_postings MATCH :query AND b.chunk_id = search_postings.rowid""",
            query=query,
        )
        # Spaces are doubled, so that two uses side by side do not share one.
        needle = b" " + "  ".join(phrase).encode()
        if not is_prefix:
            needle += b" "
        counts: Counter[int] = Counter()
        for bag in bags:
            spaced_words = zlib.decompress(bag["words"]).replace(b" ", b"  ") + b" "
            counts[bag["chunk_id"]] = max(1, spaced_words.count(needle))
        return counts

    def _earlier(self, phrase: Phrase, is_prefix: bool) -> list[int]:
        return self._transaction.column(
            """SELECT c.id FROM search_words CROSS JOIN search_chunks c
               WHERE search_words MATCH :query AND c.id = search_words.rowid AND c.workspace_id = :workspace""",
            query=_query(" ".join(phrase), is_prefix),
            workspace=self._workspace,
        )


def _tagged(tag: str, words: Sequence[str]) -> str:
    """Join words with spaces, with the tag in front of each."""
    if not words:
        return ""
    return tag + f" {tag}".join(words)


def _query(words: str, is_prefix: bool) -> str:
    """Return the FTS5 query for these words in a row."""
    if is_prefix:
        return f'"{words}"*'
    return f'"{words}"'
