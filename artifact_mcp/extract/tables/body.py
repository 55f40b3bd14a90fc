"""Sorts the rows below a header into data, and rows that may be something else: totals, notes, another table."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Literal, NamedTuple

from artifact_mcp.errors import quoted
from artifact_mcp.extract import failures
from artifact_mcp.extract.output import numbers_in_brief
from artifact_mcp.extract.tables import header
from artifact_mcp.extract.tables.sources import Numbered, Rows
from artifact_mcp.extract.tables.values import Column, is_value, is_word

TOTAL = (
    "(?:grand[ -]?|sub[ -]?|sous-)?total(?:s|e|es|t)?|sum|(?:gesamt|zwischen|end)?summe|gesamt|insgesamt|totaal|somme"
    "|suma|summa|razem|celkem|spolu|ukupno|összesen|(?:genel |ara )?toplam"
    "|итого|всего|合计|总计|小计|合計|総計|小計|합계"
)
SUMMARY = f"{TOTAL}|average|avg|mean|durchschnitt|moyenne"
_NAMES_A_TOTAL = re.compile(rf"(?i)\W*(?:{TOTAL})\b.{{0,40}}|.{{0,40}}\s(?:{TOTAL})\W*")
_IS_A_SUMMARY = re.compile(rf"(?i)\W*(?:{SUMMARY})(?: général| general)?\W*")
_MAY_NAME_ONE = re.compile(
    "tota|toplam|sum|somme|spolu|gesamt|razem|celkem|ukupno|össz|итог|всег|计|計|계|avg|average|mean|moyen|durchs"
)
"""A quick first look, for every row."""
_BATCH_ROWS = 2000
_MAX_DOUBTS = 5000
_MAX_COLUMNS = 2000


class Doubt(NamedTuple):
    line: int
    cells: list[str]
    kind: Literal["total", "lone", "bare"]
    """It names a total; has one cell or a label and its value; or is the last row, and has nothing but numbers."""
    part: int
    is_set_apart: bool
    """By a blank row, or by having fewer separators."""


@dataclass
class Body:
    """Written to a CSV file, each row after the number of its *part*: a doubtful row, or a run of the others."""

    names: list[str]
    columns: list[Column]
    doubts: list[Doubt] = field(default_factory=list)
    counts: dict[int, int] = field(default_factory=dict)
    """Of the rows in each part."""
    left_out: list[Numbered] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    rest: Iterator[Numbered] | None = None
    """Another table, below this one."""

    def judge(self, sums: Mapping[int, Sequence[float | None]]) -> list[int]:
        """The parts to leave out, given the sums of each part's columns of numbers."""
        doubts = {each.part: each for each in self.doubts}
        last_data = max((part for part in self.counts if part not in doubts), default=0)
        dropped, kept, is_after = [], [], False
        since_total = since_start = [0.0] * len(next(iter(sums.values()), ()))
        for part in sorted(self.counts):
            own = sums.get(part, ())
            if doubt := doubts.get(part):
                adds_up = _agree(own, since_total) or _agree(own, since_start)
                is_after = part > last_data and (is_after or doubt.is_set_apart)
                if self._is_no_data(doubt, adds_up, part > last_data, is_after):
                    dropped.append(part)
                    self.left_out.append((doubt.line, doubt.cells))
                    is_after |= part > last_data
                    since_total = [0.0] * len(since_total) if doubt.kind == "total" else since_total
                    continue
                kept += [doubt.line] * (doubt.kind == "total" and any(map(_IS_A_SUMMARY.fullmatch, doubt.cells)))
                for column, cell in zip(self.columns, doubt.cells, strict=False):
                    column.see([cell])
            since_total, since_start = (
                [a + (b or 0) for a, b in zip(run, own, strict=False)] for run in (since_total, since_start)
            )
        if kept:
            self.notes.append(
                f"Row {numbers_in_brief(kept)} says total but is no sum of the rows above, so it is kept."
            )
        return dropped

    def _is_no_data(self, doubt: Doubt, adds_up: bool, is_at_end: bool, is_after: bool) -> bool:
        fits = all(column.accepts(cell) for column, cell in zip(self.columns, doubt.cells, strict=False))
        words = list(filter(is_word, doubt.cells))
        if doubt.kind == "bare":
            return adds_up and is_at_end and sum(self.counts.values()) > 2
        if doubt.kind == "lone":
            is_sentence = bool(words) and (len(words[0].split()) > 3 or bool(re.search(r"^[#*(©]|:|\.$", words[0])))
            return not fits or (is_at_end and (is_after or is_sentence))
        own_words = [word for word in words if not word.startswith("=")]
        has_number = any(map(is_value, doubt.cells)) or own_words != words
        is_summary = len(own_words) == 1 and bool(_IS_A_SUMMARY.fullmatch(own_words[0]))
        # A firm may be called Total. Its row is as full as the others.
        is_sparse = sum(map(bool, doubt.cells)) < len(self.names) or own_words != words
        return adds_up or not fits or (is_at_end and (is_after or (is_summary and (is_sparse or not has_number))))

    def left_out_note(self) -> list[str]:
        rows = sorted(self.left_out)
        shown = [f"row {line:,} ({quoted(next(filter(None, cells)), 30)})" for line, cells in rows[:3] + rows[3:][-3:]]
        more = f" and {len(rows) - len(shown):,} more" * (len(rows) > len(shown))
        return [f"Left out as titles, totals or notes: {', '.join(shown)}{more}."] * bool(rows)


def gather(table: Rows, rows: Iterator[Numbered], file: IO[str]) -> Body | None:
    """None if there is nothing in it."""
    if table.names is not None:
        return _as_given(table.names, rows, file)
    rows = ((line, cells) for line, raw in rows if any(cells := list(map(str.strip, raw))))
    if not (head := list(itertools.islice(rows, header.HEAD_ROWS))):
        return None
    found = header.find([cells for _, cells in head])
    sorter = _Sorter(found.names, head[found.end :], table.separator, file)
    body = sorter.body
    body.left_out += head[: found.start]
    body.notes += ["It has no header, so its columns are numbered."] * (found.start == found.end)
    body.notes += [f"Rows {head[found.start][0]} and {head[found.start][0] + 1} make the header."] * (
        found.end - found.start == 2
    )
    sorter.sort(itertools.chain(head[found.end :], rows), head[found.end - 1][0] if found.end else head[0][0] - 1)
    return body


def _as_given(names: Sequence[str], rows: Iterator[Numbered], file: IO[str]) -> Body | None:
    body, writer = Body(list(names), _columns(len(names)), counts={0: 0}), csv.writer(file)
    while batch := [["0", *cells] for _, cells in itertools.islice(rows, _BATCH_ROWS)]:
        body.counts[0] += len(batch)
        writer.writerows(batch)
        for column, cells in zip(body.columns, list(zip(*batch, strict=True))[1:], strict=True):
            column.see(cells)
    return body if names else None


def _columns(count: int) -> list[Column]:
    if count > _MAX_COLUMNS:
        raise failures.unreadable(f"The table has {count:,} columns, and at most {_MAX_COLUMNS:,} can be queried.")
    return [Column() for _ in range(count)]


class _Sorter:
    def __init__(self, names: list[str], first: Sequence[Numbered], separator: str, file: IO[str]) -> None:
        self._header, self._separator, self._writer = names, separator, csv.writer(file)
        widths = sorted(len(cells) for _, cells in first) or [0]
        if separator and names and widths[0] == widths[-1] == len(names) + 1 and all(row[-1] for _, row in first):
            names = ["", *names] if len(first) > 2 else names  # as R writes the names of rows
        width = len(names) or widths[len(widths) // 2]
        self.body = Body([*names, *[""] * (width - len(names))], _columns(width))
        self._batch: list[list[str]] = []
        self._part = 0
        self._too_wide: list[int] = []
        self._too_narrow: list[int] = []

    def sort(self, rows: Iterator[Numbered], previous: int) -> None:
        """A row is held back until the next shows whether the table goes on."""
        body, width, held, after_gap = self.body, len(self.body.names), None, False
        for line, cells in rows:
            is_apart, previous = line > previous + 1 and not (held and any("\n" in each for each in held[1])), line
            if cells == self._header:
                body.left_out.append((line, cells))
                continue
            if (after_gap := after_gap or is_apart) and self._starts_another(cells, held):
                body.rest = itertools.chain([(line, cells)], rows)
                break
            count = len(cells)
            if count > width and any(cells[width:]):
                self._too_wide.append(line)
                continue
            if count != width:
                cells = (cells + [""] * width)[:width]
            if kind := self._doubt_about(cells):
                self._add_last(held)
                held = None
                self._add_doubtful(Doubt(line, cells, kind, 0, is_apart or count < width))
                continue
            if held:
                self._add(held[1])
            if count < width:
                self._too_narrow.append(line)
            held, after_gap = (line, cells), False
        self._add_last(held)
        self._flush()
        self._note_uneven_rows()

    def _add_last(self, row: Numbered | None) -> None:
        """It may be a total without a label."""
        if row and not row[1][0] and not any(map(is_word, row[1])):
            self._add_doubtful(Doubt(*row, "bare", 0, False))
        elif row:
            self._add(row[1])

    def _doubt_about(self, cells: list[str]) -> Literal["total", "lone"] | None:
        if len(self.body.doubts) >= _MAX_DOUBTS:
            return None
        if _MAY_NAME_ONE.search(" ".join(cells).lower()) and any(
            _NAMES_A_TOTAL.fullmatch(cell) or _IS_A_SUMMARY.fullmatch(cell) for cell in cells
        ):
            return "total"
        filled = len(cells) - cells.count("")
        if filled > 2 or len(cells) == 1:
            return None
        first = next(filter(None, cells))
        return "lone" if is_word(first) and (filled == 1 or first.endswith(":") or first[0] == "#") else None

    def _starts_another(self, cells: list[str], held: Numbered | None) -> bool:
        names = list(filter(None, cells))
        if len(names) < 2 or not all(map(is_word, names)) or any(map(_NAMES_A_TOTAL.fullmatch, names[:1])):
            return False
        self._flush()
        above = zip(self.body.columns, cells, held[1] if held else itertools.repeat(""), strict=False)
        return any(
            not column.accepts(cell) or (cell and column.is_empty and is_value(last)) for column, cell, last in above
        )

    def _add(self, cells: list[str]) -> None:
        self._batch.append(cells)
        if len(self._batch) == _BATCH_ROWS:
            self._flush()

    def _add_doubtful(self, doubt: Doubt) -> None:
        self._flush()
        self.body.doubts.append(doubt._replace(part=self._part + 1))
        self.body.counts[self._part + 1] = 1
        self._writer.writerow([self._part + 1, *doubt.cells])
        self._part += 2

    def _flush(self) -> None:
        if self._batch:
            by_column: list[Sequence[str]] = list(zip(*self._batch, strict=True))
            for place, column in enumerate(self.body.columns):
                if by_column[place][0].startswith('="'):  # how exports keep Excel from dropping zeros
                    by_column[place] = [re.sub(r'^="(.*)"$', r"\1", cell) for cell in by_column[place]]
                column.see(by_column[place])
            self._writer.writerows(zip(itertools.repeat(self._part), *by_column))
            self.body.counts[self._part] = self.body.counts.get(self._part, 0) + len(self._batch)
            self._batch = []

    def _note_uneven_rows(self) -> None:
        if self._too_wide:
            cause = f"has more cells than the header. A value may hold {quoted(self._separator)} without quotes"
            if len(self._too_wide) * 100 > sum(self.body.counts.values()):
                raise failures.damaged("table", f"row {numbers_in_brief(self._too_wide)} {cause}")
            self.body.notes.append(f"Row {numbers_in_brief(self._too_wide)} IS LEFT OUT: it {cause}.")
        if self._too_narrow:
            self.body.notes.append(f"Row {numbers_in_brief(self._too_narrow)} has too few cells; the last are NULL.")


def _agree(row: Sequence[float | None], sums: Sequence[float]) -> bool:
    """In any column, since a row of totals may have an average or a rate in the others."""
    return any(
        value and abs(value - total) <= max(0.011, abs(total) * 1e-9) for value, total in zip(row, sums, strict=False)
    )
