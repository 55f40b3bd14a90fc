import io
import zipfile

import pptx
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE

from tests.documents import pptx_bytes, saved, zip_bytes

PLACE = (0, 0, 100_000, 100_000)


def test_slides_notes_and_selection(files):
    data = pptx_bytes([("Plan", "Build\nShip", "Speak slowly"), "Ende"])
    text, info = files.read("a.pptx", data)
    assert text == "--- Slide 1 ---\n# Plan\n\n- Build\n- Ship\n\nNotes: Speak slowly\n\n--- Slide 2 ---\n# Ende\n\n"
    assert [(each.kind, each.number, each.title) for each in info.sections] == [
        ("slide", 1, "Plan"),
        ("slide", 2, "Ende"),
    ]
    assert files.text("a.pptx", data, pages=[2, 3]) == text[info.sections[1].start :]


def test_slides_come_in_the_order_shown_not_the_order_stored(files):
    deck = pptx.Presentation(io.BytesIO(pptx_bytes(["First made", "Second made"])))
    order = deck.element.sldIdLst
    order.append(order[0])
    assert files.summary("a.pptx", saved(deck))["outline"] == ["Second made", "First made"]


def test_groups_tables_and_charts(files):
    deck = pptx.Presentation()
    shapes = deck.slides.add_slide(deck.slide_layouts[6]).shapes
    shapes.add_group_shape().shapes.add_group_shape().shapes.add_textbox(*PLACE).text = "Deep"
    table = shapes.add_table(1, 2, *PLACE).table
    table.cell(0, 0).text, table.cell(0, 1).text = "a", "b"
    chart = CategoryChartData()
    chart.categories = ["Q1", "Q2"]
    chart.add_series("Sales", (1, 2.5))
    shapes.add_chart(XL_CHART_TYPE.LINE, *PLACE, chart)
    assert files.text("a.pptx", saved(deck)).split("\n\n") == [
        "--- Slide 1 ---\nDeep",
        "| a | b |\n| --- | --- |",
        "[Chart]",
        "|  | Sales |\n| --- | --- |\n| Q1 | 1 |\n| Q2 | 2.5 |",
        "",
    ]


def test_one_damaged_slide_does_not_cost_the_others(files):
    with zipfile.ZipFile(io.BytesIO(pptx_bytes(["Lost", "Kept"]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    text, info = files.read("a.pptx", zip_bytes(members | {"ppt/slides/slide1.xml": "<broken"}))
    assert "Kept" in text
    assert "Slide 1 is damaged" in info.incomplete
