"""Search over names, descriptions and extracted text: for exact words, or for the passages that answer a question."""

from __future__ import annotations

import time
from dataclasses import replace

from artifact_mcp import extract
from artifact_mcp.content import question, words
from artifact_mcp.errors import invalid
from artifact_mcp.model import Caller, Filter
from artifact_mcp.store.artifacts.details import Artifacts
from artifact_mcp.store.artifacts.listing import Listing
from artifact_mcp.store.core import cursors
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.projections import Projections
from artifact_mcp.store.derived.recognition import Recognition, unread
from artifact_mcp.store.derived.searched_text import SearchedTexts
from artifact_mcp.store.derived.text_index import TextIndex
from artifact_mcp.store.reading import requests
from artifact_mcp.store.reading.scans import Scans, listed
from artifact_mcp.store.reading.search.catching_up import WAIT_SECONDS, CatchingUp
from artifact_mcp.store.reading.search.exact import ExactMatches
from artifact_mcp.store.reading.search.ranked import RankedSearch
from artifact_mcp.store.reading.search.results import Hit, Passage, Passages, Results
from artifact_mcp.store.reading.search.scope import Scope
from artifact_mcp.store.storage.content_store import damaged

MAX_PASSAGES = 100
_QUICK_TO_SCAN_BYTES = 2**18


class Search:
    """`wait` is how many seconds a search may spend on large files that are not indexed yet."""

    def __init__(
        self,
        core: Core,
        artifacts: Artifacts,
        listing: Listing,
        catching_up: CatchingUp,
        derived: Projections,
        recognition: Recognition,
    ) -> None:
        self._core = core
        self._artifacts = artifacts
        self._listing = listing
        self._catching_up = catching_up
        self._projections = derived
        self._recognition = recognition
        self._texts = SearchedTexts(derived, recognition)
        self._ranked = RankedSearch(core, self._texts)

    def find(
        self,
        caller: Caller,
        query: str,
        where: Filter | None = None,
        *,
        limit: int = 100,
        cursor: str | None = None,
        wait: float = WAIT_SECONDS,
        or_closest: bool = False,
    ) -> Results:
        """Artifacts that hold every word of `query`, best first. Any string is a query.

        With `or_closest`, if there are none, those with the best passages are given in their place.
        """
        where, phrases = where or Filter(), words.parse_query(query)
        if not phrases:  # only punctuation, which no index holds
            page = self._listing.page(caller, replace(where, name_contains=query.strip()), limit=limit, cursor=cursor)
            return Results(
                [Hit(each, cursors.after_artifact(each), each.name) for each in page.items], page.next_cursor
            )
        skipped, limit = cursors.position(cursor, cursors.RANKS), cursors.checked_limit(limit)
        backlog = self._catching_up.run(caller, wait, rebuilds=or_closest)
        with self._core.read() as transaction:
            scope = Scope(self._core.catalog, transaction, caller, where)
            if not (matches := ExactMatches(scope, phrases, by_prefix=False)).ranked:
                matches = ExactMatches(scope, phrases, by_prefix=True)
            artifacts, partly_covered = scope.artifacts(matches.ranked[skipped:][:limit]), scope.partly_covered()
        hits = [
            matches.hit(artifact, cursors.after_rank(rank), self._texts)
            for rank, artifact in enumerate(artifacts, skipped + 1)
        ]
        results = Results(
            hits,
            hits[-1].cursor if len(matches.ranked) > skipped + limit else None,
            backlog.unindexed,
            matches.by_prefix and bool(hits),
            backlog.unrecognized,
            partly_covered,
        )
        if matches.ranked or skipped or not or_closest:
            return results
        found = self._ranked.in_store(caller, question.parse(query), where, min(2 * limit, MAX_PASSAGES)).hits
        best = list({each.artifact.id: each for each in reversed(found)}.values())
        best = sorted(best, key=found.index)[:limit]
        matched = {each.text[start:end] for each in best for start, end in each.matches} or {query}
        return replace(results, hits=list(map(_as_hit, best)), matched=sorted(matched) if best else ())

    def passages(
        self, caller: Caller, query: str, where: Filter | None = None, *, limit: int = 8, wait: float = WAIT_SECONDS
    ) -> Passages:
        """The passages that best answer a question. Any of its words may match, but a "quoted phrase" must."""
        asked, limit = _parsed(query), _checked(limit)
        backlog = self._catching_up.run(caller, wait, rebuilds=True)
        found = self._ranked.in_store(caller, asked, where or Filter(), limit)
        return replace(found, backlog=backlog.unindexed + backlog.outdated, unrecognized=backlog.unrecognized)

    def passages_in(
        self,
        caller: Caller,
        reference: str,
        query: str,
        *,
        limit: int = 8,
        wait: float | None = requests.WAIT_SECONDS,
    ) -> Passages:
        """The same, within one artifact and its members. It waits for the text, as a read does."""
        artifact = self._artifacts.get(caller, reference)
        asked, limit, version, started = _parsed(query), _checked(limit), artifact.version, time.monotonic()
        if extract.reader_for(version.mime_type) is None:
            raise invalid(f"A file of type {version.mime_type} has no text to search.")
        if (text := self._texts.get(version, wait=wait)) is None:
            return Passages([], backlog=1)
        scans, waiting = Scans(self._recognition, version, started, wait), None
        if unread(text.view) and (own := self._projections.stored(version, "text")):
            _, waiting = scans.recognize(own.view(), lambda view: view.info.sections)
            text = self._texts.stored(version) or text
        try:
            if text.view.size > _QUICK_TO_SCAN_BYTES and TextIndex(self._core).holds(version, text):
                found = self._ranked.in_store(caller, asked, artifact, limit)
            else:
                found = self._ranked.in_text(artifact, text.view, asked, limit)
        except UnicodeDecodeError:
            raise damaged("they are no longer valid text") from None
        info = text.view.info
        missed = [each for each in info.sections if each.ocr == "failed" or not (each.ocr or waiting)]
        return replace(
            found,
            unrecognized=int(waiting is not None),
            partly_covered=found.partly_covered or [artifact.id] * text.lacks_members,
            about_file=[*filter(None, [info.incomplete]), *scans.notices(missed, listed)],
        )


def _parsed(query: str) -> question.Question:
    if not (asked := question.parse(query)).terms:
        raise invalid("The query has no words. To look for punctuation within a file, read it with `find`.")
    return asked


def _checked(limit: int) -> int:
    if limit < 1:
        raise invalid("limit must be at least 1.")
    return min(limit, MAX_PASSAGES)


def _as_hit(passage: Passage) -> Hit:
    start, end = max(passage.matches, key=lambda match: match[1] - match[0], default=(0, 0))
    offset = passage.offset + len(passage.text[:start].encode())
    return Hit(passage.artifact, "", words.snippet(passage.text, start, end), offset, passage.section)
