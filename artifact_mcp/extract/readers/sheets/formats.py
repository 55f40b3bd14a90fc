"""A number as its format shows it. xlfmt knows every format but is slow, so the usual ones are compiled here."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from xlfmt import format_value

CellFormatter = Callable[[str], str]
"""This takes a value as a file stores it, and returns the text to show."""

# Excel shows 14 and 22 in the order of its own country, which a file does not record. ISO's order cannot mislead.
BUILT_IN_FORMATS = {
    1: "0",
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    5: "$#,##0;($#,##0)",
    6: "$#,##0;($#,##0)",
    7: "$#,##0.00;($#,##0.00)",
    8: "$#,##0.00;($#,##0.00)",
    9: "0%",
    10: "0.00%",
    11: "0.00E+00",
    12: "# ?/?",
    13: "# ??/??",
    15: "d-mmm-yy",
    16: "d-mmm",
    17: "mmm-yy",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    20: "h:mm",
    21: "h:mm:ss",
    22: "yyyy-mm-dd h:mm",
    42: "$#,##0;($#,##0)",
    44: "$#,##0.00;($#,##0.00)",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
    48: "##0.0E+0",
    **dict.fromkeys((14, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 57, 58), "yyyy-mm-dd"),
    **dict.fromkeys((32, 33, 34, 35, 55, 56), "h:mm:ss"),
    **dict.fromkeys((37, 38, 41), "#,##0;(#,##0)"),
    **dict.fromkeys((39, 40, 43), "#,##0.00;(#,##0.00)"),
}

_SHOWN_DIGITS = 15
"""Spreadsheets show this many digits, which hides the noise of binary fractions."""
_LARGEST_SHOWN_IN_FULL = 1e18
_LARGEST_COMPILED = 1e11
"""A larger number is left to the library, since with its decimals it may have more digits than are shown."""
_HALF_ROUNDS_UP = 1 + 1e-15
"""Multiplying by this rounds a half up even if it is stored a hair low, as 1.005 is."""
_SAMPLE_NUMBER = 98765
_CACHED_FORMATS = 1000
_CACHED_VALUES = 20_000

_SECONDS_PER_DAY = 86_400
_MINUTES_PER_DAY = 1440
_EPOCH_OF_1900 = datetime(1899, 12, 30, tzinfo=UTC)
_EPOCH_OF_1904 = datetime(1904, 1, 1, tzinfo=UTC)
_FIRST_OF_MARCH_1900 = 61
"""Excel takes 1900 for a leap year, so its days before this one are off by one."""

# A format shows quoted and escaped text, padding and a currency as they are, and a colour not at all.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[\$[^\]]*\]|\[[A-Za-z]{3,}\d*\]')
_PLAIN_NUMBER = re.compile(r"[-+$€£¥() ]*(?P<groups>#,##|#*)0(?:\.(?P<decimals>0+))? ?(?P<percent>%?)[-$€£¥() ]*")
_LITERAL_OR_DOT_IN_DATE = re.compile(rf"(?P<literal>{_LITERAL.pattern})|(?<=[dhmsyDHMSY])\.(?!0)")
_MAY_SHOW_NOTHING = re.compile(r'[;"#?]')
_DATE_WITHOUT_SECONDS = re.compile(r"(?i)(?=.*[dhy])[^0#?s]*")
_ZERO_PADDED_CODE = re.compile(r"00+(?:[- ]0+)*")
_DATE_PUNCTUATION = "-/.: "
_DATE_PART = re.compile(f"yyyy|yy|mm?|dd?|hh?|ss|[{_DATE_PUNCTUATION}]")
# These are fields for `str.format`, which is given a datetime and then the last two digits of its year.
_DATE_FIELDS = {
    "yyyy": "{0.year}",
    "yy": "{1:02}",
    "mm": "{0.month:02}",
    "m": "{0.month}",
    "dd": "{0.day:02}",
    "d": "{0.day}",
    "hh": "{0.hour:02}",
    "h": "{0.hour}",
    "ss": "{0.second:02}",
}
_MINUTE_FIELDS = {"mm": "{0.minute:02}", "m": "{0.minute}"}


class _DigitLayout(NamedTuple):
    """How a plain number format writes the digits, whatever stands before and after them."""

    spec: str
    """This is the same in the words of Python's `format`."""
    decimals: int
    scale: int
    """This is 100 for a percentage, and otherwise 1."""


def general(stored: str) -> str:
    """Show a number as a cell with no format does."""
    is_shown_as_stored = len(stored) <= _SHOWN_DIGITS and stored[-2:] != ".0" and "E" not in stored
    if is_shown_as_stored:
        return stored
    try:
        value = float(stored)
    except ValueError:
        return stored
    if value.is_integer() and abs(value) < _LARGEST_SHOWN_IN_FULL:
        return str(int(value))
    return f"{value:.{_SHOWN_DIGITS}g}"


@lru_cache(maxsize=_CACHED_FORMATS)
def formatter(code: str | None, is_1904: bool) -> CellFormatter:
    """Return what shows a number in the format `code`. `is_1904` says from which year the workbook counts its days."""
    if not code or code.lower() in ("general", "@", "standard"):
        return general
    code = _with_dots_of_dates_escaped(code)
    by_library = _library_formatter(code, is_1904)
    return _compiled_for_numbers(code, by_library) or _compiled_for_dates(code, is_1904, by_library) or by_library


def plain_formatter(code: str | None, is_1904: bool) -> CellFormatter:
    """Return what gives a number to calculate with: as it is stored, unless its format makes it a date or a code."""
    first_section = _LITERAL.sub("", code or "").lower().partition(";")[0]
    symbols = first_section.replace("general", "").replace("standard", "")
    if _ZERO_PADDED_CODE.fullmatch(symbols):
        return formatter(code, is_1904)
    if "d" in symbols or "y" in symbols or "mmm" in symbols:
        with_time = formatter("yyyy-mm-dd hh:mm:ss", is_1904)
        return lambda stored: with_time(stored).removesuffix(" 00:00:00")
    if "h" in symbols or "s" in symbols:
        return formatter("[hh]:mm:ss", is_1904)
    return general


def _with_dots_of_dates_escaped(code: str) -> str:
    """Escape the dots in a format such as `dd.mm.yyyy`, which xlfmt would take for decimal points."""
    return _LITERAL_OR_DOT_IN_DATE.sub(lambda found: found["literal"] or "\\.", code)


def _library_formatter(code: str, is_1904: bool) -> CellFormatter:
    hides_seconds = bool(_DATE_WITHOUT_SECONDS.fullmatch(_LITERAL.sub("", code)))
    may_show_nothing = bool(_MAY_SHOW_NOTHING.search(code))

    @lru_cache(maxsize=_CACHED_VALUES)
    def show(stored: str) -> str:
        try:
            value = float(stored)
            if hides_seconds:  # Excel drops the seconds that it does not show; xlfmt would round them.
                whole_minutes = round(value * _SECONDS_PER_DAY) // 60
                value = whole_minutes / _MINUTES_PER_DAY
            shown = " ".join(format_value(value, code, date1904=is_1904).split())
        except Exception:  # Whatever it cannot show is still worth having as stored.
            return general(stored)
        is_lost = shown.startswith("##") or (not shown and not may_show_nothing)
        if is_lost:
            return general(stored)
        return shown

    return show


def _compiled_for_numbers(code: str, by_library: CellFormatter) -> CellFormatter | None:
    """Return a quick formatter if the format is plain. A sample from the library shows what surrounds the digits."""
    layout = _digit_layout(code)
    if layout is None:
        return None
    spec = layout.spec
    sample_digits = format(_SAMPLE_NUMBER * layout.scale, spec)
    around_positive = by_library(str(_SAMPLE_NUMBER)).split(sample_digits)
    around_negative = by_library(str(-_SAMPLE_NUMBER)).split(sample_digits)
    if len(around_positive) != 2 or len(around_negative) != 2:
        return None
    before_positive, after_positive = around_positive
    before_negative, after_negative = around_negative
    smallest = 10.0**-layout.decimals  # What shows as zero may have a section of its own, so the library gets it.
    factor = layout.scale * _HALF_ROUNDS_UP

    def show(stored: str) -> str:
        try:
            value = float(stored) * factor
        except ValueError:
            return stored
        if smallest <= value < _LARGEST_COMPILED:
            return before_positive + format(value, spec) + after_positive
        if smallest <= -value < _LARGEST_COMPILED:
            return before_negative + format(-value, spec) + after_negative
        return by_library(stored)

    return show


def _digit_layout(code: str) -> _DigitLayout | None:
    """Return None unless the format is a plain one that writes the digits of positive and negative numbers alike."""
    sections = _LITERAL.sub("", code).split(";")[:2]
    positive = _PLAIN_NUMBER.fullmatch(sections[0])
    negative = _PLAIN_NUMBER.fullmatch(sections[-1])
    if not positive or not negative or positive.groups() != negative.groups():
        return None
    decimals = len(positive["decimals"] or "")
    spec = f".{decimals}f"
    if "," in positive["groups"]:
        spec = "," + spec
    return _DigitLayout(spec, decimals, scale=100 if positive["percent"] else 1)


def _compiled_for_dates(code: str, is_1904: bool, by_library: CellFormatter) -> CellFormatter | None:
    """Return a quick formatter if the format is a date or time that has only digits and punctuation."""
    symbols = code.lower().replace("\\", "").removesuffix(";@")
    has_names = "mmm" in symbols or "ddd" in symbols
    has_other_symbols = bool(_DATE_PART.sub("", symbols))
    if has_names or has_other_symbols:
        return None
    template = _DATE_PART.sub(_date_field, symbols)
    epoch = _EPOCH_OF_1904 if is_1904 else _EPOCH_OF_1900
    shows_date = "d" in symbols or "y" in symbols
    first_compiled_day = _FIRST_OF_MARCH_1900 if shows_date else 0

    @lru_cache(maxsize=_CACHED_VALUES)
    def show(stored: str) -> str:
        try:
            days, seconds = divmod(round(float(stored) * _SECONDS_PER_DAY), _SECONDS_PER_DAY)
            moment = epoch + timedelta(days, seconds)
        except (ValueError, OverflowError):
            return general(stored)
        if days < first_compiled_day:
            return by_library(stored)
        return template.format(moment, moment.year % 100)

    return show


def _date_field(part: re.Match[str]) -> str:
    """Return the field for one part of a date's format. An `m` means minutes after hours or before seconds."""
    symbol = part[0]
    follows_hours = part.string[: part.start()].rstrip(_DATE_PUNCTUATION).endswith("h")
    precedes_seconds = part.string[part.end() :].lstrip(_DATE_PUNCTUATION).startswith("s")
    if symbol in _MINUTE_FIELDS and (follows_hours or precedes_seconds):
        return _MINUTE_FIELDS[symbol]
    return _DATE_FIELDS.get(symbol, symbol)
