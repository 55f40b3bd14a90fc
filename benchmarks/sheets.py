"""What a long workbook costs, beside the release that read only stored values."""

from __future__ import annotations

import datetime
import random
import shutil
import time
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import openpyxl
from openpyxl.cell import WriteOnlyCell

from benchmarks.figures import Figure, expect, in_turns
from benchmarks.servers import Bench, Stdio


def sheets(bench: Bench) -> Iterator[Figure]:
    count = bench.rounds(50_000, 300)
    short, long = (_workbook(bench.folder, rows) for rows in (count, count * 10))
    with bench.product() as product, bench.release() as release:
        trials = [partial(_read, server, short, count) for server in (product, release)]
        ours, old = in_turns(bench.rounds(5, 1), *trials)
        yield Figure(f"Read a fresh workbook of {count:,} rows", ours, "s", "at most", 2, old, "release 005")
        (tenfold,) = in_turns(bench.rounds(3, 1), partial(_read, product, long, count * 10), warm_up=0)
        yield Figure("Read one of ten times the rows", tenfold, "s", "at most", 12, ours, f"itself at {count:,}")


def _read(server: Stdio, path: Path, rows: int) -> float:
    fresh = shutil.copy(path, path.with_stem("fresh"))
    with zipfile.ZipFile(fresh, "a") as archive:
        archive.comment = random.randbytes(8).hex().encode()
    artifact = server.call("artifact_register", path=str(fresh)).header["artifactId"]
    started = time.perf_counter()
    while (answer := server.call("artifact_read", artifactId=artifact)).header.get("status") == "pending":
        pass
    elapsed = time.perf_counter() - started
    last = server.call("artifact_read", artifactId=artifact, offset=answer.header["totalSizeBytes"] - 200)
    expect(f"order{rows}x" in last.texts[1], "the last row is missing")
    while "still being indexed" in server.call("artifact_list", query="order1x").header.get("notice", ""):
        time.sleep(0.2)  # so that it does not slow the other server
    return elapsed


def _workbook(folder: Path, rows: int) -> Path:
    rng = random.Random(0)
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("Orders")

    def formatted(value: float, code: str) -> WriteOnlyCell:
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = code
        return cell

    sheet.append(["Order", "Day", "Region", "Units", "Price", "Discount"])
    for number in range(1, rows + 1):
        day = datetime.date(2024, 1, 1) + datetime.timedelta(rng.randrange(700))
        price = formatted(rng.randrange(10**6) / 100, '"$"#,##0.00')
        discount = formatted(rng.randrange(40) / 100, "0%")
        sheet.append([f"order{number}x", day, rng.choice(["North", "South"]), rng.randrange(500), price, discount])
    path = folder / f"orders-{rows}.xlsx"
    workbook.save(path)
    return path
