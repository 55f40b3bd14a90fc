import subprocess
import sys

import pytest

from tests import documents
from tests.store.helpers import advance_clock, blob_count, names, put, refused

DAY = 86400


def test_delete_hides_and_restore_brings_back(store, admin):
    saved = put(store, admin)
    assert [store.lifecycle.delete(admin, saved.id).status for _ in range(2)] == ["deleted"] * 2
    assert (names(store, admin), names(store, admin, deleted="only")) == ([], ["note.txt"])
    for use in (store.reader.read, store.fetcher.fetch, store.links.download, store.checkout.copy):
        with refused("deleted", saved.id):
            use(admin, saved.id)
    with refused("deleted"):
        put(store, admin, artifact_id=saved.id)
    assert [store.lifecycle.restore(admin, saved.key).status for _ in range(2)] == ["ready"] * 2
    assert store.reader.read(admin, saved.id).text == "hello"


def test_an_artifact_is_deleted_at_its_age_without_any_clean_up(open_store, monkeypatch):
    store = open_store(quota_bytes=8)
    admin = store.local_caller()
    brief = put(store, admin, "12345", "brief", ttl_seconds=60)
    assert names(store, admin) == ["brief"]
    advance_clock(monkeypatch, 61)
    assert (names(store, admin), store.workspaces.get(admin).used_bytes) == ([], 0)
    with refused("deleted"):
        store.artifacts.get(admin, brief.id)
    put(store, admin, "67890", "fits now")
    store.lifecycle.restore(admin, brief.id)
    advance_clock(monkeypatch, 400 * DAY)
    store.cleanup.run(admin)
    assert names(store, admin) == ["fits now", "brief"]


def traces_in(home):
    """Another process reads the files: closing one here would drop this process's SQLite locks."""
    home.mkdir(exist_ok=True)  # With PostgreSQL and S3 nothing may have needed it yet.
    script = """import pathlib, re
for path in filter(pathlib.Path.is_file, pathlib.Path().rglob('*')):
    if re.search(b'xylophonist|zeppelinist|quagmired', path.read_bytes()):
        print(path)"""
    found = subprocess.run([sys.executable, "-c", script], cwd=home, capture_output=True, text=True, check=True)
    return found.stdout


@pytest.mark.parametrize("words", [0, 3000])
def test_no_purge_in_a_row_leaves_a_word_in_the_index(store, admin, home, words):
    put(store, admin, "kept")
    for _ in range(4):
        secret = put(store, admin, " ".join(["xylophonist", *(f"w{number}" for number in range(words))]))
        assert store.search.find(admin, "xylophonist").hits
        store.lifecycle.purge(admin, secret.id)
        assert traces_in(home) == ""
    assert len(store.search.find(admin, "kept").hits) == 1


def test_purge_leaves_no_trace_in_the_home(store, admin, home):
    secrets = [
        put(store, admin, "the xylophonist sings", "zeppelinist.txt", description="quagmired"),
        put(store, admin, "the xylophonist sings\r\n" * 9000, "long.txt"),
        put(store, admin, documents.pdf_bytes(["the xylophonist sings"]), "a.pdf"),
    ]
    child = put(store, admin, "kept", derived_from=[secrets[0].id])
    assert len(store.search.find(admin, "xylophonist").hits) == 3
    for secret in secrets:
        store.lifecycle.purge(admin, secret.id)
    assert not store.search.find(admin, "xylophonist").hits
    assert store.artifacts.lineage(admin, child.id).derived_from == []
    assert blob_count(store) == 0
    with refused("not_found"):
        store.lifecycle.restore(admin, secrets[0].id)
    assert traces_in(home) == ""
