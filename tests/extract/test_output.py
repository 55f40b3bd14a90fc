import io

from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.extract import notation, structure
from artifact_mcp.extract.blocks import Aside, Code, Heading, ListItem, Placeholder, Table
from artifact_mcp.extract.output import Output
from tests.extract.conftest import LIMITS

TRICKY = st.lists(st.sampled_from(["a", "é", "# ", "|", " | ", "<br>", "*", "```", "--- Page 1", "[", "]"]), max_size=5)
LINE = TRICKY.map(lambda pieces: "".join(pieces) + "z").map(lambda text: " ".join(text.split()))
LINES = st.lists(LINE, min_size=1, max_size=3).map("\n".join)
BLOCKS = st.one_of(
    LINES,
    st.builds(Heading, st.integers(1, 6), LINE),
    st.builds(ListItem, st.integers(0, 3), st.sampled_from(["-", "3.", "(a)"]), LINES),
    st.builds(Table, st.lists(st.lists(LINES, min_size=2, max_size=2), min_size=1, max_size=3)),
    st.builds(Code, LINES, st.sampled_from(["", "python"])),
    st.builds(Aside, st.just("Notes:"), LINES),
    st.builds(Placeholder, st.just("Image"), LINE),
)


def written(write):
    out = Output(file := io.BytesIO(), LIMITS)
    write(out)
    data, record = file.getvalue(), out.info().structure
    return data, structure.spans_within(lambda at, length: record[at : at + length], len(record), 0, len(data))


@given(st.lists(BLOCKS, max_size=5))
def test_the_record_gives_back_the_blocks_whatever_their_text_looks_like(blocks):
    data, spans = written(lambda out: out.blocks(blocks))
    assert [notation.unspell(each) for each in structure.blocks_within(data, 0, spans)] == blocks


def test_our_marks_can_be_told_from_the_same_words_in_the_document():
    def write(out):
        with out.section("page", 7):
            out.blocks([Heading(1, "Page"), Placeholder("Image", "a map"), "# of seats", Aside("Notes:", "none")])

    data, spans = written(write)
    assert structure.without_marks(data, 0, spans).split() == b"Page a map \\# of seats none".split()
