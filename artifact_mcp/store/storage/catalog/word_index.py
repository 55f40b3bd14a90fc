"""The search index of one workspace: which chunks of text hold a word or a phrase, and how often.

It only counts. Scores are worked out above it, so that both databases rank alike.
"""

from __future__ import annotations

import base64
import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from artifact_mcp.content.words import Phrase

if TYPE_CHECKING:
    from artifact_mcp.store.storage.catalog.base import Transaction


class IndexedChunk(NamedTuple):
    """A stretch of a text, in bytes, with the words under which it is indexed."""

    start: int
    length: int
    """It is 0 for an artifact's name and description."""
    words: Sequence[str]


def _tag_of(workspace: str) -> str:
    """Return the eight letters and digits that mark a workspace's entries, so that a search can skip all others."""
    digest = hashlib.sha256(ascii(workspace).encode()).digest()
    return base64.b32encode(digest[:5]).decode().lower()


class WordIndex(ABC):
    """Reads and writes the index within one transaction.

    A store of format 005 kept its words in the table `search_words`. Chunks that are still there are called *earlier*,
    and are found all the same.
    """

    listed_ids: ClassVar[str]
    """This is a SELECT of the numbers in the JSON array :ids, as `value`."""
    earlier_ids: ClassVar[str]
    """This is a SELECT of the earlier chunks' ids, as `value`."""

    def __init__(self, transaction: Transaction, workspace: str) -> None:
        self._transaction = transaction
        self._workspace = workspace
        self._tag = _tag_of(workspace)

    def add(self, subject: str, chunks: Iterable[IndexedChunk]) -> None:
        """Index the chunks of `subject`, which is a text's content key, or an artifact's id for its name."""
        self.forget_deleted()  # first, since an id may be given out again
        sql = """INSERT INTO search_chunks (workspace_id, subject, start, length)
                 VALUES (:workspace, :subject, :start, :length) RETURNING id"""
        words_by_chunk = {}
        for chunk in chunks:
            chunk_id = self._transaction.value(
                sql, workspace=self._workspace, subject=subject, start=chunk.start, length=chunk.length
            )
            words_by_chunk[chunk_id] = chunk.words
        self._add(words_by_chunk)

    def uses(self, words: Sequence[str]) -> Counter[int]:
        """Return how often each chunk holds any of these words, by the chunk's id."""
        if not words:
            return Counter()
        found = self._uses(words)
        if self.has_earlier:
            for word in words:
                found.update(self._earlier((word,), is_prefix=False))
        return found

    def matches(self, phrase: Phrase, *, is_prefix: bool = False, is_counted: bool = False) -> Counter[int]:
        """Return how often each chunk holds a phrase. Unless `is_counted`, which takes longer, each count may be 1."""
        found = self._matches(phrase, is_prefix, is_counted)
        if self.has_earlier:
            found.update(self._earlier(phrase, is_prefix))
        return found

    @cached_property
    def has_earlier(self) -> bool:
        return bool(self._transaction.value("SELECT 1 FROM search_words LIMIT 1"))

    @abstractmethod
    def starting_with(self, opening: str) -> list[str]:
        """Return the words that start with `opening`. Those with digits or letters beyond ASCII may be left out."""

    @abstractmethod
    def forget_deleted(self) -> None:
        """Remove the words of the rows that were deleted from `search_chunks`."""

    @abstractmethod
    def tidy(self) -> None:
        """Give back some of the room that removed words still take."""

    @abstractmethod
    def _add(self, chunks: dict[int, Sequence[str]]) -> None:
        """Store the words of chunks whose rows have just been inserted, by the chunks' ids."""

    @abstractmethod
    def _uses(self, words: Sequence[str]) -> Counter[int]:
        """Answer `uses`, leaving out the earlier chunks."""

    @abstractmethod
    def _matches(self, phrase: Phrase, is_prefix: bool, is_counted: bool) -> Counter[int]:
        """Answer `matches`, leaving out the earlier chunks."""

    @abstractmethod
    def _earlier(self, phrase: Phrase, is_prefix: bool) -> list[int]:
        """Return the ids of the earlier chunks that hold a phrase."""
