"""What an operator sizes a store by, on both back ends."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

from artifact_mcp import Settings, Store
from benchmarks.calls import prose
from benchmarks.figures import Figure, expect, in_turns
from benchmarks.scale import fill
from benchmarks.servers import Bench, Stdio
from tests.servers import S3, Postgres

_WRITERS = 4


def sizing(bench: Bench) -> Iterator[Figure]:
    def sqlite_bytes() -> int:
        return (bench.folder / "home" / "catalog.db").stat().st_size  # whole, once its last connection has closed

    yield from _measure(bench, "SQLite and a folder", sqlite_bytes)
    with Postgres() as postgres, S3() as s3:

        def postgres_bytes() -> int:
            postgres.execute("VACUUM")
            return int(postgres.execute("SELECT pg_database_size(current_database())")[0][0])

        team = replace(bench, folder=bench.folder / "team", variables=postgres.fresh() | s3.fresh())
        team.folder.mkdir()
        yield from _measure(team, "PostgreSQL and S3", postgres_bytes)


def _measure(bench: Bench, label: str, catalog_bytes: Callable[[], int]) -> Iterator[Figure]:
    for figure in (*_space(bench, catalog_bytes), *_calls(bench), _writers(bench), _large_file(bench)):
        yield replace(figure, work=f"{label}: {figure.work}")


def _space(bench: Bench, catalog_bytes: Callable[[], int]) -> Iterator[Figure]:
    settings = Settings.load(environ=bench.env())
    notes = bench.rounds(10_000, 1000)
    megabytes = bench.rounds(30, 3)
    with Store.open(settings) as store:
        store.listing.page(store.local_caller())
    empty = catalog_bytes()
    fill(settings, notes)
    with_notes = catalog_bytes()
    yield Figure("catalog for an indexed 500-byte note", (with_notes - empty) / notes, "bytes")
    with Store.open(settings) as store:
        for _ in range(megabytes):
            store.ingest.put(store.local_caller(), prose(10**6))
        while store.search.find(store.local_caller(), "rare0word").backlog:
            pass
    yield Figure("catalog for 1 MB of indexed text", (catalog_bytes() - with_notes) / megabytes / 1e6, "MB")


def _calls(bench: Bench) -> Iterator[Figure]:
    text = key = ""

    def put() -> float:
        nonlocal text, key
        text = prose(4096)
        answer = product.call("artifact_put", content=text)
        key = answer.header["artifactKey"]
        return answer.ms

    def get() -> float:
        answer = product.call("artifact_get", artifactKey=key)
        expect(answer.header["content"] == text, "get returned other bytes")
        return answer.ms

    with bench.product() as product:
        put_ms, get_ms = in_turns(bench.rounds(500, 50), put, get, warm_up=5)
    yield Figure("4 KiB put", put_ms, "ms")
    yield Figure("4 KiB get", get_ms, "ms")


def _writers(bench: Bench) -> Figure:
    texts = [prose(4096) for _ in range(_WRITERS * bench.rounds(500, 50))]

    def write(writer: Stdio, share: list[str]) -> None:
        for text in share:
            stored = writer.call("artifact_put", content=text).header["sha256"]
            expect(stored == hashlib.sha256(text.encode()).hexdigest(), "put stored other bytes")

    with ExitStack() as stack, ThreadPoolExecutor(_WRITERS) as pool:
        writers = [stack.enter_context(bench.product()) for _ in range(_WRITERS)]
        started = time.perf_counter()
        list(pool.map(write, writers, (texts[first::_WRITERS] for first in range(_WRITERS))))
        rate = len(texts) / (time.perf_counter() - started)
    return Figure(f"4 KiB puts to one workspace from {_WRITERS} processes", rate, "a second")


def _large_file(bench: Bench) -> Figure:
    source = bench.folder / "large.bin"
    mib = bench.rounds(128, 16)

    def register() -> float:
        data = os.urandom(mib * 2**20)
        source.write_bytes(data)
        answer = product.call("artifact_register", path=str(source))
        expect(answer.header["sha256"] == hashlib.sha256(data).hexdigest(), "register stored other bytes")
        return len(data) / 1e3 / answer.ms

    with bench.product() as product:
        return Figure(f"register {mib} MiB", in_turns(bench.rounds(5, 1), register)[0], "MB/s")
