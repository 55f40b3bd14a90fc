"""A purge leaves no copy of the content, wherever one was kept."""

import subprocess
import sys

import pytest

from artifact_mcp.store.local_files.tables import InRoot
from artifact_mcp.store.storage.scratch import scratch_file
from tests.processes import environment
from tests.store.helpers import put

SECRET = "xylophonist"
# It stops where a query has its files ready, and waits to be killed.
DOOMED_QUERY = """
import sys
from artifact_mcp import Store
from artifact_mcp.extract import Extractor
from artifact_mcp.store.local_files.tables import id_or_path

def stop(*arguments, **options):
    print(flush=True)
    sys.stdin.read()

setattr(Extractor, sys.argv[2], stop)
with Store.open() as store:
    store.tables.query(store.local_caller(), id_or_path(sys.argv[1]), "FROM t", wait=None)
"""


def traces(home):
    return [path for path in home.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]


def purge(store, admin, saved, how):
    if how == "rm --purge":
        store.lifecycle.purge(admin, saved.id)
    else:
        store.lifecycle.delete(admin, saved.id)
        store.cleanup.run(admin, deleted_for=0)


@pytest.mark.parametrize("how", ["rm --purge", "gc"])
def test_what_was_read_by_path_goes_too(open_store, project, home, how):
    store, other = open_store(), open_store()
    admin, path = store.local_caller(), project / f"{SECRET}.csv"
    for rows in (1, 20_000):
        path.write_text("name,n\n" + f"{SECRET},1\n" * rows)
        assert store.tables.query(admin, InRoot(path.name), "SELECT sum(n) FROM t", wait=None).rows == [[rows]]
        assert store.files.passages(admin, path.name, SECRET).hits
    assert traces(home)
    purge(other, admin, put(store, admin, path.read_bytes(), "a.csv"), how)
    assert traces(home) == []
    assert SECRET in store.files.read(admin, path.name).text


def test_the_cache_is_emptied_once_for_each_purge(store, admin, project, home):
    (project / "a.txt").write_text(SECRET)
    store.files.read(admin, "a.txt")
    store.lifecycle.purge(admin, put(store, admin).id)
    store.files.read(admin, "a.txt")
    store.cleanup.run(admin)
    assert traces(home)


@pytest.mark.external
def test_another_node_empties_its_cache_at_its_next_clean_up(open_store, fresh_backend, env, project, tmp_path):
    env |= fresh_backend("postgres+s3")
    first, second = open_store(), open_store(home=tmp_path / "second")
    (project / "a.txt").write_text(SECRET)
    second.files.read(admin := first.local_caller(), "a.txt")
    first.lifecycle.purge(admin, first.registration.register(admin, "a.txt").id)
    assert traces(tmp_path / "second")
    list(second.cleanup.steps())
    assert traces(tmp_path / "second") == []


@pytest.mark.parametrize(("by", "stage"), [("id", "load_tables"), ("id", "query"), ("path", "query")])
def test_what_a_killed_query_left_goes_too(store, admin, env, project, home, by, stage):
    (project / "a.csv").write_text(f"name,n\n{SECRET},1\n")
    saved = store.registration.register(admin, "a.csv")
    command = [sys.executable, "-c", DOOMED_QUERY, saved.id if by == "id" else "a.csv", stage]
    with subprocess.Popen(command, env=environment(env), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as query:
        query.stdout.readline()
        query.kill()
    assert any("tmp" in path.parent.name for path in traces(home))
    store.lifecycle.purge(admin, saved.id)
    assert traces(home) == []


def test_so_does_a_copy_that_a_killed_read_by_path_never_named(store, admin, project, home):
    (project / "a.txt").write_text("other")
    store.files.read(admin, "a.txt")
    contents = store.files._opened().core.contents
    with (
        pytest.raises(KeyboardInterrupt),
        contents.spool([SECRET.encode() * 10_000]) as content,
        contents.writing("cache", [content]),
    ):
        raise KeyboardInterrupt
    assert traces(home)
    store.lifecycle.purge(admin, put(store, admin).id)
    assert traces(home) == []


def test_a_folder_of_format_008_goes_but_a_file_in_use_stays(store, admin, home):
    contents = store._core.contents
    (folder := contents.spool_folder / "tmpk3v9x_2a").mkdir(parents=True)
    (folder / "0").write_text(SECRET)
    store.cleanup.run(admin)
    assert traces(home)  # That server may still be running the query.
    with scratch_file(contents.spool_folder) as unwritten, scratch_file(contents.workers_folder) as written:
        written.write_text("in use")
        store.lifecycle.purge(admin, put(store, admin).id)
        unwritten.write_text("in use")
        assert (traces(home), written.read_text()) == ([], "in use")
