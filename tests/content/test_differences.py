import difflib

from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.content import differences

LINES = [f"line {number} {'x' * 200}\n" for number in range(200)]


@given(st.dictionaries(st.integers(0, len(LINES) - 1), st.sampled_from(["", "new\n", "two\nlines\n"]), max_size=2))
def test_a_diff_is_that_of_difflib(changed):
    after = "".join(changed.get(number, line) for number, line in enumerate(LINES))
    expected = list(difflib.unified_diff(LINES, after.splitlines(keepends=True)))[2:]
    assert [f"{line}\n" for line in differences.unified("".join(LINES), after)] == expected
