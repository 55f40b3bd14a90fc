from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from artifact_mcp import Replacement
from tests import documents
from tests.store.helpers import put, refused, user


def stored(store, artifact):
    return store.artifacts.open(store.local_caller(), artifact.id)[1].read()


def test_edits_and_an_append_make_one_version_and_a_diff(store, admin):
    saved = put(store, admin, "".join(f"line {number}\n" for number in range(1, 30)), "a.md", description="kept")
    edits = [Replacement("line 2\n", "second\n"), Replacement("ine 9", "INE 9", replace_all=True)]
    edited = store.editor.edit(admin, saved.id, edits, append="end")
    artifact = edited.artifact
    assert (artifact.version.number, artifact.version.mime_type, artifact.description) == (2, "text/markdown", "kept")
    assert edited.diff.startswith("@@ -1,12 +1,12 @@\n line 1\n-line 2\n+second\n line 3")
    assert edited.diff.endswith("@@ -27,3 +27,4 @@\n line 27\n line 28\n line 29\n+end\n\\ No newline at end of file")
    assert [hit.artifact.id for hit in store.search.find(admin, "second").hits] == [saved.id]
    assert len(store.editor.edit(admin, saved.id, append="long line\n" * 900).diff.encode()) <= 2048


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("\ufeffcafé\r\nold\r\nx\ny\r\n".encode(), "\ufeffcafé\r\nnéw\r\ntwo\r\nx\ny\r\n".encode()),
        ("café\rold\r".encode("cp1252"), "café\rnéw\rtwo\r".encode("cp1252")),
        ("\ufeffcafé\nold".encode("utf-16-be"), "\ufeffcafé\nnéw\ntwo".encode("utf-16-be")),
        ("äöü ñ café\nold".encode() + b" \xa3", "äöü ñ café\nnéw\ntwo".encode() + b" \xa3"),
    ],
    ids=["mark and mixed ends", "code page", "utf-16", "stray byte"],
)
def test_a_file_keeps_its_charset_mark_and_line_ends(store, admin, before, after):
    saved = put(store, admin, before)
    store.editor.edit(admin, saved.id, [Replacement("café\nold", "café\nnéw\ntwo")])
    assert stored(store, saved) == after


def test_an_edit_cannot_change_how_the_rest_is_decoded(store, admin):
    saved = put(store, admin, "İstanbul Eskişehir\nAydın".encode("cp1254"))
    store.editor.edit(admin, saved.id, [Replacement("İstanbul Eskişehir", "Liège Orléans Nîmes")])
    assert store.reader.read(admin, saved.id).text == "Liège Orléans Nîmes\nAydın"


def test_a_failed_edit_changes_nothing_and_says_why(store, admin):
    saved = put(store, admin, "aaa\nThe fee is  nine euros, café.\nb b b".encode("cp1252"))
    for edits, mention in [
        ([("aaa", "x"), ("b", "c")], "edit 2 occurs 3 times"),
        ([("aa", "x")], "occurs 2 times"),
        ([("the fee is nine", "x")], "line 2, is 'The fee is  nine euros, café.'"),
        ([("A fee of ten euros", "x")], "line 2"),
        ([("", "x")], "is empty"),
        ([("aaa", "→")], "cp1252, which has no '→'"),
        ([], "Nothing to do"),
    ]:
        with refused("invalid_argument", mention):
            store.editor.edit(admin, saved.id, edits)
    with refused("version_conflict"):
        store.editor.edit(admin, saved.id, name="b.txt", expected_version_id="av_other")
    with refused("forbidden"):
        store.editor.edit(replace(admin, read_only=True), saved.id, append="x")
    with refused("not_found"):
        store.editor.edit(user("ben"), saved.id, name="mine.txt")
    assert not store.editor.edit(admin, saved.id, [("aaa", "aaa")]).is_new_version
    assert store.artifacts.get(admin, saved.id) == saved


def test_any_type_can_be_renamed_described_and_reverted(store, admin):
    pdf = documents.pdf_bytes(["x"])
    saved = put(store, admin, pdf, "a.pdf")
    with refused("invalid_argument", "Only text"):
        store.editor.edit(admin, saved.id, append="x")
    renamed = store.editor.edit(admin, saved.id, name="docs/walrus.pdf", description="tusks").artifact
    assert (renamed.version, renamed.key) == (saved.version, saved.key)
    assert [hit.artifact.name for hit in store.search.find(admin, "walrus tusks").hits] == ["docs/walrus.pdf"]
    put(store, admin, "text", "b.txt", artifact_id=saved.id)
    for _ in range(2):
        reverted = store.editor.edit(admin, saved.id, revert_to=saved.version.id).artifact
        assert (reverted.version.number, reverted.name, reverted.kind, stored(store, saved)) == (3, "b.pdf", "pdf", pdf)


def test_edits_that_race_are_all_applied(store, open_store, admin):
    saved, stores = put(store, admin, "start\n"), [store, open_store()]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: stores[n % 2].editor.edit(admin, saved.id, append=f"{n}\n"), range(12)))
    assert sorted(stored(store, saved).decode().split()) == sorted(["start", *map(str, range(12))])
