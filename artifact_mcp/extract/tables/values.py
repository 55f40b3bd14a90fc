"""The ways in which people write numbers, dates and missing values in a cell, as patterns."""

from __future__ import annotations

import re
from enum import StrEnum, auto
from typing import Literal

DecimalMark = Literal[".", ","]


class ValueForm(StrEnum):
    """A way to write a value. One cell can have several: 1,234 is a number with either decimal mark."""

    POINT_NUMBER = auto()
    COMMA_NUMBER = auto()
    YEAR_FIRST_DATE = auto()
    DAY_FIRST_DATE = auto()
    MONTH_FIRST_DATE = auto()
    DATE_WITH_MONTH_NAME = auto()
    BOOLEAN = auto()


_CURRENCY_SIGNS = r"[$€£¥₹₺₽₩₪₫฿₴₦]|(?:US|[RACS]|NZ|HK)\$|zł|Kč|Ft|kr\.?|Fr\.|lei|TL|元|円"
_CURRENCY_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|BRL|MXN|ZAR|RUB|KRW|SGD|HKD"
CURRENCY = f"(?:{_CURRENCY_SIGNS}|{_CURRENCY_CODES})"
MINUS = "[-−–]"
_SPACE = "[ \u00a0\u202f\u2009]"

_WORDS_FOR_MISSING = r"n/?a|n\.[ad]\.|k\.a\.|null|none|nan|nil|\\N|\?|\.\.\.?"
_DASHES = f"(?:{CURRENCY} *)?[-−–—]{{1,3}}"
_SPREADSHEET_ERRORS = r"#(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"
_MISSING = f"(?i:{_WORDS_FOR_MISSING}|{_DASHES}|{_SPREADSHEET_ERRORS})"

_DAY = "(?:0?[1-9]|[12][0-9]|3[01])"
_MONTH = "(?:0?[1-9]|1[0-2])"
_MONTH_NAME = (
    "(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?)"
)
_FULL_YEAR = "[12][0-9]{3}"
_YEAR = "(?:[12][0-9])?[0-9]{2}"
_OPTIONAL_TIME = "(?:,? [0-2]?[0-9]:[0-5][0-9](?::[0-5][0-9])?(?: ?[AaPp][Mm])?)?"
_TIME_ZONE = "(?:Z|UTC|[-+][0-9]{2}(?::?[0-9]{2})?)"
_OPTIONAL_ISO_TIME = rf"(?:[T ][0-2]?[0-9]:[0-5][0-9](?::[0-5][0-9](?:\.[0-9]+)?)?(?: ?{_TIME_ZONE})?)?"


def thousands_mark(decimal_mark: DecimalMark) -> DecimalMark:
    return "," if decimal_mark == "." else "."


def _number_pattern(decimal_mark: DecimalMark) -> str:
    """Return the pattern of a number. Digits with a leading zero, or too many for an integer column, are a code."""
    point = re.escape(decimal_mark)
    group_separator = f"(?:{re.escape(thousands_mark(decimal_mark))}|{_SPACE}|['’])"
    whole_parts = ["0", "[1-9][0-9]{0,17}", f"[1-9][0-9]{{0,2}}(?:{group_separator}[0-9]{{3}}){{1,5}}"]
    if decimal_mark == ".":
        whole_parts.append("[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")  # India groups digits as in 12,34,567.
    whole_part = "|".join(whole_parts)
    exponent = f"(?:[eE][-+][0-9]{{1,3}}|(?<={point}[0-9])[eE][0-9]+)"
    digits = f"(?:(?:{whole_part})(?:{point}[0-9]+)?|{point}[0-9]+){exponent}?"
    amount = f"(?:{CURRENCY}{_SPACE}*{MINUS}?)?{digits}(?:{_SPACE}?(?:%|{CURRENCY}))?"
    sign = rf"(?:{MINUS} ?|\+(?![0-9 ]{{8}}))"  # A plus before many digits begins a telephone number.
    with_minus_behind = f"{amount}-"
    in_brackets = rf"(?:{CURRENCY} *)?\({amount}\)"
    return f"{sign}?{amount}|{with_minus_behind}|{in_brackets}"


_DAY_FIRST_DATES = (
    f"{_DAY}[-/]{_MONTH}[-/]{_YEAR}",
    rf"{_DAY}\. ?{_MONTH}\. ?{_FULL_YEAR}",
    # With a short year, the day and the month need two digits each, since 1.2.10 is the number of a version.
    rf"(?=[0-9]{{2}}\.[0-9]{{2}}){_DAY}\.{_MONTH}\.[0-9]{{2}}",
)
_DATES_WITH_MONTH_NAME = (
    rf"{_DAY}\.?[- ]{_MONTH_NAME}\.?,?[- ]{_YEAR}",
    rf"{_MONTH_NAME}\.? {_DAY},? {_FULL_YEAR}",
)
_PATTERNS = {
    ValueForm.POINT_NUMBER: _number_pattern("."),
    ValueForm.COMMA_NUMBER: _number_pattern(","),
    ValueForm.YEAR_FIRST_DATE: f"{_FULL_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_OPTIONAL_ISO_TIME}",
    ValueForm.DAY_FIRST_DATE: f"(?:{'|'.join(_DAY_FIRST_DATES)}){_OPTIONAL_TIME}",
    ValueForm.MONTH_FIRST_DATE: f"{_MONTH}[-/]{_DAY}[-/]{_YEAR}{_OPTIONAL_TIME}",
    ValueForm.DATE_WITH_MONTH_NAME: f"(?:{'|'.join(_DATES_WITH_MONTH_NAME)}){_OPTIONAL_TIME}",
    ValueForm.BOOLEAN: "(?i:true|false)",
}
_MISFIT_LINES = {form: re.compile(f"(?m)^(?!(?:{pattern}|{_MISSING})?$).+") for form, pattern in _PATTERNS.items()}
_NUMBER_OR_DATE = re.compile("|".join(pattern for form, pattern in _PATTERNS.items() if form != ValueForm.BOOLEAN))
_ZERO_PADDED = re.compile("0[0-9]+")

MISSING_VALUE_LINE = re.compile(f"(?m)^{_MISSING}$")
"""This matches a line that stands for no value, such as `n/a` or a dash."""


def first_misfit(form: ValueForm, lines: str) -> str | None:
    """Return the first line that does not have the form. An empty line and a missing value fit every form."""
    misfit = _MISFIT_LINES[form].search(lines)
    return misfit[0] if misfit else None


def is_value(cell: str) -> bool:
    """Tell whether the cell is a number or a date, in any of the ways to write one."""
    return bool(_NUMBER_OR_DATE.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Tell whether the cell has text that is not a number, a date, a code of digits or a missing value."""
    if not cell:
        return False
    return not (is_value(cell) or MISSING_VALUE_LINE.fullmatch(cell) or cell.isdigit())


def is_zero_padded(cell: str) -> bool:
    """Tell whether the cell is a code such as 007, which would lose its zeros as a number."""
    return bool(_ZERO_PADDED.fullmatch(cell))
