"""What upkeep leaves in the embedded catalog's files, and how long it keeps writers out."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from artifact_mcp.store.storage.catalog import sqlite, write_turns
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


@pytest.mark.parametrize("where", ["in this process", "in another"])
def test_an_endless_series_of_writes_lets_a_put_in(store, open_store, admin, where):
    writer = store if where == "in this process" else open_store()
    put(writer, admin)
    catalog = store._core.catalog
    with ThreadPoolExecutor(1) as pool:
        with catalog.write("default", durable=False):
            saving = pool.submit(put, writer, admin, "meanwhile")
        while not saving.done():
            catalog.give_way("default")
            with catalog.write("default", durable=False):
                time.sleep(0.06)
        assert saving.result().version.size == len("meanwhile")


def test_a_series_of_writes_does_not_rest_when_nobody_else_wants_the_lock(store, monkeypatch):
    catalog, rests = store._core.catalog, []
    with catalog.write("default", durable=False):
        time.sleep(0.2)
    monkeypatch.setattr(time, "sleep", rests.append)
    catalog.give_way("default")
    assert sum(rests) <= 2 * write_turns.POLL_SECONDS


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
