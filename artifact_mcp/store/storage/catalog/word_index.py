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


class Chunk(NamedTuple):
    start: int
    length: int
    """0 for an artifact's name and description."""
    words: Sequence[str]


class WordIndex(ABC):
    """Works within one transaction. *Earlier* chunks are in the table of format 005, and are found all the same."""

    listed_ids: ClassVar[str]
    """A SELECT of the numbers in the JSON array :ids, as `value`."""
    earlier_ids: ClassVar[str]
    """A SELECT of the earlier chunks' ids, as `value`."""

    def __init__(self, transaction: Transaction, workspace: str) -> None:
        self._transaction = transaction
        self._workspace = workspace
        self._tag = base64.b32encode(hashlib.sha256(ascii(workspace).encode()).digest()[:5]).decode().lower()

    def add(self, subject: str, chunks: Iterable[Chunk]) -> None:
        """`subject` is a content key, or an artifact's id."""
        self.forget_deleted()  # first, since an id may be given out again
        sql = """INSERT INTO search_chunks (workspace_id, subject, start, length)
                 VALUES (:workspace, :subject, :start, :length) RETURNING id"""
        own = {"workspace": self._workspace, "subject": subject}
        self._add(
            {self._transaction.value(sql, start=start, length=length, **own): words for start, length, words in chunks}
        )

    def uses(self, words: Sequence[str]) -> Counter[int]:
        """How often each chunk holds any of these words."""
        found = self._uses(words) if words else Counter()
        for word in words if self.has_earlier else ():
            found.update(self._earlier((word,), is_prefix=False))
        return found

    def matches(self, phrase: Phrase, *, is_prefix: bool = False, is_counted: bool = False) -> Counter[int]:
        """The chunks that hold a phrase. Unless `is_counted`, which takes longer, each may be said to hold it once."""
        found = self._matches(phrase, is_prefix, is_counted)
        found.update(self._earlier(phrase, is_prefix) if self.has_earlier else ())
        return found

    @cached_property
    def has_earlier(self) -> bool:
        return bool(self._transaction.value("SELECT 1 FROM search_words LIMIT 1"))

    @abstractmethod
    def starting_with(self, opening: str) -> list[str]:
        """The words that start so. Those with digits or letters beyond ASCII may be left out."""

    @abstractmethod
    def forget_deleted(self) -> None:
        """Remove the words of the rows that were deleted from `search_chunks`."""

    @abstractmethod
    def tidy(self) -> None:
        """Give back some of the room that removed words still take."""

    @abstractmethod
    def _add(self, chunks: dict[int, Sequence[str]]) -> None: ...

    @abstractmethod
    def _uses(self, words: Sequence[str]) -> Counter[int]: ...

    @abstractmethod
    def _matches(self, phrase: Phrase, is_prefix: bool, is_counted: bool) -> Counter[int]: ...

    @abstractmethod
    def _earlier(self, phrase: Phrase, is_prefix: bool) -> list[int]: ...
