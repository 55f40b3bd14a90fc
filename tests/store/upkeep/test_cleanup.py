import os
import time

import pytest

from artifact_mcp import Draft
from tests.platforms import HAS_LINKS
from tests.store.helpers import advance_clock, big, blob_count, names, put

DAY = 86400


def test_clean_up_purges_only_what_was_deleted_long_ago(store, admin, monkeypatch):
    old, twin = put(store, admin, big(1), "old"), put(store, admin, big(2), "twin")
    kept, recent = put(store, admin, big(2), "kept"), put(store, admin, big(3), "recent")
    for each in (old, twin):
        store.lifecycle.delete(admin, each.id)
    advance_clock(monkeypatch, 29 * DAY)
    store.lifecycle.delete(admin, recent.id)
    assert store.cleanup.run(admin)["purged_artifacts"] == 0
    advance_clock(monkeypatch, 2 * DAY)
    assert store.cleanup.run(admin, dry_run=True)["purged_artifacts"] == 2
    assert blob_count(store) == 3
    assert store.cleanup.run(admin) == {"purged_artifacts": 2, "blobs": 1}
    assert names(store, admin, deleted="include") == ["recent", "kept"]
    assert store.artifacts.open(admin, kept.id)[1].read() == big(2)


def test_collection_spares_a_blob_that_is_about_to_be_named(store, admin, monkeypatch):
    store.lifecycle.delete(admin, (doomed := put(store, admin, big())).id)
    blobs = store._core.contents.blobs
    place = blobs.put

    def place_then_collect(key, file):
        place(key, file)
        store.lifecycle.purge(admin, doomed.id)
        store.cleanup.run(admin)

    monkeypatch.setattr(blobs, "put", place_then_collect)
    saved = put(store, admin, big())
    assert store.artifacts.open(admin, saved.id)[1].read() == big()


def test_what_a_killed_write_left_is_a_leftover_and_is_cleared(store, admin, monkeypatch):
    put(store, admin)
    contents = store._core.contents
    with pytest.raises(KeyboardInterrupt), contents.spool([big()]) as content, contents.writing("default", [content]):
        raise KeyboardInterrupt
    (contents.spool_folder / "half").write_bytes(b"x")
    assert store.cleanup.run(admin).total() == 0  # either might be a write that is under way
    advance_clock(monkeypatch, DAY)
    report = store.check.run(admin)
    assert (report.ok, len(report.leftovers)) == (True, 2)
    assert store.cleanup.run(admin) == {"blobs": 1, "temporary_files": 1}
    assert (blob_count(store), store.check.run(admin).leftovers) == (0, [])


def test_clean_up_of_staging_keeps_to_our_own_expired_files(open_store, tmp_path, monkeypatch):
    shared = tmp_path / "out"
    theirs = shared / "default" / "no-thread" / "no-turn" / "theirs.txt"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("not ours")
    store = open_store(output_dir=shared)
    admin = store.local_caller()
    path = store.staging.prepare(admin, Draft(name="a.txt")).path
    path.write_text("abandoned")
    if HAS_LINKS:
        (path.parent / "link").symlink_to(theirs.parent)
    (path.parent / "sub").mkdir()
    (path.parent / "sub" / "scratch").write_text("x")
    assert store.cleanup.run(admin)["staged_files"] == 0
    advance_clock(monkeypatch, DAY + 5)
    assert store.cleanup.run(admin)["staged_files"] == 2 + HAS_LINKS
    assert not path.parent.exists()
    assert theirs.read_text() == "not ours"


def test_a_folder_in_constant_use_still_loses_its_old_files(store, admin, monkeypatch):
    old = store.staging.prepare(admin, Draft(name="old.txt")).path
    old.write_text("x")
    advance_clock(monkeypatch, DAY + 5)
    new = store.staging.prepare(admin, Draft(name="new.txt")).path
    new.write_text("x")
    os.utime(new, (0, 0))  # as `cp -p` or `tar x` would leave it
    store.cleanup.run(admin)
    assert list(new.parent.iterdir()) == [new]


def test_old_events_are_dropped(store, admin, monkeypatch):
    put(store, admin)
    advance_clock(monkeypatch, 8 * DAY)
    recent = put(store, admin)
    store.cleanup.run(admin)
    assert [event.artifact_id for event in store.events.read(admin, 0)[0]] == [recent.id]


def test_what_was_promised_at_deletion_holds_whoever_cleans_up(open_store, monkeypatch):
    patient, hasty = open_store(purge_after_days=365), open_store(purge_after_days=1)
    admin = patient.local_caller()
    deleted = patient.lifecycle.delete(admin, put(patient, admin, name="deleted").id)
    put(patient, admin, name="expired", ttl_seconds=60)
    assert deleted.purge_at == deleted.deleted_at + 365 * DAY
    advance_clock(monkeypatch, 364 * DAY)
    assert hasty.cleanup.run(admin)["purged_artifacts"] == 0
    assert names(hasty, admin, deleted="only") == ["expired", "deleted"]
    advance_clock(monkeypatch, 2 * DAY)
    assert "purged_artifacts" not in list(open_store(read_only=True).cleanup.steps())
    assert hasty.cleanup.run(admin)["purged_artifacts"] == 2


def test_a_staged_file_lasts_a_day_from_its_last_change(store, admin, monkeypatch):
    edited, untouched = (store.checkout.copy(admin, put(store, admin).id)[1] for _ in range(2))
    advance_clock(monkeypatch, 2 * DAY)
    os.utime(edited, (time.time() - 60,) * 2)
    assert store.cleanup.run(admin)["staged_files"] == 1
    assert (edited.exists(), untouched.exists(), store.turns.verify(admin).ok) == (True, False, True)
    advance_clock(monkeypatch, DAY)
    store.cleanup.run(admin)
    assert not edited.parent.exists()
