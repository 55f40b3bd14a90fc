import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from artifact_mcp import Filter, ReadOptions
from tests import documents
from tests.store.helpers import put

TEXTS = {
    "cpp": "We write C++ here, not the other one.",
    "c": "Plain C, with foo and then bar.",
    "dash": 'Use foo-bar AND say "hello world" (NEAR the end).',
    "french": "Un café très agréable, Straße 5",
    "chinese": "今天我们讨论合同的条款。",
    "korean": "계약서를 검토했습니다",
    "arabic": "اللُّغَةُ العربية",
}


@pytest.fixture
def found(store, admin):
    def found(query, **where):
        return [hit.artifact.name for hit in store.search.find(admin, query, Filter(**where), wait=60).hits]

    return found


def test_queries_mean_what_they_say(store, admin, found):
    for number, text in enumerate(TEXTS.values()):
        put(store, admin, text, f"{number}.txt")
    expected = {
        "C++": "cpp", "c": "c", "foo-bar": "dash", "foo bar": "dash c", "NEAR(": "dash", '"hello world"': "dash",
        '"world hello"': "", '"hello': "dash", "say AND use": "dash", "CAFE\u0301 tres": "french", "strasse": "french",
        "合同": "chinese", "同合": "", "款": "chinese", "계약": "korean", "اللغة": "arabic",
        "not": "cpp", "hello café": "",
    }  # fmt: skip
    assert {query: " ".join(list(TEXTS)[int(name[0])] for name in found(query)) for query in expected} == expected


def test_text_with_a_nul_in_it_is_indexed(store, admin, found):
    put(store, admin, "plenty of ordinary text " * 500 + "before\0after zero")
    assert found("zero") == ["note.txt"]


def test_any_string_is_a_query(store, admin):
    saved = put(store, admin, "some words")

    @settings(max_examples=100)
    @given(st.text(st.characters() | st.sampled_from("\"'*:^-+#()&|!\\ \0\ud800"), max_size=30))
    def run(query):
        assert {hit.artifact.id for hit in store.search.find(admin, query).hits} <= {saved.id}

    run()


def test_a_hit_says_where_to_read(store, admin):
    pages = ["filler é\n" * 40] * 60
    pages[3], pages[52] = "one indemnity alone", "the Indemnity clause applies"
    saved = put(store, admin, documents.pdf_bytes(pages), "contract.pdf")
    (hit,) = store.search.find(admin, "indemnity clause").hits
    assert (hit.section.number, "the Indemnity clause applies" in hit.snippet) == (53, True)
    assert store.reader.read(admin, saved.id, ReadOptions(offset=hit.offset)).text.startswith("Indemnity clause")


def test_words_may_lie_far_apart_and_a_phrase_may_cross_any_cut(store, admin, found):
    put(store, admin, " ".join(f"w{number}" for number in range(60_000)), "long.txt", description="numbered")
    assert found("long numbered w1 w59999") == ["long.txt"]
    for number in range(560, 660):
        assert found(f'"w{number} w{number + 1}"') == ["long.txt"]


def test_a_name_outranks_a_mention_and_pages_cover_all(store, admin):
    put(store, admin, "x", "budget.txt")
    for number in range(4):
        put(store, admin, f"budget {number} " * 50, f"{number}.txt")
    first = store.search.find(admin, "budget", limit=3)
    second = store.search.find(admin, "budget", limit=3, cursor=first.next_cursor)
    seen = [hit.artifact.name for hit in (*first.hits, *second.hits)]
    assert (seen[0], len(set(seen)), second.next_cursor) == ("budget.txt", 5, None)


def test_it_follows_versions_deletion_and_filters(store, admin, found):
    saved = put(store, admin, "apples", "a.txt")
    put(store, admin, "apples", "twin.csv")
    assert found("apples", kinds=["text"]) == ["a.txt"]
    put(store, admin, "pears", "b.txt", artifact_id=saved.id)
    assert (found("apples"), found("pears"), found("a.txt")) == (["twin.csv"], ["b.txt"], [])
    store.lifecycle.delete(admin, saved.id)
    assert found("pears") == []
    store.lifecycle.restore(admin, saved.id)
    assert found("pears") == ["b.txt"]


def test_the_start_of_a_word_is_the_fallback(store, admin):
    put(store, admin, "the invoices", "plural")
    results = store.search.find(admin, "invoice")
    assert ([hit.offset for hit in results.hits], len(results.notices)) == ([4], 1)
    put(store, admin, "an invoice", "singular")
    assert [hit.artifact.name for hit in store.search.find(admin, "invoice").hits] == ["singular"]


def test_more_uses_of_a_word_or_phrase_rank_higher(store, admin, found):
    for uses in (3, 1, 6):
        put(store, admin, "合同 red fox. " * uses + "其他 some filler. " * (6 - uses), f"{uses}")
    assert found("fox") == found('"red fox"') == found("合同") == found("red fox") == ["6", "3", "1"]


def test_a_part_of_a_name_is_no_exact_word(store, admin, found):
    put(store, admin, "getBerthAllocation()")
    assert (found("allocation"), found("getberthallocation")) == ([], ["note.txt"])


def test_the_closest_are_given_only_on_request(store, admin, found):
    put(store, admin, "Intro. The battery is flat.")
    assert found("flat batteries today") == []
    results = store.search.find(admin, "flat batteries today", or_closest=True)
    assert ([hit.offset for hit in results.hits], results.matched) == ([11], ["battery", "flat"])
    assert "these come closest" in results.notices[0]
    assert store.search.find(admin, "flat battery", or_closest=True).notices == []
