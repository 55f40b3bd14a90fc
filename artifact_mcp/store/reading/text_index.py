"""Puts the words of a text into the search index, in short steps that any process can take up."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from artifact_mcp.content import paging, words
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.text_view import TextView
from artifact_mcp.store.storage.catalog import Transaction

CHUNK_BYTES = 8000
OVERLAP_BYTES = 200
"""A chunk is indexed with the start of the next, so that a phrase across the cut is found."""

_BATCH_BYTES = 96_000  # a batch holds the write lock for a few milliseconds
_TEXT = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key"
_CHUNKS = "subject = :subject AND workspace_id = :workspace"


def label(artifact: Artifact) -> str:
    return f"{artifact.name}\n{artifact.description}"


class TextIndex:
    def __init__(self, core: Core) -> None:
        self._core = core

    def set_label(self, transaction: Transaction, artifact: Artifact) -> None:
        transaction.execute(
            f"DELETE FROM search_chunks WHERE {_CHUNKS}", subject=artifact.id, workspace=artifact.workspace
        )
        self._add_chunk(transaction, artifact.workspace, artifact.id, 0, 0, words.words(label(artifact)))

    def add(
        self, version: Version, view: TextView, identity: str, deadline: float | None, pause: Callable[[], None]
    ) -> bool:
        """Says whether all of it is in. `identity` changes whenever the text does."""
        catalog, workspace = self._core.catalog, version.workspace
        text = {"workspace": workspace, "source": version.sha256, "key": version.content_key}
        own = {"subject": version.content_key, "workspace": workspace}
        goal = min(view.size, self._core.settings.max_index_bytes)

        def progress(transaction: Transaction) -> int:
            sql = f"SELECT indexed_bytes FROM indexed_texts WHERE {_TEXT} AND text_sha256 = :identity"
            return int(transaction.value(sql, identity=identity, **text) or 0)

        with catalog.read() as transaction:
            done = progress(transaction)
        while done < goal:
            pause()
            chunks = list(_chunks(view.unmarked(done, view.read(done, _BATCH_BYTES + CHUNK_BYTES)), done, view.size))
            with catalog.write(workspace, durable=False) as transaction:
                if not transaction.value("SELECT 1 FROM versions WHERE id = :id", id=version.id):
                    return True
                if (reached := progress(transaction)) == done:
                    if done == 0:
                        _set_aside(transaction, own)
                    for start, length, found in chunks:
                        self._add_chunk(transaction, workspace, version.content_key, start, length, found)
                        reached = start + length
                    if reached >= goal:
                        transaction.execute(f"DELETE FROM search_chunks WHERE {_CHUNKS} AND start < 0", **own)
                    transaction.insert(
                        "indexed_texts",
                        workspace_id=workspace,
                        source_sha256=version.sha256,
                        content_key=version.content_key,
                        text_sha256=identity,
                        indexed_bytes=reached,
                        on_conflict="""(workspace_id, source_sha256, content_key) DO UPDATE
                            SET text_sha256 = excluded.text_sha256, indexed_bytes = excluded.indexed_bytes""",
                    )
            done = reached
            if deadline and time.monotonic() > deadline:
                break
        return done >= goal

    def _add_chunk(
        self, transaction: Transaction, workspace: str, subject: str, start: int, length: int, found: list[str]
    ) -> None:
        chunk_id = transaction.value(
            """INSERT INTO search_chunks (workspace_id, subject, start, length)
               VALUES (:workspace, :subject, :start, :length) RETURNING id""",
            workspace=workspace,
            subject=subject,
            start=start,
            length=length,
        )
        self._core.catalog.index_words(transaction, chunk_id, found)


def _set_aside(transaction: Transaction, own: dict[str, str]) -> None:
    """The chunks of an earlier reading stay findable, under negative starts, until the new ones are all in."""
    lowest = min(0, transaction.value(f"SELECT MIN(start) FROM search_chunks WHERE {_CHUNKS}", **own) or 0)
    sql = f"UPDATE search_chunks SET start = :lowest - 1 - start WHERE {_CHUNKS} AND start >= 0"
    transaction.execute(sql, lowest=lowest, **own)


def _chunks(data: bytes, offset: int, total: int) -> Iterator[tuple[int, int, list[str]]]:
    """The start, length and words of each chunk that lies wholly in `data`, its overlap too."""
    is_last, start = offset + len(data) == total, 0
    while start < len(data) and (is_last or start + CHUNK_BYTES + OVERLAP_BYTES < len(data)):
        end = _cut(data, start + CHUNK_BYTES // 2, start + CHUNK_BYTES)
        yield offset + start, end - start, words.words(data[start : _cut(data, end, end + OVERLAP_BYTES)].decode())
        start = end


def _cut(data: bytes, earliest: int, latest: int) -> int:
    """Between words if possible, and else between characters."""
    if latest >= len(data):
        return len(data)
    gap = max(data.rfind(separator, earliest, latest) for separator in (b" ", b"\n", b"\t", b","))
    return gap + 1 if gap >= 0 else paging.character_start(data, latest)
