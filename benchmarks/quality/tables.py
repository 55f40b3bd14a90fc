"""Scores the tables that are read from PDFs, against truth in the format of the ICDAR 2013 table competition.

The folder, or any folder within it, holds each `NAME.pdf` beside its `NAME-str.xml`. Where a table can be read in two
ways, the competition gives `NAMEa-str.xml` and `NAMEb-str.xml` for `NAMEa.pdf`, and the better score counts.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.quality import markdown
from benchmarks.quality.adjacency import Accuracy, ScoredTable, TableCell, compare
from benchmarks.quality.client import ScoredServer, UnusableSet


def report(server: ScoredServer, folder: Path) -> Iterator[str]:
    """Yield the lines of a Markdown table, with a row for each document and a last one for them all."""
    documents = _documents_with_truth(folder)
    yield "| Document | Precision | Recall | F1 |"
    yield "| --- | --- | --- | --- |"
    accuracies = []
    for pdf, truth_files in documents.items():
        accuracy = _score_document(server, pdf, truth_files)
        accuracies.append(accuracy)
        yield _row(pdf.stem, accuracy)
    yield _row(f"All {len(accuracies)}", Accuracy.mean(accuracies))


def _row(name: str, accuracy: Accuracy) -> str:
    return f"| {name} | {accuracy.precision:.3f} | {accuracy.recall:.3f} | {accuracy.f1:.3f} |"


def _documents_with_truth(folder: Path) -> dict[Path, list[Path]]:
    """Return the files of truth for each PDF that has any."""
    documents = {}
    for pdf in sorted(folder.rglob("*.pdf")):
        is_second_copy = pdf.stem.endswith("b") and pdf.with_stem(pdf.stem[:-1] + "a").exists()
        truth = pdf.with_name(f"{pdf.stem}-str.xml")
        if is_second_copy or not truth.exists():
            continue
        documents[pdf] = [truth]
        other_truth = pdf.with_name(f"{pdf.stem[:-1]}b-str.xml")
        if pdf.stem.endswith("a") and other_truth.exists():
            documents[pdf].append(other_truth)
    if not documents:
        raise UnusableSet(f"{folder} has no NAME.pdf with a NAME-str.xml beside it.")
    return documents


def _score_document(server: ScoredServer, pdf: Path, truth_files: list[Path]) -> Accuracy:
    text = server.text_of_pdf(pdf.read_bytes())
    read = [_from_markdown(table) for table in markdown.tables(text)]
    accuracies = [compare(read, _true_tables(path)) for path in truth_files]
    return max(accuracies, key=lambda accuracy: accuracy.f1)


def _from_markdown(table: markdown.MarkdownTable) -> ScoredTable:
    """Markdown has no spanning cells, so a text that is repeated for a span counts as several cells."""
    cells = []
    for row, texts in enumerate(table.rows):
        for column, text in enumerate(texts):
            cells.append(TableCell(text, range(row, row + 1), range(column, column + 1)))
    return ScoredTable(table.page, cells)


def _true_tables(path: Path) -> list[ScoredTable]:
    """Parse a `-str.xml` file. A table may be in several regions; like the competition's tool, take the last's page."""
    tables = []
    for table in ElementTree.parse(path).iter("table"):
        page = 0
        cells = []
        for region in table.iter("region"):
            page = int(region.attrib["page"])
            for cell in region.iter("cell"):
                text = cell.findtext("content", default="")
                cells.append(TableCell(text, _span(cell, region, "row"), _span(cell, region, "col")))
        tables.append(ScoredTable(page, cells))
    return tables


def _span(cell: ElementTree.Element, region: ElementTree.Element, axis: str) -> range:
    """Return the rows or the columns of the whole table that a cell covers. `axis` is "row" or "col"."""
    first = int(cell.attrib[f"start-{axis}"])
    last = int(cell.get(f"end-{axis}", first))
    shift = int(region.get(f"{axis}-increment", 0))
    return range(first + shift, last + shift + 1)
