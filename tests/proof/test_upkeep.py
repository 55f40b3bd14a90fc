"""What upkeep leaves in the embedded catalog's files, and how long it keeps writers out."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from artifact_mcp.store.storage.catalog import base, sqlite
from tests.store.helpers import big, put, refused

WORDS = " ".join(f"word{number}" for number in range(60_000))


def catalog_bytes(home):
    return b"".join(each.read_bytes() for each in home.glob("catalog.db*"))


def test_what_gc_purges_leaves_no_word_behind(store, admin, home):
    put(store, admin, WORDS[:100_000])
    saved = put(store, admin, f"{WORDS} xylophonist", "zanzibarian.txt")
    assert store.search.find(admin, "xylophonist", wait=60).hits
    assert b"xylophonist" in catalog_bytes(home)
    store.lifecycle.delete(admin, saved.id)
    store.cleanup.run(admin, deleted_for=0)
    assert [word for word in (b"xylophonist", b"zanzibarian") if word in catalog_bytes(home)] == []
    assert store.search.find(admin, "word7").hits


@pytest.mark.parametrize("made", ["now", "in format 005", "in format 005, and large"])
def test_gc_gives_the_room_back(open_store, home, monkeypatch, made):
    if made != "now":
        home.mkdir()
        with closing(sqlite3.connect(home / "catalog.db")) as connection:
            connection.execute("CREATE TABLE migrations (number INTEGER PRIMARY KEY)")
    if made.endswith("large"):
        monkeypatch.setattr(sqlite, "_QUICK_TO_REWRITE_BYTES", 0)
    store = open_store()
    admin = store.local_caller()
    for number in range(60):
        store.lifecycle.delete(admin, put(store, admin, big(number, 60_000), "a.bin").id)
    store.cleanup.run(admin, deleted_for=0)
    assert (home / "catalog.db").stat().st_size < 1_000_000


def test_a_rest_brings_the_time_under_the_lock_down_to_its_share(store):
    base.rest_due(1)
    with store._core.catalog.write("default"):
        time.sleep(0.05)
    assert 0.2 < base.rest_due(base.DERIVED_SHARE) <= 2
    assert base.rest_due(base.DERIVED_SHARE) == 0


def test_every_writer_is_told_that_another_process_holds_the_lock(store, open_store, admin):
    other = open_store(storage_timeout_seconds=1)
    put(other, admin)
    with store._core.catalog.write("default"), ThreadPoolExecutor(2) as pool:
        for attempt in [pool.submit(put, other, admin) for _ in range(2)]:
            with refused("storage_unavailable", "another process holds"):
                attempt.result()


def test_an_old_sqlite_is_named_with_the_remedy(open_store, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with refused("incompatible_store", "3.37 or newer", "python.org"):
        open_store()
