"""Working on files without carrying them: query, edit, sync, and reading by path."""

from __future__ import annotations

import itertools
import random
import time
from collections.abc import Iterator

import duckdb

from benchmarks.calls import prose
from benchmarks.figures import Figure, expect, in_turns
from benchmarks.servers import Bench, memory_mib
from tests.documents import pdf_bytes

_SQL = "SELECT region, sum(units) FROM t GROUP BY region"


def query(bench: Bench) -> Iterator[Figure]:
    count, rng, path, serial = (
        bench.rounds(1_000_000, 2000),
        random.Random(0),
        bench.folder / "a.csv",
        itertools.count(),
    )
    units = [rng.randrange(500) for _ in range(count)]
    rows = "".join(
        f"{number},2024-{rng.randint(1, 12):02}-{rng.randint(1, 28):02},{rng.choice(['North', 'South', 'East'])},"
        f"{each},{rng.randrange(10**6) / 100:.2f},order {rng.randrange(10**5)}\n"
        for number, each in enumerate(units)
    )
    artifact = ""

    def ask() -> float:
        answer = product.call("artifact_query", artifactId=artifact, sql=_SQL)
        expect(sum(total for _, total in answer.header["rows"]) == sum(units), "a wrong sum")
        return answer.ms

    def first() -> float:
        nonlocal artifact
        path.write_text(f"id,day,region,units,price,note{next(serial)}\n{rows}")
        artifact = product.call("artifact_register", path=str(path)).header["artifactId"]
        return ask()

    def own_load() -> float:
        started = time.perf_counter()
        with duckdb.connect() as database:
            database.execute("CREATE TABLE t AS FROM read_csv(?)", [str(path)])
        return (time.perf_counter() - started) * 1000

    # Indexing each fresh file for search would take the processor from both.
    with Bench(bench.folder, bench.quick, {"ARTIFACT_MCP_MAX_INDEX_BYTES": "1"}).product() as product:
        product.call("artifact_list")
        before = memory_mib(product.process.pid, "VmHWM")
        ours, floor = in_turns(bench.rounds(7, 1), first, own_load)
        yield Figure(f"First query of a CSV of {count:,} rows", ours, "ms", "at most", 3, floor, "DuckDB's own load")
        yield Figure("A later query of it", in_turns(bench.rounds(15, 1), ask)[0], "ms", "at most", 300)
        added = memory_mib(product.process.pid, "VmHWM") - before
        yield Figure("Those queries, peak memory added to the server", added, "MiB", "at most", 32)


def work(bench: Bench) -> Iterator[Figure]:
    with bench.product() as product:
        text, serial = prose(10**6), itertools.count()
        artifact = product.call("artifact_put", content=f"{text[:500_000]}\nmark0.\n{text[500_000:]}").header[
            "artifactId"
        ]

        def edit() -> float:
            change = {"oldText": f"mark{(number := next(serial))}.", "newText": f"mark{number + 1}."}
            answer = product.call("artifact_edit", artifactId=artifact, edits=[change])
            expect(f"+{change['newText']}" in answer.header["diff"], "not that change")
            return answer.ms

        edit_ms, put_ms = in_turns(
            bench.rounds(40, 2), edit, lambda: product.call("artifact_put", content=prose(10**6)).ms
        )
        yield Figure("A one-line edit of 1 MB", edit_ms, "ms", "at most", 1, put_ms, "its put")

    with bench.product("reading") as product:
        (bench.folder / "book.pdf").write_bytes(
            pdf_bytes([f"mark{n}\n{prose(2300)}" for n in range(bench.rounds(400, 5))])
        )
        artifact = product.call("artifact_register", path="book.pdf").header["artifactId"]

        def page(**file: str) -> float:
            answer = product.call("artifact_read", pages="3", **file)
            expect("mark2" in answer.texts[1], "not that page")
            return answer.ms

        for file in ({"path": "book.pdf"}, {"artifactId": artifact}):
            product.call("artifact_read", **file)
        by_path, by_id = in_turns(
            bench.rounds(300, 3), lambda: page(path="book.pdf"), lambda: page(artifactId=artifact)
        )
        yield Figure("A page of a PDF read again by path", by_path, "ms", "at most", 2, by_id, "by id")

    count = bench.rounds(10_000, 50)
    for number in range(count):
        (folder := bench.folder / "tree" / f"part{number // 50}").mkdir(parents=True, exist_ok=True)
        (folder / f"{number}.txt").write_text(prose(300))
    (bench.folder / "tree" / ".gitignore").write_text("".join(f"*.ignored{n}\nbuild{n}/\n" for n in range(50)))
    with bench.product("syncing") as product:

        def sync(outcome: str) -> float:
            answer = product.call("artifact_register", path="tree", sync=True)
            expect(answer.header[outcome] == count + 1, f"not all were {outcome}")
            return answer.ms / 1000

        yield Figure(f"First sync of {count:,} small files", sync("added"), "s")
        (again,) = in_turns(bench.rounds(5, 1), lambda: sync("unchanged"))
        yield Figure("Sync of them, unchanged", again, "s", "at most", 3)
