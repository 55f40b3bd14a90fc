"""Takes deleted words out of FTS5's files, where each stays as a mark until it is merged into the last level."""

from __future__ import annotations

from collections.abc import Iterator

from artifact_mcp.store.storage.catalog.base import Catalog

_REMOVALS = {
    "search_postings": "INSERT INTO search_postings (search_postings, rowid, words) VALUES ('delete', -1, :words)",
    "search_words": "DELETE FROM search_words WHERE rowid = -1",
}
_STEP_PAGES = 200
_STRUCTURE_ROW = 10
_EMPTY_LEVEL = bytes(2)


def steps(catalog: Catalog) -> Iterator[None]:
    for table, removal in _REMOVALS.items():
        yield from _merge(catalog, table)
        # Segments that share one level are merged into the next, and not the last. A new segment makes it two levels,
        # unless it is the larger and draws the old one down. So a large one is merged in first, and then a small one.
        for size in (3000, 1):
            if _may_hold_marks(catalog, table):
                words = " ".join(map(str, range(size)))
                with catalog.write(None, durable=False) as transaction:
                    transaction.insert(table, rowid=-1, words=words)
                    transaction.execute(removal, words=words)
                yield from _merge(catalog, table)


def _merge(catalog: Catalog, table: str) -> Iterator[None]:
    pages, changes = -_STEP_PAGES, 2  # A negative number starts a merge of everything.
    while changes > 1:
        with catalog.write(None, durable=False) as transaction:
            before = transaction.value("SELECT total_changes()")
            transaction.execute(f"INSERT INTO {table} ({table}, rank) VALUES ('merge', :pages)", pages=pages)
            pages, changes = _STEP_PAGES, transaction.value("SELECT total_changes()") - before
        yield


def _may_hold_marks(catalog: Catalog, table: str) -> bool:
    with catalog.read() as transaction:
        levels = transaction.value(f"SELECT block FROM {table}_data WHERE id = :id", id=_STRUCTURE_ROW)
        return bool(levels.endswith(_EMPTY_LEVEL) and transaction.value(f"SELECT 1 FROM {table}_idx LIMIT 1"))
