"""Runs one scorer on a folder, and prints a Markdown table."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.quality import headings, ranking, tables
from benchmarks.quality.client import UnusableSet, scored_server
from benchmarks.servers import PRODUCT

_SCORERS = {"tables": tables, "headings": headings, "ranking": ranking}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench quality", description="Score reading or search against truth.")
    measures = parser.add_subparsers(dest="measure", required=True)
    for name, scorer in _SCORERS.items():
        measure = measures.add_parser(
            name, description=scorer.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        measure.add_argument("folder", type=Path, metavar="FOLDER", help="the documents and their truth")
        measure.add_argument("--server", default=PRODUCT, metavar="PROGRAM", help="another artifact-mcp to score")
    options = parser.parse_args()

    try:
        with scored_server(options.server) as server:
            for line in _SCORERS[options.measure].report(server, options.folder):
                print(line, flush=True)
    except UnusableSet as error:
        parser.error(str(error))


main()
