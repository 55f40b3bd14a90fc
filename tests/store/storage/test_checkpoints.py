"""Up to SQLite 3.51.2 a checkpoint can lose commits, if a writer starts the log anew at that moment."""

import sqlite3
import threading
from contextlib import closing

import pytest

from artifact_mcp.store.storage.catalog.sqlite import SqliteCatalog, has_wal_reset_bug


@pytest.fixture
def catalog(tmp_path):
    with closing(SqliteCatalog(tmp_path / "catalog.db", timeout=60)) as catalog:
        yield catalog


def write(catalog, value):
    with catalog.write(None, durable=False) as transaction:
        transaction.execute("INSERT OR REPLACE INTO meta VALUES ('test', :value)", value=value)


def log(catalog):
    return catalog.path.with_name("catalog.db-wal").read_bytes()


def could_write(path):
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as other:
        try:
            other.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError:
            return False
    return True


def test_no_writer_can_commit_during_any_checkpoint(catalog, monkeypatch):
    checkpoints, connect = [], catalog._connect

    def watch(sql):
        if "wal_checkpoint" in sql:
            checkpoints.append((sql, could_write(catalog.path)))

    def watched_connect():
        (connection := connect()).set_trace_callback(watch)
        assert connection.execute("PRAGMA wal_autocheckpoint").fetchone()[0] == 0
        return connection

    monkeypatch.setattr(catalog, "_connect", watched_connect)
    for number in range(30):
        write(catalog, str(number % 10) * 500_000)
        assert len(log(catalog)) < 6 * 2**20
    ordinary = len(checkpoints)
    list(catalog.scrub())
    list(catalog.shrink())
    assert 0 < ordinary < len(checkpoints) < 30
    assert set(checkpoints) == {("PRAGMA wal_checkpoint(PASSIVE)", False)}


def test_the_log_is_emptied_although_there_is_always_a_reader(catalog):
    write(catalog, "xylophonist")
    write(catalog, "gone")
    stop, is_reading = threading.Event(), threading.Event()

    def read_in_relays():
        with catalog.connection() as first, catalog.connection() as second:
            while not stop.is_set():
                for reader in (first, second):
                    reader.executescript("BEGIN; SELECT * FROM meta")  # The other is still in its transaction.
                    is_reading.set()
                    stop.wait(0.05)

    (thread := threading.Thread(target=read_in_relays)).start()
    try:
        is_reading.wait()
        assert b"xylophonist" in log(catalog)
        list(catalog.scrub())
        assert b"xylophonist" not in log(catalog)
    finally:
        stop.set()
        thread.join()


def test_the_affected_releases_are_known():
    affected = [(3, 37, 0), (3, 44, 5), (3, 45, 1), (3, 50, 6), (3, 51, 2)]
    mended = [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 53, 0)]
    assert list(filter(has_wal_reset_bug, affected + mended)) == affected
