"""Scores the headings that are found in PDFs, against their bookmarks.

The reader would use the bookmarks too, so it is given a copy of the pages without them. A PDF that has no bookmarks can
have its true headings beside it in `NAME.headings.txt`, one to a line.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pypdfium2

from benchmarks.quality import markdown
from benchmarks.quality.client import ScoredServer, UnusableSet


class HeadingScore(NamedTuple):
    name: str
    found: int
    """How many of the true headings were marked as headings."""
    true: int
    marked: int
    """How many lines were marked as headings, rightly or not. Marking every line would find them all."""


def report(server: ScoredServer, folder: Path) -> Iterator[str]:
    """Yield the lines of a Markdown table, with a row for each document and a last one for them all."""
    documents = _documents_with_truth(folder)
    yield "| Document | Found | True headings | Lines marked |"
    yield "| --- | --- | --- | --- |"
    scores = []
    for pdf, true_headings in documents.items():
        marked = markdown.headings(server.text_of_pdf(_without_bookmarks(pdf)))
        scores.append(HeadingScore(pdf.stem, _count_found(true_headings, marked), len(true_headings), len(marked)))
        yield _row(scores[-1])
    total = HeadingScore(
        f"All {len(scores)}",
        found=sum(score.found for score in scores),
        true=sum(score.true for score in scores),
        marked=sum(score.marked for score in scores),
    )
    yield _row(total)


def _row(score: HeadingScore) -> str:
    return f"| {score.name} | {score.found} | {score.true} | {score.marked} |"


def _documents_with_truth(folder: Path) -> dict[Path, list[str]]:
    """Return the true headings of each PDF that has any. A title without letters cannot be compared."""
    documents = {}
    for pdf in sorted(folder.rglob("*.pdf")):
        titles = [title for title in _true_titles(pdf) if _letters(title)]
        if titles:
            documents[pdf] = titles
    if not documents:
        raise UnusableSet(f"{folder} has no PDF with bookmarks, or with a NAME.headings.txt beside it.")
    return documents


def _true_titles(pdf: Path) -> list[str]:
    listed = pdf.with_suffix(".headings.txt")
    if listed.exists():
        return listed.read_text(encoding="utf-8").splitlines()
    with pypdfium2.PdfDocument(pdf) as document:
        return [bookmark.get_title() for bookmark in document.get_toc()]


def _without_bookmarks(pdf: Path) -> bytes:
    copy = io.BytesIO()
    with pypdfium2.PdfDocument(pdf) as original, pypdfium2.PdfDocument.new() as pages_only:
        pages_only.import_pages(original)
        pages_only.save(copy)
    return copy.getvalue()


def _count_found(true_headings: list[str], marked: list[str]) -> int:
    """Count the true headings that a marked line matches. Each line can match only one."""
    in_both = Counter(map(_letters, true_headings)) & Counter(map(_letters, marked))
    return in_both.total()


def _letters(title: str) -> str:
    """Reduce a title to its letters, because a bookmark often numbers or punctuates it otherwise than the page."""
    return "".join(character for character in title.casefold() if character.isalpha())
