"""The part of the index that one search may look at: what its caller may read, narrowed by its filter."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from artifact_mcp.model import Artifact, Caller, Filter
from artifact_mcp.store.artifacts import filters
from artifact_mcp.store.core import access
from artifact_mcp.store.derived.text_index import CHUNK_BYTES
from artifact_mcp.store.storage.catalog import Catalog, Transaction, rows


class Place(NamedTuple):
    """A chunk, as part of one artifact. Artifacts with the same content share their chunks."""

    chunk: int
    seq: int
    start: int
    """Negative while the text is being indexed afresh."""
    length: int
    """0 for the name and description."""


class Extent(NamedTuple):
    chunks: int
    size: int


class Scope:
    def __init__(self, catalog: Catalog, transaction: Transaction, caller: Caller, where: Filter | Artifact) -> None:
        self.index = catalog.words(transaction, caller.workspace)
        self.is_whole_workspace = access.sees_all(caller) and where == Filter()
        self._transaction = transaction
        self._workspace = caller.workspace
        self._chosen = filters.select(caller, where if isinstance(where, Filter) else Filter())
        if isinstance(where, Artifact):
            holds, parameters = f"{self._chosen.holds} AND a.seq = :only", self._chosen.parameters | {"only": where.seq}
            self._chosen = filters.Selection("a.seq", "artifacts a", holds, holds, parameters)

    def places(self, chunks: Iterable[int]) -> list[Place]:
        """Of those that are in scope."""
        own = f"SELECT f.id, a.seq, f.start, f.length FROM found f CROSS JOIN artifacts a WHERE {self._chosen.holds}"
        return self._places(
            f"""WITH found AS MATERIALIZED (
                    SELECT c.id, c.subject, c.start, c.length FROM ({self.index.listed_ids}) AS wanted
                    CROSS JOIN search_chunks c WHERE c.id = wanted.value AND c.workspace_id = :workspace)
                {own} AND a.content_key = f.subject AND f.length > 0
                UNION ALL {own} AND a.id = f.subject AND f.length = 0""",
            sorted(chunks),
        )

    def places_in_texts(self, seqs: Iterable[int]) -> list[Place]:
        return self._places(
            f"""SELECT c.id, a.seq, c.start, c.length FROM ({self.index.listed_ids}) AS wanted
                CROSS JOIN artifacts a CROSS JOIN search_chunks c WHERE a.seq = wanted.value AND {self._chosen.holds}
                AND c.subject = a.content_key AND c.workspace_id = :workspace""",
            list(seqs),
        )

    def lengths(self) -> dict[int, int]:
        """Of every chunk in scope."""
        found = self._transaction.all(
            f"""SELECT c.id, c.length FROM {self._chosen.tables} CROSS JOIN search_chunks c
                WHERE {self._chosen.conditions} AND c.subject IN (a.content_key, a.id)
                AND c.workspace_id = :workspace""",
            **self._chosen.parameters,
        )
        return {row["id"]: row["length"] for row in found}

    def extent_of_workspace(self) -> Extent:
        (row,) = self._transaction.all(
            f"""SELECT SUM((indexed_bytes + {CHUNK_BYTES - 1}) / {CHUNK_BYTES}) AS chunks, SUM(indexed_bytes) AS size
                FROM indexed_texts WHERE workspace_id = :workspace""",
            workspace=self._workspace,
        )
        return Extent(row["chunks"] or 0, row["size"] or 0)

    def has_one_artifact(self) -> bool:
        sql = f"SELECT DISTINCT {self._chosen.seq} FROM {self._chosen.tables} WHERE {self._chosen.conditions} LIMIT 2"
        return len(self._transaction.all(sql, **self._chosen.parameters)) == 1

    def partly_covered(self) -> list[str]:
        """The ids of the artifacts whose text the index has only in part."""
        return self._transaction.column(
            f"""SELECT a.id FROM indexed_texts t CROSS JOIN artifacts a WHERE t.workspace_id = :workspace
                AND t.is_partial = 1 AND a.content_key = t.content_key AND {self._chosen.holds}""",
            **self._chosen.parameters,
        )

    def artifacts(self, seqs: Sequence[int]) -> list[Artifact]:
        return rows.artifacts_by_seq(self._transaction, self._workspace, seqs)

    def _places(self, sql: str, ids: list[int]) -> list[Place]:
        found = self._transaction.all(sql, ids=json.dumps(ids), **self._chosen.parameters) if ids else ()
        return [Place(row["id"], row["seq"], row["start"], row["length"]) for row in found]
