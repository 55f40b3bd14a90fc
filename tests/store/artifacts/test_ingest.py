import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from artifact_mcp import Attachment, Draft, Place, Role
from artifact_mcp.content.mime_types import BINARY
from tests import documents
from tests.store.helpers import big, blob_count, names, put, refused, user


@pytest.mark.parametrize(
    "content", [b"", b"\x00\xff", big(size=65_536), big(size=65_537), big(size=3_000_000)], ids=len
)
def test_bytes_come_back_exactly_after_reopening(open_store, content):
    first = open_store()
    saved = put(first, first.local_caller(), content, "data.bin")
    second = open_store()
    artifact, stored = second.artifacts.open(second.local_caller(), saved.key)
    assert artifact == saved
    assert stored.read() == content
    assert stored.read(1, 10) == content[1:11]
    assert artifact.version.sha256 == hashlib.sha256(content).hexdigest()


def test_ids_and_keys_have_the_documented_shape(store, admin):
    saved = put(store, admin, name="figures/plot one.txt")
    assert re.fullmatch(r"art_[a-z0-9]{18,}", saved.id)
    assert re.fullmatch(r"av_[a-z0-9]{18,}", saved.version.id)
    assert re.fullmatch(r"artifact\.put/[0-9a-f]{16}-figures/plot one\.txt", saved.key)
    for reference in (saved.id, saved.key, saved.uri, f" {saved.id}\n", f"http://host:1/artifacts/{saved.id}"):
        assert store.artifacts.get(admin, reference).id == saved.id
    for reference in (saved.key + "x", f"artifact://other/{saved.id}", "a\0b", "%", "art_"):
        with refused("not_found"):
            store.artifacts.get(admin, reference)


def test_a_new_version_keeps_the_key_and_what_is_not_given(store, admin):
    first = put(store, admin, "# one", "plan", kind="markdown", description="the plan", metadata={"a": 1})
    second = store.ingest.put(admin, "# two", Draft(artifact_id=first.key, metadata={"b": 2}))
    assert (second.id, second.key, second.name, second.description) == (first.id, first.key, "plan", "the plan")
    assert (second.version.number, second.version.mime_type) == (2, "text/markdown")
    assert second.metadata == {"a": 1, "b": 2}
    assert store.artifacts.open(admin, first.id)[1].read() == b"# two"
    assert store.artifacts.open(admin, first.id, first.version.id)[1].read() == b"# one"
    assert store.artifacts.versions(admin, first.id).items == [second.version, first.version]


def test_a_version_of_another_artifact_is_not_found(store, admin):
    one, other = put(store, admin), put(store, admin, "other")
    with refused("not_found", one.version.id):
        store.artifacts.get(admin, one.id, other.version.id)


def test_only_one_of_several_writers_from_the_same_version_wins(store, admin):
    first = put(store, admin)

    def attempt(number):
        try:
            return put(store, admin, big(number), artifact_id=first.id, expected_version_id=first.version.id).status
        except Exception as error:
            return error.reason

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(attempt, range(6))) == ["ready"] + ["version_conflict"] * 5
    assert blob_count(store) == 1


@pytest.mark.parametrize(
    ("content", "draft", "expected"),
    [
        (documents.pdf_bytes(["x"]), Draft(name="a.txt", kind="document"), ("a.txt", "application/pdf", "pdf")),
        (documents.image_bytes(), Draft(kind="screenshot"), ("content.png", "image/png", "screenshot")),
        ("words", Draft(kind="screenshot"), ("content.txt", "text/plain", "text")),
        ("a,b\n", Draft(kind="csv"), ("content.csv", "text/csv", "spreadsheet")),
        ("# hi", Draft(kind="summary"), ("summary.md", "text/markdown", "text")),
        ("{}", Draft(name="a.json", kind="markdown"), ("a.json", "application/json", "json")),
        ("BM is short", Draft(), ("content.txt", "text/plain", "text")),
        ("x", Draft(name="/../a/./../b.md"), ("a/b.md", "text/markdown", "text")),
        ("x", Draft(name="Report v1.2", source_name="r.md"), ("Report v1.2", "text/markdown", "text")),
        (b"ascii", Draft(name="payload", mime_type=BINARY), ("payload", BINARY, "file")),
    ],
    ids=range(10),
)
def test_name_type_and_kind(store, admin, content, draft, expected):
    saved = store.ingest.put(admin, content, draft)
    assert (saved.name, saved.version.mime_type, saved.kind) == expected


def test_a_corrected_type_is_recorded(store, admin):
    saved = put(store, admin, documents.image_bytes(), "a", mime_type="image/jpeg")
    assert (saved.version.mime_type, saved.metadata) == ("image/png", {"mime_corrected_from": "image/jpeg"})


def test_text_is_utf8_whatever_charset_its_type_claims(store, admin):
    saved = put(store, admin, "café", mime_type="text/plain; charset=latin-1")
    assert store.reader.read(admin, saved.id).text == "café"


@pytest.mark.parametrize(
    "draft",
    [
        Draft(name="x" * 2000),
        Draft(description="x" * 70_000),
        Draft(metadata={"a": "x" * 70_000}),
        Draft(metadata={"a": float("nan")}),
        Draft(metadata={"a": object()}),
        Draft(ttl_seconds=0),
        Draft(ttl_seconds=float("inf")),
        Draft(expected_version_id="av_1"),
    ],
    ids=range(8),
)
def test_a_bad_draft_stores_nothing(store, admin, draft):
    with refused("invalid_argument"):
        store.ingest.put(admin, big(), draft)
    assert (names(store, admin), blob_count(store)) == ([], 0)


def test_awkward_text_in_names_and_descriptions_is_kept_harmless(store, admin):
    saved = put(store, admin, name="a\0b\n\udcff%_';--.txt", description="nul\0 half\ud835", metadata={"k": "\0"})
    assert store.artifacts.get(admin, saved.key) == saved
    assert (saved.name, saved.description) == ("a b %FF%_';--.txt", "nul half%uD835")


def test_lineage_runs_both_ways(store, admin):
    data, notes = put(store, admin), put(store, admin)
    chart = put(store, admin, derived_from=[notes.key, data.id, data.key])
    assert store.artifacts.lineage(admin, chart.id).derived_from == [notes.id, data.id]
    assert store.artifacts.lineage(admin, data.id).derivatives == [chart.id]
    with refused("not_found"):
        put(store, admin, big(), "orphan", derived_from=["art_nothing"])
    assert "orphan" not in names(store, admin)
    assert blob_count(store) == 0


def test_size_limits(open_store, tmp_path):
    store = open_store(max_upload_bytes=10, max_file_bytes=20)
    admin, file = store.local_caller(), tmp_path / "file"
    put(store, admin, "x" * 10)
    with refused("file_too_large", "ARTIFACT_MCP_MAX_UPLOAD_BYTES"):
        put(store, admin, "x" * 11)
    file.write_bytes(b"x" * 20)
    store.ingest.put_file(admin, file)
    file.write_bytes(b"x" * 21)
    with refused("file_too_large", "ARTIFACT_MCP_MAX_FILE_BYTES"):
        store.ingest.put_file(admin, file)
    with refused("file_too_large"):
        store.ingest.put_stream(admin, iter(lambda: b"endless", None))


class TestQuota:
    @pytest.fixture
    def store(self, open_store):
        return open_store(quota_bytes=250_000)

    def test_counts_distinct_blobs_of_all_live_versions(self, store, admin):
        first = put(store, admin, big())
        copy = put(store, admin, big())
        put(store, admin, "abc", artifact_id=first.id)
        assert store.workspaces.get(admin).used_bytes == 200_003
        store.lifecycle.delete(admin, copy.id)
        assert store.workspaces.get(admin).used_bytes == 200_003
        store.lifecycle.delete(admin, first.id)
        assert store.workspaces.get(admin).used_bytes == 0

    def test_refuses_and_leaves_nothing(self, store, admin):
        put(store, admin, big(1), "kept")
        with refused("quota_exceeded", "Delete"):
            put(store, admin, big(2))
        assert (names(store, admin), blob_count(store)) == (["kept"], 1)

    def test_never_refuses_a_restore_or_a_copy(self, store, admin, tmp_path):
        old = put(store, admin, big(1))
        store.lifecycle.delete(admin, old.id)
        put(store, admin, big(2))
        assert store.lifecycle.restore(admin, old.id).status == "ready"
        (tmp_path / "copy").write_bytes(big(1))
        store.ingest.put_file(admin, tmp_path / "copy")
        assert store.workspaces.get(admin).used_bytes == 400_000

    def test_a_file_that_cannot_fit_is_refused_unread(self, store, admin, tmp_path):
        (tmp_path / "huge").write_bytes(big(size=300_000))
        with refused("quota_exceeded"):
            store.ingest.put_file(admin, tmp_path / "huge", progress=lambda *_: pytest.fail("it was read"))

    def test_holds_under_concurrent_writers(self, store, admin):
        def attempt(number):
            try:
                return put(store, admin, big(number, 50_000)).status
            except Exception as error:
                return error.reason

        with ThreadPoolExecutor(8) as pool:
            assert sorted(pool.map(attempt, range(12))) == ["quota_exceeded"] * 7 + ["ready"] * 5

    def test_holds_for_uploads_that_wait_to_be_registered(self, store, admin):
        first, second = (store.staging.prepare(admin, Draft(name="a")) for _ in range(2))
        store.staging.fill(admin, first.id, [big(1)])
        store.staging.fill(admin, first.id, [big(2)])
        with refused("quota_exceeded"):
            store.staging.fill(admin, second.id, [big(3)])
        store.registration.register(admin, str(first.path))
        store.staging.fill(admin, second.id, [big(2)])

    def test_is_per_workspace(self, store, admin):
        other = replace(admin, workspace="../other")
        put(store, admin, big(1))
        put(store, other, big(1))
        store.workspaces.update(admin, "../other", quota_bytes=500_000)
        put(store, other, big(2))
        assert [each.used_bytes for each in map(store.workspaces.get, (admin, other))] == [200_000, 400_000]


def test_a_version_inherits_from_one_that_was_saved_while_it_streamed(store, admin):
    first = put(store, admin, "one", "old.md", metadata={"a": 1})

    def chunks():
        put(store, admin, "two", "new.md", artifact_id=first.id, metadata={"b": 2})
        yield b"three"

    last = store.ingest.put_stream(admin, chunks(), Draft(artifact_id=first.id))
    assert (last.version.number, last.name, last.metadata) == (3, "new.md", {"a": 1, "b": 2})


def test_an_old_version_has_the_name_and_kind_that_it_was_saved_with(store, admin):
    table = put(store, admin, "a,b\n", "data.csv")
    put(store, admin, "{}", "data.json", artifact_id=table.id)
    old, copy = store.checkout.copy(admin, table.id, table.version.id)
    assert (old.name, old.kind, copy.name) == ("data.csv", "spreadsheet", "data.csv")


def test_a_summary_in_a_list_has_the_first_and_the_newest_bindings(store, admin):
    saved = put(store, admin, derived_from=[put(store, admin).id])
    for thread in "abcde":
        store.bindings.bind(admin, saved.id, Attachment(place=Place(thread_id=thread)))
    (short,), whole = store.artifacts.summaries(admin, [saved], newest=2), store.artifacts.summary(admin, saved.id)
    assert [each.place.thread_id for each in short.bindings] == [None, *"ade"]
    assert [each.place.thread_id for each in whole.bindings] == [None, *"abcde"]


def test_only_the_provider_saves_a_version_of_what_it_delivered(store, admin):
    store.tasks.declare(admin, "task", "t", "bot", ["ann"])
    delivered = put(store, user("bot", task_id="t"))
    with refused("forbidden", "provider"):
        put(store, user("mia", role=Role.MEMBER), artifact_id=delivered.id)
    assert put(store, user("bot"), artifact_id=delivered.id).version.number == 2
