"""The measure of the ICDAR 2013 table competition, by Max Göbel, Tamir Hassan, Ermelinda Oro and Giorgio Orsi.

A table is reduced to its *relations*: each filled cell, paired with its nearest filled neighbour to the right and with
the one below. A reading is scored by how many of its relations are among the true ones.
"""

from __future__ import annotations

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple


class TableCell(NamedTuple):
    text: str
    rows: range
    columns: range


class ScoredTable(NamedTuple):
    page: int
    cells: Sequence[TableCell]


class Relation(NamedTuple):
    first_text: str
    second_text: str
    direction: Literal["right", "down"]
    blanks_between: int


class Accuracy(NamedTuple):
    precision: float
    recall: float

    @classmethod
    def from_counts(cls, *, right: int, read: int, true: int) -> Accuracy:
        """Where nothing was read nothing is wrong, and where nothing is true nothing is missed, so each scores 1."""
        precision = right / read if read else 1
        recall = right / true if true else 1
        return cls(precision, recall)

    @classmethod
    def mean(cls, documents: Sequence[Accuracy]) -> Accuracy:
        """Average the documents' precision and recall, so that one with large tables counts no more than another."""
        precision = statistics.fmean(document.precision for document in documents)
        recall = statistics.fmean(document.recall for document in documents)
        return cls(precision, recall)

    @property
    def f1(self) -> float:
        return statistics.harmonic_mean([self.precision, self.recall])


def compare(read: Sequence[ScoredTable], true: Sequence[ScoredTable]) -> Accuracy:
    """Compare a document's tables by the default rules of the competition's own tool.

    Each true table is compared with just one table that was read: the best on its page that is still free. Texts must
    agree but for case and white space, and so must the number of blank cells between two neighbours.
    """
    free = [(table.page, _relations(table)) for table in read]
    read_count = sum(relations.total() for _, relations in free)
    right_count = 0
    true_count = 0
    for table in true:
        wanted = _relations(table)
        true_count += wanted.total()
        on_page = [relations for page, relations in free if page == table.page]
        if on_page:
            best = max(on_page, key=lambda relations: (relations & wanted).total())
            right_count += (best & wanted).total()
            free.remove((table.page, best))
    return Accuracy.from_counts(right=right_count, read=read_count, true=true_count)


def _relations(table: ScoredTable) -> Counter[Relation]:
    rows: dict[int, dict[int, TableCell]] = defaultdict(dict)
    columns: dict[int, dict[int, TableCell]] = defaultdict(dict)
    for cell in table.cells:
        if cell.text.strip():
            for row, column in itertools.product(cell.rows, cell.columns):
                rows[row][column] = cell
                columns[column][row] = cell
    return Counter([*_relations_along(rows.values(), "right"), *_relations_along(columns.values(), "down")])


def _relations_along(lines: Iterable[dict[int, TableCell]], direction: Literal["right", "down"]) -> Iterator[Relation]:
    """Pair the neighbours in each row or each column. A line has its filled cells by their position along it.

    Two cells that span the same lines are related only once.
    """
    related: set[tuple[TableCell, TableCell]] = set()
    for line in lines:
        for position, next_position in itertools.pairwise(sorted(line)):
            first = line[position]
            second = line[next_position]
            if first != second and (first, second) not in related:
                related.add((first, second))
                blanks_between = next_position - position - 1
                yield Relation(_comparable(first.text), _comparable(second.text), direction, blanks_between)


def _comparable(text: str) -> str:
    return "".join(text.split()).upper()
