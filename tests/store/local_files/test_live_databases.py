"""A SQLite database that an app has open is taken whole."""

import random
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from artifact_mcp import Draft
from artifact_mcp.store.local_files.tables import InRoot
from tests.platforms import needs_links, posix_only
from tests.processes import eventually
from tests.store.helpers import names, put, refused

# Each commit moves money between two accounts, so the total is 0 in every state that was committed.
BUSY_APP = """
import random, sqlite3, sys, time
database = sqlite3.connect(sys.argv[1])
database.executescript('''PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA wal_autocheckpoint = 50;
    CREATE TABLE t (n, padding); WITH RECURSIVE i(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM i WHERE n < 500)
    INSERT INTO t SELECT 0, zeroblob(2000) FROM i''')
print(flush=True)
while True:
    with database:
        for amount in (1, -1):
            database.execute("UPDATE t SET n = n + ? WHERE rowid = ?", [amount, random.randint(1, 500)])
    time.sleep(0.002)
"""


def open_app(path, *pragmas):
    app = sqlite3.connect(path, isolation_level=None)
    for pragma in (*pragmas, "journal_mode = WAL"):
        app.execute(f"PRAGMA {pragma}")
    app.executescript("CREATE TABLE t (n); INSERT INTO t VALUES (0); PRAGMA wal_checkpoint(TRUNCATE)")
    return closing(app)


def add(app, count):
    app.executemany("INSERT INTO t VALUES (?)", [[1]] * count)


def count(store, admin, source):
    return store.tables.query(admin, source, "SELECT count(*) FROM t", wait=None).rows[0][0]


def saved_bytes(store, admin, path):
    return store.artifacts.open(admin, store.ingest.put_file(admin, path).id)[1].read()


@pytest.mark.parametrize("locking", ["NORMAL", "EXCLUSIVE"])
def test_every_way_in_has_the_rows_of_the_log(store, admin, project, locking):
    with open_app(path := project / "app.db", f"locking_mode = {locking}") as app:
        add(app, 99)
        before = {each: each.stat().st_mtime_ns for each in project.iterdir()}
        sources = [
            InRoot("app.db"),
            store.registration.register(admin, "app.db").id,
            store.sync.run(admin, "app.db").artifact.id,
            store.ingest.put_file(admin, path).id,
        ]
        assert [count(store, admin, source) for source in sources] == [100] * 4
        assert "100 row(s)" in store.files.read(admin, "app.db").text
        assert {each: each.stat().st_mtime_ns for each in project.iterdir()} == before
        add(app, 1)
        assert count(store, admin, InRoot("app.db")) == 101


def test_a_synced_folder_follows_the_log_and_leaves_it_out(store, admin, project):
    (project / "notes-wal").write_text("no database's")
    with open_app(project / "app.db") as app:
        eventually(lambda: store.sync.run(admin, str(project)).counts["unchanged"] == 2)
        add(app, 99)
        assert store.sync.run(admin, str(project)).counts == {"updated": 1, "unchanged": 1, "skipped": 2}
    assert store.sync.run(admin, str(project)).counts == {"unchanged": 2}
    assert sorted(names(store, admin)) == ["app.db", "notes-wal"]
    assert count(store, admin, store.sync.run(admin, "app.db").artifact.id) == 100


def test_a_staged_database_stays_for_its_app_and_can_be_saved_again(store, admin):
    path = store.staging.prepare(admin, Draft(name="app.db")).path
    with open_app(path) as app:
        add(app, 9)
        assert count(store, admin, store.registration.register(admin, str(path)).id) == 10
        assert store.turns.verify(admin).ok
        add(app, 1)
        assert store.turns.verify(admin).unregistered == [str(path)]
        assert count(store, admin, store.registration.register(admin, str(path)).id) == 11


def test_a_commit_to_a_checked_out_copy_is_noticed(store, admin, project):
    with open_app(project / "app.db"):
        pass
    saved = put(store, admin, (project / "app.db").read_bytes(), "app.db")
    with closing(sqlite3.connect(store.checkout.copy(admin, saved.id)[1], isolation_level=None)) as app:
        add(app, 1)
        assert [each.artifact_id for each in store.turns.verify(admin).changed_copies] == [saved.id]


def test_the_bytes_are_those_that_sqlite_leaves_when_it_closes(store, admin, project):
    """The log is by turns restarted, shrunk, rolled back, and left with a transaction that has spilled into it."""
    steps = [
        "INSERT INTO t VALUES (randomblob(30000))",
        "DELETE FROM t WHERE rowid % 2",
        "VACUUM",
        "PRAGMA wal_checkpoint(RESTART)",
        "BEGIN; INSERT INTO t VALUES (randomblob(200000)); ROLLBACK",
    ]
    for seed in range(12):
        chance, path = random.Random(seed), project / f"{seed}.db"
        with open_app(path, f"page_size = {chance.choice([512, 4096, 65536])}", "cache_size = 1") as app:
            app.executescript(";".join(chance.choices(steps, k=10)))
            app.executescript("BEGIN; INSERT INTO t VALUES (randomblob(300000))")
            saved = saved_bytes(store, admin, path)
        assert saved == path.read_bytes(), seed


def test_a_torn_commit_is_left_out_as_sqlite_would(store, admin, project):
    with open_app(project / "app.db") as app:
        add(app, 2)
        database, log = (project / "app.db").read_bytes(), (project / "app.db-wal").read_bytes()
    (project / "crashed.db").write_bytes(database)
    for left, rows in ((log, 3), (log[:-1], 2), (log[:-1] + bytes([log[-1] ^ 1]), 2), (log[:40], 1), (b"junk" * 20, 1)):
        (project / "crashed.db-wal").write_bytes(left)
        assert count(store, admin, store.registration.register(admin, "crashed.db").id) == rows


def test_every_copy_of_a_busy_database_is_one_that_was_committed(store, admin, project):
    with subprocess.Popen([sys.executable, "-c", BUSY_APP, project / "app.db"], stdout=subprocess.PIPE) as app:
        try:
            app.stdout.readline()
            states = set()
            while len(states) < 20:
                (project / "copy.db").write_bytes(data := saved_bytes(store, admin, project / "app.db"))
                with closing(sqlite3.connect(project / "copy.db")) as copy:
                    assert copy.execute("SELECT sum(n), count(*) FROM t").fetchone() == (0, 500)
                states.add(data)
        finally:
            app.kill()


@posix_only("locks that belong to a process")
def test_a_program_that_saves_its_own_open_database_keeps_its_locks(store, admin, project):
    """Without them, another process that closes the database would delete the log."""
    look = "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); print(len(list(c.execute('SELECT * FROM t'))))"

    def rows_for_another_process():
        return subprocess.check_output([sys.executable, "-c", f"{look}; c.close()", path], text=True).strip()

    def descriptors_of_it():
        return sum(each.exists() and each.samefile(path) for each in list(Path("/dev/fd").iterdir()))

    with open_app(path := project / "app.db") as app:
        for _ in range(5):
            add(app, 1)
            store.ingest.put_file(admin, path)
        assert rows_for_another_process() == "6"
        add(app, 94)
        assert rows_for_another_process() == "100"
        assert descriptors_of_it() <= 3
        app.execute("BEGIN IMMEDIATE")
        for file in list(project.iterdir()):
            store.ingest.put_file(admin, file)
        write = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
        assert b"locked" in subprocess.run([sys.executable, "-c", write, path], capture_output=True).stderr
    store.cleanup.run(admin)
    assert descriptors_of_it() == 0


def test_a_database_that_is_half_written_in_place_is_refused(store, admin, project):
    with closing(sqlite3.connect(project / "app.db", isolation_level=None)) as app:
        app.executescript("PRAGMA cache_size = 1; PRAGMA journal_mode = PERSIST; CREATE TABLE t (n)")
        app.executescript("BEGIN; INSERT INTO t VALUES (randomblob(300000))")
        with refused("content_mismatch", "middle of a write"):
            store.registration.register(admin, "app.db")
        app.execute("COMMIT")
        assert count(store, admin, store.registration.register(admin, "app.db").id) == 1


def test_the_limit_counts_the_log(open_store, project):
    store = open_store(max_file_bytes=100_000)
    with open_app(project / "app.db") as app, refused("file_too_large"):
        app.execute("INSERT INTO t VALUES (randomblob(200000))")
        store.registration.register(store.local_caller(), "app.db")


@needs_links
def test_a_log_is_not_read_through_a_link(store, admin, project, tmp_path):
    with open_app(tmp_path / "outside.db") as app:
        add(app, 1)
        (project / "app.db").write_bytes((tmp_path / "outside.db").read_bytes())
        Path(project / "app.db-wal").symlink_to(tmp_path / "outside.db-wal")
        with refused("symlink_not_allowed"):
            store.files.read(admin, "app.db")
