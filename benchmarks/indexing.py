"""How soon a large file can be searched, and what indexing it costs those who write meanwhile."""

from __future__ import annotations

import random
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from artifact_mcp import Settings, Store
from benchmarks.calls import prose
from benchmarks.figures import Figure, expect
from benchmarks.servers import Bench, Stdio

_LAST_WORD = "quiescent"
_SECONDS_BETWEEN_PUTS = 0.15
_SECONDS_BETWEEN_LOOKS = 1
_PATIENCE_SECONDS = 900


def indexing(bench: Bench) -> Iterator[Figure]:
    """The server indexes a log. This process shares its store, and so is the other process that writes."""
    megabytes = bench.rounds(60, 1)
    log = bench.folder / "service.log"
    _write_log(log, megabytes)
    with bench.product() as product, Store.open(Settings.load(environ=bench.env())) as store:
        _put_through(product)  # A first put loads code, which is no wait for the index.
        _put_beside(store)
        started = time.perf_counter()
        product.call("artifact_register", path=str(log))
        put_times = _put_until_indexed(product, store)
        found = product.call("artifact_search", query=_LAST_WORD).header
        while found["backlog"]:
            found = product.call("artifact_search", query=_LAST_WORD).header
        seconds = time.perf_counter() - started
    expect(any(_LAST_WORD in hit["text"] for hit in found["hits"]), "the end of the log was not found")
    yield Figure(f"From saving a {megabytes} MB log until all of it can be searched", seconds, "s", "at most", 45)
    yield Figure("Slowest put meanwhile, through that server or another process", max(put_times), "ms", "at most", 250)


def _put_until_indexed(product: Stdio, store: Store) -> list[float]:
    """Put notes from both processes in turn until the log's last word is found. Return each put's milliseconds."""
    put_times = []
    give_up_at = time.monotonic() + _PATIENCE_SECONDS
    while True:
        next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        while time.monotonic() < next_look:
            put_times.append(_put_through(product))
            time.sleep(_SECONDS_BETWEEN_PUTS)
            put_times.append(_put_beside(store))
            time.sleep(_SECONDS_BETWEEN_PUTS)
        # A search that waits would do the indexing itself, and it is the server's background work that is measured.
        if store.search.find(store.local_caller(), _LAST_WORD, wait=0).hits:
            return put_times
        expect(time.monotonic() < give_up_at, "the log was never indexed")


def _put_through(product: Stdio) -> float:
    return product.call("artifact_put", content=prose(500)).ms


def _put_beside(store: Store) -> float:
    note = prose(500)
    started = time.perf_counter()
    store.ingest.put(store.local_caller(), note)
    return (time.perf_counter() - started) * 1000


def _write_log(path: Path, megabytes: int) -> None:
    """Write lines with a time and a request id each, since words that occur only once cost the index the most."""
    rng = random.Random(0)
    messages = prose(2**18).splitlines()
    moment = datetime(2024, 1, 1, tzinfo=UTC)
    size = 0
    with path.open("w") as log:
        while size < megabytes * 10**6:
            moment += timedelta(milliseconds=rng.randrange(200))
            stamp = moment.isoformat(timespec="milliseconds")
            level = rng.choice(["DEBUG", "INFO", "INFO", "WARN"])
            size += log.write(f"{stamp} {level} request={rng.getrandbits(32):08x} {rng.choice(messages)}\n")
        log.write(f"The service is {_LAST_WORD} now.\n")
