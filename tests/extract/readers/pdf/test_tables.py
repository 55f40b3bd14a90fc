import pytest
from reportlab.platypus import Paragraph, Table

from tests.extract.readers.pdf.drawing import body, drawn, lines, rows_of

STATEMENT = [
    ["Date", "Entry", "Money out", "Money in", "Balance"],
    ["1 June", "Mooring fee", "120.00", "", "880.00"],
    ["4 June", "Refund", "", "35.50", "915.50"],
    ["9 June", "Diesel", "1,015.00", "", "-99.50"],
]
RIGHT = ("ALIGN", (2, 0), (-1, -1), "RIGHT")
STYLES = {
    "unruled": [RIGHT],
    "grid": [RIGHT, ("GRID", (0, 0), (-1, -1), 0.5, "black")],
    "rules across": [RIGHT, ("LINEBELOW", (0, 0), (-1, -1), 0.5, "black")],
    "rules down": [RIGHT, ("LINEAFTER", (0, 0), (-1, -1), 0.5, "black"), ("BOX", (0, 0), (-1, -1), 1, "black")],
    "shaded": [RIGHT, ("ROWBACKGROUNDS", (0, 0), (-1, -1), ["lightgrey", "white"])],
    "centred": [("ALIGN", (0, 0), (-1, -1), "CENTER")],
}
PROSE = [
    "The harbour company sends a statement to every holder of a berth at the end of the",
    "month, and asks that any mistake in it be reported to the office within thirty days so",
    "that it can be put right before the next one is drawn up and sent out by the post.",
]


def put_table(canvas, rows, style, widths=85, top=620):
    table = Table(rows, colWidths=widths, style=style)
    table.drawOn(canvas, 72, top - table.wrapOn(canvas, 600, 600)[1])


@pytest.mark.parametrize("style", STYLES)
def test_each_amount_stays_under_its_heading_and_the_prose_stays_out(files, style):
    def draw(canvas):
        lines(canvas, PROSE, y=680)
        put_table(canvas, STATEMENT, STYLES[style])
        lines(canvas, PROSE, y=520)

    before, table, after = body(files, drawn(draw)).split("\n\n")
    assert (before.split("\n"), rows_of(table), after.split("\n")) == (PROSE, STATEMENT, PROSE)


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_table_that_is_set_on_its_side(files, degrees):
    def draw(canvas):
        canvas.translate(306, 396)
        canvas.rotate(degrees)
        canvas.translate(-306, -500)
        put_table(canvas, STATEMENT, STYLES["grid"])

    assert rows_of(body(files, drawn(draw))) == STATEMENT


@pytest.mark.parametrize("style", ["unruled", "grid", "rules across"])
def test_a_cell_that_wraps_is_one_cell(files, style):
    entry = "Repair of the winch and of its cable"
    rows = [*STATEMENT[:2], ["4 June", Paragraph(entry), "", "35.50", "915.50"], STATEMENT[3]]
    data = drawn(lambda canvas: put_table(canvas, rows, [*STYLES[style], ("VALIGN", (0, 0), (-1, -1), "TOP")]))
    assert rows_of(body(files, data))[2:] == [["4 June", entry, "", "35.50", "915.50"], STATEMENT[3]]


def test_merged_cells_give_their_text_to_each_row_and_column(files):
    rows = [["Port", "Year", "Tonnes", ""], ["", "", "In", "Out"], ["Oban", "2023", "5", "6"], ["", "2024", "7", "8"]]
    spans = [("SPAN", *ends) for ends in [((0, 0), (0, 1)), ((1, 0), (1, 1)), ((2, 0), (3, 0)), ((0, 2), (0, 3))]]
    assert rows_of(body(files, drawn(lambda canvas: put_table(canvas, rows, STYLES["grid"][1:] + spans)))) == [
        ["Port", "Year", "Tonnes", "Tonnes"],
        ["Port", "Year", "In", "Out"],
        ["Oban", "2023", "5", "6"],
        ["Oban", "2024", "7", "8"],
    ]


def test_a_page_that_goes_on_without_the_headings_keeps_its_columns(files):
    rows = STATEMENT[1:] * 2
    assert rows_of(body(files, drawn(lambda canvas: put_table(canvas, rows, [RIGHT])))) == rows


@pytest.mark.parametrize("leader", ["", " " + "." * 40])
def test_a_contents_page_is_no_table(files, leader):
    def draw(canvas):
        titles = ["Terms of the lease", "Duties of the tenant", "Repairs and insurance", "Ending the lease early"]
        lines(canvas, ["1", "2", "2.1", "3"])
        lines(canvas, [title + leader for title in titles], x=100)
        lines(canvas, ["3", "5", "5", "12"], x=500)

    text = body(files, drawn(draw))
    assert "|" not in text
    assert "2.1 Repairs and insurance" in text


def test_a_frame_around_prose_is_no_table(files):
    def draw(canvas):
        canvas.rect(60, 640, 480, 80)
        lines(canvas, PROSE)

    assert body(files, drawn(draw)).split("\n") == PROSE


def test_the_addresses_above_an_invoices_items_are_not_their_headings(files):
    def draw(canvas):
        lines(canvas, ["Quay Stores", "14 Harbour Road", "Oban"], x=78, y=665)
        lines(canvas, ["Marine Supplies", "3 Dock Street", "Leith"], x=260, y=665)
        put_table(canvas, STATEMENT, STYLES["rules across"])

    assert rows_of(body(files, drawn(draw)).split("\n\n")[-1]) == STATEMENT
