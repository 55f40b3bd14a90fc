"""One sheet's cells as they show, whatever file they came from, and how they fall into tables."""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

from artifact_mcp.extract.blocks import Aside, Block, Table, link_list, one_line
from artifact_mcp.extract.layout.geometry import is_number
from artifact_mcp.extract.readers.sheets.delimited import header_index


class Sheet:
    """Rows and columns count from 1. Only filled cells take room, so a stray one far away costs nothing."""

    def __init__(self, name: str, *, is_hidden: bool = False, is_chart: bool = False) -> None:
        self.name, self.is_hidden, self.is_chart = name, is_hidden, is_chart
        self.hidden_rows: set[int] = set()
        self.hidden_columns: list[range] = []
        self.merged: list[tuple[range, range]] = []
        """Rows and columns."""
        self.notes: list[Block] = []
        """Text boxes, charts, pictures and comments."""
        self.links: list[tuple[int, int, str]] = []
        # A row is its columns, shared with others like it, and one string: a million rows of objects would not fit.
        self._rows: dict[int, tuple[tuple[int, ...], str]] = {}
        self._shapes: dict[tuple[int, ...], tuple[int, ...]] = {}

    def set_row(self, number: int, cells: Mapping[int, str]) -> None:
        if not all(cells.values()):
            cells = {column: text for column, text in cells.items() if text}
        if cells:
            columns, joined = tuple(cells), "\0".join(cells.values())
            if joined.count("\0") >= len(columns):
                joined = "\0".join(text.replace("\0", "") for text in cells.values())
            self._rows[number] = self._shapes.setdefault(columns, columns), joined

    def row(self, number: int) -> dict[int, str]:
        columns, joined = self._rows.get(number, ((), ""))
        return dict(zip(columns, joined.split("\0"), strict=False))

    def comment(self, row: int, column: int, text: str) -> None:
        self.notes.append(Aside(f"Comment on {letters(column)}{row}:", one_line(text)))

    def values(self) -> Iterator[list[str]]:
        """The rows that are not blank, all of one width."""
        numbers = self._finished()
        return self._cells(numbers, self._columns(numbers))

    def numbered(self) -> Iterator[tuple[int, list[str]]]:
        """The same with their numbers, for calculating with: a merged number counts once."""
        self.merged = [(rows, at) for rows, at in self.merged if not is_number(self.row(rows.start).get(at.start, ""))]
        numbers = self._finished()
        return zip(numbers, self._cells(numbers, self._columns(numbers)), strict=True)

    def blocks(self) -> Iterator[Block]:
        numbers = self._finished()
        if not numbers and (self.is_chart or not self.notes):
            yield Aside("(Chart sheet)" if self.is_chart else "(Empty)")
        yield from map(self._table, self._parts(numbers))
        yield from self.notes
        labels = {
            address: f"{letters(column)}{row} {self.row(row).get(column, '')}"
            for row, column, address in reversed(self.links)
            if address != self.row(row).get(column)
        }
        yield from link_list(dict(reversed(labels.items())))

    def _finished(self) -> list[int]:
        """The numbers of the filled rows, once each merged cell has given its text to the cells that it covers."""
        numbers = sorted(self._rows)
        first_column = min(map(min, self._shapes), default=1)
        for rows, columns in self.merged:
            if text := self.row(rows.start).get(columns.start):
                is_heading = (
                    columns.start > first_column and len(columns) <= 50 and len(text) < 60 and not is_number(text)
                )
                covered = dict.fromkeys(columns if is_heading else columns[:1], text)
                for number in numbers[bisect_left(numbers, rows.start) : bisect_right(numbers, rows[-1])]:
                    self.set_row(number, dict(sorted((self.row(number) | covered).items())))
        self.merged = []
        return numbers

    def _parts(self, numbers: list[int]) -> Iterator[list[int]]:
        """A blank row ends a table if new column names follow it, perhaps under a title."""
        start = 0
        for index in (at for at in range(1, len(numbers)) if numbers[at] > numbers[at - 1] + 1):
            first, second = ([*self.row(number).values()] for number in [*numbers[index : index + 2], 0][:2])
            names = second if len(first) == 1 and numbers[index + 1 : index + 2] == [numbers[index] + 1] else first
            if len(names) > 1 and not any(map(is_number, names)) and index - start > 1:
                yield numbers[start:index]
                start = index
        yield from [numbers[start:]] if numbers else []

    def _columns(self, numbers: Iterable[int]) -> list[int]:
        """Those in use, and one of each run of empty ones between them, which may part two tables."""
        shapes = {id(shape): shape for shape in (self._rows[number][0] for number in numbers)}
        used = sorted(set[int]().union(*shapes.values()))
        return sorted({*used, *(column + 1 for column in used[:-1])})

    def _cells(self, numbers: Iterable[int], columns: Sequence[int]) -> Iterator[list[str]]:
        full = self._shapes.get(tuple(columns))
        for number in numbers:
            shape, joined = self._rows[number]
            yield (
                joined.split("\0") if shape is full else list(map(self.row(number).get, columns, itertools.repeat("")))
            )

    def _table(self, numbers: list[int]) -> Table:
        columns = self._columns(numbers)
        header = [
            "",
            *(letters(each) + " (hidden)" * any(each in run for run in self.hidden_columns) for each in columns),
        ]
        labels = (f"{number} (hidden)" if number in self.hidden_rows else str(number) for number in numbers)
        rows = ([label, *cells] for label, cells in zip(labels, self._cells(numbers, columns), strict=True))
        return Table(itertools.chain([header], rows), 1 + header_index(list(self._cells(numbers[:20], columns))))


def letters(column: int) -> str:
    return letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""


@cache
def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))
