"""Search over names, descriptions and extracted text: for exact words, or for the passages that answer a question."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

from artifact_mcp.advice import Advice
from artifact_mcp.content import question, words
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.model import Artifact, Caller, Filter
from artifact_mcp.notices import Notice
from artifact_mcp.store.artifacts.details import ArtifactDetails
from artifact_mcp.store.artifacts.listing import Listing
from artifact_mcp.store.core import cursors
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived.kinds import ocr
from artifact_mcp.store.derived.kinds.text import TEXT
from artifact_mcp.store.derived.scheduler import Scheduler
from artifact_mcp.store.derived.searched_text import SearchedText, SearchedTexts
from artifact_mcp.store.derived.text_index import TextIndex
from artifact_mcp.store.reading import requests
from artifact_mcp.store.reading.scans import ScanReader, name_pages
from artifact_mcp.store.reading.search.catching_up import CATCH_UP_SECONDS, CatchingUp
from artifact_mcp.store.reading.search.exact import ExactMatches
from artifact_mcp.store.reading.search.ranked import RankedSearch
from artifact_mcp.store.reading.search.results import Hit, Passage, Passages, Results, offset_in_searched_text
from artifact_mcp.store.reading.search.scope import Scope
from artifact_mcp.store.storage.content import no_longer_text

MAX_PASSAGES = 100
_QUICK_TO_SCAN_BYTES = 2**18  # A text up to this size is searched directly, which is as quick as asking the index.
_PASSAGES_PER_CLOSE_HIT = 2  # Some artifacts give several passages, so more are fetched than hits are wanted.


class Search:
    """`wait` is how many seconds a search may spend on large files that are not indexed yet."""

    def __init__(
        self, core: Core, artifacts: ArtifactDetails, listing: Listing, catching_up: CatchingUp, scheduler: Scheduler
    ) -> None:
        self._core = core
        self._artifacts = artifacts
        self._listing = listing
        self._catching_up = catching_up
        self._scheduler = scheduler
        self._texts = SearchedTexts(scheduler)
        self._ranked = RankedSearch(core, scheduler)

    def find(
        self,
        caller: Caller,
        query: str,
        where: Filter | None = None,
        *,
        limit: int = 100,
        cursor: str | None = None,
        wait: float = CATCH_UP_SECONDS,
        or_closest: bool = False,
    ) -> Results:
        """Find the artifacts that hold every word of `query`, best first. Any string is a query.

        With `or_closest`, if there are none, those with the best passages are given in their place.
        """
        where = where or Filter()
        phrases = words.parse_query(query)
        if not phrases:  # The query is only punctuation, which no index holds.
            return self._find_in_names(caller, query.strip(), where, limit, cursor)
        skipped = cursors.position(cursor, cursors.RANKS)
        limit = cursors.checked_limit(limit)
        backlog = self._catching_up.run(caller, wait, refreshes=or_closest)
        with self._core.read() as transaction:
            scope = Scope(self._core.catalog, transaction, caller, where)
            matches = ExactMatches(scope, phrases, by_prefix=False)
            if not matches.ranked:
                matches = ExactMatches(scope, phrases, by_prefix=True)
            artifacts = scope.artifacts(matches.ranked[skipped : skipped + limit])
            partly_covered = scope.partly_covered()
        hits = [
            matches.hit(artifact, cursors.after_rank(rank), self._texts)
            for rank, artifact in enumerate(artifacts, skipped + 1)
        ]
        has_more = len(matches.ranked) > skipped + limit
        results = Results(
            hits=hits,
            next_cursor=hits[-1].cursor if has_more else None,
            backlog=backlog.unindexed,
            by_prefix=matches.by_prefix and bool(hits),
            unrecognized=backlog.unrecognized,
            partly_covered=partly_covered,
        )
        if or_closest and not matches.ranked and not skipped:
            return self._with_closest(results, caller, query, where, limit)
        return results

    def passages(
        self, caller: Caller, query: str, where: Filter | None = None, *, limit: int = 8, wait: float = CATCH_UP_SECONDS
    ) -> Passages:
        """Find the passages that best answer a question. Any of its words may match, but a "quoted phrase" must."""
        asked = _question_in(query)
        limit = _passage_limit(limit)
        backlog = self._catching_up.run(caller, wait, refreshes=True)
        found = self._ranked.in_store(caller, asked, where or Filter(), limit)
        waiting = found.backlog + backlog.unindexed + backlog.outdated
        return replace(found, backlog=waiting, unrecognized=backlog.unrecognized)

    def passages_in(
        self,
        caller: Caller,
        reference: str,
        query: str,
        *,
        limit: int = 8,
        wait: float | None = requests.WAIT_SECONDS,
    ) -> Passages:
        """Find the best passages within one artifact and its members. It waits for the text, as a read does."""
        artifact = self._artifacts.get(caller, reference)
        version = artifact.version
        asked = _question_in(query)
        limit = _passage_limit(limit)
        if not TEXT.applies(version):
            raise invalid(f"A file of type {version.mime_type} has no text to search.")
        scans = ScanReader(self._scheduler, version, time.monotonic(), wait)

        def search_in(text: SearchedText) -> Passages:
            is_ocr_under_way = False
            if ocr.unread_pages(text.view):
                is_ocr_under_way = not self._read_scans(scans, artifact)
                text = self._texts.stored(version) or text
            found = self._best_in_text(caller, artifact, text, asked, limit)
            if text.lacks_members and not found.partly_covered:
                found = replace(found, partly_covered=[artifact.id])
            about_file = _what_text_lacks(text, scans, is_ocr_under_way)
            return replace(found, unrecognized=int(is_ocr_under_way), about_file=about_file)

        return self._texts.using(version, search_in, wait=wait) or Passages([], backlog=1)

    def _find_in_names(self, caller: Caller, text: str, where: Filter, limit: int, cursor: str | None) -> Results:
        page = self._listing.page(caller, replace(where, name_contains=text), limit=limit, cursor=cursor)
        hits = [Hit(artifact, cursors.after_artifact(artifact), snippet=artifact.name) for artifact in page.items]
        return Results(hits, page.next_cursor)

    def _with_closest(self, results: Results, caller: Caller, query: str, where: Filter, limit: int) -> Results:
        """Fill empty results with the artifacts whose passages best answer the query as a question."""
        passage_count = min(_PASSAGES_PER_CLOSE_HIT * limit, MAX_PASSAGES)
        best_by_artifact: dict[str, Passage] = {}
        for passage in self._ranked.in_store(caller, question.parse(query), where, passage_count).hits:
            best_by_artifact.setdefault(passage.artifact.id, passage)
        closest = list(best_by_artifact.values())[:limit]
        if not closest:
            return results
        matched_words: set[str] = set()
        for passage in closest:
            matched_words.update(passage.text[start:end] for start, end in passage.matches)
        hits = [_as_hit(passage, self._without_our_words(passage)) for passage in closest]
        return replace(results, hits=hits, matched=sorted(matched_words) or [query])

    def _without_our_words(self, passage: Passage) -> bytes:
        """Return a passage's UTF-8 with spaces for the words that we added, which no hit's snippet shows."""
        data = passage.text.encode()
        start = offset_in_searched_text(passage.offset, passage.section)
        with suppress(ArtifactError):  # A damaged record must not cost the search.
            searched = self._texts.stored(passage.artifact.version)
            # The passage of a file without text is its name and description, which no record covers.
            if searched is not None and searched.view.read(start, len(data)) == data:
                return searched.view.unmarked(start, data)
        return data

    def _read_scans(self, scans: ScanReader, artifact: Artifact) -> bool:
        """Have OCR read all of a file's scanned pages. Return False if the time ran out first."""
        own_text = self._scheduler.stored(TEXT, artifact.version)
        if own_text is None:
            return True
        return scans.recognize(own_text.view(), lambda view: view.info.sections).waiting_page is None

    def _best_in_text(
        self, caller: Caller, artifact: Artifact, text: SearchedText, asked: question.Question, limit: int
    ) -> Passages:
        """Rank one file's passages, through the index if the text is long and the index has it."""
        is_long = text.view.size > _QUICK_TO_SCAN_BYTES
        try:
            if is_long and TextIndex(self._core).holds(artifact.version, text):
                return self._ranked.in_store(caller, asked, artifact, limit)
            return self._ranked.in_text(artifact, text.view, asked, limit)
        except UnicodeDecodeError:
            raise no_longer_text() from None


def _what_text_lacks(text: SearchedText, scans: ScanReader, is_ocr_under_way: bool) -> list[str]:
    """Return notices of the parts of a file that a search of it cannot have covered."""
    info = text.view.info
    if is_ocr_under_way:  # The pages that it has yet to reach are counted as `unrecognized`.
        unread = [section for section in info.sections if section.ocr == "failed"]
    else:
        unread = [section for section in info.sections if not section.is_from_ocr]
    notices = scans.notices(unread, name_pages)
    if info.incomplete:
        notices.insert(0, info.incomplete)
    return notices


def _question_in(query: str) -> question.Question:
    asked = question.parse(query)
    if not asked.terms:
        raise invalid(Notice("The query has no words.", Advice.FIND_PUNCTUATION))
    return asked


def _passage_limit(limit: int) -> int:
    if limit < 1:
        raise invalid("limit must be at least 1.")
    return min(limit, MAX_PASSAGES)


def _as_hit(passage: Passage, shown: bytes) -> Hit:
    """Turn a passage into a hit whose snippet and offset are those of its longest match.

    The snippet is cut from `shown`, which is the passage's UTF-8 with spaces for the words that extraction added.
    Offsets in bytes agree in the two, but offsets in characters may not.
    """
    start, end = max(passage.matches, key=lambda match: match[1] - match[0], default=(0, 0))
    bytes_before = len(passage.text[:start].encode())
    offset = passage.offset + bytes_before
    characters_before = len(shown[:bytes_before].decode())
    snippet = words.snippet(shown.decode(), characters_before, characters_before + end - start)
    return Hit(passage.artifact, cursor="", snippet=snippet, offset=offset, section=passage.section)
