"""Ranked search, beside a plain FTS5 table of the same text."""

from __future__ import annotations

import itertools
import random
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from artifact_mcp import Settings
from benchmarks.calls import prose
from benchmarks.figures import Figure, expect, in_turns
from benchmarks.scale import fill
from benchmarks.servers import Bench, Stdio

_COMMON = ["the", "of", "and", "to", "in", "is", "for", "that", "with", "what", "on", "by", "are", "this", "from"]


class Language:
    """Made-up words with English endings, as unevenly used as real ones are."""

    def __init__(self) -> None:
        self._rng = rng = random.Random(0)
        syllables = [one + other for one in "bcdfglmnprstv" for other in ("a", "e", "i", "o", "u", "an", "or")]
        stems = ["".join(rng.choices(syllables, k=rng.randint(2, 3))) + rng.choice("dklmnpt") for _ in range(10_000)]
        inflected = [stem + ending for stem in stems for ending in ("", "s", "ed", "ing")]
        ranks = {word: rank * rng.uniform(1, 9) for rank, word in enumerate(inflected)}
        self._words = _COMMON + sorted(ranks, key=ranks.__getitem__)
        self._weights = list(itertools.accumulate(1 / (rank + 2) for rank in range(len(self._words))))

    def words(self, count: int) -> list[str]:
        return self._rng.choices(self._words, cum_weights=self._weights, k=count)

    def text(self, sentences: int) -> str:
        return " ".join(" ".join(self.words(15)).capitalize() + "." for _ in range(sentences))


def questions(bench: Bench) -> Iterator[Figure]:
    language = Language()
    count = bench.rounds(20_000, 300)
    rounds = bench.rounds(100, 3)
    texts = [language.text(10) for _ in range(count)]
    asked = [" ".join(language.words(10)) for _ in range(rounds + 1)]
    settings = Settings(home=bench.folder / "home", quota_bytes=2**40)
    yield from _beside_fts5(bench, "home", texts, asked, f"A ten-word question at {count:,} artifacts")
    with bench.product() as product:
        (common,) = in_turns(bench.rounds(9, 1), lambda: product.call("artifact_list", query="the of and", limit=8).ms)
    yield Figure("Exact search for three words that nearly all of them hold", common, "ms")
    rare = [" ".join(prose(200).split()[:10]) for _ in asked]
    yield from _beside_fts5(bench, "even", [prose(500) for _ in texts], rare, "The same where no word is common")

    # The same few notes, alone in one store and beside all those in the other.
    few_count = bench.rounds(500, 50)
    few = Bench(bench.folder, bench.quick, {"ARTIFACT_MCP_WORKSPACE": "few"})
    for home in ("home", "alone"):
        fill(replace(settings, home=bench.folder / home, workspace="few"), few_count, texts.__getitem__)
    with few.product() as beside, few.product("alone") as alone:
        times = in_turns(rounds, *(partial(_ask, server, iter(asked)) for server in (beside, alone)))
    yield Figure(f"One at {few_count:,}, beside that workspace", times[0], "ms", "at most", 1.2, times[1], "alone")

    long = [language.text(bench.rounds(10_000, 1000)) for _ in range(bench.rounds(20, 2))]
    fill(replace(settings, home=bench.folder / "long"), len(long), long.__getitem__)
    ratio = (bench.folder / "long" / "catalog.db").stat().st_size / sum(map(len, long))
    yield Figure("Catalog for 1 MB of such text in long files", ratio, "MB", "at most", 1.6)


def _beside_fts5(bench: Bench, home: str, texts: list[str], asked: list[str], work: str) -> Iterator[Figure]:
    fill(Settings(home=bench.folder / home, quota_bytes=2**40), len(texts), texts.__getitem__)
    with closing(sqlite3.connect(bench.folder / f"{home}.db")) as plain, bench.product(home) as product:
        plain.execute("CREATE VIRTUAL TABLE notes USING fts5(text, tokenize = 'porter unicode61')")
        plain.executemany("INSERT INTO notes VALUES (?)", zip(texts))
        plain.commit()
        trials = partial(_ask, product, iter(asked)), partial(_ask_plain, plain, iter(asked))
        ours, floor = in_turns(len(asked) - 1, *trials)
    yield Figure(work, ours, "ms", "at most", 3, floor, "plain FTS5")


def _ask(server: Stdio, asked: Iterator[str]) -> float:
    answer = server.call("artifact_search", query=next(asked))
    expect(len(answer.header["hits"]) == 8 and not answer.header["backlog"], "too few passages")
    return answer.ms


def _ask_plain(database: sqlite3.Connection, asked: Iterator[str]) -> float:
    query = " OR ".join(next(asked).split())
    started = time.perf_counter()
    found = database.execute("SELECT text FROM notes WHERE notes MATCH ? ORDER BY rank LIMIT 8", [query]).fetchall()
    expect(len(found) == 8, "too few notes")
    return (time.perf_counter() - started) * 1000
