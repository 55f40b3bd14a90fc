"""Puts the words of a text into the search index and takes them out, in short steps that any process can take up.

The index holds *chunks*: stretches of a text, each with its words. An artifact's name and description, its *label*,
are one more chunk.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from artifact_mcp.content import paging, words
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.searched_text import SearchedText
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.storage.catalog import Transaction
from artifact_mcp.store.storage.catalog.word_index import IndexedChunk
from artifact_mcp.store.storage.content import no_longer_text

CHUNK_BYTES = 3000
OVERLAP_BYTES = 200
"""A chunk is indexed with the start of the next, so that a phrase across the cut is found."""

_FORMAT = "2:"  # This stands before a text's identity, so that what a server of format 005 indexed counts as not done.
_BATCH_CHUNKS = 32  # A batch holds the write lock for some milliseconds.
_WORD_SEPARATORS = (b" ", b"\n", b"\t", b",")
_ONE_TEXT = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key"
_ITS_CHUNKS = "subject = :key AND workspace_id = :workspace"
_SET_ASIDE = "start < 0"
"""The chunks of an earlier reading stay findable, under negative starts, until the new ones are all in."""


class _TextKey(NamedTuple):
    workspace: str
    source: str
    key: str

    @classmethod
    def of(cls, version: Version) -> _TextKey:
        return cls(version.workspace, version.sha256, version.content_key)

    def is_in_use(self, transaction: Transaction) -> bool:
        sql = "SELECT 1 FROM artifacts WHERE content_key = :key AND workspace_id = :workspace LIMIT 1"
        return bool(transaction.value(sql, **self._asdict()))


def label(artifact: Artifact) -> str:
    return f"{artifact.name}\n{artifact.description}"


def batch_at(view: TextView, offset: int) -> list[IndexedChunk]:
    """Cut the next batch of chunks from a text, starting where the last batch ended."""
    data = view.unmarked(offset, view.read(offset, (_BATCH_CHUNKS + 1) * CHUNK_BYTES))
    last_start = len(data) - 1
    if offset + len(data) < view.size:  # A chunk that lacks its overlap is left for the next batch.
        last_start -= CHUNK_BYTES + OVERLAP_BYTES
    chunks = []
    start = 0
    while start <= last_start:
        end = _cut(data, start + CHUNK_BYTES // 2, start + CHUNK_BYTES)
        end_of_overlap = _cut(data, end, end + OVERLAP_BYTES)
        try:
            text = data[start:end_of_overlap].decode()
        except UnicodeDecodeError:
            raise no_longer_text() from None
        chunks.append(IndexedChunk(offset + start, end - start, words.indexed(text)))
        start = end
    return chunks


class TextIndex:
    """Holds only the texts of current versions. A method that yields does so between its transactions."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._catalog = core.catalog

    def set_label(self, transaction: Transaction, artifact: Artifact) -> None:
        self.drop_label(transaction, artifact)
        chunk = IndexedChunk(0, 0, words.indexed(label(artifact)))
        self._catalog.words(transaction, artifact.workspace).add(artifact.id, [chunk])

    def drop_label(self, transaction: Transaction, artifact: Artifact) -> None:
        sql = f"DELETE FROM search_chunks WHERE {_ITS_CHUNKS}"
        if transaction.execute(sql, key=artifact.id, workspace=artifact.workspace):
            self._catalog.words(transaction, artifact.workspace).forget_deleted()

    def add(self, version: Version, text: SearchedText) -> Iterator[None]:
        """Index a text from wherever any process has got to, and then take out the chunks of its earlier reading."""
        key = _TextKey.of(version)
        goal = self._goal(text)
        with self._catalog.read() as transaction:
            indexed_bytes = _progress(transaction, key, text)
        while indexed_bytes < goal:
            reached = self._add_batch(key, text, indexed_bytes)
            if reached is None:
                return
            if reached < indexed_bytes:  # Two processes that disagree would undo each other's work for ever.
                raise ArtifactError(Reason.CONFLICT, "Another process is indexing this text afresh.", transient=True)
            indexed_bytes = reached
            if indexed_bytes < goal:
                yield
        yield from self._remove_set_aside(key)

    def holds(self, version: Version, text: SearchedText) -> bool:
        """Say whether the index has as much of this text as it ever will."""
        with self._catalog.read() as transaction:
            return _progress(transaction, _TextKey.of(version), text) >= self._goal(text)

    def note_unread(self, version: Version) -> None:
        """Record that a file's words are missing for a cause that may go away, so that searches can say so."""
        key = _TextKey.of(version)
        with self._catalog.write(version.workspace, durable=False) as transaction:
            if key.is_in_use(transaction):
                _record_progress(transaction, key, identity="", indexed_bytes=0, is_partial=True)

    def drop_earlier_versions(self, artifact: Artifact) -> Iterator[None]:
        of_its_versions = "t.source_sha256 IN (SELECT sha256 FROM versions WHERE artifact_id = :artifact)"
        return self.drop_unused(artifact.workspace, of_its_versions, artifact=artifact.id)

    def drop_unused(self, workspace: str, where: str = "1 = 1", **parameters: str) -> Iterator[None]:
        """Remove the texts `t` that meet a condition and are no artifact's current version."""
        with self._catalog.read() as transaction:
            unused = transaction.all(
                f"""SELECT t.source_sha256, t.content_key FROM indexed_texts t WHERE t.workspace_id = :workspace
                    AND {where} AND NOT EXISTS (SELECT 1 FROM artifacts a
                        WHERE a.content_key = t.content_key AND a.workspace_id = :workspace)""",
                workspace=workspace,
                **parameters,
            )
        for row in unused:
            yield from self._remove_text(_TextKey(workspace, row["source_sha256"], row["content_key"]))

    def _goal(self, text: SearchedText) -> int:
        return min(text.view.size, self._core.settings.max_index_bytes)

    def _add_batch(self, key: _TextKey, text: SearchedText, offset: int) -> int | None:
        """Return how far the index has now got with the text, or None if no artifact has that text any more."""
        chunks = batch_at(text.view, offset)
        self._catalog.give_way(key.workspace)
        with self._catalog.write(key.workspace, durable=False) as transaction:
            if not key.is_in_use(transaction):
                return None
            progress = _progress(transaction, key, text)
            if progress != offset:  # Another process is working on it too.
                return progress
            if offset == 0:
                _set_aside(transaction, key)
            self._catalog.words(transaction, key.workspace).add(key.key, chunks)
            reached = chunks[-1].start + chunks[-1].length
            stops_at_limit = self._goal(text) <= reached < text.view.size
            _record_progress(transaction, key, _FORMAT + text.identity, reached, stops_at_limit or text.lacks_members)
            return reached

    def _remove_set_aside(self, key: _TextKey) -> Iterator[None]:
        with self._catalog.read() as transaction:
            sql = f"SELECT 1 FROM search_chunks WHERE {_ITS_CHUNKS} AND {_SET_ASIDE} LIMIT 1"
            if not transaction.value(sql, **key._asdict()):
                return
        while True:
            self._catalog.give_way(key.workspace)
            with self._catalog.write(key.workspace, durable=False) as transaction:
                if self._remove_batch(transaction, key, _SET_ASIDE):
                    return
            yield

    def _remove_text(self, key: _TextKey) -> Iterator[None]:
        while True:
            self._catalog.give_way(key.workspace)
            with self._catalog.write(key.workspace, durable=False) as transaction:
                if key.is_in_use(transaction):  # It has been saved again meanwhile.
                    return
                if self._remove_batch(transaction, key):
                    transaction.execute(f"DELETE FROM indexed_texts WHERE {_ONE_TEXT}", **key._asdict())
                    return
                # If it does come into use again, it must not pass for whole.
                transaction.execute(f"UPDATE indexed_texts SET text_sha256 = '' WHERE {_ONE_TEXT}", **key._asdict())
            yield

    def _remove_batch(self, transaction: Transaction, key: _TextKey, where: str = "1 = 1") -> bool:
        """Remove some of a text's chunks that meet a condition, and return whether they were the last."""
        batch = f"SELECT id FROM search_chunks WHERE {_ITS_CHUNKS} AND {where} LIMIT {_BATCH_CHUNKS}"
        removed = transaction.execute(f"DELETE FROM search_chunks WHERE id IN ({batch})", **key._asdict())
        index = self._catalog.words(transaction, key.workspace)
        index.forget_deleted()
        were_the_last = removed < _BATCH_CHUNKS
        if were_the_last:
            index.tidy()
        return were_the_last


def _progress(transaction: Transaction, key: _TextKey, text: SearchedText) -> int:
    """Return how many bytes of this very text are indexed. An earlier reading of the same file counts for nothing."""
    sql = f"SELECT indexed_bytes FROM indexed_texts WHERE {_ONE_TEXT} AND text_sha256 = :identity"
    return int(transaction.value(sql, identity=_FORMAT + text.identity, **key._asdict()) or 0)


def _record_progress(
    transaction: Transaction, key: _TextKey, identity: str, indexed_bytes: int, is_partial: bool
) -> None:
    transaction.insert(
        "indexed_texts",
        workspace_id=key.workspace,
        source_sha256=key.source,
        content_key=key.key,
        text_sha256=identity,
        indexed_bytes=indexed_bytes,
        is_partial=int(is_partial),
        on_conflict="""(workspace_id, source_sha256, content_key) DO UPDATE SET text_sha256 = excluded.text_sha256,
            indexed_bytes = excluded.indexed_bytes, is_partial = excluded.is_partial""",
    )


def _set_aside(transaction: Transaction, key: _TextKey) -> None:
    """Move a text's chunks to negative starts, below those of any reading that was set aside before."""
    lowest_start = transaction.value(f"SELECT MIN(start) FROM search_chunks WHERE {_ITS_CHUNKS}", **key._asdict())
    sql = f"UPDATE search_chunks SET start = :lowest - 1 - start WHERE {_ITS_CHUNKS} AND start >= 0"
    transaction.execute(sql, lowest=min(0, lowest_start or 0), **key._asdict())


def _cut(data: bytes, earliest: int, latest: int) -> int:
    """Return the last place in a stretch that lies between words, or failing that between characters."""
    if latest >= len(data):
        return len(data)
    last_separator = max(data.rfind(separator, earliest, latest) for separator in _WORD_SEPARATORS)
    if last_separator < 0:
        return paging.character_start(data, latest)
    return last_separator + 1
