"""A number as its format shows it. xlfmt knows every format but is slow, so the usual ones are compiled here."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import lru_cache

from xlfmt import format_value

Show = Callable[[str], str]
"""From a number as a file stores it."""

# Excel shows 14 and 22 in the order of its own country, which a file does not record. ISO's order cannot mislead.
BUILT_IN = {
    1: "0",
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    9: "0%",
    10: "0.00%",
    11: "0.00E+00",
    12: "# ?/?",
    13: "# ??/??",
    5: "$#,##0;($#,##0)",
    6: "$#,##0;($#,##0)",
    7: "$#,##0.00;($#,##0.00)",
    8: "$#,##0.00;($#,##0.00)",
    15: "d-mmm-yy",
    16: "d-mmm",
    17: "mmm-yy",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    20: "h:mm",
    21: "h:mm:ss",
    **dict.fromkeys((14, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 57, 58), "yyyy-mm-dd"),
    **dict.fromkeys((32, 33, 34, 35, 55, 56), "h:mm:ss"),
    **dict.fromkeys((37, 38, 41), "#,##0;(#,##0)"),
    **dict.fromkeys((39, 40, 43), "#,##0.00;(#,##0.00)"),
    22: "yyyy-mm-dd h:mm",
    42: "$#,##0;($#,##0)",
    44: "$#,##0.00;($#,##0.00)",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
    48: "##0.0E+0",
}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[\$[^\]]*\]|\[[A-Za-z]{3,}\d*\]')
_PLAIN_NUMBER = re.compile(r"[-+$€£¥() ]*(#,##|#*)0(?:\.(0+))? ?(%?)[-$€£¥() ]*")
_DATE_DOT = re.compile(rf"({_LITERAL.pattern})|(?<=[dhmsyDHMSY])\.(?!0)")
_MAY_SHOW_NOTHING = re.compile(r'[;"#?]')
_COARSE_TIME = re.compile(r"(?i)(?=.*[dhy])[^0#?s]*")
_DATE_PART = re.compile(r"yyyy|yy|mm?|dd?|hh?|ss|[-/.: ]")
_FIELDS = {
    "yyyy": "{0}",
    "yy": "{6:02}",
    "mm": "{1:02}",
    "m": "{1}",
    "dd": "{2:02}",
    "d": "{2}",
    "hh": "{3:02}",
    "h": "{3}",
    "ss": "{5:02}",
}


def general(stored: str) -> str:
    """With the fifteen digits that spreadsheets show, which hides the noise of binary fractions."""
    if len(stored) < 16 and stored[-2:] != ".0" and "E" not in stored:
        return stored
    try:
        value = float(stored)
    except ValueError:
        return stored
    return str(int(value)) if value.is_integer() and abs(value) < 1e18 else f"{value:.15g}"


@lru_cache(maxsize=1000)
def formatter(code: str | None, is_1904: bool) -> Show:
    if not code or code.lower() in ("general", "@", "standard"):
        return general
    code = _DATE_DOT.sub(lambda found: found[1] or "\\.", code)  # xlfmt would take it for a decimal point.
    is_to_the_minute = _COARSE_TIME.fullmatch(_LITERAL.sub("", code))

    @lru_cache(maxsize=20_000)
    def by_library(stored: str) -> str:
        try:
            # Excel drops the seconds that it does not show; xlfmt would round them.
            value = round(float(stored) * 86400) // 60 / 1440 if is_to_the_minute else float(stored)
            shown = " ".join(format_value(value, code, date1904=is_1904).split())
        except Exception:  # Whatever it cannot show is still worth having as stored.
            return general(stored)
        is_lost = shown.startswith("##") or not (shown or _MAY_SHOW_NOTHING.search(code))
        return general(stored) if is_lost else shown

    return _for_numbers(code, by_library) or _for_dates(code, is_1904, by_library) or by_library


def _for_numbers(code: str, by_library: Show) -> Show | None:
    """The library's spelling of one sample tells what stands before and after the digits."""
    sections = [_PLAIN_NUMBER.fullmatch(each) for each in _LITERAL.sub("", code).split(";")[:2]]
    if not sections[0] or not sections[-1] or sections[0].groups() != sections[-1].groups():
        return None
    grouping, decimals, percent = sections[0].groups("")
    spec, scale = f"{',' * (',' in grouping)}.{len(decimals)}f", 100 if percent else 1
    positive, negative = (by_library(sample).split(format(98765 * scale, spec)) for sample in ("98765", "-98765"))
    if len(positive) != 2 or len(negative) != 2:
        return None
    smallest, factor = 10.0 ** -len(decimals), scale * (1 + 1e-15)  # A half is rounded up, even if stored a hair low.

    def show(stored: str) -> str:
        try:
            value = float(stored) * factor
        except ValueError:
            return stored
        if smallest <= value < 1e11:
            return format(value, spec).join(positive)
        return format(-value, spec).join(negative) if smallest <= -value < 1e11 else by_library(stored)

    return show


def _for_dates(code: str, is_1904: bool, by_library: Show) -> Show | None:
    bare = code.lower().replace("\\", "").removesuffix(";@")
    if "mmm" in bare or "ddd" in bare or _DATE_PART.sub("", bare):
        return None

    def field(part: re.Match[str]) -> str:
        is_minutes = part[0][0] == "m" and (
            bare[: part.start()].rstrip("-/.: ").endswith("h") or bare[part.end() :].lstrip("-/.: ").startswith("s")
        )
        return _FIELDS.get(part[0], part[0]).replace("1", "4" if is_minutes else "1")

    pattern, epoch = _DATE_PART.sub(field, bare), date(1904, 1, 1) if is_1904 else date(1899, 12, 30)

    @lru_cache(maxsize=20_000)
    def show(stored: str) -> str:
        try:
            days, seconds = divmod(round(float(stored) * 86400), 86400)
            day = epoch + timedelta(days)
        except (ValueError, OverflowError):
            return general(stored)
        if days < 61 and ("d" in bare or "y" in bare or days < 0):  # Excel takes 1900 for a leap year.
            return by_library(stored)
        return pattern.format(
            day.year, day.month, day.day, seconds // 3600, seconds // 60 % 60, seconds % 60, day.year % 100
        )

    return show


def plain_formatter(code: str | None, is_1904: bool) -> Show:
    """For calculating with: the stored number, unless its format makes it a date or a code with leading zeros."""
    bare = _LITERAL.sub("", code or "").lower().partition(";")[0].replace("general", "").replace("standard", "")
    if re.fullmatch(r"00+(?:[- ]0+)*", bare):
        return formatter(code, is_1904)
    if re.search("[dy]|mmm", bare):
        show = formatter("yyyy-mm-dd hh:mm:ss", is_1904)
        return lambda stored: show(stored).removesuffix(" 00:00:00")
    return formatter("[hh]:mm:ss", is_1904) if re.search("[hs]", bare) else general
