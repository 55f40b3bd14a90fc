"""The part of the index that one search may look at: what its caller may read, narrowed by its filter.

The index cuts each text into *chunks*. An artifact's name and description are one more chunk, called its *label*.
Each is a row of `search_chunks`. Its `subject` says whose it is: a label has its artifact's id there, and a chunk of
text has the key of the content, which several artifacts may share.

The queries use CROSS JOIN because SQLite then keeps to the order of the tables as it is written.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from artifact_mcp.model import Artifact, Caller, Filter
from artifact_mcp.store.artifacts import filters
from artifact_mcp.store.core import access
from artifact_mcp.store.derived.text_index import CHUNK_BYTES
from artifact_mcp.store.storage.catalog import Catalog, Transaction, rows

# `Scope.has_any` looks at this many chunks, and then at more, because one of the first is nearly always in scope.
_FIRST_TRY_CHUNKS = 20
_SECOND_TRY_CHUNKS = 1000


class ChunkPlace(NamedTuple):
    """Where a chunk lies in one artifact. Artifacts with the same content share chunks, so a chunk can have several."""

    chunk_id: int
    artifact_seq: int
    stored_start: int
    """The chunk's offset in bytes. While its text is being indexed afresh, the index holds `-1 - offset` instead."""
    length: int
    """The chunk's length in bytes, which is 0 for a label."""

    @property
    def is_label(self) -> bool:
        return self.length == 0

    def start_within(self, text_size: int) -> int:
        """Return the chunk's offset, or the end of the text if that has shrunk since it was indexed."""
        start = self.stored_start
        if start < 0:
            start = -1 - start
        return min(start, text_size)


class Extent(NamedTuple):
    """How much text a search covers. Labels are not counted."""

    chunk_count: int
    total_bytes: int

    @property
    def average_chunk_bytes(self) -> float:
        """Return the average length of a chunk, or 1 if there is no text, so that it is safe to divide by."""
        if not self.total_bytes:
            return 1
        return self.total_bytes / self.chunk_count

    @classmethod
    def of_chunks(cls, lengths: Iterable[int]) -> Extent:
        text_lengths = [length for length in lengths if length > 0]
        return cls(len(text_lengths), sum(text_lengths))


class Scope:
    """Answers a search's questions about chunks and artifacts, within one transaction.

    `index` knows the words of the whole workspace. The methods here leave out the artifacts that are not in scope,
    except for `extent_of_workspace` and `artifacts`.
    """

    def __init__(self, catalog: Catalog, transaction: Transaction, caller: Caller, where: Filter | Artifact) -> None:
        self.index = catalog.words(transaction, caller.workspace)
        self.is_whole_workspace = access.sees_all(caller) and where == Filter()
        self._transaction = transaction
        self._workspace = caller.workspace
        self._selection = _select_artifacts(caller, where)

    def places_of_chunks(self, chunk_ids: Iterable[int]) -> list[ChunkPlace]:
        """Return a place for each artifact in scope that has one of these chunks, in its text or as its label."""
        chunks = f"""SELECT c.id, c.subject, c.start, c.length FROM ({self.index.listed_ids}) AS wanted
                     CROSS JOIN search_chunks c WHERE c.id = wanted.value AND c.workspace_id = :workspace"""
        in_scope = f"""SELECT f.id, a.seq, f.start, f.length FROM found f CROSS JOIN artifacts a
                       WHERE {self._selection.holds}"""
        in_texts = f"{in_scope} AND a.content_key = f.subject AND f.length > 0"
        as_labels = f"{in_scope} AND a.id = f.subject AND f.length = 0"
        sql = f"WITH found AS MATERIALIZED ({chunks}) {in_texts} UNION ALL {as_labels}"
        return self._query_places(sql, sorted(chunk_ids))

    def places_in_texts(self, artifact_seqs: Iterable[int]) -> list[ChunkPlace]:
        """Return the place of every chunk of these artifacts' texts."""
        return self._query_places(
            f"""SELECT c.id, a.seq, c.start, c.length FROM ({self.index.listed_ids}) AS wanted
                CROSS JOIN artifacts a CROSS JOIN search_chunks c
                WHERE a.seq = wanted.value AND {self._selection.holds}
                AND c.subject = a.content_key AND c.workspace_id = :workspace""",
            list(artifact_seqs),
        )

    def has_any(self, chunk_ids: Iterable[int]) -> bool:
        """Say whether any of these chunks is in scope. The index also has the chunks of deleted artifacts."""
        ids = list(chunk_ids)
        batches = (ids[:_FIRST_TRY_CHUNKS], ids[_FIRST_TRY_CHUNKS:_SECOND_TRY_CHUNKS], ids[_SECOND_TRY_CHUNKS:])
        return any(self.places_of_chunks(batch) for batch in batches)

    def chunk_lengths(self) -> dict[int, int]:
        """Return the length of every chunk in scope, by its id."""
        found = self._transaction.all(
            f"""SELECT c.id, c.length FROM {self._selection.tables} CROSS JOIN search_chunks c
                WHERE {self._selection.conditions} AND c.subject IN (a.content_key, a.id)
                AND c.workspace_id = :workspace""",
            **self._selection.parameters,
        )
        return {row["id"]: row["length"] for row in found}

    def extent_of_workspace(self) -> Extent:
        """Estimate the whole workspace's extent from the sizes of its texts, without reading a row for each chunk."""
        (row,) = self._transaction.all(
            f"""SELECT SUM((indexed_bytes + {CHUNK_BYTES - 1}) / {CHUNK_BYTES}) AS chunks, SUM(indexed_bytes) AS size
                FROM indexed_texts WHERE workspace_id = :workspace""",
            workspace=self._workspace,
        )
        return Extent(chunk_count=row["chunks"] or 0, total_bytes=row["size"] or 0)

    def has_one_artifact(self) -> bool:
        selection = self._selection
        sql = f"SELECT DISTINCT {selection.seq} FROM {selection.tables} WHERE {selection.conditions} LIMIT 2"
        return len(self._transaction.all(sql, **selection.parameters)) == 1

    def partly_covered(self) -> list[str]:
        """Return the ids of the artifacts whose text the index has only in part."""
        return self._transaction.column(
            f"""SELECT a.id FROM indexed_texts t CROSS JOIN artifacts a WHERE t.workspace_id = :workspace
                AND t.is_partial = 1 AND a.content_key = t.content_key AND {self._selection.holds}""",
            **self._selection.parameters,
        )

    def artifacts(self, seqs: Sequence[int]) -> list[Artifact]:
        """Load the artifacts that this scope's places have named, in the order given."""
        return rows.artifacts_by_seq(self._transaction, self._workspace, seqs)

    def _query_places(self, sql: str, ids: list[int]) -> list[ChunkPlace]:
        """Run a query that takes `ids` as the JSON array :ids, and whose rows are places."""
        if not ids:
            return []
        found = self._transaction.all(sql, ids=json.dumps(ids), **self._selection.parameters)
        return [ChunkPlace(row["id"], row["seq"], row["start"], row["length"]) for row in found]


def _select_artifacts(caller: Caller, where: Filter | Artifact) -> filters.Selection:
    """Return the SQL that picks the artifacts in scope: those that pass a filter, or a single one."""
    if isinstance(where, Filter):
        return filters.select(caller, where)
    readable = filters.select(caller, Filter())
    condition = f"{readable.holds} AND a.seq = :only"
    parameters = readable.parameters | {"only": where.seq}
    return filters.Selection(
        seq="a.seq", tables="artifacts a", conditions=condition, holds=condition, parameters=parameters
    )
