"""The same calls on a small store and on a large one."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

from artifact_mcp import Draft, Place, Settings, Store
from benchmarks.calls import prose
from benchmarks.figures import Figure, expect, in_turns
from benchmarks.servers import Answer, Bench, Stdio

_BATCH = 500
_RNG = random.Random(0)


@dataclass
class Filled:
    server: Stdio
    keys: list[str]
    deep_cursor: str


def _note(number: int) -> str:
    return f"rare{number}word {prose(500)}"


def fill(settings: Settings, count: int, text: Callable[[int], str] = _note) -> tuple[list[str], str]:
    """Save and index some notes, 50 to a thread. Return their keys, and a cursor near the oldest."""
    with Store.open(settings) as store:
        admin = store.local_caller()
        core = store._core
        saved = []
        for first in range(0, count, _BATCH):  # many to a commit, only to save time
            with ExitStack() as stack:
                numbers = range(first, min(first + _BATCH, count))
                contents = [stack.enter_context(core.contents.spool([text(n).encode()])) for n in numbers]
                callers = [
                    replace(admin, kind="agent", place=Place(thread_id=f"t{n // 50}", turn_id=f"{n // 10}"))
                    for n in numbers
                ]
                plans = [
                    store.ingest.plan(caller, Draft(name=f"note-{n}.txt"))
                    for caller, n in zip(callers, numbers, strict=True)
                ]
                writes = [plan.for_content(content) for plan, content in zip(plans, contents, strict=True)]
                with core.change(admin, contents) as change:
                    saved += [write(change) for write in writes]
        while store.search.find(admin, "rare0word").backlog:
            pass
    return [artifact.key for artifact in saved], f"a_{saved[:101][-1].seq}"


def _put(store: Filled) -> float:
    answer = store.server.call("artifact_put", content=prose(4096))
    expect(answer.header["size"] == 4096, "put stored other bytes")
    return answer.ms


def _get(store: Filled) -> float:
    number = _RNG.randrange(len(store.keys))
    answer = store.server.call("artifact_get", artifactKey=store.keys[number])
    expect(answer.header["content"].startswith(f"rare{number}word "), "get returned another artifact")
    return answer.ms


def _listed_keys(answer: Answer) -> list[str]:
    return [artifact["artifactKey"] for artifact in answer.header["artifacts"]]


def _first_page(store: Filled) -> float:
    answer = store.server.call("artifact_list", limit=50)
    expect(_listed_keys(answer) == store.keys[:-51:-1], "not the first page")
    return answer.ms


def _deep_page(store: Filled) -> float:
    answer = store.server.call("artifact_list", limit=50, cursor=store.deep_cursor)
    expect(_listed_keys(answer) == store.keys[99:49:-1], "not that page")
    return answer.ms


def _search(store: Filled) -> float:
    number = _RNG.randrange(len(store.keys))
    answer = store.server.call("artifact_list", query=f"rare{number}word")
    expect(_listed_keys(answer) == [store.keys[number]], "not the one hit")
    return answer.ms


_WORK: dict[str, Callable[[Filled], float]] = {
    "Get": _get,
    "First list page": _first_page,
    "Deep list page": _deep_page,
    "Rare-word search": _search,
    "Put": _put,  # last, since it changes what the lists hold
}


def scale(bench: Bench) -> Iterator[Figure]:
    many = bench.rounds(100_000, 1500)
    with ExitStack() as stack:
        stores = []
        for count in (many, 1000):
            filled = fill(Settings.load(environ=bench.env(f"home-{count}")), count)
            stores.append(Filled(stack.enter_context(bench.product(f"home-{count}")), *filled))
        for work, trial in _WORK.items():
            large, small = in_turns(bench.rounds(300, 10), *(partial(trial, store) for store in stores), warm_up=5)
            yield Figure(f"{work} at {many:,} artifacts", large, "ms", "at most", 2, small, "itself at 1,000")
