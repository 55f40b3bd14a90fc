"""What a column of text means: numbers, dates or neither. Every value of the column must agree."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from artifact_mcp.errors import quoted

Mark = Literal[".", ","]
"""Before the decimals."""

_SIGNS = r"[$€£¥₹₺₽₩₪₫฿₴₦]|(?:US|[RACS]|NZ|HK)\$|zł|Kč|Ft|kr\.?|Fr\.|lei|TL|元|円"
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|BRL|MXN|ZAR|RUB|KRW|SGD|HKD"
_CURRENCY = f"(?:{_SIGNS}|{_CODES})"
_GAP, _MINUS = "[ \u00a0\u202f\u2009]", "[-−–]"
_ERRORS = r"#(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"
_BLANK = rf"(?i:n/?a|n\.[ad]\.|k\.a\.|null|none|nan|nil|\\N|\?|\.\.\.?|(?:{_CURRENCY} *)?[-−–—]{{1,3}}|{_ERRORS})"
_DAY, _MONTH, _YEAR = "(?:0?[1-9]|[12][0-9]|3[01])", "(?:0?[1-9]|1[0-2])", "(?:[12][0-9])?[0-9]{2}"
_MONTH_NAME = (
    "(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?)"
)
_TIME = "(?:,? [0-2]?[0-9]:[0-5][0-9](?::[0-5][0-9])?(?: ?[AaPp][Mm])?)?"
_ISO_TIME = r"(?:[T ][0-2]?[0-9]:[0-5][0-9](?::[0-5][0-9](?:\.[0-9]+)?)?(?: ?(?:Z|UTC|[-+][0-9]{2}(?::?[0-9]{2})?))?)?"
_MAX_SCALE, _MAX_DIGITS = 6, 18


def _number(mark: Mark) -> str:
    point, comma = re.escape(mark), re.escape("," if mark == "." else ".")
    whole = rf"0|[1-9][0-9]{{0,17}}|[1-9][0-9]{{0,2}}(?:(?:{comma}|{_GAP}|['’])[0-9]{{3}}){{1,5}}"
    whole += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" * (mark == ".")  # as in India
    digits = rf"(?:(?:{whole})(?:{point}[0-9]+)?|{point}[0-9]+)(?:[eE][-+][0-9]{{1,3}}|(?<={point}[0-9])[eE][0-9]+)?"
    money = rf"(?:{_CURRENCY}{_GAP}*{_MINUS}?)?{digits}(?:{_GAP}?(?:%|{_CURRENCY}))?"
    # A plus before many digits is a telephone number's.
    return rf"(?:{_MINUS} ?|\+(?![0-9 ]{{8}}))?{money}|{money}-|(?:{_CURRENCY} *)?\({money}\)"


_PATTERNS = {
    ".": _number("."),
    ",": _number(","),
    "ymd": rf"[12][0-9]{{3}}[-/.]{_MONTH}[-/.]{_DAY}{_ISO_TIME}",
    "dmy": rf"(?:{_DAY}[-/]{_MONTH}[-/]{_YEAR}|{_DAY}\. ?{_MONTH}\. ?[12][0-9]{{3}}"
    rf"|(?=[0-9]{{2}}\.[0-9]{{2}}){_DAY}\.{_MONTH}\.[0-9]{{2}}){_TIME}",
    "mdy": rf"{_MONTH}[-/]{_DAY}[-/]{_YEAR}{_TIME}",
    "named": rf"(?:{_DAY}\.?[- ]{_MONTH_NAME}\.?,?[- ]{_YEAR}|{_MONTH_NAME}\.? {_DAY},? [12][0-9]{{3}}){_TIME}",
    "truth": "(?i:true|false)",
}
_MISFITS = {name: re.compile(rf"(?m)^(?!(?:{each}|{_BLANK})?$).+") for name, each in _PATTERNS.items()}
_ANY_VALUE = re.compile("|".join(each for name, each in _PATTERNS.items() if name != "truth"))
_ANY_BLANK = re.compile(f"(?m)^{_BLANK}$")
_PLAIN = re.compile(r"(?:-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]{4,}|\.[0-9]{1,2})?\n|\n)*+")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", " %I:%M%p")
_DAYS = {"dmy": ["%d %m {}"], "mdy": ["%m %d {}"], "named": ["%d %b {}", "%b %d {}"]}
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year"}


def is_value(cell: str) -> bool:
    """A number or a date, in any of the ways to write one."""
    return bool(_ANY_VALUE.fullmatch(cell))


def is_word(cell: str) -> bool:
    return bool(cell) and not (is_value(cell) or _ANY_BLANK.fullmatch(cell) or cell.isdigit())


class Meaning(NamedTuple):
    type: str = "VARCHAR"
    sql: str = "{}"
    """Converts the text `{}`, and gives NULL if it cannot."""
    notes: Sequence[str] = ()
    blanks: Sequence[str] = ()
    """What else than nothing stands for no value."""
    plain: str | None = None
    """A pattern for values that are sure to leave this meaning as it is."""

    @property
    def is_number(self) -> bool:
        return self.type.startswith(("BIGINT", "DECIMAL", "DOUBLE"))


class Column:
    """Is shown the values a batch at a time, and keeps only what tells their meaning."""

    def __init__(self) -> None:
        self._possible = dict.fromkeys(_PATTERNS)
        self._oddity = ""
        self._first = ""
        self._blanks: set[str] = set()
        self._currencies: set[str] = set()
        self._features: set[str] = set()
        self._longest = dict.fromkeys(("whole", ".", ","), 0)

    @property
    def mark(self) -> Mark | None:
        """The decimal mark, if the values prove it."""
        marks: list[Mark] = [mark for mark in (".", ",") if mark in self._possible]
        return marks[0] if len(marks) == 1 else None

    @property
    def is_empty(self) -> bool:
        return not (self._first or self._blanks)

    @property
    def is_typed(self) -> bool:
        return bool(self._possible and self._first)

    def accepts(self, cell: str) -> bool:
        return not self.is_typed or any(not _MISFITS[name].search(cell) for name in self._possible)

    def see(self, cells: Sequence[str]) -> None:
        if not self._possible:
            return
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", " ⏎ ") for cell in cells)
        if is_first_batch := not self._first:
            self._first = next((each for each in text.split("\n") if each and not _ANY_BLANK.fullmatch(each)), "")
        batch, misfits = _Batch(text), []
        for name in list(self._possible):
            if not (name == "." and batch.is_plain) and (misfit := _MISFITS[name].search(text)):
                del self._possible[name]
                misfits.append(misfit[0])
        if not self._possible:
            self._oddity = _oddity([self._first, *text.split("\n", 200)[:200]], misfits, is_first_batch)
        if self._possible:
            self._blanks.update(batch.blanks)
            self._features.update(batch.features)
        if self._possible.keys() & {".", ","}:
            self._currencies.update(batch.currencies)
            self._longest = {key: batch.longest(key, known) for key, known in self._longest.items()}

    def meaning(self, name: str, mark: Mark | None, *, is_sure: bool) -> Meaning:
        """`mark` is for values such as 1,234, which do not tell. Unless it `is_sure`, using it gets a note."""
        name, kinds = quoted(name, 40), list(self._possible)
        if not self._first:
            return Meaning(plain="")
        if not kinds:
            return Meaning(notes=[f"{name} stays text, as it has {self._oddity}."] * bool(self._oddity))
        if kinds[0] in ".,":
            found = self._as_number(name, mark, is_sure)
        elif kinds[0] == "truth":
            found = Meaning("BOOLEAN", "TRY_CAST({} AS BOOLEAN)", plain="(?i)true|false")
        elif len(kinds) > 1:
            advice = f"strptime({name.replace(chr(39), chr(34))}, '%d/%m/%Y') or '%m/%d/%Y'"
            found = Meaning(
                notes=[f"{name} stays text: {quoted(self._first)} may be day or month first. Use {advice}."], plain=""
            )
        else:
            found = self._as_date(name, kinds[0])
        if found.type == "VARCHAR" or not self._blanks:
            return found
        listed = ", ".join(quoted(each) for each in sorted(self._blanks)[:4])
        return found._replace(notes=[*found.notes, f"In {name}, {listed} is NULL."], blanks=sorted(self._blanks))

    def _as_number(self, name: str, assumed: Mark | None, is_sure: bool) -> Meaning:
        features, example, notes = self._features, quoted(self._first, 40), []
        if len(self._currencies) > 1 or {"percent", "no percent"} <= features:
            units = (
                " and ".join(sorted(self._currencies)[:4]) if len(self._currencies) > 1 else "percentages and others"
            )
            return Meaning(notes=[f"{name} stays text, as it mixes {units}."], plain="")
        mark, is_open = self.mark, self.mark is None and bool(features & {".", ","})
        if is_open:
            # Thousands look like this too: 1.234 beside 987.
            if assumed is None or (not is_sure and {assumed, "no mark"} <= features):
                why = f"in values such as {example}, the mark may stand before thousands or before decimals"
                return Meaning(notes=[f"{name} stays text: {why}. Convert it with replace() and a cast."], plain="")
            mark = assumed
        mark = mark or "."
        other = "," if mark == "." else "."
        if mark in features and (mark == "," or (is_open and not is_sure)):
            notes.append(f"In {name}, {'a comma' if mark == ',' else 'a point'} was taken to start the decimals.")
        elif other in features:
            notes.append(f"In {name}, {'a comma' if other == ',' else 'a point'} was taken to part the thousands.")
        notes += [f"{name} is in {each}." for each in self._currencies]
        notes += [f"In {name}, 15% is 0.15."] * ("percent" in features)
        notes += [f"In {name}, brackets mean minus."] * ("(" in features)

        scale = self._longest[mark] + 2 * ("percent" in features)
        if "exponent" in features or scale > _MAX_SCALE or (scale and self._longest["whole"] + scale > _MAX_DIGITS):
            kind, plain = "DOUBLE", r"-?(0|[1-9]\d{0,17})(\.\d+)?([eE][-+]\d{1,2})?"
        elif scale:
            kind, plain = f"DECIMAL({_MAX_DIGITS},{scale})", rf"-?(0|[1-9]\d{{0,11}})(\.\d{{1,{scale}}})?"
        else:
            kind, plain = "BIGINT", r"-?(0|[1-9]\d{0,17})"
        if "dressed" not in features and other == "," and "," not in features:
            return Meaning(kind, f"TRY_CAST({{}} AS {kind})", notes, plain=None if is_open and not is_sure else plain)
        bare = f"regexp_replace(regexp_replace({{}}, '{_CURRENCY}', '', 'g'), '[^-+0-9eE{mark}]|^-|-$', '', 'g')"
        digits = f"ltrim(replace({bare}, ',', '.'), '-') || '{'e-2' * ('percent' in features)}'"
        sign = f"CASE WHEN regexp_matches({{}}, '[(]|(^|[^eE]){_MINUS}') THEN '-' ELSE '' END"
        return Meaning(kind, f"TRY_CAST({sign} || ltrim({digits}, '+') AS {kind})", notes)

    def _as_date(self, name: str, order: str) -> Meaning:
        kind = "TIMESTAMP" if ":" in self._features else "DATE"
        if order == "ymd":
            if "zone" in self._features:
                sql = "timezone('UTC', TRY_CAST(regexp_replace({}, ' ([-+Z])', '\\1') AS TIMESTAMPTZ))"
                return Meaning(kind, sql, [f"The times of {name} are in UTC."])
            text = r"regexp_replace({}, '^(\d+)\.(\d+)\.', '\1-\2-')" if "." in self._features else "{}"
            plain = r"[12]\d{3}-\d\d-\d\d" + r"([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?" * (kind == "TIMESTAMP")
            return Meaning(kind, f"TRY_CAST({text} AS {kind})", plain=plain)
        forms = [day.format(year) + clock for year in ("%y", "%Y") for day in _DAYS[order] for clock in _CLOCKS]
        text = r"regexp_replace(regexp_replace({}, '[-/., ]+', ' ', 'g'), '([A-Za-z]{3})[A-Za-z]+', '\1')"
        notes = [f"The dates of {name} were read as {_ORDERS[order]}."] if order in _ORDERS else []
        return Meaning(kind, f"CAST(try_strptime({text}, {forms}) AS {kind})", notes)


def _oddity(sample: Sequence[str], misfits: Sequence[str], is_first_batch: bool) -> str:
    """What keeps a column of mostly numbers or dates from being one."""
    filled = list(filter(None, sample[1:]))
    values = list(filter(is_value, sample))
    if not values or (is_first_batch and 2 * sum(map(is_value, filled)) < len(filled)):
        return ""
    odd = next((each for each in misfits if each != values[0]), "")
    odd = next((each for each in misfits if not is_value(each)), odd)
    return "" if re.fullmatch("0[0-9]+|", odd) else f"{quoted(odd, 40)} among values such as {quoted(values[0], 40)}"


class _Batch:
    """Values, a line each. Patterns go through all of them at once, which is far quicker than a loop."""

    def __init__(self, text: str) -> None:
        self._text = text

    @cached_property
    def is_plain(self) -> bool:
        return bool(_PLAIN.fullmatch(self._text + "\n"))

    @cached_property
    def blanks(self) -> set[str]:
        return set() if self.is_plain else set(_ANY_BLANK.findall(self._text))

    @cached_property
    def _values(self) -> str:
        return _ANY_BLANK.sub("", self._text) if self.blanks else self._text

    @cached_property
    def currencies(self) -> set[str]:
        return set() if self.is_plain else set(re.findall(_CURRENCY, self._values))

    @cached_property
    def features(self) -> set[str]:
        text = re.sub(_CURRENCY, "$", self._values) if self.currencies else self._values
        patterns = {"no percent": r"(?m)[^%\n]$", "no mark": r"(?m)^[^.,\n]+$"}
        if not self.is_plain:
            patterns |= {
                "percent": "%",
                "exponent": "[0-9][eE]",
                "dressed": r"(?m)[^-+.0-9eE\n]|-$",
                "zone": r":[0-9.]+ ?[-+ZU]",
            }
        return {name for name, each in patterns.items() if re.search(each, text)} | {c for c in ".,:(" if c in text}

    def longest(self, what: str, known: int) -> int:
        """The most digits in a row after a mark; or, for `whole`, the most before the last mark."""
        start = re.escape(what) if what != "whole" else r"(?m)^[^0-9\n]*"
        digit = "[0-9]" if what != "whole" else "(?:[0-9](?:[^0-9\n](?=[0-9]{3}[^0-9\n]))?)"
        while known <= _MAX_DIGITS and re.search(f"{start}{digit}{{{known + 1}}}", self._values):
            known += 1
        return known
