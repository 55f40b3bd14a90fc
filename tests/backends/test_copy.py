"""`copy` and `backup`."""

import json
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from artifact_mcp import Draft, Settings
from artifact_mcp.store.storage.blobs.local import LocalBlobs
from artifact_mcp.store.storage.pairing import OWN_ROWS
from artifact_mcp.store.transfers.uploads import Offer
from artifact_mcp.store.upkeep.replication import blob_files, tables
from tests.documents import pdf_bytes
from tests.platforms import is_private
from tests.processes import COMMAND, environment, eventually, run
from tests.store.helpers import advance_clock, big, blob_count, names, overwrite_blob, put, refused, user

EMBEDDED, SHARED = "embedded", "postgres+s3"


@pytest.fixture
def env(env, request, fresh_backend):
    return env | fresh_backend(getattr(request, "param", EMBEDDED))


from_both = pytest.mark.parametrize("env", [EMBEDDED, pytest.param(SHARED, marks=pytest.mark.external)], indirect=True)


@pytest.fixture(params=[EMBEDDED, pytest.param(SHARED, marks=pytest.mark.external)])
def target(request, fresh_backend, tmp_path):
    return fresh_backend(request.param) | {"ARTIFACT_MCP_HOME": str(tmp_path / "copy")}


def copy(store, target, **options):
    return store.replication.copy(store.local_caller(), Settings.load(environ=target), **options)


def all_rows(store):
    with store._core.catalog.read() as transaction:
        return {
            table.name: [
                [row[column] for column in table.columns]
                for row in transaction.all(f"SELECT * FROM {table.name} ORDER BY {', '.join(table.key)}")
                if table.name != "meta" or row["name"] not in OWN_ROWS
            ]
            for table in tables.copied()
        }


def assert_clean(store):
    report = store.check.run(store.local_caller(), read_data=True)
    assert (report.damage, report.leftovers) == ([], [])


def test_every_table_is_copied_or_known_to_be_left_out(store):
    with store._core.catalog.read() as transaction:
        present = set(transaction.column("SELECT name FROM sqlite_master WHERE type = 'table'"))
    left_out = {name for name in present - {table.name for table in tables.copied()} if not name.startswith("search_")}
    derived = {"indexed_texts", "index_jobs", "derived_jobs"}
    assert left_out == derived | {"migrations", "blob_claims", "blob_deletions"}
    assert all(table.key for table in tables.copied())


@from_both
def test_everything_carries_over(store, admin, target, open_node, monkeypatch):
    monkeypatch.setattr(tables, "_PAGE_ROWS", 3)
    monkeypatch.setattr(blob_files, "_PAGE_ROWS", 2)
    report = put(
        store, admin, pdf_bytes(["The walrus report"]), "report.pdf", description="naïve", metadata={"a": "\0"}
    )
    data = put(store, admin, big(), "data.bin", derived_from=[report.id])
    put(store, admin, big(1), "data.bin", artifact_id=data.id)
    store.lifecycle.delete(admin, put(store, admin, b"", "empty").id)
    store.tasks.declare(admin, "task", "t1", "ann", ["bob"])
    ann = user("ann", "thread1")
    put(store, ann, "Ann's own", "ann.txt")
    store.staging.fill(ann, (reservation := store.staging.prepare(ann, Draft(name="late.bin"))).id, [big(2)])
    store.uploads.start(ann, Offer(name="partial", size=1, sha256="0" * 64))
    _, secret = store.credentials.create_token(admin, "other")
    put(store, replace(admin, workspace="other"), big())
    link = store.links.download(admin, data.id, data.version.id).path.rpartition("/")[2]
    assert store.search.find(admin, "walrus").hits

    outcome = copy(store, target)
    assert (outcome.artifacts, outcome.versions, outcome.files_copied, outcome.damaged) == (5, 6, 4, [])
    copied = open_node(target, "copy")
    assert all_rows(copied) == all_rows(store)
    assert copied.credentials.authenticate(secret).workspace == "other"
    assert copied.links.open_download(link)[1].read() == big()
    assert [hit.artifact.id for hit in copied.search.find(admin, "walrus").hits] == [report.id]
    assert names(copied, ann) == ["ann.txt"]
    assert copied.registration.register(ann, str(reservation.path)).version.size == len(big(2))
    assert_clean(copied)


@from_both
def test_neither_store_can_use_the_other_s_blobs(store, admin, env, target, open_node, tmp_path):
    artifact = put(store, admin, big())
    copy(store, target)

    def blobs_of(variables, home):
        return {"ARTIFACT_MCP_BLOB_URL": variables.get("ARTIFACT_MCP_BLOB_URL", (tmp_path / home / "blobs").as_uri())}

    with refused("incompatible_store", "another catalog"):
        open_node(target | blobs_of(env, "home"), "copy")
    with refused("incompatible_store", "another catalog"):
        open_node(env | blobs_of(target, "copy"))
    open_node(target, "copy").lifecycle.purge(admin, artifact.id)
    assert store.artifacts.open(admin, artifact.id)[1].read() == big()


def test_an_interrupted_copy_does_not_open_and_resumes(store, admin, target, open_node, monkeypatch):
    monkeypatch.setattr(blob_files, "_THREADS", 1)
    artifacts = sorted((put(store, admin, big(seed)) for seed in range(6)), key=lambda each: each.version.sha256)

    def interrupt(done, total):
        if done > total * 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        copy(store, target, progress=interrupt)
    with refused("incompatible_store", "unfinished"):
        open_node(target, "copy")
    store.lifecycle.purge(admin, artifacts[0].id)
    put(store, admin, big(7))

    assert copy(store, target).files_copied == 3
    copied = open_node(target, "copy")
    assert (all_rows(copied), blob_count(copied)) == (all_rows(store), 6)
    assert_clean(copied)


def test_a_target_that_holds_a_store_is_left_as_it_is(store, admin, target, open_node):
    put(store, admin, big())
    other = open_node(target, "copy")
    put(other, admin, name="precious.txt")
    before = all_rows(other)
    with refused("conflict", "another store"):
        copy(store, target)
    assert (all_rows(open_node(target, "copy")), blob_count(other)) == (before, 0)


def test_a_target_that_was_only_opened_is_used_once(store, admin, target, open_node):
    put(store, admin)
    open_node(target, "copy").workspaces.get(admin)
    assert copy(store, target).artifacts == 1
    with refused("conflict", "a finished copy of this store"):
        copy(store, target)


@from_both
def test_a_store_is_not_copied_onto_itself(store, admin, env, tmp_path):
    put(store, admin, big())
    with refused("invalid_argument", "own"):
        copy(store, env)
    own_blobs = env.get("ARTIFACT_MCP_BLOB_URL", (tmp_path / "home" / "blobs").as_uri())
    with refused("incompatible_store", "another catalog"):
        copy(store, {"ARTIFACT_MCP_HOME": str(tmp_path / "copy"), "ARTIFACT_MCP_BLOB_URL": own_blobs})
    with refused("forbidden"):
        store.replication.backup(user("ann"), tmp_path / "backup")


@pytest.mark.parametrize(("content", "damage"), [(big(), big(1)), (big(), None), (b"small", b"smell")], ids=range(3))
def test_damage_stops_a_copy_unless_it_is_allowed(store, admin, target, open_node, content, damage):
    hurt, whole = put(store, admin, content), put(store, admin, big(2))
    overwrite_blob(store, hurt.version, damage)
    with refused("corrupt", hurt.id, "--allow-damage"):
        copy(store, target)
    with refused("incompatible_store", "unfinished"):
        open_node(target, "copy")
    assert copy(store, target, allow_damage=True).damaged == [hurt.id]
    copied = open_node(target, "copy")
    assert copied.artifacts.open(admin, whole.id)[1].read() == big(2)
    assert [finding.artifact_ids for finding in copied.check.run(admin, read_data=True).damage] == [[hurt.id]]
    put(store, admin, content)


def test_a_target_that_spoils_bytes_is_noticed(store, admin, tmp_path, monkeypatch):
    put(store, admin, big())
    honest = LocalBlobs.put
    monkeypatch.setattr(LocalBlobs, "put", lambda self, key, file: (file.write_bytes(big(1)), honest(self, key, file)))
    with refused("corrupt", "target"):
        store.replication.backup(admin, tmp_path / "backup")


@from_both
def test_a_purge_just_after_the_snapshot_leaves_the_backup_whole(store, admin, open_node, tmp_path, monkeypatch):
    first_pass, second_pass, late = blob_files.FileCopier.copy_current, blob_files.FileCopier.copy_rest, []

    def then_save(self, source):
        first_pass(self, source)
        late.append(put(store, admin, big()))

    def first_purge(self, snapshot):
        snapshot.value("SELECT COUNT(*) FROM blobs")
        with store._core.change(admin) as change:  # a purge, less the wait for readers to leave SQLite's log
            change.set_deleted(late[0], 1)
        store._core.catalog._timeout = 1  # `gc` waits this long for the snapshot to end, several times
        store.cleanup.run(admin)
        return second_pass(self, snapshot)

    monkeypatch.setattr(blob_files.FileCopier, "copy_current", then_save)
    monkeypatch.setattr(blob_files.FileCopier, "copy_rest", first_purge)
    store.replication.backup(admin, tmp_path / "backup")
    assert open_node({}, "backup").artifacts.open(admin, late[0].id)[1].read() == big()
    assert blob_count(store) == 0


@from_both
def test_backups_are_consistent_beside_writers_and_gc(open_store, open_node, tmp_path):
    store, stop, acknowledged = open_store(purge_after_days=0), threading.Event(), []
    admin = store.local_caller()

    def churn(seed):
        while not stop.is_set():
            acknowledged.append(put(store, admin, big(seed := seed + 2, 70_000)).id)
            store.lifecycle.delete(admin, put(store, admin, big(-seed, 70_001)).id)
            store.cleanup.run(admin)

    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(churn, seed) for seed in range(2)]
        try:
            for number in range(4):
                wanted = len(acknowledged) + 2
                eventually(lambda wanted=wanted: len(acknowledged) >= wanted or writers[0].done())
                before = set(acknowledged)
                store.replication.backup(admin, tmp_path / f"backup{number}")
                backup = open_node({}, f"backup{number}")
                assert before <= {artifact.id for artifact in backup.listing.page(admin, limit=1000).items}
                assert_clean(backup)
        finally:
            stop.set()
    assert [writer.exception() for writer in writers] == [None, None]


def test_a_backup_never_cleans_up_the_source_s_staging(store, admin, open_node, tmp_path, monkeypatch):
    reservation = store.staging.prepare(admin, Draft(name="draft.bin"))
    store.staging.fill(admin, reservation.id, [big()])
    store.replication.backup(admin, tmp_path / "backup")
    advance_clock(monkeypatch, 30 * 86400)
    backup = open_node({}, "backup")
    assert blob_count(backup) == 0
    backup.cleanup.run(admin)
    assert reservation.path.read_bytes() == big()


@from_both
def test_the_backup_command(store, admin, env, tmp_path):
    put(store, admin, big())
    folder = tmp_path / "backups" / "monday"
    assert "Backed up 1 artifacts" in run("backup", folder, env=env).stdout
    assert json.loads(run("check", "--read-data", "--json", "--home", folder, env={}).stdout)["artifacts"] == 1
    assert is_private(folder)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert "not an empty folder" in run("backup", folder, env=env, status=1).stderr
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_a_killed_backup_does_not_look_complete(store, admin, env, start_mcp, tmp_path):
    put(store, admin, big())
    folder = tmp_path / "backup"
    with store._core.catalog.write(None):  # keeps the backup from its snapshot
        backup = subprocess.Popen([*COMMAND, "backup", folder], env=environment(env))
        try:
            eventually(lambda: list(LocalBlobs(folder / "blobs").entries()))
        finally:
            backup.kill()
            backup.wait()
    assert "unfinished" in run("check", "--home", folder, env={}, status=1).stderr
    assert start_mcp(HOME=folder).refusal("artifact_put", content="x")["reason"] == "incompatible_store"


@pytest.mark.external
def test_the_copy_command_there_and_back(store, admin, env, postgres, s3, open_node, tmp_path):
    put(store, admin, big())
    shared = postgres.fresh() | s3.fresh()
    (tmp_path / "team.env").write_text("".join(f"{name}={value}\n" for name, value in shared.items()))
    assert "Say where to" in run("copy", env=env, status=2).stderr
    there = json.loads(run("copy", "--to-env-file", tmp_path / "team.env", "--json", env=env).stdout)
    assert there == {"artifacts": 1, "versions": 1, "bytes": 200_000, "files_copied": 1, "damaged": []}
    run("copy", "--env-file", tmp_path / "team.env", "--to-home", "back", env=env, cwd=tmp_path)
    assert all_rows(open_node({}, "back")) == all_rows(store)
