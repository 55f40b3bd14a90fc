"""The tables and headings in the text that `artifact_read` returns.

The product's own parser is not used, so that a fault which its writer and its parser share cannot hide.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

_PAGE_MARK = re.compile(r"^--- Page (\d+) ---$", re.MULTILINE)
_HEADING = re.compile(r"^#{1,6} (.+)$", re.MULTILINE)
_RULE_UNDER_HEADER = re.compile(r"\|( --- \|)+")
_CELL_BORDER = re.compile(r"(?<!\\)\|")
_LINE_BREAK = re.compile(r"(?<!\\)<br>")


class MarkdownTable(NamedTuple):
    page: int
    rows: list[list[str]]


def headings(text: str) -> list[str]:
    return _HEADING.findall(text)


def tables(text: str) -> list[MarkdownTable]:
    """Return the tables of a PDF's text, each with the number of its page."""
    _, *numbers_and_texts = _PAGE_MARK.split(text)
    found = []
    for number, page_text in zip(numbers_and_texts[::2], numbers_and_texts[1::2], strict=True):
        for has_borders, group in itertools.groupby(page_text.split("\n"), key=lambda line: line.startswith("|")):
            lines = list(group)
            if has_borders and len(lines) > 1 and _RULE_UNDER_HEADER.fullmatch(lines[1]):
                header, _, *body = lines
                found.append(MarkdownTable(int(number), [_cells(line) for line in (header, *body)]))
    return found


def _cells(line: str) -> list[str]:
    cells = []
    for written in _CELL_BORDER.split(line)[1:-1]:
        text = _LINE_BREAK.sub("\n", written)
        cells.append(text.replace("\\|", "|").replace("\\<br>", "<br>").strip())
    return cells
