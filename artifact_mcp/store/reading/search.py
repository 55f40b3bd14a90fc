"""Ranked search over names, descriptions and extracted text."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from artifact_mcp.content import paging, words
from artifact_mcp.content.words import Phrase
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.extract import Section
from artifact_mcp.model import Artifact, Caller, Filter
from artifact_mcp.store.artifacts import filters
from artifact_mcp.store.artifacts.listing import Listing
from artifact_mcp.store.core import access, cursors
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.projections import Projections
from artifact_mcp.store.derived.recognition import Recognition
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.reading import indexing, text_index
from artifact_mcp.store.reading.indexing import Indexer
from artifact_mcp.store.storage.catalog import Row, Transaction, rows

_SMALL_BACKLOG = 200
_CATCH_UP_SECONDS = 15
_CATCH_UP_SECONDS_WHEN_BEHIND = 2
_OCR_SECONDS = 8  # where no background thread does it
_MAX_SCAN_BYTES = 2**21
_MIN_PREFIX_CHARS = 3


@dataclass(frozen=True, slots=True)
class Hit:
    artifact: Artifact
    cursor: str
    """Continues after this hit."""
    snippet: str
    offset: int = 0
    """Where the match starts in the artifact's text, or its member's; 0 if only its name or description matched."""
    section: Section | None = None


@dataclass(frozen=True, slots=True)
class Results:
    hits: Sequence[Hit]
    next_cursor: str | None
    backlog: int = 0
    """Artifacts that are not wholly in the index yet."""
    by_prefix: bool = False
    """Nothing held the very words, so these hold words that start with them."""
    unrecognized: int = 0
    """Scans and pictures that OCR has yet to read to their end."""

    @property
    def notices(self) -> list[str]:
        notices = ["Nothing has exactly these words; these have words that start with them."] * self.by_prefix
        if self.backlog:
            notices.append(f"{self.backlog:,} artifact(s) are still being indexed and may be missing. Try again soon.")
        if self.unrecognized:
            notices.append(
                f"OCR is still reading {self.unrecognized:,} scan(s) or picture(s), whose words may be missing."
            )
        if any(hit.section and hit.section.ocr in ("read", "unsure") for hit in self.hits):
            notices.append("Some snippets come from OCR and may be misread.")
        return notices


class Search:
    def __init__(
        self, core: Core, listing: Listing, indexer: Indexer, derived: Projections, recognition: Recognition
    ) -> None:
        self._recognition = recognition
        self._core = core
        self._listing = listing
        self._indexer = indexer
        self._searched = SearchedTexts(derived, recognition)

    def find(
        self, caller: Caller, query: str, where: Filter | None = None, *, limit: int = 100, cursor: str | None = None
    ) -> Results:
        """Artifacts that hold every word of `query`, best first. Any string is a query."""
        where, phrases = where or Filter(), words.parse_query(query)
        if not phrases:  # only punctuation, which no index holds
            page = self._listing.page(caller, replace(where, name_contains=query.strip()), limit=limit, cursor=cursor)
            return Results(
                [Hit(each, cursors.after_artifact(each), each.name) for each in page.items], page.next_cursor
            )
        skipped, (backlog, unrecognized) = cursors.position(cursor, cursors.RANKS), self._catch_up(caller)
        chosen = filters.select(caller, where)
        with self._core.read() as transaction:
            matcher = _Matcher(self._core, transaction, phrases, chosen, prefix=False)
            seqs = matcher.ranked(cursors.checked_limit(limit) + 1, skipped)
            if not seqs and not (skipped and matcher.ranked(1, 0)):
                matcher = _Matcher(self._core, transaction, phrases, chosen, prefix=True)
                seqs = matcher.ranked(limit + 1, skipped)
            artifacts = rows.artifacts_by_seq(transaction, caller.workspace, seqs[:limit])
            chunks = matcher.best_chunks(artifacts)
        hits = [
            self._hit(artifact, cursors.after_rank(rank), chunks.get(artifact.version.content_key), matcher)
            for rank, artifact in enumerate(artifacts, skipped + 1)
        ]
        next_cursor = hits[-1].cursor if len(seqs) > limit else None
        return Results(hits, next_cursor, backlog, matcher.prefix and bool(hits), unrecognized)

    def _catch_up(self, caller: Caller) -> tuple[int, int]:
        backlog, unrecognized = self._backlog(caller)
        does_ocr = not self._core.has_background
        if not backlog and not (unrecognized and does_ocr):
            return backlog, unrecognized
        seconds = _CATCH_UP_SECONDS if backlog <= _SMALL_BACKLOG else _CATCH_UP_SECONDS_WHEN_BEHIND
        try:
            self._indexer.catch_up(caller.workspace, time.monotonic() + seconds)
            if does_ocr:
                self._indexer.catch_up_with_ocr(caller.workspace, time.monotonic() + _OCR_SECONDS)
        except ArtifactError as error:
            if error.reason is not Reason.STORAGE_UNAVAILABLE:  # on a full disk, what is indexed can still be found
                raise
        return self._backlog(caller)

    def _backlog(self, caller: Caller) -> tuple[int, int]:
        """The artifacts whose text is not wholly indexed, and those that wait for OCR."""
        with self._core.read() as transaction:
            counts = transaction.all(
                f"""SELECT j.stage, COUNT(*) AS count FROM index_jobs j WHERE j.workspace_id = :workspace
                    AND j.stage <= :last AND {access.readable(caller, "j.artifact_seq")} GROUP BY j.stage""",
                workspace=caller.workspace,
                user=caller.user,
                last=indexing.OCR if self._recognition.is_available else indexing.TEXT,
            )
        backlog = sum(row["count"] for row in counts if row["stage"] <= indexing.TEXT)
        return backlog, sum(row["count"] for row in counts if row["stage"] > indexing.TEXT)

    def _hit(self, artifact: Artifact, cursor: str, chunk: Row | None, matcher: _Matcher) -> Hit:
        with suppress(ArtifactError, UnicodeDecodeError):  # damaged bytes cost a snippet, not the search
            if chunk and (searched := self._searched.stored(artifact.version)):
                view = searched.view
                # The text may have changed since it was indexed, by a rebuild or by OCR of an earlier page.
                stretches = [(chunk["start"], chunk["length"] + text_index.OVERLAP_BYTES), (0, _MAX_SCAN_BYTES)]
                for start, length in stretches[not 0 <= chunk["start"] < view.size :]:
                    start, data = paging.text_page(view.read, view.size, start, length)
                    text = view.unmarked(start, data).decode()
                    if (span := matcher.locate(text)) != (0, 0) or not searched.is_derived:
                        offset = start + len(text[: span[0]].encode())
                        section = view.section_at(offset)
                        if section and section.member:
                            offset += section.origin - section.start
                        return Hit(artifact, cursor, words.snippet(text, *span), offset, section)
        label = text_index.label(artifact)
        return Hit(artifact, cursor, words.snippet(label, *matcher.locate(label)))


class _Matcher:
    """One query's SQL. Each phrase must occur somewhere in an artifact; all of them in a row is a bonus."""

    def __init__(
        self,
        core: Core,
        transaction: Transaction,
        phrases: Sequence[Phrase],
        chosen: filters.Selection,
        *,
        prefix: bool,
    ) -> None:
        self.prefix = prefix
        self._transaction = transaction
        self._holds = chosen.holds
        self._required = len(phrases)
        whole = tuple(word for phrase in phrases for word in phrase)[: words.MAX_PHRASE_WORDS]
        self._terms = [(each, prefix and len(each[-1]) >= _MIN_PREFIX_CHARS) for each in phrases]
        self._terms += [(whole, False)] * (len(phrases) > 1)
        self._parameters = dict(chosen.parameters)
        selects = []
        for number, (phrase, by_prefix) in enumerate(self._terms):
            sql, self._parameters[f"term_{number}"] = core.catalog.match(phrase, f"term_{number}", prefix=by_prefix)
            selects.append(f"SELECT {number} AS term, chunk_id, score FROM ({sql}) AS matched")
        self._with_hits = f"""
            WITH matches AS MATERIALIZED ({" UNION ALL ".join(selects)}),
            hits AS MATERIALIZED (
                SELECT m.term, m.score, c.subject, c.start, c.length FROM matches m CROSS JOIN search_chunks c
                WHERE c.id = m.chunk_id AND c.workspace_id = :workspace)"""

    def ranked(self, limit: int, skipped: int) -> list[int]:
        # Scores are squeezed below 1, so a word in the name outranks any number of mentions in the text.
        return self._transaction.column(
            f"""{self._with_hits},
            found AS (
                SELECT a.seq, h.term, h.score / (1 + h.score) AS score FROM hits h CROSS JOIN artifacts a
                WHERE a.content_key = h.subject AND {self._holds}
                UNION ALL SELECT a.seq, h.term, 1 + h.score / (1 + h.score) FROM hits h CROSS JOIN artifacts a
                WHERE a.id = h.subject AND {self._holds}),
            best AS (SELECT seq, term, MAX(score) AS score FROM found GROUP BY seq, term)
            SELECT seq FROM best GROUP BY seq HAVING SUM(CASE WHEN term < :required THEN 1 ELSE 0 END) = :required
            ORDER BY SUM(score) DESC, seq DESC LIMIT :limit OFFSET :skipped""",
            required=self._required,
            limit=limit,
            skipped=skipped,
            **self._parameters,
        )

    def best_chunks(self, artifacts: Sequence[Artifact]) -> dict[str, Row]:
        """For each text, the first of the chunks that hold the most of the query."""
        if not artifacts:
            return {}
        found = self._transaction.all(
            f"""{self._with_hits}
            SELECT * FROM (
                SELECT subject, start, length,
                    ROW_NUMBER() OVER (PARTITION BY subject ORDER BY COUNT(*) DESC, start) AS place
                FROM hits WHERE subject IN :subjects GROUP BY subject, start, length) AS chunks WHERE place = 1""",
            subjects=[artifact.version.content_key for artifact in artifacts],
            **self._parameters,
        )
        return {row["subject"]: row for row in found}

    def locate(self, text: str) -> tuple[int, int]:
        """The span of the most telling part of the query that `text` holds."""
        flat = words.flatten(text)
        for phrase, by_prefix in sorted(self._terms, key=lambda term: -sum(map(len, term[0]))):
            if span := words.locate(phrase, flat, prefix=by_prefix):
                return span
        return 0, 0
