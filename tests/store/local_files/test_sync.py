import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from artifact_mcp.store.storage import caller_files
from tests.platforms import HAS_LINKS, WINDOWS
from tests.processes import eventually
from tests.store.helpers import names, refused, user


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_one_artifact_follows_a_file(store, admin, project):
    write(project, {"a.txt": "one"})
    first = store.sync.run(admin, "a.txt").artifact
    os.utime(project / "a.txt", (1, 1))
    assert store.sync.run(admin, str(project / "a.txt")).artifact == first
    write(project, {"a.txt": "two"})
    os.utime(project / "a.txt", (1, 1 + WINDOWS))  # where a listing shows no other sign of a write
    second = store.sync.run(admin, "a.txt")
    assert (second.artifact.id, second.artifact.version.number, second.counts) == (first.id, 2, {"updated": 1})
    store.lifecycle.delete(admin, first.id)
    assert store.sync.run(admin, "a.txt").counts == {"added": 1}
    assert store.sync.run(user("ben"), "a.txt").counts == {"added": 1}


def test_an_edit_in_the_store_stands_until_the_file_changes_and_is_then_named(store, admin, project):
    write(project, {"a.txt": "one"})
    edited = store.editor.edit(admin, store.sync.run(admin, "a.txt").artifact.id, append=" more").artifact
    os.utime(project / "a.txt", (1, 1))
    assert store.sync.run(admin, "a.txt").artifact == edited
    write(project, {"a.txt": "two"})
    (notice,) = store.sync.run(admin, ".").notices
    assert edited.version.id in notice


def test_a_folder_keeps_its_paths_and_honours_gitignore_and_deny(store, admin, project, tmp_path):
    kept = {"app/a.txt": "a", "app/src/b.py": "", "app/src/keep.log": "k", "app/src/.gitignore": "!keep.log\n/gen/\n"}
    left = {".gitignore": "*.log\n", "app/x.log": "", "app/src/gen/c.py": "", "app/.env": "", "app/.ssh/id": ""}
    write(project, kept | left | {"app/key": "-----BEGIN PRIVATE KEY-----\n"})
    write(tmp_path, {"outside/secret.txt": "s"})
    if HAS_LINKS:
        (project / "app/link").symlink_to(tmp_path / "outside")
    synced, skipped = store.sync.run(admin, "app"), 5 + HAS_LINKS
    assert (synced.counts, len(synced.notices), synced.artifact) == (
        {"added": 4, "skipped": skipped},
        3 + HAS_LINKS,
        None,
    )
    assert sorted(names(store, admin)) == sorted(name.removeprefix("app/") for name in kept)
    (project / "app/a.txt").unlink()
    write(project, {"app/src/b.py": "changed", "app/new.txt": "a"})
    assert store.sync.run(admin, "app").counts == {"added": 1, "updated": 1, "unchanged": 2, "skipped": skipped}
    assert "a.txt" in names(store, admin)
    with refused("outside_allowed_roots"):
        store.sync.run(admin, str(tmp_path / "outside"))
    assert store.sync.run(admin, tmp_path / "outside").counts == {"added": 1}
    with refused("forbidden"):
        store.sync.run(user("ben"), tmp_path / "outside")


def test_unchanged_files_are_not_opened(store, admin, project, monkeypatch):
    write(project, {f"{number}.txt": "x" for number in range(120)})
    eventually(lambda: caller_files.settled_stamp((project / "119.txt").stat()))
    assert store.sync.run(admin, ".").counts == {"added": 120}
    monkeypatch.setattr(caller_files, "open_within", lambda *_: pytest.fail("a file was opened"))
    assert store.sync.run(admin, ".").counts == {"unchanged": 120}


def test_syncs_that_race_make_one_artifact_for_each_file(store, open_store, admin, project):
    write(project, {f"{number}.txt": f"{number}" for number in range(20)})
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda each: each.sync.run(admin, "."), [store, open_store(), open_store()]))
    assert sum(each.counts["added"] for each in results) == len(names(store, admin)) == 20
