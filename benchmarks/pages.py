"""What a page costs: a PDF's tables and layout, and OCR."""

from __future__ import annotations

import io
import os
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from reportlab.platypus import PageBreak, Paragraph, SimpleDocTemplate, Table

from artifact_mcp import Settings
from artifact_mcp.extract import ExtractLimits, Extractor, SourceFile
from artifact_mcp.extract.ocr.choice import Engine
from artifact_mcp.workers.pool import WorkerPool
from benchmarks.calls import prose
from benchmarks.figures import Figure, expect, in_turns
from benchmarks.servers import Bench, Stdio, memory_mib
from tests.documents import scan_of


def layout(bench: Bench) -> Iterator[Figure]:
    """The processor time of the worker, which has read one file before."""

    paths = sorted(bench.pdfs.glob("*.pdf")) if bench.pdfs else [_report(bench.folder, bench.rounds(40, 4))]
    expect(paths, "that folder has no PDFs")
    output = bench.folder / "text"
    settings = Settings(home=bench.folder)
    with WorkerPool(settings.max_workers) as pool:
        extractor = Extractor(pool, ExtractLimits.of(settings))

        def per_page() -> float:
            before, pages, has_table = sum(map(_processor_seconds, pool.worker_pids())), 0, False
            for path in paths:
                pages += extractor.text(SourceFile(str(path), "application/pdf"), str(output)).page_count or 0
                has_table |= "| --- |" in output.read_text()
            expect(has_table, "no table was found")
            return (sum(map(_processor_seconds, pool.worker_pids())) - before) * 1000 / pages

        (cost,) = in_turns(bench.rounds(5, 1), per_page)
    what = f"the {len(paths)} PDFs given" if bench.pdfs else "a generated report"
    yield Figure(f"Processor time for a page of {what}", cost, "ms", "at most", 20)


def ocr(bench: Bench) -> Iterator[Figure]:
    count, path = bench.rounds(400, 8), bench.folder / "scan.pdf"
    pages = [[f"Sheet {number} of the harbour log", *prose(3000).splitlines()[:40]] for number in range(1, 9)]
    path.write_bytes(scan_of(pages * (count // 8)))
    with bench.product() as product:
        artifact = product.call("artifact_register", path=str(path)).header["artifactId"]
        first = product.call("artifact_read", artifactId=artifact, asImage=False)
        expect("Sheet 1 of the harbour log" in first.texts[-1], "the first page was not read")
        yield Figure(f"First read of a {count}-page scan", first.ms / 1000, "s", "at most", 20)
        peak = 0.0
        for _ in range(bench.rounds(100, 3)):
            with suppress(OSError, IndexError):  # a worker has just ended
                peak = max(peak, *(memory_mib(pid, "VmHWM") for pid in _children(product)))
            time.sleep(0.3)
    yield Figure("OCR, peak memory of a worker", peak, "MiB", "at most", 700)
    yield _ocr_cost(bench, path)


def _ocr_cost(bench: Bench, path: Path) -> Figure:

    settings = Settings(home=bench.folder)
    with WorkerPool(settings.max_workers) as pool:
        extractor = Extractor(pool, ExtractLimits.of(settings))

        def one_page() -> float:
            before, number = sum(map(_processor_seconds, pool.worker_pids())), random.randint(1, 8)
            expect(
                f"Sheet {number} of"
                in extractor.recognize(SourceFile(str(path), "application/pdf"), number, Engine("")).text,
                "misread",
            )
            return sum(map(_processor_seconds, pool.worker_pids())) - before

        return Figure(
            "OCR, processor time for a full page", in_turns(bench.rounds(7, 1), one_page)[0], "s", "at most", 4
        )


def _report(folder: Path, pages: int) -> Path:
    rng, story = random.Random(0), []
    for number in range(pages):
        rows = [[f"Item {row}", *(f"{rng.uniform(0, 9999):,.2f}" for _ in range(5))] for row in range(20)]
        grid = [("GRID", (0, 0), (-1, -1), 0.5, "black")] * (number % 2)
        story += [Paragraph(prose(1500)), Table(rows, style=grid, spaceBefore=20), PageBreak()]
    SimpleDocTemplate(buffer := io.BytesIO()).build(story)
    (path := folder / "report.pdf").write_bytes(buffer.getvalue())
    return path


def _children(server: Stdio) -> list[int]:
    lists = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    return [int(pid) for each in lists for pid in each.read_text().split()]


def _processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
