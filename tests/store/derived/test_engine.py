"""What the engine does for any kind, shown on one that is defined here."""

import re
import textwrap

import pytest

from artifact_mcp import ArtifactError, ReadOptions, Reason
from artifact_mcp.store.derived import queue, registry
from artifact_mcp.store.derived.derivation import RecordKind, Result
from artifact_mcp.store.derived.kinds.text import TEXT, has_text_layer
from artifact_mcp.store.derived.kinds.words import WORDS
from artifact_mcp.store.derived.scheduler import Stopped
from artifact_mcp.workers import lanes
from tests import documents
from tests.processes import REPOSITORY, eventually
from tests.store.helpers import overwrite_blob, put, refused, user


class ShoutedKind(RecordKind):
    name = "shouted"
    needs = (TEXT,)
    is_made_ahead = True

    def __init__(self):
        self.times_made = 0

    def applies(self, version):
        return has_text_layer(version)

    def make(self, making):
        self.times_made += 1
        text = making.needed(TEXT).content.read()
        if b"whisper" in text:
            raise ArtifactError(Reason.UNREADABLE, "This cannot be shouted.")
        return Result(content=text.upper() + b"!")

    def load(self, record):
        return record.content


@pytest.fixture
def shouted(monkeypatch):
    kind = ShoutedKind()
    monkeypatch.setattr(registry, "KINDS", (*registry.KINDS, kind))
    return kind


def shout(store, kind, artifact):
    return store.derived.using(kind, artifact.version, lambda content: content.read(), wait=None)


def rows(store, table):
    with store._core.catalog.read() as transaction:
        return transaction.all(f"SELECT * FROM {table}")


def work_off(store):
    scheduler = store.derived
    while scheduler.admit("default", is_refresh=False) or scheduler.run_next("default", lanes.FILES):
        pass


def test_a_kind_is_made_once_for_each_content_after_what_it_needs(shouted, store, admin):
    first, twin = (put(store, admin, "<p>hello", name) for name in ("a.html", "b.html"))
    assert shout(store, shouted, first).split() == shout(store, shouted, twin).split() == [b"HELLO", b"!"]
    assert shouted.times_made == 1


def test_it_is_made_ahead_for_each_save_that_it_applies_to(shouted, store, admin):
    note, _ = put(store, admin, "hello"), put(store, admin, b"\0\1", "a.bin")
    store.start_background()
    assert eventually(lambda: store.derived.stored(shouted, note.version)).read() == b"HELLO!"
    eventually(lambda: not rows(store, "derived_jobs") and not rows(store, "index_jobs"))
    assert shouted.times_made == 1


def test_a_new_kind_or_version_is_made_for_what_was_saved_before(open_store, monkeypatch):
    earlier = open_store()
    admin = earlier.local_caller()
    note = put(earlier, admin, "hello")
    assert earlier.search.find(admin, "hello").hits
    kind = ShoutedKind()
    monkeypatch.setattr(registry, "KINDS", (*registry.KINDS, kind))
    for version in (1, 2):
        kind.version = version
        with open_store() as later:
            later.start_background()
            eventually(lambda: later.derived.stored(kind, note.version))
        assert kind.times_made == version


def test_a_failure_is_kept(shouted, store, admin):
    note = put(store, admin, "whisper")
    for _ in range(2):
        with refused("unreadable", "cannot be shouted"):
            shout(store, shouted, note)
    assert shouted.times_made == 1


@pytest.mark.parametrize("size", [10, 200_000], ids=["in the catalog", "in a file"])
def test_damaged_bytes_are_made_again(shouted, store, admin, size):
    note = put(store, admin, "a" * size)
    content = store.derived.get(shouted, note.version, wait=None)
    overwrite_blob(store, content, b"x" * content.size)
    assert shout(store, shouted, note) == b"A" * size + b"!"
    assert shouted.times_made == 2


def test_a_whole_record_is_not_blamed_for_damage_elsewhere(shouted, store, admin):
    def meet_other_damage(_):
        raise ArtifactError(Reason.CORRUPT, "Something else is damaged.")

    with refused("corrupt", "Something else"):
        store.derived.using(shouted, put(store, admin).version, meet_other_damage, wait=None)
    assert shouted.times_made == 1


def test_a_purge_erases_its_records_and_jobs(shouted, store, admin):
    note = put(store, admin, "hello")
    store.derived.admit("default", is_refresh=False)
    shout(store, shouted, note)
    store.lifecycle.purge(admin, note.id)
    assert [rows(store, table) for table in ("projections", "blobs", "derived_jobs", "index_jobs")] == [[]] * 4


def test_work_on_an_earlier_version_does_not_end_the_job_of_a_later_one(store, admin):
    saved = put(store, admin, " ".join(f"w{number}" for number in range(50_000)))
    store.derived.admit("default", is_refresh=False)
    later = []

    def save_meanwhile():
        if not later:
            later.append(put(store, admin, "narwhal", artifact_id=saved.id))
            store.derived.admit("default", is_refresh=False)

    assert store.derived.run_next("default", lanes.FILES, pause=save_meanwhile)
    assert [row["kind"] for row in rows(store, "derived_jobs")] == [WORDS.name]
    assert store.search.find(admin, "narwhal").hits


@pytest.mark.parametrize("stage", range(6))
def test_what_a_server_of_an_earlier_format_has_queued_is_taken_over(store, admin, stage):
    saved = put(store, admin, documents.pdf_bytes(["walrus"]), "a.pdf")
    with store._core.catalog.write("default") as transaction:
        transaction.execute("UPDATE index_jobs SET stage = :stage, leased_until = 9e12", stage=stage)
    store.start_background()
    eventually(lambda: not rows(store, "index_jobs") and not rows(store, "derived_jobs"))
    assert store.artifacts.summary(admin, saved.id).preview.status == "ready"
    assert store.search.find(admin, "walrus").hits


def test_a_job_whose_artifact_an_earlier_server_has_purged_is_dropped(store, admin):
    saved = put(store, admin)
    store.lifecycle.purge(admin, saved.id)
    with store._core.catalog.write("default") as transaction:
        queue.add(transaction, saved, WORDS.name)
    work_off(store)
    assert rows(store, "derived_jobs") == []


def test_a_search_heals_a_damaged_text(store, admin):
    saved = put(store, admin, "<p>walrus", "a.html")
    text = store.derived.get(TEXT, saved.version, wait=None)
    overwrite_blob(store, text.content, b"x" * text.content.size)
    assert store.search.find(admin, "walrus").hits
    overwrite_blob(store, text.content, b"x" * text.content.size)
    assert store.search.passages_in(admin, saved.id, "walrus").hits
    assert "walrus" in store.reader.read(admin, saved.id, ReadOptions()).text


def test_the_kinds_have_names_that_can_be_stored():
    names = [kind.name for kind in registry.KINDS]
    assert len(set(names)) == len(names)
    assert all(name.isidentifier() for name in names)


def test_the_kind_that_the_manual_shows_works_as_it_says(monkeypatch, open_store):
    manual = (REPOSITORY / "docs" / "architecture.md").read_text("utf-8")
    example = {}
    exec(textwrap.dedent(re.search(r"```py\n(.*?) *```", manual, re.DOTALL)[1]), example)
    monkeypatch.setattr(registry, "KINDS", (*registry.KINDS, example["LINE_COUNT"]))
    store = open_store()
    for text, count in (("one\ntwo\n", 2), ("no end", 0)):
        saved = put(store, store.local_caller(), text)
        assert store.derived.get(example["LINE_COUNT"], saved.version, wait=None) == count


def test_what_a_kind_needs_is_healed_too(shouted, store, admin):
    saved = put(store, admin, "<p>walrus", "a.html")
    text = store.derived.get(TEXT, saved.version, wait=None)
    overwrite_blob(store, text.content, b"x" * text.content.size)
    assert shout(store, shouted, saved).startswith(b"WALRUS")


def test_a_new_kind_does_not_make_the_index_look_behind(open_store, monkeypatch):
    earlier = open_store()
    admin = earlier.local_caller()
    put(earlier, admin, "hello")
    assert earlier.search.passages(admin, "hello").hits
    monkeypatch.setattr(registry, "KINDS", (*registry.KINDS, ShoutedKind()))
    later = open_store()
    assert later.search.passages(admin, "hello", wait=0).backlog == 0
    assert [row["kind"] for row in rows(later, "derived_jobs")] == ["shouted"]


def test_a_question_owns_up_to_an_indexed_text_that_is_damaged_and_the_next_finds_it(store, admin):
    saved = put(store, admin, "<p>The walrus swims.", "a.html")
    assert store.search.passages(admin, "walrus").hits
    text = store.derived.get(TEXT, saved.version, wait=None)
    overwrite_blob(store, text.content, b"x" * text.content.size)
    meanwhile = store.search.passages(admin, "walrus")
    assert (meanwhile.hits, meanwhile.backlog) == ([], 1)
    mended = store.search.passages(admin, "walrus")
    assert ([hit.text for hit in mended.hits], mended.backlog) == (["The walrus swims."], 0)


def test_a_question_names_a_file_whose_own_bytes_are_damaged(store, admin):
    saved = put(store, admin, "The walrus swims.")
    assert store.search.passages(admin, "walrus").hits
    overwrite_blob(store, saved.version, b"x" * saved.version.size)
    assert store.search.passages(admin, "walrus").partly_covered == [saved.id]
    put(store, admin, "The walrus swims.")  # This heals it, for the check at the end.


def test_a_job_that_a_closing_store_leaves_is_free_for_the_next(store, admin):
    put(store, admin, " ".join(f"w{number}" for number in range(50_000)))
    store.derived.admit("default", is_refresh=False)

    def stop():
        raise Stopped

    with pytest.raises(Stopped):
        store.derived.run_next("default", lanes.FILES, pause=stop)
    assert store.derived.run_next("default", lanes.FILES)
    assert rows(store, "derived_jobs") == []


def test_an_endless_queue_in_one_workspace_holds_up_no_other(shouted, store, admin, monkeypatch):
    monkeypatch.setattr("artifact_mcp.store.upkeep.background._POLL_SECONDS", 0.05)
    store.workspaces.create(admin, "other")
    other, turns = user("ann", role=admin.role, workspace="other"), []

    def never_done_in_the_first(job):
        turns.append(job.artifact.workspace)
        return job.artifact.workspace == "other"

    monkeypatch.setattr(shouted, "advance", never_done_in_the_first)
    put(store, admin)
    store.start_background()
    eventually(lambda: turns)
    put(store, other)
    eventually(lambda: "other" in turns)
