import gzip

import pytest

from artifact_mcp.advice import Advice
from artifact_mcp.store.derived.text_view import TextView
from tests import documents
from tests.extract.conftest import files, shared_pool  # noqa: F401
from tests.extract.readers import originals

WORDING = {Advice.READ_A_MEMBER: "Use --member.", Advice.READ_THE_MEMBER: "Use --member {name}."}


@pytest.fixture
def view_of(files):  # noqa: F811
    def read(name, content):
        text, info = files.read(name, content)
        return TextView.of(text.encode(), info, info.structure)

    return read


def test_advice_is_reworded_but_not_a_name_that_reads_like_it(view_of):
    view = view_of("a.zip", documents.zip_bytes({Advice.READ_A_MEMBER.value: "é"}))
    first_line, *_, row = view.worded(0, view.size, WORDING).splitlines()
    assert first_line == "A zip archive of 1 file, 2 bytes unpacked. Use --member."
    assert Advice.READ_A_MEMBER.value in row


def test_advice_keeps_the_name_that_it_gives(view_of):
    view = view_of("a.gz", gzip.compress(documents.image_bytes()))
    assert view.worded(0, view.size, WORDING).endswith("unpacked. Use --member content.\n")
    assert view.worded(0, view.size, {Advice.READ_THE_MEMBER: ""}).endswith("unpacked.\n")
    assert view.worded(0, view.size, {}) == view.read(0, view.size).decode()


def test_the_pointer_of_a_picture_is_advice(view_of):
    view = view_of("a.docx", originals.document())
    assert "] (--member image1.png)" in view.worded(0, view.size, {Advice.MEMBER_POINTER: "--member {name}"})


def test_pages_hold_advice_once_wherever_they_are_cut(view_of):
    view = view_of("a.zip", documents.zip_bytes({"a.txt": "x"}))
    whole = view.worded(0, view.size, WORDING)
    for cut in range(view.size + 1):
        assert view.worded(0, cut, WORDING) + view.worded(cut, view.size, WORDING) == whole


def test_a_selection_of_sections_keeps_its_marks(view_of):
    view = view_of("a.pptx", originals.deck())
    backwards = view.only(view.info.sections[::-1]).followed_by(view)
    text = backwards.marked(0, backwards.size)
    assert [text[mark.start : mark.end] for mark in text.marks].count("~~May~~") == 2
