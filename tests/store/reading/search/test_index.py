import threading

import pytest

from artifact_mcp import ReadOptions, extract
from artifact_mcp.store.derived.kinds.text import TEXT
from artifact_mcp.store.derived.kinds.words import WORDS
from artifact_mcp.store.reading.search import catching_up
from artifact_mcp.workers import lanes
from tests import documents
from tests.processes import eventually
from tests.store.helpers import put

LONG = " ".join(f"w{number}" for number in range(100_000))


def found(store, query, **options):
    return [hit.artifact.name for hit in store.search.find(store.local_caller(), query, **options).hits]


def chunk_count(store):
    with store._core.catalog.read() as transaction:
        return transaction.value("SELECT COUNT(*) FROM search_chunks")


def vocabulary(store, opening):
    with store._core.catalog.read() as transaction:
        return store._core.catalog.words(transaction, "default").starting_with(opening)


def test_a_backlog_is_admitted_and_worked_off(store, admin, monkeypatch):
    for number in range(3):
        put(store, admin, f"needle {number}")
    monkeypatch.setattr(catching_up, "_SMALL_FILES_SECONDS", 0)
    assert "3 artifact(s) are still being indexed" in store.search.find(admin, "needle").notices[0]
    assert store.search.passages(admin, "needle").backlog == 3
    store.start_background()
    eventually(lambda: not store.search.find(admin, "needle").backlog)
    assert len(found(store, "needle")) == 3


def test_a_small_file_is_found_at_once_though_a_large_one_was_saved_after_it(store, admin):
    put(store, admin, "needle", "small.txt")
    put(store, admin, f"{LONG} needle", "large.txt")
    results = store.search.passages(admin, "needle", wait=0)
    assert ([hit.artifact.name for hit in results.hits], results.backlog) == (["small.txt"], 1)
    assert sorted(found(store, "needle", wait=60)) == ["large.txt", "small.txt"]


def test_a_search_answers_while_another_process_holds_the_write_lock(store, open_store, admin):
    put(store, admin, "needle", "old.txt")
    assert found(store, "needle") == ["old.txt"]
    put(store, admin, "needle again", "new.txt")
    answers = []
    with open_store()._core.catalog.write("default"):
        search = threading.Thread(target=lambda: answers.append(store.search.passages(admin, "needle")))
        search.start()
        search.join(20)
        assert [([hit.artifact.name for hit in each.hits], each.backlog) for each in answers] == [(["old.txt"], 1)]
    assert len(found(store, "needle")) == 2


def test_only_current_versions_are_indexed(store, admin):
    saved = put(store, admin, f"{LONG[:200_000]} apples")
    twin = put(store, admin, "bananas", "twin.txt")
    assert found(store, "apples") == ["note.txt"]
    before = chunk_count(store)
    for content in ("bananas", f"{LONG[:200_000]} cherries"):
        put(store, admin, content, artifact_id=saved.id)
        assert not store.search.find(admin, "w1").backlog
    assert (chunk_count(store), vocabulary(store, "appl"), found(store, "bananas")) == (before, [], [twin.name])
    put(store, admin, f"{LONG[:200_000]} apples", artifact_id=saved.id)
    assert (found(store, "apples"), found(store, "cherries")) == (["note.txt"], [])
    put(store, admin, b"\0\1\2", "a.bin", artifact_id=saved.id)
    assert (found(store, "w1"), chunk_count(store)) == ([], 3)


def test_a_purge_takes_the_words_out_of_the_vocabulary(store, admin):
    saved = put(store, admin, "xylophone xylem")
    put(store, admin, "xylem")
    assert found(store, "xylophone")
    store.lifecycle.purge(admin, saved.id)
    assert vocabulary(store, "xy") == ["xylem"]


@pytest.mark.parametrize("cure", ["a later process", "a read in another process"])
def test_a_file_that_met_a_limit_is_indexed_once_it_can_be_read(open_store, cure):
    tight = open_store(max_expanded_bytes=2000)
    admin = tight.local_caller()
    saved = put(tight, admin, documents.docx_bytes(["needle " * 1000]), "a.docx")
    results = tight.search.find(admin, "needle")
    assert (results.hits, results.backlog, results.partly_covered) == ([], 0, [saved.id])
    searcher = roomy = open_store()
    if cure == "a read in another process":
        searcher = tight
        roomy.reader.read(admin, saved.id)
    results = searcher.search.find(admin, "needle")
    assert (len(results.hits), results.partly_covered) == (1, [])


def test_words_past_the_limit_of_the_index_are_owned_up_to(open_store):
    tight = open_store(max_index_bytes=1000)
    admin = tight.local_caller()
    saved = put(tight, admin, f"{LONG[:200_000]} needle")
    for results in (
        tight.search.find(admin, "needle"),
        tight.search.passages(admin, "needle"),
        tight.search.passages_in(admin, saved.id, "needle"),
    ):
        assert not results.hits
        assert all(word in results.notices[-1] for word in ("only in part", saved.id, "`find`"))
    assert tight.reader.read(admin, saved.id, ReadOptions(find="needle")).matches
    results = open_store().search.find(admin, "needle")
    assert (len(results.hits), results.notices) == (1, [])


def test_work_that_a_dead_process_held_is_taken_up(store, admin):
    put(store, admin, "needle")
    store.derived.admit("default", is_refresh=False)
    with store._core.catalog.write("default") as transaction:
        assert transaction.execute("UPDATE derived_jobs SET leased_until = 9e12") == 1
    assert found(store, "needle") == ["note.txt"]


def test_an_unreadable_file_is_found_by_its_name_and_is_no_backlog(store, admin):
    put(store, admin, documents.pdf_bytes(["x"], password="pw"), "locked.pdf")
    for results in (store.search.find(admin, "locked"), store.search.passages(admin, "locked")):
        assert (len(results.hits), results.backlog, results.notices) == (1, 0, [])


def test_a_newer_extractor_rebuilds_the_index(store, admin, monkeypatch):
    put(store, admin, documents.pdf_bytes(["needle"]), "a.pdf")
    assert found(store, "needle") == ["a.pdf"]

    def better_text(extractor, source, out_path):
        with open(out_path, "w") as out:  # noqa: PTH123
            out.write("thimble")
        return extract.TextInfo()

    for kind in (TEXT, WORDS):
        monkeypatch.setattr(kind, "version", extract.VERSION + 1)
    monkeypatch.setattr(extract.Extractor, "text", better_text)
    list(store._review.steps())
    meanwhile = store.search.find(admin, "needle")
    assert ([hit.snippet for hit in meanwhile.hits], meanwhile.backlog) == (["needle"], 0)
    store.start_background()
    eventually(lambda: found(store, "thimble") and not found(store, "needle"))


def test_what_format_005_indexed_is_found_at_every_step_of_its_rebuild(store, admin):
    texts = {"long.txt": f"{LONG[:250_000]} 合同 the batteries", "short.txt": "Café batteries"}
    catalog, saved = store._core.catalog, [put(store, admin, text, name) for name, text in texts.items()]
    earlier = {
        "sqlite": "INSERT INTO search_words (rowid, words) VALUES (:id, :words)",
        "postgres": "INSERT INTO search_words VALUES (:id, 0, 1, to_tsvector('simple', :words))",
    }[catalog.dialect]
    chunks = [
        (saved[0].version.content_key, 0, 8000, "w0 w1 w2"),
        (saved[0].version.content_key, 249_000, 1030, "合 同 the batteries"),
        (saved[1].version.content_key, 0, 15, "cafe batteries"),
        *((each.id, 0, 0, each.name.replace(".", " ")) for each in saved),
    ]
    with catalog.write("default") as transaction:
        transaction.execute("DELETE FROM index_jobs")
        for subject, start, length, words in chunks:
            sql = """INSERT INTO search_chunks (workspace_id, subject, start, length)
                     VALUES ('default', :subject, :start, :length) RETURNING id"""
            chunk = transaction.value(sql, subject=subject, start=start, length=length)
            transaction.execute(earlier, id=chunk, words=words)
    expected = {"batteries": [*texts], '"w1 w2" long': ["long.txt"], "合同": ["long.txt"], "café short": ["short.txt"]}
    steps = []

    def check():
        steps.append(store.search.passages(admin, "batteries", wait=0))
        assert sorted(hit.artifact.name for hit in steps[-1].hits) == [*texts]
        assert {query: sorted(found(store, query)) for query in expected} == expected

    check()
    while store.derived.admit("default", is_refresh=True) or store.derived.run_next(
        "default", lanes.FILES, pause=check
    ):
        check()
    assert (len(steps) > 5, steps[0].backlog, steps[-1].backlog) == (True, 2, 0)
    assert len(store.search.passages(admin, "battery").hits) == 2
    with catalog.read() as transaction:
        assert not catalog.words(transaction, "default").has_earlier
