"""Takes deleted words out of FTS5's files, where each stays as a mark until it is merged into the last level."""

from __future__ import annotations

from collections.abc import Iterator

from artifact_mcp.store.storage.catalog.base import Catalog

# Each FTS5 table has here the statement that takes the filler row out of it again.
_REMOVALS = {
    "search_postings": "INSERT INTO search_postings (search_postings, rowid, words) VALUES ('delete', -1, :words)",
    "search_words": "DELETE FROM search_words WHERE rowid = -1",
}
_STEP_PAGES = 200
"""One step merges about this many pages, so that it holds the write lock only briefly."""
_FILLER_WORD_COUNTS = (3000, 1)
_STRUCTURE_ROW = 10
"""In this row of its data, FTS5 lists its levels and their segments."""
_EMPTY_LEVEL = bytes(2)


def steps(catalog: Catalog) -> Iterator[None]:
    """Merge each table until it holds no deleted word. It yields between transactions, so that others can write."""
    for table, removal in _REMOVALS.items():
        yield from _merge(catalog, table)
        # Segments that share one level are merged into the next, and not the last. A new segment makes it two levels,
        # unless it is the larger and draws the old one down. So a large one is merged in first, and then a small one.
        for word_count in _FILLER_WORD_COUNTS:
            if _may_hold_marks(catalog, table):
                words = " ".join(map(str, range(word_count)))
                with catalog.write(None, durable=False) as transaction:
                    transaction.insert(table, rowid=-1, words=words)
                    transaction.execute(removal, words=words)
                yield from _merge(catalog, table)


def _merge(catalog: Catalog, table: str) -> Iterator[None]:
    """Merge all of a table's segments, a step at a time."""
    pages = -_STEP_PAGES  # A negative number starts a merge of everything, and a positive one goes on with it.
    has_merged = True
    while has_merged:
        with catalog.write(None, durable=False) as transaction:
            changes_before = transaction.value("SELECT total_changes()")
            transaction.execute(f"INSERT INTO {table} ({table}, rank) VALUES ('merge', :pages)", pages=pages)
            # The command itself counts as one change, even if it finds nothing to do.
            has_merged = transaction.value("SELECT total_changes()") - changes_before > 1
        pages = _STEP_PAGES
        yield


def _may_hold_marks(catalog: Catalog, table: str) -> bool:
    """Say whether the table has segments but none in its last level, which is where marks are dropped."""
    with catalog.read() as transaction:
        levels = transaction.value(f"SELECT block FROM {table}_data WHERE id = :id", id=_STRUCTURE_ROW)
        return bool(levels.endswith(_EMPTY_LEVEL) and transaction.value(f"SELECT 1 FROM {table}_idx LIMIT 1"))
