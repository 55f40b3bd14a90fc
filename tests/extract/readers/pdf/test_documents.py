import io
import textwrap

import pytest
from PIL import Image
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont

from artifact_mcp.advice import Advice
from artifact_mcp.errors import ArtifactError, Reason
from tests.documents import image_bytes, pdf_bytes, scanned_pdf_bytes
from tests.extract.readers.pdf.drawing import body, drawn, rows_of, with_glyphs

LEFT = textwrap.wrap("the river ran past the mill and on toward the sea where boats were waiting " * 4, 40)
RIGHT = textwrap.wrap("meanwhile in the hills a shepherd counted sheep until the sun went down " * 4, 40)


def test_sections_tile_the_text_and_a_selection_has_the_same_bytes(files):
    data = pdf_bytes(["Café one\nsecond line", "", "Three"])
    text, info = files.read("a.pdf", data)
    assert text == "--- Page 1 ---\nCafé one\nsecond line\n\n--- Page 2 ---\n\n--- Page 3 ---\nThree\n\n"
    pages = [text.encode()[section.start : section.end].decode() for section in info.sections]
    assert "".join(pages) == text
    assert not any(section.scanned for section in info.sections)
    selection, info = files.read("a.pdf", data, pages=[1, 3, 9])
    assert selection == pages[0] + pages[2]
    assert (info.page_count, [section.number for section in info.sections]) == (3, [1, 3])


def test_only_a_user_password_locks_a_file(files):
    assert body(files, pdf_bytes(["Open"], owner_password="owner")) == "Open"
    assert files.failure("a.pdf", pdf_bytes(["Shut"], password="user")).reason == Reason.NEEDS_PASSWORD


def test_a_scan_is_marked(files):
    _, info = files.read("a.pdf", scanned_pdf_bytes(2))
    assert [section.scanned for section in info.sections] == [True, True]


def test_a_page_with_only_white_on_it_is_not_a_scan(files):
    def draw(canvas):
        canvas.setFillGray(1)
        canvas.rect(0, 0, 612, 792, stroke=0, fill=1)
        canvas.drawString(72, 700, " ")

    assert not files.read("a.pdf", drawn(draw))[1].sections[0].scanned


def test_a_scan_with_a_stamp_is_not_presented_as_complete(files):
    def draw(canvas):
        canvas.drawImage(ImageReader(io.BytesIO(image_bytes())), 0, 0, 612, 792)
        canvas.drawString(72, 20, "Received 3 May")

    text, info = files.read("a.pdf", drawn(draw))
    assert "Received 3 May" in text
    assert (info.sections[0].scan, "[Image]" in text) == ("picture", True)


def test_a_file_that_lost_its_end_says_so(files):
    text, info = files.read("a.pdf", with_glyphs("Hello").removesuffix(b"%%EOF"))
    assert "Hello" in text
    assert "truncated" in info.incomplete


def test_columns_drawn_row_by_row_are_read_one_after_the_other(files):
    def draw(canvas):
        canvas.drawString(150, 740, "A title that reaches across both of the columns")
        for row, (left, right) in enumerate(zip(LEFT, RIGHT, strict=True)):
            canvas.drawString(60, 700 - 14 * row, left)
            canvas.drawString(320, 700 - 14 * row, right)

    lines = [line for line in body(files, drawn(draw)).split("\n") if line]
    assert lines == ["A title that reaches across both of the columns", *LEFT, *RIGHT]


def test_the_rows_of_a_table_stay_together(files):
    rows = [(f"Part number {n} of the spare kit", f"Ships from the depot in {n} days") for n in range(8)]

    def draw(canvas):
        for row, (left, right) in enumerate(rows):
            canvas.drawString(60, 700 - 14 * row, left)
            canvas.drawString(320, 700 - 14 * row, right)

    assert rows_of(body(files, drawn(draw))) == [list(row) for row in rows]


def test_words_broken_at_a_line_end_are_joined_and_compounds_keep_their_hyphen(files):
    data = pdf_bytes(["The indem-\nnity is well-\nknown to Anglo-\nSaxon courts"])
    assert body(files, data).split() == ["The", "indemnity", "is", "well-known", "to", "Anglo-Saxon", "courts"]


def test_paragraphs_are_set_apart(files):
    assert body(files, pdf_bytes(["a\nb\nc\n\nd\ne"])) == "a\nb\nc\n\nd\ne"


@pytest.mark.parametrize(
    ("glyphs", "typed"),
    [
        ("o\ufb03ce", "office"),
        ("na¨ıve", "naïve"),
        ("x = 𝐀", "x = 𝐀"),
        ("\u2f08\u2f1d", "人口"),
        ("\uf0b7 item", "- item"),
        (["م", "لا", "س"], "سلام"),
        ("\ufee1\ufefc\ufeb3", "سلام"),
        (".1,250.50 ריחמ", "מחיר 1,250.50."),
        ("םלוע New York םולש", "שלום New York עולם"),
        ("say םלוע םולש now", "say שלום עולם now"),
        ("(םלוע) םולש", "שלום (עולם)"),
        (")םלוע( םולש", "שלום (עולם)"),
    ],
)
def test_glyphs_come_back_as_typed(files, glyphs, typed):
    assert body(files, with_glyphs(list(glyphs))) == typed


def test_half_a_surrogate_pair_is_replaced_and_reported(files):
    text, info = files.read("a.pdf", with_glyphs(["a", "\ud835", "b"]))
    assert "a\ufffdb" in text
    assert "U+FFFD" in info.incomplete


def test_a_font_without_meanings_is_shown_as_a_scan(files):
    _, info = files.read("a.pdf", with_glyphs([chr(0xE000 + n) for n in range(20)]))
    assert (info.sections[0].scanned, info.sections[0].scan) == (True, "garbled")


def test_a_partly_garbled_page_is_reported_with_advice_that_a_door_can_word(files):
    _, info = files.read("a.pdf", with_glyphs([*"harbour rules", *(chr(0xE000 + n) for n in range(6))]))
    assert info.sections[0].scan is None
    assert info.incomplete.worded({Advice.LOOK_AT_PICTURE: "Look."}).endswith("text is missing or wrong. Look.")


@pytest.mark.parametrize("vertical", [False, True])
def test_cjk_in_a_font_that_is_not_embedded(files, vertical):
    lines = ["春はあけぼの", "夏は夜がよい", "秋は夕暮れ", "冬"]
    font = UnicodeCIDFont("HeiseiKakuGo-W5" if vertical else "HeiseiMin-W3", isVertical=vertical)
    pdfmetrics.registerFont(font)

    def draw(canvas):
        canvas.setFont(font.fontName, 12)
        for index, line in enumerate(lines):
            canvas.drawString(*((500 - 20 * index, 700) if vertical else (72, 700 - 20 * index)), line)

    assert body(files, drawn(draw)).split() == lines


def test_form_values_and_comments(files):
    def draw(canvas):
        canvas.drawString(400, 770, "Application")
        canvas.acroForm.textfield(name="f1", tooltip="Surname", value="Müller", y=700)
        canvas.acroForm.textfield(name="unfilled", y=650)
        canvas.acroForm.checkbox(name="agreed", checked=True, y=600)
        canvas.acroForm.choice(name="land", value="fr", options=[("Germany", "de"), ("France", "fr")], y=550)
        for index, size in enumerate(("small", "large")):
            canvas.acroForm.radio(name="size", value=size, selected=size == "large", x=50 * index, y=500)
        canvas.textAnnotation("Check the date", Rect=(0, 0, 20, 20))

    assert body(files, drawn(draw)) == (
        "Application\n\nForm fields:\n\n- Surname: Müller\n- agreed: checked\n- land: France\n- size: large\n\n"
        "Comments:\n\n- Check the date"
    )


def test_summary(files):
    def draw(canvas):
        canvas.setTitle("Lease")
        canvas.setAuthor("")
        canvas.bookmarkPage("start")
        canvas.addOutlineEntry("Parties", "start")

    assert files.summary("a.pdf", drawn(draw)) == {
        "type": "pdf",
        "title": "Lease",
        "pageCount": 1,
        "width": 612,
        "height": 792,
        "outline": ["p. 1: Parties"],
    }


def test_pages_as_pictures(files):
    def draw(canvas):
        canvas.setFillColorRGB(1, 0, 0)
        canvas.rect(0, 396, 612, 396, stroke=0, fill=1)

    result = files.pictures("a.pdf", drawn(draw), max_side=1000)
    image = Image.open(io.BytesIO(result.images[0].data))
    assert (result.width, result.height, image.height) == (612, 792, 1000)
    assert (image.getpixel((50, 50)), image.getpixel((50, 950))) == ((255, 0, 0), (255, 255, 255))
    thumbnail = files.extractor.thumbnail(files.source("a.pdf", drawn(draw)))
    assert Image.open(io.BytesIO(thumbnail.data), formats=["PNG"]).height == 320


def test_as_many_pages_as_fit_and_always_one(files):
    data = pdf_bytes(["\n".join(LEFT * 5)] * 8)
    some = files.pictures("a.pdf", data, range(2, 9), max_bytes=250_000).images
    assert 1 < len(some) < 7
    assert [picture.page for picture in some] == list(range(2, 2 + len(some)))
    assert sum(len(picture.data) for picture in some) <= 250_000
    assert all(Image.open(io.BytesIO(picture.data)).height >= 1000 for picture in some)
    (only,) = files.pictures("a.pdf", data, [1, 2], max_bytes=5000).images
    assert len(only.data) <= 5000


def test_a_picture_past_the_end_names_the_count(files):
    with pytest.raises(ArtifactError, match="no page 3: the file has 2 pages") as caught:
        files.pictures("a.pdf", pdf_bytes(["a", "b"]), [3])
    assert caught.value.reason == Reason.INVALID_ARGUMENT
