"""What every catalog must do."""

import random
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from artifact_mcp import Role, Settings
from artifact_mcp.store.storage.catalog import migrations, open_catalog
from artifact_mcp.store.storage.catalog.word_index import IndexedChunk
from tests.store.helpers import refused


@pytest.fixture
def connect(env):
    """Each catalog has connections and locks of its own, as another process would."""
    opened = []

    def connect(**changes):
        opened.append(open_catalog(Settings.load(environ=env, **changes)))
        return opened[-1]

    yield connect
    for catalog in opened:
        catalog.close()


@pytest.fixture
def catalog(connect):
    return connect()


def keep(catalog, name, value="x", workspace=None, **options):
    with catalog.write(workspace, **options) as transaction:
        transaction.insert("meta", name=name, value=value, on_conflict="(name) DO UPDATE SET value = excluded.value")


def kept(catalog):
    with catalog.read() as transaction:
        return {row["name"]: row["value"] for row in transaction.all("SELECT * FROM meta")}


@pytest.mark.parametrize("durable", [True, False])
def test_a_commit_reaches_other_processes(catalog, connect, durable):
    keep(catalog, "a", durable=durable)
    assert kept(connect()) == {"a": "x"}


def test_a_failed_transaction_leaves_nothing(catalog):
    with suppress(ZeroDivisionError), catalog.write("w") as transaction:
        transaction.insert("meta", name="a", value="x")
        raise ZeroDivisionError
    keep(catalog, "b", workspace="w")
    assert kept(catalog) == {"b": "x"}


def test_a_read_sees_one_snapshot(catalog):
    keep(catalog, "a", "old")
    with catalog.read() as transaction:
        assert transaction.column("SELECT value FROM meta") == ["old"]
        keep(catalog, "a", "new")
        assert transaction.column("SELECT value FROM meta") == ["old"]


@pytest.mark.parametrize("workspace", ["w", None])
def test_a_write_runs_alone_in_its_workspace(catalog, connect, workspace):
    keep(catalog, "count", "0")

    def count(own):
        for _ in range(25):
            with own.write(workspace, durable=False) as transaction:
                seen = int(transaction.value("SELECT value FROM meta"))
                transaction.execute("UPDATE meta SET value = :value", value=str(seen + 1))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(count, [connect() for _ in range(3)] * 2))
    assert kept(catalog) == {"count": "150"}


def test_a_writer_gives_up_on_a_lock_that_is_never_released(catalog, connect):
    impatient = connect(storage_timeout_seconds=1)
    assert kept(impatient) == {}
    with catalog.write("w"), refused("storage_unavailable", "Nothing was changed"):
        keep(impatient, "a", workspace="w")
    keep(impatient, "b", workspace="w")
    assert kept(catalog) == {"b": "x"}


def test_first_starts_may_race(connect):
    catalogs, barrier = [connect() for _ in range(6)], threading.Barrier(6)

    def start(number):
        barrier.wait()
        keep(catalogs[number], str(number))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(start, range(6)))
    assert len(kept(catalogs[0])) == 6


def test_an_older_catalog_is_brought_up_to_date(connect, monkeypatch):
    scripts = migrations.scripts
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "scripts", lambda dialect: dict(list(scripts(dialect).items())[:2]))
        keep(connect(), "a")
    with (catalog := connect()).read() as transaction:
        assert transaction.column("SELECT number FROM migrations ORDER BY number") == list(scripts(catalog.dialect))
    assert kept(catalog) == {"a": "x"}


def test_a_newer_catalog_is_refused_untouched(catalog, connect):
    with catalog.write(None) as transaction:
        transaction.execute("UPDATE migrations SET number = 999 WHERE number = 5")
        before = transaction.column("SELECT number FROM migrations ORDER BY number")
    with refused("incompatible_store", "999", "Upgrade"):
        keep(connect(), "a")
    with catalog.read() as transaction:
        assert transaction.column("SELECT number FROM migrations ORDER BY number") == before
    assert kept(catalog) == {}


@pytest.mark.parametrize("text", ["", "a\0b", "\uffff0", "\uffff\0\uffff", "100% :name $1 ?", "'; --", "\\", "😀é"])
def test_any_text_comes_back_as_it_was(catalog, text):
    keep(catalog, text, text)
    keep(catalog, "ab")
    with catalog.read() as transaction:
        assert transaction.column("SELECT value FROM meta WHERE name = :name", name=text) == [text]


@pytest.mark.parametrize("value", [None, 0, -1, 2**63 - 1, 1.5, 1758000000.123456, "text", b"", bytes(range(256))])
def test_a_parameter_needs_no_column_to_give_it_a_type(catalog, value):
    with catalog.read() as transaction:
        row = transaction.one(
            "SELECT :value AS same, CASE WHEN :value IS NULL THEN 1 ELSE 0 END AS absent", value=value
        )
    assert (row["same"], type(row["same"]), row["absent"]) == (value, type(value), value is None)


def test_booleans_and_enumerations_are_plain_values(catalog):
    with catalog.read() as transaction:
        row = transaction.one("SELECT :flag + 1 AS two, :role AS role", flag=True, role=Role.ADMIN)
    assert (row["two"], row["role"]) == (2, "admin")


@pytest.mark.parametrize("value", ["\ud800", 2**63])
def test_a_value_that_cannot_be_stored_is_the_callers_mistake(catalog, value):
    with refused("invalid_argument"), catalog.read() as transaction:
        transaction.value("SELECT :value", value=value)


def test_percent_signs_and_colons_in_a_statement_stay_as_written(catalog):
    keep(catalog, "jwt:ann")
    with catalog.read() as transaction:
        sql = "SELECT ':x' || name || (7 % :four) FROM meta WHERE name LIKE 'jwt:a%'"
        assert transaction.value(sql, four=4, unused=1) == ":xjwt:ann3"


def test_sums_are_plain_numbers(catalog):
    with catalog.read() as transaction:
        row = transaction.one(
            "SELECT SUM(CAST(number AS BIGINT)) AS s, AVG(number) AS a FROM migrations WHERE number < 3"
        )
    assert [(row[name], type(row[name])) for name in "sa"] == [(3, int), (1.5, float)]


def test_lists_counts_and_order(catalog):
    names = ["B", "_", "a", "z", "é"]
    for name in reversed(names):
        keep(catalog, name)
    with catalog.write(None) as transaction:
        assert transaction.column("SELECT name FROM meta ORDER BY name") == names
        assert transaction.execute("DELETE FROM meta WHERE name IN :names", names=[]) == 0
        assert transaction.execute("DELETE FROM meta WHERE name IN :names", names=["a", "z", "q"]) == 2
        assert transaction.insert("meta", name="B", value="y", on_conflict="DO NOTHING") == 0


def test_a_watcher_hears_of_another_process_s_commit(catalog, connect):
    heard, stop = threading.Event(), threading.Event()
    watcher = threading.Thread(target=catalog.watch, args=(heard.set, stop))
    watcher.start()
    try:
        assert heard.wait(30)
        heard.clear()
        with (other := connect()).write("w") as transaction:
            transaction.insert("meta", name="a", value="x")
            other.announce(transaction)
        assert heard.wait(30)
        assert kept(catalog) == {"a": "x"}
    finally:
        stop.set()
        watcher.join()


def index(catalog, texts, workspace="w"):
    with catalog.write(workspace) as transaction:
        catalog.words(transaction, workspace).add("s", [IndexedChunk(at, 1, words) for at, words in enumerate(texts)])


def counts(catalog, *phrase, prefix=False):
    with catalog.read() as transaction:
        starts = {row["id"]: row["start"] for row in transaction.all("SELECT id, start FROM search_chunks")}
        found = catalog.words(transaction, "w").matches(phrase, is_prefix=prefix, is_counted=True)
    return {starts[chunk]: count for chunk, count in found.items()}


def test_words_and_phrases_are_counted_within_one_workspace(catalog):
    rng = random.Random(7)
    vocabulary = ["the", "a", "c++", "c#", "run", "running", "runs", "東", "京", "straße", *map(str, range(30))]
    texts = [rng.choices(vocabulary, k=rng.randrange(40)) for _ in range(80)]
    index(catalog, texts)
    index(catalog, [["runner", *words] for words in texts], "other")
    for words in filter(None, texts):
        phrase, prefix = words[: rng.randint(1, 3)], rng.random() < 0.3
        pattern = re.compile(f"(?= {re.escape(' '.join(phrase))}{'' if prefix else ' '})")
        expected = {at: n for at, text in enumerate(texts) if (n := len(pattern.findall(f" {' '.join(text)} ")))}
        assert counts(catalog, *phrase, prefix=prefix) == expected
    with catalog.read() as transaction:
        own = catalog.words(transaction, "w")
        assert sorted(own.starting_with("run")) == ["run", "running", "runs"]
        assert own.uses(["run", "runs"]).total() == sum(text.count("run") + text.count("runs") for text in texts)


def test_a_phrase_is_found_however_long_and_repetitive_the_text(catalog):
    distinct = [f"w{number}" for number in range(20_000)]
    index(catalog, [distinct, *([*["0"] * count, "end"] for count in (254, 255, 256, 3000))])
    assert set(counts(catalog, "0", "end")) == set(counts(catalog, *["0"] * 63, "end")) == {1, 2, 3, 4}
    assert set(counts(catalog, *distinct[16_350:16_414])) == set(counts(catalog, *distinct[-2:])) == {0}
    assert counts(catalog, "end", "0") == counts(catalog, "w19999", "w19998") == {}


def test_a_deleted_chunk_leaves_no_words_to_the_next_with_its_id(catalog):
    index(catalog, [[], ["gone"], ["gone", "soon"]])
    with catalog.write("w") as transaction:
        transaction.execute("DELETE FROM search_chunks WHERE start = 2")
        catalog.words(transaction, "w").add("s", [IndexedChunk(7, 1, ["new"])])
    list(catalog.scrub())
    assert [counts(catalog, word) for word in ("gone", "soon", "new")] == [{1: 1}, {}, {7: 1}]
    assert catalog.problems() == []


def test_a_writer_gives_up_behind_one_of_its_own_process(connect):
    catalog = connect(storage_timeout_seconds=1)
    with ThreadPoolExecutor(1) as pool, catalog.write("w") as transaction:
        transaction.take_time()
        with refused("storage_unavailable", "Nothing was changed"):
            pool.submit(keep, catalog, "a", workspace="w").result(60)
