"""Chooses a column's SQL type from its profile, with the SQL that converts its text and the notes that say how."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from artifact_mcp.errors import quoted
from artifact_mcp.extract.tables.columns import MAX_EXACT_DIGITS, QUOTED_CHARS, ColumnProfile, ValueTrait
from artifact_mcp.extract.tables.values import CURRENCY, MINUS, DecimalMark, ValueForm, thousands_mark

CELL = "{}"
"""In the SQL of a conversion, this stands for the text of the cell."""

_MAX_EXACT_DECIMALS = 6
"""A column with more decimals than this becomes floating point."""
_MAX_LISTED = 4
"""A note lists at most this many currencies, or spellings of a missing value."""
_ONLY_EMPTY_CELLS = ""
"""As `safe_pattern`, this says that any further value could change the conversion."""

_MARK_NAMES = {".": "a point", ",": "a comma"}
_DATE_FORMATS = {
    ValueForm.DAY_FIRST_DATE: ["%d %m {year}"],
    ValueForm.MONTH_FIRST_DATE: ["%m %d {year}"],
    ValueForm.DATE_WITH_MONTH_NAME: ["%d %b {year}", "%b %d {year}"],
}
_TIME_FORMATS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", " %I:%M%p")
_DATE_ORDERS = {ValueForm.DAY_FIRST_DATE: "day, month, year", ValueForm.MONTH_FIRST_DATE: "month, day, year"}


class ColumnConversion(NamedTuple):
    """How a column of text gets its type. The defaults leave it as text."""

    type: str = "VARCHAR"
    sql: str = CELL
    """This converts `CELL`, and gives NULL if it cannot."""
    notes: Sequence[str] = ()
    missing_value_spellings: Sequence[str] = ()
    """These become NULL, as an empty cell does."""
    safe_pattern: str | None = None
    """Further values that match this are sure to leave the conversion as it is. Only `shortcut.py` needs it."""

    @property
    def is_text(self) -> bool:
        return self.type == "VARCHAR"

    @property
    def is_number(self) -> bool:
        return self.type.startswith(("BIGINT", "DECIMAL", "DOUBLE"))

    def sql_for(self, column: str) -> str:
        return self.sql.replace(CELL, column)


class _TableDecimalMark(NamedTuple):
    """The decimal mark for a column whose own values, such as 1,234, do not tell."""

    mark: DecimalMark | None
    is_sure: bool


class _NumberType(NamedTuple):
    name: str
    safe_pattern: str


def for_table(columns: Sequence[ColumnProfile], names: Sequence[str], separator: str) -> list[ColumnConversion]:
    """Return a conversion for each column. `separator` is empty unless the table is from a delimited file."""
    table_mark = _table_decimal_mark(columns, separator)
    return [
        _for_column(column, quoted(name, QUOTED_CHARS), table_mark) for column, name in zip(columns, names, strict=True)
    ]


def _table_decimal_mark(columns: Sequence[ColumnProfile], separator: str) -> _TableDecimalMark:
    if not separator:  # A sheet or a program stores its numbers with a point.
        return _TableDecimalMark(".", is_sure=True)
    proven_marks = {column.proven_decimal_mark for column in columns} - {None}
    if len(proven_marks) == 1:
        return _TableDecimalMark(proven_marks.pop(), is_sure=True)
    # Semicolons are usual where the comma is the decimal mark, so a point cannot be assumed with them.
    if len(proven_marks) > 1 or separator == ";":
        return _TableDecimalMark(None, is_sure=False)
    return _TableDecimalMark(".", is_sure=False)


def _for_column(column: ColumnProfile, quoted_name: str, table_mark: _TableDecimalMark) -> ColumnConversion:
    if not column.first_value:
        return ColumnConversion(safe_pattern=_ONLY_EMPTY_CELLS)
    if not column.forms:
        if column.obstacle:
            return ColumnConversion(notes=[f"{quoted_name} stays text, as it has {column.obstacle}."])
        return ColumnConversion()

    if column.is_numeric:
        conversion = _for_numbers(column, quoted_name, table_mark)
    elif ValueForm.BOOLEAN in column.forms:
        conversion = ColumnConversion("BOOLEAN", f"TRY_CAST({CELL} AS BOOLEAN)", safe_pattern="(?i)true|false")
    else:
        conversion = _for_dates(column, quoted_name)

    if conversion.is_text or not column.missing_value_spellings:
        return conversion
    spellings = sorted(column.missing_value_spellings)
    listed = ", ".join(quoted(spelling) for spelling in spellings[:_MAX_LISTED])
    notes = [*conversion.notes, f"In {quoted_name}, {listed} is NULL."]
    return conversion._replace(notes=notes, missing_value_spellings=spellings)


def _kept_as_text(note: str) -> ColumnConversion:
    """Return the conversion for numbers or dates that could only be converted by a guess."""
    return ColumnConversion(notes=[note], safe_pattern=_ONLY_EMPTY_CELLS)


def _for_numbers(column: ColumnProfile, quoted_name: str, table_mark: _TableDecimalMark) -> ColumnConversion:
    mixed_units = _mixed_units(column)
    if mixed_units:
        return _kept_as_text(f"{quoted_name} stays text, as it mixes {mixed_units}.")

    has_marks = "." in column.punctuation or "," in column.punctuation
    is_ambiguous = has_marks and column.proven_decimal_mark is None
    mark: DecimalMark | None = column.proven_decimal_mark or "."
    if is_ambiguous:
        mark = _assumed_decimal_mark(column, table_mark)
    if mark is None:
        example = quoted(column.first_value, QUOTED_CHARS)
        return _kept_as_text(
            f"{quoted_name} stays text: in values such as {example}, the mark may stand before thousands or before "
            "decimals. Convert it with replace() and a cast."
        )

    is_mark_guessed = is_ambiguous and not table_mark.is_sure
    notes = _notes_on_numbers(column, quoted_name, mark, is_mark_guessed)
    number_type = _number_type(column, mark)
    can_be_cast = mark == "." and "," not in column.punctuation and ValueTrait.DECORATION not in column.traits
    if not can_be_cast:
        bare_number = _sql_for_bare_number(mark, is_percentage=ValueTrait.PERCENT_SIGN in column.traits)
        return ColumnConversion(number_type.name, f"TRY_CAST({bare_number} AS {number_type.name})", notes)
    conversion = ColumnConversion(number_type.name, f"TRY_CAST({CELL} AS {number_type.name})", notes)
    if is_mark_guessed:
        return conversion
    return conversion._replace(safe_pattern=number_type.safe_pattern)


def _mixed_units(column: ColumnProfile) -> str:
    """Name the column's units if it has several, since a sum of such numbers would mean nothing."""
    if len(column.currencies) > 1:
        return " and ".join(sorted(column.currencies)[:_MAX_LISTED])
    if ValueTrait.PERCENT_SIGN in column.traits and ValueTrait.NO_PERCENT_SIGN in column.traits:
        return "percentages and others"
    return ""


def _assumed_decimal_mark(column: ColumnProfile, table_mark: _TableDecimalMark) -> DecimalMark | None:
    """Return the table's mark, unless that is only a guess and the column speaks against it, as 1.234 beside 987 do."""
    looks_like_thousands = table_mark.mark in column.punctuation and ValueTrait.NO_POINT_OR_COMMA in column.traits
    if looks_like_thousands and not table_mark.is_sure:
        return None
    return table_mark.mark


def _notes_on_numbers(column: ColumnProfile, quoted_name: str, mark: DecimalMark, is_mark_guessed: bool) -> list[str]:
    notes = []
    is_mark_worth_noting = mark == "," or is_mark_guessed
    if mark in column.punctuation and is_mark_worth_noting:
        notes.append(f"In {quoted_name}, {_MARK_NAMES[mark]} was taken to start the decimals.")
    elif thousands_mark(mark) in column.punctuation:
        notes.append(f"In {quoted_name}, {_MARK_NAMES[thousands_mark(mark)]} was taken to part the thousands.")
    for currency in column.currencies:
        notes.append(f"{quoted_name} is in {currency}.")
    if ValueTrait.PERCENT_SIGN in column.traits:
        notes.append(f"In {quoted_name}, 15% is 0.15.")
    if "(" in column.punctuation:
        notes.append(f"In {quoted_name}, brackets mean minus.")
    return notes


def _number_type(column: ColumnProfile, mark: DecimalMark) -> _NumberType:
    """Choose an exact type wherever the digits fit one, so that sums of money come out to the cent."""
    decimals = column.most_digits_after[mark]
    if ValueTrait.PERCENT_SIGN in column.traits:
        decimals += 2
    is_too_long = decimals > 0 and column.most_whole_digits + decimals > MAX_EXACT_DIGITS
    if ValueTrait.EXPONENT in column.traits or decimals > _MAX_EXACT_DECIMALS or is_too_long:
        return _NumberType("DOUBLE", r"-?(0|[1-9]\d{0,17})(\.\d+)?([eE][-+]\d{1,2})?")
    if decimals:
        return _NumberType(f"DECIMAL({MAX_EXACT_DIGITS},{decimals})", rf"-?(0|[1-9]\d{{0,11}})(\.\d{{1,{decimals}}})?")
    return _NumberType("BIGINT", r"-?(0|[1-9]\d{0,17})")


def _sql_for_bare_number(mark: DecimalMark, *, is_percentage: bool) -> str:
    """Return SQL that rewrites a cell such as `(1.234,50 €)` as the text `-1234.50`."""
    without_currency = f"regexp_replace({CELL}, '{CURRENCY}', '', 'g')"
    without_decoration = f"regexp_replace({without_currency}, '[^-+0-9eE{mark}]|^-|-$', '', 'g')"
    exponent = "e-2" if is_percentage else ""
    digits = f"ltrim(replace({without_decoration}, ',', '.'), '-') || '{exponent}'"
    sign = f"CASE WHEN regexp_matches({CELL}, '[(]|(^|[^eE]){MINUS}') THEN '-' ELSE '' END"
    return f"{sign} || ltrim({digits}, '+')"


def _for_dates(column: ColumnProfile, quoted_name: str) -> ColumnConversion:
    if len(column.forms) > 1:
        sql_name = quoted_name.replace("'", '"')
        return _kept_as_text(
            f"{quoted_name} stays text: {quoted(column.first_value)} may be day or month first. "
            f"Use strptime({sql_name}, '%d/%m/%Y') or '%m/%d/%Y'."
        )
    (form,) = column.forms
    date_type = "TIMESTAMP" if ":" in column.punctuation else "DATE"
    if form == ValueForm.YEAR_FIRST_DATE:
        return _for_year_first_dates(column, quoted_name, date_type)

    with_spaces = f"regexp_replace({CELL}, '[-/., ]+', ' ', 'g')"
    with_short_month = rf"regexp_replace({with_spaces}, '([A-Za-z]{{3}})[A-Za-z]+', '\1')"
    sql = f"CAST(try_strptime({with_short_month}, {_strptime_formats(form)}) AS {date_type})"
    notes = []
    if form in _DATE_ORDERS:
        notes.append(f"The dates of {quoted_name} were read as {_DATE_ORDERS[form]}.")
    return ColumnConversion(date_type, sql, notes)


def _for_year_first_dates(column: ColumnProfile, quoted_name: str, date_type: str) -> ColumnConversion:
    if ValueTrait.TIME_ZONE in column.traits:
        without_space_before_zone = rf"regexp_replace({CELL}, ' ([-+Z])', '\1')"
        sql = f"timezone('UTC', TRY_CAST({without_space_before_zone} AS TIMESTAMPTZ))"
        return ColumnConversion(date_type, sql, [f"The times of {quoted_name} are in UTC."])
    with_dashes = CELL
    if "." in column.punctuation:
        with_dashes = rf"regexp_replace({CELL}, '^(\d+)\.(\d+)\.', '\1-\2-')"
    safe_pattern = r"[12]\d{3}-\d\d-\d\d"
    if date_type == "TIMESTAMP":
        safe_pattern += r"([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?"
    return ColumnConversion(date_type, f"TRY_CAST({with_dashes} AS {date_type})", safe_pattern=safe_pattern)


def _strptime_formats(form: ValueForm) -> list[str]:
    """List the formats to try. Those with a short year come first, since `%Y` would read 25 as the year 25."""
    formats: list[str] = []
    for year in ("%y", "%Y"):
        for date_format in _DATE_FORMATS[form]:
            formats += [date_format.format(year=year) + time_format for time_format in _TIME_FORMATS]
    return formats
