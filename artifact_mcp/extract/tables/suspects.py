"""Rows that may be totals or notes rather than data: what raises the suspicion, and how it is decided.

A row is suspected by its own cells, as it is read. It is judged at the end, when the types and sums of the columns are
known. For those sums the rows are cut into numbered *parts*: each suspect is one, and so is each run of rows between.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from artifact_mcp.extract.tables.columns import ColumnProfile
from artifact_mcp.extract.tables.values import is_value, is_word

TOTAL_WORDS = (
    "(?:grand[ -]?|sub[ -]?|sous-)?total(?:s|e|es|t)?|sum|(?:gesamt|zwischen|end)?summe|gesamt|insgesamt|totaal|somme"
    "|suma|summa|razem|celkem|spolu|ukupno|összesen|(?:genel |ara )?toplam"
    "|итого|всего|合计|总计|小计|合計|総計|小計|합계"
)
SUMMARY_WORDS = f"{TOTAL_WORDS}|average|avg|mean|durchschnitt|moyenne"

_MAX_CHARS_BESIDE_TOTAL = 40
"""A label such as "Total for the north" has at most this much text before or after its word for a total."""
_MAX_CELLS_OF_NOTE = 2
"""A note fills one cell, or two if it is a label with its value."""
_MAX_WORDS_OF_NAME = 3
"""A lone cell with more words than this is taken for a sentence."""
_MIN_ROWS_WITH_UNLABELLED_TOTAL = 3
"""A total needs two rows above it. Below a single row, equal numbers prove nothing."""
_ABSOLUTE_TOLERANCE = 0.011
"""A total may differ from the sum by a cent, since it may have been rounded."""
_RELATIVE_TOLERANCE = 1e-9
"""A large total may differ by this share, since the sums are floating point."""

_BESIDE_TOTAL = f".{{0,{_MAX_CHARS_BESIDE_TOTAL}}}"
_LABEL_WITH_TOTAL = re.compile(rf"(?i)\W*(?:{TOTAL_WORDS})\b{_BESIDE_TOTAL}|{_BESIDE_TOTAL}\s(?:{TOTAL_WORDS})\W*")
_SUMMARY_WORD_ALONE = re.compile(rf"(?i)\W*(?:{SUMMARY_WORDS})(?: général| general)?\W*")
# Every row is searched for these first, which is far quicker. Each of the `SUMMARY_WORDS` must contain one of them.
_SUMMARY_FRAGMENTS = re.compile(
    "tota|toplam|sum|somme|spolu|gesamt|razem|celkem|ukupno|össz|итог|всег|计|計|계|avg|average|mean|moyen|durchs"
)
_PUNCTUATION_OF_NOTE = re.compile(r"^[#*(©]|:|\.$")

ColumnSums = Sequence[float | None]
"""These are the sums of the columns of numbers. One is None if its column has no value in the rows that were summed."""


class Suspicion(Enum):
    LABELLED_TOTAL = auto()
    """A cell has a word for a total or an average."""
    UNLABELLED_TOTAL = auto()
    """The row ends a run of data, its first cell is empty, and it has no words."""
    NOTE = auto()
    """The row has nothing but one text, or a label with its value."""


class SuspectRow(NamedTuple):
    line: int
    cells: list[str]
    suspicion: Suspicion
    part: int
    is_set_apart: bool
    """It follows a blank row, or it has fewer separators than the header."""


@dataclass
class SuspectVerdicts:
    left_out: list[SuspectRow] = field(default_factory=list)
    kept_though_called_total: list[SuspectRow] = field(default_factory=list)


class _RowEvidence(NamedTuple):
    """What the rest of the table says about a suspect."""

    adds_up: bool
    """One of its numbers is the sum of those above it, since the last total or since the start."""
    fits_columns: bool
    """None of its cells would turn a typed column into text."""
    is_below_data: bool
    """Only other suspects follow it."""
    is_in_footer: bool
    """It is below the data, and is either set apart or follows a row there that is set apart or left out."""


def suspicion_of(cells: list[str]) -> Suspicion | None:
    """Return what the row may be other than data. This runs for every row, so the quickest tests come first."""
    if _SUMMARY_FRAGMENTS.search(" ".join(cells).lower()) and any(map(_is_summary_label, cells)):
        return Suspicion.LABELLED_TOTAL
    filled_count = len(cells) - cells.count("")
    if filled_count > _MAX_CELLS_OF_NOTE or len(cells) == 1:
        return None
    first = next(filter(None, cells))
    if not is_word(first):
        return None
    if filled_count == 1 or first.endswith(":") or first.startswith("#"):
        return Suspicion.NOTE
    return None


def may_be_unlabelled_total(cells: list[str]) -> bool:
    """Tell whether the last row of a run of data has an empty first cell and no words."""
    return not cells[0] and not any(map(is_word, cells))


def mentions_total(cell: str) -> bool:
    """Tell whether the cell is a short label that begins or ends with a word for a total."""
    return bool(_LABEL_WITH_TOTAL.fullmatch(cell))


def _is_summary_label(cell: str) -> bool:
    return mentions_total(cell) or _is_summary_word(cell)


def _is_summary_word(cell: str) -> bool:
    return bool(_SUMMARY_WORD_ALONE.fullmatch(cell))


def judge(
    suspects: Sequence[SuspectRow],
    columns: Sequence[ColumnProfile],
    row_counts: Mapping[int, int],
    sums: Mapping[int, ColumnSums],
) -> SuspectVerdicts:
    """Decide on each suspect, from the top down. `row_counts` and `sums` have an entry for each part.

    A suspect that is kept is data from then on: it counts in later sums, and its cells are added to `columns`.
    """
    suspect_by_part = {suspect.part: suspect for suspect in suspects}
    last_data_part = max((part for part in row_counts if part not in suspect_by_part), default=0)
    row_count = sum(row_counts.values())
    running_sums = _RunningSums()
    verdicts = SuspectVerdicts()
    has_footer_begun = False
    for part in sorted(row_counts):
        suspect = suspect_by_part.get(part)
        if suspect is None:
            running_sums.add(sums[part])
            continue

        is_below_data = part > last_data_part
        if is_below_data and suspect.is_set_apart:
            has_footer_begun = True
        evidence = _RowEvidence(
            adds_up=running_sums.agree_with(sums[part]),
            fits_columns=all(column.accepts(cell) for column, cell in zip(columns, suspect.cells, strict=True)),
            is_below_data=is_below_data,
            is_in_footer=has_footer_begun,
        )
        if _is_left_out(suspect, evidence, row_count):
            verdicts.left_out.append(suspect)
            if is_below_data:
                has_footer_begun = True
            if suspect.suspicion is Suspicion.LABELLED_TOTAL:
                running_sums.start_next_group()
        else:
            if suspect.suspicion is Suspicion.LABELLED_TOTAL and any(map(_is_summary_word, suspect.cells)):
                verdicts.kept_though_called_total.append(suspect)
            for column, cell in zip(columns, suspect.cells, strict=True):
                column.add([cell])
            running_sums.add(sums[part])
    return verdicts


def _is_left_out(suspect: SuspectRow, evidence: _RowEvidence, row_count: int) -> bool:
    match suspect.suspicion:
        case Suspicion.LABELLED_TOTAL:
            return _is_labelled_total(suspect.cells, evidence)
        case Suspicion.UNLABELLED_TOTAL:
            return evidence.adds_up and evidence.is_below_data and row_count >= _MIN_ROWS_WITH_UNLABELLED_TOTAL
        case Suspicion.NOTE:
            return _is_note(suspect.cells, evidence)


def _is_labelled_total(cells: list[str], evidence: _RowEvidence) -> bool:
    if evidence.adds_up or not evidence.fits_columns or evidence.is_in_footer:
        return True
    return evidence.is_below_data and _has_shape_of_total(cells)


def _has_shape_of_total(cells: list[str]) -> bool:
    """Tell whether the row's only word is one such as "Total", and it does not look like a full row of data.

    A firm may be called Total. Its row has numbers, and is as full as the others.
    """
    words = [cell for cell in cells if is_word(cell)]
    labels = [word for word in words if not word.startswith("=")]
    if len(labels) != 1 or not _is_summary_word(labels[0]):
        return False
    has_formula = len(labels) < len(words)
    has_empty_cell = "" in cells
    has_value = any(map(is_value, cells))
    return has_formula or has_empty_cell or not has_value


def _is_note(cells: list[str], evidence: _RowEvidence) -> bool:
    if not evidence.fits_columns or evidence.is_in_footer:
        return True
    text = next(filter(None, cells))
    is_sentence = len(text.split()) > _MAX_WORDS_OF_NAME or bool(_PUNCTUATION_OF_NOTE.search(text))
    return evidence.is_below_data and is_sentence


class _RunningSums:
    """The sums of the data so far, by column: since the start for a grand total, and by group for a subtotal."""

    def __init__(self) -> None:
        self._since_start: dict[int, float] = {}
        self._in_group: dict[int, float] = {}

    def add(self, sums: ColumnSums) -> None:
        for running in (self._since_start, self._in_group):
            for column, value in enumerate(sums):
                running[column] = running.get(column, 0.0) + (value or 0.0)

    def start_next_group(self) -> None:
        self._in_group = {}

    def agree_with(self, row: ColumnSums) -> bool:
        """Tell whether any number but 0 is its column's sum. A row of totals may have averages or rates beside that."""
        for running in (self._in_group, self._since_start):
            for column, value in enumerate(row):
                if value and _is_close(value, running.get(column, 0.0)):
                    return True
        return False


def _is_close(value: float, total: float) -> bool:
    return abs(value - total) <= max(_ABSOLUTE_TOLERANCE, abs(total) * _RELATIVE_TOLERANCE)
