import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from artifact_mcp import ReadOptions, Role
from artifact_mcp.store.local_files import by_path
from artifact_mcp.store.local_files.tables import InRoot
from tests import documents
from tests.platforms import HAS_LINKS, WINDOWS
from tests.store.helpers import advance_clock, big, names, put, refused, user


def cached_bytes(home):
    return sum(each.stat().st_size for each in home.glob("tmp/by-path-*/blobs/**/*") if each.is_file())


def test_a_file_is_read_searched_and_queried_and_nothing_is_saved(store, admin, project):
    (project / "a.pdf").write_bytes(documents.pdf_bytes(["one", "The walrus swims."]))
    (project / "a.zip").write_bytes(documents.zip_bytes({"n.csv": "k,n\na,1\nb,2\n"}))
    labels, reader = put(store, admin, "k,label\nb,Bee\n", "labels.csv"), replace(admin, read_only=True)
    assert "walrus" in store.files.read(reader, "a.pdf", ReadOptions(pages="2")).text
    assert [hit.section.number for hit in store.files.passages(reader, "a.pdf", "walruses").hits] == [2]
    sql = "SELECT label, n FROM t JOIN t2 USING (k)"
    assert store.tables.query(reader, InRoot("a.zip"), sql, member="n.csv", others=[labels.id]).rows == [["Bee", 2]]
    assert (names(store, admin), store.search.passages(admin, "walrus").hits) == (["labels.csv"], [])
    assert store.workspaces.get(admin).used_bytes == labels.version.size


def test_a_read_only_credential_cannot_reach_the_roots(store, admin, project):
    (project / "a.csv").write_text("n\n1\n")
    saved, writer = put(store, admin, "n\n2\n", "b.csv"), user("ann", role=Role.MEMBER)
    assert store.files.read(writer, "a.csv").text == "n\n1\n"
    for reader in (replace(writer, read_only=True), replace(writer, read_only=True, workspace="other")):
        for path in ("a.csv", "absent.csv", "/"):  # Nor does it learn which files there are, or where the roots lie.
            with refused("forbidden", "read-only"):
                store.files.read(reader, path)
        with refused("forbidden"):
            store.files.passages(reader, "a.csv", "n")
        with refused("forbidden"):
            store.tables.query(reader, InRoot("a.csv"))
    with refused("forbidden"):
        store.tables.query(replace(writer, read_only=True), saved.id, "FROM t2", others=[InRoot("a.csv")])


def test_it_follows_the_file_and_is_under_registers_checks(store, admin, project, tmp_path, home):
    for text in ("one", "two"):
        (project / "a.txt").write_text(text)
        assert store.files.read(admin, "a.txt").text == text
    (project / "a.txt").write_bytes(b"x" * 100_000)
    store.files.read(admin, "a.txt")
    shutil.rmtree(next(home.glob("tmp/by-path-*")), ignore_errors=WINDOWS)  # which deletes no file that is open
    assert store.files.read(admin, "a.txt").total_size == 100_000
    (project / ".env").write_text("KEY=1")
    (tmp_path / "out.txt").write_text("x")
    reasons = {".env": "sensitive_file", "../out.txt": "outside_allowed_roots"}
    if HAS_LINKS:
        (project / "link.txt").symlink_to(tmp_path / "out.txt")
        reasons["link.txt"] = "symlink_not_allowed"
    for path, reason in (reasons | {".": "not_regular_file", "b.txt": "file_not_found"}).items():
        with refused(reason):
            store.files.read(admin, path)


def test_threads_that_find_the_cache_damaged_together_all_get_their_file(store, admin, project, home):
    texts = {f"{letter}.txt": letter * 100_000 for letter in "abcd"}
    for name, text in texts.items():
        (project / name).write_text(text)
    with ThreadPoolExecutor(len(texts)) as pool:
        for _ in range(8):
            found = pool.map(lambda name: store.files.read(admin, name, ReadOptions(max_bytes=4)).text, texts)
            assert list(found) == ["aaaa", "bbbb", "cccc", "dddd"]
            for blob in home.glob("tmp/by-path-*/blobs/*/??/*"):
                blob.unlink()


def test_the_cache_is_bounded_and_empties_when_idle(open_store, project, home, monkeypatch):
    store = open_store(max_cache_bytes=500_000)
    admin = store.local_caller()
    for number in (0, 1, 2, 3, 0):
        (path := project / f"{number}.bin").exists() or path.write_bytes(big(number))
        assert store.files.read(admin, path.name).total_size == 200_000
        assert 200_000 <= cached_bytes(home) <= 500_000
    (project / "large.bin").write_bytes(big(size=500_001))
    with refused("file_too_large", "MAX_CACHE_BYTES"):
        store.files.read(admin, "large.bin")
    advance_clock(monkeypatch, by_path.IDLE_SECONDS + 1)
    store.cleanup.run(admin)
    assert cached_bytes(home) < 1000


def test_a_name_or_path_given_as_an_id_is_answered_with_what_to_give(store, admin):
    saved = put(store, admin, "x", "report.pdf")
    with refused("not_found", saved.id):
        store.artifacts.get(admin, "Report.pdf")
    with refused("not_found", "`path`"):
        store.artifacts.get(admin, "docs/other.pdf")
