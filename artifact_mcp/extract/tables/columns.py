"""What the cells of one column have in common. A column has a form only if every one of its cells has it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property

from artifact_mcp.errors import quoted
from artifact_mcp.extract.tables.values import (
    CURRENCY,
    MISSING_VALUE_LINE,
    DecimalMark,
    ValueForm,
    first_misfit,
    is_value,
    is_zero_padded,
)

MAX_EXACT_DIGITS = 18
"""DuckDB keeps a decimal of up to this many digits in 64 bits."""
QUOTED_CHARS = 40
"""A note quotes this much of a cell or of a column's name."""

_SAMPLED_CELLS = 200
"""So many cells of a batch are enough to tell whether a column of text is mostly numbers or dates."""
_TELLING_PUNCTUATION = ".,:("

# Three decimals are left out, since 1.234 could also be a thousand and more.
_PLAIN_NUMBER_LINES = re.compile(r"(?:-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]{4,}|\.[0-9]{1,2})?\n|\n)*+")
_BEFORE_FIRST_DIGIT = r"(?m)^[^0-9\n]*"
# A mark counts as part of the whole number only if another mark follows the three digits after it.
_WHOLE_DIGIT = "(?:[0-9](?:[^0-9\n](?=[0-9]{3}[^0-9\n]))?)"


class ValueTrait(Enum):
    """Something that at least one value of a column has."""

    PERCENT_SIGN = auto()
    NO_PERCENT_SIGN = auto()
    NO_POINT_OR_COMMA = auto()
    EXPONENT = auto()
    DECORATION = auto()
    """The value has something that a cast to a number would refuse, such as a currency, a space or a minus behind."""
    TIME_ZONE = auto()


_TRAIT_PATTERNS = {
    ValueTrait.PERCENT_SIGN: re.compile("%"),
    ValueTrait.NO_PERCENT_SIGN: re.compile(r"(?m)[^%\n]$"),
    ValueTrait.NO_POINT_OR_COMMA: re.compile(r"(?m)^[^.,\n]+$"),
    ValueTrait.EXPONENT: re.compile("[0-9][eE]"),
    ValueTrait.DECORATION: re.compile(r"(?m)[^-+.0-9eE\n]|-$"),
    ValueTrait.TIME_ZONE: re.compile(r":[0-9.]+ ?[-+ZU]"),
}
_TRAITS_OF_PLAIN_NUMBERS = (ValueTrait.NO_PERCENT_SIGN, ValueTrait.NO_POINT_OR_COMMA)


class ColumnProfile:
    """A profile is shown a column's cells a batch at a time, and keeps only what decides the column's type."""

    def __init__(self) -> None:
        self.forms = list(ValueForm)
        """These are the forms that every cell so far has. When none is left, the column is text."""
        self.first_value = ""
        """This is the first cell that is neither empty nor a missing value."""
        self.obstacle = ""
        """For a column of text that is mostly numbers or dates, this names a cell that is neither."""
        self.missing_value_spellings: set[str] = set()
        self.currencies: set[str] = set()
        self.traits: set[ValueTrait] = set()
        self.punctuation: set[str] = set()
        """These are the characters of `_TELLING_PUNCTUATION` that occur in its values."""
        self.most_whole_digits = 0
        self.most_digits_after: dict[DecimalMark, int] = {".": 0, ",": 0}

    @property
    def is_empty(self) -> bool:
        return not self.first_value and not self.missing_value_spellings

    @property
    def is_numeric(self) -> bool:
        return ValueForm.POINT_NUMBER in self.forms or ValueForm.COMMA_NUMBER in self.forms

    @property
    def proven_decimal_mark(self) -> DecimalMark | None:
        """Return the decimal mark, if the values are numbers with one mark and not with the other."""
        fits_point = ValueForm.POINT_NUMBER in self.forms
        fits_comma = ValueForm.COMMA_NUMBER in self.forms
        if fits_point == fits_comma:
            return None
        return "." if fits_point else ","

    def accepts(self, cell: str) -> bool:
        """Tell whether the cell could join the column without turning it from a typed column into text."""
        is_typed = bool(self.forms and self.first_value)
        if not is_typed:
            return True
        return any(first_misfit(form, cell) is None for form in self.forms)

    def add(self, cells: Sequence[str]) -> None:
        if not self.forms:
            return
        batch = _CellBatch(cells)
        is_first_batch = not self.first_value
        if is_first_batch:
            self.first_value = batch.first_value()
        misfits = self._rule_out_forms(batch)
        if not self.forms:
            self.obstacle = self._describe_obstacle(batch, misfits, is_first_batch)
            return
        self.missing_value_spellings |= batch.missing_value_spellings
        self.traits |= batch.traits()
        self.punctuation |= batch.punctuation()
        if self.is_numeric:
            self.currencies |= batch.currencies
            self.most_whole_digits = batch.most_whole_digits(at_least=self.most_whole_digits)
            for mark, digits in self.most_digits_after.items():
                self.most_digits_after[mark] = batch.most_digits_after(mark, at_least=digits)

    def _rule_out_forms(self, batch: _CellBatch) -> list[str]:
        """Drop each form that a cell of the batch does not have, and return those cells."""
        misfits = []
        for form in list(self.forms):
            if form == ValueForm.POINT_NUMBER and batch.has_only_plain_numbers:
                continue
            misfit = first_misfit(form, batch.lines)
            if misfit is not None:
                self.forms.remove(form)
                misfits.append(misfit)
        return misfits

    def _describe_obstacle(self, batch: _CellBatch, misfits: Sequence[str], is_first_batch: bool) -> str:
        """Say which cell made the column text. Return nothing for ordinary text and codes, which surprise nobody."""
        sample = batch.first_filled_cells()
        values = [cell for cell in sample if is_value(cell)]
        is_mostly_text = len(values) < len(sample) / 2
        if is_first_batch and is_mostly_text:
            return ""
        if is_value(self.first_value):
            example = self.first_value
        elif values:
            example = values[0]
        else:
            return ""
        odd_cell = _oddest(misfits, example)
        if not odd_cell or is_zero_padded(odd_cell):
            return ""
        return f"{quoted(odd_cell, QUOTED_CHARS)} among values such as {quoted(example, QUOTED_CHARS)}"


def _oddest(misfits: Sequence[str], example: str) -> str:
    """Return a misfit that is no value at all, or else one that is a value of another form than the example."""
    for misfit in misfits:
        if not is_value(misfit):
            return misfit
    for misfit in misfits:
        if misfit != example:
            return misfit
    return ""


class _CellBatch:
    """A batch has a cell on each line. A pattern goes through all of them at once, which is far quicker than a loop."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.lines = "\n".join(cells)
        has_breaks_within_cells = self.lines.count("\n") >= len(cells)
        if has_breaks_within_cells:
            self.lines = "\n".join(cell.replace("\n", " ⏎ ") for cell in cells)

    @cached_property
    def has_only_plain_numbers(self) -> bool:
        """Tell whether all cells are bare numbers with a decimal point, which spares most other searches."""
        return bool(_PLAIN_NUMBER_LINES.fullmatch(self.lines + "\n"))

    @cached_property
    def missing_value_spellings(self) -> set[str]:
        if self.has_only_plain_numbers:
            return set()
        return set(MISSING_VALUE_LINE.findall(self.lines))

    @cached_property
    def currencies(self) -> set[str]:
        if self.has_only_plain_numbers:
            return set()
        return set(re.findall(CURRENCY, self._value_lines))

    def first_value(self) -> str:
        for cell in self.lines.split("\n"):
            if cell and not MISSING_VALUE_LINE.fullmatch(cell):
                return cell
        return ""

    def first_filled_cells(self) -> list[str]:
        first_cells = self.lines.split("\n", _SAMPLED_CELLS)[:_SAMPLED_CELLS]
        return [cell for cell in first_cells if cell]

    def traits(self) -> set[ValueTrait]:
        possible = _TRAITS_OF_PLAIN_NUMBERS if self.has_only_plain_numbers else tuple(ValueTrait)
        return {trait for trait in possible if _TRAIT_PATTERNS[trait].search(self._lines_with_one_currency)}

    def punctuation(self) -> set[str]:
        return {character for character in _TELLING_PUNCTUATION if character in self._lines_with_one_currency}

    def most_whole_digits(self, *, at_least: int) -> int:
        return self._longest_run(_BEFORE_FIRST_DIGIT, _WHOLE_DIGIT, at_least)

    def most_digits_after(self, mark: DecimalMark, *, at_least: int) -> int:
        return self._longest_run(re.escape(mark), "[0-9]", at_least)

    def _longest_run(self, start: str, digit: str, at_least: int) -> int:
        """Count the most digits that follow `start` in any value. Counting stops once they are too many to be exact."""
        length = at_least
        while length <= MAX_EXACT_DIGITS and re.search(f"{start}{digit}{{{length + 1}}}", self._value_lines):
            length += 1
        return length

    @cached_property
    def _value_lines(self) -> str:
        """Return the lines with the missing values emptied."""
        if self.missing_value_spellings:
            return MISSING_VALUE_LINE.sub("", self.lines)
        return self.lines

    @cached_property
    def _lines_with_one_currency(self) -> str:
        """Return the values with `$` for every currency, so that `kr.` has no point and `5EUR` no exponent."""
        if self.currencies:
            return re.sub(CURRENCY, "$", self._value_lines)
        return self._value_lines
