"""One call to edit has a budget."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from artifact_mcp import Replacement
from artifact_mcp.system import cancellation
from tests.store.helpers import put, refused

SETTING = "ARTIFACT_MCP_MAX_EDIT_WORK_BYTES"


def test_edits_that_grow_a_file_and_then_go_over_it_are_refused_before_they_do(store, admin):
    saved = put(store, admin, "a")
    growing = [Replacement("a", "a" * 5000, replace_all=True)] * 2
    with refused("limit_exceeded", SETTING, "498 more", "25,000,000 characters", "Nothing was changed"):
        store.editor.edit(admin, saved.id, growing + [Replacement("is not there", "x")] * 498)
    assert store.artifacts.get(admin, saved.id) == saved


def test_a_text_of_wide_characters_costs_more(open_store):
    store = open_store(max_edit_work_bytes=2**20)
    caller, edits = store.local_caller(), [("<", "["), ("[", "<")] * 4
    store.editor.edit(caller, put(store, caller, "<" + "a" * 100_000).id, edits)
    with refused("limit_exceeded", SETTING):
        store.editor.edit(caller, put(store, caller, "<" + "a" * 100_000 + "🙂").id, edits)


@pytest.mark.parametrize("change", [{"append": "more"}, {"name": "other.txt"}])
def test_an_edit_that_is_cancelled_while_it_waits_changes_nothing(store, admin, change):
    def give_up():
        raise TimeoutError

    saved = put(store, admin)
    with store.editor._turn_at(saved.id), cancellation.watched(give_up), pytest.raises(TimeoutError):
        store.editor.edit(admin, saved.id, **change)
    assert store.artifacts.get(admin, saved.id) == saved


def test_the_places_that_are_replaced_count(open_store):
    store = open_store(max_edit_work_bytes=2**20)
    caller = store.local_caller()
    saved = put(store, caller, "a" * 10_000)
    there_and_back = [Replacement("a", "b", replace_all=True), Replacement("b", "a", replace_all=True)]
    with refused("limit_exceeded", SETTING, "With 10,000 places replaced", "10,000 characters"):
        store.editor.edit(caller, saved.id, there_and_back * 10)
    with refused("limit_exceeded", SETTING, "replacing 10,000 places"):
        store.editor.edit(caller, saved.id, there_and_back)
    assert store.editor.edit(caller, saved.id, there_and_back[:1]).is_new_version


def test_the_most_edits_fit_the_budget_on_a_large_file(store, admin):
    lines = [f"row {number} of a long report\n" for number in range(40_000)]
    saved = put(store, admin, "".join(lines))
    edits = [Replacement(line, line.upper()) for line in lines[::80]]
    edited = store.editor.edit(admin, saved.id, edits)
    assert store.artifacts.open(admin, saved.id)[1].read().count(b"ROW") == len(edits) == 500
    assert edited.diff.startswith("@@ -1,4 +1,4 @@\n-row 0 of a long report\n+ROW 0")


def test_the_nearest_text_is_found_in_a_large_file(store, admin):
    lines = [f"Row {number} of a long report\n" for number in range(40_000)]
    saved = put(store, admin, "".join(lines))
    with refused("invalid_argument", "line 31,235"):
        store.editor.edit(admin, saved.id, [Replacement("row 31234  of a\nlong report", "x")])


def test_an_edit_that_always_loses_the_race_gives_up(open_store, monkeypatch):
    store, rival = open_store(max_edit_work_bytes=2**22), open_store()
    caller = store.local_caller()
    saved, save, lost = put(store, caller, "start\n"), store.ingest.put_stream, []

    def save_after_the_rival(*arguments, **options):
        lost.append(rival.editor.edit(caller, saved.id, append="rival\n"))
        assert len(lost) < 20
        return save(*arguments, **options)

    monkeypatch.setattr(store.ingest, "put_stream", save_after_the_rival)
    with refused("version_conflict", "kept changing"):
        store.editor.edit(caller, saved.id, append="mine\n")
    assert len(lost) > 1
    assert b"mine" not in store.artifacts.open(caller, saved.id)[1].read()


def test_edits_in_one_process_take_turns_and_so_are_not_redone(store, admin, monkeypatch):
    saved, save, attempts = put(store, admin, "start\n"), store.ingest.put_stream, []

    def counted_save(*arguments, **options):
        attempts.append(arguments)
        return save(*arguments, **options)

    monkeypatch.setattr(store.ingest, "put_stream", counted_save)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: store.editor.edit(admin, saved.id, append=f"{number}\n"), range(16)))
    assert len(attempts) == store.artifacts.get(admin, saved.id).version.number - 1 == 16
