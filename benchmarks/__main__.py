"""Runs the groups, and prints a Markdown table or JSON."""

from __future__ import annotations

import argparse
import json
import os
import platform
import re
import sqlite3
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from benchmarks import (
    calls,
    crowd,
    files,
    indexing,
    pages,
    questions,
    scale,
    sheets,
    sizing,
    sockets,
    stalls,
    transfers,
    work,
)
from benchmarks.figures import Figure
from benchmarks.servers import HERE, Bench

GROUPS = {
    group.__name__: group
    for group in (
        calls.start,
        calls.commands,
        calls.inline,
        files.register,
        transfers.transfers,
        files.pdf,
        pages.layout,
        pages.ocr,
        sheets.sheets,
        work.query,
        work.work,
        work.sync,
        stalls.bodies,
        sockets.sockets,
        indexing.indexing,
        stalls.upkeep,
        scale.scale,
        questions.questions,
        crowd.notifications,
        crowd.crowd,
        sizing.sizing,
    )
}
ON_REQUEST = {"sizing"}  # it needs PostgreSQL and S3


def machine() -> str:
    model = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    return f"{os.cpu_count()} cores of {model[0]}, Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def row(figure: Figure) -> str:
    against = ratio = target = ""
    if figure.reference is not None:
        against = f"{figure.against}: {number(figure.reference)}"
    if figure.ratio is not None:
        ratio = f"{figure.ratio:.2f}"
    if figure.bound:
        target = f"{figure.bound} {figure.target:g}"
    verdict = {True: "yes", False: "**no**", None: ""}[figure.holds]
    return f"| {figure.work} | {number(figure.value)} {figure.unit} | {against} | {ratio} | {target} | {verdict} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Measure the product's speed beside its peers.",
        epilog="`scripts/bench quality --help` tells how to score its reading and its search.",
    )
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}; default: all but sizing"
    )
    parser.add_argument(
        "--quick", action="store_true", help="small inputs and few rounds: a rough look in under a minute"
    )
    parser.add_argument("--pdfs", type=Path, metavar="FOLDER", help="for layout: these files, not a generated one")
    parser.add_argument("--json", action="store_true", help="print JSON, not a table")
    options = parser.parse_args()
    unknown = set(options.groups) - set(GROUPS)
    if unknown:
        parser.error(f"no such group: {', '.join(unknown)}")

    table = sys.stderr if options.json else sys.stdout
    figures = []
    # The scratch folders are beside the checkout, since /tmp may be in memory, where fsync is free.
    scratch = HERE.parent / ".cache"
    scratch.mkdir(exist_ok=True)
    print(f"{machine()}\n\n| Work | Median | Against | Ratio | Target | Holds |\n{'| --- ' * 6}|", file=table)
    for name in options.groups or [name for name in GROUPS if name not in ON_REQUEST]:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            for figure in GROUPS[name](Bench(Path(folder), options.quick, pdfs=options.pdfs)):
                figures.append(asdict(figure) | {"ratio": figure.ratio, "holds": figure.holds})
                print(row(figure), file=table, flush=True)
    if options.json:
        print(json.dumps({"machine": machine(), "quick": options.quick, "figures": figures}, indent=2))


main()
