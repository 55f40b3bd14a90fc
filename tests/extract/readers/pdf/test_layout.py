import io
import zlib

import pytest
from reportlab.lib.utils import ImageReader

from artifact_mcp.advice import Advice
from tests.documents import image_bytes, lettered_picture, pdf_bytes
from tests.extract.readers.pdf.drawing import body, drawn, lines

PROSE = [
    "Every vessel that lies in the harbour overnight must be made fast at the bow and at the",
    "stern, and her master must leave a number at which he or she can be reached at any",
    "hour of the day or of the night until she has sailed or has been taken out of the water.",
]


def report(canvas):
    lines(canvas, ["Harbour rules"], y=740, font="Helvetica-Bold", size=20)
    lines(canvas, ["Mooring"], y=700, font="Helvetica-Bold", size=14)
    lines(canvas, PROSE, y=680)
    lines(canvas, ["Lines and fenders"], y=625, font="Helvetica-Bold")
    lines(canvas, PROSE, y=610)
    canvas.showPage()
    lines(canvas, ["Fuel"], y=700, font="Helvetica-Bold", size=14)
    lines(canvas, PROSE, y=680)


def test_headings_have_levels_that_hold_on_a_page_read_alone(files):
    text = files.text("a.pdf", drawn(report))
    headings = [line for line in text.splitlines() if line.startswith("#")]
    assert headings == ["# Harbour rules", "## Mooring", "### Lines and fenders", "## Fuel"]
    assert text.endswith(files.text("a.pdf", drawn(report), pages=[2]))


def test_the_outline_of_a_file_without_bookmarks_gives_pages(files):
    outline = files.summary("a.pdf", drawn(report))["outline"]
    assert outline == ["p. 1: Harbour rules", "  p. 1: Mooring", "    p. 1: Lines and fenders", "  p. 2: Fuel"]


def test_lists_keep_their_numbers_and_their_depth(files):
    def draw(canvas):
        lines(canvas, ["1.", "", "", "2."])
        lines(canvas, ["Make fast", "", "", "Pay the fee"], x=95)
        lines(canvas, ["", "•", "•"], x=95)
        lines(canvas, ["", "at the bow", "at the stern"], x=112)

    assert body(files, drawn(draw)) == "1. Make fast\n  - at the bow\n  - at the stern\n2. Pay the fee"


def test_a_heading_in_the_margin_comes_before_its_text(files):
    def draw(canvas):
        for y, title in ((700, ["Vessels that", "stay overnight"]), (640, ["Fuel"])):
            lines(canvas, title, x=40, y=y, font="Helvetica-Bold")
            lines(canvas, PROSE, x=150, y=y)

    paragraph = "\n".join(PROSE)
    assert body(files, drawn(draw)) == f"# Vessels that stay overnight\n\n{paragraph}\n\n# Fuel\n\n{paragraph}"


@pytest.mark.parametrize(
    ("before", "shifted", "rise", "after", "read"),
    [
        ("It cost $450", "2", 4, " in all", "It cost $450² in all"),
        ("about 10", "-6", 4, " metres", "about 10⁻⁶ metres"),
        ("pure H", "2", -2, "O only", "pure H₂O only"),
        ("up 12", "a", 4, " in May", "up 12^a in May"),
        ("the 21", "st", 4, " of May", "the 21st of May"),
    ],
)
def test_raised_and_lowered_characters_stay_apart(files, before, shifted, rise, after, read):
    def draw(canvas):
        text = canvas.beginText(72, 700)
        for piece, size, height in ((before, 11, 0), (shifted, 7, rise), (after, 11, 0)):
            text.setFont("Times-Roman", size)
            text.setRise(height)
            text.textOut(piece)
        canvas.drawText(text)

    assert body(files, drawn(draw)) == read


@pytest.mark.parametrize("is_live", [False, True])
def test_a_forms_values_follow_their_labels(files, is_live):
    def draw(canvas):
        for index, label in enumerate(["Name:", "Berth:", "Nights:"]):
            canvas.drawString(72, 700 - 30 * index, label)
        for y, value in ((700, "Petrel"), (640, "12")):
            if is_live:
                canvas.acroForm.textfield(name=f"Text{y}", value=value, x=160, y=y - 5, height=18)
            else:
                canvas.drawString(160, y + 1, value)

    assert body(files, drawn(draw)).split("\n\n") == ["Name: Petrel", "Berth:", "Nights: 12"]


def test_a_tick_stands_by_its_label(files):
    def draw(canvas):
        for y, label, is_ticked in ((700, "Needs water", False), (670, "Needs power", True)):
            canvas.acroForm.checkbox(name=f"c{y}", checked=is_ticked, x=72, y=y - 2, size=12)
            canvas.drawString(90, y, label)

    assert body(files, drawn(draw)).split("\n\n") == ["☐ Needs water", "☒ Needs power"]


def test_only_a_compound_keeps_its_hyphen_at_a_line_end(files):
    data = pdf_bytes(["The quay has a rust-\nresistant rail, and the main-\ntenance of it is time-\nconsuming work"])
    assert {"rust-resistant", "maintenance", "time-consuming"} <= set(body(files, data).split())


def test_spaced_out_letters_are_words(files):
    assert body(files, drawn(lambda canvas: canvas.drawString(72, 700, "TIDE TABLES", charSpace=4))) == "TIDE TABLES"


def test_what_is_drawn_twice_is_read_once(files):
    def draw(canvas):
        for shift in (0, 0.4):
            canvas.drawString(72 + shift, 700, "Pay 40 pounds by the first of May.")
        canvas.drawString(72, 686, "Say that that is so.")

    assert body(files, drawn(draw)).split() == [
        "Pay",
        "40",
        "pounds",
        "by",
        "the",
        "first",
        "of",
        "May.",
        "Say",
        "that",
        "that",
        "is",
        "so.",
    ]


def test_what_is_cropped_away_is_not_read(files):
    def draw(canvas):
        canvas.setCropBox((0, 396, 612, 792))
        canvas.drawString(72, 700, "shown")
        canvas.drawString(72, 100, "cut off")

    assert body(files, drawn(draw)) == "shown"


def test_a_link_gives_its_address(files):
    def draw(canvas):
        canvas.drawString(72, 700, "See the chart for more")
        canvas.linkURL("https://example.org/c?a=1", (95, 696, 143, 712))

    assert body(files, drawn(draw)).endswith("Links:\n\n- the chart: https://example.org/c?a=1")


@pytest.mark.parametrize(
    ("picture", "scan"), [(lettered_picture(PROSE * 4), "picture"), (image_bytes(), None)], ids=["scan", "photo"]
)
def test_only_a_picture_of_words_wants_ocr(files, picture, scan):
    def draw(canvas):
        lines(canvas, PROSE, y=760)
        canvas.drawImage(ImageReader(io.BytesIO(picture)), 50, 300, 500, 300)

    text, info = files.read("a.pdf", drawn(draw))
    assert (info.sections[0].scan, text.strip().endswith('[Image] (member="page1-image1.png")')) == (scan, True)


def test_a_scanners_own_text_is_called_so(files):
    def draw(canvas):
        canvas.drawImage(ImageReader(io.BytesIO(lettered_picture(PROSE))), 0, 0, 612, 792)
        for index, line in enumerate(PROSE):
            canvas.drawString(72, 700 - 14 * index, line, mode=3)

    text, info = files.read("a.pdf", drawn(draw))
    assert PROSE[0] in text
    assert (info.sections[0].scan, "scanner's OCR" in info.incomplete) == (None, True)
    assert info.incomplete.worded({Advice.CHECK_FIGURES_IN_PICTURE: "Look."}).endswith("may be misread. Look.")


def with_contents(*streams):
    """A page for each."""
    objects = [b"<</Type/Catalog/Pages 2 0 R>>", b"", b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>"]
    for stream in map(zlib.compress, streams):
        page = b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F 3 0 R>>>>/Contents %d 0 R>>"
        objects += [
            page % (len(objects) + 2),
            b"<</Filter/FlateDecode/Length %d>>stream\n%s\nendstream" % (len(stream), stream),
        ]
    kids = b" ".join(b"%d 0 R" % number for number in range(4, len(objects) + 1, 2))
    objects[1] = b"<</Type/Pages/Count %d/Kids[%s]>>" % (len(streams), kids)
    numbered = b"".join(b"%d 0 obj\n%s\nendobj\n" % pair for pair in enumerate(objects, 1))
    return b"%PDF-1.4\n" + numbered + b"trailer<</Root 1 0 R>>\n%%EOF"


def saying(word):
    return b"BT /F 12 Tf 72 700 Td (%s) Tj ET " % word


@pytest.mark.slow
@pytest.mark.parametrize("stroke", [b"", b"S 9 9 m "], ids=["one path", "many paths"])
def test_a_million_path_segments_stay_within_the_limits(files, stroke):
    segments = b"".join(b"%d %d l %s" % (n * 7 % 600, n * 13 % 700, stroke) for n in range(1000)) * 1000
    assert "plan" in files.text("a.pdf", with_contents(saying(b"plan") + b"0 0 m " + segments + b"S"))


def test_a_page_that_brings_its_worker_down_fails_alone(files_with):
    data = with_contents(saying(b"before"), b"0 0 m 9 9 l S " * 2_000_000, saying(b"after"))
    text, info = files_with(memory_bytes=150 << 20).read("a.pdf", data)
    assert text == "--- Page 1 ---\nbefore\n\n--- Page 2 ---\n\n--- Page 3 ---\nafter\n\n"
    assert "Nothing could be read from page 2" in info.incomplete


def test_bullets_that_are_drawn_as_shapes_make_a_list(files):
    def draw(canvas):
        lines(canvas, ["Ropes", "Fenders"], x=90)
        for y in (703, 690.5):
            canvas.circle(80, y, 1.8, stroke=0, fill=1)

    assert body(files, drawn(draw)) == "- Ropes\n- Fenders"
