import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from artifact_mcp import Draft, Role
from artifact_mcp.store.local_files import walking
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
    write(project, {f"{number}.txt": "x" for number in range(270)})
    eventually(lambda: caller_files.settled_stamp((project / "269.txt").stat()))
    assert store.sync.run(admin, ".").counts == {"added": 270}
    monkeypatch.setattr(caller_files, "open_within", lambda *_: pytest.fail("a file was opened"))
    assert store.sync.run(admin, ".").counts == {"unchanged": 270}


def test_syncs_that_race_make_one_artifact_for_each_file(store, open_store, admin, project):
    write(project, {f"{number}.txt": f"{number}" for number in range(20)})
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda each: each.sync.run(admin, "."), [store, open_store(), open_store()]))
    assert sum(each.counts["added"] for each in results) == len(names(store, admin)) == 20


def edit_on_both_sides(store, caller, project, file_names):
    """Returns the versions that the next sync will go over."""
    write(project, dict.fromkeys(file_names, "one"))
    synced = [store.sync.run(caller, name).artifact for name in file_names]
    write(project, dict.fromkeys(file_names, "changed on disk"))
    return [store.editor.edit(caller, each.id, append=" more").artifact.version.id for each in synced]


def test_every_warning_comes_before_the_skips_and_those_left_out_are_counted(store, admin, project):
    file_names = [f"z{number:02}.txt" for number in range(12)]
    replaced = edit_on_both_sides(store, admin, project, file_names)
    write(project, {f".env.{number}": "secret" for number in range(13)})
    notices = store.sync.run(admin, ".").notices
    for name, version_id, notice in zip(file_names, replaced, notices[:12], strict=True):
        assert version_id in notice
        assert name in notice
    assert [notice.split()[0] for notice in notices[12:]] == ["Skipped:"] * 10 + ["3"]


def test_a_sync_that_fails_half_way_still_gives_its_warnings(open_store, project):
    store = open_store(quota_bytes=2**20)
    (replaced,) = edit_on_both_sides(store, store.local_caller(), project, ["a.txt"])
    write(project, {"too-large.txt": "x" * 2**23})
    with refused("quota_exceeded", "1 earlier file", replaced):
        store.sync.run(store.local_caller(), ".")


def token_holder(store, workspace="default", **options):
    _, secret = store.credentials.create_token(store.local_caller(), workspace, **options)
    return store.credentials.authenticate(secret)


def test_callers_without_a_user_follow_a_folder_together(store, admin, project):
    write(project, {"a.txt": "one", "b.txt": "same"})
    first, second = token_holder(store), token_holder(store)
    assert store.sync.run(first, ".").counts == {"added": 2}
    followed = store.sync.run(first, "a.txt").artifact
    assert store.sync.run(second, ".").counts == {"unchanged": 2}
    store.credentials.revoke(admin, first.credential_id)
    for number, (caller, text) in enumerate([(second, "second"), (admin, "one"), (second, "second")], 2):
        write(project, {"a.txt": text})
        synced = store.sync.run(caller, ".")
        assert (synced.counts, synced.notices) == ({"updated": 1, "unchanged": 1}, [])
        assert store.artifacts.get(admin, followed.id).version.number == number
    assert store.sync.run(token_holder(store), "a.txt").artifact.id == followed.id
    assert sorted(names(store, admin)) == ["a.txt", "b.txt"]


def test_a_second_token_is_warned_of_the_edit_that_it_goes_over(store, project):
    (replaced,) = edit_on_both_sides(store, token_holder(store), project, ["a.txt"])
    (notice,) = store.sync.run(token_holder(store), ".").notices
    assert replaced in notice


def test_no_link_is_shared_with_a_user_or_with_another_workspace(store, project):
    write(project, {"a.txt": "one"})
    callers = [
        token_holder(store, role=Role.USER, user="ann"),
        token_holder(store),
        token_holder(store, role=Role.USER, user="ben"),
        token_holder(store, "other"),
    ]
    followed = [store.sync.run(caller, "a.txt").artifact.id for caller in callers]
    assert len(set(followed)) == len(callers)
    write(project, {"a.txt": "changed"})
    assert [store.sync.run(caller, "a.txt").artifact.id for caller in callers] == followed


def test_a_link_to_an_artifact_that_its_owner_may_no_longer_read_is_passed_over(store, admin, project):
    write(project, {"a.txt": "one"})
    hidden = store.sync.run(admin, "a.txt").artifact
    store.sync.run(user("ben", role=Role.MEMBER), "a.txt", Draft(artifact_id=hidden.id))
    write(project, {"a.txt": "changed"})
    assert store.sync.run(user("ben"), ".").counts == {"added": 1}
    assert store.artifacts.get(admin, hidden.id).version == hidden.version


def test_tokens_that_each_have_an_artifact_for_a_file_keep_their_own(store, project):
    write(project, {"a.txt": "one"})
    first, second = token_holder(store), token_holder(store)
    own = [store.sync.run(first, "a.txt").artifact.id, store.ingest.put(second, "one", Draft(name="a.txt")).id]
    store.sync.run(second, "a.txt", Draft(artifact_id=own[1]))
    write(project, {"a.txt": "changed"})
    assert [store.sync.run(caller, "a.txt").artifact.id for caller in (first, second)] == own


def test_a_quota_that_fills_up_undoes_only_its_own_batch_and_a_later_sync_goes_on(open_store, project):
    store = open_store(quota_bytes=1500)
    store._core.catalog.saves_per_commit = 100
    admin = store.local_caller()
    write(project, {f"{number:03}.txt": f"{number:010}" for number in range(250)})
    with refused("quota_exceeded", "100 earlier file"):
        store.sync.run(admin, ".")
    assert store.workspaces.get(admin).used_bytes == 1000
    store.workspaces.update(admin, admin.workspace, quota_bytes=2500)
    assert store.sync.run(admin, ".").counts == {"unchanged": 100, "added": 150}


def test_a_file_too_large_for_what_is_left_of_the_quota_is_not_read(open_store, project, monkeypatch):
    store = open_store(quota_bytes=10)
    write(project, {"a.txt": "more than ten bytes"})
    monkeypatch.setattr(caller_files.Source, "chunks", lambda *_: pytest.fail("the file was read"))
    with refused("quota_exceeded"):
        store.sync.run(store.local_caller(), ".")


def test_a_file_that_grows_while_it_is_read_is_skipped_and_its_batch_is_saved(store, admin, project, monkeypatch):
    write(project, {"a.txt": "a", "b.txt": "b", "c.txt": "c"})
    chunks = caller_files.Source.chunks

    def grow_then_read(source, progress=None):
        if source.path.name == "b.txt":
            write(project, {"b.txt": "longer"})
        return chunks(source, progress)

    monkeypatch.setattr(caller_files.Source, "chunks", grow_then_read)
    synced = store.sync.run(admin, ".")
    assert synced.counts == {"added": 2, "skipped": 1}
    assert "changed while it was read" in synced.notices[0]
    assert sorted(names(store, admin)) == ["a.txt", "c.txt"]


@pytest.mark.skipif(not HAS_LINKS, reason="needs symbolic links")
@pytest.mark.parametrize("swapped", ["sub", "sub/b.txt"])
def test_a_link_swapped_in_after_the_walk_is_not_followed(store, admin, project, tmp_path, monkeypatch, swapped):
    write(project, {"a.txt": "a", "sub/b.txt": "b"})
    write(tmp_path, {"outside/sub/b.txt": "secret"})
    files_in = walking.files_in

    def walk_then_swap(*arguments):
        yield from files_in(*arguments)
        (project / swapped).rename(tmp_path / "moved")
        (project / swapped).symlink_to(tmp_path / "outside" / swapped)

    monkeypatch.setattr(walking, "files_in", walk_then_swap)
    synced = store.sync.run(admin, ".")
    assert synced.counts == {"added": 1, "skipped": 1}
    assert "symbolic link" in synced.notices[0]
    assert names(store, admin) == ["a.txt"]


def test_each_file_of_a_batch_is_bound_to_the_thread_and_announced_in_it(store, admin, project):
    write(project, {"a.txt": "a", "b.txt": "b"})
    store.workspaces.get(admin)
    ann = user("ann", "talk")
    store.sync.run(ann, ".")
    events, _ = store.events.read(ann, 0)
    assert [(event.type, event.thread_ids) for event in events] == [("created", ["talk"])] * 2
    with refused("forbidden"):
        store.sync.run(user("ben", "talk"), ".")


@pytest.mark.parametrize("pattern", ["*", "?.log", "[ab].log", "\\a.log", "/sub/**", "**/a.*  ", "sub/", "*.[l]og"])
def test_a_pattern_ignores_a_file_wherever_its_wildcards_stand(store, admin, project, pattern):
    write(project, {".gitignore": f"# A comment\n\n{pattern}\n!.gitignore\n", "sub/a.log": "a"})
    assert store.sync.run(admin, ".").counts == {"added": 1, "skipped": 1}
