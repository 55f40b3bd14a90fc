import io
import struct

from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.extract import marks, notation, reading_back, signs, structure
from artifact_mcp.extract.blocks import Aside, Code, Heading, ListItem, Placeholder, Table
from artifact_mcp.extract.marks import MarkKind
from artifact_mcp.extract.output import TextWriter
from tests.extract.conftest import LIMITS

PIECES = ["a", "é", "# ", "|", " | ", "<br>", "\\", "*", "```", "--- Page 1", "[", "]", "~~6~~", "\ufdd4x\ufdd5"]
LINE = st.builds(
    lambda pieces, last: " ".join("".join([*pieces, last]).split()),
    st.lists(st.sampled_from(PIECES), max_size=5),
    st.sampled_from(["z", "\\"]),
)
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
    out = TextWriter(file := io.BytesIO(), LIMITS)
    write(out)
    data, record = file.getvalue(), out.info().structure
    return data, structure.spans_within(lambda at, length: record[at : at + length], len(record), 0, len(data))


@given(st.lists(BLOCKS, max_size=5))
def test_the_record_gives_back_the_blocks_whatever_their_text_looks_like(blocks):
    data, spans = written(lambda out: out.blocks(blocks))
    assert list(map(reading_back.block_of, reading_back.blocks_within(data, 0, spans))) == blocks


def test_our_marks_can_be_told_from_the_same_words_in_the_document():
    def write(out):
        with out.section("page", 7):
            out.blocks([Heading(1, "Page"), Placeholder("Image", "a map"), "# of seats", Aside("Notes:", "none")])

    data, spans = written(write)
    assert reading_back.without_our_words(data, 0, spans).split() == b"Page a map \\# of seats none".split()


def marked_stretches(text):
    return [(mark.kind, text[mark.start : mark.end]) for mark in marks.marks_of(text)]


@given(LINES, LINE, LINES)
def test_a_mark_comes_back_on_its_own_characters_in_every_block(before, struck, after):
    text = before + notation.struck(struck) + after
    blocks = [text, ListItem(1, "-", text), Aside("Notes:", text), Table([["a", text], [text, "b"]])]
    data, spans = written(lambda out: out.blocks(blocks))
    paragraph, entry, aside, table = map(reading_back.block_of, reading_back.blocks_within(data, 0, spans))
    for read_back in (paragraph, entry.text, aside.text, table.rows[0][1], table.rows[1][0]):
        assert read_back == f"{before}~~{struck}~~{after}"
        assert marked_stretches(read_back) == [(MarkKind.STRUCK, f"~~{struck}~~")]


def test_marks_change_no_byte_of_the_text():
    picture = notation.run_together([Placeholder("Image", "a map", "map.png")])
    rows = [[" padded ", notation.struck("60")], ["a|b", picture]]
    plain_rows = [list(map(signs.plain, row)) for row in rows]
    assert written(lambda out: out.blocks([Table(rows)]))[0] == written(lambda out: out.blocks([Table(plain_rows)]))[0]


def test_a_stretch_that_cuts_a_mark_keeps_the_part_that_is_there():
    data, spans = written(lambda out: out.blocks([f"é {notation.struck('sixty')} days"]))
    start = data.index(b"xty")
    (paragraph,) = map(reading_back.block_of, reading_back.blocks_within(data[start:], start, spans))
    assert (paragraph, marked_stretches(paragraph)) == ("xty~~ days", [(MarkKind.STRUCK, "xty~~")])


def test_only_a_real_picture_is_hidden_from_search():
    picture = notation.run_together([Placeholder("Image", "a map", "map.png")])
    data, spans = written(lambda out: out.blocks([f"{picture} [Image: typed]"]))
    assert reading_back.without_our_words(data, 0, spans).split() == b"a map [Image: typed]".split()


def test_the_entries_of_marks_lie_after_the_blocks_and_beyond_the_text():
    """A release that knows only blocks bisects the same record by the places of its entries."""
    out = TextWriter(file := io.BytesIO(), LIMITS)
    out.blocks([notation.note_label("1"), notation.struck("a"), "b"])
    places = [entry[:2] for entry in struct.iter_unpack("<QQIBB", out.info().structure)]
    assert places == sorted(places)
    assert [start < file.tell() for start, _ in places] == [True, True, True, False, False]


def test_a_kind_of_mark_that_only_a_newer_release_knows_is_passed_over():
    out = TextWriter(io.BytesIO(), LIMITS)
    out.blocks([notation.struck("a")])
    record = out.info().structure + struct.pack("<QQIBB", 200 * 2**48, 200 * 2**48 + 5, 0, 0, 0)
    (span,) = structure.spans_within(lambda at, length: record[at : at + length], len(record), 0, 5)
    assert span.marks == ((0, 5, MarkKind.STRUCK),)
