"""What callers can have derived without end stays within `max_cache_bytes`."""

import pytest

from artifact_mcp import ReadOptions
from artifact_mcp.extract import Extractor
from artifact_mcp.store.derived.kinds.text import TEXT
from artifact_mcp.store.local_files.tables import InRoot
from tests import documents
from tests.store.helpers import advance_clock, put, refused

MEMBER_BYTES, LIMIT = 200_000, 500_000
MEMBERS = {f"{letter}.txt": letter * MEMBER_BYTES for letter in "abcd"}


@pytest.fixture
def store(open_store):
    return open_store(max_cache_bytes=LIMIT)


def blob_bytes(store):
    """On S3, what is stored again soon after its deletion has a spare object too, which is not counted here."""
    return sum({entry.key[-64:]: entry.size for entry in store._core.contents.blobs.entries()}.values())


def read(store, admin, saved, **options):
    return store.reader.read(admin, saved.id, ReadOptions(max_bytes=10, wait_seconds=None, **options)).text


def test_members_are_dropped_oldest_first_and_unpacked_again(open_store, store, admin):
    saved, other = put(store, admin, documents.zip_bytes(MEMBERS), "a.zip"), open_store(max_cache_bytes=LIMIT)
    for name, process in zip([*MEMBERS, "a.txt"], [store, other] * 3, strict=False):
        assert read(process, admin, saved, member=name) == name[0] * 10
        assert MEMBER_BYTES <= blob_bytes(store) <= LIMIT
    assert store.reader.member(admin, saved.id, "b.txt")[1].read() == MEMBERS["b.txt"].encode()
    assert blob_bytes(store) <= LIMIT


def test_what_is_derived_from_members_counts_too(store, admin):
    pages = {f"{letter}.html": f"<p>{letter * MEMBER_BYTES}</p>" for letter in "abc"}
    saved = put(store, admin, documents.zip_bytes(pages), "a.zip")
    for name in pages:
        assert read(store, admin, saved, member=name) == name[0] * 10
        assert blob_bytes(store) <= LIMIT


def test_so_does_a_text_in_each_charset_but_not_its_own(store, admin):
    saved = put(store, admin, ("\N{BYTE ORDER MARK}" + "é" * 50_000).encode("utf-16-le"), "a.txt")
    assert read(store, admin, saved) == "é" * 5
    own = blob_bytes(store)
    for charset in ("cp1250", "cp1251", "cp1253", "koi8-r", "cp437", "cp866", "iso-8859-5"):
        read(store, admin, saved, charset=charset)
        assert own < blob_bytes(store) <= own + LIMIT
    assert store.derived.stored(TEXT, saved.version)


def test_clean_up_trims_what_a_server_with_more_room_kept_and_empties_it_after_a_day(
    open_store, store, admin, monkeypatch
):
    saved, roomy = put(store, admin, documents.zip_bytes(MEMBERS), "a.zip"), open_store()
    for name in MEMBERS:
        read(roomy, admin, saved, member=name)
    with store._core.catalog.write(None) as transaction:  # as a server of format 008 leaves it
        transaction.execute("DELETE FROM meta WHERE name LIKE :name", name="%cached%")
    list(store.cleanup.steps())
    assert blob_bytes(store) == 2 * MEMBER_BYTES
    advance_clock(monkeypatch, 25 * 3600)
    list(store.cleanup.steps())
    assert blob_bytes(store) == 0


@pytest.mark.parametrize("by", ["id", "path"])
def test_a_query_starts_over_if_its_table_is_dropped_meanwhile(open_store, store, admin, project, monkeypatch, by):
    another_process = open_store(max_cache_bytes=LIMIT)
    rows = "".join(f"{number},{number**5 % 2**61}\n" for number in range(10_000))
    (project / "a.zip").write_bytes(documents.zip_bytes({"n.csv": f"n,h\n{rows}", **MEMBERS}))
    saved, other = store.registration.register(admin, "a.zip"), put(store, admin)
    query, drops = Extractor.query, []

    def drop_and_query(*arguments, **options):
        if not drops:
            drops.extend(read(another_process, admin, saved, member=name) for name in MEMBERS)
            another_process.lifecycle.purge(admin, other.id)
        return query(*arguments, **options)

    monkeypatch.setattr(Extractor, "query", drop_and_query)
    source = saved.id if by == "id" else InRoot("a.zip")
    assert store.tables.query(admin, source, "SELECT count(*) FROM t", member="n.csv", wait=None).rows == [[10_000]]


def test_a_member_that_this_process_is_reading_is_not_dropped(store, admin):
    saved = put(store, admin, documents.zip_bytes(MEMBERS), "a.zip")
    first, content = store.reader.member(admin, saved.id, "a.txt")
    with store.derived.records.cache_limit.sparing(first.version.sha256):
        for name in MEMBERS:
            read(store, admin, saved, member=name)
        assert content.read() == MEMBERS["a.txt"].encode()


def test_a_member_that_could_never_fit_is_refused(store, admin):
    saved = put(store, admin, documents.zip_bytes({"a.txt": "a" * (LIMIT + 1)}), "a.zip")
    with refused("file_too_large", "MAX_CACHE_BYTES"):
        read(store, admin, saved, member="a.txt")
    assert blob_bytes(store) == 0


def test_members_of_files_that_are_read_by_path_share_that_cache(store, admin, project, home):
    (project / "plain.txt").write_text("x" * 400_000)
    (project / "a.zip").write_bytes(documents.zip_bytes(MEMBERS | {"e.csv": "n\n" + "1\n" * 100_000}))
    store.files.read(admin, "plain.txt")
    for name in MEMBERS:
        assert store.files.read(admin, "a.zip", ReadOptions(member=name, max_bytes=10)).text == name[0] * 10
        assert sum(path.stat().st_size for path in home.glob("tmp/by-path-*/blobs/*/??/*")) <= LIMIT
    assert store.tables.query(admin, InRoot("a.zip"), "SELECT sum(n) FROM t", member="e.csv", wait=None).rows == [
        [100_000]
    ]
