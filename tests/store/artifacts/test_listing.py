from dataclasses import replace

import pytest

from artifact_mcp import Attachment, Filter, Place, Role
from tests.store.helpers import names, put, refused, user


def test_a_cursor_is_stable_under_writes(store, admin):
    saved = [put(store, admin, name=str(number)) for number in range(7)]
    page = store.listing.page(admin, limit=3)
    seen = list(page.items)
    while page.next_cursor:
        put(store, admin, name="newer")
        put(store, admin, "edited", None, artifact_id=saved[0].id)
        store.lifecycle.delete(admin, seen[-1].id)
        page = store.listing.page(admin, limit=3, cursor=page.next_cursor)
        seen += page.items
    assert [artifact.name for artifact in seen] == list("6543210")


def test_filters_apply_before_paging_and_bindings_do_not_repeat_an_artifact(store, admin):
    here = replace(admin, place=Place(thread_id="t", turn_id="1"))
    wanted = [put(store, here, "{}", f"{number}.json") for number in range(3)]
    for _ in range(4):
        put(store, here), put(store, admin, "{}", "elsewhere.json")
        store.bindings.bind(admin, wanted[2].id, Attachment(place=Place(thread_id="t", message_id="m")))
    where = Filter(place=Place(thread_id="t"), kinds=["json"])
    first = store.listing.page(admin, where, limit=2)
    second = store.listing.page(admin, where, limit=2, cursor=first.next_cursor)
    assert ([each.name for each in (*first.items, *second.items)], second.next_cursor) == (
        ["2.json", "1.json", "0.json"],
        None,
    )
    assert store.listing.numbered(admin, where, page=2, limit=2) == ([wanted[0]], 3)
    assert store.listing.numbered(admin, where, page=10**30, limit=2) == ([], 3)
    assert names(store, admin, place=Place(message_id="m")) == ["2.json"]
    assert names(store, admin, place=Place(message_id="m", turn_id="1")) == []


@pytest.mark.parametrize(
    ("part", "expected"),
    [("%", ["100%.txt"]), ("_", ["a_b.txt"]), ("*", []), ("!", ["hi!.txt"]), ("STRASSE", ["Straße.txt"]), ("\0", [])],
)
def test_a_name_filter_is_a_plain_substring(store, admin, part, expected):
    for name in ("100%.txt", "a_b.txt", "hi!.txt", "Straße.txt"):
        put(store, admin, name=name)
    assert names(store, admin, name_contains=part) == expected


@pytest.mark.parametrize("options", [{"cursor": "nonsense"}, {"cursor": "v_1"}, {"limit": 0}, {"limit": 10**9}])
def test_a_bad_cursor_or_limit_is_named(store, admin, options):
    with refused("invalid_argument", *options):
        store.listing.page(admin, **options)


def test_a_namesake_is_the_callers_own_within_the_filter(store, admin):
    ada = user("ada", role=Role.ADMIN)
    nobodys = put(store, admin, name="plan.txt")
    in_thread = put(store, user("ada", "talk"), name="Plan.txt", folder="/shop")
    newest = put(store, ada, name="plan.txt")
    store.lifecycle.delete(ada, put(store, ada, name="plan.txt").id)
    put(store, user("eve"), name="plan.txt")

    def found(caller, name="plan.txt", **where):
        namesake = store.listing.own_namesake(caller, name, Filter(**where))
        return namesake and namesake.artifact.id

    assert found(ada) == found(user("ada")) == found(ada, "../PLAN.txt") == newest.id
    assert found(ada, place=Place(thread_id="talk")) == found(ada, folder="/shop") == in_thread.id
    assert found(admin) == nobodys.id
    assert found(user("bob", role=Role.ADMIN)) is None
    assert found(ada, place=Place(thread_id="other")) is None
    assert found(ada, "..") is None
    assert found(replace(ada, read_only=True)) is None


@pytest.mark.parametrize("name", ["ada", None])
def test_a_namesake_says_whether_another_user_can_read_it(store, admin, name):
    owner = replace(admin, user=name)
    saved = put(store, owner, name="plan.txt")
    assert not store.listing.own_namesake(owner, "plan.txt").has_other_readers
    put(store, user("eve", "eves"))
    store.bindings.bind(owner, saved.id, Attachment(place=Place(thread_id="eves")))
    assert store.listing.own_namesake(owner, "plan.txt").has_other_readers
