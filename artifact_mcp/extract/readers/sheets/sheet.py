"""One sheet's cells as they show, whatever file they came from, and how they fall into tables."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

from artifact_mcp.extract import signs
from artifact_mcp.extract.blocks import Aside, Block, Table, link_list, one_line
from artifact_mcp.extract.layout.patterns import is_number
from artifact_mcp.extract.output import mend_surrogates
from artifact_mcp.extract.readers.sheets.delimited import header_index

_ROWS_SEARCHED_FOR_NAMES = 20
# A merged cell that is wider or longer than this is no heading of the columns below it.
_MAX_HEADING_COLUMNS = 50
_MAX_HEADING_CHARS = 59


class Sheet:
    """Rows and columns count from 1. Only filled cells take room, so a stray one far away costs nothing."""

    def __init__(self, name: str, *, is_hidden: bool = False, is_chart: bool = False) -> None:
        self.name = name
        self.is_hidden = is_hidden
        self.is_chart = is_chart
        self.hidden_rows: set[int] = set()
        self.hidden_columns: list[range] = []
        self.merged: list[tuple[range, range]] = []
        """Each merged cell is given by its rows and its columns."""
        self.notes: list[Block] = []
        """These are its text boxes, charts, pictures and comments."""
        self.links: list[tuple[int, int, str]] = []
        """Each link is given by its row, its column and its address."""
        # A million rows of objects would not fit in memory. So a row is its shape, which is the numbers of its filled
        # columns and is shared with others like it, and one string with NULs between the cells.
        self._rows: dict[int, tuple[tuple[int, ...], str]] = {}
        self._shapes: dict[tuple[int, ...], tuple[int, ...]] = {}

    def set_row(self, number: int, cells: Mapping[int, str]) -> None:
        if not all(cells.values()):
            cells = {column: text for column, text in cells.items() if text}
        if not cells:
            return
        shape = tuple(cells)
        joined = "\0".join(cells.values())
        if joined.count("\0") >= len(shape):
            joined = "\0".join(text.replace("\0", "") for text in cells.values())
        self._rows[number] = self._shapes.setdefault(shape, shape), joined

    def row(self, number: int) -> dict[int, str]:
        """Return the filled cells of a row by their columns, with their signs."""
        shape, joined = self._rows.get(number, ((), ""))
        return dict(zip(shape, joined.split("\0"), strict=False))

    def comment(self, row: int, column: int, text: str) -> None:
        self.notes.append(Aside(f"Comment on {letters(column)}{row}:", one_line(text)))

    def values(self) -> Iterator[list[str]]:
        """Return the rows that are not blank, all of one width."""
        self._spread_merged_cells()
        numbers = sorted(self._rows)
        return self._cells(numbers, self._columns(numbers))

    def numbered(self) -> Iterator[tuple[int, list[str]]]:
        """Return the same rows with their numbers, for calculating with. A merged number counts once."""
        self.merged = [
            (rows, columns)
            for rows, columns in self.merged
            if not is_number(signs.plain(self._cell(rows.start, columns.start)))
        ]
        return zip(sorted(self._rows), self.values(), strict=True)

    def blocks(self) -> Iterator[Block]:
        self._spread_merged_cells()
        if self._rows:
            yield from map(self._table, self._row_numbers_of_tables())
        elif self.is_chart:
            yield Aside("(Chart sheet)")
        elif not self.notes:
            yield Aside("(Empty)", reports_emptiness=True)
        yield from self.notes
        yield from link_list(self._link_labels())

    def _cell(self, row: int, column: int) -> str:
        return self.row(row).get(column, "")

    def _link_labels(self) -> dict[str, str]:
        """Label each address with the first cell that leads to it and does not show it anyway."""
        labels = {}
        for row, column, address in reversed(self.links):
            text = self._cell(row, column)
            if text != address:
                labels[address] = f"{letters(column)}{row} {text}"
        return dict(reversed(labels.items()))

    def _spread_merged_cells(self) -> None:
        """Repeat the text of each merged cell in the filled rows that it covers, and a heading's in its columns too."""
        if not self.merged:
            return
        numbers = sorted(self._rows)
        first_column = min(map(min, self._shapes), default=1)
        for rows, columns in self.merged:
            text = self._cell(rows.start, columns.start)
            if not text:
                continue
            is_heading = columns.start > first_column and _can_head_columns(signs.plain(text), len(columns))
            covered = dict.fromkeys(columns if is_heading else columns[:1], text)
            for number in numbers[bisect_left(numbers, rows.start) : bisect_right(numbers, rows[-1])]:
                self.set_row(number, dict(sorted((self.row(number) | covered).items())))
        self.merged = []

    def _row_numbers_of_tables(self) -> Iterator[list[int]]:
        """A blank row ends a table of two rows or more, if new names of columns follow it."""
        numbers = sorted(self._rows)
        start = 0
        for index in range(1, len(numbers)):
            follows_blank_row = numbers[index] > numbers[index - 1] + 1
            if follows_blank_row and index - start > 1 and self._starts_a_table(numbers[index]):
                yield numbers[start:index]
                start = index
        yield numbers[start:]

    def _starts_a_table(self, number: int) -> bool:
        """Say whether a row holds names of columns, or is a title right above them."""
        names = self.row(number)
        if len(names) == 1:
            names = self.row(number + 1)
        return len(names) > 1 and not any(is_number(signs.plain(name)) for name in names.values())

    def _columns(self, numbers: Iterable[int]) -> list[int]:
        """Return the columns in use, and one of each run of empty ones between them, which may part two tables."""
        shapes = (self._rows[number][0] for number in numbers)
        distinct_shapes = {id(shape): shape for shape in shapes}  # Hashing each shape would be slower.
        used = sorted(set[int]().union(*distinct_shapes.values()))
        return sorted({*used, *(column + 1 for column in used[:-1])})

    def _cells(
        self, numbers: Iterable[int], columns: Sequence[int], *, for_writer: bool = False
    ) -> Iterator[list[str]]:
        """Yield each row with a cell for each of the columns.

        Only the writer may be given signs, and halves of surrogate pairs, which it reports if they are alone.
        """
        full_shape = self._shapes.get(tuple(columns))
        for number in numbers:
            shape, joined = self._rows[number]
            if not for_writer and not joined.isascii():
                joined = mend_surrogates(signs.plain(joined))
            texts = joined.split("\0")
            if shape is full_shape:
                yield texts
            else:
                filled = dict(zip(shape, texts, strict=False))
                yield [filled.get(column, "") for column in columns]

    def _table(self, numbers: list[int]) -> Table:
        columns = self._columns(numbers)
        first_rows = list(self._cells(numbers[:_ROWS_SEARCHED_FOR_NAMES], columns))
        return Table(self._labelled_rows(numbers, columns), names_at=1 + header_index(first_rows))

    def _labelled_rows(self, numbers: list[int], columns: list[int]) -> Iterator[list[str]]:
        yield ["", *map(self._column_label, columns)]
        for number, cells in zip(numbers, self._cells(numbers, columns, for_writer=True), strict=True):
            label = f"{number} (hidden)" if number in self.hidden_rows else str(number)
            yield [label, *cells]

    def _column_label(self, column: int) -> str:
        if any(column in hidden for hidden in self.hidden_columns):
            return f"{letters(column)} (hidden)"
        return letters(column)


def _can_head_columns(text: str, column_count: int) -> bool:
    return column_count <= _MAX_HEADING_COLUMNS and len(text) <= _MAX_HEADING_CHARS and not is_number(text)


def letters(column: int) -> str:
    """Name a column as a spreadsheet does: 1 is A, and 27 is AA."""
    if column == 0:
        return ""
    leading, last = divmod(column - 1, 26)
    return letters(leading) + chr(ord("A") + last)


@cache
def column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number
