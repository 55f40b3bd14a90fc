"""Starting, and content that travels inside a call."""

from __future__ import annotations

import hashlib
import itertools
import random
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.figures import Figure, expect, in_turns
from benchmarks.servers import PRODUCT, Bench, Stdio, memory_mib

_WORDS = [f"{word:x}" for word in random.Random(0).sample(range(16**3, 16**7), 5000)]
_SERIAL = itertools.count()


def prose(size: int) -> str:
    """Return lines of words, different every time so that nothing is saved by de-duplication."""
    rng = random.Random(next(_SERIAL))
    block = "".join(" ".join(rng.choices(_WORDS, k=10)) + "\n" for _ in range(min(size, 2**18) // 60 + 1))
    return (block * (size // len(block) + 1))[:size]


class _StartTimes(NamedTuple):
    to_tools_list: float
    to_first_reply: float


def start(bench: Bench) -> Iterator[Figure]:
    with bench.product() as product, bench.idle() as idle:
        product.call("artifact_list")
        idle.call("nothing")
        time.sleep(bench.rounds(3, 0))
        memory = memory_mib(product.process.pid)
        floor = memory_mib(idle.process.pid)
    yield Figure("Idle memory", memory, "MiB", "at most", 1.25, floor, "do-nothing server")

    our_starts = []
    peer_starts = []
    release_starts = []
    for _ in range(1 + bench.rounds(15, 1)):
        our_starts.append(_time_start(bench.product, "artifact_list"))
        peer_starts.append(_time_start(bench.filesystem, "list_allowed_directories"))
        release_starts.append(_time_start(bench.release, "artifact_list"))
    ours, peer, release = map(_median_after_warm_up, (our_starts, peer_starts, release_starts))
    yield Figure(
        "Start to tools/list", ours.to_tools_list, "ms", "at most", 0.6, peer.to_tools_list, "filesystem server"
    )
    yield Figure(
        "Start to the first call's reply",
        ours.to_first_reply,
        "ms",
        "at most",
        1,
        release.to_first_reply,
        "last release",
    )


def _time_start(start_server: Callable[[], Stdio], first_tool: str) -> _StartTimes:
    with start_server() as server:
        return _StartTimes(server.start_ms, server.start_ms + server.call(first_tool).ms)


def _median_after_warm_up(starts: Sequence[_StartTimes]) -> _StartTimes:
    counted = starts[1:]
    return _StartTimes(
        median(times.to_tools_list for times in counted), median(times.to_first_reply for times in counted)
    )


def commands(bench: Bench) -> Iterator[Figure]:
    def run(*arguments: str, shows: str) -> float:
        started = time.perf_counter()
        done = subprocess.run([PRODUCT, *arguments], env=bench.env(), check=True, capture_output=True, text=True)
        expect(shows in done.stdout, f"{arguments[0]} printed something else")
        return (time.perf_counter() - started) * 1000

    text = prose(4096)
    note = bench.folder / "note.txt"
    note.write_text(text)
    run("put", str(note), shows="art_")
    trials = partial(run, "ls", shows=note.name), partial(run, "read", note.name, shows=text)
    for name, ms in zip(("ls", "read"), in_turns(bench.rounds(25, 1), *trials), strict=True):
        yield Figure(f"The command {name}, from start to exit", ms, "ms", "at most", 200)


def inline(bench: Bench) -> Iterator[Figure]:
    with bench.product() as product, bench.filesystem() as filesystem, bench.idle() as idle:
        for size, label, rounds in (
            (4096, "4 KiB", bench.rounds(1000, 50)),
            (2**20, "1 MiB", bench.rounds(100, 3)),
            (2**23, "8 MiB", bench.rounds(12, 1)),
        ):
            yield from _inline(bench, (product, filesystem, idle), size, label, rounds)


def _inline(bench: Bench, servers: Sequence[Stdio], size: int, label: str, rounds: int) -> Iterator[Figure]:
    product, filesystem, idle = servers
    text = key = ""
    path = bench.folder

    def put() -> float:
        nonlocal text, key
        text = prose(size)
        answer = product.call("artifact_put", content=text)
        expect(answer.header["sha256"] == hashlib.sha256(text.encode()).hexdigest(), "put stored other bytes")
        key = answer.header["artifactKey"]
        return answer.ms

    def write() -> float:
        nonlocal path
        path = bench.folder / f"{next(_SERIAL)}.txt"
        answer = filesystem.call("write_file", path=str(path), content=text)
        expect(path.read_text() == text, "write_file stored other bytes")
        return answer.ms

    def get() -> float:
        answer = product.call("artifact.get", artifactKey=key)
        expect(answer.header["content"] == text, "get returned other bytes")
        return answer.ms

    def read() -> float:
        answer = filesystem.call("read_text_file", path=str(path))
        expect(answer.texts == [text], "read_text_file returned other bytes")
        return answer.ms

    put_ms, write_ms, get_ms, read_ms, idle_ms = in_turns(
        rounds, put, write, get, read, lambda: idle.call("nothing").ms
    )
    if size < 2**20:
        yield Figure(f"{label} put, durable", put_ms, "ms", "at most", 1.7, write_ms, "filesystem server")
        yield Figure(f"{label} get", get_ms, "ms", "at most", 1.5, idle_ms, "do-nothing call")
    else:
        yield Figure(f"{label} put, durable", put_ms, "ms", "at most", 1, write_ms, "filesystem server")
        yield Figure(f"{label} whole get", get_ms, "ms", "at most", 1, read_ms, "filesystem server")
