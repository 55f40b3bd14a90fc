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


@given(st.lists(st.sampled_from("abc")), st.lists(st.sampled_from("abc")), st.integers(0, 200))
def test_the_changes_are_true_however_few_steps_they_may_take(before, after, max_steps):
    patched = list(before)
    for old, new in reversed(differences.changes(before, after, max_steps=max_steps)):
        patched[old.start : old.stop] = after[new.start : new.stop]
    assert patched == after


def test_a_brief_diff_of_too_many_lines_says_that_it_is_cut(monkeypatch):
    monkeypatch.setattr(differences, "_MAX_BRIEF_LINES", 50)
    diff = differences.brief_diff("".join(LINES), "".join(["first\n", *LINES, "last\n"]), 2048)
    assert [line[:7] for line in diff.splitlines()] == ["@@ -1,3", "+first", " line 0", " line 1", " line 2", "…"]
