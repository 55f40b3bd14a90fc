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
    count = bench.rounds(1_000_000, 2000)
    rng = random.Random(0)
    path = bench.folder / "a.csv"
    serial = itertools.count()
    units = [rng.randrange(500) for _ in range(count)]
    rows = "".join(_order_row(rng, number, unit_count) for number, unit_count in enumerate(units))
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


def _order_row(rng: random.Random, number: int, unit_count: int) -> str:
    day = f"2024-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
    region = rng.choice(["North", "South", "East"])
    price = rng.randrange(10**6) / 100
    return f"{number},{day},{region},{unit_count},{price:.2f},order {rng.randrange(10**5)}\n"


def work(bench: Bench) -> Iterator[Figure]:
    yield _edit(bench)
    yield _read_by_path(bench)


def _edit(bench: Bench) -> Figure:
    text = prose(10**6)
    serial = itertools.count()

    def edit() -> float:
        number = next(serial)
        change = {"oldText": f"mark{number}.", "newText": f"mark{number + 1}."}
        answer = product.call("artifact_edit", artifactId=artifact, edits=[change])
        expect(f"+{change['newText']}" in answer.header["diff"], "not that change")
        return answer.ms

    def put() -> float:
        return product.call("artifact_put", content=prose(10**6)).ms

    with bench.product() as product:
        marked_text = f"{text[:500_000]}\nmark0.\n{text[500_000:]}"
        artifact = product.call("artifact_put", content=marked_text).header["artifactId"]
        edit_ms, put_ms = in_turns(bench.rounds(40, 2), edit, put)
    return Figure("A one-line edit of 1 MB", edit_ms, "ms", "at most", 1, put_ms, "its put")


def _read_by_path(bench: Bench) -> Figure:
    pages = [f"mark{number}\n{prose(2300)}" for number in range(bench.rounds(400, 5))]
    (bench.folder / "book.pdf").write_bytes(pdf_bytes(pages))

    def read_page(**file: str) -> float:
        answer = product.call("artifact_read", pages="3", **file)
        expect("mark2" in answer.texts[1], "not that page")
        return answer.ms

    with bench.product("reading") as product:
        artifact = product.call("artifact_register", path="book.pdf").header["artifactId"]
        product.call("artifact_read", path="book.pdf")
        product.call("artifact_read", artifactId=artifact)
        by_path, by_id = in_turns(
            bench.rounds(300, 3), lambda: read_page(path="book.pdf"), lambda: read_page(artifactId=artifact)
        )
    return Figure("A page of a PDF read again by path", by_path, "ms", "at most", 2, by_id, "by id")


def sync(bench: Bench) -> Iterator[Figure]:
    count = bench.rounds(10_000, 50)
    tree = bench.folder / "tree"
    for number in range(count):
        folder = tree / f"part{number // 50}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{number}.txt").write_text(prose(300))
    (tree / ".gitignore").write_text("".join(f"*.ignored{number}\nbuild{number}/\n" for number in range(50)))

    def sync_tree(outcome: str) -> float:
        answer = product.call("artifact_register", path="tree", sync=True)
        expect(answer.header[outcome] == count + 1, f"not all were {outcome}")
        return answer.ms / 1000

    with bench.product() as product:
        product.call("artifact_list")  # The server loads on its first call, which is no part of a sync.
        yield Figure(f"First sync of {count:,} small files", sync_tree("added"), "s", "at most", 6)
        (again,) = in_turns(bench.rounds(5, 1), lambda: sync_tree("unchanged"))
        yield Figure("Sync of them, unchanged", again, "s", "at most", 3)
