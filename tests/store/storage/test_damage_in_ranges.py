import pytest

from artifact_mcp import ReadOptions
from artifact_mcp.store.storage.content import Content
from tests import documents
from tests.store.helpers import big, overwrite_blob, put, refused

TEXT = b"".join(b"line %7d owes 100\n" % number for number in range(250_000))
AT = TEXT.index(b"100\n", 3_000_000)


def set_checksums(store, value):
    with store._core.catalog.write("default") as transaction:
        transaction.execute("UPDATE blobs SET checksums = :value", value=value)


@pytest.mark.parametrize("has_checksums", [True, False], ids=["new", "of format 005"])
def test_a_changed_figure_is_never_served(open_store, has_checksums):
    store = open_store()
    admin = store.local_caller()
    saved = put(store, admin, TEXT)
    if not has_checksums:
        set_checksums(store, None)
    overwrite_blob(store, saved.version, TEXT[:AT] + b"9" + TEXT[AT + 1 :])
    for read in (
        lambda: store.reader.read(admin, saved.id, ReadOptions(offset=AT - 10)),
        lambda: store.reader.read(admin, saved.id, ReadOptions(find="owes 900")),
        lambda: store.fetcher.fetch(admin, saved.id, offset=AT, max_bytes=3),
        lambda: store.search.passages_in(admin, saved.id, "900"),
    ):
        with refused("corrupt"):
            read()
    put(store, admin, TEXT)
    assert store.fetcher.fetch(admin, saved.id, offset=AT, max_bytes=3).data == b"100"


@pytest.mark.parametrize(("checksums", "whole_reads"), [("kept", 0), (None, 1), (b"wrong", 1)])
def test_ranges_are_exact_and_the_whole_is_hashed_at_most_once(store, admin, monkeypatch, checksums, whole_reads):
    data, reads, whole = big(size=3 * 2**20 + 5), [], Content._whole
    saved = put(store, admin, data, "a.bin")
    if checksums != "kept":
        set_checksums(store, checksums)
    monkeypatch.setattr(Content, "_whole", lambda self: reads.append(1) or whole(self))
    for offset, length in [(1, 1), (65_535, 2), (65_536, 65_536), (7, 2**21), (len(data) - 3, 99), (len(data), 1)]:
        assert store.artifacts.open(admin, saved.id)[1].read(offset, length) == data[offset : offset + length]
    assert len(reads) == whole_reads


def test_a_page_is_not_parsed_from_a_damaged_file(store, admin):
    data = documents.pdf_bytes(["owes 100"]) + b"%" * 100_000
    saved = put(store, admin, data, "a.pdf")
    overwrite_blob(store, saved.version, data[:-9] + b"!" + data[-8:])
    for options in (ReadOptions(pages="1"), ReadOptions(as_image=True)):
        with refused("corrupt"):
            store.reader.read(admin, saved.id, options)
    put(store, admin, data, "a.pdf")
