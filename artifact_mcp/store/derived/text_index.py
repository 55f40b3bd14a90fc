"""Puts the words of a text into the search index and takes them out, in short steps that any process can take up."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

from artifact_mcp.content import paging, words
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.searched_text import SearchedText
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.storage.catalog import Transaction
from artifact_mcp.store.storage.catalog.word_index import Chunk

CHUNK_BYTES = 3000
OVERLAP_BYTES = 200
"""A chunk is indexed with the start of the next, so that a phrase across the cut is found."""

_FORMAT = "2:"  # before a text's identity, so that what a server of format 005 indexed counts as not done
_BATCH_CHUNKS = 32  # a batch holds the write lock for some milliseconds
_TEXT = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key"
_CHUNKS = "subject = :key AND workspace_id = :workspace"
_IN_USE = "SELECT 1 FROM artifacts WHERE content_key = :key AND workspace_id = :workspace LIMIT 1"


def label(artifact: Artifact) -> str:
    return f"{artifact.name}\n{artifact.description}"


def batch_at(view: TextView, offset: int) -> list[Chunk]:
    """Some chunks of a text, from where the last ended."""
    data = view.unmarked(offset, view.read(offset, (_BATCH_CHUNKS + 1) * CHUNK_BYTES))
    is_last, start, chunks = offset + len(data) == view.size, 0, []
    while start < len(data) and (is_last or start + CHUNK_BYTES + OVERLAP_BYTES < len(data)):
        end = _cut(data, start + CHUNK_BYTES // 2, start + CHUNK_BYTES)
        text = data[start : _cut(data, end, end + OVERLAP_BYTES)].decode()
        chunks.append(Chunk(offset + start, end - start, words.indexed(text)))
        start = end
    return chunks


class TextIndex:
    """Holds only the texts of current versions."""

    def __init__(self, core: Core) -> None:
        self._core = core

    def set_label(self, transaction: Transaction, artifact: Artifact) -> None:
        transaction.execute(f"DELETE FROM search_chunks WHERE {_CHUNKS}", key=artifact.id, workspace=artifact.workspace)
        index = self._core.catalog.words(transaction, artifact.workspace)
        index.add(artifact.id, [Chunk(0, 0, words.indexed(label(artifact)))])

    def add(self, version: Version, text: SearchedText, deadline: float | None, pause: Callable[[], None]) -> bool:
        """Says whether all of it is in."""
        catalog, key, identity = self._core.catalog, _key(version), _FORMAT + text.identity
        goal = min(text.view.size, self._core.settings.max_index_bytes)
        with catalog.read() as transaction:
            done = _progress(transaction, version, text)
        while done < goal:
            pause()
            chunks = batch_at(text.view, done)
            with catalog.write(version.workspace, durable=False) as transaction:
                if not transaction.value(_IN_USE, **key):
                    return True
                if (reached := _progress(transaction, version, text)) == done:
                    if not done:
                        _set_aside(transaction, key)
                    catalog.words(transaction, version.workspace).add(version.content_key, chunks)
                    reached = chunks[-1].start + chunks[-1].length
                    is_partial = goal <= reached < text.view.size or text.lacks_members
                    _record(transaction, version, identity, reached, is_partial)
            if reached < done:  # Two that disagree would undo each other's work for ever.
                raise ArtifactError(Reason.CONFLICT, "Another process is indexing this text afresh.", transient=True)
            done = reached
            if done < goal and _is_past(deadline):
                return False
        with catalog.read() as transaction:
            has_leftovers = transaction.value(f"SELECT 1 FROM search_chunks WHERE {_CHUNKS} AND start < 0", **key)
        return not has_leftovers or _finish(self._remove(key, "AND start < 0"), deadline, pause)

    def holds(self, version: Version, text: SearchedText) -> bool:
        """All of it that it is meant to."""
        with self._core.catalog.read() as transaction:
            return _progress(transaction, version, text) >= min(text.view.size, self._core.settings.max_index_bytes)

    def note_unread(self, version: Version) -> None:
        """Its words are missing, for a cause that may go away."""
        with self._core.catalog.write(version.workspace, durable=False) as transaction:
            if transaction.value(_IN_USE, **_key(version)):
                _record(transaction, version, "", 0, is_partial=True)

    def drop_earlier_versions(self, artifact: Artifact, deadline: float | None, pause: Callable[[], None]) -> bool:
        own = "AND t.source_sha256 IN (SELECT sha256 FROM versions WHERE artifact_id = :artifact)"
        return _finish(self.drop_unused(artifact.workspace, own, artifact=artifact.id), deadline, pause)

    def drop_unused(self, workspace: str, condition: str = "", **parameters: Any) -> Iterator[None]:
        """Remove the texts that are no artifact's current version, a batch a step."""
        with self._core.catalog.read() as transaction:
            unused = transaction.all(
                f"""SELECT t.source_sha256, t.content_key FROM indexed_texts t WHERE t.workspace_id = :workspace
                    {condition} AND NOT EXISTS (SELECT 1 FROM artifacts a
                        WHERE a.content_key = t.content_key AND a.workspace_id = :workspace)""",
                workspace=workspace,
                **parameters,
            )
        for row in unused:
            yield from self._remove({"workspace": workspace, "source": row["source_sha256"], "key": row["content_key"]})

    def _remove(self, key: dict[str, str], condition: str = "") -> Iterator[None]:
        """Without a condition the whole text goes, unless it comes into use again."""
        catalog, is_done = self._core.catalog, False
        while not is_done:
            with catalog.write(key["workspace"], durable=False) as transaction:
                if not condition and transaction.value(_IN_USE, **key):
                    return
                some = f"SELECT id FROM search_chunks WHERE {_CHUNKS} {condition} LIMIT {_BATCH_CHUNKS}"
                is_done = transaction.execute(f"DELETE FROM search_chunks WHERE id IN ({some})", **key) < _BATCH_CHUNKS
                index = catalog.words(transaction, key["workspace"])
                index.forget_deleted()
                if is_done:
                    index.tidy()
                if not condition:
                    change = "DELETE FROM indexed_texts" if is_done else "UPDATE indexed_texts SET text_sha256 = ''"
                    transaction.execute(f"{change} WHERE {_TEXT}", **key)
            if not is_done:
                yield


def _key(version: Version) -> dict[str, str]:
    return {"workspace": version.workspace, "source": version.sha256, "key": version.content_key}


def _progress(transaction: Transaction, version: Version, text: SearchedText) -> int:
    sql = f"SELECT indexed_bytes FROM indexed_texts WHERE {_TEXT} AND text_sha256 = :identity"
    return int(transaction.value(sql, identity=_FORMAT + text.identity, **_key(version)) or 0)


def _is_past(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() > deadline


def _finish(steps: Iterator[None], deadline: float | None, pause: Callable[[], None]) -> bool:
    for _ in steps:
        if _is_past(deadline):
            return False
        pause()
    return True


def _record(transaction: Transaction, version: Version, identity: str, reached: int, is_partial: bool) -> None:
    transaction.insert(
        "indexed_texts",
        workspace_id=version.workspace,
        source_sha256=version.sha256,
        content_key=version.content_key,
        text_sha256=identity,
        indexed_bytes=reached,
        is_partial=int(is_partial),
        on_conflict="""(workspace_id, source_sha256, content_key) DO UPDATE SET text_sha256 = excluded.text_sha256,
            indexed_bytes = excluded.indexed_bytes, is_partial = excluded.is_partial""",
    )


def _set_aside(transaction: Transaction, key: dict[str, str]) -> None:
    """The chunks of an earlier reading stay findable, under negative starts, until the new ones are all in."""
    lowest = min(0, transaction.value(f"SELECT MIN(start) FROM search_chunks WHERE {_CHUNKS}", **key) or 0)
    sql = f"UPDATE search_chunks SET start = :lowest - 1 - start WHERE {_CHUNKS} AND start >= 0"
    transaction.execute(sql, lowest=lowest, **key)


def _cut(data: bytes, earliest: int, latest: int) -> int:
    """Between words if possible, and else between characters."""
    if latest >= len(data):
        return len(data)
    gap = max(data.rfind(separator, earliest, latest) for separator in (b" ", b"\n", b"\t", b","))
    return gap + 1 if gap >= 0 else paging.character_start(data, latest)
