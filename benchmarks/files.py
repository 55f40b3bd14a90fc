"""Files that go by path: a large one, and a long PDF."""

from __future__ import annotations

import hashlib
import os
import random
import time
from collections.abc import Iterator

from benchmarks.calls import prose
from benchmarks.figures import Figure, expect, in_turns
from benchmarks.servers import Bench, memory_mib
from tests.documents import pdf_bytes


def register(bench: Bench) -> Iterator[Figure]:
    mib = bench.rounds(512, 32)
    source = bench.folder / "large.bin"
    sha256 = ""
    with source.open("wb") as file:
        file.writelines(os.urandom(2**20) for _ in range(mib))

    def copy_with_hash() -> float:
        nonlocal sha256
        with source.open("r+b") as file:  # new content every round, and nothing left for the disk to catch up on
            file.write(os.urandom(16))
        copy = bench.folder / f"copy-{time.time_ns()}"  # kept, as ours are: reusing freed pages would be faster
        os.sync()
        started = time.perf_counter()
        digest = hashlib.sha256()
        with source.open("rb", buffering=0) as reader, copy.open("wb", buffering=0) as writer:
            while chunk := reader.read(2**20):
                digest.update(chunk)
                writer.write(chunk)
            os.fsync(writer.fileno())
        sha256 = digest.hexdigest()
        return mib * 2**20 / 1e6 / (time.perf_counter() - started)

    def ours() -> float:
        answer = product.call("artifact_register", path=str(source))
        expect(answer.header["sha256"] == sha256, "register stored other bytes")
        return mib * 2**20 / 1e3 / answer.ms

    with bench.product() as product:
        product.call("artifact_list")
        before = memory_mib(product.process.pid)
        floor, rate = in_turns(bench.rounds(5, 2), copy_with_hash, ours)
        added = memory_mib(product.process.pid, "VmHWM") - before
    yield Figure(f"Register {mib} MiB", rate, "MB/s", "at least", 0.8, floor, "copy with hash and fsync")
    yield Figure(f"Register {mib} MiB, peak memory added", added, "MiB", "at most", 32)


def pdf(bench: Bench) -> Iterator[Figure]:
    count = bench.rounds(400, 5)
    path = bench.folder / "book.pdf"
    artifact = ""
    pages: list[str] = []

    def write_fresh() -> None:
        # markitdown refuses a PDF of over a million characters.
        pages[:] = [f"mark{number}end\n{prose(2300)}" for number in range(1, count + 1)]
        path.write_bytes(pdf_bytes(pages))

    def check(text: str) -> None:
        found = set(text.split())
        expect(all(found.issuperset(page.split()) for page in pages), "words of the PDF are missing")

    def whole() -> float:
        nonlocal artifact
        write_fresh()
        saved = product.call("artifact_register", path=str(path))
        artifact = saved.header["artifactId"]
        answers = [product.call("artifact_read", artifactId=artifact)]
        while offset := answers[-1].header["nextOffset"]:
            answers.append(product.call("artifact_read", artifactId=artifact, offset=offset))
        check("".join(answer.texts[1] for answer in answers))
        settle()
        return count * 1000 / sum(answer.ms for answer in (saved, *answers))

    def converted() -> float:
        answer = markitdown.call("convert_to_markdown", uri=path.as_uri())
        check(answer.texts[0])
        return count * 1000 / answer.ms

    def one_page(number: int) -> float:
        answer = product.call("artifact_read", artifactId=artifact, pages=str(number))
        words = pages[number - 1].split()
        expect(answer.texts[1].split()[-len(words) :] == words, "not that page")
        return answer.ms

    def first_page() -> float:
        nonlocal artifact
        write_fresh()
        saved = product.call("artifact_register", path=str(path))
        artifact = saved.header["artifactId"]
        elapsed = saved.ms + one_page(1)
        settle()
        return elapsed

    def settle() -> None:
        """Wait for the indexing, so that it does not slow the peer."""
        product.call("artifact_list", query="mark1end")

    with bench.product() as product, bench.markitdown() as markitdown, bench.idle() as idle:
        ours, theirs = in_turns(bench.rounds(3, 1), whole, converted, warm_up=bench.rounds(0, 1))
        yield Figure(
            f"Whole text of a fresh {count}-page PDF", ours, "pages/s", "at least", 30, theirs, "markitdown-mcp"
        )
        yield Figure("Register a fresh one and read page 1", in_turns(bench.rounds(5, 1), first_page)[0], "ms")
        rng = random.Random(0)
        again, floor = in_turns(
            bench.rounds(500, 30), lambda: one_page(rng.randint(1, count)), lambda: idle.call("nothing").ms
        )
        yield Figure("Any page of it, read again", again, "ms", "at most", 2, floor, "do-nothing call")
