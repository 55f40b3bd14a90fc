import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from artifact_mcp import ArtifactError, Filter, ReadOptions
from tests import documents
from tests.store.helpers import put, refused, user

FILLER = [f"The clerk of ward {number} filed the usual forms on the usual day." for number in range(400)]


def among_filler(*sentences):
    return " ".join([*FILLER[:60], *(each for sentence in sentences for each in (sentence, *FILLER[60:90]))])


@pytest.fixture
def best(store, admin):
    def best(query, caller=admin, **where):
        return [hit.artifact.name for hit in store.search.passages(caller, query, Filter(**where)).hits]

    return best


def test_a_question_gets_the_passage_with_its_page_and_offset(store, admin):
    pages = ["\n".join(FILLER[number : number + 30]) for number in range(60)]
    pages[7] += "\nA cap is worn by the clerk."
    pages[41] = "\n".join([*FILLER[:12], "The indemnity cap is two million euros.", *FILLER[12:24]])
    saved = put(store, admin, documents.pdf_bytes(pages), "contract.pdf")
    question = "What is the cap on indemnities?"
    for found in (store.search.passages_in(admin, saved.id, question), store.search.passages(admin, question, wait=60)):
        hit = found.hits[0]
        assert ([each.section.number for each in found.hits], found.notices) == ([42, 8], [])
        assert (300 <= len(hit.text) <= 700, hit.text[:9], hit.text[-1]) == (True, "The clerk", ".")
        assert [hit.text[start:end] for start, end in hit.matches] == ["indemnity", "cap"]
        assert store.reader.read(admin, saved.id, ReadOptions(offset=hit.offset)).text.startswith(hit.text)
        assert not any("---" in each.text for each in found.hits)


def test_inflections_parts_of_names_and_unspaced_scripts(store, admin, best):
    texts = {
        "en": "The battery of the lantern was paid for by one child.",
        "de": "Der Vertrag über das Haus ist mit einer Kündigungsfrist versehen.",
        "fr": "La société a vendu un cheval et elle a signé les contrats.",
        "es": "La canción que cantaba con una luz para el pueblo.",
        "code": "def parseHTTPHeader(max_retry_count): return getBerthAllocation()",
        "zh": "今天我们讨论合同的条款。",
        "false friends": "It is not a win for the plan.",
    }
    for name, text in texts.items():
        put(store, admin, text, name)
    expected = {
        "batteries": "en", "children": "en", "paying": "en", "Verträge": "de", "Häusern": "de",
        "kundigungsfristen": "de", "sociétés": "fr", "chevaux": "fr", "signées": "fr", "canciones": "es",
        "cantar": "es", "luces": "es", "http headers": "code", "berth_allocation": "code", "MaxRetry": "code",
        "合同有哪些条款？": "zh", "款": "zh", "同合": "", "wine": "", "notes": "", "planes": "",
    }  # fmt: skip
    assert {query: " ".join(best(query)) for query in expected} == expected


@pytest.mark.parametrize(
    ("query", "better", "worse"),
    [
        ("batteries", among_filler("The batteries are here."), "Battery, battery, battery."),
        (
            "red anchor",
            "Note. A red anchor lay by the old stone quay.",
            "Note. A red quay lay by the old stone anchor.",
        ),
        ("what is the tariff of the quay", "Note. Tariff.", "Note. What is the of the, what is the of the?"),
        ("clerk tariff", "Note. One tariff.", "Note. One clerk."),
        ("tariff", "Note.\n\n# Tariff\n\nNine a day.", "Note.\n\n# Nine\n\nTariff a day."),
    ],
    ids=["exact form", "side by side", "common words", "rare words", "heading"],
)
def test_what_ranks_higher(store, admin, best, query, better, worse):
    put(store, admin, better, "better.md")
    put(store, admin, worse, "worse.md")
    put(store, admin, " ".join(FILLER), "filler.md")
    assert best(query)[0] == "better.md"


def test_names_count_and_a_file_without_text_is_found_by_its_own(store, admin, best):
    put(store, admin, "Note. The tariff is nine.", "harbour.txt")
    put(store, admin, "Note. The tariff is ten.", "other.txt")
    put(store, admin, b"\0\1", "a.bin", description="Harbours from the air")
    assert best("harbour tariff")[0] == "harbour.txt"
    (hit,) = store.search.passages(admin, "air").hits
    assert (hit.text, hit.offset) == ("a.bin\nHarbours from the air", 0)


def test_a_quoted_phrase_must_match_and_missing_words_are_named(store, admin, best):
    put(store, admin, "The notice period is short.", "a")
    put(store, admin, "A period of notice, for the lease of a lease.", "b")
    store.lifecycle.delete(admin, put(store, admin, "zebra").id)
    assert (best('"notice period" lease'), best('"notice periods"')) == (["a"], [])
    found = store.search.passages(admin, "where is the Zebra leased by a quokka")
    assert (len(found.hits), found.notices) == (1, ["Found nowhere: 'Zebra', 'quokka'."])


def test_an_artifact_gives_three_passages_unless_it_is_the_only_one(store, admin, best):
    saved = put(store, admin, among_filler(*(f"Walrus, walrus {number}." for number in range(150))), "many")
    assert store.search.passages(admin, "walrus", wait=60).hits
    assert best("walrus") == ["many"] * 8
    put(store, admin, among_filler("One walrus."), "one")
    assert best("walrus") == ["many", "many", "many", "one"]
    hits = sorted(store.search.passages_in(admin, saved.id, "walrus", limit=20).hits, key=lambda hit: hit.offset)
    assert len(hits) == 20
    assert all(one.offset + len(one.text) <= other.offset for one, other in itertools.pairwise(hits))


def test_a_hit_names_its_heading_sheet_columns_and_member(store, admin):
    rows = [["Item", "Note"], *([f"bolt{number}", "Plain. In stock."] for number in range(200))]
    members = {
        "terms.docx": documents.docx_bytes([*FILLER[:90], "Demurrage is due."], heading="Late return"),
        "stock.xlsx": documents.xlsx_bytes({"Parts": rows}),
        "stock.csv": "".join(f"{item.replace('bolt', 'nut')},{note}\n" for item, note in rows),
    }
    saved = put(store, admin, documents.zip_bytes(members), "a.zip")
    put(store, admin, members["stock.csv"].replace("nut", "pin"), "pins.csv")
    terms, bolt, nut, pin = (
        store.search.passages(admin, word).hits[0] for word in ("demurrage", "bolt150", "nut150", "pin150")
    )
    assert (terms.section.member, terms.heading, nut.heading) == ("terms.docx", "Late return", None)
    assert (bolt.section.title, bolt.columns, pin.columns) == ("Parts", ["Item", "Note"], ["Item", "Note"])
    assert all(line.startswith("| ") and line.endswith("stock. |") for line in bolt.text.splitlines())
    assert all(line.startswith("pin") and line.endswith("stock.") for line in pin.text.splitlines())
    for hit in (terms, bolt, nut):
        options = ReadOptions(member=hit.section.member, offset=hit.offset)
        assert store.reader.read(admin, saved.id, options).text.startswith(hit.text)


def test_our_own_marks_are_not_found(store, admin, best):
    put(store, admin, documents.pdf_bytes(["Walrus"]), "a.pdf")
    put(store, admin, "<p>An otter <img src=a.png> swims.", "b.html")
    assert (best("page image"), best("walrus"), best("otter")) == ([], ["a.pdf"], ["b.html"])


def test_what_a_caller_may_not_read_changes_nothing_that_it_sees(store, admin):
    ann, rng = user("ann"), random.Random(1)
    put(store, admin)
    for number in range(12):
        put(store, ann, " ".join(rng.choices(["apple", "pears", "plum", "fig", "fig"], k=5 + number)), f"{number}")

    def seen():
        found = store.search.passages(ann, "apples pear plum merger")
        exact = store.search.find(ann, "apple plum")
        return [hit.artifact.name for hit in (*found.hits, *exact.hits)], found.notices, exact.notices

    before = seen()
    store.workspaces.create(admin, "other")
    for stranger in (user("ben"), user("ann", workspace="other")):
        for number in range(30):
            put(store, stranger, f"apples and the merger, apple {number}")
        assert store.search.passages(stranger, "merger").hits
    put(store, user("ben"), "merger " * 100_000)
    assert seen() == before
    assert before[1] == ["Found nowhere: 'merger'."]


def test_filters_narrow_it(store, admin, best):
    put(store, admin, "walrus", "a.txt", namespace="zoo")
    put(store, admin, '{"a": "walruses"}', "b.json")
    assert (best("walrus", kinds=["json"]), best("walruses", namespace="zoo")) == (["b.json"], ["a.txt"])


def test_any_query_gives_true_passages_or_a_clear_error(store, admin):
    text = "Some wörds. 合同。\n\n| a | b |\n" + "x" * 2000 + " C++ " + "é" * 900 + " 東" * 700
    saved = put(store, admin, text)

    @settings(max_examples=60)
    @given(st.lists(st.text(max_size=4) | st.sampled_from(['"', " ", "words", "合", "c++", "東", "x" * 100, "\ud800"])))
    def run(pieces):
        try:
            hits = store.search.passages(admin, "".join(pieces)).hits
        except ArtifactError as error:
            assert "no words" in error.message  # noqa: PT017
            return
        for hit in (*hits, *store.search.passages_in(admin, saved.id, "".join(pieces)).hits):
            assert len(hit.text) <= 700
            assert text.encode()[hit.offset :].decode().startswith(hit.text)

    run()
    with refused("invalid_argument", "no text to search"):
        store.search.passages_in(admin, put(store, admin, b"\0", "a.bin").id, "word")
    with refused("not_found"):
        store.search.passages_in(user("ben"), saved.id, "word")
