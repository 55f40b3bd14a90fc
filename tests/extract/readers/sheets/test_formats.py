import pytest
from hypothesis import given
from hypothesis import strategies as st
from xlfmt import format_value

from artifact_mcp.extract.readers.sheets.formats import formatter

NUMBERS = ["0", "0.00", "#,##0", "0.0%", '"£"#,##0.00', "#,##0.00 [$€-407]", "#,##0_);[Red](#,##0)", '0" kg"']
NUMBERS += ['_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)', "0.0;-0.00", "#,##0,"]
DATES = ["yyyy\\-mm\\-dd", "d/m/yy", "dd\\.mm\\.yyyy hh:mm", "h:mm:ss", "m/d/yyyy;@", "mm:ss", "h mm", "mm-ss"]


def by_library(value, code, is_1904=False):
    return " ".join(format_value(value, code, date1904=is_1904).split())


@pytest.mark.parametrize("code", NUMBERS)
@given(st.integers(-(10**10), 10**10), st.integers(0, 4))
def test_the_quick_way_shows_a_number_as_the_library_does(code, digits, places):
    stored = f"{digits}E-{places}"
    assert formatter(code, False)(stored) == by_library(float(stored), code)


@pytest.mark.parametrize("code", DATES)
@given(st.integers(0, 60_000 * 86_400), st.booleans())
def test_the_quick_way_shows_a_date_as_the_library_does(code, seconds, is_1904):
    seconds -= 0 if "s" in code else seconds % 60
    assert formatter(code, is_1904)(repr(seconds / 86_400)) == by_library(seconds / 86_400, code, is_1904)


@pytest.mark.parametrize(
    ("code", "stored", "shown"),
    [("0.00", "1.005", "1.01"), ("0", "2.5", "3"), ("yyyy-mm-dd", "-5", "-5"), ("[[", "7", "7")],
)
def test_halves_round_up_and_what_cannot_be_shown_is_given_as_stored(code, stored, shown):
    assert formatter(code, False)(stored) == shown


@pytest.mark.parametrize(
    ("code", "shown"),
    [
        ("dd.mm.yyyy", "15.03.2023"),
        ("d. mmm yyyy", "15. Mar 2023"),
        ("hh.mm", "12.33"),
        ("h:mm AM/PM", "12:33 PM"),
        ("mm:ss.0", "33:42.6"),
        ('0.0" km."', "45000.5 km."),
        (";;;", ""),
    ],
)
def test_a_dot_in_a_date_stays_and_unshown_seconds_are_dropped(code, shown):
    assert formatter(code, False)("45000.52341") == shown
