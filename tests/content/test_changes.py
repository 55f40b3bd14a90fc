from hypothesis import given, settings
from hypothesis import strategies as st

from artifact_mcp.content.changes import EditedText, Replacement
from artifact_mcp.content.edit_budget import EditBudget
from artifact_mcp.content.line_ends import with_lf

TEXTS = st.lists(st.sampled_from(["a", "b", '"', "\n", "\r\n", "\r", "\udca3"]), min_size=1, max_size=30).map("".join)


def shown(text):
    return with_lf(text).replace("\udca3", "£")


@settings(max_examples=300)
@given(TEXTS, TEXTS, st.integers(0, 29), st.integers(1, 8), st.booleans())
def test_what_is_stored_is_read_as_the_edited_text(stored, other, start, length, is_table):
    text = EditedText(stored, 10_000, EditBudget(2**30), is_table=is_table)
    old, new = shown(stored)[start % len(shown(stored)) :][:length], shown(other)
    text.replace(Replacement(old, old, replace_all=True), "oldText")
    assert text.as_stored() == stored
    text.replace(Replacement(old, new, replace_all=True), "oldText")
    text.append(new)
    assert shown(text.as_stored()) == shown(stored).replace(old, new) + new
